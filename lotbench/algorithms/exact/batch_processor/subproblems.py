"""The two sides of the batch processor's Lagrangian decomposition; see ``lagrangian.py``.

Intervals know only a few sizes. An interval's cost is the least of some linear functions of its
sizes, and so concave. A batch between two of those sizes therefore costs at least what a mix of the
two does, and its item pays for that mix.
"""

from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.tolerances import LONG_SUM, TINY
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants

FULL = 6
"""Sizes go from empty to full in so many steps. In a row of multipliers, column b below FULL is for
one batch of size b, and column FULL + y for y full ones.
"""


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
def _finishing(capacity: int, multipliers: Floats, parts: int) -> float:
    """What an item pays for making just so many parts in an interval; infinity if that could not
    hold them.
    """
    count = (parts + capacity - 1) // capacity
    if FULL + count >= len(multipliers):
        return np.inf
    if parts == count * capacity:
        return multipliers[FULL + count]
    below, above, beside, share = _mix(capacity, count, count * capacity - parts)
    upper = multipliers[above] + multipliers[beside]
    lower = multipliers[below] + multipliers[FULL + count - 1]
    return share * upper + (1 - share) * lower


@helper
@inlined
def _carry_on(least: Floats, before: Floats, shift: int, multiplier: float, holding: float) -> None:
    """Relax the transitions by which each carry j becomes j + ``shift`` whole batches, at
    ``multiplier`` plus ``holding`` for each batch carried.
    """
    first = max(-shift, 0)
    ours = least[first:]
    theirs = before[first + shift :]
    multiplier = multiplier + (first + shift) * holding
    for j in range(min(len(ours), len(theirs))):
        cost = theirs[j] + multiplier + j * holding
        ours[j] = cost if cost < ours[j] else ours[j]


@helper
@inlined
def _carry_more(
    least: Floats, before: Floats, shift: int, multiplier: float, holding: float, cut: bool
) -> None:
    """The same for the last entry of a row, which stands for every carry from there up if the row
    was ``cut`` short.
    """
    top = len(before) - 1
    for j in range(max(top - shift, 0), len(least)):
        least[j] = min(least[j], before[top] + multiplier + (j + shift) * holding)
    for j in range(max(len(least) - 1 + shift, 0), len(before) if cut else 0):
        least[-1] = min(least[-1], before[j] + multiplier + j * holding)


