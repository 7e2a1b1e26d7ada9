"""A bound for the batch processor from planning each item, and filling each interval, on its own.

The two sides are tied only by prices on "interval h has y batches of item g and size q". Items pay
them and intervals receive them, so for any prices the sum of all the least costs is a bound.
"""

import math
from collections.abc import Callable

import numpy as np

from lotbench.algorithms.exact.batch_processor import price_kernels as kernels
from lotbench.algorithms.exact.batch_processor.price_kernels import FULL, Carries
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants, batches_for

MOST_WORK = 20_000_000_000
"""Steps for the items' whole tables, which are worked out a few times."""
MOST_KEPT = 30_000_000
FIRST_WIDTH = 3
CHECKS = (100, 300, 700, 1500, 3000, 6000, 12_000, 25_000)
"""The rounds after which the bound is worked out in full."""


def fits(k: Constants) -> bool:
    intervals, batches = len(k.demand), k.demand.sum(axis=0) / k.capacity + 1
    classes, counts = min(intervals, k.capacity), np.minimum(k.room[1:].max(initial=0) / k.slots, batches) + 2
    return intervals > 1 and intervals * classes * (batches @ counts) / 2 <= MOST_WORK


def _carries(k: Constants, item: int) -> Carries:
    later = np.append(np.cumsum(k.demand[:0:-1, item])[::-1], 0)
    classes, empty = np.unique(later % k.capacity, return_inverse=True)
    return Carries((later[:, None] - classes) % k.capacity, empty, later // k.capacity)


class Prices:
    """``bound`` is the best so far, and ``to_go`` bounds the states of the programme with it.

    Good plans carry little. So the prices are sought with tables for small carries only, which is
    quick but proves nothing. Now and then the whole tables are worked out, for a true bound.
    """

    def __init__(self, k: Constants, plan: Floats) -> None:
        self.k, (intervals, items) = k, k.demand.shape
        wanted = batches_for(int(k.demand.sum(axis=0).max()), k.capacity)
        counts = np.arange(2.0 + int(min(k.room[1:].max(initial=0) / k.slots.min(), wanted)))
        self._batches = np.append(np.ones(FULL), counts)
        self._loads = np.append(np.arange(FULL) / FULL, counts)
        """By column of the prices: its batches, and how many full ones they amount to."""
        self._carries = [_carries(k, item) for item in range(items)]
        self._widths, self._values = np.full(items, FIRST_WIDTH), [np.empty(0)] * items
        self.fills, sizes = np.zeros(intervals), np.linspace(0, 1, FULL + 1)
        self._order = np.argsort(-np.outer(1 / k.slots, sizes), axis=None)
        # The first interval's fluid cost is convex, so its tangent at this plan lies below it.
        made, each = (plan[:items] - 0.5).clip(0) * k.capacity, k.slots / k.capacity
        pull = np.minimum.outer(each, each) @ made
        self._slopes, self._constant = pull + (k.times - k.setups) / 2, -pull @ made / 2
        self.prices, carried = self._marginal_costs(plan.reshape(intervals, items)), 0 * k.demand[0]
        for demand, counts in zip(k.demand[:0:-1], plan.reshape(intervals, items)[:0:-1]):
            carried = np.maximum(carried + demand - counts * k.capacity, 0)
            self._widths = np.maximum(self._widths, carried // k.capacity + 2).astype(int)
        self.bound = self._in_full(self.prices)

    def _marginal_costs(self, plan: Floats) -> Floats:
        """The first prices: about what a batch would add to each interval of a good plan."""
        k, sizes = self.k, np.linspace(0, 1, FULL + 1)
        delays = np.minimum(k.slots[:, None, None], np.outer(sizes, k.slots))
        each = k.capacity * (np.einsum("gbj,hj->hgb", delays, plan) + np.outer(k.times - k.slots / 2, sizes))
        each[0] = 0.0
        return np.concatenate([each[..., :FULL], each[..., FULL:] * self._batches[FULL:]], axis=2)

    def _plan_items(self, prices: Floats, whole: bool) -> float:
        total, room = 0.0, MOST_KEPT // len(self._carries)
        for item, carries in enumerate(self._carries):
            shape, most = carries.remainders.shape, carries.most[0] + 1
            width = max(min(self._widths[item] * (4 if whole else 1), most, room // math.prod(shape)), 1)
            self._values[item] = values = np.empty((*shape, width))
            rows = np.empty((2, shape[1], most if whole else width))
            kernels.plan_item(self.k, item, carries, prices, self._slopes[item], values, rows)
            total += values[-1, carries.empty[-1], 0]
        return total

    def _fill(self, prices: Floats, surplus: Floats) -> float:
        kernels.fill_intervals(self.k, prices, self._order, self.fills, surplus)
        self.fills[0] = self._constant - 1e-11 * np.abs(prices).max() * self.k.demand.size
        return float(self.fills.sum())

    def _in_full(self, prices: Floats) -> float:
        return self._plan_items(prices, whole=True) + self._fill(prices, np.zeros_like(prices))

    def _roughly(self, prices: Floats) -> tuple[float, Floats]:
        """The value, and its slope: what the items take less what the intervals give."""
        surplus, value = np.zeros_like(prices), self._plan_items(prices, whole=False)
        for item, (carries, values) in enumerate(zip(self._carries, self._values)):
            most = kernels.take(self.k, item, carries, prices, values, surplus)
            self._widths[item] = max(self._widths[item], most + 2)
        value += self._fill(prices, surplus)
        surplus[..., FULL] = 0.0  # the price of no batches stays at zero
        return value, surplus

    def improve(self, target: float, rounds: int, stop: Callable[[], bool]) -> None:
        """Steps along a running mean of subgradients, sized by how far the target is."""
        centre = prices = self.prices
        best, mean, pace, idle = -math.inf, np.zeros_like(prices), 0.1, 0
        for turn in range(1, rounds + 1):
            value, slope = self._roughly(prices)
            mean += (slope - mean) * max(MEMORY, 1 / turn)
            if best < value < math.inf:
                best, centre, idle, pace = value, prices, 0, min(1.1 * pace, 2)
            elif (idle := idle + 1) % PATIENCE == 0:
                pace *= 0.9
            step = self._smoothed(mean)
            ended = stop() or turn == rounds or best >= target or (length := np.vdot(step, mean)) < 1e-9
            if ended or turn in CHECKS:
                if (bound := self._in_full(centre)) > self.bound:
                    self.bound, self.prices = bound, centre
                if DEBUG: print(turn, best, bound, pace, self._widths, flush=True)
                if bound < best * (1 - 1e-9):  # a plan that carries more is cheaper at these prices
                    self._widths, best = self._widths + self._widths // 2, bound
                    ended = stop() or turn == rounds
                if ended:
                    break
            prices = centre + pace * (target - best) / max(length, 1e-9) * step
        if self.prices is not centre:
            self._in_full(self.prices)

    def _smoothed(self, surplus: Floats) -> Floats:
        """A batch's price grows with the intervals before it, and alike for all items and sizes.
        Steps that move whole runs of prices together get there sooner; no bound rests on this."""
        shares = self.k.slots / np.linalg.norm(self.k.slots)
        batches, loads = surplus @ self._batches, surplus @ self._loads
        def spread(x):
            return np.cumsum(np.cumsum(x[::-1], axis=0)[::-1], axis=0) / len(x)
        by_item = A * batches + B * spread(batches)
        by_time = np.outer((C * batches + D * spread(batches)) @ shares, shares)
        by_load = E * loads + G * spread(loads)
        return surplus + (by_item + by_time)[..., None] * self._batches + by_load[..., None] * self._loads

    def to_go(self, last: int, carried: Ints) -> Floats:
        """A bound on the cost of intervals ``last`` down to 0, for each row of parts carried."""
        total = np.full(len(carried), self.fills[: last + 1].sum())
        for carries, values, parts in zip(self._carries, self._values, carried.T):
            batches, rest = np.divmod(parts, self.k.capacity)
            order = carries.remainders[last].argsort()
            place = order[carries.remainders[last].searchsorted(rest, sorter=order)]
            known = values[last, place, batches.clip(max=values.shape[2] - 1)]
            total += np.where(batches < values.shape[2], known, -np.inf)
        return total
A,B,C,D,E,G,MEMORY,PATIENCE,DEBUG=1,1,3,3,0,0,0.05,20,0
