"""How boxes of states move in the two single-machine models, by the evaluators' own steps."""

import numpy as np

from lotbench.algorithms.exact.single_machine.graph_kernels import (
    LAYER,
    MEMORY_HIGH,
    MEMORY_LOW,
    OWN_HIGH,
    OWN_LOW,
    TIME_HIGH,
    TIME_LOW,
    Costs,
    Nodes,
)
from lotbench.jit import kernel
from lotbench.problems import deterioration, learning
from lotbench.problems.arrays import Floats

MOST_LAYERS = 5_000
GRID = 800
"""The layers for real sizes, and for more parts than ``MOST_LAYERS``."""


class LearningDynamics:
    """The memory is the sum of s / T over the batches done."""

    boxed = True
    memory_weight = 0.12
    exact = True

    def __init__(self, problem: learning.LearningProblem) -> None:
        self.constants, self.tables = problem.constants, problem.tables
        self.layers = problem.instance.parts
        self.first_time, setup = self.constants.first, self.constants.setup
        self.costs = Costs(1.0, setup, 0.0, 0.0, 1.0, 0.0, setup, 0.0)

    def advance(self, nodes: Floats, sources: Nodes, layer: int) -> Floats:
        return _advance_learning(self.constants, self.tables, nodes, sources, layer)

    def settle(self, nodes: Floats) -> None:
        _settle_learning(self.constants, nodes)

    def simple_bound(self) -> float:
        """Part x waits for at least x parts, and takes at least the time without forgetting."""
        k, practice = self.constants, self.tables.practice[:-1]
        return float(np.maximum(k.first * practice, k.fastest) @ np.arange(1, len(practice) + 1))


@kernel
def _settle_learning(k: learning.Constants, nodes: Floats) -> None:
    for node in nodes:
        node[OWN_LOW] = learning.forgetting_power(k, node[TIME_LOW], node[MEMORY_LOW])
        node[OWN_HIGH] = learning.forgetting_power(k, node[TIME_HIGH], node[MEMORY_HIGH])


@kernel
def _advance_learning(
    k: learning.Constants, tables: learning.Tables, nodes: Floats, sources: Nodes, layer: int
) -> Floats:
    images, practice, log_sizes = (
        np.empty((len(sources), 4)),
        tables.practice[layer],
        tables.log_size,
    )
    for a, node in enumerate(sources):
        log_size = log_sizes[layer - int(nodes[node, LAYER])]
        images[a, TIME_LOW] = learning.next_time(k, nodes[node, OWN_LOW], log_size, practice)
        images[a, TIME_HIGH] = learning.next_time(k, nodes[node, OWN_HIGH], log_size, practice)
        images[a, MEMORY_LOW] = nodes[node, MEMORY_LOW] + k.setup / nodes[node, TIME_HIGH]
        images[a, MEMORY_HIGH] = nodes[node, MEMORY_HIGH] + k.setup / nodes[node, TIME_LOW]
    return images


class WearDynamics:
    """The memory is the machine's use. Less is always better, so only low ends matter.

    On a grid, each real plan is stood for by the plan with its cuts rounded up. One cell of slack
    in the costs and in the wear makes up for the rounding.
    """

    boxed = False
    memory_weight = 0.5

    def __init__(self, problem: deterioration.DeteriorationProblem) -> None:
        self.constants = k = problem.constants
        self.exact = problem.integer_sizes and k.parts <= MOST_LAYERS
        self.layers = int(k.parts) if self.exact else GRID
        self.first_time = k.first
        unit = k.parts / self.layers
        slack = 0.0 if self.exact else unit
        weights = (k.parts - slack, -1.0, 0.0) if k.published else (-slack, 0.0, 1.0)
        self.costs = Costs(unit, k.setup, *weights, 0.0, k.setup, slack)

    def advance(self, nodes: Floats, sources: Nodes, layer: int) -> Floats:
        return _advance_wear(self.constants, self.costs, nodes, sources, layer)

    def settle(self, nodes: Floats) -> None:
        pass

    def simple_bound(self) -> float:
        """No wear, no setups, and batches as small as may be."""
        return self.constants.first * self.constants.parts**2 / 2


@kernel
def _advance_wear(
    k: deterioration.Constants, costs: Costs, nodes: Floats, sources: Nodes, layer: int
) -> Floats:
    images = np.empty((len(sources), 4))
    for a, node in enumerate(sources):
        time = nodes[node, TIME_LOW]
        use = nodes[node, MEMORY_LOW] + time * (layer - nodes[node, LAYER]) * costs.unit
        surely_used = max(use - time * costs.slack, 0.0)
        worn_out = surely_used > k.use_limit * (1 + 1e-13)
        images[a, TIME_LOW] = np.inf if worn_out else deterioration.worn_time(k, surely_used)
        images[a, TIME_HIGH] = images[a, TIME_LOW]
        images[a, MEMORY_LOW] = images[a, MEMORY_HIGH] = use
    return images
