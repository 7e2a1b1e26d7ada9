"""The instruction set of programs, and what each instruction gives on floats. None of them raises.

The codes are grouped, because the interpreters test for a whole group with one comparison.
"""

import math
from enum import IntEnum

import numpy as np

from lotbench.jit import helper, inlined, kernel
from lotbench.jit.memory import call_back, cube_root
from lotbench.modelling.arrays import Floats

# Control. RAISE ends a path on which Python would raise an error, and DEFER one on which only the
# user's Python can tell the result. LOAD fetches a constant. After an IF on ``a < b``, NARROW_BELOW
# keeps the part of the interval a that lies below b, and NARROW_ABOVE the part of b above a.
IF, SWITCH, RETURN, RAISE, DEFER, LOAD, NARROW_BELOW, NARROW_ABOVE = range(8)

# Arithmetic and comparisons. A truth value is 0 or 1.
ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS, LESS_EQUAL, EQUAL, NEGATIVE, ABSOLUTE = range(8, 17)

# Python's min and max keep their first argument beside a NaN. NumPy's minimum and maximum give NaN.
MIN, MAX, MINIMUM, MAXIMUM, LOOK_UP, FLOOR, CEIL, TRUNC, RINT, SIGN = range(17, 27)

# These matter on intervals only. JUMP is the slope of a step function, CENTRE the point of
# expansion of the mean-value form, and AT_LEAST raises a low end. LOW_END and HIGH_END take an
# interval apart, and BETWEEN makes one from a low end and a high end.
JUMP, CENTRE, AT_LEAST, LOW_END, HIGH_END, BETWEEN = range(27, 33)

# The rounding errors of a + b and of a * b. UNSURE is ``a < b`` on floats but false on intervals:
# it guards a value that BETWEEN encloses, yet cannot name exactly.
SUM_ERROR, PRODUCT_ERROR, UNSURE = range(33, 36)

# From here on, an operation is slower than a look-up in a table. HYPOT and COSH take no negative
# argument; the tracer gives them absolute values.
POWER, FLOOR_DIVIDE, REMAINDER, ROUND, INTERPOLATE, SIN, COS, TAN, HYPOT, GAMMA = range(36, 46)

# From here on, each function only rises or only falls.
EXP, LOG, LOG1P, SQRT, EXP2, EXPM1, LOG2, LOG10, CBRT, SINH, COSH, TANH, ARCTAN = range(46, 59)
ARCSINH, ERF, ERFC, ARCSIN, ARCCOS, ARCTANH, ARCCOSH = range(59, 66)

FIRST_SLOW = POWER
FIRST_MONOTONE = EXP

BY_CALLBACK, BY_MATH = 128, 256
"""Added to a code, these have NumPy or ``math`` compute it. ``callbacks.py`` says why."""

SPLITTER = 2.0**27 + 1
"""Splits a float into two halves whose products are exact (Dekker, 1971)."""

FUNCTIONS = {
    "sin": SIN, "cos": COS, "tan": TAN, "exp": EXP, "log": LOG, "log1p": LOG1P, "sqrt": SQRT,
    "exp2": EXP2, "expm1": EXPM1, "log2": LOG2, "log10": LOG10, "cbrt": CBRT, "sinh": SINH,
    "cosh": COSH, "tanh": TANH, "arctan": ARCTAN, "arcsinh": ARCSINH, "erf": ERF, "erfc": ERFC,
    "arcsin": ARCSIN, "arccos": ARCCOS, "arctanh": ARCTANH, "arccosh": ARCCOSH,
}  # fmt: skip
"""The elementary functions of one argument, by NumPy's names."""


class Outcome(IntEnum):
    """How an execution path ends that returns nothing."""

    NO_VALUE = RAISE
    """Python raises there, so the batch is infeasible."""
    UNKNOWN = DEFER
    """Only Python can tell."""


@helper
def domain(op: int) -> tuple[float, float]:
    """The least and the greatest argument of an elementary function."""
    if op in (LOG, SQRT, LOG2, LOG10, COSH):
        return 0.0, math.inf
    if ARCSIN <= op <= ARCTANH:
        return -1.0, 1.0
    if op == LOG1P:
        return -1.0, math.inf
    if op == ARCCOSH:
        return 1.0, math.inf
    return -math.inf, math.inf


@helper
def monotone(op: int, x: float) -> float:
    if op == EXP:
        return np.exp(x)
    if op == LOG:
        return np.log(x)
    if op == LOG1P:
        return np.log1p(x)
    if op == SQRT:
        return np.sqrt(x)
    if op == EXP2:
        return np.exp2(x)
    if op == EXPM1:
        return np.expm1(x)
    if op == LOG2:
        return np.log2(x)
    if op == LOG10:
        return np.log10(x)
    if op == CBRT:
        return cube_root(x)
    if op == SINH:
        return np.sinh(x)
    if op == COSH:
        return np.cosh(x)
    if op == TANH:
        return np.tanh(x)
    if op == ARCTAN:
        return np.arctan(x)
    if op == ARCSINH:
        return np.arcsinh(x)
    if op == ERF:
        return math.erf(x)
    if op == ERFC:
        return math.erfc(x)
    if op == ARCSIN:
        return np.arcsin(x)
    if op == ARCCOS:
        return np.arccos(x)
    return np.arctanh(x) if op == ARCTANH else np.arccosh(x)


