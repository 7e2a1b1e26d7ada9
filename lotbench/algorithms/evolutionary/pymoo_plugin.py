"""Registers a user's pymoo algorithm, with the keywords that it really takes."""

import copy
import gc
import inspect
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from lotbench.algorithms.evolutionary.pymoo_driver import drive
from lotbench.documents import Document
from lotbench.errors import InputError, unknown
from lotbench.registry import algorithm
from lotbench.running.run import Run

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm as PymooAlgorithm


OURS = ("self", "run", "seed")
"""Each start gets its seed from the run."""


def pymoo_algorithm(
    name: str, searcher: "PymooAlgorithm | Callable[..., PymooAlgorithm]", **defaults: object
) -> None:
    """Register a pymoo algorithm: ``lotbench.pymoo_algorithm("my-de", DE, pop_size=40)``.

    Args:
        name: What campaigns and commands call it.
        searcher: A pymoo algorithm, its class, or a function that returns one.
        defaults: Arguments for the class or function. A campaign may set these and its others.
            ``termination`` says when to restart, in place of the algorithm's own test.
    """
    keywords = _keywords(searcher) if callable(searcher) else {}
    # A user's own function may build its termination from an argument of that name.
    theirs = "termination" in keywords and not inspect.isclass(searcher)
    keywords.setdefault("termination", None)

    def search(run: Run, **parameters: object) -> None:
        given = defaults | parameters
        termination = None if theirs else given.pop("termination", None)
        if callable(searcher):
            drive(run, lambda: searcher(**copy.deepcopy(given)), termination)
        else:
            drive(run, lambda: copy.deepcopy(searcher), termination)

    def takes(key: str) -> bool:
        return key not in OURS and callable(searcher) and _uses(searcher, key, defaults)

    for key in defaults:
        if key not in keywords and not takes(key):
            raise InputError(f"{name}: {unknown('parameter', key, keywords)}")
    listed = [inspect.Parameter("run", inspect.Parameter.POSITIONAL_ONLY)]
    for key, default in (keywords | defaults).items():
        kind = Any | list[Any] if key == "termination" else inspect.Parameter.empty
        only = inspect.Parameter.KEYWORD_ONLY
        listed.append(inspect.Parameter(key, only, default=_plain(default), annotation=kind))
    vars(search).update(__signature__=inspect.Signature(listed), takes_keyword=takes)
    search.__doc__ = f"pymoo's {getattr(searcher, '__name__', type(searcher).__name__)}."
    algorithm(name, kind="pymoo")(search)


def _keywords(factory: Callable[..., object]) -> Document:
    """The named arguments of a function, or of a class and all its bases."""
    makers = [base.__init__ for base in factory.__mro__] if inspect.isclass(factory) else [factory]  # type: ignore[misc]
    return {
        p.name: p.default
        for maker in reversed(makers)
        for p in inspect.signature(maker).parameters.values()
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) and p.name not in OURS
    }


class _Probe:
    tested = False

    def __bool__(self) -> bool:
        self.tested = True
        return True


def _uses(factory: Callable[..., object], key: str, defaults: Document) -> bool:
    """Whether a keyword that no signature names has any effect.

    pymoo's classes swallow unknown keywords, yet hand real ones on in the same way, as DE does
    with F. So build one with a probe for a value, and see whether it is kept or worked with.
    """
    probe = _Probe()
    others = {k: v for k, v in defaults.items() if k not in (key, "termination")}
    try:
        built = factory(**copy.deepcopy(others), **{key: probe})
    except Exception as error:
        return "keyword argument" not in str(error)
    tested = probe.tested
    kept = weakref.ref(probe)
    del probe
    gc.collect(0)
    return built is not None and (tested or kept() is not None)


def _plain(default: object) -> object:
    simple = isinstance(default, int | float | str | list | tuple)
    return default if simple or default is inspect.Parameter.empty else None
