"""A bound for the batch processor by Lagrangian decomposition: each item is planned, and each
interval filled, on its own.

The two sides must agree on statements like "interval h has y batches of item g and size q". Each
such statement gets a multiplier, which the item pays and the interval receives. In a real plan
those payments cancel, so for any multipliers the sum of all the least costs is a bound.
"""

import math
from collections.abc import Callable

import numpy as np

from lotbench.algorithms.exact.batch_processor import subproblems as kernels
from lotbench.algorithms.exact.batch_processor.subgradient import Steps
from lotbench.algorithms.exact.batch_processor.subproblems import FULL, Carries
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.tolerances import CANCELLATION
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants, batches_for

MOST_WORK = 1_000_000_000
"""Steps in one round, beyond which too few rounds could be made."""
MOST_KEPT = 30_000_000
FIRST_WIDTH = 3
CELLS = (500, 500, 500, 1500, 6000)
"""For an interval's time, in each fifth of the search. A bound always has the last."""
CELLS_AT_A_TIME = 10_000_000
"""The cells of knapsack tables that are filled between two looks at the clock."""


def _counts(constants: Constants) -> int:
    wanted = batches_for(int(constants.demand.sum(axis=0).max()), constants.capacity)
    return 2 + int(min(constants.room[1:].max(initial=0) / constants.slots.min(), wanted))


def work(constants: Constants) -> float:
    """About how many steps a round takes."""
    counts = np.minimum(constants.room[1:].mean() / constants.slots, _counts(constants)) + FULL
    states = min(len(constants.demand), constants.capacity) * 4 * FIRST_WIDTH
    return float(
        len(constants.demand)
        * counts.sum()
        * (states + min(constants.room[1:].mean(), CELLS[-2]) / 2)
    )


def fits(constants: Constants) -> bool:
    """Whether the bound is affordable for this instance, in time and in memory."""
    intervals = len(constants.demand)
    numbers = constants.demand.size * max(
        min(intervals, constants.capacity) * FIRST_WIDTH, 8 * _counts(constants)
    )
    return intervals > 1 and work(constants) <= MOST_WORK and numbers <= MOST_KEPT


def _carries(constants: Constants, item: int) -> Carries:
    later = np.append(np.cumsum(constants.demand[:0:-1, item])[::-1], 0)
    classes, empty = np.unique(later % constants.capacity, return_inverse=True)
    return Carries(
        (later[:, None] - classes) % constants.capacity, empty, later // constants.capacity
    )


