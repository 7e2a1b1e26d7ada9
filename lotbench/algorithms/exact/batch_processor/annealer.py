"""Simulated annealing on an oven's counts of batches, which scores only what a move changes.

A move changes a few intervals. The intervals before them change only until one passes on the same
parts as it did before.

For the same reason, two plans can be joined wherever they pass on the same parts. So the best plan
takes every stretch of intervals in which the present one is cheaper (partition crossover).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.tolerances import TIE
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants, batches_for, interval_cost
from lotbench.running.run import Run

INTERVAL, ITEM, STEP = range(3)
"""The columns of a change, which adds or takes away one batch."""
MOST_CHANGES = 12
FARTHEST = 30
"""Most trades are between neighbouring intervals, and none reaches further than this."""
TRADES = 0.85
"""The share of moves that trade batches between intervals. The others change only one."""
TRIES_AT_A_TIME = 10_000
HOT, COLD = 0.25, 0.012
"""Temperatures, as shares of what it costs to hold a full batch for an interval. They were set on
the training instances of ``timed``.
"""
FIRST_TRIES = 150
GROWTH = 3
"""The tries of the first cycle, for each entry of a plan, and how later cycles grow."""


class Layout(NamedTuple):
    """A plan with all that is known of it, by interval."""

    counts: Ints
    passed: Ints
    """By item too: its batches, and the parts that it leaves to the earlier intervals. ``passed``
    has a further row of zeros.
    """
    costs: Floats
    used: Floats
    """The time that its batches take."""


class Scratch(NamedTuple):
    """What a move would give, and working space."""

    passed: Ints
    made: Ints
    costs: Floats
    changes: Ints
    groups: Ints


class Annealer:
    """Anneals from the run's best plan, which must be feasible, and hands in what is better."""

    def __init__(self, run: Run) -> None:
        assert run.best_plan is not None
        self._run = run
        self._tries = FIRST_TRIES * run.problem.n_var
        self._oven = oven = run.problem.constants
        intervals, items = oven.demand.shape
        self._scratch = Scratch(
            np.zeros((intervals + 1, items), np.int64),
            np.zeros((intervals, items), np.int64),
            np.zeros(intervals),
            np.zeros((MOST_CHANGES, 3), np.int64),
            np.zeros((2 * items, 3), np.int64),
        )
        counts = run.best_plan.reshape(intervals, items).astype(np.int64)
        self._best = Layout(counts, self._scratch.passed.copy(), *np.zeros((2, intervals)))
        _lay_out(oven, self._best, self._scratch)

    def cool(self) -> None:
        """One more cycle from the best plan. It is longer than the last, unless time is short."""
        run = self._run
        tries = self._tries
        self._tries *= GROWTH
        present = Layout._make(each.copy() for each in self._best)
        unit = self._oven.capacity * float(np.median(self._oven.lengths[1:]))
        hurry = plans.hurry(run, 1.0)
        at_a_time = int(np.clip(tries / 20, 1, TRIES_AT_A_TIME))
        tried = 0
        while (progress := max(tried / tries, hurry())) < 1:
            temperature = unit * HOT * (COLD / HOT) ** progress
            _try_moves(self._oven, present, self._scratch, run.rng, at_a_time, temperature)
            tried += at_a_time
            if _take_cheaper_stretches(self._best, present):
                run.submit(self._best.counts.ravel().astype(float))


@kernel
def _take_cheaper_stretches(best: Layout, other: Layout) -> bool:
    """Return whether there was any."""
    has_gained = False
    first = 0
    own = theirs = 0.0
    for h in range(len(best.costs)):
        own += best.costs[h]
        theirs += other.costs[h]
        if not _are_equal(best.passed[h + 1], other.passed[h + 1]):
            continue
        if theirs < own * (1 - TIE):
            has_gained = True
            for taken in range(first, h + 1):
                best.costs[taken] = other.costs[taken]
                best.used[taken] = other.used[taken]
                for item in range(best.counts.shape[1]):
                    best.counts[taken, item] = other.counts[taken, item]
                    best.passed[taken, item] = other.passed[taken, item]
        first = h + 1
        own = theirs = 0.0
    return has_gained


@helper
@inlined
def _are_equal(one: Ints, other: Ints) -> bool:
    differences = 0
    for item in range(len(one)):
        differences += one[item] != other[item]
    return differences == 0


@kernel
def _lay_out(oven: Constants, layout: Layout, scratch: Scratch) -> None:
    """Work out all that follows from the counts."""
    last = len(layout.costs) - 1
    _walk_back(oven, layout, scratch, last, 0)
    _accept(oven, layout, scratch, 0, last)


