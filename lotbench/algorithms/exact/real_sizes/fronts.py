"""The bound for one item on one machine with several due dates. It needs no multipliers.

The machine may stand idle between two dates, so a batch's start is no sum over the later batches.
This method therefore goes backward and carries the time along. As in the evaluator, times are
*leads* before the last date.

An *entry* of a cell and mode stands for some ways to make the parts from that cell on. It has a
lead from which they take the machine, and their least cost from either end of the cell. The lead
falls across the cell at the cell's *pace*, which is about the time of a part. An entry that is no
better than one with a smaller lead is dropped, and the rest are the cell's *front*. Entries with
nearly the same lead are merged, and keep the best of each figure. That keeps the bound valid.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.real_sizes.cells import MODE, NEXT_MODE, SOURCE, TARGET, Network
from lotbench.algorithms.exact.real_sizes.lagrangian import COST, DURATION, SETUP, Relaxation
from lotbench.algorithms.exact.real_sizes.paths import BACKWARD
from lotbench.algorithms.exact.tolerances import CANCELLATION
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.derived.slopes import BY_STATE, BY_X, BY_Y, MIDDLE

LEAD = 2
"""An entry has its costs from the low and the high end of the cell, and then its lead."""
MOST_ENTRIES, MOST_BUCKETS = 4_000_000, 20_000_000
"""For all cells and modes together. Leads are sorted into buckets, and each gives one entry."""
CHUNK = 10_000
"""The pairs between two looks at the clock."""


class Shop(NamedTuple):
    """A network as this method reads it."""

    pairs: Ints
    functions: Floats
    """By pair, the minorants of the setup, the duration and the cost, for any state in the box."""
    middles: Floats
    halves: Floats
    date_leads: Floats
    paces: Floats
    """These four are by cell."""
    per_part: float
    longest: float
    bucket_width: float


class Fronts(NamedTuple):
    """All are by cell and mode, and the last three then by entry."""

    counts: Ints
    entries: Floats
    before: Floats
    """By the cell's end, the least cost of the batches before it."""
    arcs: Ints
    """The last arc of those, as (pair x 4 + corner) x the room for entries + the entry before."""


