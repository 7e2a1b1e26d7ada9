"""The compiled steps of the batch processor's dynamic programme; see ``carry.py``."""

import numpy as np

from lotbench.algorithms.exact.tolerances import LONG_SUM
from lotbench.jit import helper, kernel, owns_arrays
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants, batches_for, interval_cost

MOST_FILLINGS = 5_000_000
"""For one state. With many items an interval can be filled in more ways than time allows."""


@kernel
@owns_arrays
def expand(
    constants: Constants, h: int, only_full: bool, carried: Ints, costs: Floats, start: int,
    table: Ints, states: Ints, values: Floats, parents: Ints, count: int, most_fillings: int,
    chunk: int,
) -> tuple[int, int, int]:  # fmt: skip
    """Fill interval h in every way, for the states from ``start`` on, until ``chunk`` fillings are
    tried.

    New states go into ``states``, found again through the hash ``table``. Returns the next state to
    expand (-1 if out of room or past ``most_fillings``), the number of new states, and the number
    of fillings tried. With ``only_full``, a filling that leaves room for another useful batch is
    passed over.
    """
    items = len(constants.slots)
    capacity = constants.capacity
    slots = constants.slots
    counts = np.zeros(items, np.int64)
    needed = np.zeros(items, np.int64)
    made = np.zeros(items, np.int64)
    left = np.zeros(items, np.int64)
    room = np.zeros(items + 1)
    groups = np.zeros((2 * items, 3), np.int64)
    room[0] = constants.room[h]
    work = 0
    tried = 0
    for state in range(start, len(costs)):
        if work > chunk:
            return state, count, tried
        for g in range(items):
            needed[g] = batches_for(carried[state, g] + constants.demand[h, g], capacity)
        changed = -1
        while True:  # count down like an odometer, refilling the items after the one changed
            for g in range(changed + 1, items):
                counts[g] = int(min(needed[g], max(room[g], 0.0) / slots[g]))
                room[g + 1] = room[g] - counts[g] * slots[g]
            work += 1
            full = True
            passed = 0
            key = 0
            for g in range(items):
                full &= counts[g] == needed[g] or slots[g] > room[items]
                made[g] = min(counts[g] * capacity, carried[state, g] + constants.demand[h, g])
                left[g] = carried[state, g] + constants.demand[h, g] - made[g]
                passed += left[g]
                key = (key + left[g]) * 0x1E3779B97F4A7C15
                key ^= key >> 29
            if full or not only_full:
                tried += 1
                value = (
                    costs[state]
                    + interval_cost(constants, h, made, groups)[0]
                    + passed * constants.lengths[h]
                )
                slot = find(table, states, left, key)
                if table[slot] < 0:
                    if count == len(values):
                        return -1, count, tried
                    table[slot] = count
                    values[count] = np.inf
                    for g in range(items):
                        states[count, g] = left[g]
                    count += 1
                if value < values[table[slot]]:
                    values[table[slot]] = value
                    parents[table[slot]] = state
            changed = items - 1 - only_full
            while changed >= 0 and counts[changed] == 0:
                changed -= 1
            if changed < 0:
                break
            if work > most_fillings:
                return -1, count, tried
            counts[changed] -= 1
            room[changed + 1] = room[changed] - counts[changed] * slots[changed]
    return len(costs), count, tried


@helper
def find(table: Ints, states: Ints, state: Ints, key: int) -> int:
    """The slot that holds ``state``, or the empty one where it belongs."""
    slot = key & (len(table) - 1)
    while table[slot] >= 0:
        same = True
        for g in range(len(state)):
            same &= states[table[slot], g] == state[g]
        if same:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
@owns_arrays
def close(constants: Constants, carried: Ints) -> tuple[Floats, Floats]:
    """The cost and the overflow of the first interval, which makes all that reaches it."""
    costs = np.empty(len(carried))
    overflow = np.empty(len(carried))
    groups = np.zeros((2 * len(constants.slots), 3), np.int64)
    for state in range(len(carried)):
        costs[state], overflow[state], _, _ = interval_cost(
            constants, 0, carried[state] + constants.demand[0], groups
        )
    return costs, overflow


@kernel
@owns_arrays
def fluid_bound(
    constants: Constants, last: int, order: Ints, usable: Floats, carried: Ints
) -> Floats:
    """A bound on the cost of intervals ``last`` down to 0: let parts flow one by one.

    A part takes (t + s) / c of the machine, and the quickest item (the first in ``order``) goes
    first. A batch starts (t - s) / 2 before the middle of its slot.
    """
    bounds = np.zeros(len(carried))
    queue = np.zeros(len(order))
    for state in range(len(carried)):
        total = 0.0
        for g in order:
            queue[g] = carried[state, g]
        for h in range(last, -1, -1):
            used = 0.0
            for g in order:
                queue[g] += constants.demand[h, g]
                each = constants.slots[g] / constants.capacity
                made = (
                    min(queue[g], max(usable[h] * (1 + LONG_SUM) - used, 0.0) / each)
                    if h
                    else queue[g]
                )
                total += made * (
                    used
                    + made * each / 2
                    + (constants.times[g] - constants.setups[g] * (1 + LONG_SUM)) / 2
                )
                used += made * each
                queue[g] -= made
                total += queue[g] * constants.lengths[h]
        bounds[state] = total
    return bounds
