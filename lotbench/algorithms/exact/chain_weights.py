"""What the bounds by *moving bottlenecks* share: that of the flow shop, and that for real sizes.

A part's flow time is at least the length of any *chain* of operations and setups that leads from
its batch's start to its due date. Send each part along some chain. After x parts, let Y_m(x) be the
weight of the parts whose chain is on a stage up to m. For the last stage, that is all parts so far.
A batch from x to y then carries these weights on stage m:

    on its duration:  Y_m(x) + size - Y_{m-1}(y)          on its setup:  Y_m(x) - Y_{m-1}(x)

Any Y that rises with m, and by at most one for each part, describes true chains. So it gives a
lower bound that is a sum over batches, and the values of Y at some *knots* are multipliers to be
chosen. The multiplier of the due date acts as so many more parts that start with the first batch.

``rules/derived/chains.py`` is the special case in which all chains keep to one bottleneck.
"""

import numpy as np

from lotbench.modelling.arrays import Floats

GRADING = 1.3
"""Good plans begin with their smallest batches, so the knots lie closest there."""


def graded_knots(pieces: int) -> Floats:
    """Knots from 0 to 1, with so many pieces between them."""
    return np.linspace(0, 1, pieces + 1) ** GRADING


def limit_rise(values: Floats, parts: Floats) -> Floats:
    """One stage's Y, lowered until it rises no faster than the weight of the parts at its knots."""
    return np.minimum.accumulate(values - parts) + parts


def conditions(stages: int, parts: Floats) -> tuple[Floats, Floats]:
    """The conditions on Y, as ``rows @ Y <= limits``, where Y is laid out by stage and then knot.

    ``stages`` leaves out the last, and ``parts`` is the weight of the parts at each knot.
    """
    rises = np.kron(np.eye(stages), np.diff(np.eye(len(parts)), axis=0))
    falls_with_stage = np.kron(-np.diff(np.eye(stages), axis=0), np.eye(len(parts)))
    limits = np.append(np.tile(np.diff(parts), stages), np.zeros(len(falls_with_stage)))
    return np.vstack([rises, falls_with_stage]), limits
