"""What each operation gives on intervals, and whether it may give NaN as well."""

import math

import numpy as np

from lotbench.jit import helper, inlined
from lotbench.modelling.arrays import Floats
from lotbench.rules import intervals as iv
from lotbench.rules import operations as ops
from lotbench.rules.intervals import Interval


@helper
@inlined
def _makes_nan(op: int, strict: bool, a: Interval, b: Interval) -> bool:
    """Whether arithmetic can, on numbers within these."""
    if op == ops.ADD or op == ops.SUBTRACT:
        low, high = b if op == ops.ADD else (-b[1], -b[0])
        return (a[1] == math.inf and low == -math.inf) or (a[0] == -math.inf and high == math.inf)
    a_zero, a_endless = a[0] <= 0 <= a[1], max(-a[0], a[1]) == math.inf
    b_zero, b_endless = b[0] <= 0 <= b[1], max(-b[0], b[1]) == math.inf
    if op == ops.MULTIPLY:
        return (a_zero and b_endless) or (a_endless and b_zero)
    return (a_endless and b_endless) or (a_zero and b_zero and not strict)


@helper
@inlined
def of_finite(op: int, a: Interval, b: Interval) -> Interval:
    """Arithmetic, comparisons, ``min`` and ``max`` where nothing is out of the ordinary."""
    if op == ops.SUBTRACT:
        return a[0] - b[1], a[1] - b[0]
    if op == ops.LESS or op == ops.LESS_EQUAL:
        return ops.quick(op, a[1], b[0]), ops.quick(op, a[0], b[1])
    if op == ops.EQUAL:
        surely = ops.quick(ops.LESS_EQUAL, a[1], b[0]) * ops.quick(ops.LESS_EQUAL, b[1], a[0])
        return surely, ops.quick(ops.LESS_EQUAL, a[0], b[1]) * ops.quick(ops.LESS_EQUAL, b[0], a[1])
    p, s = ops.quick(op, a[0], b[0]), ops.quick(op, a[1], b[1])
    if op != ops.MULTIPLY and op != ops.DIVIDE:
        return p, s
    q, r = ops.quick(op, a[0], b[1]), ops.quick(op, a[1], b[0])
    low = ops.quick(ops.MIN, ops.quick(ops.MIN, p, q), ops.quick(ops.MIN, r, s))
    return low, ops.quick(ops.MAX, ops.quick(ops.MAX, p, q), ops.quick(ops.MAX, r, s))


@helper
@inlined
def quick(
    op: int, strict: bool, a: Interval, b: Interval, a_odd: bool, b_odd: bool
) -> tuple[Interval, bool]:
    odd = a_odd or b_odd
    if op <= ops.DIVIDE:
        if op == ops.MULTIPLY:
            value = iv.multiply(a, b)
        elif op == ops.DIVIDE:
            value = iv.divide(a, b)
        else:
            value = iv.add(a, b) if op == ops.ADD else iv.subtract(a, b)
        return value, odd or _makes_nan(op, strict, a, b)
    if op <= ops.EQUAL:  # with NaN, each is false
        if op == ops.LESS:
            surely, maybe = a[1] < b[0], a[0] < b[1]
        elif op == ops.LESS_EQUAL:
            surely, maybe = a[1] <= b[0], a[0] <= b[1]
        else:
            surely, maybe = a[0] == a[1] == b[0] == b[1], a[0] <= b[1] and b[0] <= a[1]
        return (1.0 if surely and not odd else 0.0, 1.0 if maybe else 0.0), False
    if op == ops.MIN:
        return (b[0] if b[0] < a[0] else a[0], b[1] if b[1] < a[1] and not b_odd else a[1]), a_odd
    if op == ops.MAX:
        return (b[0] if b[0] > a[0] and not b_odd else a[0], b[1] if b[1] > a[1] else a[1]), a_odd
    if op == ops.MINIMUM:
        return (iv.least(a[0], b[0]), iv.least(a[1], b[1])), odd
    if op == ops.MAXIMUM:
        return (iv.greatest(a[0], b[0]), iv.greatest(a[1], b[1])), odd
    return (-a[1], -a[0]) if op == ops.NEGATIVE else iv.absolute(a), odd


@helper
@inlined
def _other(op: int, a: Interval, b: Interval, numbers: Floats) -> tuple[Interval, bool]:
    """And whether it can make a NaN of numbers."""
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
    if op <= ops.SIGN or op == ops.ROUND:
        return (ops.other(op, a[0], b[0]), ops.other(op, a[1], b[0])), False
    if op == ops.JUMP:
        return iv.jump(a), False
    if op == ops.CENTRE:
        return (iv.centre(a, b), iv.centre(a, b)), False
    if op == ops.BETWEEN:
        return (a[0], b[1]), False
    if op < ops.BETWEEN:
        end = a[0] if op == ops.LOW_END else a[1]
        return (end, end), False
    wild = not abs(a[0]) + abs(a[1]) + abs(b[0]) + abs(b[1]) < math.inf
    if op == ops.FLOOR_DIVIDE:
        return iv.floor_divide(a, b), wild or b[0] <= 0 <= b[1]
    if op == ops.REMAINDER:
        return iv.remainder(a, b), wild or b[0] <= 0 <= b[1]
    if op == ops.TAN:
        return iv.tangent(a), wild
    crest = math.pi / 2 if op == ops.SIN else 0.0
    return iv.wave(a, ops.other(op, a[0], 0.0), ops.other(op, a[1], 0.0), crest), wild


@helper
@inlined
def slow(
    op: int, strict: bool, a: Interval, b: Interval, a_odd: bool, b_odd: bool, numbers: Floats
) -> tuple[Interval, bool]:
    """Any operation that is not ``quick``."""
    if op < ops.ADD:  # a comparison with NaN is false, and so says nothing of its other term
        allowed = (-math.inf, b[1]) if op == ops.NARROW_BELOW else (b[0], math.inf)
        return a if b_odd else iv.within(a, allowed[0], allowed[1]), a_odd
    if op == ops.AT_LEAST:
        return a if b_odd else iv.at_least(a, b), a_odd
    if op == ops.LOOK_UP and a[0] == a[1]:
        entry = ops.entry(numbers, int(b[0]), a[0])
        return (entry, entry), a_odd
    value, odd = _other(op, a, b, numbers)
    if op == ops.POWER and (a_odd or b_odd):  # NaN to the power of 0, and 1 to that of NaN
        value = (value[0] if value[0] < 1 else 1.0, value[1] if value[1] > 1 else 1.0)
    raises = strict and op != ops.FLOOR_DIVIDE and op != ops.REMAINDER
    return value, (odd and not raises) or a_odd or b_odd
