"""Rising bounds for ``learning``."""

from collections.abc import Iterator

import numpy as np

from lotbench.algorithms.exact.single_machine.layout import (
    NO_MEMORY,
    Cutoffs,
    TooLarge,
    Weights,
)
from lotbench.algorithms.exact.single_machine.learning.dynamics import LearningDynamics
from lotbench.algorithms.exact.single_machine.learning.graph import Graph
from lotbench.algorithms.exact.single_machine.learning.graph_kernels import Costs
from lotbench.algorithms.exact.single_machine.refinement import (
    MOST_PASSES,
    Offer,
    Target,
    shortest_in_time,
)
from lotbench.algorithms.run import Run

MOST_RETREATS = 4
MEMORY_WEIGHT = 0.12
"""How much a relative error in the sum of s / T matters, beside one in the time."""


def bounds(
    run: Run, weights: Weights, longest: float, target: Target, offer: Offer
) -> Iterator[float]:
    dynamics = LearningDynamics(run.problem)
    graph = Graph.complete(dynamics, Costs(dynamics.constants.setup, *weights))
    ahead = np.zeros((dynamics.layers + 1, 3))
    cutoff, bound, price, highest_price = target(), 0.0, 0.0, 0.0
    urge, passes, retreats = 0.1, 0, 0
    while passes < MOST_PASSES and retreats <= MOST_RETREATS:
        fineness = (
            np.array([1, MEMORY_WEIGHT, highest_price / cutoff, 0]) * urge / (1 - bound / cutoff)
        )
        if (
            passes < 2
        ):  # the sum grows with every batch, so nothing parts it as well as their number
            fineness = np.array([0.0, 0.0, 0.0, passes])
        try:
            finer = graph.refined(
                ahead, Cutoffs(cutoff, longest, price), fineness, lambda: run.done
            )
        except TooLarge:
            cutoff, retreats, run.note = (cutoff + bound) / 2, retreats + 1, NO_MEMORY
            continue
        if finer is None:
            return
        graph, before, passes = finer, bound, passes + 1
        paths, ahead, price, bound = shortest_in_time(graph, longest, lambda: run.done)
        if paths:
            offer(paths)
        cutoff, highest_price = min(cutoff, target()), max(highest_price, price)
        bound = min(max(bound, before), cutoff)
        yield bound
        if bound >= cutoff:
            return
        if bound - before < 0.1 * (cutoff - before):
            urge *= 1.5
