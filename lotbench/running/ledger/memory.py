"""The Python side of a ledger: its memory, which may be a file that outlives the process."""

import ctypes
import math
import mmap
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lotbench.jit.memory import clock_fields
from lotbench.jit.routines import as_floats
from lotbench.modelling.arrays import Floats
from lotbench.running.ledger import kernels
from lotbench.running.ledger.layout import (
    COLUMNS,
    FITNESS,
    FOUND_AFTER,
    FOUND_AT,
    LENGTH,
    PLAN,
    TRACE,
    UNLIMITED,
    Header,
)
from lotbench.stopwatch import clock

FIRST_ROWS = 512
HEADER_BYTES = ctypes.sizeof(Header)
NO_PLANS = np.empty((0, 0)), np.empty(0)


class TracePoint(NamedTuple):
    """One improvement of a run's best feasible plan, and when it came."""

    evaluations: int
    seconds: float
    flow_time: float


class Ledger:
    """Owns the memory of one run's ledger. With a ``file``, it lies there, and so outlives the
    process.
    """

    def __init__(self, budget: int | None, ceiling: float, file: Path | None = None) -> None:
        self._file = file
        self._lock = threading.Lock()
        memory = self._allocate(FIRST_ROWS)
        self.header = header = Header.from_buffer(memory)
        self.address = ctypes.addressof(header)
        self._body = _body_in(memory)
        header.body = self._body.ctypes.data
        header.rows = FIRST_ROWS
        header.on_disk = bool(self._file)
        header.budget = UNLIMITED if budget is None else min(budget, UNLIMITED)
        header.ceiling = header.to_trace = ceiling
        header.best_fitness = header.seconds = math.inf
        header.most = header.next_look = header.origin = math.inf
        header.pace = 1.0
        for field, value in (clock_fields() | {"process": os.getpid()}).items():
            setattr(header, field, value)
        header.started = clock.now()

    def count(self, unseen: int) -> None:
        """Count plans that were examined but not handed in."""
        kernels.record(self.address, min(int(unseen), UNLIMITED), *NO_PLANS)

    def record(self, plans: Floats, fitness: Floats) -> int:
        """Count the plans and keep the best; return how many the budget covered."""
        plans = as_floats(plans)
        fitness = as_floats(fitness)
        taken = 0
        while True:
            taken += kernels.record(self.address, 0, plans[taken:], fitness[taken:])
            if taken == len(plans) or self.header.evaluations >= self.header.budget:
                return taken
            self._grow(PLAN + plans.shape[1])

    def raise_ceiling(self, ceiling: float) -> None:
        """Raise the fitness at which infeasible plans begin, since a feasible plan has reached the
        old one. An infeasible best plan is rescaled, and so stays behind.
        """
        header = self.header
        if header.best_fitness >= header.ceiling:
            header.best_fitness *= ceiling / header.ceiling
            self._body[FITNESS, header.slot] = header.best_fitness
            header.to_trace = ceiling
        header.ceiling = ceiling

    def best_plan(self) -> Floats | None:
        while True:  # another thread may be improving it
            fitness = self.header.best_fitness
            plan = _best_plan(self.header, self._body)
            if fitness == self.header.best_fitness:
                return plan

    def trace(self) -> tuple[TracePoint, ...]:
        return _trace(self.header, self._body)

    def _grow(self, least: int) -> None:
        """Move the body into memory with at least so many rows."""
        with self._lock:
            body = _body_in(self._allocate(max(2 * self.header.rows, least)))
            self.header.on_disk = bool(self._file)
            old = self._body
            self._body = body
            kernels.move_body(self.address, body)
            del old  # only now may its memory go

    def _allocate(self, rows: int) -> Any:
        size = HEADER_BYTES + 8 * COLUMNS * rows
        if self._file:
            # Really written, since a hole in a file on a full disk kills whoever touches it.
            with suppress(OSError), open(self._file, "a+b") as file:
                file.write(bytes(size - file.tell()))
                file.flush()
                return mmap.mmap(file.fileno(), size)
            self._file = None  # a full disk must not change a run
        return bytearray(size)


class Salvage(NamedTuple):
    """What a run that failed had achieved."""

    evaluations: int = 0
    read_clock: bool = True
    plan: tuple[float, ...] = ()
    trace: tuple[TracePoint, ...] = ()
    processor_time: float = 0.0
    """Under a budget of processor time, the run's time at its last reading."""


def read_salvage(file: Path) -> Salvage:
    """What the ledger in a file shows of a run whose process has died."""
    try:
        data = file.read_bytes()
        header = Header.from_buffer_copy(data)
    except (OSError, ValueError):
        return Salvage()
    read_clock = bool(header.read_clock or header.out_of_time)
    salvage = Salvage(header.evaluations, read_clock, processor_time=header.least * header.pace)
    if not header.on_disk or not (trace := _trace(header, _body_in(data))):
        return salvage
    plan = _best_plan(header, _body_in(data))
    return salvage._replace(plan=() if plan is None else tuple(plan.tolist()), trace=trace)


def read_header(file: Path) -> Header | None:
    """A copy of the header of a run that is going on in another process, if it has begun."""
    with suppress(OSError, ValueError), open(file, "rb") as opened:
        header = Header.from_buffer_copy(opened.read(HEADER_BYTES))
        return header if header.started else None
    return None


def _body_in(memory: Any) -> Floats:
    return np.frombuffer(memory, np.float64, offset=HEADER_BYTES).reshape(-1, COLUMNS)


def _best_plan(header: Header, body: Floats) -> Floats | None:
    column = body[:, header.slot]
    return column[PLAN : PLAN + int(column[LENGTH])].copy() if column[FOUND_AT] else None


def _trace(header: Header, body: Floats) -> tuple[TracePoint, ...]:
    """The trace up to the best plan, if that is feasible; else nothing."""
    found_at, seconds, fitness = body[[FOUND_AT, FOUND_AFTER, FITNESS], header.slot].tolist()
    if not found_at or fitness >= header.ceiling:
        return ()
    points = [point for point in body[: header.traced, TRACE:].tolist() if point[0] < found_at]
    points.append([found_at, seconds, fitness])
    counts, times, values = zip(*points)
    return tuple(map(TracePoint, map(int, counts), times, values))
