"""The time-indexed Lagrangian relaxation of a line.

Drop the rule that a stage does one thing at a time, and charge a *price* for each instant of each
stage instead. A batch then finds its cheapest way through the stages by itself, and an item's
batches are a shortest path over its parts. A real plan uses each instant at most once, so it pays
at most the sum of all prices. For any prices from 0 up, the items' least costs less that sum are
therefore a lower bound.

Time is counted in *cells*, with one price for each. If all times are whole numbers of cells, the
relaxation is solved exactly. Otherwise it is interpolated, which guides a search but proves
nothing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.many_items.shop import Shop, in_a_row
from lotbench.algorithms.exact.tolerances import CANCELLATION
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints

CHUNK = 10_000_000
"""The cells that are swept between two looks at the clock."""


class Grid(NamedTuple):
    """A shop in units of cells, with its prices and the working space for one item."""

    shop: Shop
    largest: int
    """No larger batch is considered."""
    cells: int
    """From here on, time is free."""
    paid: Floats
    """By stage and cell, the sum of the prices before that cell."""
    ahead: Floats
    """By stage and cell, the least cost to come for one batch that is ready there."""
    arcs: Floats
    arc_labels: Ints
    """By the item's parts placed with a batch, and its size: that batch's least cost, and label."""
    to_go: Floats
    next_sizes: Ints
    """By the item's parts placed: the least cost of the rest, and the size of the next batch."""


class Relaxation:
    """The relaxation on one grid.

    Attributes:
        prices: By stage and cell, for each unit of time.
    """

    def __init__(self, shop: Shop, cell: float, cells: int, largest: int, is_rounded: bool) -> None:
        """With ``is_rounded``, all times are rounded down to whole cells."""
        self.cell = cell
        self.prices = np.zeros((shop.stages, cells))
        in_cells = _in_cells(in_a_row(shop), cell, largest, is_rounded)
        longest_operation = (in_cells.durations + in_cells.setups).max()
        width = cells + int(longest_operation) + 3
        parts = shop.releases.shape[1]
        self.grid = Grid(
            in_cells,
            largest,
            cells,
            paid=np.zeros((shop.stages, width)),
            ahead=np.zeros((shop.stages + 1, width)),
            arcs=np.zeros((parts, largest + 1)),
            arc_labels=np.zeros((parts, largest + 1), np.int64),
            to_go=np.zeros(parts),
            next_sizes=np.zeros(parts, np.int64),
        )

    def take_prices_of(self, other: "Relaxation") -> None:
        """Average another grid's prices over this one's cells."""
        theirs = other.cell * np.arange(other.grid.cells + 1)
        ours = self.cell * np.arange(self.grid.cells + 1)
        for own, given in zip(self.prices, other.prices):
            paid = np.interp(ours, theirs, other.cell * np.append(0.0, given.cumsum()))
            own[:] = (np.diff(paid) / self.cell).clip(0)

    def solve(self, check: Callable[[], None], use: Floats | None = None) -> float:
        """The value of the relaxation at the present prices.

        ``use`` gets how many operations take each cell. ``check`` is called now and then, and may
        raise an exception to end the work.
        """
        grid = self.grid
        np.cumsum(self.prices, axis=1, out=grid.paid[:, 1 : grid.cells + 1])
        grid.paid[:, grid.cells + 1 :] = grid.paid[:, grid.cells, None]
        changes = np.zeros((grid.shop.stages, grid.cells + 2))
        costs = np.zeros(len(grid.shop.demands))
        item = 0
        size = 1
        while item < len(costs):
            check()
            item, size = _solve_items(grid, item, size, costs, changes, use is not None)
        if use is not None:
            np.cumsum(changes[:, : grid.cells], axis=1, out=use)
        all_prices = grid.paid[:, -1].sum()
        rounding = CANCELLATION * (costs.sum() + all_prices)
        return float(costs.sum() - all_prices - rounding) * self.cell


def _in_cells(shop: Shop, cell: float, largest: int, is_rounded: bool) -> Shop:
    """Rounding every time down is a relaxation. Take a real schedule, and round each operation's
    start down: no two then overlap, and no batch starts later.
    """

    def converted(times: Floats) -> Floats:
        return np.floor(times / cell) if is_rounded else times / cell

    sizes = slice(largest + 1)
    return shop._replace(
        durations=converted(shop.durations[:, sizes]),
        setups=converted((shop.durations + shop.setups)[:, sizes])
        - converted(shop.durations[:, sizes]),
        costs=shop.costs[:, sizes] / cell,
        changeovers=shop.changeovers / cell,
        releases=converted(shop.releases),
        longest=shop.longest / cell,
    )


@helper
@inlined
def between_cells(values: Floats, time: float) -> float:
    """The values at a time that may lie between two cells. Beyond the last, they go on straight."""
    cell = min(int(time), len(values) - 2)
    here = values[np.uint64(cell)]
    return here + (time - cell) * (values[np.uint64(cell + 1)] - here)


