"""The Run: the one object that an algorithm talks to."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from lotbench.errors import InputError, InternalError
from lotbench.problems.arrays import Floats
from lotbench.problems.problem import Problem, Scores
from lotbench.stopwatch import clock

TRACE_STEP = 1e-7
"""Smaller relative gains get no point of their own in the trace, but for the last."""
SLICE = 50_000
"""The entries of plans that are scored between two looks at the clock."""


class OutOfBudget(BaseException):
    """Ends an algorithm that goes on past its budget. ``except Exception`` does not catch it."""


class TracePoint(NamedTuple):
    evaluations: int
    seconds: float
    flow_time: float


class Witness(Protocol):
    """Hears of a run's progress, so that it is known even if the process dies."""

    def counted(self, evaluations: int) -> None: ...

    def improved(self, plan: Floats, points: list[TracePoint]) -> None: ...


class Run:
    """Owns the budget, the random generator, the best plan and the trace.

    Attributes:
        problem: The pymoo problem. Whatever it scores counts against this run, too.
        rng: A NumPy generator seeded for this run.
        note: Text that the algorithm may set, to go with the result.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int = 0,
        budget: int | None = None,
        seconds: float | None = None,
    ) -> None:
        self.problem: Any = problem.charged_to(self)
        self.rng = np.random.default_rng(seed)
        self.note = ""
        self._budget = budget
        self._seconds = seconds
        self._problem = problem
        self._evaluations = 0
        self._best_plan: Floats | None = None
        self._best_fitness = math.inf
        self._trace: list[TracePoint] = []
        self._last_point: TracePoint | None = None
        self._lower_bound: float | None = None
        self._out_of_time = False
        self._witness: Witness | None = None
        self._started = clock.now()

    @property
    def budget(self) -> int | None:
        """The evaluations allowed, or None for an algorithm that runs to its own end."""
        return self._budget

    @property
    def seconds(self) -> float | None:
        """The time allowed, or None."""
        return self._seconds

    @property
    def evaluations(self) -> int:
        return self._evaluations

    @property
    def elapsed(self) -> float:
        """Seconds so far, without the time spent on imports and compilation."""
        return clock.now() - self._started

    @property
    def done(self) -> bool:
        """Whether the evaluations or the time are used up."""
        if self.budget is not None and self._evaluations >= self.budget:
            return True
        late = self.seconds is not None and self.elapsed >= self.seconds
        self._out_of_time |= late
        return late

    @property
    def best_plan(self) -> Floats | None:
        """The plan of lowest fitness so far, which may be infeasible."""
        return None if self._best_plan is None else self._best_plan.copy()

    @property
    def best_flow_time(self) -> float:
        """The least flow time of a feasible plan so far; infinity if there is none."""
        return self._last_point.flow_time if self._last_point else math.inf

    def evaluate(self, vectors: Any) -> Any:
        """The fitness of one vector in [0, 1]^n_var, or of each row of a matrix.

        Lower is better, and every infeasible plan ranks behind every feasible one. Rows that the
        budget does not cover get infinity, and the next call ends the algorithm.
        """
        rows, single = self._problem.vector_rows(vectors)
        return self._fitness(self._problem.space.decode(rows), single)

    def evaluate_plans(self, plans: Any) -> Any:
        """Like ``evaluate``, for sizes in processing order, or a batch processor's counts.

        Several plans are a list of lists, or a matrix padded with zeros. ``max_batches`` does not
        apply.
        """
        return self._fitness(*self._problem.space.read(plans))

    evaluate_sizes = evaluate_plans

    def submit(self, plan: Any = None, examined: int = 1) -> None:
        """For exact methods: count the plans examined in their own code, and hand in the best.

        The plan is scored here like any other, but is taken even when the time is up.
        """
        self._require_unbudgeted("submit")
        self._evaluations += examined - (plan is not None)
        if plan is not None:
            self._record(self._problem.space.read(plan)[0][:1])
        elif self._witness:
            self._witness.counted(self._evaluations)

    def certify(self, lower_bound: float, note: str = "") -> None:
        """For exact methods: no feasible plan scores below this. Infinity: none is feasible."""
        self._require_unbudgeted("certify")
        if math.isnan(lower_bound):
            raise InputError("a lower bound must not be NaN")
        self._lower_bound = max(float(lower_bound), self._lower_bound or 0.0)
        self.note = note or self.note

    def charge(self, plans: Floats) -> Scores:
        """Score for ``self.problem``, whose callers cannot take a partial answer."""
        allowed = self._allowed(len(plans))
        scores = self._record_in_time(plans[:allowed])[0]
        if allowed < len(plans):
            raise OutOfBudget
        return scores

    def __deepcopy__(self, memo: Any) -> "Run":
        return self  # pymoo copies algorithms with their problem; the count must stay one

    @contextmanager
    def _share_of_time(self, share: float) -> Iterator[None]:
        """End the block, not the run, once this share of the time limit has passed."""
        seconds = self.seconds
        self._seconds = seconds and seconds * share
        try:
            with suppress(OutOfBudget):
                yield
        finally:
            self._seconds = seconds

    def _require_unbudgeted(self, method: str) -> None:
        if self.budget is not None:
            raise InputError(f'run.{method} is only for algorithms registered with kind="exact"')

    def _allowed(self, wanted: int) -> int:
        if self._evaluations and self.done:  # however late, a first plan is better than none
            raise OutOfBudget
        return wanted if self.budget is None else min(wanted, self.budget - self._evaluations)

    def _fitness(self, plans: Floats, single: bool) -> Any:
        allowed = self._allowed(len(plans))
        fitness = self._record_in_time(plans[:allowed])[1]
        if allowed < len(plans):
            return np.append(fitness, np.full(len(plans) - allowed, np.inf))
        return float(fitness[0]) if single else fitness

    def _record_in_time(self, plans: Floats) -> tuple[Scores, Floats]:
        """A very large matrix goes in slices, so that it cannot outlast the time limit by much."""
        if plans.size <= SLICE or self.seconds is None:
            return self._record(plans)
        step, slices = max(SLICE // plans.shape[1], 1), []
        for first in range(0, len(plans), step):
            if first and self.done:
                raise OutOfBudget
            scores, fitness = self._record(plans[first : first + step])
            slices.append((*scores, fitness))
        flow_time, constraints, fitness = map(np.concatenate, zip(*slices))
        return Scores(flow_time, constraints), fitness

    def _record(self, plans: Floats) -> tuple[Scores, Floats]:
        scores = self._problem.compute(plans)
        fitness = self._problem.fitness(scores)
        if len(plans):
            best = int(fitness.argmin())  # the first NaN, if there is one
            if math.isnan(fitness[best]) or math.isnan(scores.constraints.max()):
                raise InternalError(f"the {self._problem.instance.model} evaluator returned NaN")
            if fitness[best] < self._best_fitness:
                self._improve(plans[best], fitness[: best + 1])
        self._evaluations += len(plans)
        if self._witness:
            self._witness.counted(self._evaluations)
        return scores, fitness

    def _improve(self, plan: Floats, fitness: Floats) -> None:
        """Take ``plan``, whose fitness is the last and lowest of these, as the best."""
        now, known, ceiling = self.elapsed, len(self._trace), self._problem.ceiling
        self._best_plan = self._problem.space.trim(plan).copy()
        to_beat = self._trace[-1].flow_time * (1 - TRACE_STEP) if self._trace else ceiling
        for row in np.flatnonzero(fitness < to_beat).tolist():
            if (value := float(fitness[row])) < to_beat:
                self._trace.append(TracePoint(self._evaluations + row + 1, now, value))
                to_beat = value * (1 - TRACE_STEP)
        self._best_fitness = float(fitness[-1])
        if self._best_fitness < ceiling:  # it is feasible
            self._last_point = TracePoint(self._evaluations + len(fitness), now, self._best_fitness)
            if self._witness:
                self._witness.improved(self._best_plan, self._trace[known:] or [self._last_point])
