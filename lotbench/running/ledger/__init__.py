"""The ledger: a run's count of evaluations, its best plan and its trace.

Python, compiled code and several threads all score plans for one run, so the ledger is a block of
plain memory under a spin lock. In a worker that memory is a mapped file, which lets the supervisor
salvage the best plan of a run that crashed.

Read ``layout`` for the memory, ``kernels`` for the budget's rules, and ``memory`` for the
``Ledger`` that owns it. The rest makes scoring one plan quick. ``entry_points`` decodes, scores and
records a plan in one compiled call, ``fast_path`` leads there from Python, and ``compiled`` from a
user's own Numba code.
"""
