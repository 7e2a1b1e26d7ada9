"""A bound for the batch processor from planning each item, and filling each interval, on its own.

The two sides are tied only by prices on "interval h has y batches of item g and size q". Items pay
them and intervals receive them, so for any prices the sum of all the least costs is a bound.
"""

import math
from collections.abc import Callable

import numpy as np

from lotbench.algorithms.exact.batch_processor import price_kernels as kernels
from lotbench.algorithms.exact.batch_processor.price_kernels import FULL, Carries
from lotbench.algorithms.exact.batch_processor.price_steps import Steps
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants, batches_for

MOST_WORK = 1_000_000_000
"""Steps in one round, beyond which too few rounds could be made."""
MOST_KEPT = 30_000_000
FIRST_WIDTH = 3
CELLS = (500, 500, 500, 1500, 6000)
"""For an interval's time, in each fifth of the search. A bound always has the last."""


def _counts(k: Constants) -> int:
    wanted = batches_for(int(k.demand.sum(axis=0).max()), k.capacity)
    return 2 + int(min(k.room[1:].max(initial=0) / k.slots.min(), wanted))


def work(k: Constants) -> float:
    """About how many steps a round takes."""
    counts = np.minimum(k.room[1:].mean() / k.slots, _counts(k)) + FULL
    states = min(len(k.demand), k.capacity) * 4 * FIRST_WIDTH
    return float(len(k.demand) * counts.sum() * (states + min(k.room[1:].mean(), CELLS[-2]) / 2))


def fits(k: Constants) -> bool:
    intervals = len(k.demand)
    numbers = k.demand.size * max(min(intervals, k.capacity) * FIRST_WIDTH, 8 * _counts(k))
    return intervals > 1 and work(k) <= MOST_WORK and numbers <= MOST_KEPT


def _carries(k: Constants, item: int) -> Carries:
    later = np.append(np.cumsum(k.demand[:0:-1, item])[::-1], 0)
    classes, empty = np.unique(later % k.capacity, return_inverse=True)
    return Carries((later[:, None] - classes) % k.capacity, empty, later // k.capacity)


class Prices:
    """``bound`` is the best so far, and ``to_go`` bounds the states of the programme with it.

    Good plans carry little. So the prices are sought with tables for small carries only, which is
    quick but proves nothing. The bound then comes from wider tables, which cover every carry.
    """

    def __init__(self, k: Constants, plan: Floats) -> None:
        self.k, (intervals, items) = k, k.demand.shape
        counts = np.arange(float(_counts(k)))
        self._batches = np.append(np.ones(FULL), counts)
        self._loads = np.append(np.arange(FULL) / FULL, counts)
        """By column of the prices: its batches, and how many full ones they amount to."""
        self._carries = [_carries(k, item) for item in range(items)]
        self._widths = np.full(items, FIRST_WIDTH)
        self._values: list[Floats] = [np.empty(0)] * items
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
        self.bound = self._bound_at(self.prices)

    def _marginal_costs(self, plan: Floats) -> Floats:
        """The first prices: about what a batch would add to each interval of a good plan."""
        k, sizes = self.k, np.linspace(0, 1, FULL + 1)
        delays = np.minimum(k.slots[:, None, None], np.outer(sizes, k.slots))
        each = k.capacity * (
            np.einsum("gbj,hj->hgb", delays, plan) + np.outer(k.times - k.slots / 2, sizes)
        )
        each[0] = 0.0
        return np.concatenate([each[..., :FULL], each[..., FULL:] * self._batches[FULL:]], axis=2)

    def _plan_items(self, prices: Floats, bounding: bool) -> float:
        total, room = 0.0, MOST_KEPT // len(self._carries)
        for item, carries in enumerate(self._carries):
            shape, most = carries.remainders.shape, carries.most[0] + 1
            wanted = min(self._widths[item] * (4 if bounding else 1), most)
            width = max(min(wanted, room // math.prod(shape)), min(most, 2))
            self._values[item] = values = np.empty((*shape, width))
            rows = np.empty((2, shape[1], min(most, 200 + 4 * wanted) if bounding else width))
            slope = self._slopes[item]
            kernels.plan_item(self.k, item, carries, prices, slope, bounding, rows, values)
            total += values[-1, carries.empty[-1], 0]
        return total

    def _fill(self, prices: Floats, cells: int, rounding: float, taken: Floats) -> None:
        costs = np.empty((len(self._order) + 1, 1 + cells))
        kernels.fill_intervals(self.k, prices, self._order, rounding, costs, self.fills, taken)

    def _bound_at(self, prices: Floats) -> float:
        self._fill(prices, CELLS[-1], 0.0, np.zeros_like(prices))
        self.fills[0] = self._constant - 1e-11 * np.abs(prices).max() * self.k.demand.size
        return self._plan_items(prices, bounding=True) + float(self.fills.sum())

    def _surplus(self, prices: Floats, cells: int) -> Floats:
        """The bound's slope, roughly: what the items take less what the intervals give."""
        surplus = np.zeros_like(prices)
        self._plan_items(prices, bounding=False)
        for item, (carries, values) in enumerate(zip(self._carries, self._values)):
            most = kernels.take(self.k, item, carries, prices, values, surplus)
            self._widths[item] = max(self._widths[item], most + 2)
        self._fill(prices, cells, 0.0 if cells == CELLS[-1] else 0.5, surplus)
        surplus[..., FULL] = 0.0  # the price of no batches stays at zero
        return surplus

    def improve(self, rounds: int, hurry: Callable[[], float]) -> None:
        """``hurry`` is the share of the time that is gone, which counts if the rounds lag behind.

        The steps shrink by a fixed plan. A search that kept only better prices would stall on a
        long horizon, where some interval always suffers from a step.
        """
        steps = Steps(self.k, self._batches, self._loads)
        prices, mean, turn = self.prices.copy(), self.prices.copy(), 0
        while (progress := max(turn / rounds, hurry())) < 1:
            surplus = self._surplus(prices, CELLS[int(progress * len(CELLS))])
            prices += steps.along(surplus, progress)
            turn += 1
            mean += (prices - mean) * min(10 / turn, 1)
        if (bound := self._bound_at(mean)) > self.bound:
            self.bound, self.prices = bound, mean
        else:
            self._bound_at(self.prices)

    def to_go(self, last: int, carried: Ints) -> Floats:
        """A bound on the cost of intervals ``last`` down to 0, for each row of parts carried."""
        total = np.full(len(carried), self.fills[: last + 1].sum())
        for carries, values, parts in zip(self._carries, self._values, carried.T):
            batches, rest = np.divmod(parts, self.k.capacity)
            order = carries.remainders[last].argsort()
            place = order[carries.remainders[last].searchsorted(rest, sorter=order)]
            total += values[last, place, batches.clip(max=values.shape[2] - 1)]
        return total
