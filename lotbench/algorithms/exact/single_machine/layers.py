"""Makes one layer of the finer graph from that of the old.

Nodes are formed afresh, so an early, poor cut is not inherited. The old graph serves for pruning: a
*link* says that some histories of an old node are now in a new one, and how cheaply they reach it.
An *arrival* is a batch from a new node that ends in the layer being made, and a *passage* says that
it stands in for an arc into an old node.
"""

import math
from typing import NamedTuple

from lotbench.algorithms.exact.single_machine.layout import (
    ANY_LABEL,
    FLOW,
    MOST_LIMIT,
    PRICED,
    SPAN,
    Arcs,
    Cutoffs,
    Dynamics,
    Indices,
    Labels,
    charge,
)
from lotbench.algorithms.exact.single_machine.splitting import (
    ENDS,
    THROUGH,
    Fineness,
    Pieces,
    cut_up,
)
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules import interval_interpreter
from lotbench.rules.formulas import LIMIT, STATE
from lotbench.rules.interval_interpreter import LANES, Workspace

NO_ROOM, NO_LINK = -1, 0
NODES, LINKS = range(2)
LAYER, FIRST, STOP = range(3)
Sums = tuple[float, float, float]
"""A cost, a priced cost and a span."""


class Nodes(NamedTuple):
    layers: Indices
    boxes: Floats
    tried: Indices
    """By batch: the last LAYER to which that batch was tried, and the FIRST and the STOP
    of its arrivals there."""
    last_link: Indices


class Links(NamedTuple):
    reach: Floats
    nodes: Indices
    parents: Indices
    """The new node, and the old."""
    following: Indices
    """The old node's next link."""
    heads: Indices
    """By old node, its first."""


class Arrivals(NamedTuple):
    rows: Floats
    """As ``splitting`` takes them."""
    sources: Indices
    labels: Labels
    costs: Floats
    spans: Floats
    homes: Indices
    """The new node that each leads into."""
    order: Indices
    """Which arrival each of ``rows`` is, once they have been moved."""


class Candidates(NamedTuple):
    """Links and old arcs that may be worth following, by the old node that they lead into."""

    links: Indices
    arcs: Indices
    labels: Labels
    parents: Indices
    batches: Indices
    """Those that they need, each once, as label x the room for nodes + node."""


class Passages(NamedTuple):
    reach: Floats
    arrivals: Indices
    parents: Indices


class Buffers(NamedTuple):
    nodes: Nodes
    links: Links
    counts: Ints
    """Of the NODES and of the LINKS."""
    candidates: Candidates
    arrivals: Arrivals
    passages: Passages
    pieces: Pieces
    made: Arcs
    workspace: Workspace


class Old(NamedTuple):
    """The layer of the old graph, and its survey."""

    layer: int
    arcs: Arcs
    first: int
    """Its first node."""
    ahead: Floats
    credits: Floats


@helper
@inlined
def _reach(
    k: Dynamics,
    cut: Cutoffs,
    old: Old,
    buffers: Buffers,
    link: int,
    label: int,
    cost: float,
    span: float,
) -> Sums:
    """With which a batch from the link's node arrives."""
    reach = buffers.links.reach
    priced = reach[link, PRICED] + cost + cut.price * span
    if len(old.credits) > 1:
        priced -= old.credits[k.item_of[label]] * (
            old.layer - buffers.nodes.layers[buffers.links.nodes[link]]
        )
    return reach[link, FLOW] + cost, priced, reach[link, SPAN] + span


@helper
@inlined
def _room(cut: Cutoffs, old: Old, parent: int) -> Sums:
    """What a path may have used when it comes to an old node."""
    priced = cut.cost + (cut.price * cut.span if cut.price else 0.0) - cut.credit
    ahead = old.ahead[parent]
    return cut.cost - ahead[FLOW], priced - ahead[PRICED], cut.span - ahead[SPAN]


@helper
@inlined
def _fits(reach: Sums, room: Sums) -> bool:
    return reach[FLOW] < room[FLOW] and reach[PRICED] < room[PRICED] and reach[SPAN] <= room[SPAN]


