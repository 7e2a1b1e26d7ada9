"""Models and algorithms by name, with the rules for a name that is claimed twice."""

from dataclasses import dataclass, field
from typing import Any

from lotbench.documents import Keywords
from lotbench.errors import InputError, show, unknown
from lotbench.modelling.instance import succeed
from lotbench.registry.entries import Algorithm, Entry, Model


@dataclass
class Registry:
    """Models and algorithms by name."""

    models: dict[str, Model] = field(default_factory=dict)
    algorithms: dict[str, Algorithm] = field(default_factory=dict)
    clashes: dict[tuple[type, str], str] = field(default_factory=dict)
    """Names that installed packages both claim: using one is an error, the rest still work."""

    def add(self, entry: Entry) -> None:
        """Add an entry. Raises ``InputError`` if another source has its name."""
        table: dict[str, Any] = self.models if isinstance(entry, Model) else self.algorithms
        old = table.get(entry.name)
        if old and not old.built_in and entry.gives_way:
            return
        # Loading a file again, or running a notebook's cell again, replaces what it defined.
        if old and not old.gives_way:
            if old.source != entry.source and not old.module == entry.module == "__main__":
                raise InputError(clash_between(old, entry))
            if isinstance(old, Model) and isinstance(entry, Model) and not entry.file:
                succeed(old.declared_type, entry.declared_type)
        table[entry.name] = entry

    def entries(self) -> list[Entry]:
        return [*self.models.values(), *self.algorithms.values()]

    def model(self, name: str) -> Model:
        return self._find(Model, self.models, name)

    def algorithm(self, name: str) -> Algorithm:
        return self._find(Algorithm, self.algorithms, name)

    def _find(self, kind: type, table: Keywords, name: str) -> Any:
        if (kind, name) in self.clashes:
            raise InputError(self.clashes[kind, name])
        if name not in table:
            raise InputError(unknown(kind.__name__.lower(), name, table))
        return table[name]


def clash_between(old: Entry, new: Entry) -> str:
    sources = [f"lotbench itself ({e.module})" if e.built_in else e.source for e in (old, new)]
    kind = type(new).__name__.lower()
    return f"the {kind} name {show(new.name)} is taken twice: by {sources[0]} and by {sources[1]}"
