"""Lagrange multipliers on the state, which make a bound sharp although each mode is a whole box.

Left alone, every batch would start from the best state in its box, whatever the batch before has
left. So give each cell and mode a *potential*: a linear function of the state, which is 0 in the
middle of the box. A batch pays the potential of the state that it leaves, and is paid that of the
state which it starts from. Along a real plan these cancel, so any potentials give a bound.

The best are the slopes of the cost to go. Then nothing is gained to first order by a jump within a
box, and the bound falls short only by a term in the square of the box.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.real_sizes.cells import MODE, NEXT_MODE, SOURCE, TARGET, Network
from lotbench.algorithms.exact.tolerances import SAME_VALUE
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.derived.slopes import BY_STATE, BY_X, BY_Y, MIDDLE

LOW_TO_LOW, HIGH_TO_HIGH = 0, 3
"""The two corners at which a batch within one cell has no size."""
WIDE = 1.5
"""A level so many times as wide as most gets no potential. Its errors would be multiplied by the
potential, and they would spread to the levels below.
"""
BLEND = 0.6
"""The share of a potential that comes from the next cell's."""


class Nodes(NamedTuple):
    """What is known by cell or by mode. All states of all stages are counted through."""

    half_cells: Floats
    middles: Floats
    half_widths: Floats
    """These two are by mode and state. The second is infinite for a level without an end."""
    widest: Floats
    """By state, the greatest half width of a level that gets a potential."""
    to_go: Floats
    """By cell and mode, about the cost to go from the middle."""
    slopes: Floats
    """By cell, mode and state, the potential."""
    heights: Floats
    """By mode, room for the search for circles."""


def add_potentials(network: Network, by_state: Floats, costs: Floats) -> None:
    """Choose potentials, and take each pair's ``costs`` to their least over its box.

    ``by_state`` has each pair's slope in each state. ``costs`` is by pair and corner, and holds for
    the middle of the box.
    """
    cells = network.cells
    lows, highs = (ends.reshape(len(ends), -1) for ends in np.split(network.boxes, 2, axis=2))
    is_finite = np.isfinite(highs - lows)
    shape = len(cells.low), len(lows)
    nodes = Nodes(
        (cells.high - cells.low) / 2,
        (np.where(is_finite, lows, 0.0) + np.where(is_finite, highs, 0.0)) / 2,
        (highs - lows) / 2,
        WIDE * np.median(np.where(is_finite, highs - lows, 0.0), axis=0) / 2,
        np.full(shape, math.inf),
        np.zeros((*shape, lows.shape[1])),
        np.zeros(len(lows)),
    )
    nodes.to_go[-1] = 0.0
    plain = costs.copy()
    _add_potentials(network.pairs, network.following, by_state, costs, plain, nodes)


@kernel
def _add_potentials(
    pairs: Ints, following: Floats, by_state: Floats, costs: Floats, plain: Floats, nodes: Nodes
) -> None:
    """Cell by cell from the end. The pairs within a cell come first among those from it.

    Those pairs form circles. If the potentials let one cost less than nothing, the cell must do
    without them, and its inner pairs get their ``plain`` costs back.
    """
    stop = len(pairs)
    while stop:
        cell = pairs[stop - 1, SOURCE]
        outer = stop
        while outer and pairs[outer - 1, SOURCE] == cell != pairs[outer - 1, TARGET]:
            outer -= 1
        start = outer
        while start and pairs[start - 1, SOURCE] == cell:
            start -= 1
        for row in range(outer, stop):
            _pay_for_next_state(pairs, following, by_state, costs, nodes, row)
            _offer_slopes(pairs, by_state, costs, nodes, row)
        _blend_with_next_cell(nodes, cell)
        for row in range(start, outer):
            if nodes.to_go[cell, pairs[row, MODE]] == math.inf:
                _copy_slopes(nodes, cell, pairs[row, NEXT_MODE], pairs[row, MODE])
        for row in range(start, outer):
            _pay_for_next_state(pairs, following, by_state, costs, nodes, row)
            _take_least_over_box(pairs, by_state, costs, nodes, row)
        if _may_have_free_circle(pairs, costs, nodes, start, outer):
            for mode in range(nodes.slopes.shape[1]):
                for state in range(nodes.slopes.shape[2]):
                    nodes.slopes[cell, mode, state] = 0.0
            for row in range(start, outer):
                for corner in range(4):
                    costs[row, corner] = plain[row, corner]
        for row in range(outer, stop):
            _take_least_over_box(pairs, by_state, costs, nodes, row)
        stop = start


