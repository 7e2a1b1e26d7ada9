"""The problem that a step rule amounts to."""

import math
from collections import Counter
from typing import Annotated, Any, ClassVar

import numpy as np

from lotbench import limits
from lotbench.errors import InputError
from lotbench.fields import Range, checked
from lotbench.jit import Routine
from lotbench.jit.routines import as_floats
from lotbench.modelling.arrays import Floats
from lotbench.modelling.checker import Verdict
from lotbench.modelling.hooks import STEP_HOOKS
from lotbench.modelling.problem import Problem, ceiling_over
from lotbench.modelling.schedule import Schedule
from lotbench.modelling.sizing import NO_DUE_DATE, Deadline, SizingProblem
from lotbench.modelling.spaces.decided import DecidedSizes
from lotbench.modelling.spaces.sizes import SizeSpace
from lotbench.rules.evaluators import additive, line
from lotbench.rules.shop import checker, timing
from lotbench.rules.shop.form import Form, read_form
from lotbench.rules.shop.hooks import read_hooks
from lotbench.rules.shop.rule import Batch, Rule, State
from lotbench.rules.verification.checked import CheckedRule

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
    def step(*arguments: Any, **decisions: Any) -> tuple[float, float, State] | None:
        """What one batch does. Define it as ``step(instance, state, size, done)``.

        Args:
            arguments: The ``instance``, the ``state`` before the batch, its ``size``, and the
                parts that are ``done`` before it.
            decisions: Any of ``choice``, ``item``, ``machine`` and ``stage`` that it names, as
                indices.

        Returns:
            The setup before the batch, its duration, and the next state; or None for a stage that
            the batch skips.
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

    @property
    def checked_rule(self) -> CheckedRule:
        """The rule on this instance, with its translation if that is faithful."""
        if not hasattr(self, "_checked_rule"):
            self._checked_rule = CheckedRule(Rule(type(self), self.instance))
        return self._checked_rule

    @property
    def rule(self) -> Rule:
        """The rule on this instance, as the user's Python."""
        return self.checked_rule.rule


def batches_of(problem: Problem, plan: Floats) -> list[Batch]:
    """A plan's labels and sizes."""
    if isinstance(problem.space, DecidedSizes):
        return list(problem.space.batches(plan))
    return [(0, size) for size in problem.sizes_of(np.asarray(plan))]


