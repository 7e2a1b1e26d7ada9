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
    Book,
)
from lotbench.stopwatch import clock

FIRST_ROWS = 512
BOOK_BYTES = ctypes.sizeof(Book)
NO_PLANS = np.empty((0, 0)), np.empty(0)


class TracePoint(NamedTuple):
    evaluations: int
    seconds: float
    flow_time: float


class Ledger:
    def __init__(self, budget: int | None, ceiling: float, file: Path | None = None) -> None:
        self._file, self._lock = file, threading.Lock()
        memory = self._allocate(FIRST_ROWS)
        self.book = book = Book.from_buffer(memory)
        self.address = ctypes.addressof(book)
        self._body = _body_in(memory)
        book.body, book.rows, book.on_disk = self._body.ctypes.data, FIRST_ROWS, bool(self._file)
        book.budget = UNLIMITED if budget is None else min(budget, UNLIMITED)
        book.ceiling = book.to_trace = ceiling
        book.best_fitness = book.seconds = math.inf
        for field, value in (clock_fields() | {"process": os.getpid()}).items():
            setattr(book, field, value)
        book.started = clock.now()

    def count(self, unseen: int) -> None:
        kernels.record(self.address, min(int(unseen), UNLIMITED), *NO_PLANS)

    def record(self, plans: Floats, fitness: Floats) -> int:
        """Count the plans and keep the best; return how many the budget covered."""
        plans, fitness = as_floats(plans), as_floats(fitness)
        taken = 0
        while True:
            taken += kernels.record(self.address, 0, plans[taken:], fitness[taken:])
            if taken == len(plans) or self.book.evaluations >= self.book.budget:
                return taken
            self._grow(PLAN + plans.shape[1])

    def raise_ceiling(self, ceiling: float) -> None:
        """A feasible plan has passed the old one. An infeasible best plan stays behind it."""
        book = self.book
        if book.best_fitness >= book.ceiling:
            book.best_fitness *= ceiling / book.ceiling
            self._body[FITNESS, book.slot] = book.best_fitness
            book.to_trace = ceiling
        book.ceiling = ceiling

    def best_plan(self) -> Floats | None:
        while True:  # another thread may be improving it
            fitness, plan = self.book.best_fitness, _best_plan(self.book, self._body)
            if fitness == self.book.best_fitness:
                return plan

    def trace(self) -> tuple[TracePoint, ...]:
        return _trace(self.book, self._body)

    def _grow(self, least: int) -> None:
        with self._lock:
            body = _body_in(self._allocate(max(2 * self.book.rows, least)))
            self.book.on_disk = bool(self._file)
            old, self._body = self._body, body
            kernels.move_body(self.address, body)
            del old  # only now may its memory go

    def _allocate(self, rows: int) -> Any:
        size = BOOK_BYTES + 8 * COLUMNS * rows
        if self._file:
            # Really written, since a hole in a file on a full disk kills whoever touches it.
            with suppress(OSError), open(self._file, "a+b") as file:
                file.write(bytes(size - file.tell()))
                file.flush()
                return mmap.mmap(file.fileno(), size)
            self._file = None  # a full disk must not change a run
        return bytearray(size)


class Remains(NamedTuple):
    """What a run that failed had achieved."""

    evaluations: int = 0
    read_clock: bool = True
    plan: tuple[float, ...] = ()
    trace: tuple[TracePoint, ...] = ()


def read_remains(file: Path) -> Remains:
    try:
        data = file.read_bytes()
        book = Book.from_buffer_copy(data)
    except (OSError, ValueError):
        return Remains()
    remains = Remains(book.evaluations, bool(book.read_clock or book.out_of_time))
    if not book.on_disk or not (trace := _trace(book, _body_in(data))):
        return remains
    plan = _best_plan(book, _body_in(data))
    return remains._replace(plan=() if plan is None else tuple(plan.tolist()), trace=trace)


def has_idle_program(file: Path) -> bool:
    """Whether the run that keeps this file is waiting for a program that does nothing."""
    with suppress(OSError, ValueError), open(file, "rb") as opened:
        return bool(Book.from_buffer_copy(opened.read(BOOK_BYTES)).idle_program)
    return False


def _body_in(memory: Any) -> Floats:
    return np.frombuffer(memory, np.float64, offset=BOOK_BYTES).reshape(-1, COLUMNS)


def _best_plan(book: Book, body: Floats) -> Floats | None:
    column = body[:, book.slot]
    return column[PLAN : PLAN + int(column[LENGTH])].copy() if column[FOUND_AT] else None


def _trace(book: Book, body: Floats) -> tuple[TracePoint, ...]:
    """Up to the best plan, if that is feasible."""
    found_at, seconds, fitness = body[[FOUND_AT, FOUND_AFTER, FITNESS], book.slot].tolist()
    if not found_at or fitness >= book.ceiling:
        return ()
    points = [point for point in body[: book.traced, TRACE:].tolist() if point[0] < found_at]
    points.append([found_at, seconds, fitness])
    return tuple(TracePoint(int(count), after, value) for count, after, value in points)
