"""The data that the relaxed graph's compiled steps share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.jit import helper
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints

LAYER, BOX = range(2)
"""A node is one row: its parts done, its box as low ends and high ends, and what the rule has
prepared from that."""
FLOW, PRICED, SPAN, THROUGH, SOURCE, COST, LENGTH, NUMBER, ENDS = range(9)
"""An arrival is a batch that ends in the layer being made. Its row holds the least cost, priced
cost and span with which it arrives; the least priced cost of a path through it; its arc's source,
cost and span; its number; and its box, with high ends negated so that less always widens it."""
MOST_LIMIT = TOLERANCE * (1 + 1e-6)


class Dynamics(NamedTuple):
    """A rule on boxes, by the addresses of its routines, and the cost to be minimised.

    A batch from c to e parts done costs
    duration x (base + by_start c + by_end e) + setup x (flat + by_done c), the first with no setup.
    """

    prepare: int
    advance: int
    constants: int
    states: int
    ways: int
    base: float
    by_start: float
    by_end: float
    flat: float
    by_done: float
    parts: int = 0
    early: float = 0.0
    """A further weight on the durations of all batches but the last."""
    rebate: float = 0.0
    """Taken off a batch of one part; any other gets a quarter of it."""


Weights = tuple[float, float, float, float, float]
"""Those of ``Dynamics``, from ``base`` to ``by_done``."""
NO_MEMORY = "the proof would not fit in memory"


class Cutoffs(NamedTuple):
    cost: float
    span: float
    price: float
    """The Lagrange multiplier of the span."""


class Path(NamedTuple):
    cost: float
    span: float
    sizes: list[int]
    boxes: Floats
    """Of the nodes from which its batches start."""
    ahead: Floats
    """For every node, the least weighted sum from there on."""


class Arcs(NamedTuple):
    """The batches that end in one layer, by the node that they lead into."""

    offsets: Ints
    sources: NDArray[np.int32]
    costs: Floats
    spans: Floats


@helper
def charge(
    k: Dynamics, setup: float, duration: float, done: float, end: float
) -> tuple[float, float]:
    """The cost and the span of a batch. A negative time belongs to no feasible plan."""
    setup, duration = max(setup, 0.0) if done > 0 else 0.0, max(duration, 0.0)
    weight = k.base + k.by_start * done + k.by_end * end + (k.early if end < k.parts else 0.0)
    rebate = k.rebate if end - done == 1 else k.rebate / 4
    return duration * weight + setup * (k.flat + k.by_done * done) - rebate, duration + setup