@helper
def sweep(grid: Grid, label: int, size: int) -> None:
    """Fill ``grid.ahead`` for one batch, stage by stage from the end of its way.

    At each cell the batch either starts its operation, pays for it and goes on, or it waits.
    """
    shop = grid.shop
    cells = grid.cells
    stages = len(grid.paid)
    remaining = 0.0
    for stage in range(stages, -1, -1):
        row = grid.ahead[stage]
        duration = shop.durations[label, size, stage] if stage < stages else 0.0
        remaining += duration
        # The stage before this one looks so far beyond the priced cells.
        reach = cells + 2 + (int(shop.durations[label, size, stage - 1]) if stage else 0)
        for cell in range(cells if stage < stages else 0, reach):
            start = cell + remaining
            row[cell] = size * start + shop.lateness * max(start - shop.longest, 0.0)
        if stage == stages:
            continue
        cost_without_waiting(grid, label, size, stage, row[:cells])
        least = row[cells]
        for cell in range(cells - 1, -1, -1):
            least = row[cell] if row[cell] < least else least
            row[cell] = least


@helper
@inlined
def cost_without_waiting(grid: Grid, label: int, size: int, stage: int, row: Floats) -> None:
    """For each cell, the price of an operation that starts there plus the cost after it. The later
    stages must have been swept.
    """
    duration = grid.shop.durations[label, size, stage]
    occupied = duration + grid.shop.setups[label, size, stage]
    paid = grid.paid[stage]
    paid_by_end = paid[int(occupied) :]
    end_share = occupied - int(occupied)
    after = grid.ahead[stage + 1, int(duration) :]
    after_share = duration - int(duration)
    for cell in range(len(row)):
        price = paid_by_end[cell] + end_share * (paid_by_end[cell + 1] - paid_by_end[cell])
        rest = after[cell] + after_share * (after[cell + 1] - after[cell])
        row[cell] = price - paid[cell] + rest


@kernel
def _solve_items(
    grid: Grid, item: int, size: int, costs: Floats, changes: Floats, notes_use: bool
) -> tuple[int, int]:
    """Find the items' least costs for a while, from this item and size on. Return the next two."""
    shop = grid.shop
    work = 0
    while item < len(costs) and work < CHUNK:
        if size <= min(grid.largest, shop.demands[item]):
            _price_batches(grid, item, size)
            work += shop.choices * grid.ahead.size + shop.demands[item]
            size += 1
            continue
        costs[item] = _cheapest_batches(grid, item)
        if notes_use and costs[item] < math.inf:
            _note_use(grid, item, changes)
        item += 1
        size = 1
    return item, size


@helper
@inlined
def _price_batches(grid: Grid, item: int, size: int) -> None:
    """The least cost of a batch of this size, for each place that it can have among the parts."""
    shop = grid.shop
    for placed in range(size, shop.demands[item] + 1):
        grid.arcs[placed, size] = math.inf
    for label in range(item * shop.choices, (item + 1) * shop.choices):
        if shop.costs[label, size] == math.inf:
            continue
        sweep(grid, label, size)
        ready = grid.ahead[0, : grid.cells + 2]
        for placed in range(size, shop.demands[item] + 1):
            cost = between_cells(ready, shop.releases[item, placed]) + shop.costs[label, size]
            if cost < grid.arcs[placed, size]:
                grid.arcs[placed, size] = cost
                grid.arc_labels[placed, size] = label


@helper
@inlined
def _cheapest_batches(grid: Grid, item: int) -> float:
    """The shortest path over the item's parts."""
    demand = grid.shop.demands[item]
    grid.to_go[demand] = 0.0
    for placed in range(demand - 1, -1, -1):
        grid.to_go[placed] = math.inf
        for size in range(1, min(grid.largest, demand - placed) + 1):
            cost = grid.arcs[placed + size, size] + grid.to_go[placed + size]
            if cost < grid.to_go[placed]:
                grid.to_go[placed] = cost
                grid.next_sizes[placed] = size
    return grid.to_go[0]


@helper
@inlined
def _note_use(grid: Grid, item: int, changes: Floats) -> None:
    """Follow the item's cheapest batches, and note where their operations begin and end."""
    shop = grid.shop
    placed = 0
    swept = (-1, -1)
    while placed < shop.demands[item]:
        size = grid.next_sizes[placed]
        placed += size
        label = grid.arc_labels[placed, size]
        if (label, size) != swept:
            sweep(grid, label, size)
            swept = (label, size)
        time = shop.releases[item, placed]
        for stage in range(len(changes)):
            # A time between two cells counts as a share of each, as it does in the costs.
            later_share = time - int(time)
            earlier = _end_of_wait(grid, stage, int(time))
            later = earlier if earlier > time else _end_of_wait(grid, stage, int(time) + 1)
            duration = shop.durations[label, size, stage]
            occupied = duration + shop.setups[label, size, stage]
            for start, share in ((earlier, 1 - later_share), (later, later_share)):
                _add_step(changes[stage], start, share)
                _add_step(changes[stage], start + occupied, -share)
            time = earlier + later_share * (later - earlier) + duration


@helper
@inlined
def _end_of_wait(grid: Grid, stage: int, cell: int) -> int:
    """The cell at which the batch that was last swept starts, if it is ready at this one."""
    while cell < grid.cells and grid.ahead[stage, cell] == grid.ahead[stage, cell + 1]:
        cell += 1
    return cell


@helper
@inlined
def _add_step(changes: Floats, time: float, step: float) -> None:
    cell = int(time)
    if cell < len(changes) - 1:
        changes[cell] += step * (1 - (time - cell))
        changes[cell + 1] += step * (time - cell)
