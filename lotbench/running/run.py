"""The Run: the one object that an algorithm talks to."""

import functools
import math
import numbers
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn, overload

import numpy as np

from lotbench.errors import InputError, InternalError, show
from lotbench.jit import interpreted
from lotbench.modelling.arrays import Floats, Ints, Pairs, Plan, Plans
from lotbench.modelling.charging import OTHER_PROCESS
from lotbench.modelling.problem import Problem, Scores
from lotbench.modelling.schedule import Schedule
from lotbench.running.ledger.fast_path import FastPath
from lotbench.running.ledger.kernels import elapsed, ended, progress, spent
from lotbench.running.ledger.layout import PLANS, UNLIMITED, VECTORS
from lotbench.running.ledger.memory import Ledger
from lotbench.running.processor_time import Meter
from lotbench.stopwatch import clock, untimed

SLICE = 50_000
"""The entries of plans that are scored between two looks at the clock."""
STARTS, BLOCK, MOST_STARTS = 200, 50, 1_000_000
"""Starting plans are drawn in blocks, each of which covers all numbers of batches."""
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
        seconds: The wall-clock time allowed; None for no limit.
        cpu_seconds: The processor time allowed, of all threads and child processes. ``seconds``
            and ``elapsed`` are then processor time too.
        pace: What one second of this machine's processor time counts for.
        file: Keeps the count and the best plan, so that they outlive the process.
        start: A plan to begin from. It is scored at once, and is the first of ``starts``.

    Attributes:
        problem: The pymoo problem. Whatever it scores counts against this run, too.
        reads_instance: Whether the algorithm has read the instance, or anything of the problem
            that rests on it. Rankings show that.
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
        cpu_seconds: float | None = None,
        pace: float = 1.0,
        file: Path | None = None,
        start: Plan | None = None,
    ) -> None:
        self._outer: Any = problem.paying_run
        """The run that pays for this one, as when a plug-in calls ``solve`` on its instance."""
        if self._outer:
            self._outer.charge(np.empty((0, 0)))  # which ends an algorithm that is out of budget
        self._model = problem.uncharged()
        self.reads_instance = False
        self.problem: Problem = self._model.charged_to(self)
        self.ledger = Ledger(budget, problem.ceiling, file)
        self.lower_bound: float | None = None
        self.prover: str | None = None
        self.note = ""
        self._header = self.ledger.header
        self._budget = budget
        self._header.seconds = cpu_seconds or (math.inf if seconds is None else seconds)
        self.thread = threading.get_ident()
        self._ended_at = math.inf
        self._fast_path = FastPath(self.ledger, self._model)
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self._meter = Meter(self._header, pace, seconds) if cpu_seconds else None
        self._start = None if start is None else self._model.space.read(start)[0][0]
        if self._start is not None:
            self._record(self._start[None])

    @property
    def model(self) -> Problem:
        """The same problem, uncounted, for proofs. Using it counts as reading the instance."""
        self.reads_instance = True
        return self._model

    @property
    def rng(self) -> np.random.Generator:
        """A NumPy generator seeded for this run."""
        return self._rng

    @rng.setter
    def rng(self, generator: np.random.Generator) -> None:
        self._rng, self._header.mutate = generator, 0  # compiled moves hold the old one's address

    @property
    def budget(self) -> int | None:
        """The evaluations allowed, or None for an algorithm that runs to its own end.

        Under a budget of processor time it is too large to be reached, so plan by ``progress``.
        """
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
        self._read_meter()
        return elapsed(self._header)

    @property
    def progress(self) -> float:
        """From 0 to 1, by the evaluations or by the time, whichever ends the run first."""
        self._read_meter()
        return float(progress(self._header))

    @property
    def done(self) -> bool:
        """Whether the evaluations or the time are used up."""
        self._read_meter()
        return ended(self._header) or (self._outer is not None and self._outer.done)

    @property
    def best_plan(self) -> Floats | None:
        """The plan of lowest fitness so far, which may be infeasible."""
        plan = self.ledger.best_plan()
        return None if plan is None else self._model.space.trim(plan)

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
        rows, single = self._model.vector_rows(vectors)
        self._connect("decode", single)
        return self._fitness(self._model.decode_rows(rows) if len(rows) else rows, single)

    @overload
    def evaluate_plans(self, plans: Sequence[float]) -> float: ...

    @overload
    def evaluate_plans(self, plans: Sequence[Plan | Pairs] | Pairs) -> Any: ...

    @overload
    def evaluate_plans(
        self, plans: Floats
    ) -> Any: ...  # an array's type does not show its dimensions

    def evaluate_plans(self, plans: Plans) -> float | Floats:
        """Score plans, such as batch sizes in processing order. Each counts as one evaluation.

        Args:
            plans: One plan, a list of them, or a matrix padded with zeros. A plan with labels may
                be a list of ``(label, size)`` pairs, and a batch processor's a table of
                intervals by items. ``max_batches`` does not apply.

        Returns:
            The fitness, as for ``evaluate``.
        """
        fitness = self._fast_path.score(PLANS, plans)
        if not math.isnan(fitness):
            return fitness
        rows, single = self._model.plan_rows(plans)
        self._connect("check", single)
        return self._fitness(rows, single)

    evaluate_sizes = evaluate_plans

    def starts(self, count: int | None = None) -> Floats:
        """The starting plans from which the baselines begin. They are not scored.

        They have regular shapes, and depend only on the instance and the seed. A larger count gives
        the same plans first.

        Args:
            count: How many. By default 200, or a tenth of the budget if that is less.

        Returns:
            A matrix with a plan in each row, padded with zeros.
        """
        if count is None:
            count = max(min(STARTS, (self._budget or UNLIMITED) // 10), 1)
        if not (isinstance(count, numbers.Integral) and 0 < count <= MOST_STARTS):
            raise InputError(f"count = {show(count)}: must be from 1 to {MOST_STARTS:,}")
        space = self._model.space
        rng = np.random.default_rng([self.seed, 3])
        blocks = (rng.permutation(space.sketch(rng, BLOCK)) for _ in range(0, count, BLOCK))
        plans = np.concatenate(list(blocks), dtype=np.float64)[:count]
        if self._start is not None and len(self._start) <= plans.shape[1]:
            plans[0] = np.pad(self._start, (0, plans.shape[1] - len(self._start)))
        return plans

    def schedule(self, plan: Plan | Pairs) -> tuple[Schedule, list[str]]:
        """Lay one plan out in time, and see what it violates. That counts as one evaluation.

        Args:
            plan: In any form that ``evaluate_plans`` takes.

        Returns:
            Its schedule, and a sentence for each rule that it breaks.
        """
        rows, _ = self._model.plan_rows(plan)
        if len(rows) != 1:
            raise InputError(f"run.schedule takes one plan, not {len(rows)}")
        self.charge(rows)
        schedule = self._model.schedule(self._model.space.trim(rows[0]))
        return schedule, self._model.check(schedule).violations

    def mutate(self, plans: Plans, moves: int | Sequence[int] | Ints) -> Floats:
        """Make neighbours of plans. It draws from ``rng``, and evaluates nothing.

        Args:
            plans: One plan, or a list or matrix of them.
            moves: An index into ``problem.space.moves``: one for all plans, or one for each.

        Returns:
            One plan, or a matrix with one in each row, padded with zeros.
        """
        space = self._model.space
        rows, single = self._model.plan_rows(plans)
        kinds = np.broadcast_to(np.asarray(moves, dtype=np.int64), len(rows)).copy()
        if not ((kinds >= 0) & (kinds < len(space.moves))).all():
            raise InputError(f"moves = {show(moves)}: must be from 0 to {len(space.moves) - 1}")
        self._fast_path.connect_moves(self.rng)
        children = space.mutate(self.rng, rows, kinds)
        return children[0] if single else children

    def submit(self, plan: Plan | None = None, examined: int = 1) -> None:
        """For exact methods: hand in a plan, and count those examined in their own code.

        Args:
            plan: The best one found. It is scored like any other, even when the time is up. Under
                a budget of processor time, it must come within a tenth more than that budget.
            examined: How many plans the method has looked at since its last call.
        """
        self._require_unbudgeted("submit")
        self._require_own_process()
        if self._refuses_as_late():
            return
        self._count(examined - (plan is not None))
        if plan is not None:
            self._record(self._model.space.read(plan)[0][:1])

    def certify(self, lower_bound: float, note: str = "") -> None:
        """For exact methods: claim that no feasible plan scores below a value.

        Args:
            lower_bound: That value. Infinity says that no plan is feasible.
            note: Text to go with the result.
        """
        self._require_unbudgeted("certify")
        if math.isnan(lower_bound):
            raise InputError("a lower bound must not be NaN")
        if self._refuses_as_late():
            return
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
                [scores.constraints[: len(fitness)], np.ones((missing, self._model.n_ieq_constr))]
            ),
        )

    @contextmanager
    def share_of_time(self, share: float) -> Iterator[None]:
        """A context manager that ends its block, and not the run, when part of the time is up.

        Args:
            share: That part of the time limit, from 0 to 1, counted from the start of the run.
        """
        seconds = self.seconds or math.inf
        self._header.seconds = seconds * min(share, 1.0)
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
        if self._meter:
            return self._meter.close()
        return float(min(clock.now(), self._ended_at) - self._header.started)

    @property
    def remark_on_time(self) -> str:
        """What the result must say if the run did not get its whole budget of processor time."""
        return self._meter.remark() if self._meter else ""

    def __deepcopy__(self, memo: object = None) -> "Run":
        return self  # pymoo copies algorithms with their problem; the count must stay one

    __copy__ = __deepcopy__

    def __reduce__(self) -> NoReturn:
        raise InputError(f"a run cannot be pickled: {OTHER_PROCESS}")

    def _read_meter(self) -> None:
        if self._meter:
            self._meter.read_if_due()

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

    def _refuses_as_late(self) -> bool:
        """A plan that comes late is better than none, unless time is what is compared."""
        if not (self._meter and self._meter.is_late):
            return False
        self._header.out_of_time = True
        self._refuse()
        return True

    def _allowed(self, wanted: int) -> int:
        self._require_own_process()
        if self._refuses_as_late():
            return 0
        if self.evaluations and self.done:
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
            return self._model.counted(plans), np.empty(0)
        scores = self._outer.charge(plans) if self._outer else self._model.checked_scores(plans)
        fitness = self._model.fitness(scores)
        if math.isnan(fitness.min()) or math.isnan(scores.constraints.max(initial=0.0)):
            raise InternalError(f"the {self._model.instance.model} evaluator returned NaN")
        if self._model.ceiling > self._header.ceiling:
            self.problem.ceiling = self._model.ceiling
            self.ledger.raise_ceiling(self._model.ceiling)
        self._read_meter()
        return scores, fitness[: self.ledger.record(plans, fitness)]
