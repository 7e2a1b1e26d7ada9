"""Running algorithms: one run, a campaign of them, and keeping the results.

``solve`` does one run in this process. A campaign goes this way:

1. ``campaign`` reads its file, with ``instance_lists``, ``designs``, ``parameter_grids`` and
   ``ranges``.
2. ``run_list`` lists its runs. ``identity`` gives each a key, from the ``fingerprints`` of its
   code, and ``sources`` adds the files that it loaded. A stored run with the same key is reused.
3. ``runner`` does the missing ones, after any ``tuning``, and finds ``references`` for the gaps.
   ``backends`` spreads them over cores or a cluster, each in a worker of ``isolation``.
4. ``store`` keeps them in SQLite.

``rank_campaign`` adds a user's algorithms to one of the ``suites``, and ``records`` saves the plans
that beat its best known ones. ``check``, ``reproduce`` and ``sweeping`` serve the commands of those
names.
"""
