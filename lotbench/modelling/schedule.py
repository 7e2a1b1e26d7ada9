"""A plan laid out in time."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from lotbench.documents import Document
from lotbench.errors import InputError


class Operation(NamedTuple):
    """One batch on one machine, in time counted from 0."""

    setup_start: float
    """When the setup begins. For a machine's first batch it may lie before 0."""
    start: float
    """When the setup ends and processing begins."""
    end: float
    """When processing ends."""


@dataclass(frozen=True)
class Batch:
    """One batch of a schedule, with its times on every machine of its route."""

    size: float
    """The number of parts."""
    operations: tuple[Operation, ...]
    """One for each machine, in the order of the route."""
    item: str | None = None
    """The item's name, in a model with items."""
    machine: str | None = None
    """Where a shop has machines side by side, the one that this batch goes to."""
    choice: str | None = None
    """The name of the choice that was made for it, in a model with choices."""
    due_date: float | None = None
    """The date by which it must end, if the schedule has several."""
    machines: tuple[str, ...] | None = None
    """The machine of each operation, where the machines have names of their own."""
    deliveries: tuple[tuple[float, float], ...] | None = None
    """If its parts go to several deliveries: the due date and the parts of each."""
    levels: tuple[int, ...] | None = None
    """If some operations work side by side: a rising number for each, which those share."""

    @property
    def start(self) -> float:
        """When its first operation begins. Its parts' flow time counts from here."""
        if self.levels:
            return min(operation.start for operation in self.operations)
        return self.operations[0].start

    @property
    def end(self) -> float:
        """When its last operation ends."""
        if self.levels:
            return max(operation.end for operation in self.operations)
        return self.operations[-1].end

    def route(self) -> list[tuple[str, Operation]]:
        """The batch's way through the shop.

        Returns:
            Each operation with its machine's name. A machine without a name is called by its
            place in the route, from "1".
        """
        if self.machines:
            return list(zip(self.machines, self.operations))
        if self.machine is None:
            return [(str(place), step) for place, step in enumerate(self.operations, 1)]
        if len(self.operations) == 1:
            return [(str(self.machine), self.operations[0])]
        return [(f"{self.machine}.{place}", step) for place, step in enumerate(self.operations, 1)]

    def to_dict(self) -> Document:
        """The batch as ``--json`` prints it.

        Returns:
            ``size``, ``start``, ``end``, ``operations``, and those of its names that are set.
        """
        names = ("item", "machine", "choice", "due_date", "machines", "deliveries", "levels")
        named = {key: getattr(self, key) for key in names if getattr(self, key) is not None}
        operations = [operation._asdict() for operation in self.operations]
        timing = {"start": self.start, "end": self.end, "operations": operations}
        return {**named, "size": self.size, **timing}


@dataclass(frozen=True)
class Schedule:
    """A plan laid out in time.

    Example:
        >>> import lotbench
        >>> schedule = lotbench.solve("paper-learning").schedule
        >>> [(batch.size, round(batch.end, 2)) for batch in schedule.batches]
        [(2, 9.73), (3, 12.0)]
    """

    batches: tuple[Batch, ...]
    """In processing order."""
    due_dates: tuple[float, ...]
    """Earliest first."""

    @property
    def machines(self) -> int:
        """The number of machines on the first batch's route."""
        return len(self.batches[0].operations)

    @property
    def start(self) -> float:
        """When processing first begins. A schedule is infeasible if that is before 0."""
        return min(batch.start for batch in self.batches)

    def flow_time(self) -> float:
        """The total actual flow time, read off the start times.

        Returns:
            The sum over all parts of their due date less their batch's start.
        """
        return math.fsum(
            parts * (due_date - batch.start)
            for batch in self.batches
            for due_date, parts in batch.deliveries or [(self.due_for(batch), batch.size)]
        )

    def due_for(self, batch: Batch) -> float:
        """The date by which a batch must end.

        Args:
            batch: One of this schedule's.

        Returns:
            Its own due date, or else the schedule's last.
        """
        return self.due_dates[-1] if batch.due_date is None else batch.due_date

    def to_dict(self) -> Document:
        """The schedule as plain values, ready for JSON.

        Returns:
            ``due_dates`` and ``batches``.
        """
        return {"due_dates": self.due_dates, "batches": [b.to_dict() for b in self.batches]}

    @classmethod
    def from_dict(cls, data: Document) -> "Schedule":
        """Rebuild a schedule.

        Args:
            data: What ``to_dict`` gave.

        Returns:
            An equal schedule.
        """
        batches = (
            Batch(
                b["size"],
                tuple(Operation(**o) for o in b["operations"]),
                b.get("item"),
                b.get("machine"),
                b.get("choice"),
                b.get("due_date"),
                tuple(b.get("machines", ())) or None,
                tuple(map(tuple, b.get("deliveries", ()))) or None,
                tuple(b.get("levels", ())) or None,
            )
            for b in data["batches"]
        )
        return cls(tuple(batches), tuple(data["due_dates"]))