class StepProblem(StepRule, SizingProblem):
    """A model that says what one batch does. ``exact`` proves optima from that alone.

    Define the static method ``step``, and ``start`` if the model has a state. The optional hooks
    are ``limits``, ``size_range``, ``choices``, ``items``, ``machines``, ``stages``,
    ``deliveries``, ``cost``, ``flow_time_weight`` and ``boxes``; the manual's page on models of
    your own describes each.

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

    space: SizeSpace | DecidedSizes  # type: ignore[assignment]
    extra_constraints = 1
    scored_by = ("compute", "fitness", "measure", "longest_span")  # whatever the rule is

    def __init_subclass__(cls, **options: object) -> None:
        """A proof for one particular rule rests on its hooks too."""
        super().__init_subclass__(**options)
        cls.scored_by = vars(cls).get("scored_by", (*Problem.scored_by, "objective", *STEP_HOOKS))

    def __init__(self, instance: Any, max_batches: int | None = None) -> None:
        self.instance = instance
        self._asked_batches = max_batches
        self._compile()
        form = self.rule.plan_form
        if form.due_date == NO_DUE_DATE and not form.objective:
            raise InputError(
                f"{type(self).__name__}: flow time is measured to a due date, so its instance "
                "needs a due_date, or the model deliveries; or give it an objective and a cost"
            )
        if form.names or form.deliveries:
            self.integer_sizes = form.whole
            self.prepare()
            space = self._space_by_sketches(max_batches)
            self.max_batches = space.width // (2 if form.names else 1)
            Problem.__init__(self, instance, space, 2, 2 * form.parts * form.due_date)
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
        if getattr(cls, "objective", None) is None:  # every run asks, and reading the hooks is slow
            return None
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
            return math.ceil(instance.parts)
        return math.ceil(read_form(cls, read_hooks(cls), instance).parts)

    def catch_up(self) -> None:
        if self.checked_rule.outdated:
            StepProblem.__init__(self, self.instance, self._asked_batches)

    def doubt_of_claims(self, plan: Floats | None) -> str | None:
        batches = [] if plan is None else batches_of(self, plan)
        if batches and (doubt := timing.doubt_of_precision(self.rule, batches)):
            return doubt
        return self.checked_rule.doubt(timing.operations_of(self.rule.plan_form, batches))

    def caveat(self, proved: bool) -> str:
        surprise = self.checked_rule.rule.surprise
        return surprise and f"batches count as infeasible where the rule raises, as at {surprise}"

    def measure(self, sizes: Floats) -> tuple[Floats, ...]:
        if (translation := self.checked_rule.translation) and translation.outdated:
            self._compile()
        out = np.full((3, len(sizes)), np.nan)
        routine = self._evaluator()
        if routine and self.rule.plan_form.is_additive:
            additive.measure(routine.constants, as_floats(sizes), out)
        elif routine:
            out[:] = routine.over_rows(sizes, sizes, 3).T
        for row in np.flatnonzero(np.isnan(out[0])):
            out[:, row] = timing.measure(self.rule, _batches_in(self.rule.plan_form, sizes[row]))
        return tuple(out)

    def scorer(self) -> Routine | None:
        return self._evaluator() if self.keeps_evaluator_of(StepProblem) else None

    def schedule(self, plan: Floats) -> Schedule:
        return timing.schedule(self.rule, batches_of(self, plan))

    def check(self, schedule: Schedule) -> Verdict:
        labels = [0] * len(schedule.batches)
        if isinstance(self.space, DecidedSizes):
            labels = list(map(int, self.space.plan_from(schedule.batches)[::2]))
        sizes = [batch.size for batch in schedule.batches]
        return checker.check(self.rule, schedule, list(zip(labels, sizes)))

    def _last_due_date(self) -> float:
        if not hasattr(self, "_checked_rule"):  # a hand-coded model has not read its rule
            return super()._last_due_date()
        return self.rule.plan_form.due_date

    def _first_due_date(self) -> float:
        deliveries = self.rule.plan_form.deliveries if hasattr(self, "_checked_rule") else ()
        return deliveries[0].due_date if deliveries else self._last_due_date()

    def _compile(self) -> None:
        self._checked_rule = CheckedRule(Rule(type(self), self.instance))
        self._routine: tuple[Deadline, Routine] | None = None

    def _evaluator(self) -> Routine | None:
        """The compiled evaluator with its constants, unless the rule runs in plain Python."""
        if (translation := self.checked_rule.translation) is None:
            return None
        deadline = self.deadline
        if self._routine is None or self._routine[0] != deadline:
            if self.rule.plan_form.is_additive:
                routine = Routine(additive.score, additive.model_of(translation, deadline))
            else:
                routine = Routine(line.score, line.model_of(translation, deadline))
            self._routine = deadline, routine
        return self._routine[1]

    def _space_by_sketches(self, max_batches: int | None) -> SizeSpace | DecidedSizes:
        """By default, with room for half as many again, plus four, as regular plans want."""
        form = self.rule.plan_form
        items = len(form.demands)
        if max_batches is not None:
            most = checked("max_batches", max_batches, Annotated[int, Range(1, limits.BATCHES)])
            space = _space(form, -(-most // items))
            space.cap_was_given = True
            return space
        dates = len({each.due_date for each in form.deliveries})
        cap = limits.MAX_BATCHES // items
        if form.whole:
            cap = min(cap, max(form.demands))
        slots = max(8, min(4 * dates, cap))
        while True:
            plans = _space(form, slots).sketch(np.random.default_rng(0), 64)
            value, span, excess = self.measure(plans)
            best = [np.where(excess > 0, np.inf, column).argmin() for column in (value, span)]
            wanted = max(_most_of_one_item(form, plans[row]) for row in best)
            if slots >= cap or (2 * wanted <= slots and excess.min() <= 0):
                return _space(form, min(int(1.5 * wanted) + 4, cap) if excess.min() <= 0 else cap)
            slots = min(2 * slots, cap)


def _batches_in(form: Form, row: Floats) -> list[Batch]:
    """The labels and sizes in a padded row."""
    numbers = row.tolist()
    pairs = zip(map(int, numbers[::2]), numbers[1::2]) if form.names else enumerate(numbers)
    return [(label if form.names else 0, size) for label, size in pairs if size]


def _most_of_one_item(form: Form, row: Floats) -> int:
    """The most batches that any one item has in a plan."""
    return max(Counter(form.item_of(label) for label, _ in _batches_in(form, row)).values())


def _space(form: Form, slots: int) -> SizeSpace | DecidedSizes:
    """The space in which each item has room for so many batches."""
    space: SizeSpace | DecidedSizes
    if form.names:
        space = DecidedSizes(
            form.names, form.demands, slots, form.ranges, form.whole, form.has_shared_dates
        )
    else:
        room = min(slots, form.parts) if form.whole else slots
        space = SizeSpace(form.parts, room, form.whole, (form.least, form.most))
    space.deliveries = form.deliveries
    return space
