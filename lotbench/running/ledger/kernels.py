"""The budget's rules and the recording of plans. Every evaluation ends in ``note``.

The Run calls the same functions as plain Python, on the same header, so the rules are written once.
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
    Header,
)

HEADER = np.dtype(Header)
NOTICED = 0.02
TAKEN, SPENT, NO_ROOM = range(3)


@helper
@owns_arrays
def header_at(address: int) -> Any:
    """The ledger's header at an address, as a record with named fields."""
    return array_at(address, 1, HEADER)[0]


@helper
def elapsed(header: Header) -> float:
    estimate = min(header.most, now(header) - header.started)
    return max(estimate, header.least) * header.pace


@helper
def progress(header: Header) -> float:
    """The share of the evaluations or of the time that is used, whichever is greater.

    A limit of wall-clock time is mostly a safeguard that is never met. So it counts only from
    ``NOTICED`` on, and a run that is far quicker repeats exactly.
    """
    share = header.evaluations / header.budget if header.budget else 1.0
    if header.seconds < math.inf:
        by_time = elapsed(header) / header.seconds
        if by_time > share and (by_time > NOTICED or header.next_look < math.inf):
            header.read_clock = 1
            share = by_time
    return min(share, 1.0)


@helper
def spent(header: Header) -> bool:
    """Whether the evaluations are used up. Asking when they are means that more were wanted."""
    if header.evaluations < header.budget:
        return False
    header.out_of_budget = 1
    return True


@helper
def ended(header: Header) -> bool:
    """Whether the evaluations or the time are used up."""
    if spent(header):
        return True
    if header.seconds == math.inf or elapsed(header) < header.seconds:
        return False
    header.out_of_time = 1
    return True


@helper
def lock(address: int) -> None:
    """Take the ledger's spin lock. ``exchange(address, 0)`` releases it."""
    while exchange(address, 1):  # its holder only copies numbers, and never waits for Python
        pass


@helper
@owns_arrays
def note(header: Header, plan: Floats, fitness: float) -> int:
    """Count one plan, and keep it if it is the best so far. The caller holds the lock.

    Return TAKEN, or SPENT if the budget does not cover it, or NO_ROOM if the body must grow first.
    """
    if spent(header):
        return SPENT
    if fitness >= header.best_fitness:
        header.evaluations += 1
        return TAKEN
    if PLAN + len(plan) > header.rows or header.traced == header.rows:
        return NO_ROOM
    header.evaluations += 1
    body = array_at(header.body, header.rows * COLUMNS, np.float64).reshape(header.rows, COLUMNS)
    seconds = elapsed(header)
    slot = 1 - header.slot
    if fitness < header.to_trace:
        body[header.traced, TRACE] = header.evaluations
        body[header.traced, TRACE + 1] = seconds
        body[header.traced, TRACE + 2] = fitness
        header.traced += 1
        header.to_trace = fitness * (1 - TRACE_STEP)
    body[FOUND_AT, slot] = header.evaluations
    body[FOUND_AFTER, slot] = seconds
    body[FITNESS, slot] = fitness
    body[LENGTH, slot] = len(plan)
    for j in range(len(plan)):
        body[PLAN + j, slot] = plan[j]
    header.slot = slot
    header.best_fitness = fitness
    return TAKEN


@kernel
def record(address: int, unseen: int, plans: Floats, fitness: Floats) -> int:
    """Count ``unseen`` plans, which an exact method has examined in its own code. Then note these
    plans while budget and room last, and return how many.
    """
    header = header_at(address)
    taken = 0
    lock(address)
    header.evaluations += min(unseen, header.budget - header.evaluations)
    while taken < len(plans) and note(header, plans[taken], fitness[taken]) == TAKEN:
        taken += 1
    exchange(address, 0)
    return taken


@kernel
@owns_arrays
def move_body(address: int, body: Floats) -> None:
    """Copy the body into a larger matrix, which the header then points to."""
    header = header_at(address)
    lock(address)
    old = array_at(header.body, header.rows * COLUMNS, np.float64).reshape(header.rows, COLUMNS)
    for row in range(header.rows):
        for column in range(COLUMNS):
            body[row, column] = old[row, column]
    header.body = body.ctypes.data
    header.rows = len(body)
    exchange(address, 0)
