"""The record of one execution path through a rule, and the values that write to it."""

import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.formulas import Formulas, Guard
from lotbench.rules.instructions.operations import Outcome
from lotbench.rules.symbolic.places import place_of

MOST_FORKS = 24
MOST_OPERATIONS = 50_000
"""Both limits are for one execution path."""
EXACT_WHOLES = 2.0**53
"""Up to here, a float holds every whole number."""

PYTHON, NUMPY, EITHER = range(3)
"""Whose type a number has. NumPy's numbers give infinity or NaN where Python's raise an error."""


class ConcretisationError(BaseException):
    """The rule needs the value of a symbol, as ``range(size)`` does, or does something else that
    cannot be traced.

    It is no ``Exception``, so that the rule's own ``except Exception`` does not catch it.

    Attributes:
        uses: A bit for each input. Tracing could go on if those inputs were plain numbers.
    """

    def __init__(self, reason: str, uses: int = 0, place: str = "") -> None:
        self.place = place or place_of(sys._getframe())
        super().__init__(f"{self.place}: {reason}" if self.place else reason)
        self.uses = uses


class Impure(ConcretisationError):
    """The rule depends on more than its arguments, or changes something outside itself."""


class Kind(NamedTuple):
    """What is known of the Python type of a traced number."""

    whole: bool = False
    """It is surely an integer."""
    truth: bool = False
    """It is surely a truth value."""
    owner: int = PYTHON
    complex_if: int | None = None
    """A node that is true where the number is complex, as a root of a negative number is. That is
    no error until the number is used as a real one."""
    mixed: bool = False
    """It is an int for some inputs and a float for others, as ``max(1, x)`` is."""


REAL = Kind()
WHOLE = Kind(whole=True)
TRUTH = Kind(whole=True, truth=True)
KINDS = {
    float: REAL,
    int: WHOLE,
    bool: TRUTH,
    np.float64: REAL._replace(owner=NUMPY),
    np.int64: WHOLE._replace(owner=NUMPY),
    np.bool_: TRUTH._replace(owner=NUMPY),
}


class Recording:
    """Notes the guards that a rule passes while it runs once on symbols.

    A guard is either a *fork*, where the rule has an ``if`` on a symbol, or an *exit*, where Python
    would raise an error for some values. The tracer steers the forks through ``begin``.

    Attributes:
        guards: Those of the present path, in order.
        forks: The side taken at each fork of the present path.
        on_error: What an error means at this point of the rule.
        refusal: The first ``ConcretisationError`` on this path. It is kept here because the user's
            code, or NumPy's, may swallow the exception.
        printed: Set if a symbol was turned into text. That is harmless only in an error's message.
        crowded: Whether the rule has had too many paths, so that the next fork is refused.
    """

    def __init__(self, formulas: Formulas) -> None:
        self.formulas = formulas
        self.crowded = False
        self._memo: dict[object, tuple[object, list[tuple[int, Outcome | None]]]] = {}
        self._recent_exits: list[tuple[int, Outcome | None]] = []
        self.begin([])

    def begin(self, forks: list[bool]) -> None:
        """Start a path whose first forks take these sides. Any later fork takes the true side."""
        self.forks = list(forks)
        self.guards: list[Guard] = []
        self.operations = 0
        self.on_error = Outcome.NO_VALUE
        self.refusal: ConcretisationError | None = None
        self.printed: ConcretisationError | None = None
        self._sides: dict[int, bool] = {}
        self._exits: set[int] = set()

    def refuse(self, error: ConcretisationError) -> NoReturn:
        self.refusal = self.refusal or error
        raise error

    def fork(self, node: int) -> bool:
        """The truth of a node on this path. A node that is tested again takes the same side."""
        if node not in self._sides:
            turn = len(self._sides)
            if turn == MOST_FORKS or self.crowded:
                reason = "it has too many ways through its ifs; within a loop, use min or max"
                tested = (self.formulas.nodes[each].uses for each in self._sides)
                self.refuse(ConcretisationError(reason, union(tested)))
            if turn == len(self.forks):
                self.forks.append(True)
            self._sides[node] = self.forks[turn]
            self.guards.append(Guard(node, self.forks[turn]))
        return self._sides[node]

    def end_if(self, node: int, ending: Outcome | None = None) -> None:
        """Add an exit: where the node is true, the path ends so, or by default as an error does."""
        self._recent_exits.append((node, ending))
        if node not in self._exits:
            self._exits.add(node)
            self.guards.append(Guard(node, ending=ending or self.on_error))

    def end_if_compared(self, op: int, a: int, b: int, ending: Outcome | None = None) -> None:
        """Add an exit on a comparison of two nodes, unless they are constants that fail it."""
        x = self.formulas.value(a)
        y = self.formulas.value(b)
        if x is None or y is None or ops.quick(op, x, y):
            self.end_if(self.formulas.apply(op, a, b), ending)

    def memoised(self, key: object, work: Callable[..., object], *operands: object) -> Any:
        """The result of ``work(*operands)``, with its exits added to the present path.

        A loop over a batch's parts starts alike for every size, so most operations recur.
        """
        self.operations += 1
        if self.operations > MOST_OPERATIONS:
            self.refuse(ConcretisationError(f"it takes more than {MOST_OPERATIONS:,} operations"))
        if key in self._memo:
            result, exits = self._memo[key]
            for node, ending in exits:
                if node not in self._exits:
                    self.end_if(node, ending)
            return result
        self._recent_exits = []
        result = work(*operands)
        self._memo[key] = result, self._recent_exits[:]
        return result

    def constant(self, value: float) -> int:
        return self.formulas.constant(float(value))


