"""Refinement: groups the batches that end in one layer into nodes.

A node lets its cheapest partial plan go on with the best state of any. Its *loss* estimates how
much that lowers the bound. A group, here a *piece*, is cut in two until none loses more than a
tolerance. So partial plans that cost more and have no better state stay together, at no loss.

Any grouping gives a valid bound, so everything here bears on speed alone.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.single_machine.layout import LAGRANGIAN, SPAN, Indices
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
    """How it would be cut next: by which column, and at which value."""
    losses: Floats
    """As multiples of the tolerance."""
    corners: Floats
    """The least of each of its arrivals' columns."""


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
    start = pieces.starts[piece]
    stop = pieces.stops[piece]
    ends = len(fineness.reach)
    corner = pieces.corners[piece]
    best = start
    longest = 0.0
    for column in range(len(corner)):
        corner[column] = arrivals[start, column]
    for row in range(start, stop):
        if arrivals[row, LAGRANGIAN] < corner[LAGRANGIAN]:
            best = row
        longest = max(longest, arrivals[row, SPAN])
        for column in range(len(corner)):
            value = arrivals[row, column]
            least = corner[column]
            corner[column] = value if value < least else least
    for mode in fineness.modes:
        for row in range(start, stop):
            if arrivals[row, ENDS + mode] > corner[ENDS + mode]:
                pieces.columns[piece] = ENDS + mode
                pieces.fences[piece] = arrivals[row, ENDS + mode]
                pieces.losses[piece] = math.inf
                return
    honest = math.inf
    for row in range(start, stop):
        value = arrivals[row, LAGRANGIAN]
        if value >= honest:
            continue
        for end in range(ends):
            behind = arrivals[row, ENDS + end] - corner[ENDS + end]
            if behind > 0:
                value += fineness.sensitivity[layer, end] * min(behind, fineness.reach[end])
        honest = min(honest, value)
    loss = honest - corner[LAGRANGIAN]
    by = SPAN
    fence = 0.0
    most = 0.0
    for end in range(ends):
        own = arrivals[best, ENDS + end]
        least = corner[ENDS + end]
        lag = min(own - least, fineness.reach[end]) if own > least else 0.0
        if fineness.sensitivity[layer, end] * lag > most:
            most = fineness.sensitivity[layer, end] * lag
            by = ENDS + end
            fence = _round_between(own - lag, own)
    # Where the due date binds, a cheap partial plan and a short one must not pass for one.
    if fineness.by_span * (longest - corner[SPAN]) > loss:
        loss = fineness.by_span * (longest - corner[SPAN])
        by = SPAN
        fence = (longest + corner[SPAN]) / 2
    tolerance = fineness.tolerance + fineness.grading * max(corner[THROUGH] - fineness.least, 0.0)
    pieces.losses[piece] = loss / tolerance
    pieces.columns[piece] = by
    pieces.fences[piece] = fence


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
