"""Builds one layer of the finer diagram from the same layer of the old one.

Nodes are formed afresh in each pass, so an early, poor split is not inherited. The old diagram
serves as the filter, through three kinds of record:

- A *link* says that some partial plans of an old node are now in a new node, and how cheaply
  they reach it.
- An *arrival* is a batch from a new node that ends in the layer being built, on one execution
  path of the rule.
- A *passage* says that an arrival stands in for an old arc, and so leads on into an old node.

The invariant: a feasible plan below the cutoff is a path of the old diagram and, up to this layer,
of the new one. At each layer, a link joins its two nodes, with sums that are at most the plan's
own. A link's sums plus the old node's bounds to go are therefore at most the plan's totals, so the
filter never drops it.
"""

import math
from typing import NamedTuple

from lotbench.algorithms.exact.cost_weights import arc_weights
from lotbench.algorithms.exact.decision_diagrams.buffers import (
    FIRST,
    LAYER,
    LINKS,
    NO_LINK,
    NODES,
    STOP,
    Arrivals,
    Buffers,
    Candidates,
    Links,
    Nodes,
    Passages,
)
from lotbench.algorithms.exact.decision_diagrams.layout import (
    ANY_LABEL,
    FLOW,
    LAGRANGIAN,
    MOST_LIMIT,
    SPAN,
    Arcs,
    Cutoffs,
    Dynamics,
    Indices,
)
from lotbench.algorithms.exact.decision_diagrams.splitting import (
    ENDS,
    THROUGH,
    Fineness,
    cut_up,
)
from lotbench.jit import helper, inlined, kernel
from lotbench.jit.memory import unpack
from lotbench.jit.routines import Packed
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.instructions.formulas import LIMIT, STATE
from lotbench.rules.interpreters import interval_interpreter
from lotbench.rules.interpreters.interval_interpreter import LANES, Workspace

NO_ROOM = -1
Sums = tuple[float, float, float]
"""A cost, a Lagrangian cost and a span."""


class Old(NamedTuple):
    """The old diagram's side of the layer being built."""

    layer: int
    arcs: Arcs
    first: int
    """Its first node in this layer."""
    ahead: Floats
    """By old node, lower bounds on the sums to go."""
    label_multipliers: Floats
    """By label, the multiplier of its item."""


@helper
@inlined
def _reach(
    reach: Floats, link: int, cost: float, span: float, multiplier: float, demand_term: float
) -> Sums:
    """The sums of a link's partial plans after one more batch with this cost and span.

    ``demand_term`` is the batch's size times its item's multiplier.
    """
    lagrangian = reach[link, LAGRANGIAN] + cost + multiplier * span - demand_term
    return reach[link, FLOW] + cost, lagrangian, reach[link, SPAN] + span


@helper
@inlined
def _room(cutoffs: Cutoffs, ahead: Floats, parent: int) -> Sums:
    """The sums that a partial plan must stay below at an old node, or its completions would pass a
    cutoff.
    """
    span_term = cutoffs.multiplier * cutoffs.span if cutoffs.multiplier else 0.0
    lagrangian = cutoffs.cost + span_term - cutoffs.demand_term
    return (
        cutoffs.cost - ahead[parent, FLOW],
        lagrangian - ahead[parent, LAGRANGIAN],
        cutoffs.span - ahead[parent, SPAN],
    )


@helper
@inlined
def _fits(reach: Sums, room: Sums) -> bool:
    return (
        reach[FLOW] < room[FLOW]
        and reach[LAGRANGIAN] < room[LAGRANGIAN]
        and reach[SPAN] <= room[SPAN]
    )


