import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from lotbench.jit import interpreting
from lotbench.rules.instructions import operations as ops
from lotbench.rules.interpreters import enclosures

SPECIAL = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    2.0,
    -2.0,
    3.0,
    0.5,
    -0.5,
    math.inf,
    -math.inf,
    1e308,
    1e-308,
    800.0,
]
NUMBER = st.sampled_from(SPECIAL) | st.floats(-9, 9) | st.floats(allow_nan=False)
# A number, and an interval that holds it.
INSIDE = st.lists(NUMBER, min_size=1, max_size=3).map(lambda xs: (xs[0], (min(xs), max(xs))))
ARITHMETIC = [
    *range(ops.ADD, ops.LOOK_UP),
    *range(ops.FLOOR, ops.JUMP),
    *(ops.POWER, ops.FLOOR_DIVIDE, ops.REMAINDER),
    *ops.FUNCTIONS.values(),
]


@pytest.mark.parametrize("op", ARITHMETIC)
@settings(max_examples=60)
@given(INSIDE, INSIDE)
def test_an_interval_holds_every_value_that_numbers_give(op, first, second):
    assume(op != ops.COSH or first[1][0] >= 0)  # the tracer gives it absolute values
    x, y = np.float64(first[0]), np.float64(second[0])
    a, b = (tuple(map(np.float64, each[1])) for each in (first, second))
    with np.errstate(all="ignore"), interpreting():
        value = ops.operate(op, x, y, np.empty(0))
        if op < ops.LOOK_UP:
            (low, high), may_be_nan = enclosures.quick(op, False, a, b, False, False)
        else:
            (low, high), may_be_nan = enclosures.slow(op, False, a, b, False, False, np.empty(0))
    assert may_be_nan if math.isnan(value) else low <= value <= high