@kernel
def gather(k: Dynamics, cut: Cutoffs, old: Old, buffers: Buffers) -> tuple[int, int]:
    """Follow each old arc from the new nodes; count the candidates and their batches.

    The old arc's cost and span are bounds too, and free.
    """
    links = buffers.links
    found = buffers.candidates
    tried = buffers.nodes.tried
    arcs = old.arcs
    count = 0
    batches = 0
    for place in range(len(arcs.offsets) - 1):
        room = _room(cut, old, old.first + place)
        for arc in range(arcs.offsets[place], arcs.offsets[place + 1] if room[FLOW] > 0 else 0):
            wanted, link = int(arcs.labels[arc]), links.heads[arcs.sources[arc]]
            while link != NO_LINK:
                node = links.nodes[link]
                for label in range(
                    max(wanted, 0), len(k.labels) if wanted == ANY_LABEL else wanted + 1
                ):
                    if (
                        wanted == ANY_LABEL
                        and not k.least[label]
                        <= old.layer - buffers.nodes.layers[node]
                        <= k.most[label]
                    ):
                        continue
                    if not _fits(
                        _reach(k, cut, old, buffers, link, label, arcs.costs[arc], arcs.spans[arc]),
                        room,
                    ):
                        continue
                    if count == len(found.links):
                        return NO_ROOM, 0
                    found.links[count], found.arcs[count], found.labels[count] = link, arc, label
                    found.parents[count], count = old.first + place, count + 1
                    batch = label * len(buffers.nodes.layers) + node
                    if tried[batch, LAYER] != old.layer:
                        tried[batch, LAYER] = old.layer
                        found.batches[batches] = batch
                        batches = batches + 1
                link = links.following[link]
    return count, batches


@helper
@inlined
def _arrive(k: Dynamics, layer: int, batches: Indices, buffers: Buffers) -> int:
    """Add an arrival for each way that each batch can go; count them."""
    new, nodes, workspace, states, count = (
        buffers.arrivals,
        buffers.nodes,
        buffers.workspace,
        k.program.states,
        0,
    )
    label, room, last = 0, len(nodes.layers), layer == k.parts
    for first in range(0, len(batches), LANES):
        lanes, first_label = min(LANES, len(batches) - first), label
        if count + lanes * k.program.most_paths > len(new.rows):
            return NO_ROOM
        for lane in range(lanes):
            while batches[first + lane] >= (label + 1) * room:
                label += 1
            node = batches[first + lane] - label * room
            done = float(nodes.layers[node])
            interval_interpreter.set_batch(
                k.program,
                workspace,
                lane,
                nodes.boxes[node],
                (layer - done, layer - done),
                (done, done),
                k.labels[label],
            )
        interval_interpreter.run(k.program, workspace, lanes)
        label = first_label
        for lane in range(lanes):
            batch = batches[first + lane]
            while batch >= (label + 1) * room:
                label += 1
            node, nodes.tried[batch, FIRST] = batch - label * room, count
            for outcome in range(workspace.path_counts[lane]):
                outputs = workspace.out[lane, outcome]
                if outputs[LIMIT] <= MOST_LIMIT:
                    for end in range(2 * states):
                        value = 0.0 if last else outputs[STATE + end]  # no state matters at the end
                        new.rows[count, ENDS + end] = value if end < states else -value
                    for column in range(ENDS):
                        new.rows[count, column] = math.inf
                    new.costs[count], new.spans[count] = charge(
                        k.weights, outputs, nodes.layers[node], layer, last
                    )
                    new.sources[count], new.labels[count], count = node, label, count + 1
            nodes.tried[batch, STOP] = count
    return count


