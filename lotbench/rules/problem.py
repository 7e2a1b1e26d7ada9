"""The problem that a step rule amounts to."""

import functools
import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np

from lotbench import limits
from lotbench.errors import InputError
from lotbench.fields import Range, checked
from lotbench.jit import Routine
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.modelling.checker import (
    Verdict,
    check_timeline,
    time_rounding,
    time_tolerance,
    wrong_total,
)
from lotbench.modelling.hooks import STEP_HOOKS
from lotbench.modelling.problem import Problem, ceiling_over
from lotbench.modelling.schedule import Schedule, Work, pack_backward, pack_from_zero
from lotbench.modelling.sizing import NO_DUE_DATE, UNDEFINED, SizingProblem, due_date_of
from lotbench.modelling.spaces.decided import DecidedSizes
from lotbench.rules import evaluator
from lotbench.rules.checked import CheckedRule
from lotbench.rules.form import read_form
from lotbench.rules.hooks import read_hooks
from lotbench.rules.rule import Batch, Rule, State, Step

__all__ = ["State", "StepProblem", "StepRule", "batches_of"]


class StepRule:
    """What one batch does. ``exact`` needs nothing else."""

    instance: Any
    boxes: ClassVar[Any] = None
    """Optional: ``boxes(instance, low, high, size, done)``, for all states between two. It returns
    the least setup, the least duration, and two states between which all next ones lie."""

    @staticmethod
    def start(instance: Any) -> State:
        """The state before the first batch.

        Args:
            instance: The data. It may ask for ``machine`` too.

        Returns:
            A tuple of numbers; by default an empty one.
        """
        return ()

    @staticmethod
    def step(*arguments: Any, **decisions: Any) -> tuple[float, float, State]:
        """What one batch does. Define it as ``step(instance, state, size, done)``.

        Args:
            arguments: The ``instance``, the ``state`` before the batch, its ``size``, and the
                parts that are ``done`` before it.
            decisions: Any of ``choice``, ``item`` and ``machine`` that it names, as indices.

        Returns:
            The setup before the batch, its duration, and the next state.
        """
        raise InputError("a StepProblem needs a static method step")

    step.__func__.is_missing = True  # type: ignore[attr-defined]

    @staticmethod
    def limits(instance: Any, state: State) -> tuple[float, ...]:
        """The model's own constraints, which are checked before each batch.

        Args:
            instance: The data.
            state: The state before the batch. It may ask for decisions too.

        Returns:
            Numbers that must be at most 0.
        """
        return ()

    @functools.cached_property
    def checked_rule(self) -> CheckedRule:
        """The rule on this instance, with its translation if that is faithful."""
        return CheckedRule(type(self), self.instance)

    @property
    def rule(self) -> Rule:
        """The rule on this instance, as the user's Python."""
        return self.checked_rule.rule


def batches_of(problem: Any, plan: Any) -> list[Batch]:
    """A plan's labels and sizes."""
    if isinstance(problem.space, DecidedSizes):
        return list(problem.space.batches(plan))
    return [(0, size) for size in problem.sizes_of(np.asarray(plan))]


