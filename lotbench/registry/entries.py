"""What is known of a registered model or algorithm."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from lotbench.compatibility import GIVING_WAY
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem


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
    """What models and algorithms have in common."""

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
        """Whether it is a built-in that yields its name to a plug-in."""
        return self.built_in and self.name in GIVING_WAY


@dataclass(frozen=True)
class Model(Entry):
    """A registered model."""

    declared_type: type[Instance]
    problem_type: Any

    @property
    def instance_type(self) -> type[Instance]:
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
    """A registered algorithm. The fields are the arguments of ``lotbench.algorithm``."""

    function: Callable[..., object]
    kind: str
    deterministic: bool
    models: tuple[str, ...] | None
    supports: Callable[[Problem], str | None] | None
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

    def refusal(self, problem: Problem) -> str | None:
        """Why the algorithm does not take this problem, or None if it does."""
        if reason := self.wrong_model(problem.instance.model):
            return reason
        verdict: object = self.supports(problem) if self.supports else None
        if verdict is False:
            return "its author rules it out"
        return verdict if isinstance(verdict, str) else None
