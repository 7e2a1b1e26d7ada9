"""A model that says only which batches a plan stands for, to be packed back from the due date."""

import inspect
import math
import numbers
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lotbench.errors import InputError, show
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.modelling.checker import Verdict, check_timeline, time_rounding, time_tolerances
from lotbench.modelling.hook_callers import is_called_nearby, leave_in_doubt
from lotbench.modelling.hooks import parameters_of, pass_over, refuse_step_hooks
from lotbench.modelling.problem import Problem, Scores, ceiling_over
from lotbench.modelling.schedule import Batch, Schedule, Work, leads, pack_backward, pack_from_zero
from lotbench.modelling.sizing import NO_DUE_DATE, longest_span_for
from lotbench.modelling.spaces.decoded import Space
from lotbench.modelling.spaces.labelled import ItemSizes, MachineSizes
from lotbench.modelling.spaces.permutations import Permutations
from lotbench.modelling.spaces.public import ChoiceSizes, Sizes

ShopSpace = Sizes | ChoiceSizes | ItemSizes | MachineSizes | Permutations | Space


class ShopProblem(Problem):
    """A model that names its space of plans, and lists the batches of a plan.

    Define ``make_space`` and ``work``. lotbench packs the batches back from the due date, and
    scores, checks and draws them. With ``objective`` set to a name, ``cost(self, schedule)`` gives
    the value. ``limits(self, schedule)`` may give numbers that must be at most 0.

    Args:
        instance: The data. It needs a ``due_date``, unless each ``Work`` has one or the model
            has an objective of its own.

    Example:
        Two machines in a row::

            class TwoMachines(lotbench.ShopProblem):
                def make_space(self):
                    return lotbench.Sizes(self.instance.parts)

                def work(self, plan):
                    for size in self.space.batches(plan):
                        yield lotbench.Work(size, [2.0 * size, 1.5 * size], setup=3.0)
    """

    space: ShopSpace
    extra_constraints = 0
    scored_by = (*Problem.scored_by, "make_space", "schedule", "objective", "cost")

    def __init__(self, instance: Any) -> None:
        self.verify_declared_hooks()
        self.instance = instance
        self.space = None  # type: ignore[assignment]
        self.space = self.make_space()
        # A space of the user's own can read the field itself. One of ours must be told.
        if not getattr(instance, "integer_sizes", True) and hasattr(self.space, "allow_real_sizes"):
            self.space.allow_real_sizes()
        self._objective = self.name_of_objective()
        plan = self.space.sample(np.random.default_rng(0), 1)[0]
        work = self._work(plan)
        dates = [job.due_date for job in work if job.due_date is not None]
        self._horizon = getattr(instance, "due_date", None) or max(dates, default=NO_DUE_DATE)
        if self._horizon == NO_DUE_DATE and not self._objective:
            raise InputError(
                f"{type(self).__name__}: its instance, or each Work, needs a due_date; "
                "or give the model an objective and a cost"
            )
        schedule = self.schedule(plan)
        if not self.extra_constraints and self._has_limits():
            self.extra_constraints = int(np.size(self.limits(schedule)))
        self._work_tells_plan = self._can_tell_plan_from(schedule)
        ceiling = 2 * sum(job.size for job in work) * max([self._horizon, *dates])
        super().__init__(instance, self.space, 1 + self.extra_constraints, ceiling)
        if self._objective:
            self.ceiling = ceiling_over(self._own_value(schedule))

    @classmethod
    def verify_declared_hooks(cls) -> None:
        named = isinstance(getattr(cls, "objective", None), str)
        has_cost = cls._takes_schedule("cost")
        refuse_step_hooks(cls, but=[n for n in ("cost", "limits") if cls._takes_schedule(n)])
        if named and not has_cost:
            pass_over(cls, "objective", "it needs a method cost(self, schedule)")
        if has_cost and not named:
            pass_over(cls, "cost", 'set objective to its name, as in objective = "total cost"')
        if cls.extra_constraints and not callable(getattr(cls, "limits", None)):
            raise InputError(
                f"{cls.__name__}: extra_constraints = {show(cls.extra_constraints)}, "
                "so define limits(self, schedule)"
            )

    @classmethod
    def was_misread(cls) -> bool:
        has_cost = bool(cls.name_of_objective())
        cost_was_missed = has_cost and parameters_of(cls, "cost")[-1].name != "schedule"
        return cost_was_missed or (cls._has_limits() and not cls.extra_constraints)

    @classmethod
    def name_of_objective(cls) -> str | None:
        name = getattr(cls, "objective", None)
        is_named = isinstance(name, str) and bool(name.strip())
        return name if is_named and cls._takes_schedule("cost") else None

    @classmethod
    def _has_limits(cls) -> bool:
        return cls._takes_schedule("limits")

    @classmethod
    def _takes_schedule(cls, name: str) -> bool:
        """Whether the method is a hook. One that takes a ``plan`` is for the model's own use."""
        if not callable(getattr(cls, name, None)):
            return False
        if name == "limits" and cls.extra_constraints:
            return True
        parameters = parameters_of(cls, name)
        if inspect.isfunction(inspect.getattr_static(cls, name)):
            parameters = parameters[1:]
        if not parameters or any(each.default is each.empty for each in parameters[1:]):
            return False
        if parameters[0].name == "schedule":
            return True
        if parameters[0].name in ("plan", "instance"):
            return False
        if not is_called_nearby(cls, name):
            return True
        if name == "limits" or isinstance(getattr(cls, "objective", None), str):
            leave_in_doubt(cls, name, "other code calls it", "call its parameter schedule")
        return False

    def _can_tell_plan_from(self, schedule: Schedule) -> bool:
        """It cannot if ``work`` leaves out a name that the space needs, such as the item's."""
        if not hasattr(self.space, "plan_from"):
            return False
        try:
            self.space.read(self.space.plan_from(schedule.batches))
        except InputError:
            return False
        return True

    @abstractmethod
    def make_space(self) -> ShopSpace:
        """Say what the plans of ``self.instance`` are.

        Returns:
            ``Sizes``, ``ChoiceSizes``, ``ItemSizes``, ``MachineSizes``, ``Permutations``, or a
            ``Space`` of your own. It becomes ``self.space``.
        """

    @abstractmethod
    def work(self, plan: Floats) -> Iterable[Work]:
        """List the batches of a plan.

        Args:
            plan: One row of ``self.space``.

        Returns:
            A ``Work`` for each batch, in processing order, or at least in order on each machine.
        """

    def compute(self, plans: Floats) -> Scores:
        horizon = self._horizon
        if not (self.extra_constraints or self._objective):
            rows: list[Sequence[float]]
            rows = [_flow_time_and_lateness(self._work(plan), horizon) for plan in plans]
        else:
            rows = [self._measures_of(self.schedule(plan)) for plan in plans]
        found = np.array(rows, dtype=float)
        return Scores(found[:, 0], found[:, 1:])

    def _measures_of(self, schedule: Schedule) -> Sequence[float]:
        """A schedule's value, and then its constraints with their tolerances."""
        allowance = _allowance(schedule.due_dates[0], self._horizon)
        lateness = -schedule.start / self._horizon - allowance
        limits = (excess - TOLERANCE for excess in self._own_limits(schedule))
        return [self._own_value(schedule), lateness, *limits]

    def schedule(self, plan: Floats) -> Schedule:
        if self._horizon == NO_DUE_DATE:
            return pack_from_zero(self._work(plan))
        return pack_backward(self._work(plan), self._horizon)

    def check(self, schedule: Schedule) -> Verdict:
        # If the space can tell a plan from its batches, their times are checked too.
        model = schedule
        if self._work_tells_plan and hasattr(self.space, "plan_from"):
            model = self.schedule(self.space.read(self.space.plan_from(schedule.batches))[0][0])
        expected = _by_machine(model)
        setups = {
            id(b): [o.start - o.setup_start for o in twin.operations]
            for b, twin in zip(_by_machine(schedule), expected)
        }
        violations = check_timeline(schedule, [setups[id(batch)] for batch in schedule.batches])
        slacks = dict(zip(map(id, schedule.batches), time_tolerances(schedule)))
        for batch, twin in zip(_by_machine(schedule), expected):
            took, needs = ([o.end - o.start for o in b.operations] for b in (batch, twin))
            same = len(took) == len(needs) and np.allclose(took, needs, 0, slacks[id(batch)])
            if not same or not math.isclose(batch.size, twin.size):
                violations.append(
                    f"the batch at {batch.start:.10g} should be {twin.size:g} parts in {needs}"
                )
        violations += [
            f"limit {number} is passed by {excess:.6g}"
            for number, excess in enumerate(self._own_limits(schedule), 1)
            if excess > 1.001 * TOLERANCE
        ]
        parts = sum(batch.size for batch in schedule.batches)
        return Verdict(self._own_value(schedule), parts * time_rounding(schedule), violations)

    def _own_value(self, schedule: Schedule) -> float:
        if not self._objective:
            return schedule.flow_time()
        cost = self.cost(schedule)
        if not (isinstance(cost, numbers.Real) and 0 <= float(cost) < math.inf):
            raise InputError(
                f"{type(self).__name__}.cost must be a number from 0 up, but is {show(cost)} for "
                f"the sizes {show([batch.size for batch in schedule.batches])}"
            )
        return float(cost)

    def _own_limits(self, schedule: Schedule) -> Sequence[float]:
        found = self.limits(schedule) if self.extra_constraints else ()
        if np.shape(found) != (self.extra_constraints,) or np.isnan(found).any():
            raise InputError(
                f"{type(self).__name__}.limits must return extra_constraints = "
                f"{self.extra_constraints} numbers, not {show(found)}"
            )
        return found

    def _work(self, plan: Floats) -> Sequence[Work]:
        work = list(self.work(plan) or ())
        if not work or (
            set(map(type, work)) != {Work} and not all(isinstance(job, Work) for job in work)
        ):
            raise InputError(
                f"{type(self).__name__}.work must give a lotbench.Work for each batch, "
                f"not {show(work)}"
            )
        return work


