"""Simulated annealing on a sequence, which scores only what a move changes.

The stages' times and the value so far are kept for every batch, so a move is scored from its first
batch on. After its window, the batches are the same as before. Their cost is then a convex function
of the times at which the stages are taken, since it is made of maxima and sums. So its tangent at
the old times lies below it, and rejects most moves within a few batches.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lotbench.algorithms.exact.many_items.moves import ACCEPTANCE, DRAWS, copy_rows, propose
from lotbench.algorithms.exact.many_items.shop import LABEL, SIZE, Shop, place_batch
from lotbench.algorithms.exact.tolerances import LONG_SUM
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.shop.routes import OPENS, SKIPS

VALUE, SPAN, LEAST = range(3)
"""The entries of ``Walk.values``: the present sequence's value with any charge for lateness, its
span, and the least value of a punctual one.
"""
COUNT, BEST_COUNT = range(2)


class Walk(NamedTuple):
    """The present sequence with all that is known of it, and the best one so far."""

    sequence: Ints
    placed: Ints
    """By batch, the parts of its item up to and with it."""
    taken: Floats
    totals: Floats
    spans: Floats
    """Before each batch: the lead from which each stage is taken, and the value and span so far."""
    slopes: Floats
    """Before each batch, what the rest of the sequence loses if a stage is taken for longer."""
    best: Ints
    values: Floats
    counts: Ints
    window: Ints
    trial: Floats
    by_item: Ints
    """The last three are working space."""


class Annealer:
    """Anneals from one sequence after the other, and keeps the best punctual one."""

    def __init__(self, shop: Shop, rng: Generator) -> None:
        self.shop = shop
        self._rng = rng
        room = int(shop.demands.sum()) + 1
        self.walk = Walk(
            sequence=np.zeros((room, 2), np.int64),
            placed=np.zeros(room, np.int64),
            taken=np.zeros((room + 1, shop.stages)),
            totals=np.zeros(room + 1),
            spans=np.zeros(room + 1),
            slopes=np.zeros((room + 1, shop.stages)),
            best=np.zeros((room, 2), np.int64),
            values=np.full(3, math.inf),
            counts=np.zeros(2, np.int64),
            window=np.zeros((room + 1, 2), np.int64),
            trial=np.zeros(shop.stages),
            by_item=np.zeros(len(shop.demands), np.int64),
        )

    @property
    def sequence(self) -> Ints:
        return self.walk.sequence[: self.walk.counts[COUNT]].copy()

    @property
    def best(self) -> Ints:
        """The best punctual sequence, or the present one if there has been none."""
        count = self.walk.counts[BEST_COUNT]
        return self.walk.best[:count].copy() if count else self.sequence

    def start_from(self, sequence: Ints) -> None:
        self.walk.sequence[: len(sequence)] = sequence
        self.walk.counts[COUNT] = len(sequence)
        self.try_moves(0, 0.0)

    def try_moves(self, count: int, temperature: float) -> None:
        _try_moves(self.shop, self.walk, self._rng.random((count, DRAWS)), temperature)


@kernel
def _try_moves(shop: Shop, walk: Walk, draws: Floats, temperature: float) -> None:
    """Try a move for each row of draws, and take those that Metropolis's rule accepts."""
    changed = 0
    for row in range(len(draws) + 1):
        if changed >= 0:
            _time_from(shop, walk, changed)
            _find_slopes(shop, walk)
            _keep_if_best(shop, walk)
            changed = -1
        if row == len(draws):
            break
        first, end, length = propose(
            shop, walk.sequence, walk.counts[COUNT], draws[row], walk.window
        )
        if not length:
            continue
        if shop.has_changeovers and end < walk.counts[COUNT]:  # that batch's changeover changes too
            copy_rows(walk.sequence, end, end + 1, walk.window, length)
            end += 1
            length += 1
        if _is_accepted(shop, walk, first, end, length, temperature, draws[row, ACCEPTANCE]):
            _replace(walk, first, end, length)
            changed = first


@helper
@inlined
def _item_before(shop: Shop, walk: Walk, place: int) -> int:
    """That of the batch before this one in the sequence, which follows it in the plan."""
    return shop.item_of[walk.sequence[place - 1, LABEL]] if place else len(shop.demands)


@helper
@inlined
def _is_accepted(
    shop: Shop, walk: Walk, first: int, end: int, length: int, temperature: float, draw: float
) -> bool:
    sequence = walk.sequence
    taken = walk.trial
    for place in range(end - 1, first - 1, -1):
        item = shop.item_of[sequence[place, LABEL]]
        walk.by_item[item] = walk.placed[place] - sequence[place, SIZE]
    for stage in range(len(taken)):
        taken[stage] = walk.taken[first, stage]
    total = walk.totals[first]
    following = _item_before(shop, walk, first)
    span = walk.spans[first]
    for row in range(length):
        label = walk.window[row, LABEL]
        size = walk.window[row, SIZE]
        item = shop.item_of[label]
        if size >= shop.costs.shape[1]:
            return False
        walk.by_item[item] += size
        lead = place_batch(shop, taken, label, size, walk.by_item[item], following)
        total += size * lead + shop.costs[label, size]
        span = max(span, lead)
        following = item

    value = walk.values[VALUE]
    allowance = -temperature * math.log(1 - draw)
    for place in range(end, walk.counts[COUNT]):
        least_rise = total - walk.totals[place]
        for stage in range(len(taken)):
            least_rise += walk.slopes[place, stage] * (taken[stage] - walk.taken[place, stage])
        if least_rise > allowance:
            return False
        label = sequence[place, LABEL]
        size = sequence[place, SIZE]
        lead = place_batch(shop, taken, label, size, walk.placed[place], following)
        total += size * lead + shop.costs[label, size]
        span = max(span, lead)
        following = shop.item_of[label]
    return total + shop.lateness * max(span - shop.longest, 0.0) <= value + allowance


