"""Symbolic execution: runs a rule on symbols, once for each execution path through its ``if``s.

Some rules need an input's value itself, as a loop over a batch's parts needs the size. Such an
input is then *pinned*: the rule is traced anew for each value that the input can have, as in
partial evaluation. That works for whole numbers only. A batch's label is always pinned.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lotbench.errors import InputError
from lotbench.rules.instructions.formulas import (
    DONE,
    FIRST_STATE,
    LABEL,
    SIZE,
    STATE,
    ExecutionPath,
    Formulas,
)
from lotbench.rules.instructions.operations import Outcome
from lotbench.rules.shop.form import Form
from lotbench.rules.symbolic.outcomes import has_no_value
from lotbench.rules.symbolic.places import explain
from lotbench.rules.symbolic.recording import REAL, WHOLE, ConcretisationError, Impure, Recording
from lotbench.rules.symbolic.sandbox import Sandbox
from lotbench.rules.symbolic.symbols import Number, Symbol

MOST_PATHS = 128
"""For one combination of values of the pinned inputs."""
MOST_WORK = 2_000_000
WORK_OF_A_PATH = 20
"""Both are counted in traced operations. Beyond the limit, tracing would take many seconds."""

Outputs = Callable[[Sandbox, tuple[Number, ...], Number, Number, int], Sequence[Number]]
"""What is traced: from the state, the size, the parts done and the label, the outputs."""
Pins = tuple[int, ...]
"""The values of the pinned states."""


class Obstacle(Exception):
    """Why a rule cannot be compiled, with its line."""

    impure = False
    """Whether the cause is that the rule depends on more than its arguments."""


class Trace(NamedTuple):
    """All execution paths of a rule on one instance."""

    formulas: Formulas
    sandbox: Sandbox
    pinned: list[int]
    """The pinned inputs, in the order of the keys of ``cases``."""
    cases: dict[tuple[int, ...], list[ExecutionPath]]
    """By values of the pinned inputs. Paths that share their first forks share the guards up to
    there."""
    whole_states: list[bool]
    """By state, whether it is always an int."""


class _NotWhole(Exception):
    """Holds the input number of a state that starts as an int but does not stay one."""


def trace(outputs: Outputs, form: Form, starts: Sequence[tuple[Any, ...]]) -> Trace:
    """Trace with as few inputs pinned as will do. Raises ``Obstacle`` if none will."""
    states = [FIRST_STATE + state for state in range(len(starts[0]))]
    whole = {n for n in states if all(isinstance(start[n - FIRST_STATE], int) for start in starts)}
    if form.whole:
        whole |= {SIZE, DONE}
    pinned = {LABEL}
    place = ""
    while True:
        try:
            return _Tracer(outputs, form, starts, whole, sorted(pinned), place).all_cases()
        except _NotWhole as error:
            whole.remove(error.args[0])
            pinned = {LABEL}
        except ConcretisationError as error:
            wanted = {n for n in (SIZE, DONE, *states) if error.uses >> n & 1} - pinned
            if not wanted or not wanted <= whole:
                obstacle = Obstacle(str(error))
                obstacle.impure = isinstance(error, Impure)
                raise obstacle from None
            pinned |= wanted
            place = error.place


class _Tracer:
    """One attempt at tracing, with a fixed set of pinned inputs.

    ``whole`` are the inputs that are ints, and ``place`` is the line that made pinning necessary.
    """

    def __init__(
        self, outputs: Outputs, form: Form, starts: Sequence[tuple[Any, ...]], whole: set[int],
        pinned: list[int], place: str,
    ) -> None:  # fmt: skip
        self.outputs = outputs
        self.form = form
        self.starts = starts
        self.whole = whole
        self.pinned = pinned
        self.place = place
        self.pinned_states = [number - FIRST_STATE for number in pinned if number >= FIRST_STATE]
        self.recording = Recording(Formulas())
        self.sandbox = Sandbox(self.recording)
        self.cases: dict[tuple[int, ...], list[ExecutionPath]] = {}
        self.work = 0

    def all_cases(self) -> Trace:
        """Trace every case that a plan can meet.

        The values of pinned states are not known beforehand. They are found as in Dijkstra's
        algorithm, each with the fewest parts that reach it, so a counter ends with the demand.
        """
        waiting = sorted((0, tuple(start[s] for s in self.pinned_states)) for start in self.starts)
        seen: dict[Pins, str] = {}
        while waiting:
            earliest, pins = heapq.heappop(waiting)
            if pins not in seen:
                seen[pins] = repr(pins)
                for reached in self._cases_from(pins, earliest):
                    heapq.heappush(waiting, reached)
            elif seen[pins] != repr(pins):  # True equals 1, but the rule may tell them apart
                raise Obstacle("a state is now a truth value, and now a number")
        whole = [FIRST_STATE + state in self.whole for state in range(len(self.starts[0]))]
        return Trace(self.recording.formulas, self.sandbox, self.pinned, self.cases, whole)

    def _cases_from(self, pins: Pins, earliest: int) -> list[tuple[int, Pins]]:
        """Trace each batch that can start with these pinned states and at least so many parts done.

        Return the pinned states that follow, each with the fewest parts done.
        """
        form = self.form
        sizes: Sequence[Any] = [None]
        dones: Sequence[Any] = [None]
        if SIZE in self.pinned:
            sizes = range(min(form.most, form.parts - earliest), form.least - 1, -1)
        if DONE in self.pinned:
            dones = range(earliest, form.parts)
        count = len(sizes) * len(dones) * len(form.labels)
        self._afford(count // 2 * WORK_OF_A_PATH)

        reached: dict[str, tuple[int, Pins]] = {}
        for size, done, label in itertools.product(sizes, dones, range(len(form.labels))):
            end = (done or earliest) + (size or form.least)
            if end > form.parts or (size and not form.allows(label, size)):
                continue
            batch = {SIZE: size, DONE: done, LABEL: label}
            values = (*(batch[number] for number in self.pinned if number in batch), *pins)
            work_before = self.work
            paths = list(self._paths(dict(zip(self.pinned, values))))
            if not self.cases:  # this was the largest batch, and the others take a part of its work
                self._afford((self.work - work_before) * count // 3)
            self.cases[tuple(map(int, values))] = [path for path, _ in paths]
            for _, following in paths:
                if following is not None and end < form.parts:
                    key = repr(following)
                    reached[key] = min((end, following), reached.get(key, (end, following)))
        return list(reached.values())

    def _afford(self, work: int) -> None:
        """Give up now if so much more work would pass the limit."""
        if self.work + work > MOST_WORK:
            reason = "it must be run for every value, and with so many parts that takes too long"
            raise Obstacle(f"{self.place}: {reason}" if self.place else reason)

    def _paths(self, pins: dict[int, int]) -> Iterator[tuple[ExecutionPath, Pins | None]]:
        """Each path of one case, depth first, with the pinned states after it if it returns."""
        waiting: list[list[bool]] = [[]]
        count = 0
        while waiting:
            forced = waiting.pop()
            count += 1
            self.recording.begin(forced)
            self.recording.crowded = count > MOST_PATHS
            yield self._follow(pins)
            self.work += self.recording.operations + WORK_OF_A_PATH
            self._afford(0)
            # Each fork beyond the forced ones took its true side. Its false side is still to do.
            taken = self.recording.forks
            waiting += [[*taken[:turn], False] for turn in range(len(forced), len(taken))]

    def _follow(self, pins: dict[int, int]) -> tuple[ExecutionPath, Pins | None]:
        """Run the rule once, along the path that the recording was begun with."""
        recording = self.recording

        def given(number: int) -> Number:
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
            return ExecutionPath(recording.guards, self._outcome_of(error)), None
        if refusal := recording.refusal or recording.printed:
            raise refusal

        symbols = [Symbol.of(recording, output) for output in outputs]
        for s, symbol in enumerate(symbols[STATE:]):
            if FIRST_STATE + s in self.whole and not symbol.kind.whole:
                raise _NotWhole(FIRST_STATE + s)
            if s in self.pinned_states and type(outputs[STATE + s]) is Symbol:
                reason = "a state that serves as an index depends on a real one"
                raise ConcretisationError(reason, symbol.uses)
        following = tuple(int(outputs[STATE + s]) for s in self.pinned_states)
        return ExecutionPath(recording.guards, [symbol.node for symbol in symbols]), following

    def _outcome_of(self, error: BaseException) -> Outcome:
        """How a path ends on which the rule raised an error. Raises if the tracing is to blame."""
        if self.recording.refusal or isinstance(error, ConcretisationError):
            raise self.recording.refusal or error from None
        if "read-only" in str(error):
            reason = "it changes an array that outlives the step"
            raise Impure(reason, place=explain(error)) from None
        if not has_no_value(error):
            raise Obstacle(f"{explain(error)} (only while it was traced)") from None
        # An overflow counts as infinity, which only the rule's own Python can follow up.
        return Outcome.UNKNOWN if isinstance(error, OverflowError) else self.recording.on_error
