"""A relaxed decision diagram: a layered graph that holds every plan worth keeping, and overrates
none.

Layer c has the nodes for "c parts are done", and an arc is a batch. A node stands for all the
partial plans that lead to it, and its box holds all their states. An arc has the least cost and
span that any state in its source's box allows. So the shortest path is a lower bound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.decision_diagrams import layers
from lotbench.algorithms.exact.decision_diagrams.buffers import (
    LINKS,
    MOST_IN_LAYER,
    MOST_LINKS,
    NO_LINK,
    Buffers,
    buffers_for,
)
from lotbench.algorithms.exact.decision_diagrams.layout import (
    ANY_LABEL,
    FLOW,
    LAGRANGIAN,
    SPAN,
    Arcs,
    Cutoffs,
    DiagramBounds,
    Dynamics,
    Indices,
    Labels,
    Path,
)
from lotbench.algorithms.exact.decision_diagrams.splitting import Fineness
from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.jit import kernel
from lotbench.jit.routines import Packed
from lotbench.modelling.arrays import Floats
from lotbench.rules.instructions.program import Program
from lotbench.rules.interpreters import interval_interpreter

MOST_ARCS = 40_000_000
"""An arc takes 22 bytes."""


@dataclass
class Diagram:
    """One relaxed diagram. ``refined`` makes the next from it."""

    dynamics: Dynamics
    firsts: list[int]
    """Each layer's first node, then the number of nodes."""
    arcs: list[Arcs]
    """By layer."""
    layers: Indices
    boxes: Floats
    """By node: its layer, and its box as low ends followed by high ends."""
    buffers: Buffers
    links: int = 0
    """How many links to the diagram before it took to build this one."""

    @classmethod
    def complete(cls, dynamics: Dynamics) -> "Diagram":
        """The first diagram: one node in each layer, and every arc, at no cost. It is trivially a
        relaxation.
        """
        count = dynamics.parts + 1
        most = int(dynamics.most.max())
        everything = np.arange(count, dtype=np.int32)
        spans = np.zeros(count)
        labels = np.full(count, ANY_LABEL, np.int16)
        costs = spans - dynamics.weights.rebate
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
        return cls(dynamics, list(range(count + 1)), arcs, everything, boxes, buffers_for(dynamics))

    @property
    def size(self) -> int:
        """Its number of arcs."""
        return sum(int(arcs.offsets[-1]) for arcs in self.arcs)

    @property
    def crowding(self) -> float:
        """The share of the memory that it takes, by whichever limit is nearest."""
        return max(
            self.size / MOST_ARCS,
            len(self.layers) / len(self.buffers.nodes.layers),
            self.links / MOST_LINKS,
        )

    def shortest(self, by_cost: float, by_span: float) -> tuple[Path, Floats]:
        """The path with the least ``by_cost`` x cost + ``by_span`` x span, and for every node the
        least such sum from there on.
        """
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
        return path, onward.sums[:, LAGRANGIAN].copy()

    def path(self, visited: list[int], labels: Labels, cost: float, span: float) -> Path:
        """The path through these nodes, by arcs with these labels."""
        sizes = np.diff(self.layers[visited]).tolist()
        own = self.dynamics.labels[labels].tolist()
        return Path(float(cost), float(span), sizes, own, self.boxes[visited[:-1]])

    def refined(
        self,
        relaxed_bounds: DiagramBounds,
        cutoffs: Cutoffs,
        fineness: Fineness,
        growth: float,
        stop: Callable[[], bool],
    ) -> "Diagram":
        """A finer diagram, without the paths that this one's bounds show to pass a cutoff.

        A layer gets at most ``growth`` times the nodes that it had. This diagram's arcs are freed
        on the way, so it cannot be used afterwards.
        """
        buffers = self._emptied_buffers()
        packed = Packed(buffers)
        dynamics = self.dynamics
        by_label = relaxed_bounds.item_multipliers.take(dynamics.item_of, mode="clip")
        firsts = [0, 1]
        arcs = [self.arcs[0]]
        total = 0
        typical = self.firsts[-1] / len(self.arcs)
        for layer in range(1, len(self.arcs)):
            if stop():
                raise Stopped
            first, end = self.firsts[layer : layer + 2]
            most = min(math.ceil(growth * max(end - first, typical)), MOST_IN_LAYER)
            old = layers.Old(layer, self.arcs[layer], first, relaxed_bounds.ahead, by_label)
            found, count = layers.gather(
                dynamics.least, dynamics.most, cutoffs, old, buffers.nodes, buffers.links,
                buffers.candidates,
            )  # fmt: skip
            if found == layers.NO_ROOM:
                raise TooLarge
            batches = np.sort(buffers.candidates.batches[:count])
            count = layers.refine_layer(
                dynamics, cutoffs, fineness, old, found, batches, most, packed
            )
            offsets = buffers.made.offsets[: count + 1].copy()
            if count == layers.NO_ROOM or (total := total + offsets[-1]) > MOST_ARCS:
                raise TooLarge
            self.arcs[layer] = self.arcs[0]
            arcs.append(
                Arcs._make([offsets, *(each[: offsets[-1]].copy() for each in buffers.made[1:])])
            )
            firsts.append(firsts[-1] + count)
        count = firsts[-1]
        ends = 2 * self.dynamics.program.states
        kept = buffers.nodes.layers[:count].copy(), buffers.nodes.boxes[:count, :ends].copy()
        return Diagram(self.dynamics, firsts, arcs, *kept, self.buffers, int(buffers.counts[LINKS]))

    def _emptied_buffers(self) -> Buffers:
        """The buffers with only the first node in them, linked to this diagram's first node."""
        buffers = self.buffers._replace(
            links=self.buffers.links._replace(heads=np.zeros(len(self.layers), np.int32))
        )
        nodes = buffers.nodes
        buffers.counts[:] = (1, 2)
        buffers.links.heads[0] = 1
        nodes.layers[0] = 0
        nodes.boxes[0] = first_box(self.dynamics)
        nodes.tried[:: len(nodes.layers)] = 0
        buffers.links.reach[1] = 0.0
        buffers.links.nodes[1] = 0
        buffers.links.following[1] = NO_LINK
        return buffers