class Traced:
    """A number that is known only as a node of the formulas. ``Symbol`` adds Python's operators."""

    __slots__ = ("kind", "node", "recording")

    def __init__(self, recording: Recording, node: int, kind: Kind) -> None:
        self.recording = recording
        self.node = node
        self.kind = kind

    @classmethod
    def of(cls, recording: Recording, value: Any) -> Self:
        """The value itself if it is traced, and else a constant."""
        if isinstance(value, cls):
            return value
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value[()]
        kind = KINDS.get(type(value))
        if kind is None or (kind.whole and abs(value) > EXACT_WHOLES):
            name = "huge whole number" if kind else type(value).__name__
            reason = f"it uses a {name} where a float or an int would be translated"
            recording.refuse(ConcretisationError(reason))
        return cls(recording, recording.constant(value), kind)

    @property
    def uses(self) -> int:
        """A bit for each input of the rule that it depends on."""
        return self.recording.formulas.nodes[self.node].uses

    @property
    def known_value(self) -> float | None:
        """Its value, if it is a constant."""
        return self.recording.formulas.value(self.node)

    def concretise(self, reason: str, uses: int = 0) -> NoReturn:
        """Stop tracing, because its value is needed, and perhaps that of further inputs."""
        self.recording.refuse(ConcretisationError(reason, self.uses | uses))

    def real_node(self, ending: Outcome | None = None) -> int:
        """Its node, for a use in which a complex number is an error, or else has this ending."""
        if self.kind.complex_if is not None:
            self.recording.end_if(self.kind.complex_if, ending)
        return self.node

    def beside(self, node: int, kind: Kind) -> Self:
        """Another traced number of the same recording."""
        return type(self)(self.recording, node, kind)

    def then(self, op: int, kind: Kind, other: int | None = None, strict: bool = False) -> Self:
        """The result of one operation on it, and perhaps another node, with no guards added."""
        return self.beside(self.recording.formulas.apply(op, self.node, other, strict), kind)


Operand = float | Traced
"""What an operation on a traced number may be given."""


def lift(*values: object) -> list[Any]:
    """The values as traced numbers. At least one of them must be traced already."""
    first = next(value for value in values if isinstance(value, Traced))
    return [type(first).of(first.recording, value) for value in values]


def union(uses: Iterable[int]) -> int:
    """The inputs that any of these bit sets holds."""
    found = 0
    for bits in uses:
        found |= bits
    return found
