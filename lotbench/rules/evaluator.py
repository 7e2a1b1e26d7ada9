"""The evaluator of any compiled rule, which it calls by address. Importing this imports Numba."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, kernel, routine
from lotbench.jit.addresses import call
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.modelling.sizing import Deadline, verdict_on
from lotbench.rules.rule import DURATION, LIMIT, SETUP, STATE, UNDEFINED

FLOW, SPAN, WORST, SIZE, DONE, STEP = range(6)
"""A plan's row as it is walked: totals, the next batch, the state, and what the rule wrote."""
GROUP = 8


class Model(NamedTuple):
    code: int
    constants: int
    start: Floats
    deadline: Deadline


@helper
def _begin(model: Model, row: Floats) -> None:
    row[FLOW] = row[SPAN] = row[DONE] = 0.0
    row[WORST] = -math.inf
    for place in range(len(model.start)):
        row[STEP + place] = model.start[place]


@helper
def _advance(model: Model, row: int, values: Floats, size: float, last: bool) -> bool:
    """``row`` is the address of ``values``. Return whether the plan goes on."""
    done, count = values[DONE], len(model.start)
    values[SIZE] = size
    state, batch, out = row + 8 * STEP, row + 8 * SIZE, row + 8 * (STEP + count)
    sound = call(model.code, (model.constants, state, count, batch, 2, out, STATE + count)) == 1
    written = STEP + count
    limit, duration = values[written + LIMIT], values[written + DURATION]
    setup = values[written + SETUP] if done > 0 else 0.0
    sound &= 0 <= setup < math.inf and 0 <= duration < math.inf and limit == limit
    for place in range(count):
        values[STEP + place] = following = values[written + STATE + place]
        sound &= last or following == following
    if not sound:
        values[FLOW], values[SPAN], values[WORST] = 0.0, 0.0, UNDEFINED
        return False
    values[FLOW] += duration * (done + size) + setup * done
    values[SPAN] += duration + setup
    values[WORST] = max(values[WORST], min(limit - TOLERANCE, UNDEFINED))
    values[DONE] += size
    return not last


def measure(model: Model, sizes: Floats, out: Floats) -> None:
    """Each plan's flow time, span and largest limit."""
    walked = np.zeros((GROUP, STEP + STATE + 2 * len(model.start)))
    _measure(model, sizes, out, walked, np.zeros(GROUP))


@kernel
def _measure(model: Model, sizes: Floats, out: Floats, walked: Floats, going: Floats) -> None:
    """It makes no arrays of its own, since counting references to them would slow each step."""
    rows, width = sizes.shape
    # Plans take turns in small groups: one plan alone would wait for each function in turn.
    for first in range(0, rows, GROUP):
        members = left = min(GROUP, rows - first)
        for member in range(members):
            _begin(model, walked[member])
            going[member] = 1
        for j in range(width):
            for member in range(members):
                if going[member]:
                    last = j + 1 == width or sizes[first + member, j + 1] == 0
                    address = walked.ctypes.data + member * walked.strides[0]
                    if not _advance(model, address, walked[member], sizes[first + member, j], last):
                        going[member], left = 0, left - 1
            if left == 0:
                break
        for member in range(members):
            for column in range(3):
                out[column, first + member] = walked[member, column]


@routine
def score(model: Model, sizes: Floats, _: Floats, __: Floats) -> float:
    values = np.zeros(STEP + STATE + 2 * len(model.start))
    _begin(model, values)
    for j in range(len(sizes)):
        if not _advance(model, values.ctypes.data, values, sizes[j], j + 1 == len(sizes)):
            break
    return verdict_on(model.deadline, values[FLOW], values[SPAN], max(values[WORST], 0.0))
