"""The pymoo problem that every model builds on."""

import copy
import functools
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BaseModel
from pymoo.core.problem import Problem as PymooProblem

from lotbench.documents import Document
from lotbench.errors import Faults, InputError
from lotbench.jit import Routine
from lotbench.modelling.arrays import Floats, Plans, as_rows, is_empty
from lotbench.modelling.charging import PayingRun, paying_run_for
from lotbench.modelling.checker import Verdict
from lotbench.modelling.hooks import is_users, pass_over, refuse_step_hooks
from lotbench.modelling.schedule import Schedule
from lotbench.modelling.scores import Scores as Scores
from lotbench.modelling.spaces.space import PlanSpace

OPEN = frozenset({
    "space", "ceiling", "max_batches", "integer_sizes", "extra_constraints", "_paying_run",
    "batch_count", "_own_instance", *vars(PymooProblem()),
})  # fmt: skip
"""What an algorithm may read of its problem without reading the instance."""


class Proof(NamedTuple):
    """How ``exact`` treats one class of problems. ``lotbench.proof`` makes it."""

    problem_type: type
    function: Callable[..., object]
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

    A *vector* is a point of that cube, and decodes to a *plan*. A plan is one row of numbers, such
    as batch sizes in processing order. Several plans are a matrix, padded with zeros.
    ``Instance.problem`` builds a problem. To write a model, first see whether ``StepProblem`` or
    ``ShopProblem`` suits it; a direct subclass defines ``compute``, ``schedule`` and ``check``.

    Args:
        instance: The data.
        space: The plans, with their encoding and moves.
        constraints: The number of columns in ``Scores.constraints``.
        ceiling: A value above the usual flow times, from which infeasible plans are ranked.

    Example:
        >>> import lotbench
        >>> problem = lotbench.load("paper-learning").problem()
        >>> problem.score([[2, 3], [5]]).flow_time.round(2).tolist()
        [10.35, 12.5]
        >>> problem.decode(problem.encode([2, 3])).tolist()
        [2.0, 3.0]
    """

    instance: Any
    """The data. Its type is the model's own."""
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
        self, instance: BaseModel, space: PlanSpace, constraints: int, ceiling: float
    ) -> None:
        self.verify_declared_hooks()
        super().__init__(n_var=space.n_var, n_obj=1, n_ieq_constr=constraints, xl=0.0, xu=1.0)
        self.instance = instance
        self.space = space
        """The plans, with their encoding and moves."""
        self.ceiling = ceiling
        """The least fitness of an infeasible plan. It rises if a feasible one reaches it."""
        self._paying_run: PayingRun | None = None

    @abstractmethod
    def compute(self, plans: Floats) -> Scores:
        """The evaluator, for the model to define. Algorithms call ``score``, which is counted.

        Args:
            plans: Shape (plans, columns), padded with zeros.

        Returns:
            The value and the constraints of each plan.
        """

    @abstractmethod
    def schedule(self, plan: Floats) -> Schedule:
        """Lay one plan out in time, backward from the due date.

        Args:
            plan: One row.

        Returns:
            Its schedule, whether it is feasible or not.
        """

    @abstractmethod
    def check(self, schedule: Schedule) -> Verdict:
        """Score a schedule from its times alone, without the evaluator.

        Every final answer passes through here. If the two disagree, the run is an error.

        Args:
            schedule: From ``schedule``, or from a user's file.

        Returns:
            Its value, and every rule that it breaks.
        """

    @classmethod
    def generate(cls, rng: np.random.Generator, tight: bool, **sizes: Any) -> Any:
        """Draw a random instance. A model may define it, for ``lotbench generate`` and designs.

        Args:
            rng: The source of all randomness.
            tight: Whether the due date should bind; see ``lotbench.tighten``.
            sizes: A model's own keyword parameters. They become options of the command.

        Returns:
            A feasible instance.
        """
        raise InputError("this model has no generator of instances")

    @classmethod
    def with_due_date(cls, instance: Any, tightness: float | None) -> Any:
        """Set an instance's due date by its tightness. Designs call it after changing fields.

        Args:
            instance: One of this model's.
            tightness: From 0, where the best regular plan just fits, to 1, where only the
                shortest does. None asks for a date that does not bind.

        Returns:
            The instance with that due date.
        """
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
        """Whether the stored runs of this class must be repeated.

        Returns:
            True if an earlier release passed over one of its hooks, and so solved another problem.
        """
        return False

    @classmethod
    def name_of_objective(cls) -> str | None:
        """What the value of a plan is called.

        Returns:
            The model's ``objective``, or None for the total actual flow time.
        """
        has_own_value = is_users(cls, "measure") or is_users(cls, "compute")
        return _named_objective(cls) if has_own_value else None

    @classmethod
    def parts_in(cls, instance: Any) -> int:
        """The size of an instance, against which reports plot the gap.

        Args:
            instance: One of this model's.

        Returns:
            Its number of parts.
        """
        return math.ceil(getattr(instance, "parts", 1))

    def schedule_from_table(
        self, rows: Sequence[tuple[str, Any]], faults: Faults
    ) -> Schedule | None:
        """Read a plan file, for a model whose files say more than its plans.

        Args:
            rows: Each row of the file, after the place by which messages name it.
            faults: Collects what is wrong with them.

        Returns:
            The schedule, or None to have the rows read as a plan.
        """
        return None

    def catch_up(self) -> None:
        """Before a run: work out again whatever rests on things that may have changed since."""

    def doubt_of_claims(self, plan: Floats | None) -> str | None:
        """Look once more for a reason not to claim a proof or bound, at the end of a run.

        Args:
            plan: The run's best plan, if it has one.

        Returns:
            The reason, or None.
        """
        return None

    def caveat(self, proved: bool) -> str:
        """What must be said beside a result for it not to claim too much.

        Args:
            proved: Whether the result is ``optimal`` or ``infeasible``.

        Returns:
            A clause for the result's message, or an empty string.
        """
        return ""

    def scorer(self) -> Routine | None:
        """The compiled evaluator for one plan, if the model has one.

        Returns:
            None, or a routine that takes the plan as its first row. It gives the flow time;
            or, if any constraint is above 0, minus the sum of those that are.
        """
        return None

    def keeps_evaluator_of(self, model: type) -> bool:
        """Whether what is proved of a model also holds for this problem.

        Args:
            model: A class that this problem's class derives from.

        Returns:
            True if none of the attributes in that model's ``scored_by`` is overridden.
        """
        names = model.scored_by  # type: ignore[attr-defined]
        return all(
            inspect.getattr_static(type(self), name, None)
            is inspect.getattr_static(model, name, None)
            for name in names
        )

    def decode(self, vectors: Plans) -> Floats:
        """Turn vectors into plans. It costs no evaluation.

        Args:
            vectors: Shape (n_var,) or (plans, n_var). Entries are clipped to [0, 1].

        Returns:
            One plan without padding, or a matrix with a plan in each row.
        """
        rows, single = self.vector_rows(vectors)
        plans = self.decode_rows(rows)
        return self.space.trim(plans[0]) if single else plans

    def decode_rows(self, vectors: Floats) -> Floats:
        """``decode`` for vectors that have been checked.

        Args:
            vectors: Shape (plans, n_var).

        Returns:
            Shape (plans, space.width).
        """
        plans = self.space.decode(vectors)
        if np.ndim(plans) != 2 or len(plans) != len(vectors):
            raise InputError(
                f"{type(self.space).__name__}.decode gets a matrix with a vector in each row, and "
                f"must return one with a plan in each: {len(vectors)} rows, not {np.shape(plans)}"
            )
        return plans

    def encode(self, plans: Plans) -> Floats:
        """Turn plans into vectors that decode to them.

        Args:
            plans: One plan, or a list or matrix of them. Each must keep within ``max_batches``.

        Returns:
            Shape (n_var,) for one plan, and (plans, n_var) for several.
        """
        rows, single = self.space.read(plans)
        vectors = self.space.encode(rows)
        return vectors[0] if single else vectors

    def score(self, plans: Plans) -> Scores:
        """Evaluate plans. During a run, each counts against its budget.

        Args:
            plans: One plan, or a list or matrix of them.

        Returns:
            Arrays with an entry or row for each plan, also if there is only one.
        """
        return self.counted(self.plan_rows(plans)[0])

    def fitness(self, scores: Scores) -> Floats:
        """Rank plans by one number, where lower is better.

        Args:
            scores: From ``score``.

        Returns:
            Shape (plans,). A feasible plan has its flow time. An infeasible one has
            ceiling x (1 + violation), and so lies behind all feasible ones.
        """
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

    def vector_rows(self, vectors: Plans) -> tuple[Floats, bool]:
        """Check vectors that come from an algorithm.

        Args:
            vectors: Shape (n_var,) or (plans, n_var).

        Returns:
            Them as a matrix, and whether there was only one.
        """
        if is_empty(vectors):
            return np.empty((0, self.n_var)), False
        rows, single = as_rows(vectors, "vectors")
        if rows.shape[1] != self.n_var:
            shape = np.asarray(vectors).shape
            raise InputError(f"vectors must have n_var = {self.n_var} entries, not shape {shape}")
        return rows, single

    def plan_rows(self, plans: Plans) -> tuple[Floats, bool]:
        """Check plans that come from an algorithm or a user.

        Args:
            plans: One plan, or a list or matrix of them.

        Returns:
            Them as a matrix padded with zeros, and whether there was only one.
        """
        return (
            (np.empty((0, self.space.width)), False) if is_empty(plans) else self.space.read(plans)
        )

    @functools.cached_property
    def content_key(self) -> str:
        """The instance's digest, by which a run recognises other problems of its instance."""
        return str(self.instance.content_key)

    def charged_to(self, paying_run: PayingRun) -> Self:
        """Tie a copy of the problem to a run.

        Args:
            paying_run: The run whose budget is to count every score, pymoo's included.

        Returns:
            The copy.
        """
        twin = copy.copy(self)
        twin.instance = self.instance.model_copy()  # by which any thread's scoring is known
        twin._paying_run = paying_run
        twin.compute = paying_run.charge  # type: ignore[method-assign]
        twin.content_key = self.content_key
        twin._own_instance = twin.instance
        names = [name for name in vars(twin) if name not in OPEN and not hasattr(type(twin), name)]
        twin._unread = {name: twin.__dict__.pop(name) for name in names}
        return twin

    def __getattr__(self, name: str) -> Any:
        """A run's problem keeps the instance, and all that comes of it, aside until it is asked
        for. The run then knows that its algorithm could score plans by itself."""
        if name not in vars(self).get("_unread", ()):
            return object.__getattribute__(self, name)  # which raises the usual error
        self.__dict__.update(self._unread)
        if self._paying_run:
            self._paying_run.reads_instance = True
        return vars(self)[name]

    def uncharged(self) -> Self:
        """Undo ``charged_to``.

        Returns:
            The problem, or a copy of it, that is tied to no run.
        """
        if self._paying_run is None:
            return self
        twin = copy.copy(self)
        self._paying_run.reads_instance = True
        twin.__dict__.update(twin.__dict__.pop("_unread"))
        twin._paying_run = None
        del twin.compute
        if count := vars(twin).get("batch_count"):
            twin.compute = count.compute  # type: ignore[method-assign]
        return twin

    @property
    def paying_run(self) -> PayingRun | None:
        """The run that pays for what this problem scores."""
        return self._paying_run or paying_run_for(self)

    def counted(self, plans: Floats) -> Scores:
        """``score`` for plans that have been checked.

        Args:
            plans: Shape (plans, columns).

        Returns:
            Their scores, which the paying run has counted if there is one.
        """
        if not len(plans):
            return Scores(np.empty(0), np.empty((0, self.n_ieq_constr)))
        paying_run = self.paying_run
        return paying_run.charge(plans) if paying_run else self.checked_scores(plans)

    def checked_scores(self, plans: Floats) -> Scores:
        """``compute``, with a plain message if a model returns the wrong thing.

        Args:
            plans: Shape (plans, columns).

        Returns:
            Their scores. Nothing is counted.
        """
        scores = self.compute(plans)
        expected = ((len(plans),), (len(plans), self.n_ieq_constr))
        found = tuple(map(np.shape, scores)) if isinstance(scores, tuple) else np.shape(scores)
        if found != expected:
            raise InputError(
                f"{type(self).__name__}.compute must return Scores(flow_time, constraints) with a "
                f"row for each plan, here of the shapes {expected}, not {found}"
            )
        return Scores(*map(np.asarray, scores))

    def _evaluate(self, x: Plans, out: Document, *args: object, **kwargs: object) -> None:
        out["F"], out["G"] = self.counted(self.decode_rows(self.vector_rows(x)[0]))
