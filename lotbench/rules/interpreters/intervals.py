"""Interval arithmetic on pairs of floats.

Each result holds every value other than NaN that the same operation gives, in floating point, for
numbers within the arguments. An interval of NaNs is empty.

No outward rounding is needed for ``+ - * /``: rounding to nearest never changes the order of two
results, so the rounded ends enclose the rounded values. The C library's functions may err in the
last place, and so are widened by ``ULPS``, unless the argument is a single number.
"""

import math

import numpy as np

from lotbench.jit import helper
from lotbench.modelling.arrays import Floats
from lotbench.rules.instructions.operations import interpolated

Interval = tuple[float, float]
EMPTY = (math.nan, math.nan)
WHOLE = (-math.inf, math.inf)
ULPS = 1e-15


@helper
def least(a: float, b: float) -> float:
    """Like ``min``, but NaN if either is."""
    return a if a < b or math.isnan(a) else b


@helper
def greatest(a: float, b: float) -> float:
    """Like ``max``, but NaN if either is."""
    return a if a > b or math.isnan(a) else b


@helper
def _between(low: float, high: float, a: Interval, b: Interval) -> Interval:
    """An interval from two computed ends. Those are NaN if an argument is empty, or where
    infinities cancel.
    """
    if not math.isnan(low) and not math.isnan(high):
        return low, high
    if math.isnan(a[0]) or math.isnan(b[0]) or (a[0] == a[1] and b[0] == b[1]):
        return EMPTY
    return WHOLE


@helper
def _corners(p: float, q: float, r: float, s: float, a: Interval, b: Interval) -> Interval:
    """The interval around the values at the four corners of two intervals."""
    return _between(least(least(p, q), least(r, s)), greatest(greatest(p, q), greatest(r, s)), a, b)


@helper
def widened(low: float, high: float, share: float) -> Interval:
    """With each end moved outward by this share of itself."""
    return low * (1 - math.copysign(share, low)), high * (1 + math.copysign(share, high))


@helper
def including(a: Interval, value: float) -> Interval:
    """The least interval that holds both ``a``, which may be empty, and the value."""
    return (a[0] if a[0] < value else value), (a[1] if a[1] > value else value)


@helper
def rounding_error(result: Interval) -> Interval:
    """What one operation can have lost by rounding, if its result lies in this interval."""
    most = 2.0**-52 * greatest(-result[0], result[1]) + 1e-300
    return (-most, most) if not math.isnan(most) else WHOLE


@helper
def within(a: Interval, low: float, high: float) -> Interval:
    """The part of ``a`` between two numbers; empty if there is none."""
    if a[0] > high or a[1] < low:
        return EMPTY
    return greatest(a[0], low), least(a[1], high)


@helper
def monotone(a: Interval, at_low: float, at_high: float) -> Interval:
    """For a function that only rises or only falls, from its values at the two ends."""
    if a[0] == a[1]:
        return at_low, at_low
    return widened(least(at_low, at_high), greatest(at_low, at_high), ULPS)


@helper
def add(a: Interval, b: Interval) -> Interval:
    return _between(a[0] + b[0], a[1] + b[1], a, b)


@helper
def subtract(a: Interval, b: Interval) -> Interval:
    return _between(a[0] - b[1], a[1] - b[0], a, b)


@helper
def multiply(a: Interval, b: Interval) -> Interval:
    if a[0] >= 0 and b[0] >= 0:
        low, high = a[0] * b[0], a[1] * b[1]  # 0 x infinity has no value, and needs no room
        return low if not math.isnan(low) else 0.0, high if not math.isnan(high) else 0.0
    return _corners(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1], a, b)


@helper
def divide(a: Interval, b: Interval) -> Interval:
    if b[0] <= 0 <= b[1] and not math.isnan(a[0]):  # zero has two signs, and so two infinities
        return EMPTY if a[0] == a[1] == b[0] == b[1] else WHOLE
    return _corners(a[0] / b[0], a[0] / b[1], a[1] / b[0], a[1] / b[1], a, b)


@helper
def power(a: Interval, b: Interval) -> Interval:
    """``a ** b``. For a base that is not negative, it is monotone in each argument, so the corners
    bound it. A negative base has a value only for a whole exponent.
    """
    if math.isnan(a[0]) or math.isnan(b[0]) or (a[0] == a[1] and b[0] == b[1] and a[0] != 0):
        value = a[0] ** b[0] if not math.isnan(a[0]) and not math.isnan(b[0]) else math.nan
        return value, value
    if a[0] <= 0 and (b[0] != b[1] or b[0] == np.floor(b[0]) or a[0] == -math.inf):
        if b[0] == b[1] and b[0] % 2 == 0:
            a = absolute(a)
        elif b[0] == b[1] and b[0] % 2 == 1 and (b[0] > 0 or a[1] < 0):
            return monotone(a, a[0] ** b[0], a[1] ** b[0])
        elif a[0] < 0 or b[0] < 0:
            return WHOLE
    elif a[1] < 0:
        return EMPTY
    low = max(a[0], 0.0)
    high = a[1]
    if b[0] == b[1]:
        return monotone((low, high), low ** b[0], high ** b[0])
    if low >= 1 and b[0] >= 0:
        return widened(low ** b[0], high ** b[1], ULPS)
    ends = _corners(low ** b[0], low ** b[1], high ** b[0], high ** b[1], a, b)
    return widened(ends[0], ends[1], ULPS)