@kernel
def plan_item(
    constants: Constants,
    g: int,
    carries: Carries,
    multipliers: Floats,
    slope: float,
    bounding: bool,
    rows: Floats,
    values: Floats,
) -> None:
    """The item pays for its batches and for holding: ``values`` by interval, class and batches.

    ``rows`` is working space for two intervals. Carries beyond its width are left out, unless this
    is ``bounding``. Then the last entry, there and in ``values``, bounds all the larger ones too.
    """
    capacity = constants.capacity
    kept = values.shape[2]
    for h in range(len(values)):
        width = min(rows.shape[2], carries.most[h] + 1)
        known = 0
        if h:
            known = min(rows.shape[2], carries.most[h - 1] + 1)
        counts = int(
            min(
                multipliers.shape[2] - FULL,
                1 + constants.room[h] / constants.slots[g] * (1 + LONG_SUM),
            )
        )
        own = multipliers[h, g, : FULL + counts]
        cut = bounding and width <= carries.most[h]
        holding = capacity * constants.lengths[h]
        for place in range(values.shape[1]):
            least = rows[h % 2, place, :width]
            wanted = carries.remainders[h, place] + constants.demand[h, g]
            for j in range(width):
                least[j] = np.inf if h else slope * (wanted + j * capacity)
            if h == 0 and cut and slope < 0:
                least[-1] = slope * (wanted + carries.most[0] * capacity)
            if h:
                before = rows[1 - h % 2, place, :known]
                fresh = rows[1 - h % 2, carries.empty[h - 1], 0]
                for j in range(counts if cut else min(counts, width)):
                    cost = _finishing(capacity, own, wanted + j * capacity) + fresh
                    least[min(j, width - 1)] = min(least[min(j, width - 1)], cost)
                for y in range(counts if cut else min(counts, wanted // capacity + width)):
                    shift = wanted // capacity - y
                    multiplier = own[FULL + y] + wanted % capacity * constants.lengths[h]
                    _carry_on(least, before, shift, multiplier, holding)
                    if bounding and known <= carries.most[h - 1]:
                        _carry_more(least, before, shift, multiplier, holding, cut)
            for j in range(kept):
                values[h, place, j] = least[j] if j < width else np.inf
            for j in range(kept, width):
                values[h, place, kept - 1] = min(values[h, place, kept - 1], least[j])


@kernel
def take(
    constants: Constants,
    g: int,
    carries: Carries,
    multipliers: Floats,
    values: Floats,
    taken: Floats,
) -> int:
    """Add the item's best plan to ``taken``; return the most whole batches that it carries."""
    capacity = constants.capacity
    carried = 0
    place = carries.empty[-1]
    most = 0
    for h in range(len(values) - 1, 0, -1):
        counts = int(
            min(
                multipliers.shape[2] - FULL,
                1 + constants.room[h] / constants.slots[g] * (1 + LONG_SUM),
            )
        )
        own = multipliers[h, g, : FULL + counts]
        wanted = carried + constants.demand[h, g]
        best = -1
        least = _finishing(capacity, own, wanted) + values[h - 1, carries.empty[h - 1], 0]
        for y in range(min(counts, (wanted + capacity - 1) // capacity)):
            left = wanted - y * capacity
            if left // capacity < values.shape[2]:
                cost = (
                    own[FULL + y]
                    + left * constants.lengths[h]
                    + values[h - 1, place, left // capacity]
                )
                if cost < least:
                    least = cost
                    best = y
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
        carried, place = (
            (wanted - best * capacity, place) if best >= 0 else (0, carries.empty[h - 1])
        )
        most = max(most, carried // capacity)
    return most


@helper
@inlined
def _run_of(
    constants: Constants, g: int, size: int, count: int, unit: float
) -> tuple[float, float, float]:
    """Equal batches in a row: their cells, their own cost, and their cost for each cell after."""
    parts = count * constants.capacity * size / FULL
    own = parts * (constants.times[g] + (count - 1) * constants.slots[g] / 2)
    return min(count * constants.slots[g] / unit, 1e15), own, parts * unit


@helper
def _whole(times: Floats) -> bool:
    whole = True
    for time in times:
        whole &= time == np.floor(time)
    return whole


@kernel
def fill_intervals(
    constants: Constants,
    intervals: tuple[int, int],
    multipliers: Floats,
    order: Ints,
    rounding: float,
    costs: Floats,
    fills: Floats,
    taken: Floats,
) -> None:
    """A knapsack for each interval in a range, whose best filling comes off ``taken``.

    ``order`` lists the kinds, item x (FULL + 1) + size, from the interval's end backward. ``costs``
    is working space, and an interval's time is counted in at most as many cells as it has columns.
    ``rounding`` is added to a run's cells before they are rounded down; only 0 gives a bound.
    """
    most = costs.shape[1] - 1
    for h in range(intervals[0], intervals[1]):
        unit = (
            1.0
            if most / 200 <= constants.room[h] <= most and _whole(constants.slots)
            else constants.room[h] / most
        )
        cells = min(int(constants.room[h] / unit * (1 + LONG_SUM)), most)
        for used in range(cells + 1):
            costs[len(order), used] = 0.0
        for place in range(len(order) - 1, -1, -1):
            g, size = divmod(order[place], FULL + 1)
            here = costs[place]
            after = costs[place + 1]
            least = 0.0
            its_rate = 0.0
            for used in range(cells + 1):
                here[used] = after[used]
            for y in range(1, multipliers.shape[2] - FULL if size == FULL else 2):
                span, own, rate = _run_of(constants, g, size, y, unit)
                length = int(span + rounding)
                own = own - multipliers[h, g, size + y * (size == FULL)]
                if length > cells:
                    break
                if own >= least:
                    continue
                # From some cell on, a shorter run is cheaper, and leaves more room.
                reach = min(cells - length, (least - own) / (rate - its_rate + TINY))
                rest = after[length:]
                least = own
                its_rate = rate
                for used in range(int(reach) + 1):
                    cost = rest[used] + own + rate * used
                    here[used] = cost if cost < here[used] else here[used]
        fills[h] = costs[0, 0]
        used = 0
        for place in range(len(order)):
            g, size = divmod(order[place], FULL + 1)
            least = costs[place + 1, used]
            best = 0
            reached = used
            for y in range(1, multipliers.shape[2] - FULL if size == FULL else 2):
                span, own, rate = _run_of(constants, g, size, y, unit)
                end = used + int(span + rounding)
                own = own - multipliers[h, g, size + y * (size == FULL)]
                if end > cells:
                    break
                if costs[place + 1, end] + own + rate * used < least:
                    least = costs[place + 1, end] + own + rate * used
                    best = y
                    reached = end
            taken[h, g, size + best * (size == FULL)] -= best > 0
            used = reached