def first_box(dynamics: Dynamics) -> Floats:
    """The start state as a box, with what the program prepares from it."""
    box = np.zeros(interval_interpreter.box_width(dynamics.program))
    box[: 2 * len(dynamics.start)] = np.tile(dynamics.start, 2)
    if dynamics.program.prepared:
        workspace = interval_interpreter.workspace_for(dynamics.program)
        _prepare_first(dynamics.program, workspace, box[None])
    return box


@kernel
def _prepare_first(
    program: Program, workspace: interval_interpreter.Workspace, boxes: Floats
) -> None:
    interval_interpreter.prepare(program, workspace, boxes, (0.0, 0.0))


class Onward(NamedTuple):
    """For each node, the best path from there to the end."""

    sums: Floats
    """A row holds that path's cost, its weighted sum and its span."""
    targets: Indices
    labels: Labels


@kernel
def relax(arcs: Arcs, first: int, by_cost: float, by_span: float, onward: Onward) -> None:
    """Relax the arcs into one layer, whose first node is ``first``, in a backward pass."""
    sums = onward.sums
    for index in range(len(arcs.offsets) - 1):
        target = first + index
        if sums[target, LAGRANGIAN] == math.inf:
            continue
        for arc in range(arcs.offsets[index], arcs.offsets[index + 1]):
            node = arcs.sources[arc]
            cost = arcs.costs[arc]
            span = arcs.spans[arc]
            total = sums[target, LAGRANGIAN] + by_cost * cost + by_span * span
            if total < sums[node, LAGRANGIAN]:
                sums[node, FLOW] = sums[target, FLOW] + cost
                sums[node, SPAN] = sums[target, SPAN] + span
                sums[node, LAGRANGIAN] = total
                onward.targets[node] = target
                onward.labels[node] = arcs.labels[arc]
