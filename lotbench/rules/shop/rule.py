"""A step rule on one instance, run as the Python that the user wrote."""

import functools
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lotbench.errors import InputError, show
from lotbench.modelling.arrays import TOLERANCE
from lotbench.modelling.hooks import STEP_HOOKS, Hook
from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.formulas import Formulas
from lotbench.rules.shop.form import Form, read_form
from lotbench.rules.shop.hooks import read_hooks
from lotbench.rules.shop.skipping import unsteady_skip
from lotbench.rules.symbolic.arithmetic import extreme
from lotbench.rules.symbolic.outcomes import as_state, has_no_value
from lotbench.rules.symbolic.places import explain
from lotbench.rules.symbolic.recording import ConcretisationError, Recording
from lotbench.rules.symbolic.sandbox import Sandbox
from lotbench.rules.symbolic.symbols import Number, Symbol

NO_LIMIT = -1.0
NUMBERS = (float, int, Symbol, numbers.Real, np.bool_)
State = tuple[float, ...]
Batch = tuple[int, Any]
"""A label and a size."""


class Step(NamedTuple):
    """What a rule gives for one feasible batch."""

    limit: float
    """The largest of the numbers from ``limits``, which must not be above 0."""
    setup: float
    duration: float
    cost: float
    """What the hook ``cost`` gives; 0 without one."""
    value: float
    """Its share of the plan's value, where the form is additive."""
    span: float
    """Its duration, and its setup unless it is its machine's first batch."""
    state: State


