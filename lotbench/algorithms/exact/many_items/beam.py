"""A beam search through the sequences of a line, guided by the prices of the stages' time.

A partial sequence is ranked by its cost, the price of the time that it has used up, and each item's
cost to go in the relaxation. A *layer* holds those with the same number of parts. No bound rests on
this search.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.algorithms.exact.many_items.shop import LABEL, SIZE, place_batch
from lotbench.algorithms.exact.many_items.time_indexed import (
    Grid,
    Relaxation,
    between_cells,
    cost_without_waiting,
    sweep,
)
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints

PARENT, KEY = 2, 3
"""Beside LABEL and SIZE, a candidate's links: its parent's place in its layer, and a hash of the
parts that it has of each item.
"""
COST, RANK, TAKEN = range(3)
"""A candidate's numbers. From TAKEN on follows the lead from which each stage is taken."""
CHUNK = 500_000
"""The candidates that are tried between two looks at the clock."""
MARGIN = 4.0
"""A new layer's margin, in the rises of rank that are to be expected until it is reached."""
FAR_OFF = 0.12
"""A rank is far off if it misses its layer by this share of the margin."""
LOOK_AHEAD = 4
"""The cells for which costs to go are added up at a time."""
LOW_BITS = 2**40 - 1
"""Keys are drawn so small that their sums cannot overflow."""


class Guide(NamedTuple):
    """What the prices say of partial sequences."""

    grid: Grid
    prices: Floats
    to_go: NDArray[np.float32]
    """By the cell from which the first stage is taken, and by item and its parts placed."""
    at_once: NDArray[np.float32]
    """By cell, label and size, the cost of a batch that starts in that very cell."""
    first_columns: Ints
    """By item, where its columns begin."""
    keys: Ints
    """By item, what each part adds to a hash; and in the second row, what being last adds."""
    root: float
    """The value of the relaxation, in cells."""
    cell: float


class Layers(NamedTuple):
    """The layers that are being filled. They take turns in as many places as a batch can span."""

    numbers: Floats
    links: Ints
    counts: Ints
    cutoffs: Floats
    """By place, the rank from which a candidate cannot be among the best any more."""
    placed: NDArray[np.int32]
    """By place and member of a finished layer, its parts of each item."""
    history: NDArray[np.int32]
    """By layer and member: its last batch's label and size, and its parent."""
    width: int
    margin: float
    """A new layer takes no rank that lies further above the worst of the present layer. Without
    that, it would fill with poor candidates again and again.
    """


class Scratch(NamedTuple):
    """Working space."""

    heap: Ints
    numbers: Floats
    links: Ints
    heads: Ints
    chain: Ints
    """A hash table of the kept candidates, with a list for each key."""
    sums: Floats
    """By cell, all the items' costs to go for the member at hand; NaN until it is needed."""
    taken: Floats


def guide_for(relaxation: Relaxation, check: Callable[[], None]) -> Guide:
    grid = relaxation.grid
    root = relaxation.solve(check) / relaxation.cell
    demands = grid.shop.demands
    first_columns = np.append(0, np.cumsum(demands + 1))
    to_go = np.empty((grid.cells + 2, first_columns[-1]), np.float32)
    at_once = np.empty((grid.cells + 2, len(grid.shop.item_of), grid.largest + 1), np.float32)
    by_batch = np.empty((grid.shop.choices, grid.largest + 1, grid.cells + 2))
    for item, demand in enumerate(demands):
        check()
        table = np.zeros((demand + 1, grid.cells + 2))
        _find_costs_to_go(grid, item, by_batch, table, at_once)
        to_go[:, first_columns[item] : first_columns[item + 1]] = table.T
    keys = np.random.default_rng(0).integers(LOW_BITS, size=(2, len(demands)))
    keys[1] *= grid.shop.has_changeovers
    return Guide(
        grid, relaxation.prices, to_go, at_once, first_columns, keys, root, relaxation.cell
    )


