"""Names to models and algorithms. Built-ins and plug-ins enter by the same two decorators."""

import functools
import hashlib
import inspect
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib import import_module
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, TypeVar

from lotbench.errors import InputError, show, unknown

if TYPE_CHECKING:
    from lotbench.modelling.instance import Instance
    from lotbench.modelling.problem import Problem

Target = TypeVar("Target", bound=Callable[..., Any])

ENTRY_POINT_GROUP = "lotbench.plugins"
BUILT_IN_MODULES = (
    "problems.learning",
    "problems.deterioration",
    "problems.learning_wear",
    "problems.flow_shop.problem",
    "problems.batch_processor.problem",
    "problems.multi_item",
    "problems.maintenance",
    "algorithms.published.exhaustive",
    "algorithms.published.lagrange",
    "algorithms.published.sweeps",
    "algorithms.published.filling",
    "algorithms.exact.solver",
    "algorithms.exact.single_machine.methods",
    "algorithms.exact.flow_shop.method",
    "algorithms.exact.batch_processor.carry",
    "algorithms.evolutionary.pymoo_searchers",
    "algorithms.evolutionary.deap_searchers",
    "algorithms.evolutionary.baselines",
    "algorithms.evolutionary.memetic",
)

GIVING_WAY = ("multi-item", "maintenance")
"""Built-ins that came after a release. A plug-in that has such a name keeps it."""

_log = logging.getLogger("lotbench")


