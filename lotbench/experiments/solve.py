"""One algorithm on one instance, in this process."""

import os
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from lotbench import limits, registry
from lotbench.documents import Keywords
from lotbench.errors import InputError, Unsupported
from lotbench.fields import Evaluations, Seconds, Seed, checked
from lotbench.files.instances import load
from lotbench.jit import interpreted, load_numba
from lotbench.jit.generators import seeded_generators
from lotbench.modelling.arrays import Floats, Plan
from lotbench.modelling.batch_count import count_of, with_batches
from lotbench.modelling.charging import charging
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem
from lotbench.modelling.rounding import row_as_meant
from lotbench.modelling.schedule import Schedule
from lotbench.modelling.spaces.sizes import SizeSpace
from lotbench.processes import loses_time_of_children
from lotbench.running import parameters
from lotbench.running.result import Result, checked_answer, conclude, with_doubts
from lotbench.running.run import OutOfBudget, Run
from lotbench.stopwatch import untimed, untimed_imports

DEFAULT_EVALUATIONS = 20_000
DEFAULT_SECONDS = 60.0
"""For published and exact algorithms outside a campaign, which have no other limit."""
WALL_SECONDS, WALL_FACTOR = 600.0, 10
"""A run with a budget of processor time may wait for so many seconds, or for so many times that
budget if that is longer."""

Source = Instance | Problem | Keywords | str | os.PathLike[str]


@dataclass(frozen=True)
class Settings:
    """How one run is to go."""

    seed: int = 0
    evaluations: int | None = None
    seconds: float | None = None
    parameters: Keywords = field(default_factory=dict)
    """As given. They become the algorithm's own types only where it runs."""
    cpu_seconds: float | None = None
    calibrated: bool = False
    """Whether ``cpu_seconds`` are those of the reference machine."""
    batches: int | None = None
    """If it is set, only plans of so many batches are feasible."""
    start: tuple[float, ...] = ()
    """A plan to begin from."""


def solve(
    instance: Source,
    algorithm: str | None = None,
    *,
    seed: int = 0,
    evaluations: int = DEFAULT_EVALUATIONS,
    seconds: float | None = None,
    cpu_seconds: float | None = None,
    batches: int | None = None,
    start: Plan | None = None,
    **parameters: object,
) -> Result:
    """Run one algorithm on one instance. An exception in a plug-in reaches the caller.

    Args:
        instance: An instance, its problem, or whatever ``load`` takes.
        algorithm: A registered name. By default, the best one that suits the instance.
        seed: Seeds the run.
        evaluations: A searcher's budget.
        seconds: The time limit; by default none for searchers and 60 for the others.
        cpu_seconds: A budget of processor time, in place of ``evaluations``. All threads of this
            process spend it, so only one thread at a time may have such a run.
        batches: Allows only plans of exactly so many batches. The status and the bound are then
            about those plans.
        start: A plan to begin from. It is scored first, and is the first of ``Run.starts``.
        parameters: The algorithm's own. If one is called ``cpu_seconds``, ``batches`` or ``start``,
            that argument goes to the algorithm instead.

    Returns:
        The best plan, with its value, its status and any bound.

    Example:
        >>> import lotbench
        >>> lotbench.solve("paper-learning", "ga", evaluations=500, pop_size=20).sizes
        [2, 3]
    """
    problem = as_problem(instance)
    known = registry.shared()
    chosen = known.algorithm(algorithm or best_for(problem, known, batches, start is not None))
    ours: dict[str, Any] = {"cpu_seconds": cpu_seconds, "batches": batches, "start": start}
    for name in [name for name, value in ours.items() if value is not None]:
        if _has_parameter(chosen, name):
            parameters[name] = ours[name]
            ours[name] = None
    settings = settings_for(chosen, seed, evaluations, seconds, parameters, ours["cpu_seconds"])
    settings = constrained(settings, problem, chosen, ours["batches"], ours["start"])
    return execute(problem, chosen, settings)


