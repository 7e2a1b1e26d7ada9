"""The compiled steps of the diagram for ``learning``."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.algorithms.exact.decision_diagrams.layout import Cutoffs
from lotbench.algorithms.exact.tolerances import LONG_SUM
from lotbench.jit import helper, inlined, kernel, owns_arrays
from lotbench.modelling.arrays import Floats, Ints

Nodes = NDArray[np.int32]

# A node is one row of numbers. The first four are a box around the states that it stands for: the
# time per part, and the sum of s / T. Then come the least flow time, Lagrangian flow time, span and
# number of batches with which it is reached, its layer, and the forgetting powers at its corners.
TIME_LOW, TIME_HIGH, MEMORY_LOW, MEMORY_HIGH, FLOW, LAGRANGIAN, SPAN, COUNT = range(8)
LAYER, OWN_LOW, OWN_HIGH, COLUMNS = range(8, 12)
BY_TIME, BY_MEMORY, BY_SPAN, BY_COUNT = range(4)
PIECES = 2
COUNTS = 100
"""The most pieces when a layer's only node is cut by the number of batches."""
OWN_TIME, OWN_LAYER, WEIGHTED_ON, COST_ON, SPAN_ON, NEXT_NODE = range(6)
"""The columns of the backward pass: a node's time per part and its layer; and of its best path to
the end, the weighted sum, the cost, the span and the next node.
"""


class Costs(NamedTuple):
    """A batch from c to e parts done costs, at T per part and with the setup s,
    T (e - c) (base + by_start c + by_end e) + s (flat + by_done c); the first has no setup."""

    setup: float
    base: float
    by_start: float
    by_end: float
    flat: float
    by_done: float


@helper
def arc(costs: Costs, time: float, start: float, end: float) -> tuple[float, float]:
    """The cost and the span of a batch between two layers."""
    work = time * (end - start)
    cost = work * (costs.base + costs.by_start * start + costs.by_end * end)
    if start == 0:
        return cost, work
    return cost + costs.setup * (costs.flat + costs.by_done * start), work + costs.setup


@kernel
@owns_arrays
def gather(
    costs: Costs, cutoffs: Cutoffs, layer: int, offsets: Ints, sources: Nodes, ahead: Floats,
    children: Ints, nodes: Floats, found: Nodes,
) -> Ints:  # fmt: skip
    """For each old node of a layer, the new nodes that may lead into it on a path worth keeping.

    They go into ``found``; the result holds where each old node's share starts, or is empty if
    ``found`` is too short.
    """
    groups = np.zeros(len(offsets), np.int64)
    count = 0
    lagrangian_cutoff = (
        cutoffs.cost + cutoffs.multiplier * cutoffs.span if cutoffs.multiplier > 0 else np.inf
    )
    for old in range(len(offsets) - 1):
        cost_left = cutoffs.cost - ahead[old, 0]
        lagrangian_left = lagrangian_cutoff - ahead[old, 1]
        span_left = cutoffs.span - ahead[old, 2]
        for a in range(offsets[old], offsets[old + 1] if cost_left > 0 else 0):
            for node in range(children[sources[a]], children[sources[a] + 1]):
                cost, span = arc(costs, nodes[node, TIME_LOW], nodes[node, LAYER], layer)
                if (
                    nodes[node, FLOW] + cost < cost_left
                    and nodes[node, LAGRANGIAN] + cost + cutoffs.multiplier * span < lagrangian_left
                    and nodes[node, SPAN] + span <= span_left
                ):
                    if count == len(found):
                        return groups[:0]
                    found[count] = node
                    count += 1
        groups[old + 1] = count
    return groups


@kernel
def confine(groups: Ints, images: Floats, boxes: Floats) -> None:
    """Cut each next box down to the times of the old node that it leads into, or mark it as dead if
    it misses them. A plan with another time has an arc into another old node.
    """
    for old in range(len(groups) - 1):
        low = boxes[old, 0] * (1 - LONG_SUM)
        high = boxes[old, 2] * (1 + LONG_SUM)
        for a in range(groups[old], groups[old + 1]):
            if images[a, TIME_LOW] > high or images[a, TIME_HIGH] < low:
                images[a, TIME_LOW] = np.inf
            else:
                images[a, TIME_LOW] = max(images[a, TIME_LOW], boxes[old, 0])
                images[a, TIME_HIGH] = max(
                    min(images[a, TIME_HIGH], boxes[old, 2]), images[a, TIME_LOW]
                )