class StepProblem(StepRule, SizingProblem):
    """A model that says what one batch does. ``exact`` proves optima from that alone.

    Define the static method ``step``, and ``start`` if the model has a state. The optional hooks
    are ``limits``, ``size_range``, ``choices``, ``items``, ``machines``, ``cost`` and ``boxes``;
    the manual's page on models of your own describes each.

    Args:
        instance: The data.
        max_batches: The most batches that a searcher's vector can give. It is no constraint.

    Example:
        A machine that slows down with use::

            class AgeingInstance(lotbench.SingleMachineInstance):
                ageing: float

            @lotbench.problem("ageing", AgeingInstance)
            class Ageing(lotbench.StepProblem):
                @staticmethod
                def start(instance):
                    return (0.0,)

                @staticmethod
                def step(instance, state, size, done):
                    (use,) = state
                    duration = size * instance.processing_time * (1 + use) ** instance.ageing
                    return instance.setup_time, duration, (use + duration,)
    """

    space: Any
    extra_constraints = 1
    scored_by = ("compute", "fitness", "measure", "longest_span")  # whatever the rule is

    def __init_subclass__(cls, **options: Any) -> None:
        """A proof for one particular rule rests on its hooks too."""
        super().__init_subclass__(**options)
        cls.scored_by = vars(cls).get("scored_by", (*Problem.scored_by, "objective", *STEP_HOOKS))

    def __init__(self, instance: Any, max_batches: int | None = None) -> None:
        self.instance = instance
        self._asked_batches = max_batches
        self.checked_rule = CheckedRule(type(self), instance)
        form = self.checked_rule.rule.form
        if due_date_of(instance) == NO_DUE_DATE and not form.objective:
            raise InputError(
                f"{type(self).__name__}: flow time is measured to a due date, so its instance "
                "needs a due_date; or give the model an objective and a cost"
            )
        if form.names:
            self.integer_sizes = True
            self.prepare()
            space = self._space_with_decisions(max_batches)
            self.max_batches = space.width // 2
            Problem.__init__(self, instance, space, 2, 2 * form.parts * due_date_of(instance))
        else:
            self._allowed_sizes = form.least, form.most
            super().__init__(instance, max_batches)
        if form.objective:
            values = self.measure(self.space.sketch(np.random.default_rng(0), 8))[0]
            self.ceiling = ceiling_over(
                float(min(values[values > 0], default=min(self.ceiling, 1e30)))
            )

    @property
    def obstacle(self) -> str | None:
        """Why the rule runs in plain Python, if it does."""
        return self.checked_rule.obstacle

    @classmethod
    def name_of_objective(cls) -> str | None:
        return read_hooks(cls).objective

    @classmethod
    def verify_declared_hooks(cls) -> None:
        read_hooks(cls)

    @classmethod
    def was_misread(cls) -> bool:
        return read_hooks(cls).were_misread

    @classmethod
    def parts_in(cls, instance: Any) -> int:
        if hasattr(instance, "parts"):
            return int(instance.parts)
        return read_form(cls, read_hooks(cls), instance).parts

    def catch_up(self) -> None:
        if self.checked_rule.outdated:
            StepProblem.__init__(self, self.instance, self._asked_batches)

    def doubt_of_claims(self, plan: Floats | None) -> str | None:
        return self.checked_rule.doubt([] if plan is None else batches_of(self, plan))

    def caveat(self, proved: bool) -> str:
        surprise = self.checked_rule.rule.surprise
        return surprise and f"batches count as infeasible where the rule raises, as at {surprise}"

    def measure(self, sizes: Floats) -> tuple[Floats, ...]:
        if (translation := self.checked_rule.translation) and translation.outdated:
            self.checked_rule = CheckedRule(type(self), self.instance)
        out = np.full((3, len(sizes)), np.nan)
        if model := self._compiled_model():
            evaluator.measure(model, np.ascontiguousarray(sizes, dtype=float), out)
        for row in np.flatnonzero(np.isnan(out[0])):
            out[:, row] = self._measure_plainly(sizes[row].tolist())
        return tuple(out)

    def scorer(self) -> Routine | None:
        model = self.keeps_evaluator_of(StepProblem) and self._compiled_model()
        return Routine(evaluator.score, model) if model else None

    def schedule(self, plan: Floats) -> Schedule:
        batches = batches_of(self, plan)
        labels = getattr(self.space, "labels", [{}])
        times = [(step.duration, step.setup) for step in self.checked_rule.rule.walk(batches)]
        times += [(0.0, 0.0)] * (len(batches) - len(times))
        work = [Work(size, *pair, **labels[label]) for (label, size), pair in zip(batches, times)]
        due_date = due_date_of(self.instance)
        return pack_from_zero(work) if due_date == NO_DUE_DATE else pack_backward(work, due_date)

    def check(self, schedule: Schedule) -> Verdict:
        rule = self.checked_rule.rule
        form = rule.form
        slack = time_tolerance(schedule)
        sizes = [b.size for b in schedule.batches]
        labels = (
            map(int, self.space.plan_from(schedule.batches)[::2])
            if form.names
            else [0] * len(sizes)
        )
        batches = list(zip(labels, sizes))
        steps = rule.walk(batches)
        violations = [
            f"batch {number} has {size:g} parts; size_range allows {form.least_for(label):g} to "
            f"{form.most_for(label):g} here"
            for number, (label, size) in enumerate(batches, 1)
            if not form.allows(label, size, TOLERANCE)
        ]
        if len(steps) < len(sizes):
            violations.append(f"batch {len(steps) + 1} gets a negative, infinite or undefined time")
        violations += check_timeline(schedule, [[step.setup] for step in steps])
        violations += wrong_total(schedule, form.parts) or self._wrong_items(batches)
        for number, (batch, step) in enumerate(zip(schedule.batches, steps), 1):
            if not math.isclose(batch.end - batch.start, step.duration, rel_tol=0, abs_tol=slack):
                violations.append(f"batch {number} should take {step.duration:.10g}")
            if step.limit > 1.001 * TOLERANCE:
                violations.append(f"before batch {number}, a limit is passed by {step.limit:.6g}")
        remark = "" if violations else self._unseen_limit(steps[-1], *batches[-1])
        if form.objective:
            return Verdict(math.fsum(step.cost for step in steps), 0.0, violations, remark=remark)
        return Verdict(
            schedule.flow_time(), form.parts * time_rounding(schedule), violations, remark=remark
        )

    def _wrong_items(self, batches: list[Batch]) -> list[str]:
        form = self.checked_rule.rule.form
        made = [0] * len(form.demands)
        for label, size in batches if "item" in form.names else ():
            made[form.labels[label]["item"]] += size
        return [
            f"the sizes of item {name} add up to {parts:g}, not {demand}"
            for name, parts, demand in zip(form.names.get("item", ()), made, form.demands)
            if parts != demand
        ]

    def _unseen_limit(self, last: Step, label: int, size: float) -> str:
        """A capacity that is written as a limit on the state misses the last batch."""
        rule = self.checked_rule.rule
        if size not in last.state:
            return ""
        try:
            excess = rule.largest_limit(rule.model, rule.instance, last.state, label)
        except (ArithmeticError, ValueError, LookupError):
            return ""
        if not excess > TOLERANCE:
            return ""
        return (
            f"warning: limits is checked before each batch, so it never sees the last one, of "
            f"{size:g} parts, which passes it by {excess:.6g}; to limit sizes, define size_range"
        )

    def _compiled_model(self) -> evaluator.Model | None:
        if (translation := self.checked_rule.translation) is None:
            return None
        program = translation.float_program
        form = translation.rule.form
        return evaluator.Model(
            program,
            translation.starts,
            translation.machine_of,
            bool(form.names),
            bool(form.objective),
            translation.ranges,
            self.deadline,
        )

    def _measure_plainly(self, row: Sequence[float]) -> tuple[float, float, float]:
        rule = self.checked_rule.rule
        form = rule.form
        pairs = zip(map(int, row[::2]), row[1::2]) if form.names else ((0, size) for size in row)
        batches = [pair for pair in pairs if pair[1]]
        if not all(form.allows(label, size, TOLERANCE) for label, size in batches):
            return 0.0, 0.0, UNDEFINED
        if len(steps := rule.walk(batches)) < len(batches):
            return 0.0, 0.0, UNDEFINED
        value = 0.0
        spans = [0.0] * form.machines
        for (label, _), step in zip(batches, steps):
            value += step.cost
            spans[form.labels[label].get("machine", 0)] += step.span
        return value, max(spans), min(max(step.limit for step in steps) - TOLERANCE, UNDEFINED)

    def _space_with_decisions(self, max_batches: int | None) -> DecidedSizes:
        """By default, with room for half as many again, plus four, as regular plans want."""
        form = self.checked_rule.rule.form

        def space(slots: int) -> DecidedSizes:
            return DecidedSizes(form.names, form.demands, slots, form.ranges)

        if max_batches is not None:
            most = checked("max_batches", max_batches, Annotated[int, Range(1, limits.BATCHES)])
            return space(-(-most // len(form.demands)))
        slots = 8
        cap = min(max(form.demands), limits.MAX_BATCHES // len(form.demands))
        while True:
            plans = space(slots).sketch(np.random.default_rng(0), 64)
            value, span, excess = self.measure(plans)
            items = np.array([label.get("item", 0) for label in form.labels])
            wanted = max(
                np.bincount(items[plans[row, ::2].astype(int)], plans[row, 1::2] > 0).max()
                for row in (
                    np.where(excess > 0, np.inf, column).argmin() for column in (value, span)
                )
            )
            if slots >= cap or (2 * wanted <= slots and excess.min() <= 0):
                return space(min(int(1.5 * wanted) + 4, cap) if excess.min() <= 0 else cap)
            slots = min(2 * slots, cap)
