"""The data that the relaxed graph's compiled steps share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.jit import helper, inlined
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints
from lotbench.rules.formulas import COST, DURATION, SETUP
from lotbench.rules.program import Program

Indices = NDArray[np.int32]
Labels = NDArray[np.int16]

FLOW, PRICED, SPAN = range(3)
"""The three things that are added up along a path: its cost, its priced cost and its span."""
ANY_LABEL = -1
MOST_LIMIT = TOLERANCE * (1 + 1e-6)


class Weights(NamedTuple):
    """The cost to be minimised. For a batch from c to e parts done it is

    duration x (base + by_start c + by_end e) + setup x (flat + by_done c) + own x the rule's cost,

    the first batch with no setup.
    """

    base: float = 0.0
    by_start: float = 0.0
    by_end: float = 0.0
    flat: float = 0.0
    by_done: float = 0.0
    own: float = 0.0
    early: float = 0.0
    """A further weight on the durations of all batches but the last."""
    rebate: float = 0.0
    """Taken off a batch of one part; any other gets a quarter of it."""


FLOW_TIME = Weights(by_end=1.0, by_done=1.0)
OWN_COST = Weights(own=1.0)
LENGTH = Weights(base=1.0, flat=1.0)


class Dynamics(NamedTuple):
    """So many parts on one machine, by a rule's program for boxes."""

    program: Program
    weights: Weights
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
    """A path is kept if its cost and priced cost are below these, and its span is not above."""

    cost: float
    span: float
    price: float
    """The Lagrange multiplier of the span."""
    credit: float = 0.0
    """What the prices on the items' demands add up to."""


class Path(NamedTuple):
    cost: float
    span: float
    sizes: list[int]
    labels: list[int]
    """The rule's own."""
    boxes: Floats = np.empty((0, 0))
    """Of the nodes from which its batches start."""

    @property
    def batches(self) -> list[tuple[int, int]]:
        return list(zip(self.labels, self.sizes))


class Survey(NamedTuple):
    """What a graph shows."""

    bound: float
    paths: list[Path]
    """Promising ones, the most telling first."""
    ahead: Floats
    """For each node, lower bounds on the cost, priced cost and span to come."""
    price: float = 0.0
    credits: Floats = np.zeros(1)
    """By item, what a part of it takes off the priced cost."""


class Arcs(NamedTuple):
    """The batches that end in one layer, by the node that they lead into."""

    offsets: Ints
    sources: Indices
    labels: Labels
    costs: Floats
    spans: Floats


@helper
@inlined
def charge(k: Weights, outputs: Floats, done: float, end: float, last: bool) -> tuple[float, float]:
    """The cost and the span of a batch. Nothing negative belongs to a feasible plan."""
    setup = outputs[SETUP] if done > 0 and outputs[SETUP] > 0 else 0.0
    duration = max(outputs[DURATION], 0.0)
    weight = k.base + k.by_start * done + k.by_end * end + (0.0 if last else k.early)
    cost = duration * weight + setup * (k.flat + k.by_done * done)
    if k.own and outputs[COST] > 0:
        cost += k.own * outputs[COST]
    return cost - (k.rebate if end - done == 1 else k.rebate / 4), duration + setup
