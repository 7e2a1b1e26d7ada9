"""How boxes of states move with learning, by the evaluator's own steps."""

import numpy as np

from lotbench.algorithms.exact.decision_diagrams.learning.diagram_kernels import (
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
    """Moves boxes of the two states: the time per part T, and the *memory*, which is the sum of s /
    T over the batches done.

    The next time rises with both states, so the box's corners bound it.
    """

    def __init__(self, problem: learning.LearningProblem) -> None:
        self.constants = problem.constants
        self.tables = problem.tables
        self.layers = problem.instance.parts
        self.first_time = self.constants.first

    def advance(self, nodes: Floats, sources: Nodes, layer: int) -> Floats:
        """For each source node, the box after a batch from there to this layer."""
        return _advance_learning(self.constants, self.tables, nodes, sources, layer)

    def settle(self, nodes: Floats) -> None:
        """Work out, for new nodes, the forgetting powers at the two corners of their boxes."""
        _settle_learning(self.constants, nodes)


@kernel
def _settle_learning(constants: learning.Constants, nodes: Floats) -> None:
    for node in nodes:
        node[OWN_LOW] = learning.forgetting_power(constants, node[TIME_LOW], node[MEMORY_LOW])
        node[OWN_HIGH] = learning.forgetting_power(constants, node[TIME_HIGH], node[MEMORY_HIGH])


@kernel
@owns_arrays
def _advance_learning(
    constants: learning.Constants,
    tables: learning.Tables,
    nodes: Floats,
    sources: Nodes,
    layer: int,
) -> Floats:
    images = np.empty((len(sources), 4))
    practice = tables.practice[layer]
    log_sizes = tables.log_size
    for a, node in enumerate(sources):
        log_size = log_sizes[layer - int(nodes[node, LAYER])]
        images[a, TIME_LOW] = learning.next_time(
            constants, nodes[node, OWN_LOW], log_size, practice
        )
        images[a, TIME_HIGH] = learning.next_time(
            constants, nodes[node, OWN_HIGH], log_size, practice
        )
        images[a, MEMORY_LOW] = nodes[node, MEMORY_LOW] + constants.setup / nodes[node, TIME_HIGH]
        images[a, MEMORY_HIGH] = nodes[node, MEMORY_HIGH] + constants.setup / nodes[node, TIME_LOW]
    return images
