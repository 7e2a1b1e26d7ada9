"""What goes to a worker and what comes back. Neither names a file that the worker must have."""

import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from lotbench import plugins, registry
from lotbench.documents import Document, Keywords
from lotbench.errors import InputError
from lotbench.experiments.fingerprints import built_in_code, fingerprint, live_digest
from lotbench.experiments.solve import Settings
from lotbench.plugins.ownership import is_local
from lotbench.plugins.scopes import Scope
from lotbench.running.result import Result


@dataclass(frozen=True)
class PackedEntry:
    """A model or an algorithm, packed for a worker: a built-in as its name, a plug-in as its file's
    bytes, and a script's as a pickle.
    """

    kind: type
    name: str
    fingerprint: str
    file: registry.PluginFile | None = None
    pickled: bytes | None = None
    live: str = ""
    """A digest of the modules that are pickled with it."""

    @classmethod
    def of(cls, entry: registry.Entry) -> "PackedEntry":
        fault = (
            f"{entry.source}: {entry.name} cannot be sent to a worker ({{}}); "
            "put it in a file of its own and list that under plugins"
        )
        pickled = None if entry.built_in or entry.file else _pickle(entry, fault)
        return cls(
            type(entry),
            entry.name,
            fingerprint(entry),
            entry.file,
            pickled,
            live_digest(entry) if pickled and not getattr(entry, "digest", None) else "",
        )

    @property
    def built_in(self) -> bool:
        return not (self.file or self.pickled)

    def open(self, loaded: "LoadedPlugin") -> object:
        """The entry itself, in the worker. A file that has just been run for this job is not run
        again.
        """
        if self.pickled:
            with registry.collecting(), loaded.scope.entered():  # its module may register it again
                return pickle.loads(self.pickled)
        if not self.file:
            entries = registry.shared(installed=False).entries()
        else:
            if self.file != loaded.file:
                loaded.file = self.file
                (loaded.entries, loaded.scope) = plugins.execute(self.file)
            entries = loaded.entries
        for entry in entries:
            if type(entry) is self.kind and entry.name == self.name:
                return entry
        raise InputError(f"the plug-in did not register {self.name} when a worker loaded it")


@dataclass
class LoadedPlugin:
    """The plug-in file that a worker has run last for its job."""

    file: registry.PluginFile | None = None
    entries: list[registry.Entry] = field(default_factory=list)
    scope: Scope = field(default_factory=lambda: Scope([]))


@dataclass(frozen=True)
class Job:
    """All that a worker needs for one run."""

    model: PackedEntry
    instance: Document
    """As JSON holds it, since a plug-in's own types are made afresh in the worker."""
    algorithm: PackedEntry | None
    """None to have ``plan`` scored and checked instead."""
    settings: Settings = field(default_factory=Settings)
    plan: tuple[float, ...] = ()
    memory_mb: float | None = None
    max_batches: int | None = None
    grace: float = 2.0
    """The seconds, on top of a tenth of the time limit, that a run may overstay."""
    code: str = field(default_factory=built_in_code)

    @property
    def packed_entries(self) -> list[PackedEntry]:
        return [self.model, self.algorithm] if self.algorithm else [self.model]

    @property
    def built_in(self) -> bool:
        return all(packed_entry.built_in for packed_entry in self.packed_entries)


@dataclass(frozen=True)
class Outcome:
    """All that comes back from one run."""

    result: Result
    """Its status may also be ``skipped``."""
    log: str = ""
    environment: Document = field(default_factory=dict)
    """The worker's versions and machine."""
    loaded: dict[str, str] = field(default_factory=dict)
    """The digests of the user's files that the job loaded, by their paths."""


class PackedParameters(Mapping[str, Any]):
    """Parameters that are unpickled only when they are read, and so after their algorithm."""

    def __init__(self, label: str, parameters: Keywords) -> None:
        fault = f"{label}: its parameters cannot be sent to a worker ({{}}); make them plain data"
        self._names = list(parameters)
        self._pickled = _pickle(dict(parameters), fault) if parameters else pickle.dumps({})

    def __getitem__(self, name: str) -> object:
        return pickle.loads(self._pickled)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _pickle(thing: object, fault: str) -> bytes:
    """Pickle with the user's own modules by value where they allow it, since a cluster does not
    have them. ``fault`` is the message if it fails.
    """
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    local = [
        module
        for name, module in list(sys.modules.items())
        if name not in already and getattr(module, "__name__", "") == name and is_local(module)
    ]
    for module in local:
        cloudpickle.register_pickle_by_value(module)
    try:
        with suppress(Exception):
            return cloudpickle.dumps(thing)
    finally:
        for module in local:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(thing)
    except Exception as error:
        raise InputError(fault.replace("{}", str(error))) from None
