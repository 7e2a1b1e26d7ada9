"""The compiled flow shop: experience runs forward, then timing runs backward.

A batch's time on a machine is ``base + slope * b``, linear in its deterioration b. A wait raises b,
and the wait that gives a certain b is quadratic in it. So the latest start on each machine is the
root of a quadratic, and needs no iteration. Times are *leads*: counted back from the due date.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, kernel, owns_arrays, routine
from lotbench.modelling.arrays import Floats
from lotbench.modelling.sizing import Deadline, verdict_on

# The rows of Constants.machines, the layers of a work array, and the two halves of a state.
TIME, SETUP, LEARNING, CARRY = range(4)
BASE, SLOPE, START, END = range(4)
EXPERIENCE, POWERED = range(2)


class Constants(NamedTuple):
    machines: Floats
    """One column per machine. CARRY is the previous machine's time over this one's."""
    deterioration: float
    published: bool


@helper
def operate(
    time: float,
    learning: float,
    rate: float,
    published: bool,
    size: float,
    start: float,
    powered: float,
) -> tuple[float, float, float, float]:
    """One batch on one machine: base and slope of its time, and the experience that it leaves.

    With l the learning slope, ``start`` is the experience a and ``powered`` is a^(1 - l).
    """
    if learning == 0:
        first = size
        second = size * size / 2
        kept = 0.0
        kept_powered = 0.0
    else:
        total = start + size
        rise = 1 - learning
        log_total = math.log(total)
        total_powered = math.exp(rise * log_total)
        if start > 0 and (rise < 0.01 or size < 1e-4 * start):  # the difference would cancel
            first = powered * math.expm1(rise * math.log1p(size / start)) / rise
        else:
            first = (total_powered - powered) / rise
        second = (size * total_powered + start * first * rise) / (1 + rise)
        growth = math.log1p(rate * total)
        log_kept = growth + growth / learning
        if log_kept < log_total:
            kept = math.exp(log_kept)
            kept_powered = math.exp(rise * log_kept)
        else:
            kept = total
            kept_powered = total_powered
    if published:
        work = time * first * size
        return work * (1 + rate * size / 2), work * rate, kept, kept_powered
    aged = max(second - start * first, 0.0)
    return time * (first + rate * aged), time * rate * first, kept, kept_powered


@helper
def run_batch(k: Constants, size: float, j: int, state: Floats, work: Floats) -> None:
    """Fill in batch j's base and slope on every machine, and the state that batch j + 1 meets."""
    shop = k.machines
    for m in range(shop.shape[1]):
        work[BASE, j, m], work[SLOPE, j, m], kept, powered = operate(
            shop[TIME, m], shop[LEARNING, m], k.deterioration, k.published, size,
            state[EXPERIENCE, j, m], state[POWERED, j, m],
        )  # fmt: skip
        state[EXPERIENCE, j + 1, m] = kept
        state[POWERED, j + 1, m] = powered


@helper
def pack(k: Constants, sizes: Floats, batches: int, work: Floats) -> tuple[float, float]:
    """Fill in every start and end; return the flow time and the span."""
    shop = k.machines
    rate = k.deterioration
    machines = shop.shape[1]
    flow_time = 0.0
    for j in range(batches - 1, -1, -1):
        size = sizes[j]
        # Until it is known, a batch's END holds the latest end that the next batch allows.
        lead = passed = spoiled = 0.0
        for m in range(machines):
            work[END, j, m] = work[START, j + 1, m] + shop[SETUP, m] if j < batches - 1 else 0.0
            spoiled = shop[CARRY, m] * (spoiled + size)
            passed += work[BASE, j, m] + work[SLOPE, j, m] * spoiled
            lead = max(lead, work[END, j, m] + passed)
        flow_time += size * lead
        spoiled = 0.0
        for m in range(machines):
            if m:
                # Waiting z part-times' worth of deterioration takes linear z + curve z^2.
                before = spoiled + size
                linear = shop[TIME, m - 1] * (1 + rate * before)
                curve = shop[TIME, m - 1] * rate / 2
                z = np.inf
                passed = 0.0
                dragged = linear
                growth = 1.0
                for later in range(m, machines):
                    spoiled = shop[CARRY, later] * (spoiled + size)
                    growth *= shop[CARRY, later]
                    passed += work[BASE, j, later] + work[SLOPE, j, later] * spoiled
                    dragged += work[SLOPE, j, later] * growth
                    slack = lead - passed - work[END, j, later]
                    if slack <= 0:
                        z = 0.0
                        break
                    if z * (dragged + curve * z) > slack or z == np.inf:
                        z = 2 * slack / (dragged + math.sqrt(dragged**2 + 4 * curve * slack))
                lead -= z * (linear + curve * z)
                spoiled = shop[CARRY, m] * (before + z)
            work[START, j, m] = lead
            lead -= work[BASE, j, m] + work[SLOPE, j, m] * spoiled
            work[END, j, m] = lead
    return flow_time, work[START, 0, 0]


@kernel
@owns_arrays
def measure(k: Constants, sizes: Floats) -> tuple[Floats, Floats, Floats]:
    """Flow times, spans, and the work array of the last plan."""
    rows, width = sizes.shape
    machines = k.machines.shape[1]
    flow_time = np.empty(rows)
    span = np.empty(rows)
    state = np.zeros((2, width + 1, machines))
    work = np.empty((4, width, machines))
    for row in range(rows):
        batches = 0
        while batches < width and sizes[row, batches] > 0:
            run_batch(k, sizes[row, batches], batches, state, work)
            batches += 1
        flow_time[row], span[row] = pack(k, sizes[row], batches, work)
    return flow_time, span, work


@routine
@owns_arrays
def score(model: tuple[Constants, Deadline], sizes: Floats, _: Floats, __: Floats) -> float:
    k, deadline = model
    memory = np.zeros((6, len(sizes) + 1, k.machines.shape[1]))
    state = memory[:2]
    work = memory[2:]
    for j in range(len(sizes)):
        run_batch(k, sizes[j], j, state, work)
    flow_time, span = pack(k, sizes, len(sizes), work)
    return verdict_on(deadline, flow_time, span, 0.0)
