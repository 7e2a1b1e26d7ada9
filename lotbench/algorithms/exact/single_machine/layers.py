"""Makes one layer of the finer graph from that of the old. Importing this imports Numba.

Nodes are formed afresh, so an early, poor cut is not inherited. The old graph serves for pruning: a
*link* says that some histories of an old node are now in a new one, and how cheaply they reach it.
"""

import math
from typing import NamedTuple

from lotbench.algorithms.exact.single_machine.layout import (
    BOX,
    COST,
    ENDS,
    FLOW,
    LAYER,
    LENGTH,
    MOST_LIMIT,
    NUMBER,
    PRICED,
    SOURCE,
    SPAN,
    THROUGH,
    Arcs,
    Cutoffs,
    Dynamics,
    charge,
)
from lotbench.algorithms.exact.single_machine.splitting import CORNER, START, STOP, Fineness, cut_up
from lotbench.jit import helper, kernel
from lotbench.jit.addresses import call
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.rule import DURATION, LIMIT, SETUP, STATE

NODE, NEXT, LINK = 3, 4, 5
"""A link holds the least cost, priced cost and span; its new node; and its old one's next link."""
NO_ROOM = -1


class Work(NamedTuple):
    nodes: Floats
    links: Floats
    heads: Ints
    """By old node, its first link or 0."""
    counts: Ints
    """Of the nodes and of the links."""
    tried: Ints
    """By new node: the last layer to which a batch from it was tried, and that batch's arrivals."""
    arrivals: Floats
    pieces: Floats
    out: Floats
    made: Arcs
    homes: Ints
    """By arrival, its new node."""
    passages: Floats
    """Like links, but for an arrival and the old node that it stands in for."""


@helper
def _arrive(k: Dynamics, node: int, layer: int, last: bool, work: Work, count: int) -> int:
    """Add an arrival for each way that a batch from the node can go; count them all."""
    nodes, arrivals, out, width = work.nodes, work.arrivals, work.out, STATE + 2 * k.states
    out[1] = done = nodes[node, LAYER]
    out[0], box = layer - done, nodes.ctypes.data + node * nodes.strides[0] + 8 * BOX
    ways = call(k.advance, (k.constants, box, 0, out.ctypes.data, 2, out.ctypes.data + 16, 0))
    for way in range(2, 2 + int(ways) * width, width):
        sound = out[way + LIMIT] <= MOST_LIMIT
        for end in range(2 * k.states):
            value = (
                0.0 if last else out[way + STATE + end]
            )  # after the last batch, any state will do
            arrivals[count, ENDS + end] = value if end < k.states else -value
            sound &= value == value
        arrivals[count, COST], arrivals[count, LENGTH] = charge(
            k, out[way + SETUP], out[way + DURATION], done, layer
        )
        arrivals[count, FLOW] = arrivals[count, PRICED] = math.inf
        arrivals[count, SPAN] = arrivals[count, THROUGH] = math.inf
        arrivals[count, SOURCE], arrivals[count, NUMBER] = node, count
        count += sound
    return count


@helper
def _gather(
    k: Dynamics, cut: Cutoffs, layer: int, old: Arcs, first: int, ahead: Floats, work: Work
) -> tuple[int, int]:
    """Follow each old arc from the new nodes; count the arrivals and the passages worth keeping."""
    links, arrivals, tried, passages = work.links, work.arrivals, work.tried, work.passages
    count, kept, last = 0, 0, first + len(old.offsets) > len(ahead)
    for target in range(first, first + len(old.offsets) - 1):
        cost_left, span_left = cut.cost - ahead[target, 0], cut.span - ahead[target, 2]
        priced_left = (
            cut.cost + cut.price * cut.span - ahead[target, 1] if cut.price > 0 else math.inf
        )
        for arc in range(
            old.offsets[target - first], old.offsets[target - first + 1] if cost_left > 0 else 0
        ):
            following = work.heads[old.sources[arc]]
            while following:
                link, following = following, int(links[following, NEXT])
                flow, priced, span = links[link, FLOW], links[link, PRICED], links[link, SPAN]
                cost, length = old.costs[arc], old.spans[arc]  # these are bounds too, and free
                if not (
                    flow + cost < cost_left
                    and span + length <= span_left
                    and priced + cost + cut.price * length < priced_left
                ):
                    continue
                if max(count, kept) + k.ways > len(arrivals):
                    return NO_ROOM, 0
                node = int(links[link, NODE])
                if tried[node, 0] != layer:
                    tried[node, 0], tried[node, 1] = layer, count
                    tried[node, 2] = count = _arrive(k, node, layer, last, work, count)
                for row in range(tried[node, 1], tried[node, 2]):
                    cost = max(arrivals[row, COST], old.costs[arc])
                    length = max(arrivals[row, LENGTH], old.spans[arc])
                    reached = flow + cost, priced + cost + cut.price * length, span + length
                    if (
                        reached[FLOW] < cost_left
                        and reached[PRICED] < priced_left
                        and reached[SPAN] <= span_left
                    ):
                        for column in range(3):
                            passages[kept, column] = reached[column]
                            arrivals[row, column] = min(arrivals[row, column], reached[column])
                        through = reached[PRICED] + ahead[target, 1]
                        arrivals[row, THROUGH] = min(arrivals[row, THROUGH], through)
                        passages[kept, NODE], passages[kept, NEXT] = row, target
                        kept += 1
    return count, kept


