"""A bound for one stage and one due date: a shortest path whose arcs are whole runs of one item.

A *run* is a longest stretch of one item's batches. Given the parts done before it and its length,
its best split into batches is known. A plan is then a path over the parts done and the last item,
on which neighbouring runs have different items and none is longer than its item's demand.

Such a path need not meet the demands, so those get Lagrange multipliers, as in
``item_relaxation``. No diagram is stored, which lets this reach a hundred items. The multiplier of
the due date acts as so many more parts that are done before the first batch.

Unlike the rest of this package, this works in processing order.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.many_items.annealer import SPAN, Annealer
from lotbench.algorithms.exact.many_items.shop import LABEL, SIZE, Shop
from lotbench.algorithms.exact.tolerances import CANCELLATION, TINY
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats

MOST_RUNS = 30_000_000
"""The entries of the table of runs."""
CHUNK = 20_000_000
"""The splits that are tried between two looks at the clock."""
STEPS = 600
FIRST_STEP, LAST_STEP = 0.17, 0.002
"""For each part by which a demand is missed, as shares of the mean time that a part takes."""
MOMENTUM = 0.7
SLACK = 1.1
"""A due date so many times a good plan's span is left out."""


class Tables(NamedTuple):
    runs: Floats
    """By the parts before a run, its length and its item: its least cost, without a changeover."""
    changeovers: Floats
    """By the item entered and the item left. It is infinite where the two are the same."""
    starting: Floats
    ending: Floats
    """By the parts done and an item: the least cost to go if a run of it starts, or has ended."""


def fits(shop: Shop) -> bool:
    return 2 * shop.demands.sum() * shop.releases.size <= MOST_RUNS


class RunRelaxation:
    """The relaxation, with multipliers that start from the annealer's present sequence.

    Attributes:
        bound: The best so far.
    """

    def __init__(self, annealer: Annealer, check: Callable[[], None]) -> None:
        self._shop = shop = annealer.shop
        self._check = check
        self._parts = parts = int(shop.demands.sum())
        items = len(shop.demands)
        self._span = float(annealer.walk.values[SPAN])
        self._most_shift = parts // 2 if shop.longest < SLACK * self._span else 0
        changeovers = shop.changeovers[:, :items, 0].T.copy()
        np.fill_diagonal(changeovers, np.inf)
        runs = np.empty((parts + self._most_shift + 1, shop.releases.shape[1], items))
        by_size = [table[..., 0].T.copy() for table in (shop.durations, shop.setups)]
        before = 0
        while before < len(runs):
            check()
            before = _split_runs(shop, by_size[0], by_size[1], runs, before)
        self._tables = Tables(runs, changeovers, *np.zeros((2, parts + 1, items)))
        self._credits = _marginal_costs(annealer)
        self.bound = 0.0

    def ascend(self, hurry: Callable[[], float]) -> None:
        """Subgradient steps. ``hurry`` gives the share of the time that is gone, which counts where
        the steps lag behind it.
        """
        shop = self._shop
        per_part = max(self._span / self._parts, TINY)
        direction = np.zeros(len(shop.demands) + 1)
        shift = 0.0
        step = 0
        while (progress := max(step / STEPS, hurry())) < 1 or not step:
            self._check()
            whole_shift = round(shift)
            # The parts of the shift wait for every part, which would change all credits alike.
            credits = self._credits + whole_shift * per_part
            slope = self._solve(credits, whole_shift)
            direction = MOMENTUM * direction + (1 - MOMENTUM) * slope
            size = FIRST_STEP * (LAST_STEP / FIRST_STEP) ** min(progress, 1.0)
            self._credits += size * per_part * direction[:-1]
            shift = min(max(shift + size * direction[-1] / per_part, 0.0), self._most_shift)
            step += 1

    def _solve(self, credits: Floats, shift: int) -> Floats:
        """Raise the bound if these multipliers do. Return by how much their path misses each
        demand, and then the due date.
        """
        shop = self._shop
        slope = np.append(shop.demands, -shop.longest)
        cost = _shortest_path(self._tables, credits, shift, slope)
        # The plan's first setup takes none of the span, but the path has paid for it.
        allowance = shift * (shop.longest + shop.setups.max()) if shift else 0.0
        rounding = CANCELLATION * (np.abs(credits) @ shop.demands + allowance)
        if math.isfinite(cost):
            bound = cost + float(credits @ shop.demands - allowance - rounding)
            self.bound = max(self.bound, bound)
        return slope