@kernel
def gather(
    least: Ints, most: Ints, cutoffs: Cutoffs, old: Old, nodes: Nodes, links: Links,
    found: Candidates,
) -> tuple[int, int]:  # fmt: skip
    """Follow each old arc into this layer from the links at its source. Return how many candidates
    pass the filter, and how many different batches they need.

    The old arc's cost and span bound the batch too, and cost nothing to look up. So most are turned
    away before the rule is run. ``least`` and ``most`` are the sizes that each label allows.
    """
    tried = nodes.tried
    arcs = old.arcs
    count = 0
    batches = 0
    for place in range(len(arcs.offsets) - 1):
        room = _room(cutoffs, old.ahead, old.first + place)
        if not room[FLOW] > 0:
            continue
        for arc in range(arcs.offsets[place], arcs.offsets[place + 1]):
            wanted = int(arcs.labels[arc])
            cost = arcs.costs[arc]
            span = arcs.spans[arc]
            link = links.heads[arcs.sources[arc]]
            while link != NO_LINK:
                node = links.nodes[link]
                size = old.layer - nodes.layers[node]
                for label in range(
                    max(wanted, 0), len(least) if wanted == ANY_LABEL else wanted + 1
                ):
                    if wanted == ANY_LABEL and not least[label] <= size <= most[label]:
                        continue
                    demand_term = old.label_multipliers[label] * size
                    reach = _reach(links.reach, link, cost, span, cutoffs.multiplier, demand_term)
                    if not _fits(reach, room):
                        continue
                    if count == len(found.links):
                        return NO_ROOM, 0
                    found.links[count] = link
                    found.arcs[count] = arc
                    found.labels[count] = label
                    found.parents[count] = old.first + place
                    count = count + 1
                    batch = label * len(nodes.layers) + node
                    if tried[batch, LAYER] != old.layer:
                        tried[batch, LAYER] = old.layer
                        found.batches[batches] = batch
                        batches = batches + 1
                link = links.following[link]
    return count, batches


@helper
@inlined
def _arrive(
    dynamics: Dynamics, layer: int, batches: Indices, nodes: Nodes, new: Arrivals,
    workspace: Workspace,
) -> int:  # fmt: skip
    """Run the rule on each batch's box. Add an arrival for each execution path within the limits,
    and return their count.
    """
    states = dynamics.program.states
    count = 0
    label = 0
    room = len(nodes.layers)
    last = layer == dynamics.parts
    for first in range(0, len(batches), LANES):
        lanes = min(LANES, len(batches) - first)
        first_label = label
        if count + lanes * dynamics.program.most_paths > len(new.rows):
            return NO_ROOM
        for lane in range(lanes):
            while batches[first + lane] >= (label + 1) * room:
                label += 1
            node = batches[first + lane] - label * room
            done = float(nodes.layers[node])
            interval_interpreter.set_batch(
                dynamics.program,
                workspace,
                lane,
                nodes.boxes[node],
                (layer - done, layer - done),
                (done, done),
                dynamics.labels[label],
            )
        interval_interpreter.run(workspace, lanes)
        label = first_label
        for lane in range(lanes):
            batch = batches[first + lane]
            while batch >= (label + 1) * room:
                label += 1
            node = batch - label * room
            nodes.tried[batch, FIRST] = count
            for outcome in range(workspace.path_counts[lane]):
                outputs = workspace.out[lane, outcome]
                if outputs[LIMIT] <= MOST_LIMIT:
                    for end in range(2 * states):
                        value = 0.0 if last else outputs[STATE + end]  # no state matters at the end
                        new.rows[count, ENDS + end] = value if end < states else -value
                    for column in range(ENDS):
                        new.rows[count, column] = math.inf
                    new.costs[count], new.spans[count] = arc_weights(
                        dynamics.weights, outputs, nodes.layers[node], layer, last
                    )
                    new.sources[count] = node
                    new.labels[count] = label
                    count = count + 1
            nodes.tried[batch, STOP] = count
    return count


@helper
@inlined
def _pass_on(
    cutoffs: Cutoffs, old: Old, found: Candidates, candidates: int, nodes: Nodes, links: Links,
    new: Arrivals, passages: Passages,
) -> int:  # fmt: skip
    """Filter the candidates again, now with their arrivals' own costs. Make a passage of each that
    remains, and return their count.

    Both the old arc and the arrival bound the batch, so the larger of the two does too.
    """
    kept = 0
    for place in range(candidates):
        link = found.links[place]
        arc = found.arcs[place]
        label = found.labels[place]
        parent = found.parents[place]
        node = links.nodes[link]
        batch = int(label) * len(nodes.layers) + node
        demand_term = old.label_multipliers[label] * (old.layer - nodes.layers[node])
        room = _room(cutoffs, old.ahead, parent)
        for row in range(nodes.tried[batch, FIRST], nodes.tried[batch, STOP]):
            cost = max(new.costs[row], old.arcs.costs[arc])
            span = max(new.spans[row], old.arcs.spans[arc])
            reach = _reach(links.reach, link, cost, span, cutoffs.multiplier, demand_term)
            if _fits(reach, room):
                if kept == len(passages.parents):
                    return NO_ROOM
                for column in range(3):
                    passages.reach[kept, column] = reach[column]
                    new.rows[row, column] = min(new.rows[row, column], reach[column])
                through = reach[LAGRANGIAN] + old.ahead[parent, LAGRANGIAN]
                new.rows[row, THROUGH] = min(new.rows[row, THROUGH], through)
                passages.arrivals[kept] = row
                passages.parents[kept] = parent
                kept = kept + 1
    return kept


