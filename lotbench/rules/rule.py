"""A step rule on one instance: in plain Python, and compiled for numbers and for boxes."""

import functools
import hashlib
import math
import numbers
import os
import sys
import tempfile
import types
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lotbench.errors import InputError, show
from lotbench.jit import Routine, cache_folder
from lotbench.jit.cache import code_digest
from lotbench.modelling.arrays import Floats
from lotbench.rules.centring import Centring
from lotbench.rules.rebinding import rebound
from lotbench.rules.source import Writer
from lotbench.rules.symbols import Symbol
from lotbench.rules.tracing import explain, trace

LIMIT, SETUP, DURATION, STATE = range(4)
"""What a routine writes for a batch: its largest limit, its two times, and the state after it."""
NO_LIMIT = -1.0
MOST_CENTRED = 300
"""Operations over all ways. Beyond this, sharper intervals would take minutes to compile."""
UNDEFINED = 1e6
"""The violation of a plan for which the rule has no value. Its flow time is given as 0."""
NUMBERS = (float, int, Symbol, numbers.Real)
INTERVALS = "lotbench.rules.intervals"


class Step(NamedTuple):
    limit: float
    setup: float
    duration: float
    state: tuple[float, ...]


class Compiled(NamedTuple):
    prepare: Routine
    advance: Routine
    prepared: int
    """How many numbers ``prepare`` writes after those of the box."""
    ways: int


