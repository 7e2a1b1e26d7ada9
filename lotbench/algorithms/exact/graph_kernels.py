"""The compiled steps of the relaxed graph. They know no model; see ``graph.py``."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.jit import helper, kernel
from lotbench.problems.arrays import Floats, Ints

Nodes = NDArray[np.int32]

# A node is one row of numbers. The first four are a box around the states that it stands for:
# the time per part, and whatever else the model remembers. Then come the least flow time, priced
# flow time and span with which it is reached, its layer, and two columns for the model's own use.
TIME_LOW, TIME_HIGH, MEMORY_LOW, MEMORY_HIGH, FLOW, PRICED, SPAN, LAYER, OWN_LOW, OWN_HIGH = range(
    10
)
COLUMNS = 10
MOST_PIECES = 4


class Costs(NamedTuple):
    """What a batch from c to e parts done costs, at T per part.

    It adds T (e - c) (base + by_start c + by_end e) + flat [c > 0] + setup_weight (c - slack).
    """

    unit: float
    """Parts per layer."""
    setup: float
    base: float
    by_start: float
    by_end: float
    flat: float
    setup_weight: float
    slack: float


class Cutoffs(NamedTuple):
    cost: float
    span: float
    price: float
    """The Lagrange multiplier of the span."""


@helper
def arc(k: Costs, time: float, start: float, end: float) -> tuple[float, float]:
    """The cost and the span of a batch between two layers."""
    done, reached = start * k.unit, end * k.unit
    work = time * (reached - done)
    cost = work * (k.base + k.by_start * done + k.by_end * reached)
    if start == 0:
        return cost, work
    return cost + k.flat + k.setup_weight * (done - k.slack), work + k.setup


@kernel
def gather(
    k: Costs, cut: Cutoffs, layer: int, offsets: Ints, sources: Nodes, ahead: Floats,
    children: Ints, nodes: Floats, found: Nodes,
) -> Ints:  # fmt: skip
    """For each old node of a layer, the new nodes that may lead into it on a path worth keeping.

    They go into ``found``; the result holds where each old node's share starts, or is empty if
    ``found`` is too short.
    """
    groups, count = np.zeros(len(offsets), np.int64), 0
    priced_cutoff = cut.cost + cut.price * cut.span if cut.price > 0 else np.inf
    for old in range(len(offsets) - 1):
        cost_left, priced_left = cut.cost - ahead[old, 0], priced_cutoff - ahead[old, 1]
        span_left = cut.span - ahead[old, 2]
        for a in range(offsets[old], offsets[old + 1] if cost_left > 0 else 0):
            for node in range(children[sources[a]], children[sources[a] + 1]):
                cost, span = arc(k, nodes[node, TIME_LOW], nodes[node, LAYER], layer)
                if (
                    nodes[node, FLOW] + cost < cost_left
                    and nodes[node, PRICED] + cost + cut.price * span < priced_left
                    and nodes[node, SPAN] + span <= span_left
                ):
                    if count == len(found):
                        return groups[:0]
                    found[count] = node
                    count += 1
        groups[old + 1] = count
    return groups


@kernel
def split(
    k: Costs, price: float, layer: int, groups: Ints, found: Nodes, images: Floats,
    fineness: Floats, nodes: Floats, first: int, children: Ints,
) -> tuple[Ints, Nodes]:  # fmt: skip
    """Make a layer's new nodes from row ``first`` on; return their offsets and their arcs' sources.

    The arcs into an old node are parted along the coordinate in which their images differ most.
    ``fineness`` turns a spread in log time, log memory or span into a number of pieces. An image
    with infinite time is a dead arc.
    """
    offsets = np.zeros(MOST_PIECES * (len(groups) - 1) + 1, np.int64)
    sources = np.empty(groups[-1], np.int32)
    reach, piece_of = np.empty((groups[-1], 3)), np.empty(groups[-1], np.int64)
    low, high, fences = np.empty(3), np.empty(3), np.empty(MOST_PIECES)
    sizes, place = np.zeros(MOST_PIECES, np.int64), np.zeros(MOST_PIECES, np.int64)
    made = filled = 0
    for old in range(len(groups) - 1):
        for axis in range(3):
            low[axis], high[axis] = np.inf, 0.0
        for a in range(groups[old], groups[old + 1]):
            if images[a, TIME_LOW] < np.inf:
                node = found[a]
                cost, span = arc(k, nodes[node, TIME_LOW], nodes[node, LAYER], layer)
                reach[a, 0] = nodes[node, FLOW] + cost
                reach[a, 1] = nodes[node, PRICED] + cost + price * span
                reach[a, 2] = nodes[node, SPAN] + span
                for axis in range(3):
                    value = reach[a, 2] if axis == 2 else images[a, 2 * axis]
                    low[axis], high[axis] = min(low[axis], value), max(high[axis], value)
        widest, widest_need = 0, 0.0
        for axis in range(3 if high[0] > 0 else 0):
            spread = high[2] - low[2] if axis == 2 else np.log(high[axis] / low[axis])
            if spread * fineness[axis] > widest_need:
                widest, widest_need = axis, spread * fineness[axis]
        pieces = 1 + int(min(widest_need, fineness[3] - 1))
        for piece in range(pieces):
            fences[piece] = low[widest] * (high[widest] / low[widest]) ** (piece / pieces)
            sizes[piece] = 0
        for a in range(groups[old], groups[old + 1]):
            piece_of[a] = -1
            if images[a, TIME_LOW] < np.inf:
                value = reach[a, 2] if widest == 2 else images[a, 2 * widest]
                piece = pieces - 1
                while piece and value < fences[piece]:
                    piece -= 1
                piece_of[a] = piece
                sizes[piece] += 1
        for piece in range(pieces):
            if sizes[piece]:
                node = first + made
                for column in range(LAYER):
                    nodes[node, column] = np.inf
                nodes[node, TIME_HIGH] = nodes[node, MEMORY_HIGH] = 0.0
                nodes[node, LAYER] = layer
                place[piece] = filled
                filled += sizes[piece]
                sizes[piece] = node
                made += 1
                offsets[made] = filled
        for a in range(groups[old], groups[old + 1]):
            piece = piece_of[a]
            if piece >= 0:
                node = sizes[piece]
                sources[place[piece]] = found[a]
                place[piece] += 1
                for column in (TIME_LOW, MEMORY_LOW):
                    nodes[node, column] = min(nodes[node, column], images[a, column])
                    nodes[node, column + 1] = max(nodes[node, column + 1], images[a, column + 1])
                for axis in range(3):
                    nodes[node, FLOW + axis] = min(nodes[node, FLOW + axis], reach[a, axis])
        children[old + 1] = first + made
    return offsets[: made + 1].copy(), sources[:filled].copy()


@kernel
def relax(
    k: Costs, by_cost: float, by_span: float, layer: int, first: int, offsets: Ints, sources: Nodes, paths: Floats
) -> None:  # fmt: skip
    """One layer of the backward pass for the weighted sum of cost and span.

    A row of ``paths`` holds a node's time and layer, then its best way on: the sum, the cost, the
    span and the next node.
    """
    for index in range(len(offsets) - 1):
        target = first + index
        if paths[target, 2] == np.inf:
            continue
        for a in range(offsets[index], offsets[index + 1]):
            node = sources[a]
            cost, span = arc(k, paths[node, 0], paths[node, 1], layer)
            total = paths[target, 2] + by_cost * cost + by_span * span
            if total < paths[node, 2]:
                paths[node, 2], paths[node, 5] = total, target
                paths[node, 3], paths[node, 4] = paths[target, 3] + cost, paths[target, 4] + span