def _marginal_costs(annealer: Annealer) -> Floats:
    """By item, about what one more part would add: its own flow time, and its time for the parts
    before it.
    """
    shop = annealer.shop
    sequence = annealer.sequence
    sizes = sequence[:, SIZE]
    items = shop.item_of[sequence[:, LABEL]]
    leads = annealer.walk.taken[: len(sequence) + 1, 0]
    lengths = (shop.durations + shop.setups)[sequence[:, LABEL], sizes, 0]
    mean_changeover = (leads[-1] - lengths.sum()) / len(sequence)
    earlier_parts = sizes.sum() - sizes.cumsum() + sizes
    costs = sizes * leads[:-1] + (lengths + mean_changeover) * earlier_parts
    return np.bincount(items, costs, len(shop.demands)) / shop.demands.clip(1)


@kernel
def _split_runs(shop: Shop, durations: Floats, setups: Floats, runs: Floats, first: int) -> int:
    """Fill the table for a while, from so many parts before a run on. Return the next number.

    ``durations`` and ``setups`` are by size and label.
    """
    lengths = runs.shape[1]
    work = 0
    for before in range(first, len(runs)):
        if work > CHUNK:
            return before
        table = runs[before]
        for length in range(lengths):
            for item in range(table.shape[1]):
                table[length, item] = math.inf if length else 0.0
            for size in range(1, min(length + 1, len(durations))):
                done = before + length - size
                work += len(shop.item_of)
                for label in range(len(shop.item_of)):
                    item = shop.item_of[label]
                    setup = setups[size, label]
                    if size < length:
                        setup += shop.changeovers[item, item, 0]
                    cost = durations[size, label] * (done + size) + setup * done
                    cost += shop.costs[label, size] + table[length - size, item]
                    if cost < table[length, item] and length <= shop.demands[item]:
                        table[length, item] = cost
    return len(runs)


@kernel
def _shortest_path(tables: Tables, credits: Floats, shift: int, slope: Floats) -> float:
    """The least cost of a path, less the credits of its parts. Its parts come off ``slope``, and
    its span is added to the last entry.
    """
    parts = len(tables.starting) - 1
    for done in range(parts - 1, -1, -1):
        starting = tables.starting[done]
        ending = tables.ending[done]
        for item in range(len(credits)):
            starting[item] = math.inf
            ending[item] = math.inf
        for length in range(1, min(tables.runs.shape[1], parts - done + 1)):
            runs = tables.runs[done + shift, length]
            after = tables.ending[done + length]
            for item in range(len(credits)):
                cost = runs[item] - credits[item] * length + after[item]
                starting[item] = cost if cost < starting[item] else starting[item]
        for entered in range(len(credits) if done else 0):
            changeovers = tables.changeovers[entered]
            rest = starting[entered]
            for left in range(len(credits)):
                cost = changeovers[left] * (done + shift) + rest
                ending[left] = cost if cost < ending[left] else ending[left]
    least = math.inf
    item = 0
    for first in range(len(credits)):
        if tables.starting[0, first] < least:
            least = tables.starting[0, first]
            item = first
    if least < math.inf:
        _follow(tables, credits, shift, item, slope)
    return least


@helper
@inlined
def _follow(tables: Tables, credits: Floats, shift: int, item: int, slope: Floats) -> None:
    """Walk along the shortest path that starts with this item."""
    parts = len(tables.starting) - 1
    done = 0
    while done < parts:
        least = math.inf
        length = 1
        for other in range(1, min(tables.runs.shape[1], parts - done + 1)):
            cost = tables.runs[done + shift, other, item] - credits[item] * other
            if cost + tables.ending[done + other, item] < least:
                least = cost + tables.ending[done + other, item]
                length = other
        slope[item] -= length
        # One more part before a run costs about the run's span.
        slope[-1] += tables.runs[done + shift + 1, length, item]
        slope[-1] -= tables.runs[done + shift, length, item]
        done += length
        left = item
        least = math.inf
        for entered in range(len(credits) if done < parts else 0):
            cost = (
                tables.changeovers[entered, left] * (done + shift) + tables.starting[done, entered]
            )
            if cost < least:
                least = cost
                item = entered
        if done < parts:
            slope[-1] += tables.changeovers[item, left]
