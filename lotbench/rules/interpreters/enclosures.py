"""The interval extension of each instruction: what it can give for arguments within two intervals.

An interval holds the numbers that a value can be. Whether the value can also be NaN is kept beside
it as a flag, since Python's ``min``, ``max`` and comparisons treat NaN in ways of their own.

Every function here keeps one invariant. If x lies in ``a`` (or is NaN and ``a`` is so flagged), and
likewise y in ``b``, then the float that ``operations.operate`` gives for x and y lies in the result
(or is NaN and the result is flagged).
"""

import math

import numpy as np

from lotbench.jit import helper, inlined
from lotbench.jit.memory import call_back
from lotbench.modelling.arrays import Floats
from lotbench.rules.instructions import operations as ops
from lotbench.rules.interpreters import intervals as iv
from lotbench.rules.interpreters.intervals import Interval

GAMMA_LEAST_AT, GAMMA_LEAST = 1.4616321449683622, 0.8856031944108886
"""For positive arguments, the gamma function falls to this minimum and then rises."""
CALLBACK_ERROR = 1e-13
"""A generous bound on the relative error of a function that Python computes."""


@helper
@inlined
def of_finite(op: int, a: Interval, b: Interval) -> Interval:
    """``+ - * /``, a comparison, ``abs``, ``min`` or ``max``, without a branch on the values.

    It is valid only if all four ends are finite, neither value can be NaN, and no divisor can be 0.
    """
    if op == ops.SUBTRACT:
        return a[0] - b[1], a[1] - b[0]
    if op == ops.ABSOLUTE:
        nearest = ops.quick(ops.MAX, a[0], -a[1])
        return ops.quick(ops.MAX, 0.0, nearest), ops.quick(ops.MAX, -a[0], a[1])
    if op == ops.LESS or op == ops.LESS_EQUAL:
        return ops.quick(op, a[1], b[0]), ops.quick(op, a[0], b[1])
    if op == ops.EQUAL:
        surely = ops.quick(ops.LESS_EQUAL, a[1], b[0]) * ops.quick(ops.LESS_EQUAL, b[1], a[0])
        maybe = ops.quick(ops.LESS_EQUAL, a[0], b[1]) * ops.quick(ops.LESS_EQUAL, b[0], a[1])
        return surely, maybe
    at_lows = ops.quick(op, a[0], b[0])
    at_highs = ops.quick(op, a[1], b[1])
    if op != ops.MULTIPLY and op != ops.DIVIDE:  # it rises with both arguments
        return at_lows, at_highs
    at_low_high = ops.quick(op, a[0], b[1])
    at_high_low = ops.quick(op, a[1], b[0])
    low = ops.quick(ops.MIN, at_lows, at_low_high)
    high = ops.quick(ops.MAX, at_lows, at_low_high)
    return (
        ops.quick(ops.MIN, low, ops.quick(ops.MIN, at_high_low, at_highs)),
        ops.quick(ops.MAX, high, ops.quick(ops.MAX, at_high_low, at_highs)),
    )


@helper
def quick(
    op: int, strict: bool, a: Interval, b: Interval, a_nan: bool, b_nan: bool
) -> tuple[Interval, bool]:
    """Any operation from ADD to MAXIMUM, and whether its result may be NaN.

    ``strict`` says that Python raises an error where the operation would make a NaN of numbers.
    """
    either_nan = a_nan or b_nan
    if op <= ops.DIVIDE:
        return _arithmetic(op, a, b), either_nan or _makes_nan(op, strict, a, b)
    if op <= ops.EQUAL:
        return _comparison(op, a, b, either_nan), False
    # Python's min and max return their first argument if either is NaN.
    if op == ops.MIN:
        low = b[0] if b[0] < a[0] else a[0]
        high = b[1] if b[1] < a[1] and not b_nan else a[1]
        return (low, high), a_nan
    if op == ops.MAX:
        low = b[0] if b[0] > a[0] and not b_nan else a[0]
        high = b[1] if b[1] > a[1] else a[1]
        return (low, high), a_nan
    if op == ops.MINIMUM:
        return (iv.least(a[0], b[0]), iv.least(a[1], b[1])), either_nan
    if op == ops.MAXIMUM:
        return (iv.greatest(a[0], b[0]), iv.greatest(a[1], b[1])), either_nan
    if op == ops.NEGATIVE:
        return (-a[1], -a[0]), either_nan
    return iv.absolute(a), either_nan