@helper
def position(axis: int, images: Floats, reach: Floats, a: int) -> float:
    """Where an arc lies along one axis by which nodes are split."""
    return images[a, 2 * axis] if axis < BY_SPAN else reach[a, axis]


@helper
def set_fences(low: Floats, high: Floats, fineness: Floats, fences: Floats) -> tuple[int, int]:
    """Choose the axis that most needs cutting; return it and the number of pieces."""
    fences[0] = 0.0
    if fineness[BY_COUNT]:
        pieces = min(int(high[BY_COUNT] - low[BY_COUNT]) + 1, len(fences))
        for piece in range(1, pieces):
            fences[piece] = low[BY_COUNT] + piece
        return BY_COUNT, pieces
    widest = 0
    need = 0.0
    for axis in range(BY_COUNT):
        spread = high[axis] - low[axis] if axis == BY_SPAN else np.log(high[axis] / low[axis])
        if spread * fineness[axis] > need:
            widest = axis
            need = spread * fineness[axis]
    # Good paths have short times, so those are cut finer.
    fences[1] = low[widest] * (high[widest] / low[widest]) ** (0.25 if widest == BY_TIME else 0.5)
    return widest, PIECES if need >= 1 else 1


@kernel
@owns_arrays
def split(
    costs: Costs, multiplier: float, layer: int, groups: Ints, found: Nodes, images: Floats,
    fineness: Floats, nodes: Floats, first: int, children: Ints,
) -> tuple[Ints, Nodes]:  # fmt: skip
    """Make a layer's new nodes from row ``first`` on; return their offsets and their arcs' sources.

    Each old node is cut along the axis on which its arcs differ most, if their spread times that
    axis's ``fineness`` reaches one. An arc leads into every piece of time that its image meets, so
    that a path which counts on a long time per part also pays for it. An image with infinite time
    is a dead arc.
    """
    offsets = np.zeros(PIECES * len(groups) + COUNTS, np.int64)
    sources = np.empty(PIECES * groups[-1], np.int32)
    reach = np.empty((groups[-1], 4))
    pieces_of = np.empty((groups[-1], 2), np.int64)
    low = np.empty(4)
    high = np.empty(4)
    fences = np.empty(COUNTS)
    arcs_into = np.zeros(COUNTS, np.int64)
    node_of = np.zeros(COUNTS, np.int64)
    next_source = np.zeros(COUNTS, np.int64)
    made = 0
    for old in range(len(groups) - 1):
        arcs = groups[old], groups[old + 1]
        _reach_and_extent(costs, multiplier, layer, arcs, found, images, nodes, reach, low, high)
        axis = BY_TIME
        pieces = 0
        if high[BY_TIME] > 0:
            axis, pieces = set_fences(low, high, fineness, fences)
        _deal_out(arcs, images, reach, axis, fences[:pieces], pieces_of, arcs_into)

        for piece in range(pieces):
            if arcs_into[piece]:
                node_of[piece] = first + made
                _begin_node(nodes[first + made], layer)
                next_source[piece] = offsets[made]
                offsets[made + 1] = offsets[made] + arcs_into[piece]
                made += 1
        for a in range(groups[old], groups[old + 1]):
            for piece in range(pieces_of[a, 0], pieces_of[a, 1]):
                sources[next_source[piece]] = found[a]
                next_source[piece] += 1
                shortest = fences[piece] if piece > pieces_of[a, 0] else images[a, TIME_LOW]
                longest = fences[piece + 1] if piece + 1 < pieces_of[a, 1] else images[a, TIME_HIGH]
                _take_in(nodes, node_of[piece], shortest, longest, images, reach, a)
        children[old + 1] = first + made
    return offsets[: made + 1].copy(), sources[: offsets[made]].copy()


