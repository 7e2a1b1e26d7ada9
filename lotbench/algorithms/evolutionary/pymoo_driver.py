"""Runs any pymoo algorithm to the end of a budget, and registers a user's own."""

import copy
import inspect
import warnings
from collections.abc import Callable
from typing import Any

from lotbench.algorithms.run import Run
from lotbench.errors import InputError
from lotbench.registry import algorithm


def drive(run: Run, build: Callable[[], Any]) -> None:
    """Step the algorithm until the run ends it; start a new one whenever it stops by itself."""
    from pymoo.config import Config
    from pymoo.core.termination import NoTermination

    Config.warnings["not_compiled"] = False
    while not run.done:
        before = run.evaluations
        searcher = build()
        # Never 0, which CMA-ES takes to mean the time of day.
        seed = int(run.rng.integers(1, 2**31))
        searcher.setup(run.problem, termination=NoTermination(), seed=seed, verbose=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of flat or infinite fitness, common on tiny instances
            while searcher.has_next() and not run.done:
                searcher.next()
        if run.evaluations == before and not run.done:
            raise InputError(f"{type(searcher).__name__} stopped without evaluating anything")


def pymoo_algorithm(name: str, searcher: Any, **defaults: Any) -> None:
    """Register a pymoo algorithm: ``lotbench.pymoo_algorithm("my-de", DE, pop_size=40)``.

    Args:
        name: What campaigns and commands call it.
        searcher: A pymoo algorithm, its class, or a function that returns one.
        defaults: Arguments for the class or function. A campaign may set these and its others.
    """

    def search(run: Run, **parameters: Any) -> None:
        if callable(searcher):
            drive(run, lambda: searcher(**copy.deepcopy(defaults | parameters)))
        else:
            drive(run, lambda: copy.deepcopy(searcher))

    keywords = _keywords(searcher) | defaults if callable(searcher) else {}
    first = inspect.Parameter("run", inspect.Parameter.POSITIONAL_ONLY)
    rest = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=_plain(default))
        for key, default in keywords.items()
    ]
    search.__signature__ = inspect.Signature([first, *rest])  # type: ignore[attr-defined]
    search.__doc__ = f"pymoo's {getattr(searcher, '__name__', type(searcher).__name__)}."
    algorithm(name, kind="pymoo")(search)


def _keywords(factory: Any) -> dict[str, Any]:
    """pymoo's classes swallow unknown keywords, so gather the real ones from all their bases."""
    makers = [base.__init__ for base in factory.__mro__] if inspect.isclass(factory) else [factory]  # type: ignore[misc]
    return {
        p.name: p.default
        for maker in reversed(makers)
        for p in inspect.signature(maker).parameters.values()
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) and p.name not in ("self", "run")
    }


def _plain(default: Any) -> Any:
    simple = isinstance(default, int | float | str | list | tuple)
    return default if simple or default is inspect.Parameter.empty else None