@helper
@inlined
def slow(
    op: int, strict: bool, a: Interval, b: Interval, a_nan: bool, b_nan: bool, numbers: Floats
) -> tuple[Interval, bool]:
    """As ``quick``, for any other operation that gives a value."""
    # A comparison with NaN is false, and so says nothing of its other term.
    if op == ops.NARROW_BELOW:
        return (a if b_nan else iv.within(a, -math.inf, b[1])), a_nan
    if op == ops.NARROW_ABOVE:
        return (a if b_nan else iv.within(a, b[0], math.inf)), a_nan
    if op == ops.AT_LEAST:
        return (a if b_nan else iv.at_least(a, b)), a_nan
    if op == ops.UNSURE:
        return (0.0, 0.0), False
    if op == ops.LOOK_UP and a[0] == a[1]:
        entry = ops.entry(numbers, int(b[0]), a[0])
        return (entry, entry), a_nan

    function = op % ops.BY_CALLBACK
    value, makes_nan = _of_numbers(function, a, b, numbers)
    if op != function:
        value = _by_callback(op, a, b, value, numbers)
    if a_nan or b_nan:  # three operations can make a number of NaN
        if function == ops.POWER:
            value = iv.including(value, 1.0)
        elif function == ops.HYPOT:
            value = iv.including(value, math.inf)
        elif function == ops.SUM_ERROR:
            return iv.including(value, 0.0), False
    raises = strict and op != ops.FLOOR_DIVIDE and op != ops.REMAINDER
    return value, (makes_nan and not raises) or a_nan or b_nan


@helper
def _arithmetic(op: int, a: Interval, b: Interval) -> Interval:
    if op == ops.MULTIPLY:
        return iv.multiply(a, b)
    if op == ops.DIVIDE:
        return iv.divide(a, b)
    return iv.add(a, b) if op == ops.ADD else iv.subtract(a, b)


@helper
def _comparison(op: int, a: Interval, b: Interval, either_nan: bool) -> Interval:
    """From 1 if it surely holds, to 1 if it may. With a NaN, it does not."""
    if op == ops.LESS:
        surely = a[1] < b[0]
        maybe = a[0] < b[1]
    elif op == ops.LESS_EQUAL:
        surely = a[1] <= b[0]
        maybe = a[0] <= b[1]
    else:
        surely = a[0] == a[1] == b[0] == b[1]
        maybe = a[0] <= b[1] and b[0] <= a[1]
    return (1.0 if surely and not either_nan else 0.0), (1.0 if maybe else 0.0)


@helper
def _makes_nan(op: int, strict: bool, a: Interval, b: Interval) -> bool:
    """Whether ``+ - * /`` can meet inf - inf, 0 x inf, inf / inf or 0 / 0 within the intervals."""
    if op == ops.ADD or op == ops.SUBTRACT:
        low, high = b if op == ops.ADD else (-b[1], -b[0])
        return (a[1] == math.inf and low == -math.inf) or (a[0] == -math.inf and high == math.inf)
    a_zero = a[0] <= 0 <= a[1]
    b_zero = b[0] <= 0 <= b[1]
    a_infinite = a[0] == -math.inf or a[1] == math.inf
    b_infinite = b[0] == -math.inf or b[1] == math.inf
    if op == ops.MULTIPLY:
        return (a_zero and b_infinite) or (a_infinite and b_zero)
    return (a_infinite and b_infinite) or (a_zero and b_zero and not strict)