def constrained(
    settings: Settings, problem: Problem, algorithm: registry.Algorithm, batches: int | None,
    start: Plan | Schedule | None,
) -> Settings:  # fmt: skip
    """The settings with a fixed number of batches and a plan to begin from, once checked."""
    if batches is not None:
        settings = replace(settings, batches=count_of(with_batches(problem, batches)))
    if start is None:
        return settings
    if algorithm.kind == "published":
        raise InputError(f"{algorithm.name} is a published method, and takes no plan to start from")
    if isinstance(start, Schedule):
        start = _plan_of(problem, start)
    return replace(settings, start=tuple(problem.space.trim(row_as_meant(problem, start)).tolist()))


def _plan_of(problem: Problem, schedule: Schedule) -> Plan:
    space: Any = problem.space
    if hasattr(space, "plan_from"):
        return list(space.plan_from(schedule.batches))
    if isinstance(space, SizeSpace):
        return [batch.size for batch in schedule.batches]
    raise InputError(
        f"a search of {problem.instance.model} cannot start from a schedule's times; give the plan "
        "as a JSON list of numbers, as in the line protocol"
    )


def _has_parameter(algorithm: registry.Algorithm, name: str) -> bool:
    return name in parameters.declared(algorithm)[0]


def unreachable_budget(cpu_seconds: float) -> int:
    """The evaluations of a run whose budget is processor time. For a short one, it fits 32 bits."""
    return min(max(2_000_000_000, round(2e7 * cpu_seconds)), limits.EVALUATIONS)


def evaluate(instance: Source, plan: Plan | Schedule) -> Result:
    """Score one plan.

    Args:
        instance: Whatever ``solve`` takes.
        plan: Numbers, such as sizes in processing order; or a ``Schedule``, whose times are
            then checked as they are. Real sizes with up to ten digits count as rounded: those that
            fill a delivery to within 1e-6 are rescaled to fill it exactly.

    Returns:
        A result that is ``feasible``, or ``infeasible`` with the broken rules in its message.

    Example:
        >>> import lotbench
        >>> round(lotbench.evaluate("paper-learning", [2, 3]).flow_time, 2)
        10.35
    """
    problem = as_problem(instance)
    if isinstance(plan, Schedule):
        return with_doubts(problem, _judge(problem, plan, refused=False))
    return with_doubts(problem, score_plan(problem, row_as_meant(problem, plan)))


def score_plan(problem: Problem, plan: Floats) -> Result:
    """For a plan that is known to be one of the problem's."""
    row = problem.space.trim(plan)
    scores = problem.counted(plan[None])
    if scores.constraints.max(initial=0.0) > 0:
        return _judge(problem, problem.schedule(row), refused=True)
    return Result(
        "feasible", evaluations=1, **checked_answer(problem, row, float(scores.flow_time[0]))
    )


def _judge(problem: Problem, schedule: Schedule, refused: bool) -> Result:
    """The result for a schedule, by the checker alone. ``refused`` says that the evaluator found it
    infeasible.
    """
    verdict = problem.check(schedule)
    if verdict.violations or refused:
        message = "; ".join(verdict.violations[:10]) or "a limit is passed by a hair"
        return Result(
            "infeasible",
            evaluations=1,
            schedule=schedule,
            message=message,
            objective=problem.name_of_objective(),
        )
    return Result(
        "feasible",
        verdict.flow_time,
        evaluations=1,
        schedule=schedule,
        terms=verdict.terms,
        message=verdict.remark,
        objective=problem.name_of_objective(),
    )


def as_problem(source: Source) -> Problem:
    if isinstance(source, Problem):
        source.catch_up()
        return source
    return (source if isinstance(source, Instance) else load(source)).problem()


def best_for(
    problem: Problem, known: registry.Registry, batches: int | None = None, has_start: bool = False
) -> str:
    """Enumeration where it is instant, else the exact method, else the best searcher."""
    from lotbench.algorithms.exact.counting import estimated_seconds

    problem = problem if batches is None else with_batches(problem, batches)
    if estimated_seconds(problem) < 0.01 and not has_start:
        return "exhaustive"
    return "memetic" if known.algorithm("exact").refusal(problem) else "exact"


