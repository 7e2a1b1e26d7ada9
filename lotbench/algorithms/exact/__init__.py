"""Proofs and lower bounds. ``docs/exact.md`` gives the methods, their references, and why they
hold.

``solver`` is the algorithm ``exact``. It looks up the proof method of the model:

- ``step_rules`` has the tables that choose among the methods for a step rule, and ``built_in``
  adds shortcuts for three built-in rules. A line is first made additive, in ``formulations``.
- ``flow_shop`` finds shortest paths over chains of operations.
- ``batch_processor`` is dynamic programming over the parts carried between due dates, with beam
  search and Lagrangian decomposition.
- A model with none of these gets ``enumeration``, where ``counting`` finds time for it.

The methods for step rules are:

- ``decision_diagrams``, for whole sizes, with ``item_relaxation`` for several items;
- ``many_items``, for bounds and plans where there are too many items for a proof;
- ``labelling``, for a rule that runs in plain Python;
- ``real_sizes``, by spatial branch and bound, and ``wear_grid``, by randomised rounding.

All methods take their first plans from ``plans``, end early through ``signals``, word their results
through ``conclusions``, and allow for rounding by ``tolerances``. Several choose multipliers by
``cutting_planes``, and two weigh chains of operations by ``chain_weights``.

A method never reports a value itself. It hands plans to ``run.submit``, which scores them, and
bounds to ``run.certify``. A run is optimal when those two meet.
"""
