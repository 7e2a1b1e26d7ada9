"""A bound for the batch processor from planning each item, and filling each interval, on its own.

The two sides are tied only by prices on "interval h has y batches of item g". Items pay them and
intervals receive them, so for any prices the sum of all the least costs is a bound.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lotbench.jit import kernel
from lotbench.problems.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants, batches_for

Mask = NDArray[np.bool_]
CELLS = 1500
"""An interval's time is counted in at most so many steps, with each batch's rounded down."""
MOST_WORK = 100_000_000


def fits(k: Constants) -> bool:
    """Whether one round is quick enough, and its tables small enough."""
    states = max(float(k.demand.sum(axis=0).max()), CELLS)
    return len(k.demand) > 1 and k.demand.size * states * max(_counts(k), 10) <= MOST_WORK


def _counts(k: Constants) -> int:
    wanted = batches_for(int(k.demand.sum(axis=0).max()), k.capacity)
    return 1 + int(min(k.room[1:].max(initial=0) / k.slots.min(), wanted))


class Prices:
    """``bound`` is the best so far, and ``to_go`` bounds the states of the programme with it."""

    def __init__(self, k: Constants, plan: Floats) -> None:
        self.k, (intervals, items) = k, k.demand.shape
        self.prices = np.zeros((intervals, items, _counts(k)))
        self.values = np.zeros((intervals, items, k.demand.sum(axis=0).max() + 1))
        self.fills = np.zeros(intervals)
        self._reach = np.zeros(self.values.shape, dtype=np.bool_)
        _mark(k, self._reach)
        # The first interval's fluid cost is convex, so its tangent at this plan lies below it.
        made, each = (plan[:items] - 0.5).clip(0) * k.capacity, k.slots / k.capacity
        pull = np.minimum.outer(each, each) @ made
        self._slopes, self._constant = pull + (k.times - k.setups) / 2, -pull @ made / 2
        self.bound = self._solve(self.prices)[0]

    def _solve(self, prices: Floats) -> tuple[float, Ints]:
        """The bound, and the counts that the items and that the intervals choose."""
        k, chosen = self.k, np.zeros((2, *self.k.demand.shape), np.int64)
        _plan_items(k, prices, self._slopes, self._reach, self.values, chosen[0])
        _fill_intervals(k, prices, np.argsort(k.slots), self.fills, chosen[1])
        self.fills[0] = self._constant - 1e-11 * np.abs(prices).max(axis=2).sum()
        return float(self.values[-1, :, 0].sum() + self.fills.sum()), chosen

    def improve(self, target: float, rounds: int, stop: Callable[[], bool]) -> None:
        """Steps along a running mean of subgradients, sized by how far the target is."""
        counts = np.arange(self.prices.shape[2])
        prices, mean, pace, idle = self.prices, np.zeros_like(self.prices), 0.1, 0
        for turn in range(rounds):
            bound, chosen = self._solve(prices)
            slope = 1.0 * (chosen[0, ..., None] == counts) - (chosen[1, ..., None] == counts)
            mean += (slope - mean) * (0.2 if turn else 1.0)
            if bound > self.bound:
                self.bound, self.prices, idle, pace = bound, prices, 0, min(1.1 * pace, 2)
            elif (idle := idle + 1) % 20 == 0:
                pace *= 0.9
            step = mean + _smoothed(mean @ counts)[..., None] * counts
            if stop() or self.bound >= target or (length := np.vdot(step, mean)) < 1e-9:
                break
            prices = self.prices + pace * (target - self.bound) / length * step
        self._solve(self.prices)

    def to_go(self, last: int, carried: Ints) -> Floats:
        """A bound on the cost of intervals ``last`` down to 0, for each row of parts carried."""
        by_item = self.values[last, np.arange(carried.shape[1]), carried]
        return by_item.sum(axis=1) + self.fills[: last + 1].sum()


def _smoothed(surplus: Floats) -> Floats:
    """A batch's price grows with the intervals before it, and alike for all items. Steps that
    move whole runs of prices together get there sooner; no bound rests on this."""
    places = np.arange(len(surplus))
    spread = np.minimum.outer(places, places) @ surplus / len(surplus)
    return surplus + spread + 3 * spread.mean(axis=1, keepdims=True)


@kernel
def _mark(k: Constants, reach: Mask) -> None:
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


@kernel
def _plan_items(
    k: Constants, prices: Floats, slopes: Floats, reach: Mask, values: Floats, chosen: Ints
) -> None:
    """An item pays for holding. The intervals take all batches to be full, so a part that is
    missing from one gives back the most that it could have been charged."""
    intervals, items = k.demand.shape
    best = np.zeros((intervals, values.shape[2]), np.int64)
    for g in range(items):
        for carried in range(values.shape[2]):
            values[0, g, carried] = slopes[g] * (carried + k.demand[0, g])
        for h in range(1, intervals):
            counts = int(min(prices.shape[2], 1 + k.room[h] / k.slots[g] * (1 + 1e-12)))
            for carried in range(values.shape[2]):
                if not reach[h, g, carried]:
                    continue
                left, least = carried + k.demand[h, g], np.inf
                for y in range(counts):
                    cost = left * k.lengths[h] if left > 0 else left * k.room[h]
                    cost += prices[h, g, y] + values[h - 1, g, max(left, 0)]
                    if cost < least:
                        least, best[h, carried] = cost, y
                    if left <= 0:
                        break
                    left -= k.capacity
                values[h, g, carried] = least
        carried = 0
        for h in range(intervals - 1, 0, -1):
            chosen[h, g] = best[h, carried]
            carried = max(carried + k.demand[h, g] - chosen[h, g] * k.capacity, 0)


@kernel
def _fill_intervals(k: Constants, prices: Floats, order: Ints, fills: Floats, chosen: Ints) -> None:
    """A knapsack for each interval, with the quickest batches nearest to its end."""
    intervals, items = k.demand.shape
    costs, best = np.empty((items + 1, CELLS + 1)), np.zeros((items, CELLS + 1), np.int64)
    for h in range(1, intervals):
        unit = 1.0 if CELLS / 20 <= k.room[h] <= CELLS else k.room[h] / CELLS
        cells = min(int(k.room[h] / unit * (1 + 1e-12)), CELLS)
        costs[:] = np.inf
        costs[0, 0] = 0.0
        for place in range(items):
            g = order[place]
            for y in range(prices.shape[2]):
                length = int(min(y * k.slots[g] / unit, CELLS + 1))
                parts = y * k.capacity
                own = parts * (k.times[g] + (y - 1) * k.slots[g] / 2) - prices[h, g, y]
                for used in range(cells - length + 1):
                    cost = costs[place, used] + own + parts * unit * used
                    if cost < costs[place + 1, used + length]:
                        costs[place + 1, used + length], best[place, used + length] = cost, y
        used = int(np.argmin(costs[items]))
        fills[h] = costs[items, used]
        for place in range(items - 1, -1, -1):
            chosen[h, order[place]] = y = best[place, used]
            used -= int(y * k.slots[order[place]] / unit)
