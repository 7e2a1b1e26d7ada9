"""The pymoo problem that every model builds on."""

import copy
import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pymoo.core.problem import Problem as PymooProblem

from lotbench.errors import Faults, InputError
from lotbench.jit import Routine
from lotbench.modelling.arrays import Floats, as_rows, is_empty
from lotbench.modelling.charging import PayingRun, paying_run_for
from lotbench.modelling.checker import Verdict
from lotbench.modelling.hooks import is_users, pass_over, refuse_step_hooks
from lotbench.modelling.instance import Instance
from lotbench.modelling.schedule import Schedule
from lotbench.modelling.spaces.space import PlanSpace


class Scores(NamedTuple):
    flow_time: Floats
    """One value per plan, feasible or not."""
    constraints: Floats
    """One row per plan; the plan is feasible if no entry is above zero."""


class Proof(NamedTuple):
    """How ``exact`` treats one class of problems. ``lotbench.proof`` makes it."""

    problem_type: type
    function: Callable[..., Any]
    plugin: str | None
    """How the method is named beside its claims, unless it is one of lotbench's."""


def ceiling_over(value: float) -> float:
    """For an objective of which only some values are known. Raising it again in a run would put
    the infeasible plans that an algorithm holds ahead of new feasible ones, so it is far above."""
    return max(min(1e12 * max(value, 1.0), 1e300), 2 * value)


def _named_objective(model: type) -> str | None:
    name = getattr(model, "objective", None)
    return name if isinstance(name, str) and name.strip() else None