class Work(NamedTuple):
    """A batch before it is laid out in time, as ``ShopProblem.work`` yields it.

    Example:
        A batch of 5 parts that passes two machines, each with a setup of 1:

        >>> import lotbench
        >>> lotbench.Work(5, [10.0, 7.5], setup=1.0).duration
        [10.0, 7.5]
    """

    size: float
    """The number of parts."""
    duration: float | Sequence[float]
    """The processing time of the whole batch. With several stages, one for each."""
    setup: float | Sequence[float] = 0.0
    """Before the batch; one number stands for every machine."""
    item: str | None = None
    """The item's name, for the output."""
    machine: str | Sequence[str] | None = None
    """One name is a line of its own, with its own machine for every stage. A list names each
    operation's machine, and batches that name the same one share it."""
    choice: str | None = None
    """The name of a choice, for the output."""
    due_date: float | None = None
    """By default, the instance's."""


Levels = Sequence[Sequence[bool]] | None
"""By batch and operation, whether that one waits for those before it, and does not work side by
side with the last. None says that all do.
"""


def leads(
    work: Sequence[Work], horizon: float, levels: Levels = None
) -> Iterator[list[tuple[float, float, float]]]:
    """From the last batch to the first, each as late as can be: how long before the horizon each
    operation's setup starts, it starts and it ends. A far due date then costs no precision."""
    taken: dict[Hashable, float] = {}
    for number in reversed(range(len(work))):
        _, duration, setup, _, machine, _, due_date = work[number]
        durations: Any = duration if hasattr(duration, "__len__") else [duration]
        setups: Any = setup if hasattr(setup, "__len__") else [setup] * len(durations)
        names = _machines(machine) or [(machine, stage) for stage in range(len(durations))]
        if not len(durations) == len(setups) == len(names):
            raise InputError(
                f"a Work has {len(durations)} durations, {len(setups)} setups and {len(names)} "
                "machines; it needs as many of each"
            )
        route = []
        level_end = earliest = 0.0 if due_date is None else horizon - due_date
        for stage in reversed(range(len(durations))):
            end = max(level_end, taken.get(names[stage], level_end))
            start = end + durations[stage]
            taken[names[stage]] = start + setups[stage]
            route.append((start + setups[stage], start, end))
            if levels is None:
                level_end = start
            else:
                earliest = max(earliest, start)
                level_end = earliest if levels[number][stage] else level_end
        yield route[::-1]


def _machines(machine: object) -> tuple[str, ...] | None:
    return tuple(map(str, machine)) if isinstance(machine, list | tuple) else None


def pack_from_zero(work: Sequence[Work], levels: Levels = None) -> Schedule:
    """For a model with no due date: packed backward too, from a time that lets it start at 0."""
    span = max(start for route in leads(work, 0.0, levels) for _, start, _ in route)
    return pack_backward(work, span, levels)


def pack_backward(work: Sequence[Work], due_date: float, levels: Levels = None) -> Schedule:
    """Batches in processing order, laid out so that they end at their due dates."""
    batches = []
    dates = {due_date if job.due_date is None else float(job.due_date) for job in work}
    for job, route in zip(reversed(work), leads(work, due_date, levels)):
        operations = tuple(
            Operation(*(float(due_date - lead) for lead in times)) for times in route
        )
        machines = _machines(job.machine)
        names = job.item, machines[0] if machines else job.machine, job.choice
        item, machine, choice = (None if name is None else str(name) for name in names)
        size = job.size if isinstance(job.size, int) else float(job.size)
        own = (
            None
            if dates == {due_date}
            else float(due_date if job.due_date is None else job.due_date)
        )
        batches.append(Batch(size, operations, item, machine, choice, own, machines))
    return Schedule(tuple(reversed(batches)), tuple(sorted(dates)))
