"""How fast this processor is just now, beside the one on which the archived runs were made.

A short fixed workload is timed before each run, half in compiled code and half in Python. So a core
that is shared with other work counts as the slower one that it then is.
"""

import math
import statistics
import time
from collections import deque

import numpy as np

from lotbench.jit import kernel
from lotbench.modelling.arrays import Floats

REFERENCE = 1.09e-3, 1.22e-3
"""The processor seconds of the two halves on the reference machine, an AMD EPYC under Linux with
both of its cores busy. They define the archive's second, and must not change."""
SAMPLES, REMEMBERED = 7, 28

_paces: deque[float] = deque(maxlen=REMEMBERED)


def measure_pace() -> float:
    """The reference machine's seconds that one processor second here is worth.

    It is the median of the latest samples, which reach back over the last few runs.
    """
    for _ in range(SAMPLES):
        ratios = (theirs / ours for theirs, ours in zip(REFERENCE, time_workload()))
        _paces.append(math.sqrt(math.prod(ratios)))
    return statistics.median(_paces)


def time_workload() -> tuple[float, float]:
    """The processor seconds of the compiled half and of the Python half."""
    sizes = np.arange(1.0, 201.0)
    _climb(sizes.copy(), 1)
    started = time.thread_time()
    _climb(sizes.copy(), 4000)
    middle = time.thread_time()
    _climb.__wrapped__(sizes.tolist(), 60)  # type: ignore[attr-defined]
    return max(middle - started, 1e-6), max(time.thread_time() - middle, 1e-6)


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