def bytes_per_width(guide: Guide) -> int:
    shop = guide.grid.shop
    per_place = 16 * (TAKEN + shop.stages + KEY + 1) + 4 * len(shop.demands)
    return int(12 * shop.demands.sum() + (guide.grid.largest + 2) * per_place)


def search(guide: Guide, width: int, value: float, check: Callable[[], None]) -> Ints | None:
    """The best sequence that a beam of this width finds, if it finds any. ``value`` is that
    of a good sequence.
    """
    shop = guide.grid.shop
    parts = int(shop.demands.sum())
    places = guide.grid.largest + 1
    room = 2 * width + 4
    # The ranks rise from the relaxation's value to a sequence's, at a fairly even rate.
    margin = MARGIN * max(value / guide.cell - guide.root, 0.0) * places / parts
    layers = Layers(
        np.zeros((places, room, TAKEN + shop.stages)),
        np.zeros((places, room, KEY + 1), np.int64),
        np.append(1, np.zeros(places - 1, np.int64)),
        np.full(places, math.inf),
        np.zeros((places, width, len(shop.demands)), np.int32),
        np.empty((parts + 1, width, KEY), np.int32),
        width,
        margin,
    )
    scratch = Scratch(
        np.empty(room, np.int64),
        np.empty(layers.numbers.shape[1:]),
        np.empty(layers.links.shape[1:], np.int64),
        np.empty(1 << (2 * width).bit_length(), np.int64),
        np.empty(room, np.int64),
        np.empty(len(guide.to_go)),
        np.empty(shop.stages),
    )
    layers.numbers[0, 0, RANK] = guide.to_go[0, guide.first_columns[:-1]].sum()
    layer = 0
    while layer <= parts:
        check()
        layer = _advance(guide, layers, scratch, layer)
    if not layers.counts[parts % places]:
        return None
    batches = []
    member = 0
    while parts:
        label, size, member = layers.history[parts, member].tolist()
        batches.append((label, size))
        parts -= size
    return np.array(batches[::-1])


@kernel
def _find_costs_to_go(
    grid: Grid, item: int, by_batch: Floats, table: Floats, at_once: NDArray[np.float32]
) -> None:
    """``table`` is by the item's parts placed, and a cell before which none of the rest starts."""
    shop = grid.shop
    demand = shop.demands[item]
    largest = min(grid.largest, demand)
    for choice in range(shop.choices):
        for size in range(1, largest + 1):
            label = item * shop.choices + choice
            sweep(grid, label, size)
            for cell in range(table.shape[1]):
                by_batch[choice, size, cell] = grid.ahead[0, cell] + shop.costs[label, size]
            cost_without_waiting(grid, label, size, 0, grid.ahead[0, : grid.cells])
            for cell in range(table.shape[1]):
                at_once[cell, label, size] = grid.ahead[0, cell] + shop.costs[label, size]
    for placed in range(demand - 1, -1, -1):
        row = table[placed]
        for cell in range(len(row)):
            row[cell] = math.inf
        for choice in range(shop.choices):
            for size in range(1, min(largest, demand - placed) + 1):
                if shop.costs[item * shop.choices + choice, size] == math.inf:
                    continue
                own = by_batch[choice, size]
                rest = table[placed + size]
                at_release = between_cells(own, shop.releases[item, placed + size])
                for cell in range(len(row)):
                    cost = (own[cell] if own[cell] > at_release else at_release) + rest[cell]
                    row[cell] = cost if cost < row[cell] else row[cell]


@kernel
def _advance(guide: Guide, layers: Layers, scratch: Scratch, first: int) -> int:
    """Finish layers from ``first`` on for a while, and extend their members. Return the next."""
    shop = guide.grid.shop
    parts = len(layers.history) - 1
    places = len(layers.counts)
    work = 0
    for layer in range(first, parts + 1):
        if work > CHUNK:
            return layer
        place = layer % places
        _keep_best(guide, layers, scratch, place)
        count = layers.counts[place]
        worst = layers.numbers[place, count - 1, RANK] if count else math.inf
        for member in range(count):
            _record(guide, layers, layer, member)
            _extend(guide, layers, scratch, layer, member)
            work += len(shop.item_of) * places
        if layer < parts:
            layers.counts[place] = 0
            # Towards the end, ranks rise steeply. Those of the last layer are on another scale.
            is_near_end = layer + 3 * places >= parts
            layers.cutoffs[place] = math.inf if is_near_end else worst + layers.margin
    return parts + 1


