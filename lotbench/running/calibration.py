"""How fast this processor is just now, beside the one on which the archived runs were made.

A short fixed workload is timed before each run, half in compiled code and half in Python. So a core
that is shared with other work counts as the slower one that it then is.
"""

import functools
import math
import statistics
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from lotbench.errors import UnsoundClock
from lotbench.jit import kernel
from lotbench.modelling.arrays import Floats

REFERENCE = 1.09e-3, 1.22e-3
"""The processor seconds of the two halves on the reference machine, an AMD EPYC under Linux with
both of its cores busy. They define the archive's second, and must not change."""
SAMPLES, REMEMBERED = 7, 28
SLOWEST, FASTEST = 0.02, 10.0
"""The paces that a real processor can have. Beyond them, the clock or the workload is at fault."""
FINE_TICK = 5e-5
"""A processor clock with longer ticks cannot time a workload of a millisecond."""
TRIES = 3
LONGEST_WAIT = 10.0
"""The wall-clock seconds within which a processor clock must tick."""

_paces: deque[float] = deque(maxlen=REMEMBERED)


def measure_pace() -> float:
    """The reference machine's seconds that one processor second here is worth.

    It is the median of the latest samples, which reach back over the last few runs.
    """
    for _ in range(SAMPLES):
        ratios = (theirs / ours for theirs, ours in zip(REFERENCE, time_workload()))
        _paces.append(math.sqrt(math.prod(ratios)))
    pace = statistics.median(_paces)
    if not is_possible(pace):
        raise UnsoundClock(
            f"by the calibration, one second here would count for {pace:.3g} on the archive's "
            f"machine. That cannot be true, since real processors lie between {SLOWEST:g} and "
            f"{FASTEST:g}. This machine's clock is at fault, or a debugger or profiler is at work"
        )
    return pace


def is_possible(pace: float) -> bool:
    return SLOWEST <= pace <= FASTEST


def time_workload() -> tuple[float, float]:
    """The processor seconds of the compiled half and of the Python half."""
    sizes = np.arange(1.0, 201.0)
    in_python = _climb.__wrapped__  # type: ignore[attr-defined]
    _climb(sizes.copy(), 1)
    compiled_half = _seconds_of(lambda: _climb(sizes.copy(), 4000))
    python_half = _seconds_of(lambda: in_python(sizes.tolist(), 60))
    return compiled_half, python_half


def _seconds_of(work: Callable[[], object]) -> float:
    """The processor time of a short piece of work.

    On Windows the processor clock ticks only every 15.6 ms, so the wall clock stands in. A wait for
    the core can only lengthen a try, and the quickest of a few is therefore taken.
    """
    if _tick() <= FINE_TICK:
        return _measured(work, time.thread_time)
    return min(_measured(work, time.perf_counter) for _ in range(TRIES))


def _measured(work: Callable[[], object], read_clock: Callable[[], float]) -> float:
    started = read_clock()
    work()
    return max(read_clock() - started, 1e-9)


@functools.cache
def _tick() -> float:
    """The least step of the processor clock. ``time.get_clock_info`` misstates it on Windows."""
    deadline = time.monotonic() + LONGEST_WAIT
    steps: list[float] = []
    before = time.thread_time()
    while len(steps) < TRIES:
        if (now := time.thread_time()) > before:
            steps.append(now - before)
            before = now
        elif time.monotonic() > deadline:
            raise UnsoundClock(
                "this machine's clock of processor time stands still, so its pace cannot be "
                "measured and no run can be timed"
            )
    return min(steps)


@kernel
def _climb(sizes: Floats, steps: int) -> float:
    """A hill climber in small: swap two entries, add up a flow time, and keep or undo the swap."""
    best = math.inf
    state = 1
    for _ in range(steps):
        state = (state * 1103515245 + 12345) % 2**31
        i = state % len(sizes)
        j = (state >> 8) % len(sizes)
        sizes[i], sizes[j] = sizes[j], sizes[i]
        done = 0.0
        total = 0.0
        for size in sizes:
            done += size
            total += size * done + (2.0 * done if size < 100 else done / size)
        if total < best:
            best = total
        else:
            sizes[i], sizes[j] = sizes[j], sizes[i]
    return best
