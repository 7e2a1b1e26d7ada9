"""How boxes of states move with learning, by the evaluator's own steps."""

import numpy as np

from lotbench.algorithms.exact.single_machine.learning.graph_kernels import (
    LAYER,
    MEMORY_HIGH,
    MEMORY_LOW,
    OWN_HIGH,
    OWN_LOW,
    TIME_HIGH,
    TIME_LOW,
    Nodes,
)
from lotbench.jit import kernel, owns_arrays
from lotbench.modelling.arrays import Floats
from lotbench.problems import learning


class LearningDynamics:
    """The memory is the sum of s / T over the batches done."""

    def __init__(self, problem: learning.LearningProblem) -> None:
        self.constants, self.tables = problem.constants, problem.tables
        self.layers = problem.instance.parts
        self.first_time = self.constants.first

    def advance(self, nodes: Floats, sources: Nodes, layer: int) -> Floats:
        return _advance_learning(self.constants, self.tables, nodes, sources, layer)

    def settle(self, nodes: Floats) -> None:
        _settle_learning(self.constants, nodes)


@kernel
def _settle_learning(k: learning.Constants, nodes: Floats) -> None:
    for node in nodes:
        node[OWN_LOW] = learning.forgetting_power(k, node[TIME_LOW], node[MEMORY_LOW])
        node[OWN_HIGH] = learning.forgetting_power(k, node[TIME_HIGH], node[MEMORY_HIGH])


@kernel
@owns_arrays
def _advance_learning(
    k: learning.Constants, tables: learning.Tables, nodes: Floats, sources: Nodes, layer: int
) -> Floats:
    images = np.empty((len(sources), 4))
    practice = tables.practice[layer]
    log_sizes = tables.log_size
    for a, node in enumerate(sources):
        log_size = log_sizes[layer - int(nodes[node, LAYER])]
        images[a, TIME_LOW] = learning.next_time(k, nodes[node, OWN_LOW], log_size, practice)
        images[a, TIME_HIGH] = learning.next_time(k, nodes[node, OWN_HIGH], log_size, practice)
        images[a, MEMORY_LOW] = nodes[node, MEMORY_LOW] + k.setup / nodes[node, TIME_HIGH]
        images[a, MEMORY_HIGH] = nodes[node, MEMORY_HIGH] + k.setup / nodes[node, TIME_LOW]
    return images
