"""Stand-ins for numbers, which note down what is done with them, as Python would do it.

Where Python raises, as on dividing by zero, the way gets a test that ends it. Whatever needs the
number itself is a ``Demand``: the tracer then tries each value, or gives up.
"""

import math
import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lotbench.rules import operations as ops
from lotbench.rules.formulas import Formulas, Test
from lotbench.rules.operations import Outcome
from lotbench.rules.places import place_of

MOST_FORKS = 24
MOST_OPERATIONS = 50_000
"""On one way."""
EXACT_WHOLES = 2.0**53
PYTHON, NUMPY, EITHER = range(3)
"""Whose number it is. NumPy's give infinity or NaN where Python's raise."""


class Demand(BaseException):
    """What a symbol cannot do. It could be done if the inputs in ``uses`` were numbers."""

    def __init__(self, reason: str, uses: int = 0, place: str = "") -> None:
        super().__init__(f"{place or place_of(sys._getframe())}: {reason}".removeprefix(": "))
        self.uses = uses


class Impure(Demand):
    """The rule depends on more than its arguments."""


class Kind(NamedTuple):
    whole: bool = False
    truth: bool = False
    owner: int = PYTHON
    complex_if: int | None = None
    """A node. Python's power of a negative number can be complex, which is no error by itself."""


class Recording:
    """One way through a rule. The first ``if``s follow ``forks``; later ones are true."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas = formulas
        self._results: dict[Any, tuple[Any, list[Any]]] = {}
        self._noted: list[Any] = []
        self.crowded = False
        """Whether there have been too many ways."""
        self.begin([])

    def begin(self, forks: list[bool]) -> None:
        self.forks, self.operations, self.on_error = list(forks), 0, Outcome.NO_VALUE
        self.tests: list[Test] = []
        self.demand: Demand | None = None
        """Kept here too, since the user's code or NumPy's may swallow the exception."""
        self.printed: Demand | None = None
        """It matters unless the text was for an error's message."""
        self._taken: dict[int, bool] = {}
        self._ends: set[int] = set()

    def refuse(self, demand: Demand) -> NoReturn:
        self.demand = self.demand or demand
        raise demand

    def fork(self, node: int) -> bool:
        if node not in self._taken:
            if (turn := len(self._taken)) == MOST_FORKS or self.crowded:
                reason = "it has too many ways through its ifs; within a loop, use min or max"
                tested = (self.formulas.nodes[each].uses for each in self._taken)
                self.refuse(Demand(reason, union(tested)))
            if turn == len(self.forks):
                self.forks.append(True)
            self._taken[node] = self.forks[turn]
            self.tests.append(Test(node, self.forks[turn]))
        return self._taken[node]

    def end_if(self, node: int, ending: Outcome | None = None) -> None:
        self._noted.append((node, ending))
        if node not in self._ends:
            self._ends.add(node)
            self.tests.append(Test(node, ending=ending or self.on_error))

    def end_if_compared(self, op: int, a: int, b: int, ending: Outcome | None = None) -> None:
        x, y = self.formulas.value(a), self.formulas.value(b)
        if x is None or y is None or ops.quick(op, x, y):
            self.end_if(self.formulas.apply(op, a, b), ending)

    def once(self, key: Any, work: Callable[..., Any], *operands: Any) -> Any:
        """A loop over a batch's parts starts alike for every size, so most operations recur."""
        self.operations += 1
        if self.operations > MOST_OPERATIONS:
            self.refuse(Demand(f"it takes more than {MOST_OPERATIONS:,} operations"))
        if key in self._results:
            result, ends = self._results[key]
            for node, ending in ends:
                if node not in self._ends:
                    self.end_if(node, ending)
            return result
        self._noted = []
        self._results[key] = work(*operands), self._noted[:]
        return self._results[key][0]

    def constant(self, value: float) -> int:
        return self.formulas.constant(float(value))

    def symbol(self, value: Any) -> "Symbol":
        if type(value) is Symbol:
            return value
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value[()]
        if (kind := KINDS.get(type(value))) is None or (kind.whole and abs(value) > EXACT_WHOLES):
            name = "huge whole number" if kind else type(value).__name__
            self.refuse(Demand(f"it uses a {name} where a float or an int would be translated"))
        return Symbol(self, self.constant(value), kind)


