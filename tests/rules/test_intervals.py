import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotbench.rules import intervals
from lotbench.rules.operations import OPERATIONS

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
NAMES = {"np": np, "math": math, "iv": intervals, "inf": math.inf}


@pytest.mark.parametrize("name", sorted(OPERATIONS.keys() - {"jump", "centre", "at_least"}))
@settings(max_examples=120)
@given(INSIDE, INSIDE)
def test_an_interval_holds_every_value_that_numbers_give(name, first, second):
    code = OPERATIONS[name]
    numbers, boxes = (
        {key: np.float64(x[i]) for key, x in zip("ab", (first, second))} for i in (0, 1)
    )
    with np.errstate(all="ignore"):
        value = eval(code.on_numbers.format("a", "b"), NAMES, numbers)
        low, high = eval(code.on_intervals.format("a", "b"), NAMES, boxes)
    assert math.isnan(value) or low <= value <= high
