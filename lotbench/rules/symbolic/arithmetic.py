"""Python's and NumPy's operators on traced numbers.

Each function adds the operation's node, works out the type of its result, and adds an exit wherever
Python would raise an error. Where an operand may be NumPy's, which gives a value in place of some
errors, that exit defers to the user's own Python.
"""

import math
from typing import Any

from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.callbacks import as_numpy_computes
from lotbench.rules.instructions.operations import Outcome
from lotbench.rules.symbolic.recording import (
    EITHER,
    EXACT_WHOLES,
    NUMPY,
    PYTHON,
    TRUTH,
    Kind,
    Operand,
    Traced,
    lift,
)

RAISING = (ops.DIVIDE, ops.POWER, ops.FLOOR_DIVIDE, ops.REMAINDER)
"""The operators for which Python raises an error where floating point would make a NaN."""


def arithmetic(op: int, first: Operand, second: Operand) -> Any:
    """``first + second``, or any other of ``- * / // % **``."""
    a, b = lift(first, second)
    owner = _owner(a.kind, b.kind)
    both_whole = a.kind.whole and b.kind.whole
    both_truths = a.kind.truth and b.kind.truth
    if owner != PYTHON and (both_truths or (both_whole and op == ops.POWER)):
        _concretise("NumPy has rules of its own for these whole numbers", a, b)

    on_error = None if owner == PYTHON else Outcome.UNKNOWN
    complex_where = [each for each in (a.kind.complex_if, b.kind.complex_if) if each is not None]
    if op in (ops.FLOOR_DIVIDE, ops.REMAINDER):
        _guard_floor_division(a, b, on_error)
        complex_where = []  # those exits have left only real operands
    elif op == ops.DIVIDE and owner != NUMPY:
        divisor = b.real_node(Outcome.UNKNOWN)
        a.recording.end_if_compared(ops.EQUAL, divisor, a.recording.constant(0), on_error)
    elif op == ops.POWER and owner != NUMPY:
        complex_where += _guard_power(a, b, on_error)

    formulas = a.recording.formulas
    if op == ops.MULTIPLY and a.node == b.node:
        # |x| |x| has the same value as x x, and its interval is known not to reach below 0.
        node = formulas.apply(op, formulas.apply(ops.ABSOLUTE, a.node))
    else:
        node = formulas.apply(op, a.node, b.node, strict=owner != NUMPY and op in RAISING)
    complex_if = None
    for condition in reversed(complex_where):
        is_first = complex_if is None
        complex_if = condition if is_first else formulas.apply(ops.MAXIMUM, complex_if, condition)
    whole, mixed = _integer_result(op, a, b)
    return a.beside(node, Kind(whole, False, owner, complex_if, mixed))


def ufunc_power(first: Operand, second: Operand) -> Any:
    """``np.power``, which is also ``**`` on arrays. It has shortcuts for some exponents."""
    base, exponent = lift(first, second)
    if base.kind.whole and exponent.kind.whole:
        _concretise("NumPy has rules of its own for these whole numbers", base, exponent)
    real = Kind(owner=NUMPY)
    base = base.beside(base.real_node(Outcome.UNKNOWN), real)
    if exponent.known_value == 2:
        return arithmetic(ops.MULTIPLY, base, base)
    op = as_numpy_computes(ops.POWER)
    if exponent.known_value in (None, 0.5, -1):
        op = ops.POWER + ops.BY_CALLBACK
    return base.then(op, real, exponent.real_node(Outcome.UNKNOWN))


def compare(op: int, first: Operand, second: Operand) -> Any:
    """``<``, ``<=`` or ``==``. Python cannot order complex numbers, but can equate them."""
    a, b = lift(first, second)
    owner = _owner(a.kind, b.kind)
    if_complex = None if op != ops.EQUAL and owner == PYTHON else Outcome.UNKNOWN
    node = a.recording.formulas.apply(op, a.real_node(if_complex), b.real_node(if_complex))
    return a.beside(node, TRUTH._replace(owner=owner))