@helper
@inlined
def _pass_on(k: Dynamics, cut: Cutoffs, old: Old, candidates: int, buffers: Buffers) -> int:
    """Make a passage of each candidate's arrivals that are worth keeping; count them."""
    found, new, passages, kept = buffers.candidates, buffers.arrivals, buffers.passages, 0
    for place in range(candidates):
        link = found.links[place]
        arc = found.arcs[place]
        label = found.labels[place]
        parent = found.parents[place]
        batch = int(label) * len(buffers.nodes.layers) + buffers.links.nodes[link]
        room = _room(cut, old, parent)
        for row in range(buffers.nodes.tried[batch, FIRST], buffers.nodes.tried[batch, STOP]):
            cost = max(new.costs[row], old.arcs.costs[arc])
            span = max(new.spans[row], old.arcs.spans[arc])
            reach = _reach(k, cut, old, buffers, link, label, cost, span)
            if _fits(reach, room):
                if kept == len(passages.parents):
                    return NO_ROOM
                for column in range(3):
                    passages.reach[kept, column] = reach[column]
                    new.rows[row, column] = min(new.rows[row, column], reach[column])
                through = reach[PRICED] + old.ahead[parent, PRICED]
                new.rows[row, THROUGH] = min(new.rows[row, THROUGH], through)
                passages.arrivals[kept], passages.parents[kept], kept = row, parent, kept + 1
    return kept


@helper
@inlined
def _link(buffers: Buffers, kept: int) -> None:
    """The passages come by old node, so a new node's last link is the only one that can match."""
    links, passages = buffers.links, buffers.passages
    for passage in range(kept):
        node, parent = buffers.arrivals.homes[passages.arrivals[passage]], passages.parents[passage]
        link = buffers.nodes.last_link[node]
        if link == NO_LINK or links.parents[link] != parent:
            buffers.nodes.last_link[node] = link = buffers.counts[LINKS]
            links.nodes[link], links.parents[link] = node, parent
            links.following[link], links.heads[parent] = links.heads[parent], link
            links.reach[link, FLOW] = links.reach[link, PRICED] = links.reach[link, SPAN] = math.inf
            buffers.counts[LINKS] += 1
        for column in range(3):
            links.reach[link, column] = min(
                links.reach[link, column], passages.reach[passage, column]
            )


@kernel
def refine_layer(
    k: Dynamics, cut: Cutoffs, fine: Fineness, old: Old, candidates: int, batches: Indices,
    most: int,
    buffers: Buffers,
) -> int:  # fmt: skip
    """Add at most so many nodes, with their arcs in ``buffers.made``; count them.

    ``batches`` are sorted, so that neighbours tend to take one way through the rule.
    """
    nodes = buffers.nodes
    new = buffers.arrivals
    made = buffers.made
    pieces = buffers.pieces
    states = k.program.states
    found = _arrive(k, old.layer, batches, buffers)
    kept = NO_ROOM if found == NO_ROOM else _pass_on(k, cut, old, candidates, buffers)
    if kept == NO_ROOM or buffers.counts[NODES] + most > len(nodes.layers):
        return NO_ROOM
    if buffers.counts[LINKS] + kept > len(buffers.links.nodes):
        return NO_ROOM
    count = 0
    for row in range(found):
        if new.rows[row, FLOW] < math.inf:
            for column in range(new.rows.shape[1]):
                new.rows[count, column] = new.rows[row, column]
            new.order[count], count = row, count + 1
    made_pieces = cut_up(new.rows, new.order, count, fine, old.layer, pieces, most) if count else 0
    made.offsets[0] = arcs = 0
    for piece in range(made_pieces):
        node = buffers.counts[NODES] + piece
        for end in range(2 * states):
            value = pieces.corners[piece, ENDS + end]
            nodes.boxes[node, end] = value if end < states else -value
        nodes.layers[node], nodes.last_link[node] = old.layer, NO_LINK
        for label in range(len(k.labels)):
            nodes.tried[label * len(nodes.layers) + node, LAYER] = 0
        for row in range(pieces.starts[piece], pieces.stops[piece]):
            arrival = new.order[row]
            made.sources[arcs], made.labels[arcs] = new.sources[arrival], new.labels[arrival]
            made.costs[arcs], made.spans[arcs] = new.costs[arrival], new.spans[arrival]
            new.homes[arrival], arcs = node, arcs + 1
        made.offsets[piece + 1] = arcs
    boxes = nodes.boxes[buffers.counts[NODES] : buffers.counts[NODES] + made_pieces]
    interval_interpreter.prepare(
        k.program, buffers.workspace, boxes, (float(old.layer), float(old.layer))
    )
    buffers.counts[NODES] += made_pieces
    _link(buffers, kept)
    return made_pieces