class Rule:
    """A model's hooks on one instance. This is the reference against which the compiled programs
    are checked, and what the checker runs.

    Attributes:
        plan_form: The form of the model's plans.
        form: The form of what one call of ``step`` is about. With stages that is one operation,
            and "batch" below means one; else it is the same form.
    """

    def __init__(self, model: Any, instance: object) -> None:
        """``model`` has ``start``, ``step`` and ``limits``, and may have more."""
        self.model = model
        self.instance = instance
        self.name = model.__name__
        self.hooks = read_hooks(model)
        self.plan_form = read_form(model, self.hooks, instance)
        self.form = self.plan_form.by_operation()
        self._arguments = _arguments_by_label(self.plan_form)
        self._steps = self._callers(self.hooks.step)
        self._limits = self._callers(self.hooks.limits)
        self.skipped = frozenset(
            self.plan_form.operation(label, stage)
            for label, stages in enumerate(self.plan_form.skipped)
            for stage in stages
        )
        """The operations for which ``step`` returns None."""
        self.starts = self.read_starts()
        """By machine."""
        self._whole = [all(isinstance(x, int) for x in column) for column in zip(*self.starts)]
        self.surprise = ""
        """An error that made a batch infeasible, though it may be a slip in the rule."""

    def __reduce__(self) -> tuple[object, ...]:
        return Rule, (self.model, self.instance)

    def _callers(self, hook: Hook) -> list[Callable[..., Any]]:
        """By label, what calls the hook with that label's decisions."""
        names = STEP_HOOKS[hook.name].parameters
        return [hook.caller(names, arguments) for arguments in self._arguments]

    def read_starts(self) -> list[State]:
        """By machine, the state before its first batch."""
        starts = []
        for arguments in self._arguments[:: len(self._arguments) // self.form.machines]:
            values = {"instance": self.instance, **arguments}
            found = self.hooks.start.call(self.model, values)
            found = self._numbers(found, None, "start must return a tuple of numbers")
            starts.append(tuple(as_state(value, True) for value in found))
        if len(set(map(len, starts))) > 1:
            raise InputError(f"{self.name}: start must be equally long for all machines")
        return starts

    def run(
        self, state: State, size: float, done: float, label: int = 0, is_guess: bool = False
    ) -> Step | None:
        """Run the rule for one batch. None means that it is infeasible: the rule raised an error,
        or gave a time that is negative, infinite or NaN.

        ``is_guess`` says that perhaps no plan has this batch in this state. A cost that is negative
        or undefined is then no fault of the model, and gives None too.
        """
        with np.errstate(all="ignore"):
            try:
                limit, setup, duration, following = self._overflowing(state, size, done, label)
                limit = float(limit)
                setup = float(setup)
                duration = float(duration)
                following = tuple(map(as_state, following, self._whole))
            except Exception as error:
                if isinstance(error, AssertionError | LookupError):
                    self.surprise = explain(error)
                if has_no_value(error):
                    return None
                raise (
                    error
                    if isinstance(error, InputError)
                    else InputError(f"{self.name}: {explain(error)}")
                ) from None
            counted = setup if done else 0.0  # the first one may lie before time 0
            if not (0 <= counted < math.inf and 0 <= duration < math.inf and not math.isnan(limit)):
                return None
            cost = 0.0
            if self.form.objective:
                is_excused = self._is_excused(is_guess) or limit > TOLERANCE
                cost = self._cost(state, setup, duration, size, done, label, is_excused)
            value = cost
            if weight := self.form.flow_time_weight:
                value += weight * (duration * (done + size) + counted * done)
        if not value < math.inf:
            return None
        shown = setup if 0 <= setup < math.inf else 0.0
        return Step(limit, shown, duration, cost, value, duration + counted, following)

    def walk(self, batches: Iterable[Batch], is_guess: bool = False) -> list[Step]:
        """The steps of a plan's batches in order, up to the first that is infeasible."""
        steps = []
        form = self.form
        states = list(self.starts)
        dones = [0 if form.whole else 0.0] * form.machines
        for label, size in batches:
            size = int(size) if form.whole else size
            machine = form.labels[label].get("machine", 0)
            if (step := self.run(states[machine], size, dones[machine], label, is_guess)) is None:
                break
            steps.append(step)
            states[machine] = step.state
            dones[machine] = dones[machine] + size
        return steps

    # The next four take the model and the instance, or their stand-ins.

    def outputs_of(
        self,
        model: object,
        instance: object,
        state: Sequence[Number],
        size: Number,
        done: Number,
        label: int,
    ) -> tuple[Number, Number, Number, Sequence[Number]]:
        """The largest limit, the setup, the duration and the next state."""
        found = self._steps[label](model, instance, state, size, done)
        if (found is None) != (label in self.skipped) and self.plan_form.stages:
            raise unsteady_skip(self.model, f"for{self._about(label).removeprefix(',')}")
        if label in self.skipped:
            return NO_LIMIT, 0.0, 0.0, state
        fault = (
            "step must return the setup, the duration, and a tuple for the next state that is as "
            "long as start's"
        )
        setup, duration, following = self._sequence(found, 3, fault)
        self._numbers((setup, duration), 2, fault)
        self._numbers(following, len(state), fault)
        return self.largest_limit(model, instance, state, label), setup, duration, following

    def largest_limit(
        self, model: object, instance: object, state: Sequence[Number], label: int
    ) -> Number:
        """The largest of the numbers that ``limits`` gives before a batch; NaN if any is."""
        found = self._limits[label](model, instance, state)
        self._numbers(found, None, "limits must return a tuple of numbers")
        return functools.reduce(_larger, map(_real, found)) if found else NO_LIMIT

    def cost_of(
        self, model: object, instance: object, state: Sequence[Number], setup: Number,
        duration: Number, size: Number, done: Number, label: int,
    ) -> Number:  # fmt: skip
        if self.hooks.cost is None or label in self.skipped:
            return 0.0
        values = {"instance": instance, "state": state, "size": size, "done": done}
        times = {"setup": setup, "duration": duration}
        cost = self.hooks.cost.call(model, values | times | self._arguments[label])
        return self._numbers([cost], 1, "cost must return a number")[0]

    def box_of(self, model: object, instance: object, *box: object) -> Sequence[Any]:
        """What the model's ``boxes`` gives for a low state, a high state, a size and the parts
        done.
        """
        fault = "boxes must return a setup, a duration, and two states"
        assert self.hooks.boxes
        values = dict(zip(STEP_HOOKS["boxes"].parameters, (instance, *box)))
        found = self._sequence(self.hooks.boxes.call(model, values), 4, fault)
        for end in found[2:]:
            self._numbers(end, len(self.starts[0]), fault)
        return found

    def _overflowing(self, state: State, size: Number, done: Number, label: int) -> Any:
        """``outputs_of``, with an overflow counting as infinity. Python's floats raise an error
        instead, so the rule is then run again on NumPy's.
        """
        try:
            return self.outputs_of(self.model, self.instance, state, size, done, label)
        except OverflowError as error:
            if "complex" in str(error):  # such a number has no value at any size
                raise
            sandbox = Sandbox(Recording(Formulas()))
        model = sandbox.convert(self.model)
        instance = sandbox.convert(self.instance)
        reals = tuple(x if isinstance(x, int) else np.float64(x) for x in state)
        for batch in ((size, done), (np.float64(size), np.float64(done))):
            try:
                return self.outputs_of(model, instance, reals, batch[0], batch[1], label)
            except (ConcretisationError, OverflowError, TypeError):
                continue
        raise OverflowError

    def _cost(
        self, state: State, setup: float, duration: float, size: Number, done: Number, label: int,
        is_excused: bool,
    ) -> float:  # fmt: skip
        """The batch's cost, where infinity forbids the batch.

        A cost that is negative or undefined is an error in the model, unless the batch
        ``is_excused`` because no feasible plan need have it.
        """
        try:
            cost = float(
                self.cost_of(self.model, self.instance, state, setup, duration, size, done, label)
            )
            fault = "" if cost >= 0 else f"it is {cost:g}"
        except InputError:
            raise
        except Exception as error:
            fault = explain(error)
        if fault and not is_excused:
            raise InputError(
                f"{self.name}: cost must be a number from 0 up, but for size {size:g} after "
                f"{done:g} parts{self._about(label)}, {fault}"
            )
        return math.inf if fault else cost

    def _is_excused(self, is_guess: bool) -> bool:
        """Whether a cost that is negative or undefined is no fault of the model."""
        return is_guess

    def _about(self, label: int) -> str:
        """A label's decisions and stage by name, each after a comma."""
        names = {**self.plan_form.names, "stage": self.plan_form.stages}
        arguments = self._arguments[label].items()
        return "".join(f", {key} {show(names[key][value])}" for key, value in arguments)

    def _sequence(self, values: object, length: int | None, fault: str) -> Sequence[Any]:
        if not isinstance(values, tuple | list) or length not in (None, len(values)):
            found = (
                f"{len(values)} values" if isinstance(values, tuple | list) else "a single value"
            )
            raise InputError(f"{self.name}: {fault}, not {found}")
        return values

    def _numbers(self, values: Any, length: int | None, fault: str) -> Sequence[Any]:
        for value in self._sequence(values, length, fault):
            if not isinstance(value, NUMBERS) and not (
                isinstance(value, np.ndarray) and not value.ndim
            ):
                if isinstance(value, complex):
                    raise ArithmeticError
                raise InputError(f"{self.name}: {fault}, but it holds {show(value)}")
        return values


def _arguments_by_label(form: Form) -> list[dict[str, int]]:
    """By label of an operation, the decisions and the stage that a hook may ask for."""
    arguments = {
        form.operation(label, stage): decisions | ({"stage": stage} if form.stages else {})
        for label, decisions in enumerate(form.labels)
        for stage in range(form.stage_count)
    }
    return [arguments[operation] for operation in sorted(arguments)]


def _real(value: Number) -> Number:
    """The value, with an exit where a symbol is complex."""
    if type(value) is Symbol:
        value.real_node()
    return value


def _larger(a: Number, b: Number) -> Number:
    """Like ``max``, for numbers or symbols, but NaN if either is."""
    if Symbol in (type(a), type(b)):
        return extreme(ops.MAXIMUM, a * 1.0, b * 1.0)
    return a if a > b or math.isnan(a) else b
