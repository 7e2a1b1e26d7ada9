"""The bookkeeping itself. Every evaluation, from Python or from compiled code, ends in ``_note``.

Importing this imports Numba.
"""

import functools
import math
from typing import Any

import numba
import numpy as np

from lotbench.jit import helper, kernel
from lotbench.jit.addresses import call, exchange, nanoseconds, pointer
from lotbench.jit.cache import code_digest
from lotbench.jit.kernels import OPTIONS, compiling
from lotbench.modelling.arrays import Floats
from lotbench.running.ledger.layout import (
    COLUMNS,
    DONE,
    ELAPSED,
    FITNESS,
    FOUND_AFTER,
    FOUND_AT,
    LENGTH,
    PLAN,
    TRACE,
    TRACE_STEP,
    VECTORS,
    Book,
)
from lotbench.stopwatch import LOST, PROCESS, STANDS_AT

BOOK = np.dtype(Book)
BREATH = 4095
"""One evaluation in so many goes through Python, which can then notice Ctrl-C."""
TAKEN, SPENT, NO_ROOM = range(3)


@helper
def book_at(address: int) -> Any:
    return numba.carray(pointer(address), 1, BOOK)[0]


@helper
def _elapsed(book: Any) -> float:
    clock = numba.carray(pointer(book.clock), 3, np.float64)
    stands_at = clock[STANDS_AT]
    now = nanoseconds(book.counter, book.counter_by_pointer != 0) / 1e9 - clock[LOST]
    return (now if now < stands_at else stands_at) - book.started


@helper
def _lock(address: int) -> None:
    while exchange(address, 1):  # its holder only copies numbers, and never waits for Python
        pass


@helper
def _note(book: Any, plan: Floats, fitness: float) -> int:
    """Count one plan, and keep it if it is the best. The caller holds the lock."""
    if book.evaluations >= book.budget:
        book.out_of_budget = 1
        return SPENT
    if fitness >= book.best_fitness:
        book.evaluations += 1
        return TAKEN
    if PLAN + len(plan) > book.rows or book.traced == book.rows:
        return NO_ROOM
    book.evaluations += 1
    body = numba.carray(pointer(book.body), (book.rows, COLUMNS), np.float64)
    now, slot = _elapsed(book), 1 - book.slot
    if fitness < book.to_trace:
        body[book.traced, TRACE], body[book.traced, TRACE + 1] = book.evaluations, now
        body[book.traced, TRACE + 2] = fitness
        book.traced += 1
        book.to_trace = fitness * (1 - TRACE_STEP)
    body[FOUND_AT, slot], body[FOUND_AFTER, slot] = book.evaluations, now
    body[FITNESS, slot], body[LENGTH, slot] = fitness, len(plan)
    for j in range(len(plan)):
        body[PLAN + j, slot] = plan[j]
    book.slot, book.best_fitness = slot, fitness
    return TAKEN


@kernel
def record(address: int, unseen: int, plans: Floats, fitness: Floats) -> int:
    """Count ``unseen`` plans, then these while budget and room last; return how many of these."""
    book, taken = book_at(address), 0
    _lock(address)
    book.evaluations += min(unseen, book.budget - book.evaluations)
    while taken < len(plans) and _note(book, plans[taken], fitness[taken]) == TAKEN:
        taken += 1
    exchange(address, 0)
    return taken


@kernel
def move_body(address: int, body: Floats) -> None:
    """Copy the body to a larger matrix, which the book then uses."""
    book = book_at(address)
    _lock(address)
    old = numba.carray(pointer(book.body), (book.rows, COLUMNS), np.float64)
    for row in range(book.rows):
        for column in range(COLUMNS):
            body[row, column] = old[row, column]
    book.body, book.rows = body.ctypes.data, len(body)
    exchange(address, 0)


@helper
def _score(address: int, plan: Floats) -> float:
    book = book_at(address)
    value = call(book.score, (book.model, plan, 0, 0, 0, 0))
    if not math.isfinite(value):
        return math.nan
    fitness = value if value >= 0 else book.ceiling * (1 - value)
    _lock(address)
    outcome = _note(book, plan, fitness)
    exchange(address, 0)
    return fitness if outcome == TAKEN else math.nan


def _enter(address: int, request: int, data: int, size: int) -> float:
    """Serve the ordinary request for one row. NaN leaves any other, untouched, to the Run."""
    book = book_at(address)
    if numba.carray(pointer(book.clock), 3, np.float64)[PROCESS] != book.process:
        return math.nan
    if request == ELAPSED:
        book.read_clock = 1
        return _elapsed(book)
    if book.evaluations >= book.budget or (
        book.seconds < math.inf and _elapsed(book) >= book.seconds
    ):
        return math.nan
    if request == DONE:
        return 0.0
    if book.score == 0 or book.evaluations & BREATH == BREATH:
        return math.nan
    row = numba.carray(pointer(data), size, np.float64)
    if request != VECTORS:
        if book.check == 0:
            return math.nan
        length = call(book.check, (book.check_data, row, 0, 0, 0, 0))
        return _score(address, row[: int(length)]) if length > 0 else math.nan
    if book.decode == 0 or size != book.n_var:
        return math.nan
    for entry in row:
        if not math.isfinite(entry):
            return math.nan
    plan = np.zeros(book.width)
    length = call(book.decode, (book.decode_data, row, 0, 0, plan))
    return _score(address, plan[: int(length)])


def _enter_bytes(address: int, request: int, row: Any) -> float:
    floats = np.frombuffer(row, np.float64)
    return call(book_at(address).enter, (address, request, floats))


@functools.cache
def entrances() -> tuple[Any, Any]:
    """``_enter`` as a C function, and the quickest way to it from Python, for a row as bytes."""
    word = numba.int64
    with compiling(code_digest(__name__)):
        enter = numba.cfunc(numba.float64(word, word, word, word), **OPTIONS)(_enter)
        from_python = numba.njit(no_cfunc_wrapper=True, **OPTIONS)(_enter_bytes)
        return enter, from_python.compile((word, word, numba.typeof(b"")))
