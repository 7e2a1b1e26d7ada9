"""A layered graph that holds every plan worth keeping, and never overrates one.

Layer c has nodes for "c parts are done"; an arc is a batch. A node stands for all the histories
that lead to it, and charges the next batch the least time that any of them could give. So the
shortest path is a lower bound. Refining drops the arcs that only poor paths use, and splits nodes
whose histories differ, which raises the bound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lotbench.algorithms.exact.signals import TooLarge
from lotbench.algorithms.exact.single_machine import layers
from lotbench.algorithms.exact.single_machine.layout import (
    BOX,
    ENDS,
    Arcs,
    Cutoffs,
    Dynamics,
    Path,
)
from lotbench.algorithms.exact.single_machine.splitting import CORNER, Fineness
from lotbench.modelling.arrays import Floats
from lotbench.rules.rule import STATE, Rule

MOST_ARCS = 40_000_000
"""Of 20 bytes each."""
MOST_NODES = 1_500_000
MOST_LINKS = 12_000_000
MOST_IN_LAYER = 50_000
MOST_ARRIVALS = 1_500_000


@dataclass
class Graph:
    rule: Rule
    dynamics: Dynamics
    firsts: list[int]
    """Each layer's first node, then the number of nodes."""
    arcs: list[Arcs]
    """By layer."""
    nodes: Floats
    """Each one's layer and box."""
    links: int = 0
    """How many it took to make it."""

    @classmethod
    def complete(cls, rule: Rule, dynamics: Dynamics) -> "Graph":
        """One node per layer and every arc, at no cost until it is refined."""
        count, states = rule.instance.parts + 1, dynamics.states
        everything, spans = np.arange(count, dtype=np.int32), np.zeros(count)
        costs = spans - dynamics.rebate
        arcs = [Arcs(np.array([0, layer]), everything, costs, spans) for layer in range(count)]
        box = np.repeat([[-np.inf, np.inf]] * count, states, axis=1)
        return cls(rule, dynamics, list(range(count + 1)), arcs, np.column_stack([everything, box]))

    @property
    def crowding(self) -> float:
        """The share of the room that it takes."""
        counts = [int(arcs.offsets[-1]) for arcs in self.arcs]
        return max(sum(counts) / MOST_ARCS, len(self.nodes) / MOST_NODES, self.links / MOST_LINKS)

    def shortest(self, by_cost: float, by_span: float) -> Path:
        paths = np.full((len(self.nodes), 4), np.inf)
        paths[self.firsts[-2] :, :3] = 0.0
        for layer in range(len(self.arcs) - 1, 0, -1):
            layers.relax(self.arcs[layer], self.firsts[layer], by_cost, by_span, paths)
        visited = [0]
        while paths[visited[-1], 3] < np.inf:
            visited.append(int(paths[visited[-1], 3]))
        sizes = np.diff(self.nodes[visited, 0]).astype(int).tolist()
        return Path(
            paths[0, 1], paths[0, 2], sizes, self.nodes[visited[:-1], 1:], paths[:, 0].copy()
        )

    def refined(
        self, ahead: Floats, cut: Cutoffs, fine: Fineness, growth: float, stop: Callable[[], bool]
    ) -> "Graph | None":
        """A finer graph, without the paths that ``ahead`` shows to pass a cutoff; None if stopped.

        ``ahead`` holds, for each node, lower bounds on the cost, priced cost and span to come. A
        layer gets at most ``growth`` times the nodes that it had. This graph's arcs are used up.
        """
        work, firsts, arcs, total = self._work(), [0, 1], [self.arcs[0]], 0
        typical = self.firsts[-1] / len(self.arcs)
        for layer in range(1, len(self.arcs)):
            if stop():
                return None
            first, end = self.firsts[layer : layer + 2]
            most = min(math.ceil(growth * max(end - first, typical)), MOST_IN_LAYER)
            old = self.arcs[layer]
            count = layers.refine_layer(
                self.dynamics, cut, fine, layer, old, first, ahead, most, work
            )
            offsets = work.made.offsets[: count + 1].copy()
            if count == layers.NO_ROOM or (total := total + offsets[-1]) > MOST_ARCS:
                raise TooLarge
            self.arcs[layer] = self.arcs[0]
            arcs.append(Arcs(offsets, *(column[: offsets[-1]].copy() for column in work.made[1:])))  # type: ignore[arg-type]
            firsts.append(firsts[-1] + count)
        nodes = work.nodes[: firsts[-1], : BOX + 2 * self.dynamics.states].copy()
        return Graph(self.rule, self.dynamics, firsts, arcs, nodes, int(work.counts[1]))

    def _work(self) -> layers.Work:
        """With the first node in it. Pages that are never touched take no memory."""
        ends, box, most = 2 * self.dynamics.states, first_box(self.rule), MOST_ARRIVALS
        work = layers.Work(
            nodes=np.zeros((MOST_NODES, BOX + len(box))),
            links=np.zeros((MOST_LINKS, layers.LINK)),
            heads=np.zeros(len(self.nodes), np.int64),
            counts=np.array([1, 2]),
            tried=np.zeros((MOST_NODES, 3), np.int64),
            arrivals=np.zeros((most, ENDS + ends)),
            pieces=np.zeros((MOST_IN_LAYER, CORNER + ENDS + ends)),
            out=np.zeros(2 + self.dynamics.ways * (STATE + ends)),
            made=Arcs(
                np.zeros(most, np.int64), np.zeros(most, np.int32), np.zeros(most), np.zeros(most)
            ),
            homes=np.zeros(most, np.int64),
            passages=np.zeros((most, layers.LINK)),
        )
        work.nodes[0, BOX:], work.heads[0] = box, 1
        return work


def first_box(rule: Rule) -> Floats:
    """The start as a box, with what the rule prepares from it."""
    ends, compiled = 2 * len(rule.start), rule.on_boxes
    box = np.array([[*rule.start, *rule.start]], dtype=float)
    prepared = compiled.prepare.over_rows(box, np.zeros((1, 2)), ends + compiled.prepared)
    return np.append(box, prepared[0, ends:])
