"""Runs any pymoo algorithm to the end of a budget, with restarts."""

import copy
import warnings
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

from lotbench.documents import Document
from lotbench.errors import InputError
from lotbench.running.run import Run

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm as PymooAlgorithm
    from pymoo.core.problem import Problem as PymooProblem


BY_VARIABLES = {"MixedVariableGA", "MixedVariableSampling", "Optuna"}
"""pymoo's classes that read ``problem.vars``. They go by name, to spare their imports."""


def drive(run: Run, build: Callable[[], "PymooAlgorithm"], termination: object = None) -> None:
    """Step the algorithm until the run ends it; start a new one whenever it stops by itself.

    It stops by its own test of convergence, or by ``termination`` if that is given.
    """
    from pymoo.config import Config

    Config.warnings["not_compiled"] = False
    while not run.done:
        before = run.evaluations
        searcher = build()
        _set_up(run, searcher, termination)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of flat or infinite fitness, common on tiny instances
            while searcher.has_next() and not run.done:
                _step(searcher)
        if run.evaluations == before and not run.done:
            raise InputError(f"{type(searcher).__name__} stopped without evaluating anything")


def _set_up(run: Run, searcher: "PymooAlgorithm", termination: Any) -> None:
    from pymoo.core.termination import TerminateIfAny, Termination

    begun = run.progress

    class EndOfRun(Termination):
        """It moves ``termination.perc``, by which some algorithms adapt."""

        def _update(self, _: object) -> float:
            return (run.progress - begun) / max(1 - begun, 1e-12)

    # Never 0, which CMA-ES takes to mean the time of day.
    options: Document = {"seed": int(run.rng.integers(1, 2**31)), "verbose": False}
    if termination is not None:
        listed = isinstance(termination, list)  # as a campaign file gives ("n_gen", 50)
        options["termination"] = tuple(termination) if listed else copy.deepcopy(termination)
    searcher.setup(_problem_for(run, searcher), **options)
    if run.budget is not None:
        searcher.termination = TerminateIfAny(searcher.termination, EndOfRun())


def _problem_for(run: Run, searcher: "PymooAlgorithm") -> "PymooProblem":
    if _is_cma(searcher):
        return _unconstrained(run)
    sampling = getattr(getattr(searcher, "initialization", None), "sampling", None)
    names = {base.__name__ for each in (searcher, sampling) for base in type(each).__mro__}
    return _with_named_variables(run) if names & BY_VARIABLES else run.problem


def _with_named_variables(run: Run) -> "PymooProblem":
    """For pymoo's mixed-variable algorithms, whose solutions are dictionaries of variables."""
    from pymoo.core.problem import Problem
    from pymoo.core.variable import Real

    names = [f"x{place}" for place in range(run.problem.n_var)]

    class NamedVariables(Problem):
        def _evaluate(self, solutions: Any, out: Document, *_: object, **__: object) -> None:
            run.problem._evaluate([[each[name] for name in names] for each in solutions], out)

    variables = {name: Real(bounds=(0.0, 1.0)) for name in names}
    return NamedVariables(vars=variables, n_obj=1, n_ieq_constr=run.problem.n_ieq_constr)


def _is_cma(searcher: "PymooAlgorithm") -> bool:
    return any(base.__name__ == "CMAES" for base in type(searcher).__mro__)  # a slow import


def _unconstrained(run: Run) -> "PymooProblem":
    """pymoo's CMA-ES takes every infeasible plan for infinity. The Run's fitness ranks them."""
    problem: Any = copy.copy(run.problem)
    problem.n_ieq_constr = 0
    problem._evaluate = lambda vectors, out, *_, **__: out.update(F=run.evaluate(vectors))
    return problem


def _step(searcher: "PymooAlgorithm") -> None:
    """pymoo's CMA-ES advances under a bare ``except``, which would swallow Ctrl-C."""
    if _is_cma(searcher) and isinstance(searcher.es, Generator):
        searcher.es = _Watched(searcher.es)
    searcher.next()
    if isinstance(strategy := getattr(searcher, "es", None), _Watched) and strategy.interruption:
        raise strategy.interruption


class _Watched:
    def __init__(self, generator: Any) -> None:
        self.generator = generator
        self.interruption: BaseException | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.generator, name)

    def send(self, fitness: Any) -> Any:
        try:
            return self.generator.send(fitness)
        except (KeyboardInterrupt, SystemExit) as interruption:
            self.interruption = interruption
            raise