@dataclass(frozen=True)
class PluginFile:
    """A plug-in as it was when it was read. This is what travels to a worker."""

    folder: str
    name: str
    sources: dict[str, bytes]
    """Its own bytes and its helpers', by their paths from the folder."""

    @property
    def digest(self) -> str:
        contents = sorted(("" if n == self.name else n, s) for n, s in self.sources.items())
        return hashlib.sha256(repr(contents).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Entry:
    name: str
    summary: str
    source: str
    """The file that registered it."""
    module: str
    file: PluginFile | None = field(default=None, kw_only=True, repr=False)
    """The plug-in file that it was loaded from, if any."""
    version: str | None = field(default=None, kw_only=True)
    """Part of the identity of stored runs. For a built-in it stands in place of its code."""

    @property
    def built_in(self) -> bool:
        return self.module.startswith("lotbench.")

    @property
    def gives_way(self) -> bool:
        return self.built_in and self.name in GIVING_WAY


@dataclass(frozen=True)
class Model(Entry):
    declared_type: "type[Instance]"
    problem_type: Any

    @property
    def instance_type(self) -> "type[Instance]":
        """The type of its instances. A type belongs to the model that was registered with it last,
        so any other that shares it gets a subclass of its own."""
        owner = vars(self.declared_type)
        if owner.get("model") == self.name and owner.get("problem_type") is self.problem_type:
            return self.declared_type
        return _own_subclass(self.declared_type, self.name, self.problem_type)


@functools.cache
def _own_subclass(declared_type: Any, name: str, problem_type: type) -> Any:
    subclass: Any = type(declared_type.__name__, (declared_type,), {"__module__": __name__})
    subclass.model = name
    subclass.problem_type = problem_type
    return subclass


@dataclass(frozen=True)
class Algorithm(Entry):
    function: Callable[..., Any]
    kind: str
    deterministic: bool
    models: tuple[str, ...] | None
    supports: "Callable[[Problem], str | None] | None"
    budgeted: bool
    digest: str | None = None
    """Of its code, if that is not Python."""

    @property
    def origin(self) -> str | None:
        """A plug-in's file or module, without the folders around it."""
        return None if self.built_in else self.file.name if self.file else self.module

    def wrong_model(self, model: str) -> str | None:
        if self.models is None or model in self.models:
            return None
        return f"it is for the {' and '.join(self.models)} model only"

    def refusal(self, problem: "Problem") -> str | None:
        """Why the algorithm does not take this problem, or None if it does."""
        if reason := self.wrong_model(problem.instance.model):
            return reason
        verdict: object = self.supports(problem) if self.supports else None
        if verdict is False:
            return "its author rules it out"
        return verdict if isinstance(verdict, str) else None


@dataclass
class Registry:
    models: dict[str, Model] = field(default_factory=dict)
    algorithms: dict[str, Algorithm] = field(default_factory=dict)
    clashes: dict[tuple[type, str], str] = field(default_factory=dict)
    """Names that installed packages both claim: using one is an error, the rest still work."""

    def add(self, entry: Entry) -> None:
        table: dict[str, Any] = self.models if isinstance(entry, Model) else self.algorithms
        old = table.get(entry.name)
        if old and not old.built_in and entry.gives_way:
            return
        # Loading a file again, or running a notebook's cell again, replaces what it defined.
        if old and not old.gives_way:
            if old.source != entry.source and not old.module == entry.module == "__main__":
                raise InputError(_clash(old, entry))
            if isinstance(old, Model) and isinstance(entry, Model) and not entry.file:
                _successors.pop(entry.declared_type, None)
                if old.declared_type is not entry.declared_type:
                    _successors[old.declared_type] = entry.declared_type
        table[entry.name] = entry

    def entries(self) -> list[Entry]:
        return [*self.models.values(), *self.algorithms.values()]

    def model(self, name: str) -> Model:
        return self._find(Model, self.models, name)

    def algorithm(self, name: str) -> Algorithm:
        return self._find(Algorithm, self.algorithms, name)

    def _find(self, kind: type, table: Mapping[str, Any], name: str) -> Any:
        if (kind, name) in self.clashes:
            raise InputError(self.clashes[kind, name])
        if name not in table:
            raise InputError(unknown(kind.__name__.lower(), name, table))
        return table[name]


_successors: dict[type, type] = {}


def latest(instance_type: type) -> Any:
    """The type that has taken its place, as when a notebook's cell was run again."""
    while instance_type in _successors:
        instance_type = _successors[instance_type]
    return instance_type


def _clash(old: Entry, new: Entry) -> str:
    sources = [f"lotbench itself ({e.module})" if e.built_in else e.source for e in (old, new)]
    kind = type(new).__name__.lower()
    return f"the {kind} name {show(new.name)} is taken twice: by {sources[0]} and by {sources[1]}"


_shared = Registry()
_collector: ContextVar[list[Entry] | None] = ContextVar("collector", default=None)


@contextmanager
def collecting() -> Iterator[list[Entry]]:
    """Gather what the block registers, in place of adding it to the shared registry."""
    entries: list[Entry] = []
    token = _collector.set(entries)
    try:
        yield entries
    finally:
        _collector.reset(token)


def _register(entry: Entry) -> None:
    collected = _collector.get()
    if entry.built_in:
        _shared.add(entry)
    elif collected is None:
        _load_built_ins()
        _shared.add(entry)
    else:
        for old in collected:
            if type(old) is type(entry) and old.name == entry.name:
                raise InputError(_clash(old, entry))
        collected.append(entry)


def _describe(name: object, target: Any) -> dict[str, Any]:
    """The fields that every entry has. The caller of the decorator is taken for the source."""
    from lotbench.fields import Name, checked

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
    supports: "Callable[[Problem], str | None] | None" = None,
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
        _register(entry)
        return function

    return register_algorithm


def problem(
    name: str, instance_type: "type[Instance]", *, version: str | None = None
) -> Callable[[Target], Target]:
    """Register a ``Problem`` class as the model ``name``, whose instances have this type."""

    def register_problem(problem_type: Any) -> Any:
        if verify := getattr(problem_type, "verify_declared_hooks", None):
            verify()
        _register(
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


@dataclass(frozen=True)
class Proof:
    problem_type: type
    function: Callable[..., Any]
    plugin: str | None
    """How the method is named beside its claims, unless it is one of lotbench's."""


def proof(problem_type: "type[Problem]") -> Callable[[Target], Target]:
    """Register ``function(run)`` as the way in which ``exact`` treats a model of your own.

    It hands in plans with ``run.submit`` and bounds with ``run.certify``. Its claims are shown as
    the plug-in's.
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


@functools.cache
def _load_built_ins() -> None:
    for module in BUILT_IN_MODULES:
        import_module(f"lotbench.{module}")


@functools.cache
def _load_installed() -> None:
    for point in entry_points(group=ENTRY_POINT_GROUP):
        try:
            with collecting() as entries, redirect_stdout(sys.stderr):
                point.load()
        except (Exception, SystemExit) as error:
            reason = f"{type(error).__name__}: {error}"
            _log.warning("The installed plug-in %s is broken and left out: %s", point.value, reason)
            continue
        for entry in entries:
            try:
                _shared.add(entry)
            except InputError as clash:
                _log.warning("%s", clash)
                _shared.clashes[type(entry), entry.name] = str(clash)


def shared(installed: bool = True) -> Registry:
    """A copy of the built-ins, the installed plug-ins, and whatever this process has registered."""
    _load_built_ins()
    if installed:
        _load_installed()
    # An algorithm may have pulled in a built-in module that the list above reaches later.
    position = {f"lotbench.{module}": i for i, module in enumerate(BUILT_IN_MODULES)}

    def in_order(table: dict[str, Any]) -> dict[str, Any]:
        return dict(sorted(table.items(), key=lambda e: position.get(e[1].module, len(position))))

    return Registry(in_order(_shared.models), in_order(_shared.algorithms), dict(_shared.clashes))