@helper
@inlined
def _reach_and_extent(
    costs: Costs, multiplier: float, layer: int, arcs: tuple[int, int], found: Nodes,
    images: Floats, nodes: Floats, reach: Floats, low: Floats, high: Floats,
) -> None:  # fmt: skip
    """Fill in the sums with which each live arc arrives, and how far the arcs spread by axis."""
    for axis in range(4):
        low[axis] = np.inf
        high[axis] = 0.0
    for a in range(arcs[0], arcs[1]):
        if not images[a, TIME_LOW] < np.inf:
            continue
        node = found[a]
        cost, span = arc(costs, nodes[node, TIME_LOW], nodes[node, LAYER], layer)
        reach[a, 0] = nodes[node, FLOW] + cost
        reach[a, 1] = nodes[node, LAGRANGIAN] + cost + multiplier * span
        reach[a, BY_SPAN] = nodes[node, SPAN] + span
        reach[a, BY_COUNT] = nodes[node, COUNT] + 1
        for axis in range(4):
            value = position(axis, images, reach, a)
            low[axis] = min(low[axis], value)
            high[axis] = max(high[axis], value)
        high[BY_TIME] = max(high[BY_TIME], images[a, TIME_HIGH])


@helper
@inlined
def _deal_out(
    arcs: tuple[int, int], images: Floats, reach: Floats, axis: int, fences: Floats,
    pieces_of: Ints, arcs_into: Ints,
) -> None:  # fmt: skip
    """Fill in the first and the stop of the pieces that each arc leads into, and count the arcs
    into each piece. A piece begins at its fence."""
    for piece in range(len(fences)):
        arcs_into[piece] = 0
    for a in range(arcs[0], arcs[1]):
        lowest = 0
        highest = -1
        if images[a, TIME_LOW] < np.inf:
            value = position(axis, images, reach, a)
            while lowest + 1 < len(fences) and fences[lowest + 1] <= value:
                lowest += 1
            highest = lowest
            value = images[a, TIME_HIGH] if axis == BY_TIME else value
            while highest + 1 < len(fences) and fences[highest + 1] <= value:
                highest += 1
        pieces_of[a, 0] = lowest
        pieces_of[a, 1] = highest + 1
        for piece in range(lowest, highest + 1):
            arcs_into[piece] += 1


@helper
@inlined
def _begin_node(node: Floats, layer: int) -> None:
    """A node with an empty box, which no arc has reached yet."""
    for column in range(LAYER):
        node[column] = np.inf
    node[TIME_HIGH] = 0.0
    node[MEMORY_HIGH] = 0.0
    node[LAYER] = layer


@helper
@inlined
def _take_in(
    nodes: Floats, node: int, shortest: float, longest: float, images: Floats, reach: Floats, a: int
) -> None:
    """Widen a node's box to hold the arc's image between two times, and keep the least sums."""
    nodes[node, TIME_LOW] = min(nodes[node, TIME_LOW], shortest)
    nodes[node, TIME_HIGH] = max(nodes[node, TIME_HIGH], longest)
    nodes[node, MEMORY_LOW] = min(nodes[node, MEMORY_LOW], images[a, MEMORY_LOW])
    nodes[node, MEMORY_HIGH] = max(nodes[node, MEMORY_HIGH], images[a, MEMORY_HIGH])
    for column in range(4):
        nodes[node, FLOW + column] = min(nodes[node, FLOW + column], reach[a, column])


@kernel
def relax(
    costs: Costs, by_cost: float, by_span: float, layer: int, first: int,
    offsets: Ints, sources: Nodes, paths: Floats,
) -> None:  # fmt: skip
    """One layer of the backward pass for the weighted sum of cost and span."""
    for index in range(len(offsets) - 1):
        target = first + index
        if paths[target, WEIGHTED_ON] == np.inf:
            continue
        for a in range(offsets[index], offsets[index + 1]):
            node = sources[a]
            cost, span = arc(costs, paths[node, OWN_TIME], paths[node, OWN_LAYER], layer)
            total = paths[target, WEIGHTED_ON] + by_cost * cost + by_span * span
            if total < paths[node, WEIGHTED_ON]:
                paths[node, WEIGHTED_ON] = total
                paths[node, COST_ON] = paths[target, COST_ON] + cost
                paths[node, SPAN_ON] = paths[target, SPAN_ON] + span
                paths[node, NEXT_NODE] = target
