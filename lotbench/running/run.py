"""The Run: the one object that an algorithm talks to."""

import functools
import math
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn, overload

import numpy as np

from lotbench.errors import InputError, InternalError, show
from lotbench.jit import interpreted
from lotbench.modelling.arrays import Floats, Ints, Plan, Plans
from lotbench.modelling.charging import OTHER_PROCESS
from lotbench.modelling.problem import Problem, Scores
from lotbench.running.ledger.fast_path import FastPath
from lotbench.running.ledger.kernels import elapsed, ended, spent
from lotbench.running.ledger.layout import PLANS, VECTORS
from lotbench.running.ledger.memory import Ledger
from lotbench.stopwatch import clock, untimed

SLICE = 50_000
"""The entries of plans that are scored between two looks at the clock."""
GRACE = 0.5
"""For so many seconds after the end, other threads get infinity in place of an exception."""


class OutOfBudget(BaseException):
    """Ends an algorithm that goes on past its budget. ``except Exception`` does not catch it."""


class OutOfBudgetInThread(OutOfBudget, Exception):
    """A thread pool hands on ordinary exceptions. Any other may leave it waiting for ever."""


class Run:
    """The one object that an algorithm talks to. Any thread may use it.

    It owns the budget, the random generator, the best plan and the trace, so an algorithm returns
    nothing. *Fitness* is the flow time, with every infeasible plan behind every feasible one. Lower
    is better.

    Args:
        problem: What is to be solved.
        seed: Seeds ``rng``.
        budget: The evaluations allowed; None for no limit.
        seconds: The time allowed; None for no limit.
        file: Keeps the count and the best plan, so that they outlive the process.

    Attributes:
        problem: The pymoo problem. Whatever it scores counts against this run, too.
        model: The same problem, uncounted, for the checker and for proofs.
        seed: For a generator of the algorithm's own.
        note: Text that the algorithm may set, to go with the result.

    Example:
        >>> import lotbench
        >>> run = lotbench.Run(lotbench.load("paper-learning").problem(), budget=100)
        >>> run.evaluate_plans([[5], [2, 3]]).round(2).tolist()
        [12.5, 10.35]
        >>> run.evaluations, run.best_plan.tolist()
        (2, [2.0, 3.0])
    """

    def __init__(
        self,
        problem: Problem,
        seed: int = 0,
        budget: int | None = None,
        seconds: float | None = None,
        *,
        file: Path | None = None,
    ) -> None:
        self._outer: Any = problem.paying_run
        """The run that pays for this one, as when a plug-in calls ``solve`` on its instance."""
        if self._outer:
            self._outer.charge(np.empty((0, 0)))  # which ends an algorithm that is out of budget
        self.model = problem.uncharged()
        self.problem: Problem = self.model.charged_to(self)
        self.ledger = Ledger(budget, problem.ceiling, file)
        self.lower_bound: float | None = None
        self.prover: str | None = None
        self.note = ""
        self._header = self.ledger.header
        self._budget = budget
        self._header.seconds = math.inf if seconds is None else seconds
        self.thread = threading.get_ident()
        self._ended_at = math.inf
        self._fast_path = FastPath(self.ledger, self.model)
        self.seed = seed
        self.rng = np.random.default_rng(seed)

    @property
    def rng(self) -> np.random.Generator:
        """A NumPy generator seeded for this run."""
        return self._rng

    @rng.setter
    def rng(self, generator: np.random.Generator) -> None:
        self._rng, self._header.mutate = generator, 0  # compiled moves hold the old one's address

    @property
    def budget(self) -> int | None:
        """The evaluations allowed, or None for an algorithm that runs to its own end."""
        return self._budget

    @property
    def seconds(self) -> float | None:
        """The time allowed, or None."""
        self._header.read_clock = True
        return None if math.isinf(self._header.seconds) else self._header.seconds

    @property
    def evaluations(self) -> int:
        """How many plans have been scored so far."""
        return int(self._header.evaluations)

    @property
    def elapsed(self) -> float:
        """Seconds so far, without the time spent on imports and compilation."""
        self._header.read_clock = True
        return elapsed(self._header)

    @property
    def done(self) -> bool:
        """Whether the evaluations or the time are used up."""
        return ended(self._header) or (self._outer is not None and self._outer.done)

    @property
    def best_plan(self) -> Floats | None:
        """The plan of lowest fitness so far, which may be infeasible."""
        plan = self.ledger.best_plan()
        return None if plan is None else self.model.space.trim(plan)

    @property
    def best_flow_time(self) -> float:
        """The least flow time of a feasible plan so far; infinity if there is none."""
        fitness = float(self._header.best_fitness)
        return fitness if fitness < self._header.ceiling else math.inf

    @functools.cached_property
    def compiled(self) -> Any:
        """This run for Numba code, under the same budget, best plan, trace and time limit."""
        if interpreted():
            return self
        with untimed():
            from lotbench.running.ledger.compiled import CompiledRun

        compiled = CompiledRun(self, self.ledger.address)
        self._fast_path.open()
        self._header.python = id(compiled.serve)
        return compiled

    @overload
    def evaluate(self, vectors: Sequence[float]) -> float: ...

    @overload
    def evaluate(self, vectors: Sequence[Plan]) -> Floats: ...

    @overload
    def evaluate(self, vectors: Floats) -> Any: ...  # an array's type does not show its dimensions

    def evaluate(self, vectors: Plans) -> float | Floats:
        """Score vectors. Each counts as one evaluation.

        Args:
            vectors: Shape (n_var,) or (plans, n_var), with entries in [0, 1].

        Returns:
            The fitness: a float for one vector, and shape (plans,) for several. Rows that the
            budget does not cover get infinity, and the next call ends the algorithm.
        """
        fitness = self._fast_path.score(VECTORS, vectors)
        if not math.isnan(fitness):
            return fitness
        rows, single = self.model.vector_rows(vectors)
        self._connect("decode", single)
        return self._fitness(self.model.decode_rows(rows) if len(rows) else rows, single)

    @overload
    def evaluate_plans(self, plans: Sequence[float]) -> float: ...

    @overload
    def evaluate_plans(self, plans: Sequence[Plan]) -> Floats: ...

    @overload
    def evaluate_plans(
        self, plans: Floats
    ) -> Any: ...  # an array's type does not show its dimensions

    def evaluate_plans(self, plans: Plans) -> float | Floats:
        """Score plans, such as batch sizes in processing order. Each counts as one evaluation.

        Args:
            plans: One plan, a list of them, or a matrix padded with zeros. ``max_batches`` does
                not apply.

        Returns:
            The fitness, as for ``evaluate``.
        """
        fitness = self._fast_path.score(PLANS, plans)
        if not math.isnan(fitness):
            return fitness
        rows, single = self.model.plan_rows(plans)
        self._connect("check", single)
        return self._fitness(rows, single)

    evaluate_sizes = evaluate_plans

    def mutate(self, plans: Plans, moves: int | Sequence[int] | Ints) -> Floats:
        """Make neighbours of plans. It draws from ``rng``, and evaluates nothing.

        Args:
            plans: One plan, or a list or matrix of them.
            moves: An index into ``problem.space.moves``: one for all plans, or one for each.

        Returns:
            One plan, or a matrix with one in each row, padded with zeros.
        """
        space = self.model.space
        rows, single = self.model.plan_rows(plans)
        kinds = np.broadcast_to(np.asarray(moves, dtype=np.int64), len(rows)).copy()
        if not ((kinds >= 0) & (kinds < len(space.moves))).all():
            raise InputError(f"moves = {show(moves)}: must be from 0 to {len(space.moves) - 1}")
        self._fast_path.connect_moves(self.rng)
        children = space.mutate(self.rng, rows, kinds)
        return children[0] if single else children

    def submit(self, plan: Plan | None = None, examined: int = 1) -> None:
        """For exact methods: hand in a plan, and count those examined in their own code.

        Args:
            plan: The best one found. It is scored like any other, even when the time is up.
            examined: How many plans the method has looked at since its last call.
        """
        self._require_unbudgeted("submit")
        self._require_own_process()
        self._count(examined - (plan is not None))
        if plan is not None:
            self._record(self.model.space.read(plan)[0][:1])

    def certify(self, lower_bound: float, note: str = "") -> None:
        """For exact methods: claim that no feasible plan scores below a value.

        Args:
            lower_bound: That value. Infinity says that no plan is feasible.
            note: Text to go with the result.
        """
        self._require_unbudgeted("certify")
        if math.isnan(lower_bound):
            raise InputError("a lower bound must not be NaN")
        self.lower_bound = max(float(lower_bound), self.lower_bound or 0.0)
        self.note = note or self.note

    def charge(self, plans: Floats) -> Scores:
        """Score plans for ``self.problem``, whose callers cannot take a partial answer.

        Args:
            plans: Shape (plans, columns).

        Returns:
            Their scores. If the budget does not cover them all, the algorithm is ended.
        """
        scores, fitness = self._record_in_time(plans[: self._allowed(len(plans))])
        if (missing := len(plans) - len(fitness)) == 0:
            return scores
        self._refuse()
        return Scores(
            np.append(scores.flow_time[: len(fitness)], np.full(missing, np.inf)),
            np.vstack(
                [scores.constraints[: len(fitness)], np.ones((missing, self.model.n_ieq_constr))]
            ),
        )

    @contextmanager
    def share_of_time(self, share: float) -> Iterator[None]:
        """A context manager that ends its block, and not the run, when part of the time is up.

        Args:
            share: That part of the time limit, from 0 to 1, counted from the start of the run.
        """
        seconds = self.seconds or math.inf
        self._header.seconds = seconds * share
        try:
            with suppress(OutOfBudget):
                yield
        finally:
            self._header.seconds = seconds

    def close(self) -> float:
        """Take nothing more from threads that are still going.

        Returns:
            The seconds that the run has used.
        """
        self._header.budget = self._header.evaluations
        self.ledger.count(0)  # waits for an entry that is being made
        return float(min(clock.now(), self._ended_at) - self._header.started)

    def __deepcopy__(self, memo: Any = None) -> "Run":
        return self  # pymoo copies algorithms with their problem; the count must stay one

    __copy__ = __deepcopy__

    def __reduce__(self) -> NoReturn:
        raise InputError(f"a run cannot be pickled: {OTHER_PROCESS}")

    def _connect(self, step: str, single: bool) -> None:
        self._require_own_process()
        if self._outer is None:
            self._fast_path.connect(step, single)

    def _require_unbudgeted(self, method: str) -> None:
        if self.budget is not None:
            raise InputError(f'run.{method} is only for algorithms registered with kind="exact"')

    def _require_own_process(self) -> None:
        if os.getpid() != self._header.process:
            raise InputError(OTHER_PROCESS)

    def _refuse(self) -> None:
        """End the algorithm; but let another thread finish its share of a generation quietly."""
        spent(self._header)
        if threading.get_ident() == self.thread:
            raise OutOfBudget
        self._ended_at = min(self._ended_at, clock.now())
        if clock.now() > self._ended_at + GRACE:
            raise OutOfBudgetInThread

    def _allowed(self, wanted: int) -> int:
        self._require_own_process()
        if self.evaluations and self.done:  # however late, a first plan is better than none
            self._refuse()
            return 0
        return int(min(wanted, self._header.budget - self._header.evaluations))

    def _count(self, unseen: int) -> None:
        self.ledger.count(unseen)
        if self._outer:
            self._outer._count(unseen)

    def _fitness(self, plans: Floats, single: bool) -> Any:
        fitness = self._record_in_time(plans[: self._allowed(len(plans))])[1]
        if len(fitness) < len(plans):
            spent(self._header)
            fitness = np.append(fitness, np.full(len(plans) - len(fitness), np.inf))
        return float(fitness[0]) if single else fitness

    def _record_in_time(self, plans: Floats) -> tuple[Scores, Floats]:
        """A very large matrix goes in slices, so that it cannot outlast the time limit by much."""
        if plans.size <= SLICE or math.isinf(self._header.seconds):
            return self._record(plans)
        step = max(SLICE // plans.shape[1], 1)
        slices = []
        for first in range(0, len(plans), step):
            if first and self.done:
                self._refuse()
                break
            scores, fitness = self._record(plans[first : first + step])
            slices.append((*scores, fitness))
        flow_time, constraints, fitness = map(np.concatenate, zip(*slices))
        return Scores(flow_time, constraints), fitness

    def _record(self, plans: Floats) -> tuple[Scores, Floats]:
        """The scores, and the fitness of as many rows as the budget turned out to cover."""
        if not len(plans):
            return self.model.counted(plans), np.empty(0)
        scores = self._outer.charge(plans) if self._outer else self.model.checked_scores(plans)
        fitness = self.model.fitness(scores)
        if math.isnan(fitness.min()) or math.isnan(scores.constraints.max(initial=0.0)):
            raise InternalError(f"the {self.model.instance.model} evaluator returned NaN")
        if self.model.ceiling > self._header.ceiling:
            self.problem.ceiling = self.model.ceiling
            self.ledger.raise_ceiling(self.model.ceiling)
        return scores, fitness[: self.ledger.record(plans, fitness)]
