"""A plan laid out in time."""

import math
from collections.abc import Iterator, Sequence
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

    @property
    def start(self) -> float:
        return min(batch.start for batch in self.batches)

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


class Work(NamedTuple):
    """A batch before it is laid out. In a flow shop, it has a duration for each machine."""

    size: float
    duration: float | Sequence[float]
    setup: float | Sequence[float] = 0.0
    """Before the batch; one number stands for every machine."""
    item: str | None = None
    machine: str | None = None


def leads(work: Sequence[Work]) -> Iterator[list[tuple[float, float, float]]]:
    """From the last batch to the first, each as late as can be: how long before the due date each
    operation's setup starts, it starts and it ends. A far due date then costs no precision."""
    taken: dict[tuple[str | None, int], float] = {}
    for _, duration, setup, _, machine in reversed(work):
        durations: Any = duration if hasattr(duration, "__len__") else [duration]
        setups: Any = setup if hasattr(setup, "__len__") else [setup] * len(durations)
        route, start = [], 0.0
        for stage in reversed(range(len(durations))):
            end = max(start, taken.get((machine, stage), 0.0))
            start = end + durations[stage]
            taken[machine, stage] = start + setups[stage]
            route.append((taken[machine, stage], start, end))
        yield route[::-1]


def pack_backward(work: Sequence[Work], due_date: float) -> Schedule:
    """Batches in processing order, laid out so that they end at the due date."""
    batches = []
    for job, route in zip(reversed(work), leads(work)):
        operations = tuple(
            Operation(*(float(due_date - lead) for lead in times)) for times in route
        )
        item, machine = (None if name is None else str(name) for name in (job.item, job.machine))
        size = job.size if isinstance(job.size, int) else float(job.size)
        batches.append(Batch(size, operations, item, machine))
    return Schedule(tuple(reversed(batches)), (due_date,))
