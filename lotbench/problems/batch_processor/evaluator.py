"""The compiled batch processor.

A plan says how many batches of each item go into each interval; entry ``h * items + g`` is for item
g in interval h, earliest interval first. Going from the last interval to the first, the batches are
filled as far as demand allows, and what is left is carried to the interval before. The first
interval makes whatever reaches it, so its counts follow from the others.
"""

from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, kernel, owns_arrays, routine
from lotbench.modelling.arrays import Floats, Ints

ITEM, SIZE, COUNT = range(3)
"""The columns of a table of groups: runs of equal batches, the latest first."""


class Constants(NamedTuple):
    capacity: int
    times: Floats
    setups: Floats
    slots: Floats
    """Each item's processing time plus setup."""
    lengths: Floats
    room: Floats
    """Each interval's length plus the tolerance."""
    demand: Ints
    """By interval and item."""


@helper
def batches_for(parts: int, capacity: int) -> int:
    return (parts + capacity - 1) // capacity


@helper
@owns_arrays
def arrange(capacity: int, slots: Floats, made: Ints, groups: Ints) -> int:
    """Cut ``made`` into full batches and remainders, by rising (t + s) / Q; count the groups."""
    count = 0
    for item in range(len(made)):
        if made[item] == 0:
            continue
        full = made[item] // capacity
        for size, number in ((capacity, full), (made[item] - full * capacity, 1)):
            if size == 0 or number == 0:
                continue
            at = count
            while at and slots[groups[at - 1, ITEM]] * size > slots[item] * groups[at - 1, SIZE]:
                for column in range(3):
                    groups[at, column] = groups[at - 1, column]
                at -= 1
            groups[at, ITEM] = item
            groups[at, SIZE] = size
            groups[at, COUNT] = number
            count += 1
    return count


@helper
def interval_cost(k: Constants, h: int, made: Ints, groups: Ints) -> tuple[float, float, int, int]:
    """The flow time within interval h, its overflow, the number of groups, and the opening group.

    In the first interval the first setup is free. If the sorted batches overflow it, one batch of
    the opening group goes first instead; otherwise that group is -1.
    """
    count = arrange(k.capacity, k.slots, made, groups)
    cost = used = 0.0
    for g in range(count):
        item = groups[g, ITEM]
        size = groups[g, SIZE]
        number = groups[g, COUNT]
        cost += size * number * (used + k.times[item] + (number - 1) * k.slots[item] / 2)
        used += number * k.slots[item]
    excess = used - k.room[h]
    if h or excess <= 0:
        return cost, excess, count, -1
    opener = -1
    least = np.inf
    longest = -1
    longest_setup = 0.0
    passed_time = passed_parts = 0.0
    for g in range(count - 1, -1, -1):
        item = groups[g, ITEM]
        size = groups[g, SIZE]
        number = groups[g, COUNT]
        if k.setups[item] > longest_setup:
            longest = g
            longest_setup = k.setups[item]
        change = size * passed_time - k.slots[item] * passed_parts
        if k.setups[item] >= excess and change < least:
            opener = g
            least = change
        passed_time += number * k.slots[item]
        passed_parts += number * size
    if opener < 0:  # infeasible in any order, and least so in this one
        return cost, excess - longest_setup, count, longest
    return cost + least, excess - longest_setup, count, opener


@helper
def make(k: Constants, h: int, plan: Floats, carried: Ints, made: Ints) -> int:
    """Work out what interval h makes and passes on; return the number of parts passed on."""
    items = len(made)
    passed = 0
    for item in range(items):
        wanted = carried[item] + k.demand[h, item]
        made[item] = min(wanted, int(plan[h * items + item]) * k.capacity) if h else wanted
        carried[item] = wanted - made[item]
        passed += carried[item]
    return passed


@routine
@owns_arrays
def score(model: tuple[Constants, float], plan: Floats, _: Floats, out: Floats) -> float:
    """Unless it is empty, ``out`` gets the flow time and the overflow over the last due date.

    The overflow is positive if some interval is too short for its batches.
    """
    k, horizon = model
    intervals, items = k.demand.shape
    stock = np.zeros((2, items), np.int64)
    groups = np.zeros((2 * items, 3), np.int64)
    flow_time = overflow = 0.0
    for h in range(intervals - 1, -1, -1):
        passed = make(k, h, plan, stock[0], stock[1])
        cost, excess, _count, _opener = interval_cost(k, h, stock[1], groups)
        flow_time += cost + passed * k.lengths[h]
        overflow += max(excess, 0.0)
    if len(out):
        out[0] = flow_time
        out[1] = overflow / horizon
    return -overflow / horizon if overflow > 0 else flow_time


@kernel
@owns_arrays
def lay_out(k: Constants, plan: Floats) -> list[tuple[int, int, int]]:
    """The interval, item and size of every batch, the latest first."""
    intervals, items = k.demand.shape
    carried = np.zeros(items, np.int64)
    made = np.zeros(items, np.int64)
    groups = np.zeros((2 * items, 3), np.int64)
    batches = []
    for h in range(intervals - 1, -1, -1):
        make(k, h, plan, carried, made)
        _, _, count, opener = interval_cost(k, h, made, groups)
        for g in range(count):
            for _ in range(groups[g, COUNT] - (g == opener)):
                batches.append((h, groups[g, ITEM], groups[g, SIZE]))
        if opener >= 0:
            batches.append((h, groups[opener, ITEM], groups[opener, SIZE]))
    return batches