REAL, WHOLE, TRUTH = Kind(), Kind(whole=True), Kind(whole=True, truth=True)
KINDS = {float: REAL, int: WHOLE, bool: TRUTH} | {
    theirs: kind._replace(owner=NUMPY)
    for theirs, kind in ((np.float64, REAL), (np.int64, WHOLE), (np.bool_, TRUTH))
}


def union(uses: Iterable[int]) -> int:
    found = 0
    for bits in uses:
        found |= bits
    return found


def lift(*values: Any) -> list["Symbol"]:
    """One of them is a symbol already."""
    recording = next(value.recording for value in values if type(value) is Symbol)
    return [recording.symbol(value) for value in values]


def _owner(a: Kind, b: Kind) -> int:
    return NUMPY if NUMPY in (a.owner, b.owner) else max(a.owner, b.owner)


def arithmetic(op: int, first: Any, second: Any) -> Any:
    a, b = lift(first, second)
    recording, formulas, owner = a.recording, a.recording.formulas, _owner(a.kind, b.kind)
    whole, zero = a.kind.whole and b.kind.whole, recording.constant(0)
    if owner != PYTHON and ((a.kind.truth and b.kind.truth) or (whole and op == ops.POWER)):
        (a if a.uses else b).demand("NumPy has rules of its own for these whole numbers", b.uses)
    # What Python would raise for, NumPy gives a value.
    ending = None if owner == PYTHON else Outcome.UNKNOWN
    complex_if = [each for each in (a.kind.complex_if, b.kind.complex_if) if each is not None]
    if op in (ops.FLOOR_DIVIDE, ops.REMAINDER):
        recording.end_if_compared(ops.EQUAL, b.real_node(), zero, ending)
        if whole:  # Python's own are exact at any size
            huge = recording.constant(EXACT_WHOLES), formulas.apply(ops.ABSOLUTE, a.node)
            recording.end_if_compared(ops.LESS_EQUAL, *huge, Outcome.UNKNOWN)
        a.real_node()
        complex_if = []
    elif op == ops.DIVIDE and owner != NUMPY:
        b.real_node(Outcome.UNKNOWN)
        recording.end_if_compared(ops.EQUAL, b.node, zero, ending)
    elif op == ops.POWER and owner != NUMPY:
        complex_if += _power_tests(a, b, ending)
    if op == ops.MULTIPLY and a.node == b.node:  # a square, which intervals should know
        node = formulas.apply(op, formulas.apply(ops.ABSOLUTE, a.node))
    else:
        strict = owner != NUMPY and op in (ops.DIVIDE, ops.POWER, ops.FLOOR_DIVIDE, ops.REMAINDER)
        node = formulas.apply(op, a.node, b.node, strict)
    if op == ops.DIVIDE or (op == ops.POWER and not (formulas.value(b.node) or -1) > 0):
        whole = False
    while len(complex_if) > 1:
        complex_if.append(formulas.apply(ops.MAXIMUM, complex_if.pop(), complex_if.pop()))
    return Symbol(recording, node, Kind(whole, False, owner, *complex_if))


def _power_tests(base: "Symbol", power: "Symbol", ending: Outcome | None) -> list[int]:
    """End the way at a negative power of zero. Return when the result is complex, if ever."""
    recording, formulas = base.recording, base.recording.formulas
    zero, x, y = recording.constant(0), formulas.value(base.node), formulas.value(power.node)
    if x is not None and x > 0:
        return []
    at_zero = formulas.apply(ops.EQUAL, base.node, zero)
    if y is None:
        falling = formulas.apply(ops.LESS, power.node, zero)
        recording.end_if(formulas.apply(ops.MINIMUM, at_zero, falling), ending)
    elif y < 0:
        recording.end_if(at_zero, ending)
    if power.kind.whole or (y is not None and y.is_integer()):
        return []
    when = formulas.apply(ops.LESS, base.node, zero)
    if y is None:
        fraction = formulas.apply(ops.LESS, formulas.apply(ops.FLOOR, power.node), power.node)
        when = formulas.apply(ops.MINIMUM, when, fraction)
    if ending:
        recording.end_if(when, ending)
    return [when]