@helper
@inlined
def _replace(walk: Walk, first: int, end: int, length: int) -> None:
    """Put the window in the place of some rows of the sequence."""
    count = walk.counts[COUNT]
    growth = length - (end - first)
    if growth < 0:
        copy_rows(walk.sequence, end, count, walk.sequence, end + growth)
    elif growth > 0:
        for row in range(count - 1, end - 1, -1):
            copy_rows(walk.sequence, row, row + 1, walk.sequence, row + growth)
    copy_rows(walk.window, 0, length, walk.sequence, first)
    walk.counts[COUNT] = count + growth


@helper
@inlined
def _time_from(shop: Shop, walk: Walk, first: int) -> None:
    """Work out the times and the value, from the first batch that has changed."""
    for item in range(len(walk.by_item)):
        walk.by_item[item] = 0
    for place in range(first):
        walk.by_item[shop.item_of[walk.sequence[place, LABEL]]] = walk.placed[place]
    following = _item_before(shop, walk, first)
    for place in range(first, walk.counts[COUNT]):
        label = walk.sequence[place, LABEL]
        size = walk.sequence[place, SIZE]
        item = shop.item_of[label]
        walk.by_item[item] += size
        walk.placed[place] = walk.by_item[item]
        taken = walk.taken[place + 1]
        for stage in range(len(taken)):
            taken[stage] = walk.taken[place, stage]
        lead = place_batch(shop, taken, label, size, walk.placed[place], following)
        walk.totals[place + 1] = walk.totals[place] + size * lead + shop.costs[label, size]
        walk.spans[place + 1] = max(walk.spans[place], lead)
        following = item
    walk.values[SPAN] = walk.spans[walk.counts[COUNT]]
    charge = shop.lateness * max(walk.values[SPAN] - shop.longest, 0.0)
    walk.values[VALUE] = walk.totals[walk.counts[COUNT]] + charge


@helper
@inlined
def _find_slopes(shop: Shop, walk: Walk) -> None:
    """Send each batch's weight back along the chain of operations that decides its start."""
    count = walk.counts[COUNT]
    stages = walk.taken.shape[1]
    for stage in range(stages):
        walk.slopes[count, stage] = 0.0
    for place in range(count - 1, -1, -1):
        label = walk.sequence[place, LABEL]
        size = walk.sequence[place, SIZE]
        item = shop.item_of[label]
        following = _item_before(shop, walk, place)
        is_late = place == count - 1 and walk.values[SPAN] > shop.longest
        weight = size + (shop.lateness if is_late else 0.0)
        if shop.has_routes:
            _send_along_route(shop, walk, place, following, weight)
            continue
        for stage in range(stages - 1, -1, -1):
            weight += walk.slopes[place + 1, stage]
            if stage:
                ready = walk.taken[place + 1, stage - 1] - shop.setups[label, size, stage - 1]
            else:
                ready = shop.releases[item, walk.placed[place]]
            has_waited = (
                walk.taken[place, stage] + shop.changeovers[item, following, stage] >= ready
            )
            walk.slopes[place, stage] = weight if has_waited else 0.0
            weight = 0.0 if has_waited else weight


@helper
def _send_along_route(shop: Shop, walk: Walk, place: int, following: int, weight: float) -> None:
    """The same for one batch with a route. Of a level, the operation that starts first gets the
    weight that comes down from the level before.
    """
    label = walk.sequence[place, LABEL]
    size = walk.sequence[place, SIZE]
    changeovers = shop.changeovers[shop.item_of[label], following]
    stages = len(changeovers)
    deciding = 0.0
    for stage in range(stages):
        if shop.roles[label, stage] != SKIPS:
            deciding = max(deciding, walk.taken[place + 1, stage] - shop.setups[label, size, stage])
    passed_on = ready = 0.0
    for stage in range(stages - 1, -1, -1):
        own = walk.slopes[place + 1, stage]
        if shop.roles[label, stage] != SKIPS:
            start = walk.taken[place + 1, stage] - shop.setups[label, size, stage]
            end = start - shop.durations[label, size, stage]
            if start >= deciding * (1 - LONG_SUM):
                own += weight
                weight = 0.0
            if walk.taken[place, stage] + changeovers[stage] < end - LONG_SUM * start:
                passed_on += own
                ready = end
                own = 0.0
        walk.slopes[place, stage] = own
        if shop.roles[label, stage] == OPENS:
            weight = passed_on
            deciding = ready
            passed_on = 0.0


@helper
@inlined
def _keep_if_best(shop: Shop, walk: Walk) -> None:
    is_better = walk.values[VALUE] < walk.values[LEAST] * (1 - LONG_SUM)
    if is_better and walk.values[SPAN] <= shop.longest:
        walk.values[LEAST] = walk.values[VALUE]
        walk.counts[BEST_COUNT] = walk.counts[COUNT]
        copy_rows(walk.sequence, 0, walk.counts[COUNT], walk.best, 0)