@helper
@inlined
def _link(
    links: Links, passages: Passages, kept: int, homes: Indices, last_link: Indices, counts: Ints
) -> None:
    """Make the links of the new layer from its passages. Those come in the order of their old
    nodes, so only a new node's last link can be the one to extend.
    """
    for passage in range(kept):
        node = homes[passages.arrivals[passage]]
        parent = passages.parents[passage]
        link = last_link[node]
        if link == NO_LINK or links.parents[link] != parent:
            last_link[node] = link = counts[LINKS]
            links.nodes[link] = node
            links.parents[link] = parent
            links.following[link] = links.heads[parent]
            links.heads[parent] = link
            for column in range(3):
                links.reach[link, column] = math.inf
            counts[LINKS] += 1
        for column in range(3):
            links.reach[link, column] = min(
                links.reach[link, column], passages.reach[passage, column]
            )


@kernel
def refine_layer(
    dynamics: Dynamics,
    cutoffs: Cutoffs,
    fineness: Fineness,
    old: Old,
    candidates: int,
    batches: Indices,
    most: int,
    packed: Packed[Buffers],
) -> int:
    """Add at most ``most`` nodes for one layer, with their arcs in ``buffers.made``. Return their
    count, or NO_ROOM.

    Each node's box is the hull of its arrivals' boxes, so it holds the state of every partial plan
    that leads there. ``batches`` are sorted, so that neighbouring lanes tend to take the same path
    through the rule.
    """
    buffers = unpack(packed)
    nodes = buffers.nodes
    new = buffers.arrivals
    made = buffers.made
    pieces = buffers.pieces
    states = dynamics.program.states
    links = buffers.links
    passages = buffers.passages
    found = _arrive(dynamics, old.layer, batches, nodes, new, buffers.workspace)
    if found == NO_ROOM:
        return NO_ROOM
    kept = _pass_on(cutoffs, old, buffers.candidates, candidates, nodes, links, new, passages)
    if kept == NO_ROOM or buffers.counts[NODES] + most > len(nodes.layers):
        return NO_ROOM
    if buffers.counts[LINKS] + kept > len(buffers.links.nodes):
        return NO_ROOM
    count = 0
    for row in range(found):
        if new.rows[row, FLOW] < math.inf:
            for column in range(new.rows.shape[1]):
                new.rows[count, column] = new.rows[row, column]
            new.order[count] = row
            count = count + 1
    made_pieces = (
        cut_up(new.rows, new.order, count, fineness, old.layer, pieces, most) if count else 0
    )
    made.offsets[0] = arcs = 0
    for piece in range(made_pieces):
        node = buffers.counts[NODES] + piece
        for end in range(2 * states):
            value = pieces.corners[piece, ENDS + end]
            nodes.boxes[node, end] = value if end < states else -value
        nodes.layers[node] = old.layer
        nodes.last_link[node] = NO_LINK
        for label in range(len(dynamics.labels)):
            nodes.tried[label * len(nodes.layers) + node, LAYER] = 0
        for row in range(pieces.starts[piece], pieces.stops[piece]):
            arrival = new.order[row]
            made.sources[arcs] = new.sources[arrival]
            made.labels[arcs] = new.labels[arrival]
            made.costs[arcs] = new.costs[arrival]
            made.spans[arcs] = new.spans[arrival]
            new.homes[arrival] = node
            arcs = arcs + 1
        made.offsets[piece + 1] = arcs
    boxes = nodes.boxes[buffers.counts[NODES] : buffers.counts[NODES] + made_pieces]
    interval_interpreter.prepare(
        dynamics.program, buffers.workspace, boxes, (float(old.layer), float(old.layer))
    )
    buffers.counts[NODES] += made_pieces
    _link(links, passages, kept, new.homes, nodes.last_link, buffers.counts)
    return made_pieces
