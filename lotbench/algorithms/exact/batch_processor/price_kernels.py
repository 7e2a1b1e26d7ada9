"""The two sides of the batch processor's priced bound; see ``prices.py``.

Intervals know only a few sizes. An interval's cost is the least of some linear functions of its
sizes, and so concave. A batch between two of those sizes therefore costs at least what a mix of the
two does, and its item pays for that mix.
"""

from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, inlined, kernel, owns_arrays
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants

FULL = 6
"""Sizes go from empty to full in so many steps. In a row of prices, column b below FULL is for one
batch of size b, and column FULL + y for y full ones."""
CELLS = 1500
"""An interval's time is counted in at most so many steps, with each batch's rounded down."""


class Carries(NamedTuple):
    """What one item can carry into each interval.

    Only full batches are made while parts are carried. So what is carried, less all that is due
    later, keeps its remainder by the capacity until nothing is carried. Those remainders are the
    *classes*, and a carry is its class's remainder in that interval plus so many whole batches.
    """

    remainders: Ints
    """By interval and class."""
    empty: Ints
    """By interval, the class of carrying nothing."""
    most: Ints
    """By interval, the most whole batches."""


@helper
@inlined
def _mix(capacity: int, count: int, missing: int) -> tuple[int, int, int, float]:
    """For ``count`` batches of which one lacks some parts: the columns of the sizes just below and
    just above that one, the column of the full ones beside the latter, and the latter's share."""
    place = FULL * (capacity - missing) / capacity
    below = int(place)
    if below + 1 == FULL:
        return below, FULL, FULL + count, place - below
    return below, below + 1, FULL + count - 1, place - below


@helper
@inlined
def _finishing(capacity: int, prices: Floats, parts: int) -> float:
    """The price of making just so many parts; infinity if the interval could not hold them."""
    count = (parts + capacity - 1) // capacity
    if FULL + count >= len(prices):
        return np.inf
    if parts == count * capacity:
        return prices[FULL + count]
    below, above, beside, share = _mix(capacity, count, count * capacity - parts)
    upper, lower = prices[above] + prices[beside], prices[below] + prices[FULL + count - 1]
    return share * upper + (1 - share) * lower


@kernel
def plan_item(
    k: Constants, g: int, carries: Carries, prices: Floats, slope: float, values: Floats, rows: Floats
) -> None:
    """The item pays for its batches and for holding: ``values`` by interval, class and batches.

    ``rows`` is working space for two intervals. Carries beyond its width are left out.
    """
    capacity, classes = k.capacity, values.shape[1]
    for h in range(len(values)):
        here, before, width = rows[h % 2], rows[1 - h % 2], min(rows.shape[2], carries.most[h] + 1)
        counts = int(min(prices.shape[2] - FULL, 1 + k.room[h] / k.slots[g] * (1 + 1e-12)))
        own = prices[h, g, : FULL + counts]
        for place in range(classes):
            least, wanted = here[place], carries.remainders[h, place] + k.demand[h, g]
            if h == 0:
                for j in range(width):
                    least[j] = slope * (wanted + j * capacity)
            else:
                for j in range(width):
                    least[j] = _finishing(capacity, own, wanted + j * capacity) + before[carries.empty[h - 1], 0] if j < counts else np.inf
                known = min(rows.shape[2], carries.most[h - 1] + 1)
                for y in range(min(counts, wanted // capacity + width)):
                    shift, price = wanted // capacity - y, own[FULL + y]
                    first = max(-shift, 0)
                    ours, theirs = least[first:width], before[place, first + shift : known]
                    price += (wanted % capacity + (first + shift) * capacity) * k.lengths[h]
                    for j in range(min(len(ours), len(theirs))):
                        cost = theirs[j] + price + j * (capacity * k.lengths[h])
                        ours[j] = cost if cost < ours[j] else ours[j]
            for j in range(values.shape[2]):
                values[h, place, j] = least[j] if j < width else np.inf


@kernel
def take(k: Constants, g: int, carries: Carries, prices: Floats, values: Floats, taken: Floats) -> int:
    """Add the item's best plan to ``taken``; return the most whole batches that it carries."""
    capacity, carried, place, most = k.capacity, 0, carries.empty[-1], 0
    for h in range(len(values) - 1, 0, -1):
        counts = int(min(prices.shape[2] - FULL, 1 + k.room[h] / k.slots[g] * (1 + 1e-12)))
        own, wanted, best = prices[h, g, : FULL + counts], carried + k.demand[h, g], -1
        least = _finishing(capacity, own, wanted) + values[h - 1, carries.empty[h - 1], 0]
        for y in range(min(counts, (wanted + capacity - 1) // capacity)):
            left = wanted - y * capacity
            if left // capacity < values.shape[2]:
                cost = own[FULL + y] + left * k.lengths[h] + values[h - 1, place, left // capacity]
                if cost < least:
                    least, best = cost, y
        count = (wanted + capacity - 1) // capacity
        if least == np.inf:
            return values.shape[2]
        if best >= 0 or wanted == count * capacity:
            taken[h, g, FULL + (best if best >= 0 else count)] += 1
        else:
            below, above, beside, share = _mix(capacity, count, count * capacity - wanted)
            taken[h, g, above] += share
            taken[h, g, beside] += share
            taken[h, g, below] += 1 - share
            taken[h, g, FULL + count - 1] += 1 - share
        carried, place = (wanted - best * capacity, place) if best >= 0 else (0, carries.empty[h - 1])
        most = max(most, carried // capacity)
    return most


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
            for y in range(1, prices.shape[2] - FULL if size == FULL else 2):
                length, own, rate = _run_of(k, g, size, y, unit)
                if length > cells:
                    break
                own, rest = own - prices[h, g, size + y * (size == FULL)], costs[place + 1, length:]
                for used in range(cells - length + 1):
                    cost = rest[used] + own + rate * used
                    here[used] = cost if cost < here[used] else here[used]
        fills[h], used = costs[0, 0], 0
        for place in range(len(order)):
            g, size = divmod(order[place], FULL + 1)
            least, best, reached = costs[place + 1, used], 0, used
            for y in range(1, prices.shape[2] - FULL if size == FULL else 2):
                length, own, rate = _run_of(k, g, size, y, unit)
                if used + length > cells:
                    break
                cost = costs[place + 1, used + length] + own - prices[h, g, size + y * (size == FULL)] + rate * used
                if cost < least:
                    least, best, reached = cost, y, used + length
            taken[h, g, size + best * (size == FULL)] -= best > 0
            used = reached
