"""Groups the batches that end in one layer into nodes.

A node gives the cheapest history that reaches it the best state of any. Its *loss* is about what
that is worth. Pieces are cut until none loses more than the tolerance, so histories that are dearer
and no better placed stay together, at no loss. Any grouping would give a valid bound.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.single_machine.layout import PRICED, SPAN, Indices
from lotbench.jit import helper
from lotbench.modelling.arrays import Floats

THROUGH, ENDS = 3, 4
"""An arrival's row holds the least cost, priced cost and span with which it arrives; the least
priced cost of a path through it; and its box, with high ends negated so that less widens it."""


class Pieces(NamedTuple):
    starts: Indices
    stops: Indices
    """Each one's arrivals."""
    columns: Indices
    fences: Floats
    """How it would be cut."""
    losses: Floats
    """In tolerances."""
    corners: Floats
    """The least of each of its arrivals' columns."""


class Fineness(NamedTuple):
    worth: Floats
    """By layer and end of a box: what a unit of it is taken to change the cost to come."""
    reach: Floats
    """By end: differences count up to this."""
    by_span: float
    tolerance: float
    least: float
    grading: float
    """The tolerance grows by this share of what a piece's best path costs above ``least``."""
    modes: Indices
    """The states that take a few values only. Those are always kept apart."""


@helper
def _round_between(low: float, high: float) -> float:
    """Round fences recur from pass to pass, so few old nodes are scattered over many new ones."""
    step = 2.0 ** np.ceil(np.log2(high - low))
    for _ in range(3):
        fence = np.floor((high - (high - low) / 5) / step) * step
        if low + (high - low) / 5 < fence <= high:
            return fence
        step /= 2
    return high


@helper
def _survey(arrivals: Floats, fine: Fineness, layer: int, pieces: Pieces, piece: int) -> None:
    """Work out a piece's corner, its loss, and how it would be cut."""
    start, stop, ends = pieces.starts[piece], pieces.stops[piece], len(fine.reach)
    corner, best, longest = pieces.corners[piece], start, 0.0
    for column in range(len(corner)):
        corner[column] = arrivals[start, column]
    for row in range(start, stop):
        if arrivals[row, PRICED] < corner[PRICED]:
            best = row
        longest = max(longest, arrivals[row, SPAN])
        for column in range(len(corner)):
            value, least = arrivals[row, column], corner[column]
            corner[column] = value if value < least else least
    for mode in fine.modes:
        for row in range(start, stop):
            if arrivals[row, ENDS + mode] > corner[ENDS + mode]:
                pieces.columns[piece] = ENDS + mode
                pieces.fences[piece] = arrivals[row, ENDS + mode]
                pieces.losses[piece] = math.inf
                return
    honest = math.inf
    for row in range(start, stop):
        value = arrivals[row, PRICED]
        if value >= honest:
            continue
        for end in range(ends):
            behind = arrivals[row, ENDS + end] - corner[ENDS + end]
            if behind > 0:
                value += fine.worth[layer, end] * min(behind, fine.reach[end])
        honest = min(honest, value)
    loss, by, fence, most = honest - corner[PRICED], SPAN, 0.0, 0.0
    for end in range(ends):
        own, least = arrivals[best, ENDS + end], corner[ENDS + end]
        lag = min(own - least, fine.reach[end]) if own > least else 0.0
        if fine.worth[layer, end] * lag > most:
            most, by = fine.worth[layer, end] * lag, ENDS + end
            fence = _round_between(own - lag, own)
    # Where the due date binds, a cheap history and a short one must not pass for one.
    if fine.by_span * (longest - corner[SPAN]) > loss:
        loss, by = fine.by_span * (longest - corner[SPAN]), SPAN
        fence = (longest + corner[SPAN]) / 2
    tolerance = fine.tolerance + fine.grading * max(corner[THROUGH] - fine.least, 0.0)
    pieces.losses[piece], pieces.columns[piece], pieces.fences[piece] = loss / tolerance, by, fence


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
    fine: Fineness,
    layer: int,
    pieces: Pieces,
    most: int,
) -> int:
    """Make as many pieces as are needed, up to ``most``, the worst losses first."""
    pieces.starts[0], pieces.stops[0], made = 0, count, 1
    _survey(arrivals, fine, layer, pieces, made - 1)
    level = math.inf
    while level > 1 and made < most:
        worst = 0.0
        for piece in range(made):
            worst = pieces.losses[piece] if pieces.losses[piece] > worst else worst
        level, piece = max(min(worst, 1e300) / 2, 1.0), 0
        while piece < made < most:
            if not pieces.losses[piece] > level:
                piece += 1
                continue
            start, stop = int(pieces.starts[piece]), int(pieces.stops[piece])
            middle = _partition(
                arrivals, order, start, stop, pieces.columns[piece], pieces.fences[piece]
            )
            pieces.losses[piece] = 0.0
            if start < middle < stop:
                pieces.stops[piece] = pieces.starts[made] = middle
                pieces.stops[made] = stop
                _survey(arrivals, fine, layer, pieces, piece)
                _survey(arrivals, fine, layer, pieces, made)
                made += 1
    return made