@helper
@inlined
def _record(guide: Guide, layers: Layers, layer: int, member: int) -> None:
    """Note how a member came about, and count its parts of each item."""
    places = len(layers.counts)
    links = layers.links[layer % places, member]
    for column in range(KEY):
        layers.history[layer, member, column] = links[column]
    if layer:
        placed = layers.placed[layer % places, member]
        of_parent = layers.placed[(layer - links[SIZE]) % places, links[PARENT]]
        for item in range(len(placed)):
            placed[item] = of_parent[item]
        placed[guide.grid.shop.item_of[links[LABEL]]] += links[SIZE]


@helper
@inlined
def _extend(guide: Guide, layers: Layers, scratch: Scratch, layer: int, member: int) -> None:
    """Offer the member, with each batch that can come next, to the later layers."""
    grid = guide.grid
    shop = grid.shop
    places = len(layers.counts)
    parts = len(layers.history) - 1
    numbers = layers.numbers[layer % places, member]
    links = layers.links[layer % places, member]
    placed = layers.placed[layer % places, member]
    following = shop.item_of[links[LABEL]] if layer else len(placed)
    key = links[KEY] - (guide.keys[1, following] if layer else 0)
    taken = scratch.taken
    now = numbers[TAKEN]
    known = min(int(now), grid.cells)  # the sums from this cell on are still unknown
    to_go_now = guide.to_go[known]
    for label in range(len(shop.item_of)):
        item = shop.item_of[label]
        column = guide.first_columns[item] + placed[item]
        place = layer % places
        last_release = -1.0
        last_rank = math.inf
        before = 0.0
        start = 0
        for size in range(1, min(grid.largest, shop.demands[item] - placed[item]) + 1):
            place = place + 1 if place + 1 < places else 0
            # The rank rises by at least the batch's reduced cost, which rules out most batches.
            release = shop.releases[item, placed[item] + size]
            if release != last_release:
                last_release = release
                start = min(int(max(now, release)), grid.cells)
                idle = grid.paid[0, start] - grid.paid[0, min(int(now), grid.cells)]
                before = numbers[RANK] + idle - to_go_now[column]
            least_rank = before + guide.at_once[start, label, size] + to_go_now[column + size]
            if least_rank >= layers.cutoffs[place] and layer + size < parts:
                continue
            for stage in range(len(taken)):
                taken[stage] = numbers[TAKEN + stage]
            lead = place_batch(shop, taken, label, size, placed[item] + size, following)
            cost = numbers[COST] + size * lead + shop.costs[label, size]
            if layer + size == parts:
                rank = cost + shop.lateness * max(lead - shop.longest, 0.0)
            else:
                cell = min(int(taken[0]), grid.cells)
                if cell + 2 > known:
                    known = _add_up_to(guide, placed, scratch.sums, known, cell + LOOK_AHEAD)
                rank = cost + _to_go(guide, scratch.sums, taken[0], cell, column, size)
                for stage in range(len(taken)):
                    rank += between_cells(grid.paid[stage], taken[stage])
            is_rising = rank > last_rank
            last_rank = rank
            is_far_off = rank > layers.cutoffs[place] + FAR_OFF * layers.margin
            if is_rising and is_far_off and layer + size < parts:
                break  # larger batches of this item would hardly do better
            if not rank < layers.cutoffs[place]:
                continue
            row = layers.counts[place]
            layers.numbers[place, row, COST] = cost
            layers.numbers[place, row, RANK] = rank
            for stage in range(len(taken)):
                layers.numbers[place, row, TAKEN + stage] = taken[stage]
            layers.links[place, row, LABEL] = label
            layers.links[place, row, SIZE] = size
            layers.links[place, row, PARENT] = member
            layers.links[place, row, KEY] = key + size * guide.keys[0, item] + guide.keys[1, item]
            layers.counts[place] = row + 1
            if row + 1 == len(scratch.heap):
                _keep_best(guide, layers, scratch, place)


