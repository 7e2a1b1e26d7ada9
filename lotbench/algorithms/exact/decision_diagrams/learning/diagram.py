"""The relaxed diagram for ``learning``. Unlike in the general one, its nodes only split, and are
never formed afresh.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lotbench.algorithms.exact.decision_diagrams.layout import Cutoffs, Path
from lotbench.algorithms.exact.decision_diagrams.learning import diagram_kernels as kernels
from lotbench.algorithms.exact.decision_diagrams.learning.diagram_kernels import (
    COST_ON,
    NEXT_NODE,
    OWN_LAYER,
    SPAN_ON,
    WEIGHTED_ON,
    Costs,
    Nodes,
)
from lotbench.algorithms.exact.decision_diagrams.learning.dynamics import LearningDynamics
from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.modelling.arrays import Floats, Ints

MOST_ARCS = 100_000_000
MOST_NODES = 2_500_000
MOST_ARCS_IN_LAYER = 3_000_000


@dataclass
class Diagram:
    """One relaxed diagram. A node's children in the next one are consecutive, so no links are
    needed.
    """

    dynamics: LearningDynamics
    costs: Costs
    firsts: list[int]
    """Each layer's first node, then the number of nodes."""
    arcs: list[tuple[Ints, Nodes]]
    """By layer: where each node's incoming arcs start, and their sources."""
    marks: Floats
    """Each node's least time, its layer and its greatest time."""

    @classmethod
    def complete(cls, dynamics: LearningDynamics, costs: Costs) -> "Diagram":
        """One node per layer and every arc. Its times are unknown until it is refined."""
        count = dynamics.layers + 1
        everything = np.arange(count, dtype=np.int32)
        arcs = [(np.array([0, layer]), everything) for layer in range(count)]
        return cls(
            dynamics, costs, list(range(count + 1)), arcs, np.tile([0.0, 0.0, np.inf], (count, 1))
        )

    def shortest(self, by_cost: float, by_span: float) -> tuple[Path, Floats]:
        """The path with the least ``by_cost`` x cost + ``by_span`` x span, and for every node the
        least such sum from there on.
        """
        paths = np.full((len(self.marks), 6), np.inf)
        paths[:, :WEIGHTED_ON] = self.marks[:, :WEIGHTED_ON]
        paths[self.firsts[-2] :, WEIGHTED_ON:NEXT_NODE] = 0.0
        for layer in range(self.dynamics.layers, 0, -1):
            kernels.relax(
                self.costs, by_cost, by_span, layer, self.firsts[layer], *self.arcs[layer], paths
            )
        node = 0
        sizes = []
        while paths[node, NEXT_NODE] < np.inf:
            following = int(paths[node, NEXT_NODE])
            sizes.append(int(paths[following, OWN_LAYER] - paths[node, OWN_LAYER]))
            node = following
        path = Path(paths[0, COST_ON], paths[0, SPAN_ON], sizes, [0] * len(sizes))
        return path, paths[:, WEIGHTED_ON].copy()

    def refined(
        self, ahead: Floats, cutoffs: Cutoffs, fineness: Floats, stop: Callable[[], bool]
    ) -> "Diagram":
        """A finer diagram, without the paths that pass a cutoff. ``ahead`` holds, for each node,
        lower bounds on the cost, the Lagrangian cost and the span to go.
        """
        dynamics = self.dynamics
        old_firsts = self.firsts
        pieces = kernels.COUNTS if fineness[kernels.BY_COUNT] else kernels.PIECES
        nodes = np.zeros((min(pieces * old_firsts[-1], MOST_NODES), kernels.COLUMNS))
        nodes[0, : kernels.MEMORY_LOW] = dynamics.first_time
        dynamics.settle(nodes[:1])
        children = np.zeros(old_firsts[-1] + 1, dtype=np.int64)
        children[1] = 1
        found = np.empty(MOST_ARCS_IN_LAYER, dtype=np.int32)
        firsts = [0, 1]
        arcs = [self.arcs[0]]
        total = 0
        for layer in range(1, dynamics.layers + 1):
            if stop():
                raise Stopped
            old = old_firsts[layer]
            end = old_firsts[layer + 1]
            if total > MOST_ARCS or firsts[-1] + pieces * (end - old) > len(nodes):
                raise TooLarge
            groups = kernels.gather(
                self.costs,
                cutoffs,
                layer,
                *self.arcs[layer],
                ahead[old:end],
                children,
                nodes,
                found,
            )
            if not len(groups):
                raise TooLarge
            if layer < dynamics.layers:
                images = dynamics.advance(nodes, found[: groups[-1]], layer)
                kernels.confine(groups, images, self.marks[old:end])
            else:  # nothing follows the last batch, so one node serves
                images = np.ones((groups[-1], 4))
                fineness = np.zeros(4)
            offsets, sources = kernels.split(
                self.costs,
                cutoffs.multiplier,
                layer,
                groups,
                found,
                images,
                fineness,
                nodes,
                firsts[-1],
                children[old:],
            )
            arcs.append((offsets, sources))
            firsts.append(firsts[-1] + len(offsets) - 1)
            dynamics.settle(nodes[firsts[-2] : firsts[-1]])
            total += len(sources)
        marks = nodes[: firsts[-1]].take(
            [kernels.TIME_LOW, kernels.LAYER, kernels.TIME_HIGH], axis=1
        )
        return Diagram(dynamics, self.costs, firsts, arcs, marks)
