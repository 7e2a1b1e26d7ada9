"""What the models with one item and one due date share: a plan is a list of sizes."""

import functools
import math
import sys
from abc import abstractmethod
from typing import Annotated, Any, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from lotbench import limits
from lotbench.errors import InputError
from lotbench.fields import DEMAND, DueDate, Range, checked
from lotbench.jit import helper
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem, Scores, ceiling_over
from lotbench.modelling.spaces.sizes import SizeSpace


class SizingInstance(Instance):
    """A demand for one item, with one due date. Subclass it to add a model's own fields.

    A subclass that allows real sizes adds the field ``integer_sizes``.
    """

    parts: Annotated[int, DEMAND] = Field(description="n: the demand, in parts.")
    due_date: DueDate = Field(
        description="d: the time, counted from 0, at which all parts are due."
    )

    @model_validator(mode="after")
    def _whole_demand_for_whole_sizes(self) -> Self:
        if getattr(self, "integer_sizes", True):
            for fault in DEMAND.fault_of_fraction("parts", self.parts):
                raise ValueError(fault)
        return self


Sized = TypeVar("Sized", bound=Instance)
UNDEFINED = 1e6
"""The violation of a plan for which a model has no value. Its flow time is given as 0."""

SPAN_ROUNDING = 8 * sys.float_info.epsilon
"""Half of what the checker allows for rounding, so that it accepts whatever an evaluator does."""
NO_DUE_DATE = 1e100
"""Stands in where an instance has none. Infinity would give NaN under a multiplier of 0."""


def due_date_of(instance: Any) -> float:
    due_date = getattr(instance, "due_date", None)
    return NO_DUE_DATE if due_date is None else float(due_date)


def longest_span_for(first_due_date: float, last_due_date: float) -> float:
    """How long before the last due date a plan may start.

    The first batches serve the first date, so their start is judged against that one. Spans count
    back from the last date, and carry its rounding error.
    """
    if first_due_date == last_due_date:
        return last_due_date * (1 + TOLERANCE)
    return last_due_date + max(TOLERANCE * first_due_date, SPAN_ROUNDING * last_due_date)


class Deadline(NamedTuple):
    """The due date as compiled evaluators need it: as given, and with its tolerance."""

    due_date: float
    longest_span: float


@helper
def verdict_on(deadline: Deadline, flow_time: float, span: float, excess: float) -> float:
    """What a scorer returns. ``excess`` sums the further constraints that are above zero."""
    lateness = (span - deadline.longest_span) / deadline.due_date
    violation = (0.0 if lateness < 0 else lateness) + excess
    return flow_time if violation == 0 else -violation