@helper
def _by_callback(op: int, a: Interval, b: Interval, plain: Interval, numbers: Floats) -> Interval:
    """Python's own value at a single point; else the C library's interval, a little widened."""
    if a[0] == a[1] != 0 and b[0] == b[1]:  # 0 stands for both of its signs
        value = call_back(numbers[0], op, a[0], b[0])
        return value, value
    return iv.widened(plain[0], plain[1], CALLBACK_ERROR)


@helper
@inlined
def _of_numbers(op: int, a: Interval, b: Interval, numbers: Floats) -> tuple[Interval, bool]:
    """The result for arguments that are not NaN, and whether it can be NaN all the same."""
    if op >= ops.FIRST_MONOTONE:
        low, high = ops.domain(op)
        inside = iv.within(a, low, high)
        first = ops.monotone(op, inside[0])
        last = first if inside[0] == inside[1] else ops.monotone(op, inside[1])
        return iv.monotone(inside, first, last), a[0] < low or a[1] > high
    if op == ops.LOOK_UP:
        return iv.looked_up(numbers, int(b[0]), a)
    if op == ops.POWER:
        return iv.power(a, b), a[0] < 0 and not b[0] == b[1] == np.floor(b[0])
    if op == ops.INTERPOLATE:
        return iv.interpolate(numbers, int(b[0]), a), False
    if op <= ops.SIGN or op == ops.ROUND:  # these roundings never fall
        return (ops.other(op, a[0], b[0]), ops.other(op, a[1], b[0])), False
    if op <= ops.BETWEEN:
        return _for_bounds(op, a, b), False
    if op == ops.GAMMA:
        return _gamma(a, numbers), False

    is_point = a[0] == a[1] and b[0] == b[1]
    if op == ops.SUM_ERROR or op == ops.PRODUCT_ERROR or op == ops.HYPOT:
        at_lows = ops.other(op, a[0], b[0])
        if is_point:
            return (at_lows, at_lows), math.isnan(at_lows)
        if op == ops.HYPOT:
            return iv.widened(at_lows, ops.other(op, a[1], b[1]), iv.ULPS), False
        result = iv.add(a, b) if op == ops.SUM_ERROR else iv.multiply(a, b)
        is_huge = not max(-a[0], a[1]) + max(-b[0], b[1]) + max(-result[0], result[1]) < 1e290
        return iv.rounding_error(result), op == ops.PRODUCT_ERROR and is_huge

    is_unbounded = not abs(a[0]) + abs(a[1]) + abs(b[0]) + abs(b[1]) < math.inf
    if op == ops.FLOOR_DIVIDE:
        return iv.floor_divide(a, b), is_unbounded or b[0] <= 0 <= b[1]
    if op == ops.REMAINDER:
        return iv.remainder(a, b), is_unbounded or b[0] <= 0 <= b[1]
    if op == ops.TAN:
        return iv.tangent(a), is_unbounded
    crest = math.pi / 2 if op == ops.SIN else 0.0
    return iv.wave(a, ops.other(op, a[0], 0.0), ops.other(op, a[1], 0.0), crest), is_unbounded


@helper
def _for_bounds(op: int, a: Interval, b: Interval) -> Interval:
    """The operations that only build enclosures, and have no counterpart in a user's rule."""
    if op == ops.JUMP:
        return iv.jump(a)
    if op == ops.BETWEEN:
        return a[0], b[1]
    if op == ops.CENTRE:
        return iv.centre(a, b), iv.centre(a, b)
    end = a[0] if op == ops.LOW_END else a[1]
    return end, end


@helper
def _gamma(a: Interval, numbers: Floats) -> Interval:
    """Only for the arguments from 1e-300 to 171. The tracer has guarded against the others."""
    inside = iv.within(a, 1e-300, 171.0)
    first = call_back(numbers[0], ops.GAMMA + ops.BY_MATH, inside[0], 0.0)
    last = call_back(numbers[0], ops.GAMMA + ops.BY_MATH, inside[1], 0.0)
    low = GAMMA_LEAST if inside[0] <= GAMMA_LEAST_AT <= inside[1] else iv.least(first, last)
    return low, iv.greatest(first, last)