def bound(
    network: Network, relaxation: Relaxation, span: float, check: Callable[[], None]
) -> tuple[float, Ints, Floats]:
    """The bound, the arcs of its path, and by pair a bound on the plans that use it.

    ``span`` is about that of a good plan. ``check`` may raise an exception to end the work.
    """
    form = relaxation.form
    nodes = len(network.cells.low), len(network.boxes)
    room = int(np.clip(MOST_ENTRIES // math.prod(nodes), 4, 200))
    buckets = np.empty((nodes[1], int(np.clip(MOST_BUCKETS // math.prod(nodes), 16, 2000)), 3))
    dates = len({each.due_date for each in form.all_deliveries})
    shop = _shop_of(network, relaxation, span / dates / buckets.shape[1])
    shape = *nodes, room
    fronts = Fronts(
        np.zeros(nodes, np.int64),
        np.zeros((*shape, 3)),
        np.full((*shape, 2), math.inf),
        np.full((*shape, 2), -1),
    )
    fronts.counts[-1] = 1
    fronts.before[0] = 0.0
    firsts = np.searchsorted(network.pairs[:, SOURCE], np.arange(nodes[0]))
    cuts = np.append(np.unique(firsts // CHUNK, return_index=True)[1], nodes[0] - 1)
    through = np.full(len(network.pairs), math.inf)
    step = np.empty(5)
    for first, stop in zip(cuts[-2::-1], cuts[:0:-1]):
        check()
        _backward(shop, firsts[first : stop + 1], fronts, buckets, step)
    for first, stop in itertools.pairwise(cuts):
        check()
        _forward(shop, firsts[first : stop + 1], fronts, through, step)
    leads = sum(each.parts * (form.due_date - each.due_date) for each in form.all_deliveries)
    offset = form.flow_time_weight * leads * (1 + CANCELLATION)
    return float(fronts.before[-1].min()) - offset, _best_path(network, fronts), through - offset


def _shop_of(network: Network, relaxation: Relaxation, bucket_width: float) -> Shop:
    cells = network.cells
    halves = (cells.high - cells.low) / 2
    affine = network.affine[:, 0]
    functions = affine[..., :BY_STATE].copy()
    if affine.shape[2] > BY_STATE:
        half_widths = relaxation.half_widths(network)[network.pairs[:, MODE]]
        functions[..., MIDDLE] -= (abs(affine[..., BY_STATE:]) * half_widths).sum(axis=2)

    sources = network.pairs[:, SOURCE]
    times = functions[:, SETUP] + functions[:, DURATION]
    pairs_from = np.bincount(sources, minlength=len(halves)).clip(1)
    paces = np.bincount(sources, -times[:, BY_X], len(halves)) / pairs_from
    # A batch within a cell must not seem to lower the lead, since such batches form circles.
    inner = np.flatnonzero(sources == network.pairs[:, TARGET])
    highest = times[inner, BY_Y] + times[inner, MIDDLE] / (2 * halves[sources[inner]])
    np.minimum.at(paces, sources[inner], highest)
    return Shop(
        network.pairs, functions, cells.low + halves, halves, relaxation.date_leads(cells), paces,
        relaxation.form.flow_time_weight, relaxation.longest, bucket_width,
    )  # fmt: skip


def _best_path(network: Network, fronts: Fronts) -> Ints:
    room = fronts.entries.shape[2]
    arc = int(fronts.arcs[-1].ravel()[fronts.before[-1].argmin()])
    arcs: list[tuple[int, int]] = []
    while arc >= 0 and len(arcs) < fronts.arcs.size:
        arc, entry = divmod(arc, room)
        pair, corner = divmod(arc, 4)
        arcs.append((pair, corner))
        row = network.pairs[pair]
        arc = int(fronts.arcs[row[SOURCE], row[MODE], entry, corner // 2])
    return np.array(arcs[::-1], dtype=np.int64).reshape(-1, 2)


@helper
@inlined
def _take_step(shop: Shop, row: int, lead: float, step: Floats) -> bool:
    """Put a pair's batch before an entry with this lead. Write its cost by corner, and then the new
    lead. Return whether it may start at time 0 or later.
    """
    source = shop.pairs[row, SOURCE]
    target = shop.pairs[row, TARGET]
    half_x = shop.halves[source]
    half_y = shop.halves[target]
    setup = shop.functions[row, SETUP]
    duration = shop.functions[row, DURATION]
    cost = shop.functions[row, COST]
    if source == target:
        start = max(shop.date_leads[source], lead - abs(shop.paces[source]) * half_x)
        step[0] = step[3] = cost[MIDDLE]
        step[1] = cost[MIDDLE] + (cost[BY_Y] + shop.per_part * start) * 2 * half_x
        step[BACKWARD] = math.inf
        too_fast = max(shop.paces[source] - setup[BY_Y] - duration[BY_Y], 0.0)
        step[4] = lead + max(setup[MIDDLE] + duration[MIDDLE] - too_fast * 2 * half_x, 0.0)
        return start <= shop.longest
    # The batch ends by its date, and before the next setup. This holds for any y in its cell.
    start = duration[MIDDLE] + max(
        shop.date_leads[source] - abs(duration[BY_Y]) * half_y,
        lead - abs(duration[BY_Y] - shop.paces[target]) * half_y,
    )
    off_pace = abs(duration[BY_X] + setup[BY_X] + shop.paces[source])
    step[4] = start + setup[MIDDLE] - abs(setup[BY_Y]) * half_y - off_pace * half_x
    size = shop.middles[target] - shop.middles[source]
    quadratic = abs(duration[BY_X]) * half_x * (half_x + half_y)
    middle = cost[MIDDLE] + shop.per_part * (size * start - quadratic)
    along_x = (cost[BY_X] + shop.per_part * (size * duration[BY_X] - start)) * half_x
    along_y = (cost[BY_Y] + shop.per_part * start) * half_y
    for corner in range(4):
        step[corner] = middle + (along_x if corner >= 2 else -along_x)
        step[corner] += along_y if corner % 2 else -along_y
    return start - abs(duration[BY_X]) * half_x <= shop.longest


@kernel
def _backward(shop: Shop, firsts: Ints, fronts: Fronts, buckets: Floats, step: Floats) -> None:
    """Make the fronts of some cells, whose pairs begin at ``firsts``. The pairs within a cell come
    first among those from it, and are repeated until they settle.
    """
    pairs = shop.pairs
    for place in range(len(firsts) - 2, -1, -1):
        start = firsts[place]
        stop = firsts[place + 1]
        if start == stop:
            continue
        cell = pairs[start, SOURCE]
        least = math.inf
        for row in range(start, stop):
            if fronts.counts[pairs[row, TARGET], pairs[row, NEXT_MODE]]:
                lead = fronts.entries[pairs[row, TARGET], pairs[row, NEXT_MODE], 0, LEAD]
                _take_step(shop, row, lead, step)
                least = min(least, step[4])
        for mode in range(buckets.shape[0]):
            for bucket in range(buckets.shape[1]):
                for number in range(3):
                    buckets[mode, bucket, number] = math.inf
        has_changed = True
        while has_changed:
            has_changed = False
            inner_stop = start
            for row in range(start, stop):
                has_changed |= _offer(shop, row, fronts, least, buckets, step)
                if pairs[row, TARGET] == cell:
                    inner_stop = row + 1
            stop = inner_stop
            for mode in range(buckets.shape[0] if has_changed else 0):
                fronts.counts[cell, mode] = _make_front(buckets[mode], fronts.entries[cell, mode])


@helper
@inlined
def _offer(
    shop: Shop, row: int, fronts: Fronts, least: float, buckets: Floats, step: Floats
) -> bool:
    """Put a pair before each entry of its target. Return whether a bucket has changed."""
    target = shop.pairs[row, TARGET]
    next_mode = shop.pairs[row, NEXT_MODE]
    has_changed = False
    for number in range(fronts.counts[target, next_mode]):
        entry = fronts.entries[target, next_mode, number]
        if not _take_step(shop, row, entry[LEAD], step):
            break
        place = min(max(step[4] - least, 0.0) / shop.bucket_width, buckets.shape[1] - 1)
        bucket = buckets[shop.pairs[row, MODE], int(place)]
        for side in range(2):
            cost = min(step[2 * side] + entry[0], step[2 * side + 1] + entry[1])
            has_changed |= cost < bucket[side]
            bucket[side] = min(bucket[side], cost)
        has_changed |= step[4] < bucket[LEAD]
        bucket[LEAD] = min(bucket[LEAD], step[4])
    return has_changed


@helper
def _make_front(buckets: Floats, entries: Floats) -> int:
    """Return the number of entries. Those for which there is no room go into the last."""
    count = 0
    low = high = math.inf
    for bucket in range(len(buckets)):
        if buckets[bucket, 0] < low or buckets[bucket, 1] < high:
            low = min(low, buckets[bucket, 0])
            high = min(high, buckets[bucket, 1])
            if count < len(entries):
                entries[count, LEAD] = buckets[bucket, LEAD]
                count += 1
            entries[count - 1, 0] = low
            entries[count - 1, 1] = high
    return count


@kernel
def _forward(shop: Shop, firsts: Ints, fronts: Fronts, through: Floats, step: Floats) -> None:
    """Work out the costs before the entries that some cells' pairs lead to."""
    pairs = shop.pairs
    for place in range(len(firsts) - 1):
        start = firsts[place]
        stop = firsts[place + 1]
        row = start
        has_changed = True
        while has_changed:
            has_changed = False
            row = start
            while row < stop and pairs[row, SOURCE] == pairs[row, TARGET]:
                has_changed |= _pass_on(shop, row, fronts, through, step)
                row += 1
        for outer in range(row, stop):
            _pass_on(shop, outer, fronts, through, step)


@helper
def _pass_on(shop: Shop, row: int, fronts: Fronts, through: Floats, step: Floats) -> bool:
    """Follow a pair to each entry of its target, from the entry that stands for the result. Return
    whether a cost has fallen.
    """
    source, mode = shop.pairs[row, SOURCE], shop.pairs[row, MODE]
    target, next_mode = shop.pairs[row, TARGET], shop.pairs[row, NEXT_MODE]
    count = fronts.counts[source, mode]
    has_changed = False
    own = 0
    for number in range(fronts.counts[target, next_mode]):
        entry = fronts.entries[target, next_mode, number]
        if not _take_step(shop, row, entry[LEAD], step):
            break
        while own + 1 < count and fronts.entries[source, mode, own + 1, LEAD] <= step[4]:
            own += 1
        for corner in range(4):
            cost = fronts.before[source, mode, own, corner // 2] + step[corner]
            through[row] = min(through[row], cost + entry[corner % 2])
            if cost < fronts.before[target, next_mode, number, corner % 2]:
                fronts.before[target, next_mode, number, corner % 2] = cost
                arc = (row * 4 + corner) * fronts.entries.shape[2] + own
                fronts.arcs[target, next_mode, number, corner % 2] = arc
                has_changed = True
    return has_changed
