"""A plan laid out in time."""

import math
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
    machine: str | None = None
    """Where a shop has machines side by side, the one that this batch goes to."""

    @property
    def start(self) -> float:
        return self.operations[0].start

    @property
    def end(self) -> float:
        return self.operations[-1].end

    def route(self) -> list[tuple[str, Operation]]:
        """Each operation with its machine's name: its place in the route, if it has no other."""
        if self.machine is None:
            return [(str(place), step) for place, step in enumerate(self.operations, 1)]
        if len(self.operations) == 1:
            return [(str(self.machine), self.operations[0])]
        return [(f"{self.machine}.{place}", step) for place, step in enumerate(self.operations, 1)]

    def to_dict(self) -> dict[str, Any]:
        names = {"item": self.item, "machine": self.machine}
        named = {key: name for key, name in names.items() if name is not None}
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

    def flow_time(self) -> float:
        """Read off the start times, against the last due date."""
        return math.fsum(batch.size * (self.due_dates[-1] - batch.start) for batch in self.batches)

    def to_dict(self) -> dict[str, Any]:
        return {"due_dates": self.due_dates, "batches": [b.to_dict() for b in self.batches]}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Schedule":
        batches = (
            Batch(
                b["size"],
                tuple(Operation(**o) for o in b["operations"]),
                b.get("item"),
                b.get("machine"),
            )
            for b in data["batches"]
        )
        return cls(tuple(batches), tuple(data["due_dates"]))