def _allowance(first_due_date: float, horizon: float) -> float:
    """How far a start may lie before 0, as a share of the horizon."""
    if first_due_date >= horizon or horizon == NO_DUE_DATE:
        return TOLERANCE
    return longest_span_for(first_due_date, horizon) / horizon - 1


def _flow_time_and_lateness(work: Sequence[Work], horizon: float) -> tuple[float, float]:
    """The flow time, and the constraint that the start does not lie before 0.

    For lines that share no machine or date, this is what ``leads`` would give, without its lists.
    """
    taken: dict[object, Any] = {}
    flow_time = span = 0.0
    size: Any
    duration: Any
    setup: Any
    try:
        for size, duration, setup, _, machine, _, due_date in reversed(work):
            if due_date is not None or type(machine) is tuple:
                raise TypeError
            if type(duration) is not list:
                start = taken.get(machine, 0.0) + float(duration)
                taken[machine] = start + float(setup)
            else:
                start = 0.0
                stage = len(duration)
                line = taken.get(machine) or taken.setdefault(machine, [0.0] * stage)
                setups = setup if type(setup) is list else [float(setup)] * stage
                if not len(line) == len(setups) == stage:
                    raise TypeError
                while stage:
                    stage -= 1
                    start = (start if start > line[stage] else line[stage]) + duration[stage]
                    line[stage] = start + setups[stage]
            flow_time += size * start
            span = start if start > span else span
    except TypeError:  # the general case
        starts = [route[0][1] for route in leads(work, horizon)]
        dues = (0.0 if job.due_date is None else horizon - job.due_date for job in reversed(work))
        waits = (job.size * (start - due) for job, start, due in zip(reversed(work), starts, dues))
        first_due_date = min(horizon if job.due_date is None else job.due_date for job in work)
        return sum(waits), max(starts) / horizon - 1 - _allowance(first_due_date, horizon)
    return flow_time, span / horizon - 1 - TOLERANCE


def _by_machine(schedule: Schedule) -> list[Batch]:
    return sorted(schedule.batches, key=lambda batch: batch.machine or "")