def is_tiny(problem: Problem, algorithm: registry.Algorithm | None = None) -> bool:
    """Whether plain Python is done with this run, or with one plan, before Numba is loaded."""
    from lotbench.algorithms.exact.counting import estimated_seconds

    if algorithm is None:
        return problem.instance.size <= 1_000
    return algorithm.name == "exhaustive" and estimated_seconds(problem) < 1e-4


def settings_for(
    algorithm: registry.Algorithm,
    seed: int,
    evaluations: int,
    seconds: float | None,
    given: Keywords,
    cpu_seconds: float | None = None,
) -> Settings:
    """Checked settings for a run outside a campaign."""
    parameters.validate(algorithm, given)
    budget = checked("evaluations", evaluations, Evaluations)
    if cpu_seconds is not None:
        cpu_seconds = checked("cpu_seconds", cpu_seconds, Seconds)
        budget = unreachable_budget(cpu_seconds)
        if seconds is None:
            seconds = min(max(WALL_SECONDS, WALL_FACTOR * cpu_seconds), limits.SECONDS)
    elif seconds is None and not algorithm.budgeted:
        seconds = DEFAULT_SECONDS
    return Settings(
        checked("seed", seed, Seed),
        budget if algorithm.budgeted else None,
        None if seconds is None else checked("seconds", seconds, Seconds),
        dict(given),
        cpu_seconds,
    )


def execute(
    problem: Problem,
    algorithm: registry.Algorithm,
    settings: Settings,
    file: Path | None = None,
    pace: float | None = None,
) -> Result:
    """Run an algorithm on a problem, and check its answer. ``file`` is where the run's ledger is
    kept. ``pace`` is this machine's, if the settings are calibrated.
    """
    if settings.batches:
        problem = with_batches(problem, settings.batches)
    if reason := algorithm.refusal(problem):
        raise Unsupported(f"{algorithm.name} does not take this instance: {reason}")
    # A run that another run pays for is part of that one's work.
    needs_own_time = settings.cpu_seconds and problem.paying_run is None
    with _sole_use_of_processor_time() if needs_own_time else nullcontext():
        with untimed():
            values = parameters.validate(algorithm, dict(settings.parameters))
            if not interpreted():
                load_numba()
        with _global_seeds(settings.seed), untimed_imports():
            run = Run(
                problem, settings.seed, settings.evaluations, settings.seconds,
                cpu_seconds=settings.cpu_seconds, pace=pace or 1.0, file=file,
                start=settings.start or None,
            )  # fmt: skip
            try:
                with charging(run), suppress(OutOfBudget):
                    algorithm.function(run, **values)
            except BaseException:
                run.close()  # so that the ledger of a failed run holds its time
                raise
            result = conclude(run, algorithm.name, algorithm.deterministic)
    if settings.cpu_seconds and not algorithm.built_in and loses_time_of_children():
        raise InputError(
            f"{algorithm.name} ran with SIGCHLD ignored, and the system then discards the "
            "processor time of child processes; under cpu_seconds, leave that signal as it is"
        )
    return replace(result, pace=pace)


_processor_time = threading.RLock()


@contextmanager
def _sole_use_of_processor_time() -> Iterator[None]:
    """Refuse a second thread's run, since the two would be charged for each other's work."""
    if not _processor_time.acquire(blocking=False):
        raise InputError(
            "cpu_seconds: another thread has a run with a budget of processor time, and each would "
            "be charged for both. Run them in turn, or in processes of their own, as run_campaign "
            "does"
        )
    try:
        yield
    finally:
        _processor_time.release()


@contextmanager
def _global_seeds(seed: int) -> Iterator[None]:
    """DEAP, SciPy and many a plug-in draw from the global generators. Seed them, then restore."""
    of_python = random.getstate()
    of_numpy = np.random.get_state()
    random.seed(seed)
    np.random.seed(np.random.SeedSequence([seed, 1]).generate_state(4))
    try:
        with seeded_generators(np.random.SeedSequence([seed, 2]).generate_state(2).tolist()):
            yield
    finally:
        random.setstate(of_python)
        np.random.set_state(of_numpy)
