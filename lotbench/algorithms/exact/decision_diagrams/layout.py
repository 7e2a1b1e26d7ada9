"""The types that the relaxed diagram's compiled steps share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.algorithms.exact.cost_weights import CostWeights
from lotbench.algorithms.exact.tolerances import LIMIT_MARGIN
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints
from lotbench.rules.instructions.program import Program

Indices = NDArray[np.int32]
Labels = NDArray[np.int16]

FLOW, LAGRANGIAN, SPAN = range(3)
"""The three sums along a path: its cost, its Lagrangian cost, and its span. The Lagrangian cost is
the cost plus the multiplier times the span, less each item's multiplier times its parts.
"""
ANY_LABEL = -1
"""In the first diagram, one arc stands for the batches of every label."""
MOST_LIMIT = TOLERANCE * (1 + LIMIT_MARGIN)
"""An arc is kept if its limits are at most this, which is just above what the evaluator allows."""


class Dynamics(NamedTuple):
    """What a diagram is built from: a rule's program for boxes, for so many parts on one
    machine.
    """

    program: Program
    weights: CostWeights
    parts: int
    start: Floats
    labels: Ints
    """The rule's labels that this machine can take. An arc holds an index into these."""
    least: Ints
    most: Ints
    """By index, the range of a batch's size."""
    item_of: Ints
    """By index."""


class Cutoffs(NamedTuple):
    """The filter on paths. One is kept only if its cost is below ``cost``, its span is not above
    ``span``, and its Lagrangian bound is below ``cost`` too.
    """

    cost: float
    span: float
    multiplier: float
    """The Lagrange multiplier of the span."""
    demand_term: float = 0.0
    """The sum over items of multiplier times demand."""


class Path(NamedTuple):
    """A path through a diagram, with its relaxed cost and span."""

    cost: float
    span: float
    sizes: list[int]
    labels: list[int]
    """The rule's label of each batch."""
    boxes: Floats = np.empty((0, 0))
    """The box of the node from which each batch starts."""

    @property
    def batches(self) -> list[tuple[int, int]]:
        return list(zip(self.labels, self.sizes))


class DiagramBounds(NamedTuple):
    """What the shortest paths of one diagram show: a lower bound, and what the next diagram can be
    filtered by.
    """

    bound: float
    paths: list[Path]
    """Paths that may be good plans. The first is the one that gives the bound."""
    ahead: Floats
    """For each node, lower bounds on the cost, the Lagrangian cost and the span to go."""
    multiplier: float = 0.0
    item_multipliers: Floats = np.zeros(1)
    """By item, what one part of it takes off the Lagrangian cost."""


class Arcs(NamedTuple):
    """The batches that end in one layer, sorted by the node that they lead into. ``offsets`` says
    where each node's arcs start.
    """

    offsets: Ints
    sources: Indices
    labels: Labels
    costs: Floats
    spans: Floats
