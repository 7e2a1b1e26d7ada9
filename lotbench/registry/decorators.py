"""The three decorators by which an algorithm, a model or a proof method is registered."""

import inspect
import os
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from lotbench.documents import Document
from lotbench.errors import InputError
from lotbench.fields import Name, checked
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem, Proof
from lotbench.registry.entries import Algorithm, Model
from lotbench.registry.shared_table import register

Target = TypeVar("Target", bound=Callable[..., Any])


def _describe(name: object, target: object) -> Document:
    """The fields that every entry has. The caller of the decorator is taken for the source."""
    frame = inspect.currentframe()
    while frame and frame.f_back and frame.f_code.co_name in _REGISTERING:
        frame = frame.f_back
    assert frame is not None
    return {
        "name": checked("name", name, Name),
        "summary": (inspect.getdoc(target) or "").partition("\n")[0],
        "source": os.path.realpath(frame.f_code.co_filename),
        "module": frame.f_globals.get("__name__", "__main__"),
    }


_REGISTERING = ("_describe", "register_algorithm", "register_problem", "pymoo_algorithm")


def algorithm(
    name: str,
    *,
    models: Iterable[str] | None = None,
    supports: Callable[[Problem], str | None] | None = None,
    deterministic: bool = False,
    kind: str = "plug-in",
    version: str | None = None,
    budgeted: bool | None = None,
) -> Callable[[Target], Target]:
    """Register ``function(run, **parameters)`` as an algorithm.

    Args:
        name: What campaigns and commands call it.
        models: The models it takes; all of them by default.
        supports: Given a problem, returns None to take it, or the reason for refusing it.
        deterministic: It ignores the seed, so a campaign runs it once per instance.
        kind: Shown in lists. ``"published"`` and ``"exact"`` get no evaluation budget.
        version: Raise it to have runs repeated after a change outside the plug-in's source.
        budgeted: False lets it run to its own end, with only the time limit.

    Returns:
        A decorator, which leaves the function as it is.

    Example:
        ::

            @lotbench.algorithm("my-search")
            def my_search(run: lotbench.Run, population: int = 50) -> None:
                while not run.done:
                    run.evaluate(run.rng.random((population, run.problem.n_var)))
    """
    if not isinstance(name, str):
        raise InputError('an algorithm needs a name: write @lotbench.algorithm("my-search")')
    taken = None if models is None else (models,) if isinstance(models, str) else tuple(models)

    def register_algorithm(function: Target) -> Target:
        entry = Algorithm(
            **_describe(name, function),
            function=function,
            kind=kind,
            deterministic=deterministic,
            models=taken,
            supports=supports,
            version=version,
            budgeted=kind not in ("published", "exact") if budgeted is None else bool(budgeted),
        )
        register(entry)
        return function

    return register_algorithm


def problem(
    name: str, instance_type: type[Instance], *, version: str | None = None
) -> Callable[[Target], Target]:
    """Register a ``Problem`` class as a model. Its hooks are checked here.

    Args:
        name: What instance files give as their ``model``.
        instance_type: The subclass of ``Instance`` that holds its data.
        version: Raise it to have runs repeated after a change outside the plug-in's source.

    Returns:
        A decorator, which leaves the class as it is. ``StepProblem`` has an example.
    """

    def register_problem(problem_type: Any) -> Any:
        if verify := getattr(problem_type, "verify_declared_hooks", None):
            verify()
        register(
            Model(
                **_describe(name, problem_type),
                declared_type=instance_type,
                problem_type=problem_type,
                version=version,
            )
        )
        instance_type.model = name
        instance_type.problem_type = problem_type
        return problem_type

    return register_problem


def proof(problem_type: type[Problem]) -> Callable[[Target], Target]:
    """Register ``function(run)`` as the way in which ``exact`` treats a model of your own.

    The function hands in plans with ``run.submit`` and bounds with ``run.certify``. Its claims are
    shown as the plug-in's.

    Args:
        problem_type: The model's class.

    Returns:
        A decorator, which leaves the function as it is.
    """

    def register_proof(function: Target) -> Target:
        built_in = function.__module__.startswith("lotbench.")
        if problem_type.__module__.startswith("lotbench.") and not built_in:
            raise InputError(
                f"{problem_type.__name__} has its own proof method; "
                'register yours with @lotbench.algorithm(name, kind="exact")'
            )
        plugin = None if built_in else f"the plug-in's {function.__name__}"
        problem_type.proof = Proof(problem_type, function, plugin)
        return function

    return register_proof
