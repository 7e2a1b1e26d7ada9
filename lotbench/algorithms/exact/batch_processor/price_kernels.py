"""The two sides of the batch processor's priced bound; see ``prices.py``.

Intervals know only a few sizes. An interval's cost is the least of some linear functions of its
sizes, and so concave. A batch between two of those sizes therefore costs at least what a mix of the
two does, and its item pays for that mix.
"""

from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants

FULL = 6
"""Sizes go from empty to full in so many steps. In a row of prices, column b below FULL is for one
batch of size b, and column FULL + y for y full ones."""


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


@helper
@inlined
def _carry_on(least: Floats, before: Floats, shift: int, price: float, holding: float) -> None:
    """Each carry j may become j + ``shift`` whole batches, at ``price`` plus ``holding`` each."""
    first = max(-shift, 0)
    ours, theirs, price = least[first:], before[first + shift :], price + (first + shift) * holding
    for j in range(min(len(ours), len(theirs))):
        cost = theirs[j] + price + j * holding
        ours[j] = cost if cost < ours[j] else ours[j]


@helper
@inlined
def _carry_more(
    least: Floats, before: Floats, shift: int, price: float, holding: float, cut: bool
) -> None:
    """The last entry of a row stands for every carry from there up, if the row was ``cut``."""
    top = len(before) - 1
    for j in range(max(top - shift, 0), len(least)):
        least[j] = min(least[j], before[top] + price + (j + shift) * holding)
    for j in range(max(len(least) - 1 + shift, 0), len(before) if cut else 0):
        least[-1] = min(least[-1], before[j] + price + j * holding)


@kernel
def plan_item(
    k: Constants,
    g: int,
    carries: Carries,
    prices: Floats,
    slope: float,
    bounding: bool,
    rows: Floats,
    values: Floats,
) -> None:
    """The item pays for its batches and for holding: ``values`` by interval, class and batches.

    ``rows`` is working space for two intervals. Carries beyond its width are left out, unless this
    is ``bounding``. Then the last entry, there and in ``values``, bounds all the larger ones too.
    """
    capacity, kept = k.capacity, values.shape[2]
    for h in range(len(values)):
        width, known = min(rows.shape[2], carries.most[h] + 1), 0
        if h:
            known = min(rows.shape[2], carries.most[h - 1] + 1)
        counts = int(min(prices.shape[2] - FULL, 1 + k.room[h] / k.slots[g] * (1 + 1e-12)))
        own, cut = prices[h, g, : FULL + counts], bounding and width <= carries.most[h]
        holding = capacity * k.lengths[h]
        for place in range(values.shape[1]):
            least = rows[h % 2, place, :width]
            wanted = carries.remainders[h, place] + k.demand[h, g]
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
                    price = own[FULL + y] + wanted % capacity * k.lengths[h]
                    _carry_on(least, before, shift, price, holding)
                    if bounding and known <= carries.most[h - 1]:
                        _carry_more(least, before, shift, price, holding, cut)
            for j in range(kept):
                values[h, place, j] = least[j] if j < width else np.inf
            for j in range(kept, width):
                values[h, place, kept - 1] = min(values[h, place, kept - 1], least[j])


@kernel
def take(
    k: Constants, g: int, carries: Carries, prices: Floats, values: Floats, taken: Floats
) -> int:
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
        carried, place = (
            (wanted - best * capacity, place) if best >= 0 else (0, carries.empty[h - 1])
        )
        most = max(most, carried // capacity)
    return most


@helper
@inlined
def _run_of(k: Constants, g: int, size: int, count: int, unit: float) -> tuple[float, float, float]:
    """Equal batches in a row: their cells, their own cost, and their cost for each cell after."""
    parts = count * k.capacity * size / FULL
    own = parts * (k.times[g] + (count - 1) * k.slots[g] / 2)
    return min(count * k.slots[g] / unit, 1e15), own, parts * unit


@helper
def _whole(times: Floats) -> bool:
    whole = True
    for time in times:
        whole &= time == np.floor(time)
    return whole


@kernel
def fill_intervals(
    k: Constants,
    prices: Floats,
    order: Ints,
    rounding: float,
    costs: Floats,
    fills: Floats,
    taken: Floats,
) -> None:
    """A knapsack for each interval, whose best filling comes off ``taken``.

    ``order`` lists the kinds, item x (FULL + 1) + size, from the interval's end backward. ``costs``
    is working space, and an interval's time is counted in at most as many cells as it has columns.
    ``rounding`` is added to a run's cells before they are rounded down; only 0 gives a bound.
    """
    most = costs.shape[1] - 1
    for h in range(1, len(k.demand)):
        unit = 1.0 if most / 200 <= k.room[h] <= most and _whole(k.slots) else k.room[h] / most
        cells = min(int(k.room[h] / unit * (1 + 1e-12)), most)
        for used in range(cells + 1):
            costs[len(order), used] = 0.0
        for place in range(len(order) - 1, -1, -1):
            g, size = divmod(order[place], FULL + 1)
            here, after, least, its_rate = costs[place], costs[place + 1], 0.0, 0.0
            for used in range(cells + 1):
                here[used] = after[used]
            for y in range(1, prices.shape[2] - FULL if size == FULL else 2):
                span, own, rate = _run_of(k, g, size, y, unit)
                length, own = int(span + rounding), own - prices[h, g, size + y * (size == FULL)]
                if length > cells:
                    break
                if own >= least:
                    continue
                # From some cell on, a shorter run is cheaper, and leaves more room.
                reach = min(cells - length, (least - own) / (rate - its_rate + 1e-300))
                rest, least, its_rate = after[length:], own, rate
                for used in range(int(reach) + 1):
                    cost = rest[used] + own + rate * used
                    here[used] = cost if cost < here[used] else here[used]
        fills[h], used = costs[0, 0], 0
        for place in range(len(order)):
            g, size = divmod(order[place], FULL + 1)
            least, best, reached = costs[place + 1, used], 0, used
            for y in range(1, prices.shape[2] - FULL if size == FULL else 2):
                span, own, rate = _run_of(k, g, size, y, unit)
                end = used + int(span + rounding)
                own = own - prices[h, g, size + y * (size == FULL)]
                if end > cells:
                    break
                if costs[place + 1, end] + own + rate * used < least:
                    least, best, reached = costs[place + 1, end] + own + rate * used, y, end
            taken[h, g, size + best * (size == FULL)] -= best > 0
            used = reached
