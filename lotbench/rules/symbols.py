"""Stand-ins for numbers, which note down what is done with them."""

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lotbench.rules.operations import OPERATIONS

MOST_EVENTS = 5_000
MOST_DECISIONS = 24


class Untraceable(BaseException):
    """The rule does something that only plain Python can. Its own ``except`` must not catch it."""


class Event(NamedTuple):
    """An operation on earlier events' results, or an ``input``, a ``constant`` or an ``if``."""

    kind: str
    arguments: tuple[int, ...] = ()
    value: Any = None
    """An input's name, a constant's value, or the way that an ``if`` went."""


class Recording:
    """One way through a rule. The first ``if``s follow ``decisions``; later ones are true."""

    def __init__(self, decisions: list[bool]) -> None:
        self.events: list[Event] = []
        self.decisions = list(decisions)
        self._decided: dict[int, bool] = {}

    def add(self, event: Event) -> "Symbol":
        if len(self.events) > MOST_EVENTS:
            raise Untraceable(f"it takes more than {MOST_EVENTS:,} operations")
        self.events.append(event)
        return Symbol(self, len(self.events) - 1)

    def place(self, value: Any) -> int:
        if isinstance(value, Symbol):
            return value.place
        if not isinstance(value, numbers.Real | np.bool_):
            raise Untraceable(f"it works with a {type(value).__name__}, not with a number")
        return self.add(Event("constant", value=float(value))).place

    def decide(self, condition: "Symbol") -> bool:
        if condition.place not in self._decided:
            turn = len(self._decided)
            if turn == MOST_DECISIONS:
                raise Untraceable("it loops for a number of turns that depends on the batch")
            if turn == len(self.decisions):
                self.decisions.append(True)
            self._decided[condition.place] = self.decisions[turn]
            self.add(Event("if", (condition.place,), self.decisions[turn]))
        return self._decided[condition.place]


COMPOUND: dict[str, Callable[..., Any]] = {
    "greater": lambda a, b: apply("less", b, a),
    "greater_equal": lambda a, b: apply("less_equal", b, a),
    "not_equal": lambda a, b: 1 - apply("equal", a, b),
    "positive": lambda a: a,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "fabs": abs,
    "float_power": pow,
    "fmin": lambda a, b: apply("minimum", a, b),
    "fmax": lambda a, b: apply("maximum", a, b),
    "hypot": lambda a, b: apply("sqrt", a**2 + b**2),
    "cosh": lambda a: apply("sqrt", 1 + apply("sinh", a) ** 2),
    "logical_and": lambda a, b: (a != 0) * (b != 0),
    "logical_or": lambda a, b: apply("maximum", a != 0, b != 0),
    "logical_not": lambda a: a == 0,
}


def apply(name: str, *operands: Any) -> Any:
    """One of the operands is a symbol."""
    if name in COMPOUND:
        return COMPOUND[name](*operands)
    if name not in OPERATIONS:
        raise Untraceable(f"{name} is not among the functions that can be bounded")
    recording = next(x.recording for x in operands if isinstance(x, Symbol))
    if name == "multiply" and operands[0] is operands[1]:
        return recording.add(Event(name, (apply("absolute", operands[0]).place,) * 2))
    return recording.add(Event(name, tuple(recording.place(x) for x in operands)))


def _operator(name: str, swapped: bool = False) -> Any:
    def method(self: "Symbol", *others: Any) -> Any:
        return apply(name, *others, self) if swapped else apply(name, self, *others)

    return method


def _refusal(reason: str) -> Any:
    def method(*_: Any) -> NoReturn:
        raise Untraceable(reason)

    return method


class Symbol:
    def __init__(self, recording: Recording, place: int) -> None:
        self.recording, self.place = recording, place

    def __bool__(self) -> bool:
        return self.recording.decide(self)

    def __round__(self, digits: int | None = None) -> Any:
        if digits:
            raise Untraceable("it rounds to decimal places")
        return apply("rint", self)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise Untraceable(f"it calls {ufunc.__name__} on an array")
        plain = (x.item() if isinstance(x, np.ndarray) and x.ndim == 0 else x for x in operands)
        return apply(ufunc.__name__, *plain)

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        if function is np.where and len(operands) == 3:
            return operands[1] if operands[0] else operands[2]
        if function is np.clip and len(operands) == 3:
            value, low, high = operands
            value = value if low is None else np.maximum(value, low)
            return value if high is None else np.minimum(value, high)
        raise Untraceable(f"{function.__name__} is not among the functions that can be bounded")

    def _logical(self, name: str, *others: Any) -> Any:
        for operand in (self, *others):
            kind = self.recording.events[operand.place].kind if isinstance(operand, Symbol) else ""
            if kind not in ("less", "less_equal", "equal") and not isinstance(operand, bool):
                raise Untraceable("it uses & or | on more than two comparisons; write and, or")
        return apply(name, self, *others)

    def __and__(self, other: Any) -> Any:
        return self._logical("logical_and", other)

    def __or__(self, other: Any) -> Any:
        return self._logical("logical_or", other)

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __floor__, __ceil__, __trunc__ = _operator("floor"), _operator("ceil"), _operator("trunc")
    __index__ = _refusal("it loops or looks something up by a number that varies with the batch")
    __hash__ = _refusal("it looks something up by a number that varies with the batch")
    __float__ = __int__ = __array__ = __str__ = __repr__ = __format__ = _refusal(
        "it hands a number that varies with the batch to a function that cannot be bounded"
    )
