"""A layered graph that holds every plan worth keeping, and never overrates one.

Layer c has nodes for "c parts are done"; an arc is a batch. A node stands for all the histories
that lead to it, and charges the next batch the least time that any of them could give. So the
shortest path is a lower bound. Refining drops the arcs that only poor paths use, and splits nodes
whose histories differ, which raises the bound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.algorithms.exact.single_machine import layers
from lotbench.algorithms.exact.single_machine.layers import Buffers
from lotbench.algorithms.exact.single_machine.layout import (
    ANY_LABEL,
    FLOW,
    PRICED,
    SPAN,
    Arcs,
    Cutoffs,
    Dynamics,
    Indices,
    Labels,
    Path,
    Survey,
)
from lotbench.algorithms.exact.single_machine.splitting import ENDS, Fineness, Pieces
from lotbench.jit import kernel
from lotbench.modelling.arrays import Floats
from lotbench.rules import interval_interpreter
from lotbench.rules.program import Program

MOST_ARCS = 40_000_000
"""Of 22 bytes each."""
MOST_NODES = 1_500_000
MOST_BATCHES = 30_000_000
"""Nodes times labels."""
MOST_LINKS = 12_000_000
MOST_IN_LAYER = 50_000
MOST_ARRIVALS = 1_500_000


@dataclass
class Graph:
    dynamics: Dynamics
    firsts: list[int]
    """Each layer's first node, then the number of nodes."""
    arcs: list[Arcs]
    """By layer."""
    layers: Indices
    boxes: Floats
    """By node; the latter as low ends, then high ends."""
    buffers: Buffers
    links: int = 0
    """How many it took to make it."""

    @classmethod
    def complete(cls, dynamics: Dynamics) -> "Graph":
        """One node per layer and every arc, at no cost until it is refined."""
        count, most = dynamics.parts + 1, int(dynamics.most.max())
        everything, spans = np.arange(count, dtype=np.int32), np.zeros(count)
        labels, costs = np.full(count, ANY_LABEL, np.int16), spans - dynamics.weights.rebate
        arcs = [
            Arcs(
                np.array([0, min(layer, most)]),
                everything[max(layer - most, 0) :],
                labels,
                costs,
                spans,
            )
            for layer in range(count)
        ]
        boxes = np.repeat([[-np.inf, np.inf]] * count, dynamics.program.states, axis=1)
        return cls(
            dynamics, list(range(count + 1)), arcs, everything, boxes, _buffers_for(dynamics)
        )

    @property
    def size(self) -> int:
        """Its number of arcs."""
        return sum(int(arcs.offsets[-1]) for arcs in self.arcs)

    @property
    def crowding(self) -> float:
        """The share of the room that it takes."""
        return max(
            self.size / MOST_ARCS,
            len(self.layers) / len(self.buffers.nodes.layers),
            self.links / MOST_LINKS,
        )

    def shortest(self, by_cost: float, by_span: float) -> tuple[Path, Floats]:
        """And for every node, the least weighted sum from there on."""
        count = len(self.layers)
        onward = Onward(
            np.full((count, 3), np.inf), np.zeros(count, np.int32), np.zeros(count, np.int16)
        )
        onward.sums[self.firsts[-2] :] = 0.0
        for layer in range(len(self.arcs) - 1, 0, -1):
            relax(self.arcs[layer], self.firsts[layer], by_cost, by_span, onward)
        visited = [0]
        while following := int(onward.targets[visited[-1]]):
            visited.append(following)
        path = self.path(visited, onward.labels[visited[:-1]], *onward.sums[0, [FLOW, SPAN]])
        return path, onward.sums[:, PRICED].copy()

    def path(self, visited: list[int], labels: Labels, cost: float, span: float) -> Path:
        """Through these nodes, by arcs with these labels."""
        sizes, own = np.diff(self.layers[visited]).tolist(), self.dynamics.labels[labels].tolist()
        return Path(float(cost), float(span), sizes, own, self.boxes[visited[:-1]])

    def refined(
        self, survey: Survey, cut: Cutoffs, fine: Fineness, growth: float, stop: Callable[[], bool]
    ) -> "Graph":
        """A finer graph, without the paths that the survey shows to pass a cutoff.

        A layer gets at most ``growth`` times the nodes that it had. This graph's arcs are used up.
        """
        buffers, firsts, arcs, total = self._emptied_buffers(), [0, 1], [self.arcs[0]], 0
        typical = self.firsts[-1] / len(self.arcs)
        for layer in range(1, len(self.arcs)):
            if stop():
                raise Stopped
            first, end = self.firsts[layer : layer + 2]
            most = min(math.ceil(growth * max(end - first, typical)), MOST_IN_LAYER)
            old = layers.Old(layer, self.arcs[layer], first, survey.ahead, survey.credits)
            found, count = layers.gather(self.dynamics, cut, old, buffers)
            if found == layers.NO_ROOM:
                raise TooLarge
            batches = np.sort(buffers.candidates.batches[:count])
            count = layers.refine_layer(
                self.dynamics, cut, fine, old, found, batches, most, buffers
            )
            offsets = buffers.made.offsets[: count + 1].copy()
            if count == layers.NO_ROOM or (total := total + offsets[-1]) > MOST_ARCS:
                raise TooLarge
            self.arcs[layer] = self.arcs[0]
            arcs.append(
                Arcs._make([offsets, *(each[: offsets[-1]].copy() for each in buffers.made[1:])])
            )
            firsts.append(firsts[-1] + count)
        count, ends = firsts[-1], 2 * self.dynamics.program.states
        kept = buffers.nodes.layers[:count].copy(), buffers.nodes.boxes[:count, :ends].copy()
        return Graph(
            self.dynamics, firsts, arcs, *kept, self.buffers, int(buffers.counts[layers.LINKS])
        )

    def _emptied_buffers(self) -> Buffers:
        """With only the first node in it."""
        buffers = self.buffers._replace(
            links=self.buffers.links._replace(heads=np.zeros(len(self.layers), np.int32))
        )
        nodes, buffers.counts[:], buffers.links.heads[0] = buffers.nodes, (1, 2), 1
        nodes.layers[0] = 0
        nodes.boxes[0] = first_box(self.dynamics)
        nodes.tried[:: len(nodes.layers)] = 0
        buffers.links.reach[1] = 0.0
        buffers.links.nodes[1] = 0
        buffers.links.following[1] = layers.NO_LINK
        return buffers