class Problem(PymooProblem, ABC):
    """An instance as a pymoo problem on [0, 1]^n_var, with its constraints in ``G``.

    A *plan* is one row of numbers: batch sizes in processing order, padded with zeros, or for the
    batch processor the number of batches of each item in each interval.
    """

    instance: Any
    proof: ClassVar[Proof | None] = None
    """Set by ``lotbench.proof``."""

    redrawn_by: ClassVar[tuple[str, ...]] = ()
    """The options of its generator that also change what is drawn for other fields."""

    scored_by: ClassVar[tuple[str, ...]] = (
        "compute", "fitness", "measure", "longest_span", "unit_times", "prepare", "work",
        "start", "step", "limits",
    )  # fmt: skip
    """The attributes on which a plan's value rests. A proof holds while none is overridden."""

    def __init__(
        self, instance: Instance, space: PlanSpace, constraints: int, ceiling: float
    ) -> None:
        self.verify_declared_hooks()
        super().__init__(n_var=space.n_var, n_obj=1, n_ieq_constr=constraints, xl=0.0, xu=1.0)
        self.instance = instance
        self.space = space
        self.ceiling = ceiling
        """The least fitness of an infeasible plan. It rises if a feasible one reaches it."""
        self._paying_run: PayingRun | None = None

    @abstractmethod
    def compute(self, plans: Floats) -> Scores:
        """The evaluator, for the model to define. Algorithms call ``score``, which is counted."""

    @abstractmethod
    def schedule(self, plan: Floats) -> Schedule:
        """One plan laid out backward from the due date."""

    @abstractmethod
    def check(self, schedule: Schedule) -> Verdict:
        """Score a schedule from its timeline alone, without the evaluator."""

    @classmethod
    def generate(cls, rng: np.random.Generator, tight: bool, **sizes: Any) -> Instance:
        """A random instance. Keyword parameters are the options of ``lotbench generate``."""
        raise InputError("this model has no generator of instances")

    @classmethod
    def with_due_date(cls, instance: Any, tightness: float | None) -> Instance:
        """The instance with a due date of this tightness, from 0 to 1; for None, a slack one."""
        if tightness is not None:
            raise InputError(f"{instance.model} has no with_due_date, by which to make it tight")
        return instance

    @classmethod
    def verify_declared_hooks(cls) -> None:
        """Raise ``InputError`` if the class declares something that would be ignored."""
        refuse_step_hooks(cls)
        if _named_objective(cls) and not cls.name_of_objective():
            pass_over(cls, "objective", "the class has no measure or compute that could give it")

    @classmethod
    def was_misread(cls) -> bool:
        """Whether an earlier release solved another problem for this class, so that the runs which
        it stored must be repeated."""
        return False

    @classmethod
    def name_of_objective(cls) -> str | None:
        """What the value of a plan is called, if it is not the total actual flow time."""
        has_own_value = is_users(cls, "measure") or is_users(cls, "compute")
        return _named_objective(cls) if has_own_value else None

    @classmethod
    def parts_in(cls, instance: Any) -> int:
        return int(getattr(instance, "parts", 1))

    def schedule_from_table(
        self, rows: Sequence[tuple[str, Any]], faults: Faults
    ) -> Schedule | None:
        """For a model whose plan files say more than its plans. Each row comes with its place."""
        return None

    def catch_up(self) -> None:
        """Before a run: work out again whatever rests on things that may have changed since."""

    def doubt_of_claims(self, plan: Floats | None) -> str | None:
        """Why no proof or bound may be claimed after all, given a run's best plan."""
        return None

    def caveat(self, proved: bool) -> str:
        """What must be said beside a result, or beside a proof, for it not to claim too much."""
        return ""

    def scorer(self) -> Routine | None:
        """The evaluator for one plan, if it is compiled. The routine takes the plan as its first
        row, and returns the flow time; or, if any constraint is above zero, minus their sum."""
        return None

    def keeps_evaluator_of(self, model: type) -> bool:
        """Whether this is that model, or a subclass that scores plans in the same way."""
        names = model.scored_by  # type: ignore[attr-defined]
        return all(
            inspect.getattr_static(type(self), name, None)
            is inspect.getattr_static(model, name, None)
            for name in names
        )

    def decode(self, vectors: Any) -> Floats:
        """The plan of a vector, or a matrix of plans. Entries are clipped to [0, 1]."""
        rows, single = self.vector_rows(vectors)
        plans = self.decode_rows(rows)
        return self.space.trim(plans[0]) if single else plans

    def decode_rows(self, vectors: Floats) -> Floats:
        plans = self.space.decode(vectors)
        if np.ndim(plans) != 2 or len(plans) != len(vectors):
            raise InputError(
                f"{type(self.space).__name__}.decode gets a matrix with a vector in each row, and "
                f"must return one with a plan in each: {len(vectors)} rows, not {np.shape(plans)}"
            )
        return plans

    def encode(self, plans: Any) -> Floats:
        """A vector that decodes to the plan, or a matrix of them."""
        rows, single = self.space.read(plans)
        vectors = self.space.encode(rows)
        return vectors[0] if single else vectors

    def score(self, plans: Any) -> Scores:
        """The flow time and constraints of one plan or many, always as arrays over plans."""
        return self.counted(self.plan_rows(plans)[0])

    def fitness(self, scores: Scores) -> Floats:
        """Flow time, but with infeasible plans behind all feasible ones, by their violation."""
        if scores.flow_time.max(initial=0.0) >= self.ceiling:
            self._make_room(scores)
        if scores.constraints.max(initial=0.0) <= 0:
            return scores.flow_time
        violation = np.maximum(scores.constraints, 0.0).sum(axis=1)
        with np.errstate(over="ignore"):
            return np.where(violation > 0, self.ceiling * (1 + violation), scores.flow_time)

    def _make_room(self, scores: Scores) -> None:
        """No value is infeasible for being large."""
        feasible = (scores.constraints <= 0).all(axis=1) & np.isfinite(scores.flow_time)
        if (largest := scores.flow_time[feasible].max(initial=0.0)) >= self.ceiling:
            self.ceiling = ceiling_over(float(largest))

    def vector_rows(self, vectors: Any) -> tuple[Floats, bool]:
        if is_empty(vectors):
            return np.empty((0, self.n_var)), False
        rows, single = as_rows(vectors, "vectors")
        if rows.shape[1] != self.n_var:
            shape = np.shape(vectors)
            raise InputError(f"vectors must have n_var = {self.n_var} entries, not shape {shape}")
        return rows, single

    def plan_rows(self, plans: Any) -> tuple[Floats, bool]:
        return (
            (np.empty((0, self.space.width)), False) if is_empty(plans) else self.space.read(plans)
        )

    @functools.cached_property
    def content_key(self) -> str:
        return str(self.instance.content_key)

    def charged_to(self, paying_run: PayingRun) -> Self:
        """A copy whose every score, pymoo's included, counts against a run's budget."""
        twin = copy.copy(self)
        twin.instance = self.instance.model_copy()  # by which any thread's scoring is known
        twin._paying_run = paying_run
        twin.compute = paying_run.charge  # type: ignore[method-assign]
        return twin

    def uncharged(self) -> Self:
        if self._paying_run is None:
            return self
        twin = copy.copy(self)
        twin._paying_run = None
        del twin.compute
        return twin

    @property
    def paying_run(self) -> PayingRun | None:
        """The run that pays for what this problem scores."""
        return self._paying_run or paying_run_for(self)

    def counted(self, plans: Floats) -> Scores:
        if not len(plans):
            return Scores(np.empty(0), np.empty((0, self.n_ieq_constr)))
        paying_run = self.paying_run
        return paying_run.charge(plans) if paying_run else self.checked_scores(plans)

    def checked_scores(self, plans: Floats) -> Scores:
        """``compute``, with a plain message if a model returns the wrong thing."""
        scores = self.compute(plans)
        expected = ((len(plans),), (len(plans), self.n_ieq_constr))
        found = tuple(map(np.shape, scores)) if isinstance(scores, tuple) else np.shape(scores)
        if found != expected:
            raise InputError(
                f"{type(self).__name__}.compute must return Scores(flow_time, constraints) with a "
                f"row for each plan, here of the shapes {expected}, not {found}"
            )
        return Scores(*map(np.asarray, scores))

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"], out["G"] = self.counted(self.decode_rows(self.vector_rows(x)[0]))