class Rule:
    def __init__(self, model: Any, instance: Any) -> None:
        """``model`` has ``start`` and ``step``, and may have ``limits`` and ``boxes``."""
        self.model, self.instance, self.name = model, instance, model.__name__
        self.whole: bool = getattr(instance, "integer_sizes", True)
        start = self._numbers(model.start(instance), None, "start must return a tuple of numbers")
        self.start = tuple(map(float, start))

    def __reduce__(self) -> tuple[Any, ...]:
        return Rule, (self.model, self.instance)

    def run(self, state: tuple[float, ...], size: float, done: float, last: bool) -> Step | None:
        """One batch by the user's own code; None if the rule gives it no sound value."""
        with np.errstate(all="ignore"):
            try:
                values = self._outputs(self.model.step, self.model.limits, state, size, done)
            except (ArithmeticError, ValueError, TypeError):
                values = self._leniently(state, size, done)
        limit, setup, duration, *following = map(float, values)
        if not done and not 0 <= setup < math.inf:
            setup = 0.0  # the first one counts for nothing
        sound = 0 <= setup < math.inf and 0 <= duration < math.inf and limit == limit
        if not sound or not (last or all(value == value for value in following)):
            return None
        return Step(limit, setup, duration, tuple(following))

    def walk(self, sizes: Sequence[float]) -> list[Step]:
        """A plan's batches, as far as the rule has a value for them."""
        steps: list[Step] = []
        state, done = self.start, 0 if self.whole else 0.0
        for number, size in enumerate(sizes, 1):
            size = int(size) if self.whole else size
            if (step := self.run(state, size, done, number == len(sizes))) is None:
                break
            steps.append(step)
            state, done = step.state, done + size
        return steps

    @functools.cached_property
    def on_numbers(self) -> Compiled:
        """Raises ``Obstacle`` if the rule cannot be compiled."""
        step, limits = (rebound(f, symbols=True) for f in (self.model.step, self.model.limits))
        count = len(self.start)
        return self._compile(
            lambda size, done, *state: self._outputs(step, limits, state, size, done),
            [f"box[{place}]" for place in range(count)],
            Writer(self.instance.parts if self.whole else None, count),
            bounding=False,
        )

    @functools.cached_property
    def on_boxes(self) -> Compiled:
        """A box is the states' low ends, then their high ends."""
        count, model, samples = len(self.start), self.model, self._samples()
        room = MOST_CENTRED / self.on_numbers.ways
        step, limits, boxes = (
            rebound(f, symbols=True) for f in (model.step, model.limits, model.boxes)
        )

        def outputs(size: Any, done: Any, *inputs: Any) -> list[Any]:
            state, low, high = (inputs[i * count : (i + 1) * count] for i in range(3))
            if boxes is None:
                centring = Centring(size, done, state, samples)
                values = self._outputs(step, limits, state, size, done)
                for place in (DURATION, SETUP, *range(STATE, len(values)), LIMIT):
                    if len(size.recording.events) < room:
                        values[place] = centring.sharpen(values[place], place >= STATE)
                return [*values, *values[STATE:]]
            fault = "boxes must return a setup, a duration, and two states"
            found = boxes(self.instance, low, high, size, done)
            setup, duration, lows, highs = self._sequence(found, 4, fault)
            ends = [*self._numbers(lows, count, fault), *self._numbers(highs, count, fault)]
            return [self._largest_limit(limits, state), setup, duration, *ends]

        pairs = [f"(box[{place}], box[{count + place}])" for place in range(count)]
        inputs = [*pairs, *(f"box[{place}]" for place in range(2 * count))]
        return self._compile(
            outputs, inputs, Writer(self.instance.parts, 2 * count, count), bounding=True
        )

    def trial_plans(self) -> Floats:
        """A few with whole sizes, always the same."""
        parts, rng = self.instance.parts, np.random.default_rng(0)
        plans = np.zeros((6, min(parts, 40)))
        for plan, batches in zip(plans, np.geomspace(1, plans.shape[1], len(plans)).astype(int)):
            plan[:batches] = 1 + rng.multinomial(parts - batches, rng.dirichlet(np.ones(batches)))
        return plans

    def counters(self) -> list[int]:
        """The states that seem to take several whole values, but few for a number of parts done."""
        samples = self._samples()
        states, steps = samples[:, 2:], np.abs(np.diff(samples[:, 2:], axis=0))[samples[1:, 1] > 0]
        whole = (states == np.floor(states)).all(axis=0) & (np.ptp(states, axis=0) > 0)
        return (
            np.flatnonzero(whole & (np.median(steps, axis=0) <= 1)).tolist() if len(steps) else []
        )

    def _samples(self) -> Floats:
        rows = []
        for plan in self.trial_plans():
            sizes = plan[plan > 0]
            states = [self.start, *(step.state for step in self.walk(sizes.tolist()))]
            rows += [
                [size, done, *state]
                for size, done, state in zip(sizes, sizes.cumsum() - sizes, states)
            ]
        return np.array(rows)

    def _compile(
        self, function: Callable[..., Any], inputs: list[str], writer: Writer, bounding: bool
    ) -> Compiled:
        ways = trace(function, ["size", "done", *inputs])
        text = writer.write(ways, bounding)
        digest = hashlib.sha256((text + code_digest(INTERVALS)).encode()).hexdigest()[:24]
        module = _load(digest, text)
        constants = np.array([*writer.constants, 0.0]), np.array(writer.tables or [np.zeros(1)])
        prepare, advance = (Routine(f, constants, digest) for f in (module.prepare, module.advance))
        return Compiled(prepare, advance, writer.prepared, len(ways))

    def _outputs(self, step: Any, limits: Any, state: Any, size: Any, done: Any) -> list[Any]:
        fault = (
            "step must return the setup, the duration, and a tuple for the next state that is as "
            f"long as start's ({len(self.start)})"
        )
        setup, duration, following = self._sequence(
            step(self.instance, state, size, done), 3, fault
        )
        times = self._numbers((setup, duration), 2, fault)
        return [
            self._largest_limit(limits, state),
            *times,
            *self._numbers(following, len(self.start), fault),
        ]

    def _largest_limit(self, limits: Any, state: Any) -> Any:
        found = self._numbers(
            limits(self.instance, state), None, "limits must return a tuple of numbers"
        )
        return functools.reduce(np.maximum, found) if found else NO_LIMIT

    def _leniently(self, state: Any, size: float, done: float) -> list[Any]:
        """As compiled code does it: an overflow is infinity, and what has no value is NaN."""
        try:
            floats = tuple(map(np.float64, state)), np.float64(size), np.float64(done)
            return self._outputs(self._lenient[0], self._lenient[1], *floats)
        except InputError:
            raise
        except (ArithmeticError, ValueError, TypeError) as error:
            try:  # a rule that needs whole numbers fails above for that alone
                self.model.step(self.instance, state, size, done)
            except TypeError:
                raise InputError(f"{self.name}: {explain(error)}") from None
            except (ArithmeticError, ValueError):
                pass
            return [math.nan] * STATE

    @functools.cached_property
    def _lenient(self) -> list[Any]:
        return [rebound(f, symbols=False) for f in (self.model.step, self.model.limits)]

    def _sequence(self, values: Any, length: int | None, fault: str) -> Sequence[Any]:
        if not isinstance(values, tuple | list) or length not in (None, len(values)):
            found = (
                f"{len(values)} values" if isinstance(values, tuple | list) else "a single value"
            )
            raise InputError(f"{self.name}: {fault}, not {found}")
        return values

    def _numbers(self, values: Any, length: int | None, fault: str) -> Sequence[Any]:
        for value in self._sequence(values, length, fault):
            if not isinstance(value, NUMBERS) and getattr(value, "shape", None) != ():
                raise InputError(f"{self.name}: {fault}, but it holds {show(value)}")
        return values


@functools.cache
def _load(digest: str, text: str) -> Any:
    """From a file, which Numba's cache needs."""
    path = cache_folder() / "rules" / f"rule_{digest}.py"
    if not path.is_file() or path.read_text() != text:
        path.parent.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
            file.write(text)
        os.replace(file.name, path)
    module = sys.modules[f"lotbench_{path.stem}"] = types.ModuleType(f"lotbench_{path.stem}")
    exec(compile(text, path, "exec"), vars(module))
    return module
