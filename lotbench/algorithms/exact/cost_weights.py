"""The cost of a batch, as weights on what its rule gives."""

from typing import NamedTuple

from lotbench.jit import helper, inlined
from lotbench.modelling.arrays import Floats
from lotbench.rules.instructions.formulas import COST, DURATION, SETUP


class CostWeights(NamedTuple):
    """The cost that a diagram minimises, as weights on what the rule gives.

    A batch from c to e parts done costs duration x (base + by_start c + by_end e) + setup x (flat +
    by_done c) + own x the rule's own cost. The first batch has no setup.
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
    """An allowance for rounding real sizes to a grid. It comes off a batch of one cell, and a
    quarter of it off any other.
    """


FLOW_TIME = CostWeights(by_end=1.0, by_done=1.0)
OWN_COST = CostWeights(own=1.0)
LENGTH = CostWeights(base=1.0, flat=1.0)


@helper
@inlined
def arc_weights(
    weights: CostWeights, outputs: Floats, done: float, end: float, last: bool
) -> tuple[float, float]:
    """The cost and the span of a batch from ``done`` to ``end`` parts, given the low ends of the
    rule's outputs.

    Negative low ends are raised to 0. That keeps the bound valid, since no feasible batch has a
    negative time or cost.
    """
    setup = outputs[SETUP] if done > 0 and outputs[SETUP] > 0 else 0.0
    duration = max(outputs[DURATION], 0.0)
    weight = (
        weights.base
        + weights.by_start * done
        + weights.by_end * end
        + (0.0 if last else weights.early)
    )
    cost = duration * weight + setup * (weights.flat + weights.by_done * done)
    if weights.own and outputs[COST] > 0:
        cost += weights.own * outputs[COST]
    return cost - (weights.rebate if end - done == 1 else weights.rebate / 4), duration + setup