def compare(op: int, first: Any, second: Any) -> Any:
    a, b = lift(first, second)
    owner = _owner(a.kind, b.kind)
    ending = None if op != ops.EQUAL and owner == PYTHON else Outcome.UNKNOWN
    node = a.recording.formulas.apply(op, a.real_node(ending), b.real_node(ending))
    return Symbol(a.recording, node, TRUTH._replace(owner=owner))


def extreme(op: int, first: Any, second: Any) -> Any:
    a, b = lift(first, second)
    ending: Outcome | None
    if op in (ops.MINIMUM, ops.MAXIMUM):
        owner, ending = NUMPY, Outcome.UNKNOWN
    else:
        owner = a.kind.owner if a.kind.owner == b.kind.owner else EITHER
        ending = None if owner == PYTHON else Outcome.UNKNOWN
    node = a.recording.formulas.apply(op, a.real_node(ending), b.real_node(ending))
    kind = Kind(a.kind.whole and b.kind.whole, a.kind.truth and b.kind.truth, owner)
    if owner != PYTHON and a.kind.truth != b.kind.truth:
        (a if a.uses else b).demand("it mixes NumPy's truth values with numbers", b.uses)
    return Symbol(a.recording, node, kind)


def _logical(op: int, first: Any, second: Any) -> Any:
    a, b = lift(first, second)
    if not (a.kind.truth and b.kind.truth):
        (a if a.uses else b).demand("it uses & or | on numbers; write and, or", b.uses)
    node = a.recording.formulas.apply(op, a.node, b.node)
    return Symbol(a.recording, node, TRUTH._replace(owner=_owner(a.kind, b.kind)))


def _operator(function: Callable[..., Any], op: int, swapped: bool = False) -> Any:
    def method(self: "Symbol", other: Any) -> Any:
        if type(other) is not Symbol and type(other) not in KINDS:
            from lotbench.rules.vectors import Vector

            if isinstance(other, np.ndarray) and other.ndim == 1:
                return Vector(method(self, entry) for entry in other)
            if other is None or isinstance(other, Vector | str | list | tuple):
                return NotImplemented
            other = self.recording.symbol(other)
        theirs = (other.node, other.kind) if type(other) is Symbol else (repr(other), type(other))
        operands = (op, other, self) if swapped else (op, self, other)
        return self.recording.once((method, self.node, self.kind, theirs), function, *operands)

    return method


def _demanding(reason: str) -> Any:
    return lambda self, *_: self.demand(reason)