def extreme(op: int, first: Operand, second: Operand) -> Any:
    """Python's ``min`` or ``max`` of two, which returns one of them as it is; or NumPy's."""
    a, b = lift(first, second)
    if op in (ops.MINIMUM, ops.MAXIMUM):
        owner = NUMPY
    else:
        owner = a.kind.owner if a.kind.owner == b.kind.owner else EITHER
    if_complex = None if owner == PYTHON else Outcome.UNKNOWN
    node = a.recording.formulas.apply(op, a.real_node(if_complex), b.real_node(if_complex))
    if owner != PYTHON and a.kind.truth != b.kind.truth:
        _concretise("it mixes NumPy's truth values with numbers", a, b)
    whole = a.kind.whole and b.kind.whole
    mixed = not whole and (_may_be_integer(a) or _may_be_integer(b))
    return a.beside(node, Kind(whole, a.kind.truth and b.kind.truth, owner, mixed=mixed))


def logical(op: int, first: Operand, second: Operand) -> Any:
    """``&`` as the lesser of two truth values, or ``|`` as the greater."""
    a, b = lift(first, second)
    if not (a.kind.truth and b.kind.truth):
        _concretise("it uses & or | on numbers; write and, or", a, b)
    return a.then(op, TRUTH._replace(owner=_owner(a.kind, b.kind)), b.node)


def _owner(a: Kind, b: Kind) -> int:
    """Whose type the result of an operator has. NumPy's prevails."""
    return NUMPY if NUMPY in (a.owner, b.owner) else max(a.owner, b.owner)


def _concretise(reason: str, a: Traced, b: Traced) -> None:
    a.concretise(reason, b.uses)


def _may_be_integer(value: Traced) -> bool:
    return value.kind.whole or value.kind.mixed


def _integer_result(op: int, a: Traced, b: Traced) -> tuple[bool, bool]:
    """Whether the result is surely an int, and whether it is one only for some inputs."""
    if op == ops.DIVIDE or not (_may_be_integer(a) and _may_be_integer(b)):
        return False, False
    surely = a.kind.whole and b.kind.whole
    if op == ops.POWER:  # a negative power of an int is a float
        exponent = b.known_value
        if exponent is not None and exponent < 0:
            return False, False
        surely = surely and exponent is not None and exponent > 0
    return surely, not surely


def _guard_floor_division(a: Traced, b: Traced, on_error: Outcome | None) -> None:
    """Add the exits of ``//`` and ``%``: a divisor of 0, a complex operand, a huge whole number."""
    recording = a.recording
    recording.end_if_compared(ops.EQUAL, b.real_node(), recording.constant(0), on_error)
    if a.kind.whole and b.kind.whole:  # Python's ints are exact at any size, and floats are not
        magnitude = recording.formulas.apply(ops.ABSOLUTE, a.node)
        huge = recording.constant(EXACT_WHOLES)
        recording.end_if_compared(ops.LESS_EQUAL, huge, magnitude, Outcome.UNKNOWN)
    a.real_node()


def _guard_power(base: Traced, exponent: Traced, on_error: Outcome | None) -> list[int]:
    """Add the exit at a negative power of 0. Return any node for "the power is complex"."""
    recording = base.recording
    formulas = recording.formulas
    zero = recording.constant(0)
    x = base.known_value
    y = exponent.known_value
    if x is not None and x > 0:
        return []

    base_is_zero = formulas.apply(ops.EQUAL, base.node, zero)
    if y is None:
        is_negative = formulas.apply(ops.LESS, exponent.node, zero)
        is_finite = formulas.apply(ops.LESS, recording.constant(-math.inf), exponent.node)
        divides = formulas.apply(ops.MINIMUM, is_negative, is_finite)
        recording.end_if(formulas.apply(ops.MINIMUM, base_is_zero, divides), on_error)
    elif -math.inf < y < 0:
        recording.end_if(base_is_zero, on_error)

    if exponent.kind.whole or (y is not None and y.is_integer()):
        return []
    is_complex = formulas.apply(ops.LESS, base.node, zero)
    # Python gives a real result for a base of minus infinity.
    endless = formulas.apply(ops.LESS, recording.constant(-math.inf), base.node)
    is_complex = formulas.apply(ops.MINIMUM, is_complex, endless)
    if y is None:
        floor = formulas.apply(ops.FLOOR, exponent.node)
        is_fraction = formulas.apply(ops.LESS, floor, exponent.node)
        is_complex = formulas.apply(ops.MINIMUM, is_complex, is_fraction)
    if on_error:
        recording.end_if(is_complex, on_error)
    return [is_complex]
