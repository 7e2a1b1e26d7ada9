"""Runs a rule on symbols, once for each way through its ``if``s.

A loop over a batch's parts needs the size itself, and a matrix its index. Such an input is then
*pinned*: the rule is traced for each value that it can have. Decisions always are.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lotbench.errors import InputError
from lotbench.rules.form import Form
from lotbench.rules.formulas import DONE, FIRST_STATE, LABEL, SIZE, STATE, ExecutionPath, Formulas
from lotbench.rules.operations import Outcome
from lotbench.rules.places import explain
from lotbench.rules.recording import REAL, WHOLE, ConcretisationError, Impure, Recording
from lotbench.rules.sandbox import Sandbox
from lotbench.rules.symbols import Symbol

MOST_PATHS = 128
"""For one value of the pinned inputs."""
MOST_WORK = 2_000_000
WORK_OF_A_PATH = 20
"""In operations."""
NO_VALUE = (ArithmeticError, AssertionError, LookupError, ValueError)
"""A batch for which the rule raises one of these is infeasible."""

Outputs = Callable[[Sandbox, tuple[Any, ...], Any, Any, int], Sequence[Any]]
"""From the state, the size, the parts done and the label."""


class Obstacle(Exception):
    """Why a rule cannot be compiled, with its line."""

    impure = False


class Trace(NamedTuple):
    formulas: Formulas
    sandbox: Sandbox
    pinned: list[int]
    """Inputs, in the order of the keys below."""
    cases: dict[tuple[int, ...], list[ExecutionPath]]
    """Ways that share their first forks share the tests up to there."""


class _NotWhole(Exception):
    """Holds the number of a state that does not stay an int."""


def trace(outputs: Outputs, form: Form, starts: Sequence[tuple[Any, ...]]) -> Trace:
    states = range(len(starts[0]))
    whole = {FIRST_STATE + s for s in states if all(isinstance(own[s], int) for own in starts)}
    whole |= {SIZE, DONE} if form.whole else set()
    pinned, cause = {LABEL}, ""
    while True:
        try:
            return _Tracer(outputs, form, starts, whole, sorted(pinned), cause).all_cases()
        except _NotWhole as error:
            whole, pinned = whole - {error.args[0]}, {LABEL}
        except ConcretisationError as refusal:
            inputs = SIZE, DONE, *(FIRST_STATE + s for s in states)
            wanted = {number for number in inputs if refusal.uses >> number & 1} - pinned
            if not wanted or not wanted <= whole:
                obstacle = Obstacle(str(refusal))
                obstacle.impure = isinstance(refusal, Impure)
                raise obstacle from None
            pinned, cause = pinned | wanted, str(refusal).partition("): ")[0]


def has_no_value(error: BaseException) -> bool:
    """A power of a negative number is complex, and Python raises when that is used."""
    complex_used = isinstance(error, TypeError) and "complex" in str(error)
    return complex_used or (isinstance(error, NO_VALUE) and not isinstance(error, InputError))


class _Tracer:
    def __init__(
        self, outputs: Outputs, form: Form, starts: Sequence[tuple[Any, ...]], whole: set[int],
        pinned: list[int], cause: str,
    ) -> None:  # fmt: skip
        self.outputs, self.form, self.starts = outputs, form, starts
        self.whole, self.pinned, self.cause = whole, pinned, cause
        self.recording = Recording(Formulas())
        self.sandbox, self.work = Sandbox(self.recording), 0
        self.states = [number - FIRST_STATE for number in pinned if number >= FIRST_STATE]

    def all_cases(self) -> Trace:
        """Pinned states' values are found on the way, each by the fewest parts that reach it."""
        cases: dict[tuple[int, ...], list[ExecutionPath]] = {}
        waiting = sorted((0, tuple(start[s] for s in self.states)) for start in self.starts)
        seen: dict[tuple[int, ...], str] = {}
        while waiting:
            earliest, state = heapq.heappop(waiting)
            if state in seen:
                if seen[state] != repr(state):
                    raise Obstacle("a state is now a truth value, and now a number")
                continue
            seen[state], reached = repr(state), dict[tuple[str, tuple[int, ...]], int]()
            batches = self._batches(earliest)
            self._afford(math.prod(map(len, batches)) // 2 * WORK_OF_A_PATH)
            for size, done, label in itertools.product(*batches):
                end = (done or earliest) + (size or self.form.least)
                if end > self.form.parts or (size and not self.form.allows(label, size)):
                    continue
                given = {SIZE: size, DONE: done, LABEL: label}
                values = (*(given[n] for n in self.pinned if n in given), *state)
                before, paths = self.work, list(self._paths(dict(zip(self.pinned, values))))
                if not cases:  # the largest batch, and the others take half as much on average
                    self._afford((self.work - before) * math.prod(map(len, batches)) // 3)
                cases[tuple(map(int, values))] = [path for path, _ in paths]
                for following in (after for _, after in paths if after is not None):
                    key = repr(following), following
                    reached[key] = min(end, reached.get(key, end))
            for (_, following), end in reached.items():
                if end < self.form.parts:
                    heapq.heappush(waiting, (end, following))
        return Trace(self.recording.formulas, self.sandbox, self.pinned, cases)

    def _batches(self, earliest: int) -> list[Sequence[Any]]:
        form = self.form
        sizes = range(min(form.most, form.parts - earliest), form.least - 1, -1)
        dones = range(earliest, form.parts)
        return [
            sizes if SIZE in self.pinned else [None],
            dones if DONE in self.pinned else [None],
            range(len(form.labels)),
        ]

    def _afford(self, work: int) -> None:
        if self.work + work > MOST_WORK:
            reason = "it must be run for every value, and with so many parts that takes too long"
            raise Obstacle(f"{self.cause}{')' * (' (' in self.cause)}: {reason}".lstrip(": "))

    def _paths(
        self, pins: dict[int, Any]
    ) -> Iterator[tuple[ExecutionPath, tuple[int, ...] | None]]:
        """Each with the pinned states after it."""
        waiting: list[list[bool]] = [[]]
        for count in itertools.count(1):
            self.recording.begin(forks := waiting.pop())
            yield self._follow(pins, crowded=count > MOST_PATHS)
            self.work += self.recording.operations + WORK_OF_A_PATH
            self._afford(0)
            taken = self.recording.forks
            waiting += [[*taken[:turn], False] for turn in range(len(forks), len(taken))]
            if not waiting:
                return

    def _follow(
        self, pins: dict[int, Any], crowded: bool
    ) -> tuple[ExecutionPath, tuple[int, ...] | None]:
        recording = self.recording
        recording.crowded = crowded

        def given(number: int) -> Any:
            if number in pins:
                return pins[number]
            kind = WHOLE if number in self.whole else REAL
            return Symbol(recording, recording.formulas.input(number), kind)

        state = tuple(given(FIRST_STATE + s) for s in range(len(self.starts[0])))
        try:
            with np.errstate(all="ignore"):
                outputs = self.outputs(self.sandbox, state, given(SIZE), given(DONE), pins[LABEL])
        except InputError:
            raise
        except (ConcretisationError, Exception) as error:
            if recording.refusal or isinstance(error, ConcretisationError):
                raise recording.refusal or error from None
            if "read-only" in str(error):
                raise Impure(
                    "it changes an array that outlives the step", place=explain(error)
                ) from None
            if not has_no_value(error):
                raise Obstacle(f"{explain(error)} (only while it was traced)") from None
            overflow = isinstance(error, OverflowError)
            return ExecutionPath(
                recording.guards, Outcome.UNKNOWN if overflow else recording.on_error
            ), None
        if refusal := recording.refusal or recording.printed:
            raise refusal
        symbols = [Symbol.of(recording, output) for output in outputs]
        for s, symbol in enumerate(symbols[STATE:]):
            if FIRST_STATE + s in self.whole and not symbol.kind.whole:
                raise _NotWhole(FIRST_STATE + s)
            if s in self.states and type(outputs[STATE + s]) is Symbol:
                raise ConcretisationError(
                    "a state that serves as an index depends on a real one", symbol.uses
                )
        following = tuple(as_state(outputs[STATE + s], True) for s in self.states)
        return ExecutionPath(recording.guards, [symbol.node for symbol in symbols]), following


def as_state(value: Any, whole: bool) -> Any:
    """As ``step`` gets it: a number of Python's own, and an int only if it started as one."""
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    return value if whole and isinstance(value, int) else float(value)