@helper
def absolute(a: Interval) -> Interval:
    return greatest(greatest(a[0], -a[1]), 0.0), greatest(-a[0], a[1])


@helper
def floor_divide(a: Interval, b: Interval) -> Interval:
    """``a // b``. Where it is not plainly monotone, the quotient is widened by one for its
    rounding.
    """
    if a[0] == a[1] and b[0] == b[1] and b[0] != 0:
        return a[0] // b[0], a[0] // b[0]
    if b[0] == b[1] and b[0] > 0 and a[1] - a[0] < math.inf and max(-a[0], a[1]) < 1e15 * b[0]:
        return a[0] // b[0], a[1] // b[0]
    quotient = divide(a, b)
    low, high = widened(quotient[0], quotient[1], ULPS)
    return np.floor(low) - 1, np.floor(high)


@helper
def remainder(a: Interval, b: Interval) -> Interval:
    """``a % b``. Unless ``a`` stays within one period, it can be anything between 0 and ``b``."""
    if math.isnan(a[0]) or math.isnan(b[0]):
        return EMPTY
    if b[0] == b[1] and (a[0] == a[1] or (a[1] - a[0] < b[0] / 2 and a[0] % b[0] <= a[1] % b[0])):
        return a[0] % b[0], a[1] % b[0]
    return min(b[0], 0.0), max(b[1], 0.0)


@helper
def wave(a: Interval, at_low: float, at_high: float, crest: float) -> Interval:
    """A sine or a cosine, given its values at the ends of ``a``. It is 1 at ``crest``, and reaches
    1 or -1 within ``a`` only if that holds a crest or a trough.
    """
    if a[0] == a[1] or math.isnan(a[0]):
        return at_low, at_low
    if not max(-a[0], a[1]) < 1e6:
        return -1.0, 1.0
    low, high = monotone(a, at_low, at_high)
    first = (a[0] - crest) / math.pi - 1e-9
    last = (a[1] - crest) / math.pi + 1e-9
    if 2 * np.floor(last / 2) >= first:
        high = 1.0
    if 2 * np.floor((last - 1) / 2) + 1 >= first:
        low = -1.0
    return low, high


@helper
def tangent(a: Interval) -> Interval:
    """It rises between its poles, which lie where the cosine is 0."""
    cosine = wave(a, np.cos(a[0]), np.cos(a[1]), 0.0)
    return WHOLE if cosine[0] <= 0 <= cosine[1] else monotone(a, np.tan(a[0]), np.tan(a[1]))


@helper
def looked_up(numbers: Floats, table: int, a: Interval) -> tuple[Interval, bool]:
    """The least and the greatest entry of a table at the indices in ``a``, and whether any of those
    entries is NaN.
    """
    last = numbers[table] - 1
    low = math.inf
    high = -math.inf
    may_be_nan = False
    first = min(a[0], last) if a[0] > 0 else 0.0
    final = min(a[1], last) if a[1] > 0 else 0.0
    is_monotone = numbers[table - 1] > 0  # then the two ends are enough
    stride = max(int(final) - int(first), 1) if is_monotone else 1
    for place in range(int(first), int(final) + 1, stride):
        value = numbers[table + 1 + place]
        low = value if value < low else low
        high = value if value > high else high
        may_be_nan |= math.isnan(value)
    return (low, high) if low <= high else EMPTY, may_be_nan


@helper
def interpolate(numbers: Floats, table: int, a: Interval) -> Interval:
    """``np.interp``. Being piecewise linear, it is extreme at an end of ``a`` or at a knot within
    it.
    """
    first = interpolated(numbers, table, a[0])
    last = interpolated(numbers, table, a[1])
    if not a[0] < a[1]:
        return first, last
    low = min(first, last)
    high = max(first, last)
    count = int(numbers[table]) // 2
    largest = 0.0
    for knot in range(table + 1, table + 1 + count):
        largest = max(largest, abs(numbers[knot + count]))
        if a[0] <= numbers[knot] <= a[1]:
            low = min(low, numbers[knot + count])
            high = max(high, numbers[knot + count])
    return low - ULPS * largest, high + ULPS * largest


@helper
def jump(a: Interval) -> Interval:
    """The slope of a step function whose values are ``a``: 0 if it is constant there, and else
    unbounded.
    """
    return (0.0, 0.0) if a[0] == a[1] else WHOLE


@helper
def centre(a: Interval, slope: Interval) -> float:
    """The point of ``a`` about which the mean-value form gives the highest lower bound."""
    if slope[0] >= 0 or slope[1] <= 0:
        return a[0] if slope[0] >= 0 else a[1]
    share = slope[0] / (slope[0] - slope[1])
    return min(a[0] + (share if not math.isnan(share) else 0.5) * (a[1] - a[0]), a[1])


@helper
def at_least(a: Interval, b: Interval) -> Interval:
    """``a`` with the low end of ``b``, if that is higher. Both must enclose the same value."""
    low = b[0] - 1e-12 * (abs(b[0]) + abs(b[1]))
    return (min(low, a[1]) if a[0] < low < math.inf else a[0]), a[1]