@helper
def _link(work: Work, kept: int) -> None:
    """The passages come by old node, so a new node's last link is the only one that can match."""
    links, passages, tried = work.links, work.passages, work.tried
    for passage in range(kept):
        node, parent = work.homes[int(passages[passage, NODE])], int(passages[passage, NEXT])
        if tried[node, 0] != -1 - parent:
            tried[node, 0], tried[node, 1] = -1 - parent, work.counts[1]
            link = work.counts[1]
            links[link, FLOW] = links[link, PRICED] = links[link, SPAN] = math.inf
            links[link, NODE], links[link, NEXT] = node, work.heads[parent]
            work.heads[parent], work.counts[1] = link, link + 1
        for column in range(3):
            links[tried[node, 1], column] = min(
                links[tried[node, 1], column], passages[passage, column]
            )


@kernel
def refine_layer(
    k: Dynamics, cut: Cutoffs, fine: Fineness, layer: int, old: Arcs, first: int, ahead: Floats,
    most: int, work: Work,
) -> int:  # fmt: skip
    """Add at most so many nodes, with their arcs in ``work.made``; count them."""
    nodes, arrivals, made, count = work.nodes, work.arrivals, work.made, 0
    found, kept = _gather(k, cut, layer, old, first, ahead, work)
    if (
        found == NO_ROOM
        or work.counts[0] + most > len(nodes)
        or work.counts[1] + kept > len(work.links)
    ):
        return NO_ROOM
    for row in range(found):
        if arrivals[row, FLOW] < math.inf:
            for column in range(arrivals.shape[1]):
                arrivals[count, column] = arrivals[row, column]
            count += 1
    pieces = cut_up(arrivals, count, fine, layer, work.pieces[:most]) if count else 0
    made.offsets[0] = arcs = 0
    for piece in range(pieces):
        node = work.counts[0] + piece
        for end in range(2 * k.states):
            value = work.pieces[piece, CORNER + ENDS + end]
            nodes[node, BOX + end] = value if end < k.states else -value
        nodes[node, LAYER] = work.out[1] = layer
        box = nodes.ctypes.data + node * nodes.strides[0] + 8 * BOX
        call(k.prepare, (k.constants, box, 0, work.out.ctypes.data, 2, box, 0))
        for row in range(int(work.pieces[piece, START]), int(work.pieces[piece, STOP])):
            made.sources[arcs], work.homes[int(arrivals[row, NUMBER])] = (
                int(arrivals[row, SOURCE]),
                node,
            )
            made.costs[arcs], made.spans[arcs] = arrivals[row, COST], arrivals[row, LENGTH]
            arcs += 1
        made.offsets[piece + 1] = arcs
    work.counts[0] += pieces
    _link(work, kept)
    return pieces


@kernel
def relax(arcs: Arcs, first: int, by_cost: float, by_span: float, paths: Floats) -> None:
    """One layer of the backward pass for a weighted sum of cost and span.

    A row of ``paths`` holds a node's best way on: the sum, the cost, the span and the next node.
    """
    for index in range(len(arcs.offsets) - 1):
        target = first + index
        if paths[target, 0] == math.inf:
            continue
        for arc in range(arcs.offsets[index], arcs.offsets[index + 1]):
            node, cost, span = arcs.sources[arc], arcs.costs[arc], arcs.spans[arc]
            total = paths[target, 0] + by_cost * cost + by_span * span
            if total < paths[node, 0]:
                paths[node, 0], paths[node, 3] = total, target
                paths[node, 1], paths[node, 2] = paths[target, 1] + cost, paths[target, 2] + span