@helper
def sum_error(x: float, y: float) -> float:
    """The true x + y less the rounded one (Knuth's TwoSum); 0 if the sum is not finite."""
    total = x + y
    larger, smaller = (x, y) if abs(x) >= abs(y) else (y, x)
    return (larger - total) + smaller if abs(total) < math.inf else 0.0


@helper
def product_error(x: float, y: float) -> float:
    """The true x * y less the rounded one (Dekker's product). It is NaN near an overflow."""
    x_head = SPLITTER * x - (SPLITTER * x - x)
    y_head = SPLITTER * y - (SPLITTER * y - y)
    x_tail = x - x_head
    y_tail = y - y_head
    return ((x_head * y_head - x * y) + x_head * y_tail + x_tail * y_head) + x_tail * y_tail


@helper
def rounded(x: float, scale: float) -> float:
    """Python's ``round`` to places, which goes by the exact product of x and the power of ten."""
    product = x * scale
    if not abs(product) < 2.0**53:
        return x
    whole = np.rint(product)
    error = product_error(x, scale)
    if abs(product - whole) == 0.5 and error != 0:  # it was only rounded to a tie
        whole = product + math.copysign(0.5, error)
    elif abs(error) == 0.5 and whole % 2 == 1:  # a tie, which was too large to show
        whole += 2 * error
    return math.copysign(whole / scale, x)


@helper
def entry(numbers: Floats, table: int, index: float) -> float:
    """A table is its length and then its entries. Beyond its ends, the nearest counts."""
    place = min(index, numbers[table] - 1) if index > 0 else 0.0
    return numbers[table + 1 + int(place)]


@helper
def interpolated(numbers: Floats, table: int, x: float) -> float:
    """``np.interp``. The table's first half holds the knots, and its second their values."""
    count = int(numbers[table]) // 2
    knot = table + 1
    if not x > numbers[knot]:
        return numbers[knot + count] if not math.isnan(x) else x
    while knot < table + count and numbers[knot + 1] <= x:
        knot += 1
    if knot == table + count:
        return numbers[knot + count]
    rise = numbers[knot + count + 1] - numbers[knot + count]
    return rise / (numbers[knot + 1] - numbers[knot]) * (x - numbers[knot]) + numbers[knot + count]


@helper
@inlined
def quick(op: int, x: float, y: float) -> float:
    """Any operation from ADD to MAXIMUM. These stand apart so as to be small enough to inline."""
    if op == ADD:
        return x + y
    if op == MULTIPLY:
        return x * y
    if op == SUBTRACT:
        return x - y
    if op == DIVIDE:
        return x / y
    if op == LESS:
        return 1.0 if x < y else 0.0
    if op == LESS_EQUAL:
        return 1.0 if x <= y else 0.0
    if op == EQUAL:
        return 1.0 if x == y else 0.0
    if op == MIN:
        return y if y < x else x
    if op == MAX:
        return y if y > x else x
    if op == MINIMUM:
        return x if x < y or math.isnan(x) else y
    if op == MAXIMUM:
        return x if x > y or math.isnan(x) else y
    return -x if op == NEGATIVE else abs(x)


@helper
def other(op: int, x: float, y: float) -> float:
    """Any operation from FLOOR on that needs none of the program's numbers."""
    if op >= FIRST_MONOTONE:
        return monotone(op, x)
    if op == POWER:
        return x**y
    if op == FLOOR:
        return np.floor(x)
    if op == CEIL:
        return np.ceil(x)
    if op == TRUNC:
        return np.trunc(x)
    if op == RINT:
        return np.rint(x)
    if op == SIGN:
        return np.sign(x)
    if op == FLOOR_DIVIDE:
        return x // y
    if op == REMAINDER:
        return x % y
    if op == ROUND:
        return rounded(x, y)
    if op == SIN:
        return np.sin(x)
    if op == COS:
        return np.cos(x)
    if op == TAN:
        return np.tan(x)
    if op == HYPOT:
        return np.hypot(x, y)
    if op == SUM_ERROR:
        return sum_error(x, y)
    if op == PRODUCT_ERROR:
        return product_error(x, y)
    if op == UNSURE:
        return 1.0 if x < y else 0.0
    return 0.0 if op == JUMP else x  # on a single number, the other interval operations keep it


@helper
@inlined
def operate(op: int, x: float, y: float, numbers: Floats) -> float:
    """Any operation that gives a value. For one that reads a table, ``y`` is the table's place
    among the program's ``numbers``."""
    if op < LOOK_UP:
        return quick(op, x, y)
    if op == LOOK_UP:
        return entry(numbers, int(y), x)
    if op == INTERPOLATE:
        return interpolated(numbers, int(y), x)
    if op >= BY_CALLBACK:
        return call_back(numbers[0], op, x, y)
    return other(op, x, y)


@kernel
def operate_on_columns(op: int, xs: Floats, ys: Floats, numbers: Floats, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = operate(op, xs[row], ys[row], numbers)
