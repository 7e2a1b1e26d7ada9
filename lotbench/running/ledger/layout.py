"""How a ledger lies in memory: a header of fixed size, and a body that can grow."""

import ctypes

WHOLE = (
    "lock",  # first, so that the header's address is the lock's
    "evaluations", "budget", "out_of_budget", "out_of_time", "read_clock", "idle_program",
    "traced", "slot", "rows", "body", "on_disk",
    # The rest holds addresses, but for the sizes. A routine's is 0 until it has been needed.
    "process", "clock", "counter", "counter_by_pointer", "python", "enter",
    "score", "model", "decode", "check", "mutate", "decode_data", "check_data", "mutate_data",
    "next_float", "generator", "n_var", "width", "draws", "moves",
)  # fmt: skip
REAL = (
    "started", "least", "most", "origin", "seconds", "pace", "next_look",
    "ceiling", "best_fitness", "to_trace",
)  # fmt: skip


class Header(ctypes.Structure):
    """The ledger's counters and limits, and the addresses that compiled code needs.

    ``slot`` says which of the body's first two columns holds the best plan. ``ceiling`` is the
    least fitness of an infeasible plan, and ``to_trace`` the fitness below which the trace gets its
    next point. ``read_clock`` notes that the algorithm has looked at the time, so that its result
    may depend on the time limit.

    The run's time is the stopwatch less ``started``, kept between ``least`` and ``most``, times
    ``pace``. Under a budget of processor time, Python corrects those three whenever the stopwatch
    has passed ``next_look``. ``origin`` is then the processor time that had been used before the
    run, for a supervisor that measures it from outside. Otherwise ``most``, ``next_look`` and
    ``origin`` are infinite.
    """

    _fields_ = [
        *((name, ctypes.c_int64) for name in WHOLE),
        *((name, ctypes.c_double) for name in REAL),
    ]


# The body is a matrix, so that adding rows moves nothing. The best plan is written to the first two
# columns in turn: a process that is killed in the middle of one leaves the other whole.
TRACE, COLUMNS = 2, 5
"""The trace's three columns start at TRACE: evaluations, seconds and flow time."""
FOUND_AT, FOUND_AFTER, FITNESS, LENGTH, PLAN = range(5)
"""The rows of a plan's column."""
UNLIMITED = 2**62
TRACE_STEP = 1e-7
"""Smaller relative gains get no point of their own in the trace, but for the last."""
VECTORS, PLANS, MUTATE, DONE, ELAPSED, PROGRESS = range(6)
"""What compiled code can ask for."""
