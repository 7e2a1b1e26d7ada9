"""Proofs and lower bounds. ``docs/exact.md`` gives the methods, their references, and why they
hold.

``solver`` is the algorithm ``exact``. It looks up the proof method of the model, and there is a
folder for each kind:

- ``single_machine``: relaxed decision diagrams with Lagrangian relaxation, for every step rule.
- ``flow_shop``: shortest paths over chains of operations, with cutting planes for their weights.
- ``batch_processor``: dynamic programming over the parts carried between due dates, with beam
  search and Lagrangian decomposition.

A model with none of these gets ``enumeration``. All methods take their first plans from ``plans``,
end early through ``signals``, and word their results through ``conclusions``.

A method never reports a value itself. It hands plans to ``run.submit``, which scores them, and
bounds to ``run.certify``. A run is optimal when those two meet.
"""
