"""How what a rule raises or returns is understood, both on numbers and on symbols."""

from typing import SupportsFloat

import numpy as np

from lotbench.errors import InputError

NO_VALUE = (ArithmeticError, AssertionError, LookupError, ValueError)
"""A batch for which the rule raises one of these is infeasible."""


def has_no_value(error: BaseException) -> bool:
    """Whether an error from the rule only means that this batch is infeasible.

    A root of a negative number is complex, and Python raises a TypeError once that is used.
    """
    complex_used = isinstance(error, TypeError) and "complex" in str(error)
    return complex_used or (isinstance(error, NO_VALUE) and not isinstance(error, InputError))


def as_state(value: SupportsFloat, whole: bool) -> float:
    """A state as ``step`` gets it: a number of Python's own, and an int only if it began as one."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    return value if whole and isinstance(value, int) else float(value)
