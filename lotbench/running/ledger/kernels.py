"""The budget's rules and the bookkeeping. Every evaluation ends in ``note``.

The Run calls the rules as plain Python on the same book, so they are written once.
"""

import math
from typing import Any

import numpy as np

from lotbench.jit import helper, kernel, owns_arrays
from lotbench.jit.memory import array_at, exchange, now
from lotbench.modelling.arrays import Floats
from lotbench.running.ledger.layout import (
    COLUMNS,
    FITNESS,
    FOUND_AFTER,
    FOUND_AT,
    LENGTH,
    PLAN,
    TRACE,
    TRACE_STEP,
    Book,
)

BOOK = np.dtype(Book)
TAKEN, SPENT, NO_ROOM = range(3)


@helper
@owns_arrays
def book_at(address: int) -> Any:
    return array_at(address, 1, BOOK)[0]


@helper
def elapsed(book: Any) -> float:
    return now(book) - book.started


@helper
def spent(book: Any) -> bool:
    """Whether the evaluations are used up. Asking when they are means that more were wanted."""
    if book.evaluations < book.budget:
        return False
    book.out_of_budget = 1
    return True


@helper
def ended(book: Any) -> bool:
    """Whether the evaluations or the time are used up."""
    if spent(book):
        return True
    if book.seconds == math.inf or elapsed(book) < book.seconds:
        return False
    book.out_of_time = 1
    return True


@helper
def lock(address: int) -> None:
    while exchange(address, 1):  # its holder only copies numbers, and never waits for Python
        pass


@helper
@owns_arrays
def note(book: Any, plan: Floats, fitness: float) -> int:
    """Count one plan, and keep it if it is the best. The caller holds the lock."""
    if spent(book):
        return SPENT
    if fitness >= book.best_fitness:
        book.evaluations += 1
        return TAKEN
    if PLAN + len(plan) > book.rows or book.traced == book.rows:
        return NO_ROOM
    book.evaluations += 1
    body = array_at(book.body, book.rows * COLUMNS, np.float64).reshape(book.rows, COLUMNS)
    seconds, slot = elapsed(book), 1 - book.slot
    if fitness < book.to_trace:
        body[book.traced, TRACE], body[book.traced, TRACE + 1] = book.evaluations, seconds
        body[book.traced, TRACE + 2] = fitness
        book.traced += 1
        book.to_trace = fitness * (1 - TRACE_STEP)
    body[FOUND_AT, slot], body[FOUND_AFTER, slot] = book.evaluations, seconds
    body[FITNESS, slot], body[LENGTH, slot] = fitness, len(plan)
    for j in range(len(plan)):
        body[PLAN + j, slot] = plan[j]
    book.slot, book.best_fitness = slot, fitness
    return TAKEN


@kernel
def record(address: int, unseen: int, plans: Floats, fitness: Floats) -> int:
    """Count ``unseen`` plans, then these while budget and room last; return how many of these."""
    book, taken = book_at(address), 0
    lock(address)
    book.evaluations += min(unseen, book.budget - book.evaluations)
    while taken < len(plans) and note(book, plans[taken], fitness[taken]) == TAKEN:
        taken += 1
    exchange(address, 0)
    return taken


@kernel
@owns_arrays
def move_body(address: int, body: Floats) -> None:
    """Copy the body to a larger matrix, which the book then uses."""
    book = book_at(address)
    lock(address)
    old = array_at(book.body, book.rows * COLUMNS, np.float64).reshape(book.rows, COLUMNS)
    for row in range(book.rows):
        for column in range(COLUMNS):
            body[row, column] = old[row, column]
    book.body, book.rows = body.ctypes.data, len(body)
    exchange(address, 0)
