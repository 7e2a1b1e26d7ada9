"""Proofs for step rules, by relaxed decision diagrams (Bergman, Cire, van Hoeve and Hooker, 2016).

A plan is a path from 0 to n parts done, and a batch is an arc. The exact diagram would need a node
for every state that can arise. The *relaxed* diagram merges many states into one node, holds a box
around them, and gives each arc the least cost that any state in the box allows. So every plan is a
path that costs no more than the plan does, and the shortest path is a lower bound. *Filtering* then
drops the arcs that only poor paths use, and *refinement* splits the nodes whose boxes lose most,
until no path is left below the best plan.

The due date is no constraint of a path. It enters by Lagrangian relaxation. A path's *span* is the
time from its first start to the due date.

Read in this order:

1. ``refinement`` drives a sequence of diagrams, and reports their plans and bounds to the Run.
2. ``layout`` has the shared types, and ``diagram`` the diagram with its shortest paths.
3. ``any_rule`` repeats the passes. ``layers`` builds one layer in the ``buffers``, and
   ``splitting`` forms its nodes. ``guide`` and ``sensitivity`` only tune how finely; no bound rests
   on them.
4. ``machines`` adds machines side by side.
5. ``forward_pass`` and ``fluid`` give bounds for more parts than a diagram can hold.

``learning`` is a smaller diagram for that one model, and ``warm_up`` shortens the first start.
"""
