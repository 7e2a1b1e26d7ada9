"""The operations of a program, and what each gives on numbers. None of them raises."""

import math
from enum import IntEnum

import numpy as np

from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats

# Those that choose the way. NARROW_* keep, of a box, what lies below or above another.
IF, SWITCH, RETURN, RAISE, DOUBT, LOAD, NARROW_BELOW, NARROW_ABOVE = range(8)
ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS, LESS_EQUAL, EQUAL, NEGATIVE, ABSOLUTE = range(8, 17)
# Python's min and max keep their first argument beside a NaN. NumPy's give NaN.
MIN, MAX, MINIMUM, MAXIMUM, LOOK_UP, FLOOR, CEIL, TRUNC, RINT, SIGN = range(17, 27)
# Only proofs use these.
JUMP, CENTRE, AT_LEAST, LOW_END, HIGH_END, BETWEEN = range(27, 33)
# From here on, a look-up in a table is quicker.
POWER, FLOOR_DIVIDE, REMAINDER, ROUND, INTERPOLATE, SIN, COS, TAN = range(33, 41)
# From here on, each only rises or only falls.
EXP, LOG, LOG1P, SQRT, EXP2, EXPM1, LOG2, LOG10, CBRT, SINH, TANH, ARCTAN = range(41, 53)
ARCSINH, ERF, ERFC, ARCSIN, ARCCOS, ARCTANH, ARCCOSH = range(53, 60)
FIRST_SLOW, FIRST_MONOTONE = POWER, EXP

FUNCTIONS = {
    "sin": SIN, "cos": COS, "tan": TAN, "exp": EXP, "log": LOG, "log1p": LOG1P, "sqrt": SQRT,
    "exp2": EXP2, "expm1": EXPM1, "log2": LOG2, "log10": LOG10, "cbrt": CBRT, "sinh": SINH,
    "tanh": TANH, "arctan": ARCTAN, "arcsinh": ARCSINH, "erf": ERF, "erfc": ERFC,
    "arcsin": ARCSIN, "arccos": ARCCOS, "arctanh": ARCTANH, "arccosh": ARCCOSH,
}  # fmt: skip
"""By NumPy's names."""


class Outcome(IntEnum):
    """How a way ends that returns nothing."""

    NO_VALUE = RAISE
    """Python raises there, so the batch is infeasible."""
    UNKNOWN = DOUBT
    """Only Python can tell."""


@helper
def domain(op: int) -> tuple[float, float]:
    if op in (LOG, SQRT, LOG2, LOG10):
        return 0.0, math.inf
    if ARCSIN <= op <= ARCTANH:
        return -1.0, 1.0
    return -1.0 if op == LOG1P else 1.0 if op == ARCCOSH else -math.inf, math.inf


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
        return np.cbrt(x)
    if op == SINH:
        return np.sinh(x)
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
def rounded(x: float, scale: float) -> float:
    """Python's ``round`` to places, which goes by the exact product of x and the power of ten."""
    product = x * scale
    if not abs(product) < 2.0**52:
        return x
    whole = np.rint(product)
    if abs(product - whole) == 0.5:  # a tie, unless the product was rounded to it (Dekker, 1971)
        head = 134217729.0 * x - (134217729.0 * x - x)
        error = (head * scale - product) + (x - head) * scale
        whole = whole if error == 0 else product + math.copysign(0.5, error)
    return whole / scale


@helper
def entry(numbers: Floats, table: int, index: float) -> float:
    """A table is its length and then its entries. Beyond its ends, the nearest counts."""
    place = min(index, numbers[table] - 1) if index > 0 else 0.0
    return numbers[table + 1 + int(place)]


@helper
def interpolated(numbers: Floats, table: int, x: float) -> float:
    """``np.interp``. The table's first half holds the knots, and its second their values."""
    count, knot = int(numbers[table]) // 2, table + 1
    if not x > numbers[knot]:
        return numbers[knot + count] if x == x else x
    while knot < table + count and numbers[knot + 1] <= x:
        knot += 1
    if knot == table + count:
        return numbers[knot + count]
    rise = numbers[knot + count + 1] - numbers[knot + count]
    return rise / (numbers[knot + 1] - numbers[knot]) * (x - numbers[knot]) + numbers[knot + count]


@helper
@inlined
def quick(op: int, x: float, y: float) -> float:
    """The operations before ``LOOK_UP``. It is apart so as to be small enough to inline."""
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
        return x if x < y or x != x else y
    if op == MAXIMUM:
        return x if x > y or x != x else y
    return -x if op == NEGATIVE else abs(x)


@helper
def other(op: int, x: float, y: float) -> float:
    """The rest, but for those that read a table."""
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
    return np.tan(x) if op == TAN else 0.0 if op == JUMP else x


@helper
@inlined
def operate(op: int, x: float, y: float, numbers: Floats) -> float:
    """For those that read a table, ``y`` is its place among the ``numbers``."""
    if op < LOOK_UP:
        return quick(op, x, y)
    if op == LOOK_UP:
        return entry(numbers, int(y), x)
    return interpolated(numbers, int(y), x) if op == INTERPOLATE else other(op, x, y)


@kernel
def operate_on_columns(op: int, xs: Floats, ys: Floats, numbers: Floats, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = operate(op, xs[row], ys[row], numbers)