class Symbol:
    __slots__ = ("kind", "node", "recording")
    __array_ufunc__ = None  # NumPy then leaves its operators to ours

    def __init__(self, recording: Recording, node: int, kind: Kind) -> None:
        self.recording, self.node, self.kind = recording, node, kind

    @property
    def uses(self) -> int:
        return self.recording.formulas.nodes[self.node].uses

    def demand(self, reason: str, uses: int = 0) -> NoReturn:
        self.recording.refuse(Demand(reason, self.uses | uses))

    def real_node(self, ending: Outcome | None = None) -> int:
        """For a use in which a complex number is an error, or else has this ending."""
        if self.kind.complex_if is not None:
            self.recording.end_if(self.kind.complex_if, ending)
        return self.node

    def then(self, op: int, kind: Kind, other: int | None = None, strict: bool = False) -> "Symbol":
        node = self.recording.formulas.apply(op, self.node, other, strict)
        return Symbol(self.recording, node, kind)

    def to_whole(self, op: int) -> "Symbol":
        """As ``int`` and ``math.floor`` do, which raise for NaN and for infinity."""
        if self.kind.whole:
            return Symbol(self.recording, self.node, WHOLE)
        formulas, infinity = self.recording.formulas, self.recording.constant(math.inf)
        finite = formulas.apply(ops.LESS, formulas.apply(ops.ABSOLUTE, self.real_node()), infinity)
        self.recording.end_if_compared(ops.EQUAL, finite, self.recording.constant(0))
        return self.then(op, WHOLE, strict=True)

    def __bool__(self) -> bool:
        return self.recording.fork(self.real_node(Outcome.UNKNOWN))

    def __neg__(self) -> "Symbol":
        if self.kind.truth and self.kind.owner != PYTHON:
            self.demand("it negates a truth value of NumPy's")
        return self.then(ops.NEGATIVE, self.kind._replace(truth=False))

    def __pos__(self) -> "Symbol":
        return self * 1

    def __abs__(self) -> "Symbol":
        self.real_node(Outcome.UNKNOWN)
        truth = self.kind.truth and self.kind.owner != PYTHON
        return self.then(ops.ABSOLUTE, Kind(self.kind.whole, truth, self.kind.owner))

    def __round__(self, digits: Any = None) -> Any:
        if digits is None:
            return self.to_whole(ops.RINT)
        if self.kind.owner == EITHER or not 0 <= (digits := digits.__index__()) <= 10:
            self.demand("it rounds in a way that is not translated")
        if self.kind.whole:
            return +self
        self.real_node()
        if self.kind.owner == NUMPY:
            return (self * 10.0**digits).then(ops.RINT, self.kind) / 10.0**digits
        return self.then(ops.ROUND, REAL, self.recording.constant(10.0**digits))

    def __floor__(self) -> "Symbol":
        return self.to_whole(ops.FLOOR)

    def __ceil__(self) -> "Symbol":
        return self.to_whole(ops.CEIL)

    def __trunc__(self) -> "Symbol":
        return self.to_whole(ops.TRUNC)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __rdivmod__(self, other: Any) -> tuple[Any, Any]:
        return other // self, other % self

    def __ne__(self, other: Any) -> Any:
        return equal if (equal := self.__eq__(other)) is NotImplemented else equal == 0

    def __format__(self, _: str = "") -> str:
        self.recording.printed = Demand("it makes text of a varying number", self.uses)
        return "?"

    def __getattr__(self, name: str) -> NoReturn:
        self.demand(f"it asks a varying number for its {name.strip('_')}")

    __str__ = __repr__ = __format__
    __add__, __radd__ = (_operator(arithmetic, ops.ADD, s) for s in (False, True))
    __sub__, __rsub__ = (_operator(arithmetic, ops.SUBTRACT, s) for s in (False, True))
    __mul__, __rmul__ = (_operator(arithmetic, ops.MULTIPLY, s) for s in (False, True))
    __truediv__, __rtruediv__ = (_operator(arithmetic, ops.DIVIDE, s) for s in (False, True))
    __floordiv__, __rfloordiv__ = (
        _operator(arithmetic, ops.FLOOR_DIVIDE, s) for s in (False, True)
    )
    __mod__, __rmod__ = (_operator(arithmetic, ops.REMAINDER, s) for s in (False, True))
    __pow__, __rpow__ = (_operator(arithmetic, ops.POWER, s) for s in (False, True))
    __lt__, __gt__ = (_operator(compare, ops.LESS, s) for s in (False, True))
    __le__, __ge__ = (_operator(compare, ops.LESS_EQUAL, s) for s in (False, True))
    __and__, __rand__ = (_operator(_logical, ops.MINIMUM, s) for s in (False, True))
    __or__, __ror__ = (_operator(_logical, ops.MAXIMUM, s) for s in (False, True))
    __eq__ = _operator(compare, ops.EQUAL)
    __index__ = __hash__ = _demanding("it loops or looks something up by a real state")
    __float__ = __int__ = __complex__ = _demanding(
        "it hands a varying number to a function that cannot be bounded"
    )
    __invert__ = __xor__ = __rxor__ = __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = (
        _demanding("it works on the bits of a varying number")
    )
