"""Symbols: stand-ins for numbers, on which a rule's Python runs while it is traced.

An operator on a symbol computes nothing. It adds a node to the formulas and returns a new symbol.
An ``if`` on a symbol is a fork of the execution path. Whatever needs the number itself raises a
``ConcretisationError``; the tracer then tries each value that the number can have, or gives up.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, SupportsIndex

import numpy as np

from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.operations import Outcome
from lotbench.rules.symbolic.arithmetic import arithmetic, compare, logical, ufunc_power
from lotbench.rules.symbolic.recording import (
    EITHER,
    KINDS,
    NUMPY,
    PYTHON,
    REAL,
    WHOLE,
    ConcretisationError,
    Kind,
    Traced,
)
from lotbench.rules.symbolic.vectors import Vector

Method = Callable[..., "Symbol"]


def _operator(function: Callable[..., Traced], op: int, reflected: bool) -> Method:
    """The special method for one operator, with the symbol on its left or on its right."""

    def method(self: "Symbol", other: Any) -> Any:
        if type(other) is not Symbol and type(other) not in KINDS:
            if isinstance(other, np.ndarray) and other.ndim == 1:
                return with_array(self, other)
            if other is None or isinstance(other, Vector | str | list | tuple):
                return NotImplemented
            other = Symbol.of(self.recording, other)
        is_symbol = type(other) is Symbol
        about_other = (other.node, other.kind) if is_symbol else (repr(other), type(other))
        key = (method, self.node, self.kind, about_other)
        operands = (other, self) if reflected else (self, other)
        return self.recording.memoised(key, function, op, *operands)

    def with_array(self: "Symbol", array: Iterable[float]) -> Vector:
        if op != ops.POWER:
            return Vector(method(self, entry) for entry in array)
        if not reflected:
            self.concretise("it raises a varying number to an array of powers")
        return Vector(ufunc_power(entry, self) for entry in array)

    return method


def _both_sides(function: Callable[..., Traced], op: int) -> tuple[Method, Method]:
    return _operator(function, op, False), _operator(function, op, True)


def _needs_value(reason: str) -> Any:
    return lambda self, *_: self.concretise(reason)


class Symbol(Traced):
    """A traced number with the operators of Python's own."""

    __slots__ = ()
    __array_ufunc__ = None  # NumPy then leaves its operators to ours

    __add__, __radd__ = _both_sides(arithmetic, ops.ADD)
    __sub__, __rsub__ = _both_sides(arithmetic, ops.SUBTRACT)
    __mul__, __rmul__ = _both_sides(arithmetic, ops.MULTIPLY)
    __truediv__, __rtruediv__ = _both_sides(arithmetic, ops.DIVIDE)
    __floordiv__, __rfloordiv__ = _both_sides(arithmetic, ops.FLOOR_DIVIDE)
    __mod__, __rmod__ = _both_sides(arithmetic, ops.REMAINDER)
    __pow__, __rpow__ = _both_sides(arithmetic, ops.POWER)
    __lt__, __gt__ = _both_sides(compare, ops.LESS)
    __le__, __ge__ = _both_sides(compare, ops.LESS_EQUAL)
    __and__, __rand__ = _both_sides(logical, ops.MINIMUM)
    __or__, __ror__ = _both_sides(logical, ops.MAXIMUM)
    __eq__: Any = _operator(compare, ops.EQUAL, False)

    __index__ = __hash__ = _needs_value("it loops or looks something up by a real state")
    __float__ = __int__ = __complex__ = _needs_value(
        "it hands a varying number to a function that cannot be bounded"
    )
    __invert__ = __xor__ = __rxor__ = __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = (
        _needs_value("it works on the bits of a varying number")
    )

    def to_whole(self, op: int) -> "Symbol":
        """Rounded to an int. Like ``int`` and ``math.floor``, it fails for NaN and infinity."""
        if self.kind.whole:
            return self.beside(self.node, WHOLE)
        recording = self.recording
        magnitude = recording.formulas.apply(ops.ABSOLUTE, self.real_node())
        is_finite = recording.formulas.apply(ops.LESS, magnitude, recording.constant(math.inf))
        recording.end_if_compared(ops.EQUAL, is_finite, recording.constant(0))
        return self.then(op, WHOLE, strict=True)

    def __bool__(self) -> bool:
        return self.recording.fork(self.real_node(Outcome.UNKNOWN))

    def __ne__(self, other: object) -> Any:
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else equal == 0

    def __neg__(self) -> "Symbol":
        if self.kind.truth and self.kind.owner != PYTHON:
            self.concretise("it negates a truth value of NumPy's")
        return self.then(ops.NEGATIVE, self.kind._replace(truth=False))

    def __pos__(self) -> "Symbol":
        return self * 1

    def __abs__(self) -> "Symbol":
        self.real_node(Outcome.UNKNOWN)
        kind = self.kind
        truth = kind.truth and kind.owner != PYTHON  # abs(True) is 1, but NumPy's stays True
        return self.then(ops.ABSOLUTE, Kind(kind.whole, truth, kind.owner, mixed=kind.mixed))

    def __round__(self, digits: SupportsIndex | None = None) -> "Symbol":
        if digits is None:
            return self.to_whole(ops.RINT)
        digits = digits.__index__()
        if self.kind.owner == EITHER or not 0 <= digits <= 10:
            self.concretise("it rounds in a way that is not translated")
        if self.kind.whole:
            return +self
        self.real_node()
        scale = 10.0**digits
        if self.kind.owner == NUMPY:  # NumPy scales, rounds and scales back; Python is exact
            return (self * scale).then(ops.RINT, self.kind) / scale
        kind = REAL._replace(mixed=self.kind.mixed)
        return self.then(ops.ROUND, kind, self.recording.constant(scale))

    def __floor__(self) -> "Symbol":
        return self.to_whole(ops.FLOOR)

    def __ceil__(self) -> "Symbol":
        return self.to_whole(ops.CEIL)

    def __trunc__(self) -> "Symbol":
        return self.to_whole(ops.TRUNC)

    def __divmod__(self, other: "Number") -> tuple["Number", "Number"]:
        return self // other, self % other

    def __rdivmod__(self, other: "Number") -> tuple["Number", "Number"]:
        return other // self, other % self

    def __format__(self, _: str = "") -> str:
        self.recording.printed = ConcretisationError("it makes text of a varying number", self.uses)
        return "?"

    __str__ = __repr__ = __format__

    def __getattr__(self, name: str) -> NoReturn:
        self.concretise(f"it asks a varying number for its {name.strip('_')}")


Number = float | Symbol
"""What a rule computes with: a plain number when it is run, and a symbol when it is traced."""