@kernel
def _try_moves(
    oven: Constants,
    layout: Layout,
    scratch: Scratch,
    rng: Generator,
    tries: int,
    temperature: float,
) -> None:
    """Every plan that it moves to is feasible."""
    changes = scratch.changes
    for _ in range(tries):
        rows = _propose(oven, layout, changes, rng)
        if not rows:
            continue
        is_sound = True
        for row in range(rows):
            layout.counts[changes[row, INTERVAL], changes[row, ITEM]] += changes[row, STEP]
        for row in range(rows):
            count = layout.counts[changes[row, INTERVAL], changes[row, ITEM]]
            is_sound &= count >= 0 or changes[row, INTERVAL] == 0
        latest = changes[0, INTERVAL]
        earliest = -1
        if is_sound:
            earliest = _walk_back(oven, layout, scratch, latest, changes[rows - 1, INTERVAL])
        rise = 0.0 if earliest >= 0 else math.inf
        for h in range(max(earliest, 0), latest + 1 if earliest >= 0 else 0):
            rise += scratch.costs[h] - layout.costs[h]
        if rise <= 0 or rise <= -temperature * math.log(1 - rng.random()):
            _accept(oven, layout, scratch, earliest, latest)
        else:
            for row in range(rows):
                layout.counts[changes[row, INTERVAL], changes[row, ITEM]] -= changes[row, STEP]


@helper
@inlined
def _below(rng: Generator, count: int) -> int:
    return int(rng.random() * count)


@helper
@inlined
def _write(changes: Ints, row: int, interval: int, item: int, step: int) -> None:
    changes[row, INTERVAL] = interval
    changes[row, ITEM] = item
    changes[row, STEP] = step


@helper
@inlined
def _propose(oven: Constants, layout: Layout, changes: Ints, rng: Generator) -> int:
    """Trade a few batches between two near intervals, or change those of one.

    Write the changes, the latest interval first, and return their number. That is 0 if the batches
    would not fit.
    """
    intervals, items = layout.counts.shape
    here = 1 + _below(rng, intervals - 1)
    leaving = _below(rng, 3)
    moved = leaving + _below(rng, 3)
    growth = 0.0
    for row in range(moved):
        _write(changes, row, here, _below(rng, items), -1 if row < leaving else 1)
        growth += changes[row, STEP] * oven.slots[changes[row, ITEM]]
    if not moved or layout.used[here] + growth > oven.room[here]:
        return 0
    if rng.random() > TRADES:
        return moved
    there = max(here - 1 - int(rng.random() ** 4 * min(intervals, FARTHEST)), 0)
    for row in range(moved):
        _write(changes, moved + row, there, changes[row, ITEM], -changes[row, STEP])
    if there == 0 or layout.used[there] - growth <= oven.room[there]:
        return 2 * moved

    # What does not fit there is passed on to an interval before it, in exchange for another batch.
    further = max(there - 1 - int(3 * rng.random() ** 3), 0)
    out = _below(rng, items)
    into = _below(rng, items)
    relief = oven.slots[out] - oven.slots[into]
    if layout.used[there] - growth - relief > oven.room[there]:
        return 0
    if further and layout.used[further] + relief > oven.room[further]:
        return 0
    _write(changes, 2 * moved, there, out, -1)
    _write(changes, 2 * moved + 1, there, into, 1)
    _write(changes, 2 * moved + 2, further, out, 1)
    _write(changes, 2 * moved + 3, further, into, -1)
    return 2 * moved + 4


@helper
def _walk_back(oven: Constants, layout: Layout, scratch: Scratch, latest: int, changed: int) -> int:
    """Work out the intervals from ``latest`` back, until one up to ``changed`` passes on the same
    parts as before. Return that interval, or -1 if the first one overflows.
    """
    for h in range(latest, -1, -1):
        is_same = h <= changed
        is_untouched = h > 0
        waiting = 0
        for item in range(layout.counts.shape[1]):
            carried = layout.passed[h + 1, item] if h == latest else scratch.passed[h + 1, item]
            wanted = oven.demand[h, item] + carried
            made = min(wanted, layout.counts[h, item] * oven.capacity) if h else wanted
            old_made = oven.demand[h, item] + layout.passed[h + 1, item] - layout.passed[h, item]
            scratch.made[h, item] = made
            scratch.passed[h, item] = wanted - made
            waiting += wanted - made - layout.passed[h, item]
            is_same &= wanted - made == layout.passed[h, item]
            is_untouched &= made == old_made
        if is_untouched and layout.costs[h] > 0:  # the same batches, so only the holding changes
            scratch.costs[h] = layout.costs[h] + waiting * oven.lengths[h]
        else:
            cost, excess, _, _ = interval_cost(oven, h, scratch.made[h], scratch.groups)
            for item in range(layout.counts.shape[1]):
                waiting += layout.passed[h, item]
            scratch.costs[h] = cost + waiting * oven.lengths[h]
            if h == 0:
                return -1 if excess > 0 else 0
        if is_same:
            return h
    return -1


@helper
def _accept(oven: Constants, layout: Layout, scratch: Scratch, earliest: int, latest: int) -> None:
    """Take over what was worked out. Batches that would stay empty are dropped."""
    for h in range(earliest, latest + 1):
        layout.costs[h] = scratch.costs[h]
        layout.used[h] = 0.0
        for item in range(layout.counts.shape[1]):
            layout.passed[h, item] = scratch.passed[h, item]
            layout.counts[h, item] = batches_for(scratch.made[h, item], oven.capacity)
            layout.used[h] += layout.counts[h, item] * oven.slots[item]