@helper
@inlined
def _pay_for_next_state(
    pairs: Ints, following: Floats, by_state: Floats, costs: Floats, nodes: Nodes, row: int
) -> None:
    """Add the least that the target's potential can come to, as an affine function."""
    source = pairs[row, SOURCE]
    target = pairs[row, TARGET]
    mode = pairs[row, NEXT_MODE]
    states = following.shape[2]
    for stage in range(following.shape[1]):
        for own in range(states):
            state = stage * states + own
            slope = nodes.slopes[target, mode, state]
            if slope == 0:
                continue
            affine = following[row, stage, own]
            error = affine[BY_STATE + states]
            along_x = along_y = 0.0
            # The state is known to lie in the target's box, which may say more than the function.
            middle = -abs(slope) * nodes.half_widths[mode, state]
            if error < 2 * nodes.half_widths[mode, state]:
                middle = slope * (affine[MIDDLE] - nodes.middles[mode, state]) - abs(slope) * error
                along_x = slope * affine[BY_X] * nodes.half_cells[source]
                along_y = slope * affine[BY_Y] * nodes.half_cells[target]
                for other in range(states):
                    by_state[row, stage * states + other] += slope * affine[BY_STATE + other]
            for corner in range(4):
                costs[row, corner] += middle + (along_x if corner >= 2 else -along_x)
                costs[row, corner] += along_y if corner % 2 else -along_y


@helper
@inlined
def _offer_slopes(pairs: Ints, by_state: Floats, costs: Floats, nodes: Nodes, row: int) -> None:
    """A node's potential is the slope of the pair that is best from its middle."""
    cell = pairs[row, SOURCE]
    mode = pairs[row, MODE]
    in_the_middle = (costs[row, LOW_TO_LOW] + costs[row, HIGH_TO_HIGH]) / 2
    to_go = in_the_middle + nodes.to_go[pairs[row, TARGET], pairs[row, NEXT_MODE]]
    if to_go < nodes.to_go[cell, mode]:
        nodes.to_go[cell, mode] = to_go
        for state in range(by_state.shape[1]):
            is_narrow = nodes.half_widths[mode, state] <= nodes.widest[state]
            nodes.slopes[cell, mode, state] = by_state[row, state] if is_narrow else 0.0


@helper
def _blend_with_next_cell(nodes: Nodes, cell: int) -> None:
    """Where several plans tie, the best pair and its slope change from node to node. A path could
    gain by such changes, so they are smoothed.
    """
    for mode in range(nodes.slopes.shape[1]):
        if nodes.to_go[cell + 1, mode] == math.inf:
            continue
        is_known = nodes.to_go[cell, mode] < math.inf
        for state in range(nodes.slopes.shape[2]):
            change = nodes.slopes[cell + 1, mode, state] - nodes.slopes[cell, mode, state]
            nodes.slopes[cell, mode, state] += (BLEND if is_known else 1.0) * change


@helper
def _copy_slopes(nodes: Nodes, cell: int, source: int, target: int) -> None:
    for state in range(nodes.slopes.shape[2]):
        if nodes.half_widths[target, state] <= nodes.widest[state]:
            nodes.slopes[cell, target, state] = nodes.slopes[cell, source, state]


@helper
def _may_have_free_circle(pairs: Ints, costs: Floats, nodes: Nodes, start: int, stop: int) -> bool:
    """The test of Bellman and Ford on the pairs within a cell, with a margin for rounding."""
    heights = nodes.heights
    for mode in range(len(heights)):
        heights[mode] = 0.0
    for attempt in range(min(stop - start, len(heights)) + 1):
        has_changed = False
        for step in range(stop - start):
            row = start + step if attempt % 2 else stop - 1 - step
            cost = min(costs[row, LOW_TO_LOW], costs[row, HIGH_TO_HIGH])
            below = heights[pairs[row, NEXT_MODE]]
            height = cost + below - SAME_VALUE * (abs(cost) + abs(below))
            if not height >= heights[pairs[row, MODE]]:
                heights[pairs[row, MODE]] = height
                has_changed = True
        if not has_changed:
            return False
    return True


@helper
@inlined
def _take_least_over_box(
    pairs: Ints, by_state: Floats, costs: Floats, nodes: Nodes, row: int
) -> None:
    mode = pairs[row, MODE]
    loss = 0.0
    for state in range(by_state.shape[1]):
        slope = by_state[row, state] - nodes.slopes[pairs[row, SOURCE], mode, state]
        if slope != 0:
            loss += abs(slope) * nodes.half_widths[mode, state]
    for corner in range(4):
        costs[row, corner] -= loss