def _buffers_for(k: Dynamics) -> Buffers:
    """Pages that are never touched take no memory."""
    nodes = min(MOST_NODES, MOST_BATCHES // len(k.labels))
    most = MOST_ARRIVALS
    many = 4 * MOST_ARRIVALS
    columns, pieces = ENDS + 2 * k.program.states, MOST_IN_LAYER

    def indices(*shape: int) -> Indices:
        return np.empty(shape, np.int32)

    def batches() -> tuple[Indices, Labels, Floats, Floats]:
        return indices(most), np.empty(most, np.int16), np.empty(most), np.empty(most)

    boxes = np.empty((nodes, interval_interpreter.box_width(k.program)))
    return Buffers(
        layers.Nodes(indices(nodes), boxes, indices(nodes * len(k.labels), 3), indices(nodes)),
        layers.Links(
            np.empty((MOST_LINKS, 3)),
            indices(MOST_LINKS),
            indices(MOST_LINKS),
            indices(MOST_LINKS),
            indices(0),
        ),
        np.zeros(2, np.int64),
        layers.Candidates(
            indices(many), indices(many), np.empty(many, np.int16), indices(many), indices(many)
        ),
        layers.Arrivals(np.empty((most, columns)), *batches(), indices(most), indices(most)),
        layers.Passages(np.empty((most, 3)), indices(most), indices(most)),
        Pieces(
            indices(pieces),
            indices(pieces),
            indices(pieces),
            np.empty(pieces),
            np.empty(pieces),
            np.empty((pieces, columns)),
        ),
        Arcs(np.empty(most, np.int64), *batches()),
        interval_interpreter.workspace_for(k.program),
    )


def first_box(k: Dynamics) -> Floats:
    """The start as a box, with what the rule prepares from it."""
    box = np.zeros(interval_interpreter.box_width(k.program))
    box[: 2 * len(k.start)] = np.tile(k.start, 2)
    _prepare_first(k.program, interval_interpreter.workspace_for(k.program), box[None])
    return box


@kernel
def _prepare_first(
    program: Program, workspace: interval_interpreter.Workspace, boxes: Floats
) -> None:
    interval_interpreter.prepare(program, workspace, boxes, (0.0, 0.0))


class Onward(NamedTuple):
    """By node, its best way on."""

    sums: Floats
    """A row holds the cost, the weighted sum and the span."""
    targets: Indices
    labels: Labels


@kernel
def relax(arcs: Arcs, first: int, by_cost: float, by_span: float, onward: Onward) -> None:
    """One layer of the backward pass for a weighted sum of cost and span."""
    sums = onward.sums
    for index in range(len(arcs.offsets) - 1):
        target = first + index
        if sums[target, PRICED] == math.inf:
            continue
        for arc in range(arcs.offsets[index], arcs.offsets[index + 1]):
            node, cost, span = arcs.sources[arc], arcs.costs[arc], arcs.spans[arc]
            total = sums[target, PRICED] + by_cost * cost + by_span * span
            if total < sums[node, PRICED]:
                sums[node, FLOW] = sums[target, FLOW] + cost
                sums[node, SPAN] = sums[target, SPAN] + span
                sums[node, PRICED] = total
                onward.targets[node] = target
                onward.labels[node] = arcs.labels[arc]
