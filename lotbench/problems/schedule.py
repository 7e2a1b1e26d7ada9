"""A plan laid out in time."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class Operation(NamedTuple):
    """One batch on one machine. The setup runs from ``setup_start`` to ``start``."""

    setup_start: float
    start: float
    end: float


@dataclass(frozen=True)
class Batch:
    size: float
    operations: tuple[Operation, ...]
    """One for each machine, in the order of the route."""
    item: str | None = None

    @property
    def start(self) -> float:
        return self.operations[0].start

    @property
    def end(self) -> float:
        return self.operations[-1].end

    def to_dict(self) -> dict[str, Any]:
        named = {} if self.item is None else {"item": self.item}
        operations = [operation._asdict() for operation in self.operations]
        timing = {"start": self.start, "end": self.end, "operations": operations}
        return {**named, "size": self.size, **timing}


@dataclass(frozen=True)
class Schedule:
    batches: tuple[Batch, ...]
    """In processing order."""
    due_dates: tuple[float, ...]

    @property
    def machines(self) -> int:
        return len(self.batches[0].operations)

    def to_dict(self) -> dict[str, Any]:
        return {"due_dates": self.due_dates, "batches": [b.to_dict() for b in self.batches]}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Schedule":
        batches = (
            Batch(b["size"], tuple(Operation(**o) for o in b["operations"]), b.get("item"))
            for b in data["batches"]
        )
        return cls(tuple(batches), tuple(data["due_dates"]))