@helper
@inlined
def _add_up_to(guide: Guide, placed: NDArray[np.int32], sums: Floats, known: int, end: int) -> int:
    """Work out the sums of the items' costs to go up to a cell, and return how far they reach."""
    end = min(end, len(sums))
    for cell in range(known, end):
        row = guide.to_go[cell]
        total = 0.0
        for item in range(len(placed)):
            total += row[np.uint64(guide.first_columns[item] + placed[item])]
        sums[cell] = total
    return end


@helper
@inlined
def _to_go(guide: Guide, sums: Floats, time: float, cell: int, column: int, size: int) -> float:
    """All the items' costs to go, once the item of this column has so many more parts."""
    now, then = np.uint64(cell), np.uint64(cell + 1)
    old, new = np.uint64(column), np.uint64(column + size)
    here = sums[now] - guide.to_go[now, old] + guide.to_go[now, new]
    there = sums[then] - guide.to_go[then, old] + guide.to_go[then, new]
    return here + (time - cell) * (there - here)


@helper
def _keep_best(guide: Guide, layers: Layers, scratch: Scratch, place: int) -> None:
    """Sort a layer's candidates by rank, and keep the first that no earlier one outdoes."""
    numbers = layers.numbers[place]
    links = layers.links[place]
    waiting = layers.counts[place]
    heap = scratch.heap
    for row in range(waiting):
        heap[row] = row
    for row in range(waiting // 2 - 1, -1, -1):
        _sift_down(heap, waiting, row, numbers)
    for slot in range(len(scratch.heads)):
        scratch.heads[slot] = -1
    kept = 0
    while waiting and kept < layers.width:
        row = heap[0]
        waiting -= 1
        heap[0] = heap[waiting]
        _sift_down(heap, waiting, 0, numbers)
        slot = links[row, KEY] >> 8 & (len(scratch.heads) - 1)
        rival = scratch.heads[slot]
        while rival >= 0 and not (
            scratch.links[rival, KEY] == links[row, KEY]
            and _outdoes(guide, scratch.numbers[rival], numbers[row])
        ):
            rival = scratch.chain[rival]
        if rival < 0:
            _copy_candidate(numbers, links, row, scratch.numbers, scratch.links, kept)
            scratch.chain[kept] = scratch.heads[slot]
            scratch.heads[slot] = kept
            kept += 1
    for row in range(kept):
        _copy_candidate(scratch.numbers, scratch.links, row, numbers, links, row)
    layers.counts[place] = kept
    if kept == layers.width:
        layers.cutoffs[place] = numbers[kept - 1, RANK]


@helper
@inlined
def _outdoes(guide: Guide, one: Floats, other: Floats) -> bool:
    """Of two candidates with the same parts, whether the first is cheaper even after it has paid
    for any time that it takes longer.
    """
    cost = one[COST]
    for stage in range(len(guide.prices)):
        cell = min(int(other[TAKEN + stage]), guide.grid.cells - 1)
        longer = max(one[TAKEN + stage] - other[TAKEN + stage], 0.0)
        cost += longer * (guide.prices[stage, cell] + 1)
    return cost <= other[COST] * (1 + 1e-9)


@helper
@inlined
def _copy_candidate(
    numbers: Floats, links: Ints, row: int, to_numbers: Floats, to_links: Ints, to_row: int
) -> None:
    for column in range(numbers.shape[1]):
        to_numbers[to_row, column] = numbers[row, column]
    for column in range(links.shape[1]):
        to_links[to_row, column] = links[row, column]


@helper
@inlined
def _sift_down(heap: Ints, count: int, place: int, numbers: Floats) -> None:
    """Restore a heap of rows in which the lowest rank is on top."""
    row = heap[place]
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and numbers[heap[child + 1], RANK] < numbers[heap[child], RANK]:
            child += 1
        if numbers[heap[child], RANK] >= numbers[row, RANK]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = row
