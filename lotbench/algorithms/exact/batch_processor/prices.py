"""A bound for the batch processor from planning each item, and filling each interval, on its own.

The two sides are tied only by prices on "interval h has y batches of item g and size q". Items pay
them and intervals receive them, so for any prices the sum of all the least costs is a bound.
"""

from collections.abc import Callable

import numpy as np

from lotbench.algorithms.exact.batch_processor import price_kernels as kernels
from lotbench.algorithms.exact.batch_processor.price_kernels import CELLS, FULL
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants, batches_for

MOST_WORK = 100_000_000


def fits(k: Constants) -> bool:
    """Whether one round is quick enough, and its tables small enough."""
    states = max(float(k.demand.sum(axis=0).max()), CELLS)
    return len(k.demand) > 1 and k.demand.size * states * max(_counts(k), 10) <= MOST_WORK


def _counts(k: Constants) -> int:
    wanted = batches_for(int(k.demand.sum(axis=0).max()), k.capacity)
    return 2 + int(min(k.room[1:].max(initial=0) / k.slots.min(), wanted))


class Prices:
    """``bound`` is the best so far, and ``to_go`` bounds the states of the programme with it.

    ``prices`` is by interval, item, size and count. Size b is b / FULL of the capacity.
    """

    def __init__(self, k: Constants, plan: Floats) -> None:
        self.k, (intervals, items) = k, k.demand.shape
        self._sizes, self._counts = np.linspace(0, 1, FULL + 1), np.arange(_counts(k))
        self.prices = self._marginal_costs(plan.reshape(intervals, items))
        self.values = np.zeros((intervals, items, k.demand.sum(axis=0).max() + 1))
        self.fills = np.zeros(intervals)
        self._reach = np.zeros(self.values.shape, dtype=np.bool_)
        kernels.mark(k, self._reach)
        self._order = np.argsort(-np.outer(1 / k.slots, self._sizes), axis=None)
        # The first interval's fluid cost is convex, so its tangent at this plan lies below it.
        made, each = (plan[:items] - 0.5).clip(0) * k.capacity, k.slots / k.capacity
        pull = np.minimum.outer(each, each) @ made
        self._slopes, self._constant = pull + (k.times - k.setups) / 2, -pull @ made / 2
        self.bound = self._solve(self.prices)[0]

    def _marginal_costs(self, plan: Floats) -> Floats:
        """The first prices: about what a batch would add to each interval of a good plan."""
        k = self.k
        delays = np.minimum(k.slots[:, None, None], np.outer(self._sizes, k.slots))
        own = np.outer(k.times - k.slots / 2, self._sizes)
        each = k.capacity * (np.einsum("gbj,hj->hgb", delays, plan) + own)
        each[0] = 0.0
        return np.ascontiguousarray(each[..., None] * self._counts)

    def _solve(self, prices: Floats) -> tuple[float, Floats]:
        """The bound, and its slope: what the items take less what the intervals give."""
        k, surplus = self.k, np.zeros_like(prices)
        kernels.plan_items(k, prices, self._slopes, self._reach, self.values, surplus)
        kernels.fill_intervals(k, prices, self._order, self.fills, surplus)
        surplus[..., 0] = 0.0  # the price of zero batches stays at zero
        self.fills[0] = self._constant - 1e-11 * np.abs(prices).max() * k.demand.size
        return float(self.values[-1, :, 0].sum() + self.fills.sum()), surplus

    def improve(self, target: float, rounds: int, stop: Callable[[], bool]) -> None:
        """Steps along a running mean of subgradients, sized by how far the target is."""
        prices, mean, pace, idle = self.prices, np.zeros_like(self.prices), 0.1, 0
        for turn in range(rounds):
            bound, slope = self._solve(prices)
            mean += (slope - mean) * (0.05 if turn else 1.0)
            if bound > self.bound:
                self.bound, self.prices, idle, pace = bound, prices, 0, min(1.1 * pace, 2)
            elif (idle := idle + 1) % 20 == 0:
                pace *= 0.9
            step = mean + self._smoothed(mean @ self._counts)[..., None] * self._counts
            if stop() or self.bound >= target or (length := np.vdot(step, mean)) < 1e-9:
                break
            prices = self.prices + pace * (target - self.bound) / length * step
        self._solve(self.prices)

    def _smoothed(self, surplus: Floats) -> Floats:
        """A batch's price grows with the intervals before it, and alike for all items and sizes.
        Steps that move whole runs of prices together get there sooner; no bound rests on this."""
        places, batches = np.arange(len(surplus)), surplus.sum(axis=2)
        spread = np.minimum.outer(places, places) @ batches / len(surplus)
        shares = self.k.slots / np.linalg.norm(self.k.slots)
        by_item = batches + spread
        return (by_item + 3 * np.outer(by_item @ shares, shares))[..., None]

    def to_go(self, last: int, carried: Ints) -> Floats:
        """A bound on the cost of intervals ``last`` down to 0, for each row of parts carried."""
        by_item = self.values[last, np.arange(carried.shape[1]), carried]
        return by_item.sum(axis=1) + self.fills[: last + 1].sum()
