"""Refinement: groups the batches that end in one layer into nodes.

A node lets its cheapest partial plan go on with the best state of any. Its *loss* estimates how
much that lowers the bound. A group, here a *piece*, is cut in two until none loses more than a
tolerance. So partial plans that cost more and have no better state stay together, at no loss.

Any grouping gives a valid bound, so everything here bears on speed alone.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.decision_diagrams.layout import LAGRANGIAN, SPAN, Indices
from lotbench.jit import helper
from lotbench.modelling.arrays import Floats

THROUGH, ENDS = 3, 4
"""The columns of an arrival's row after its least cost, Lagrangian cost and span. THROUGH is the
least Lagrangian cost of a whole path through it. From ENDS on comes its box, with the high ends
negated, so that a minimum over rows gives their hull.
"""


class Pieces(NamedTuple):
    """The groups of one layer's arrivals."""

    starts: Indices
    stops: Indices
    """Each piece's rows among the arrivals."""
    columns: Indices
    fences: Floats
    """How it would be cut next: by which column, and at which value, its *fence*."""
    losses: Floats
    """As multiples of the tolerance."""
    corners: Floats
    """The least of each of its arrivals' columns: its cheapest sums, and the hull of their
    boxes.
    """


class Fineness(NamedTuple):
    """How finely to split in one pass."""

    sensitivity: Floats
    """By layer and end of a box: by how much a unit of it is taken to change the cost to go."""
    reach: Floats
    """By end: differences count up to this."""
    by_span: float
    """What a unit of difference in span within a piece counts as a loss."""
    tolerance: float
    least: float
    grading: float
    """The tolerance grows by this share of what a piece's best path costs above ``least``."""
    modes: Indices
    """The states that take a few values only. Those are always kept apart."""


@helper
def _round_between(low: float, high: float) -> float:
    """A number with few binary digits between two others. Such fences recur from pass to pass, so
    few old nodes are scattered over many new ones.
    """
    step = 2.0 ** np.ceil(np.log2(high - low))
    for _ in range(3):
        fence = np.floor((high - (high - low) / 5) / step) * step
        if low + (high - low) / 5 < fence <= high:
            return fence
        step /= 2
    return high


@helper
def _assess(arrivals: Floats, fineness: Fineness, layer: int, pieces: Pieces, piece: int) -> None:
    """Work out a piece's hull, its loss, and how it would be cut.

    The loss is what its best arrival would cost with its own state, by the sensitivities, less what
    the cheapest costs with the hull's.
    """
    rows = arrivals[pieces.starts[piece] : pieces.stops[piece]]
    corner = pieces.corners[piece]
    cheapest, longest = _take_minima(rows, corner)
    for mode in fineness.modes:
        for row in range(len(rows)):
            if rows[row, ENDS + mode] > corner[ENDS + mode]:
                pieces.columns[piece] = ENDS + mode
                pieces.fences[piece] = rows[row, ENDS + mode]
                pieces.losses[piece] = math.inf
                return

    sensitivity = fineness.sensitivity[layer]
    loss = _least_with_own_state(rows, corner, sensitivity, fineness.reach) - corner[LAGRANGIAN]

    # The cut parts the cheapest arrival from the end of the hull that flatters it most.
    column = SPAN
    fence = 0.0
    most = 0.0
    for end in range(len(sensitivity)):
        own = rows[cheapest, ENDS + end]
        least = corner[ENDS + end]
        lag = min(own - least, fineness.reach[end]) if own > least else 0.0
        if sensitivity[end] * lag > most:
            most = sensitivity[end] * lag
            column = ENDS + end
            fence = _round_between(own - lag, own)

    # Where the due date binds, a cheap partial plan and a short one must not pass for one.
    if fineness.by_span * (longest - corner[SPAN]) > loss:
        loss = fineness.by_span * (longest - corner[SPAN])
        column = SPAN
        fence = (longest + corner[SPAN]) / 2
    tolerance = fineness.tolerance + fineness.grading * max(corner[THROUGH] - fineness.least, 0.0)
    pieces.losses[piece] = loss / tolerance
    pieces.columns[piece] = column
    pieces.fences[piece] = fence


@helper
def _take_minima(rows: Floats, corner: Floats) -> tuple[int, float]:
    """Write each column's minimum into ``corner``. Return the row with the least Lagrangian cost,
    and the longest span."""
    cheapest = 0
    longest = 0.0
    for column in range(len(corner)):
        corner[column] = rows[0, column]
    for row in range(len(rows)):
        if rows[row, LAGRANGIAN] < corner[LAGRANGIAN]:
            cheapest = row
        longest = max(longest, rows[row, SPAN])
        for column in range(len(corner)):
            value = rows[row, column]
            least = corner[column]
            corner[column] = value if value < least else least
    return cheapest, longest


@helper
def _least_with_own_state(
    rows: Floats, corner: Floats, sensitivity: Floats, reach: Floats
) -> float:
    """The least Lagrangian cost of an arrival, if each pays for how far its own box lies behind
    the hull's."""
    least = math.inf
    for row in range(len(rows)):
        value = rows[row, LAGRANGIAN]
        if value >= least:
            continue
        for end in range(len(reach)):
            behind = rows[row, ENDS + end] - corner[ENDS + end]
            if behind > 0:
                value += sensitivity[end] * min(behind, reach[end])
        least = min(least, value)
    return least


@helper
def _partition(
    arrivals: Floats, order: Indices, start: int, stop: int, by: int, fence: float
) -> int:
    """Put the rows below the fence first; return where the others start."""
    while start < stop:
        if arrivals[start, by] < fence:
            start += 1
            continue
        stop -= 1
        while start < stop and not arrivals[stop, by] < fence:
            stop -= 1
        order[start], order[stop] = order[stop], order[start]
        for column in range(arrivals.shape[1]):
            arrivals[start, column], arrivals[stop, column] = (
                arrivals[stop, column],
                arrivals[start, column],
            )
    return start


@helper
def cut_up(
    arrivals: Floats,
    order: Indices,
    count: int,
    fineness: Fineness,
    layer: int,
    pieces: Pieces,
    most: int,
) -> int:
    """Make as many pieces as are needed, up to ``most``, the worst losses first."""
    pieces.starts[0] = 0
    pieces.stops[0] = count
    made = 1
    _assess(arrivals, fineness, layer, pieces, made - 1)
    level = math.inf
    while level > 1 and made < most:
        worst = 0.0
        for piece in range(made):
            worst = pieces.losses[piece] if pieces.losses[piece] > worst else worst
        level = max(min(worst, 1e300) / 2, 1.0)
        piece = 0
        while piece < made < most:
            if not pieces.losses[piece] > level:
                piece += 1
                continue
            start = int(pieces.starts[piece])
            stop = int(pieces.stops[piece])
            middle = _partition(
                arrivals, order, start, stop, pieces.columns[piece], pieces.fences[piece]
            )
            pieces.losses[piece] = 0.0
            if start < middle < stop:
                pieces.stops[piece] = pieces.starts[made] = middle
                pieces.stops[made] = stop
                _assess(arrivals, fineness, layer, pieces, piece)
                _assess(arrivals, fineness, layer, pieces, made)
                made += 1
    return made
