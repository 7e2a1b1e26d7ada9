"""Shortest paths over the ends of the cells.

A node is a cell's end with a mode and a *count*. Each batch adds a small whole number to the count,
about in proportion to its setup. A Lagrangian bound can do no better than a mix of two plans, such
as one with a batch too many to meet the due date and one with a batch too few. Plans with one count
are alike, so bounding each count by itself avoids that.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.real_sizes.cells import MODE, NEXT_MODE, SOURCE, TARGET, Network
from lotbench.algorithms.exact.tolerances import CIRCLE
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints

BACKWARD = 2
"""The corner from a cell's high end to its low end. Within one cell, no batch can take it."""
CHUNK = 1_000_000
"""The pairs times counts that are relaxed between two looks at the clock."""


class Counting(NamedTuple):
    """Which plans are meant: those whose count is ``wanted``. Counts stop rising at ``top``."""

    steps: Ints
    """By pair, what it adds."""
    top: int
    wanted: int


class Labels(NamedTuple):
    """By cell, end, mode and count."""

    costs: Floats
    arcs: Ints
    """The last arc of the best path, as (pair x 4 + corner) x (top + 1) + the count before it."""


def forward(
    network: Network, costs: Floats, counting: Counting, check: Callable[[], None]
) -> Labels:
    """The least cost from the start to every node. ``check`` may raise to end the work."""
    shape = len(network.cells.low), 2, len(network.boxes), counting.top + 1
    labels = Labels(np.full(shape, math.inf), np.full(shape, -1))
    labels.costs[0, 0, :, 0] = 0.0  # only the first mode has pairs from there
    row = 0
    while row < len(costs):
        check()
        row = _forward(network.pairs, costs, counting, labels, row)
    return labels


def best_path(network: Network, labels: Labels, count: int) -> tuple[float, Ints]:
    """The least cost of a path with this count, and its arcs as rows of a pair and a corner."""
    at_end = labels.costs[-1, :, :, count]
    side, mode = np.unravel_index(at_end.argmin(), at_end.shape)
    arcs: list[tuple[int, int]] = []
    arc = int(labels.arcs[-1, side, mode, count])
    while arc >= 0 and len(arcs) < labels.arcs.size:
        arc, count = divmod(arc, labels.arcs.shape[3])
        pair, corner = divmod(arc, 4)
        arcs.append((pair, corner))
        row = network.pairs[pair]
        arc = int(labels.arcs[row[SOURCE], corner // 2, row[MODE], count])
    return float(at_end.min()), np.array(arcs[::-1], dtype=np.int64).reshape(-1, 2)


def least_through(
    network: Network, costs: Floats, counting: Counting, labels: Labels, check: Callable[[], None]
) -> Floats:
    """By pair, the least cost of a path through it that has the wanted count."""
    ahead = np.full(labels.costs.shape, math.inf)
    ahead[-1, :, :, counting.wanted] = 0.0
    through = np.full(len(costs), math.inf)
    row = len(costs)
    while row:
        check()
        row = _backward(network.pairs, costs, counting, labels.costs, ahead, through, row)
    return through


@helper
def _is_lower(value: float, old: float) -> bool:
    """Within a cell, arcs form circles that cost nothing or more. Rounding must not go
    round them.
    """
    return value + CIRCLE * abs(value) < old


@kernel
def _forward(pairs: Ints, costs: Floats, counting: Counting, labels: Labels, first: int) -> int:
    """Go on from the pair ``first`` for a while, and return the next.

    The pairs within a cell come first among those from it. They are repeated until they settle.
    """
    start = first
    while start < len(pairs) and (start - first) * (counting.top + 1) < CHUNK:
        source = pairs[start, SOURCE]
        row = start
        has_changed = True
        while has_changed:
            has_changed = False
            row = start
            while row < len(pairs) and pairs[row, SOURCE] == source == pairs[row, TARGET]:
                has_changed |= _look_ahead(pairs, costs, counting, labels, row)
                row += 1
        while row < len(pairs) and pairs[row, SOURCE] == source:
            _look_ahead(pairs, costs, counting, labels, row)
            row += 1
        start = row
    return start


@helper
@inlined
def _look_ahead(pairs: Ints, costs: Floats, counting: Counting, labels: Labels, row: int) -> bool:
    """Relax one pair's arcs forward. Return whether a cost has fallen."""
    source = pairs[row, SOURCE]
    target = pairs[row, TARGET]
    top = counting.top
    has_changed = False
    for corner in range(4):
        if source == target and corner == BACKWARD:
            continue
        here = labels.costs[source, corner // 2, pairs[row, MODE]]
        there = labels.costs[target, corner % 2, pairs[row, NEXT_MODE]]
        cost = costs[row, corner]
        for count in range(top + 1):
            after = min(count + counting.steps[row], top)
            if _is_lower(here[count] + cost, there[after]):
                there[after] = here[count] + cost
                arc = (row * 4 + corner) * (top + 1) + count
                labels.arcs[target, corner % 2, pairs[row, NEXT_MODE], after] = arc
                has_changed = True
    return has_changed


@kernel
def _backward(
    pairs: Ints, costs: Floats, counting: Counting, behind: Floats, ahead: Floats, through: Floats,
    last: int,
) -> int:  # fmt: skip
    """Go back from before the pair ``last`` for a while, and return where that ends. The pairs
    within a cell are again repeated until they settle.
    """
    stop = last
    while stop and (last - stop) * (counting.top + 1) < CHUNK:
        source = pairs[stop - 1, SOURCE]
        start = stop - 1
        while start and pairs[start - 1, SOURCE] == source:
            start -= 1
        end = stop
        while end > start:
            has_changed = False
            last_inner = start
            for row in range(end - 1, start - 1, -1):
                is_inner = pairs[row, TARGET] == source
                changes = _look_back(pairs, costs, counting, behind, ahead, through, row)
                if is_inner:
                    last_inner = max(last_inner, row + 1)
                    has_changed |= changes
            end = last_inner if has_changed else start
        stop = start
    return stop


@helper
@inlined
def _look_back(
    pairs: Ints, costs: Floats, counting: Counting, behind: Floats, ahead: Floats, through: Floats,
    row: int,
) -> bool:  # fmt: skip
    """Relax one pair's arcs backward. Return whether a cost to go has fallen."""
    source = pairs[row, SOURCE]
    target = pairs[row, TARGET]
    has_changed = False
    for corner in range(4):
        if source == target and corner == BACKWARD:
            continue
        before = behind[source, corner // 2, pairs[row, MODE]]
        here = ahead[source, corner // 2, pairs[row, MODE]]
        there = ahead[target, corner % 2, pairs[row, NEXT_MODE]]
        cost = costs[row, corner]
        for count in range(counting.top + 1):
            value = cost + there[min(count + counting.steps[row], counting.top)]
            through[row] = min(through[row], before[count] + value)
            if _is_lower(value, here[count]):
                here[count] = value
                has_changed = True
    return has_changed
