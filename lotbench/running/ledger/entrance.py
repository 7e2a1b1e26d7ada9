"""The compiled way into a ledger, for one row at a time. Importing this imports Numba."""

import functools
import math
from typing import Any

import numba
import numpy as np

from lotbench.jit import helper, owns_arrays
from lotbench.jit.addresses import call
from lotbench.jit.kernels import c_function, dispatcher
from lotbench.jit.memory import array_at, exchange
from lotbench.modelling.arrays import Floats
from lotbench.running.ledger.kernels import TAKEN, book_at, elapsed, ended, lock, note
from lotbench.running.ledger.layout import DONE, ELAPSED, VECTORS
from lotbench.stopwatch import PROCESS, untimed

BREATH = 4095
"""One evaluation in so many goes through Python, which can then notice Ctrl-C."""


@helper
def _score(address: int, plan: Floats) -> float:
    book = book_at(address)
    value = call(book.score, (book.model, plan, 0, 0, 0, 0))
    if not -math.inf < value < book.ceiling:
        return math.nan
    fitness = value if value >= 0 else book.ceiling * (1 - value)
    lock(address)
    outcome = note(book, plan, fitness)
    exchange(address, 0)
    return fitness if outcome == TAKEN else math.nan


@owns_arrays
def _enter(address: int, request: int, data: int, size: int) -> float:
    """Serve the ordinary request for one row. NaN leaves any other, untouched, to the Run."""
    book = book_at(address)
    if array_at(book.clock, 3, np.float64)[PROCESS] != book.process:
        return math.nan
    if request == ELAPSED:
        book.read_clock = 1
        return elapsed(book)
    if ended(book):
        return math.nan
    if request == DONE:
        return 0.0
    if book.score == 0 or book.evaluations & BREATH == BREATH:
        return math.nan
    row = array_at(data, size, np.float64)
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


@owns_arrays
def _enter_bytes(address: int, request: int, row: Any) -> float:
    floats = np.frombuffer(row, np.float64)
    return call(book_at(address).enter, (address, request, floats))


@functools.cache
def entrances() -> tuple[Any, Any]:
    """``_enter`` as a C function, and the quickest way to it from Python, for a row as bytes."""
    word = numba.int64
    with untimed():
        enter = c_function(_enter, numba.float64(word, word, word, word), __name__)
        return enter, dispatcher(_enter_bytes).compile((word, word, numba.typeof(b"")))