class SizingProblem(Problem):
    """A model whose plans are batch sizes in processing order.

    Define ``measure``, ``schedule`` and ``check``. The encoding and the moves come from here.

    Args:
        instance: The data. Sizes are real if it has a field ``integer_sizes`` that is false.
        max_batches: The most batches that a vector can give; by default,
            ``default_max_batches()``. It is no constraint on plans.
    """

    space: SizeSpace
    extra_constraints = 0
    """How many columns ``measure`` returns after the flow time and the span."""
    _allowed_sizes: tuple[float, float] | None = None

    def __init__(self, instance: SizingInstance, max_batches: int | None = None) -> None:
        self.instance = instance
        self.integer_sizes: bool = getattr(instance, "integer_sizes", True)
        self.prepare()
        most = instance.parts if self.integer_sizes else limits.BATCHES
        cap_was_given = max_batches is not None
        if max_batches is None:
            max_batches = max(1, min(self.default_max_batches(), most, limits.MAX_BATCHES))
        else:
            allowed = Annotated[int, Range(1, limits.BATCHES)]
            max_batches = min(checked("max_batches", max_batches, allowed), most)
        space = SizeSpace(instance.parts, max_batches, self.integer_sizes, self._allowed_sizes)
        space.cap_was_given = cap_was_given and max_batches < most
        self.max_batches: int = space.width
        ceiling = 2 * instance.parts * self.deadline.due_date
        super().__init__(instance, space, 1 + self.extra_constraints, ceiling)
        if not self.measure.__module__.startswith("lotbench."):
            self._allow_for_a_cost()

    def _allow_for_a_cost(self) -> None:
        """A flow time is at most the parts times the span. Another objective has no such limit."""
        value, span, *_ = self._measured(self.space.sketch(np.random.default_rng(0), 8))
        if (value > 1.001 * self.instance.parts * span).any() and 2 * value.max() > self.ceiling:
            self.ceiling = ceiling_over(float(value[np.isfinite(value)].max(initial=self.ceiling)))

    def prepare(self) -> None:
        """Work out, from ``self.instance``, whatever ``measure`` needs."""

    @abstractmethod
    def measure(self, sizes: Floats) -> tuple[Floats, ...]:
        """The evaluator, for the model to define.

        Args:
            sizes: Shape (plans, batches), in processing order and padded with zeros.

        Returns:
            Arrays of shape (plans,): the flow times, the spans, and then ``extra_constraints``
            numbers that must be at most 0. A span runs from the first start to the due date.
        """

    def compute(self, plans: Floats) -> Scores:
        flow_time, span, *others = self._measured(plans)
        constraints = np.empty((len(plans), self.n_ieq_constr))
        due_date, longest_span = self.deadline
        constraints[:, 0] = (span - longest_span) / due_date
        for column, values in enumerate(others, 1):
            constraints[:, column] = values
        return Scores(flow_time, constraints)

    def _measured(self, sizes: Floats) -> tuple[Floats, ...]:
        columns = self.measure(sizes)
        count = 2 + self.extra_constraints
        found = [np.shape(column) for column in columns] if np.iterable(columns) else []
        if found[:1] != [(len(sizes),)] or len(found) != count or not set(found) <= {found[0], ()}:
            raise InputError(
                f"{type(self).__name__}.measure gets a matrix with a plan in each row, and must "
                f"return {count} arrays with a value for each plan, here of shape ({len(sizes)},): "
                f"flow times, spans and any further constraints. It returned the shapes {found}"
            )
        return columns

    @property
    def longest_span(self) -> float:
        """The longest span of a feasible plan: the last due date, with a tolerance of 1e-9 of the
        first.
        """
        return longest_span_for(self._first_due_date(), self._last_due_date())

    @property
    def deadline(self) -> Deadline:
        """The due date and ``longest_span``, for compiled code."""
        return Deadline(self._last_due_date(), self.longest_span)

    def _last_due_date(self) -> float:
        return due_date_of(self.instance)

    def _first_due_date(self) -> float:
        return self._last_due_date()

    @classmethod
    def with_due_date(cls, instance: Any, tightness: float | None) -> Instance:
        if due_date_of(instance) == NO_DUE_DATE:
            return super().with_due_date(instance, tightness)
        unbound = instance.replace(due_date=limits.LATEST_DUE_DATE)
        if tightness is not None:
            return due_between(unbound, 1 - tightness)
        slack = math.ceil(min(5 * regular_plans(unbound)[1], limits.LATEST_DUE_DATE))
        return instance.replace(due_date=max(instance.due_date, slack))

    def default_max_batches(self) -> int:
        """How many batches a vector should have room for.

        Even and evenly rising sizes are tried for N on a geometric ladder, until one is feasible
        and larger N have stopped doing better, by flow time or by span.

        Returns:
            Half as many again, plus four, as the best N.
        """
        parts = self.instance.parts
        most = min(parts, limits.MAX_BATCHES) if self.integer_sizes else limits.MAX_BATCHES
        best = np.full(2, np.inf)
        at = np.ones(2, dtype=np.int64)
        batches = 1
        allowed = False
        while batches <= most and (batches <= 3 * at.max() + 8 or not allowed):
            space = SizeSpace(parts, batches, self.integer_sizes, self._allowed_sizes)
            vectors = np.ones((2, space.n_var))
            vectors[1, 1:] = np.arange(1, space.n_var) / space.width
            value, span, *others = self._measured(space.decode(vectors))
            excess = functools.reduce(np.maximum, others, np.zeros(2))
            values = np.array(
                [np.where(excess < UNDEFINED, x, np.inf).min() for x in (value, span)]
            )
            at[values < best * (1 - 1e-6)] = space.width
            if not allowed and (allowed := excess.min() <= 0):
                at = np.maximum(at, space.width)
            best = np.minimum(best, values)
            batches = max(batches + 1, int(1.15 * batches))
        return int(1.5 * at.max()) + 4

    def sizes_of(self, plan: Floats) -> list[float]:
        """The batch sizes of a plan.

        Args:
            plan: One row, which may be padded.

        Returns:
            The sizes in processing order, as ints where they are whole.
        """
        sizes = self.space.trim(plan).tolist()
        return [int(size) for size in sizes] if self.integer_sizes else sizes


def regular_plans(instance: Any) -> tuple[float, float]:
    """Among plans of regular shapes, the least span, and the span of the least flow time."""
    problem = instance.problem()
    assert isinstance(problem, SizingProblem)
    plans = problem.space.sketch(np.random.default_rng(0), 400)
    if isinstance(problem.space, SizeSpace):
        plans[0] = 0.0
        plans[0, 0] = problem.space.parts
    flow_time, span, *others = problem.measure(plans)
    for constraint in others:
        flow_time[constraint > 0] = span[constraint > 0] = np.inf
    return float(span.min()), float(span[flow_time.argmin()])


def due_between(instance: Sized, share: float) -> Sized:
    """With the due date this share of the way from the one regular span to the other."""
    if not hasattr(instance, "due_date"):
        raise InputError(f"{instance.model} has no field due_date that could be made tight")
    shortest, of_best = regular_plans(instance)
    if math.isinf(of_best):
        raise InputError("no regular plan is feasible, so no due date can be set by them")
    due_date = shortest + share * (of_best - shortest)
    return instance.replace(due_date=float(np.ceil(1000 * due_date) / 1000))