class Decomposition:
    """The multipliers and their bound. ``bound`` is the best so far, and ``to_go`` bounds the
    programme's states with it.

    Good plans carry little. So the multipliers are sought with tables for small carries only, which
    is quick but proves nothing. The bound then comes from wider tables, which cover every carry.
    """

    def __init__(
        self, constants: Constants, plan: Floats, stop: Callable[[], bool] = lambda: False
    ) -> None:
        """Any method raises ``Stopped`` soon after ``stop`` is true. Only ``bound`` then holds."""
        self.constants = constants
        self._stop = stop
        (intervals, items) = constants.demand.shape
        counts = np.arange(float(_counts(constants)))
        self._batches = np.append(np.ones(FULL), counts)
        self._loads = np.append(np.arange(FULL) / FULL, counts)
        """By column of the multipliers: its batches, and how many full ones they amount to."""
        self._carries = [_carries(constants, item) for item in range(items)]
        self._widths = np.full(items, FIRST_WIDTH)
        self._values: list[Floats] = [np.empty(0)] * items
        self.fills = np.zeros(intervals)
        sizes = np.linspace(0, 1, FULL + 1)
        self._order = np.argsort(-np.outer(1 / constants.slots, sizes), axis=None)
        # The first interval's fluid cost is convex, so its tangent at this plan lies below it.
        made = (plan[:items] - 0.5).clip(0) * constants.capacity
        each = constants.slots / constants.capacity
        pull = np.minimum.outer(each, each) @ made
        self._slopes = pull + (constants.times - constants.setups) / 2
        self._constant = -pull @ made / 2
        self.multipliers = self._marginal_costs(plan.reshape(intervals, items))
        carried = 0 * constants.demand[0]
        for demand, counts in zip(constants.demand[:0:-1], plan.reshape(intervals, items)[:0:-1]):
            carried = np.maximum(carried + demand - counts * constants.capacity, 0)
            self._widths = np.maximum(self._widths, carried // constants.capacity + 2).astype(int)
        self.bound = self._bound_at(self.multipliers)

    def _marginal_costs(self, plan: Floats) -> Floats:
        """The first multipliers: about what a batch would add to each interval of a good plan."""
        constants = self.constants
        sizes = np.linspace(0, 1, FULL + 1)
        delays = np.minimum(constants.slots[:, None, None], np.outer(sizes, constants.slots))
        each = constants.capacity * (
            np.einsum("gbj,hj->hgb", delays, plan)
            + np.outer(constants.times - constants.slots / 2, sizes)
        )
        each[0] = 0.0
        return np.concatenate([each[..., :FULL], each[..., FULL:] * self._batches[FULL:]], axis=2)

    def _plan_items(self, multipliers: Floats, bounding: bool) -> float:
        """Solve each item's subproblem, and return the sum of their least costs."""
        total = 0.0
        room = MOST_KEPT // len(self._carries)
        for item, carries in enumerate(self._carries):
            if self._stop():
                raise Stopped
            shape = carries.remainders.shape
            most = carries.most[0] + 1
            wanted = min(self._widths[item] * (4 if bounding else 1), most)
            width = max(min(wanted, room // math.prod(shape)), min(most, 2))
            self._values[item] = values = np.empty((*shape, width))
            rows = np.empty((2, shape[1], min(most, 200 + 4 * wanted) if bounding else width))
            slope = self._slopes[item]
            kernels.plan_item(
                self.constants, item, carries, multipliers, slope, bounding, rows, values
            )
            total += values[-1, carries.empty[-1], 0]
        return total

    def _fill(self, multipliers: Floats, cells: int, rounding: float, taken: Floats) -> None:
        costs = np.empty((len(self._order) + 1, 1 + cells))
        step = max(CELLS_AT_A_TIME // costs.size, 1)
        for first in range(1, len(self.fills), step):
            if self._stop():
                raise Stopped
            intervals = (first, min(first + step, len(self.fills)))
            kernels.fill_intervals(
                self.constants, intervals, multipliers, self._order, rounding, costs, self.fills,
                taken,
            )  # fmt: skip

    def _bound_at(self, multipliers: Floats) -> float:
        """The valid bound at these multipliers. It leaves the tables for ``to_go`` filled."""
        self._fill(multipliers, CELLS[-1], 0.0, np.zeros_like(multipliers))
        self.fills[0] = (
            self._constant - CANCELLATION * np.abs(multipliers).max() * self.constants.demand.size
        )
        return self._plan_items(multipliers, bounding=True) + float(self.fills.sum())

    def _surplus(self, multipliers: Floats, cells: int) -> Floats:
        """Roughly a subgradient: the batches that the items take, less those that the intervals
        give.
        """
        surplus = np.zeros_like(multipliers)
        self._plan_items(multipliers, bounding=False)
        for item, (carries, values) in enumerate(zip(self._carries, self._values)):
            most = kernels.take(self.constants, item, carries, multipliers, values, surplus)
            self._widths[item] = max(self._widths[item], most + 2)
        self._fill(multipliers, cells, 0.0 if cells == CELLS[-1] else 0.5, surplus)
        surplus[..., FULL] = 0.0  # the multiplier of no batches stays at zero
        return surplus

    def improve(self, rounds: int, hurry: Callable[[], float]) -> None:
        """Subgradient ascent. ``hurry`` gives the share of the time that is gone, which counts if
        the rounds lag behind it.

        The steps shrink by a fixed schedule. A search that kept only better multipliers would stall
        on a long horizon, where some interval always suffers from a step.
        """
        steps = Steps(self.constants, self._batches, self._loads)
        multipliers = self.multipliers.copy()
        mean = self.multipliers.copy()
        turn = 0
        while (progress := max(turn / rounds, hurry())) < 1:
            surplus = self._surplus(multipliers, CELLS[int(progress * len(CELLS))])
            multipliers += steps.along(surplus, progress)
            turn += 1
            mean += (multipliers - mean) * min(10 / turn, 1)
        if (bound := self._bound_at(mean)) > self.bound:
            self.bound = bound
            self.multipliers = mean
        else:
            self._bound_at(self.multipliers)

    def to_go(self, last: int, carried: Ints) -> Floats:
        """A bound on the cost of intervals ``last`` down to 0, for each row of parts carried."""
        total = np.full(len(carried), self.fills[: last + 1].sum())
        for carries, values, parts in zip(self._carries, self._values, carried.T):
            batches, rest = np.divmod(parts, self.constants.capacity)
            order = carries.remainders[last].argsort()
            place = order[carries.remainders[last].searchsorted(rest, sorter=order)]
            total += values[last, place, batches.clip(max=values.shape[2] - 1)]
        return total
