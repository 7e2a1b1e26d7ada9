"""The compiled entry points of a ledger, which serve one request at a time. Importing this imports
Numba.
"""

import functools
import math
from collections.abc import Callable

import numba
import numpy as np

from lotbench.jit import helper, owns_arrays
from lotbench.jit.addresses import call
from lotbench.jit.kernels import CFunction, c_function, dispatcher
from lotbench.jit.memory import array_at, exchange, now
from lotbench.modelling.arrays import Floats
from lotbench.running.ledger.kernels import TAKEN, elapsed, ended, header_at, lock, note, progress
from lotbench.running.ledger.layout import DONE, ELAPSED, PROGRESS, VECTORS
from lotbench.stopwatch import PROCESS, untimed

BREATH = 4095
"""A mask: one evaluation in 4,096 is left to Python, which can then notice Ctrl-C."""


@helper
def _score(address: int, plan: Floats) -> float:
    """Score a plan and note it. Return its fitness, or NaN if the Run must deal with it."""
    header = header_at(address)
    value = call(header.score, (header.model, plan, 0, 0, 0, 0))
    if not -math.inf < value < header.ceiling:
        return math.nan
    fitness = value if value >= 0 else header.ceiling * (1 - value)
    lock(address)
    outcome = note(header, plan, fitness)
    exchange(address, 0)
    return fitness if outcome == TAKEN else math.nan


@owns_arrays
def _enter(address: int, request: int, data: int, size: int) -> float:
    """Serve an ordinary request for the row at ``data``. NaN leaves any other to the Run, with
    nothing counted.
    """
    header = header_at(address)
    if array_at(header.clock, 3, np.float64)[PROCESS] != header.process:
        return math.nan
    if header.next_look < math.inf and now(header) >= header.next_look:
        return math.nan
    if request == PROGRESS:
        return progress(header)
    if request == ELAPSED:
        header.read_clock = 1
        return elapsed(header)
    if ended(header):
        return math.nan
    if request == DONE:
        return 0.0
    if header.score == 0 or header.evaluations & BREATH == BREATH:
        return math.nan
    row = array_at(data, size, np.float64)
    if request != VECTORS:
        if header.check == 0:
            return math.nan
        length = call(header.check, (header.check_data, row, 0, 0, 0, 0))
        return _score(address, row[: int(length)]) if length > 0 else math.nan
    if header.decode == 0 or size != header.n_var:
        return math.nan
    for entry in row:
        if not math.isfinite(entry):
            return math.nan
    plan = np.zeros(header.width)
    length = call(header.decode, (header.decode_data, row, 0, 0, plan))
    return _score(address, plan[: int(length)])


@owns_arrays
def _enter_bytes(address: int, request: int, row: bytes) -> float:
    """``_enter`` for a row given as bytes, which Numba unpacks faster than an array."""
    floats = np.frombuffer(row, np.float64)
    return call(header_at(address).enter, (address, request, floats))


@functools.cache
def entry_points_to_ledger() -> tuple[CFunction, Callable[[int, int, bytes], float]]:
    """``_enter`` as a C function, and the quickest way to it from Python, for a row as bytes."""
    word = numba.int64
    with untimed():
        enter = c_function(_enter, numba.float64(word, word, word, word), __name__)
        return enter, dispatcher(_enter_bytes).compile((word, word, numba.typeof(b"")))
