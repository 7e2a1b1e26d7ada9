"""The two sides of the batch processor's priced bound; see ``prices.py``.

Intervals know only a few sizes. An interval's cost is the least of some linear functions of its
sizes, and so concave. A batch between two of those sizes therefore costs at least what a mix of the
two does, and its item pays for that mix.
"""

import numpy as np
from numpy.typing import NDArray

from lotbench.jit import helper, kernel, owns_arrays
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants

Mask = NDArray[np.bool_]
FULL = 6
"""Sizes go from empty to full in so many steps."""
CELLS = 1500
"""An interval's time is counted in at most so many steps, with each batch's rounded down."""


@kernel
def mark(k: Constants, reach: Mask) -> None:
    """By interval and item, the numbers of parts that can be carried into it."""
    intervals, items = k.demand.shape
    for g in range(items):
        reach[intervals - 1, g, 0] = True
        for h in range(intervals - 1, 0, -1):
            reach[h - 1, g, 0] = True
            for left in range(reach.shape[2] - 1, 0, -1):
                carried, more = left - k.demand[h, g], left + k.capacity
                reach[h - 1, g, left] = (carried >= 0 and reach[h, g, carried]) or (
                    more < reach.shape[2] and reach[h - 1, g, more]
                )


@helper
def _mix(capacity: int, count: int, missing: int) -> tuple[int, int, int, float]:
    """For ``count`` batches of which one lacks some parts: the size just below that one, the size
    and count that stand for the one just above, and the share of the latter."""
    place = FULL * (capacity - missing) / capacity
    below = int(place)
    if below + 1 == FULL:
        return below, FULL, count, place - below
    return below, below + 1, 1, place - below


@kernel
@owns_arrays
def plan_items(
    k: Constants, prices: Floats, slopes: Floats, reach: Mask, values: Floats, taken: Floats
) -> None:
    """Each item pays for its batches and for holding. Its best plan is added to ``taken``."""
    intervals, items = k.demand.shape
    best = np.zeros((intervals, values.shape[2]), np.int64)
    for g in range(items):
        for carried in range(values.shape[2]):
            values[0, g, carried] = slopes[g] * (carried + k.demand[0, g])
        for h in range(1, intervals):
            counts = int(min(prices.shape[3], 1 + k.room[h] / k.slots[g] * (1 + 1e-12)))
            for carried in range(values.shape[2]):
                if not reach[h, g, carried]:
                    continue
                left, least = carried + k.demand[h, g], np.inf
                for y in range(counts):
                    if left >= 0:
                        cost = prices[h, g, FULL, y] + left * k.lengths[h] + values[h - 1, g, left]
                    else:
                        below, above, count, share = _mix(k.capacity, y, -left)
                        others = prices[h, g, FULL, y - 1]
                        upper = prices[h, g, above, count] + (others if above < FULL else 0.0)
                        lower = prices[h, g, below, 1] + others
                        cost = share * upper + (1 - share) * lower + values[h - 1, g, 0]
                    if cost < least:
                        least, best[h, carried] = cost, y
                    if left <= 0:
                        break
                    left -= k.capacity
                values[h, g, carried] = least
        carried = 0
        for h in range(intervals - 1, 0, -1):
            y = best[h, carried]
            left = carried + k.demand[h, g] - y * k.capacity
            if left >= 0:
                taken[h, g, FULL, y] += 1
            else:
                below, above, count, share = _mix(k.capacity, y, -left)
                taken[h, g, FULL, y - 1] += 1 if above < FULL else 1 - share
                taken[h, g, above, count] += share
                taken[h, g, below, 1] += 1 - share
            carried = max(left, 0)


@helper
def _run_of(k: Constants, g: int, size: int, count: int, unit: float) -> tuple[int, float, float]:
    """Equal batches in a row: their cells, their own cost, and their cost for each cell after."""
    parts = count * k.capacity * size / FULL
    cells = int(min(count * k.slots[g] / unit, CELLS + 1))
    return cells, parts * (k.times[g] + (count - 1) * k.slots[g] / 2), parts * unit


@kernel
@owns_arrays
def fill_intervals(k: Constants, prices: Floats, order: Ints, fills: Floats, taken: Floats) -> None:
    """A knapsack for each interval, whose best filling comes off ``taken``.

    ``order`` lists the kinds, item x (FULL + 1) + size, from the interval's end backward.
    """
    costs = np.empty((len(order) + 1, CELLS + 1))
    for h in range(1, len(k.demand)):
        unit = 1.0 if CELLS / 20 <= k.room[h] <= CELLS else k.room[h] / CELLS
        cells = min(int(k.room[h] / unit * (1 + 1e-12)), CELLS)
        for used in range(cells + 1):
            costs[len(order), used] = 0.0
        for place in range(len(order) - 1, -1, -1):
            g, size = divmod(order[place], FULL + 1)
            here = costs[place]
            for used in range(cells + 1):
                here[used] = costs[place + 1, used]
            for y in range(1, prices.shape[3] if size == FULL else 2):
                length, own, rate = _run_of(k, g, size, y, unit)
                own, rest = own - prices[h, g, size, y], costs[place + 1, length:]
                for used in range(cells - length + 1):
                    here[used] = min(here[used], rest[used] + own + rate * used)
        fills[h], used = costs[0, 0], 0
        for place in range(len(order)):
            g, size = divmod(order[place], FULL + 1)
            least, best, reached = costs[place + 1, used], 0, used
            for y in range(1, prices.shape[3] if size == FULL else 2):
                length, own, rate = _run_of(k, g, size, y, unit)
                if used + length > cells:
                    break
                cost = costs[place + 1, used + length] + own - prices[h, g, size, y] + rate * used
                if cost < least:
                    least, best, reached = cost, y, used + length
            taken[h, g, size, best] -= 1
            used = reached
