"""Spaces of plans: how vectors encode them, and how searchers may vary them.

A searcher knows no model. It works either on vectors in [0, 1]^n, which a space decodes in the
manner of random keys, or on plans, through the space's moves and crossover. ``space.PlanSpace`` is
that interface; read it first.

- ``sizes``, with ``size_moves``: a plan is a list of batch sizes.
- ``decided``: each batch has a *label* too, for its machine, item and choice. ``label_plans`` has
  the compiled form of such plans, ``label_genes`` their vectors, and ``label_moves`` their moves.
- ``decoded``: a user's own space, in plain Python. ``permutations`` builds on it.
- ``labelled``: ``ItemSizes`` and ``MachineSizes``, which are ``decided`` with vectors of their own.
- ``public``: the compiled spaces under the names that a ``ShopProblem`` uses.
"""
