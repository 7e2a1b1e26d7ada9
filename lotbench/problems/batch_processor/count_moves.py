"""Compiled moves on a batch processor's counts. Each is a pure function of uniform draws."""

import numpy as np

from lotbench.jit import helper, owns_arrays, routine
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.spaces.size_moves import pick
from lotbench.problems.batch_processor.evaluator import Constants, batches_for, make

MOVES = ("add", "drop", "shift", "exchange", "trade", "refill", "shake", "cycle", "rebuild")
ADD, DROP, SHIFT, EXCHANGE, TRADE, REFILL, SHAKE, CYCLE, REBUILD = range(len(MOVES))
DRAWS = 12
FILLINGS = 8


@helper
def settle(k: Constants, plan: Floats, top_up: bool, keep: int, spare: Ints) -> None:
    """Drop batches that are empty or do not fit, sparing entry ``keep``; maybe add what fits."""
    intervals, items = k.demand.shape
    carried = spare[0]
    made = spare[1]
    for h in range(intervals - 1, -1, -1):
        first = h * items
        used = 0.0
        for g in range(items):
            needed = batches_for(carried[g] + k.demand[h, g], k.capacity)
            plan[first + g] = min(max(plan[first + g], 0.0), needed) if h else needed
            used += plan[first + g] * k.slots[g]
        while h and used > k.room[h]:
            worst = -1
            least = np.inf
            for g in range(items):
                if plan[first + g] > 0:
                    last = carried[g] + k.demand[h, g] - (plan[first + g] - 1) * k.capacity
                    reward = min(last, k.capacity) / k.slots[g] if first + g != keep else 1e300
                    if reward < least:
                        worst = g
                        least = reward
            if worst < 0:
                break
            plan[first + worst] -= 1
            used -= k.slots[worst]
        while h and top_up:
            best = -1
            most = 0.0
            for g in range(items):
                left = carried[g] + k.demand[h, g] - plan[first + g] * k.capacity
                reward = min(left, k.capacity) / k.slots[g]
                if reward > most and used + k.slots[g] <= k.room[h]:
                    best = g
                    most = reward
            if best < 0:
                break
            plan[first + best] += 1
            used += k.slots[best]
        make(k, h, plan, carried, made)


@helper
def exchange(plan: Floats, first: int, items: int, give: float, take: float) -> int:
    """In one interval, a batch fewer of an item that it has, and one more of the item returned."""
    out = pick(give, items)
    for _ in range(items):
        if plan[first + out] > 0:
            break
        out = (out + 1) % items
    into = (out + 1 + pick(take, max(items - 1, 1))) % items
    plan[first + out] -= 1
    plan[first + into] += 1
    return into


@helper
def swap_near(k: Constants, plan: Floats, h: int, out: int, into: int, skip: float) -> int:
    """Swap a batch of ``out`` for one of ``into`` where that fits, near interval h; say where."""
    intervals, items = k.demand.shape
    passed = int(8 * skip**3)
    side = 1 if int(skip * 1024) % 2 else -1
    for step in range(2 * intervals):
        at = h + (step + 1) // 2 * (side if step % 2 else -side)
        if not 0 <= at < intervals or plan[at * items + out] < 1:
            continue
        used = k.slots[into] - k.slots[out]
        for g in range(items):
            used += plan[at * items + g] * k.slots[g]
        if at == 0 or used <= k.room[at]:
            if passed == 0:
                plan[at * items + out] -= 1
                plan[at * items + into] += 1
                return at
            passed -= 1
    return h


@helper
def pass_round(k: Constants, plan: Floats, h: int, length: int, u: Floats) -> None:
    """Swaps in nearby intervals after which each item has as many batches as before."""
    items = k.demand.shape[1]
    first = out = pick(u[1], items)
    for step in range(length):
        into = (out + 1 + pick(u[2 + step], max(items - 1, 1))) % items
        if step == length - 1:
            into = first
        elif into == first:
            into = (into + 1 + ((into + 1) % items == out)) % items
        h = swap_near(k, plan, h, out, into, u[6 + step])
        h = h + (1 if u[10] < 0.5 else -1)
        out = into


@helper
def _next(state: int) -> int:
    """Another draw of 32 bits, by a linear congruence."""
    return (state * 1664525 + 1013904223) & 0xFFFFFFFF


@helper
@owns_arrays
def rebuild(k: Constants, plan: Floats, last: int, u: Floats) -> None:
    """Deal the batches of a few neighbouring intervals out afresh, from the last to the first.

    Each interval takes the best of some random fillings, by its parts and by the time they take.
    """
    intervals, items = k.demand.shape
    first = max(last - 1 - pick(u[1], 4), 0)
    chance = int(u[2] * 2**32)
    spare = np.zeros((2, items), np.int64)
    work = np.zeros((3, items))
    carried = spare[0]
    pool = work[0]
    trial = work[1]
    weights = work[2]
    for g in range(items):
        weights[g] = k.slots[g] ** u[6]
    for entry in range(first * items, (last + 1) * items):
        pool[entry % items] += plan[entry]
    if u[4] < 0.5:  # the intervals before may then have to make up for it
        pool[pick(u[5], items)] += 1
    for h in range(intervals - 1, first, -1):
        most = -1.0
        for _ in range(FILLINGS if h <= last else 0):
            room = k.room[h]
            worth = 0.0
            g = 0
            misses = 0
            for g in range(items):
                trial[g] = 0
            while misses < items:
                chance = _next(chance)
                g = (g + 1) * (g + 1 < items) if misses else chance * items >> 32
                left = carried[g] + k.demand[h, g] - trial[g] * k.capacity
                misses += 1
                if left > 0 and trial[g] < pool[g] and k.slots[g] <= room:
                    step = 1.0
                    if pool[g] - trial[g] > 4 * items:  # so that the work stays bounded
                        step += min(pool[g] - trial[g], room / k.slots[g]) // (4 * items)
                    trial[g] = trial[g] + step
                    room = room - step * k.slots[g]
                    misses = 0
                    worth += min(left, step * k.capacity) * weights[g]
            if worth > most:
                most = worth
                for g in range(items):
                    plan[h * items + g] = trial[g]
        for g in range(items if h <= last else 0):
            pool[g] -= plan[h * items + g]
        make(k, h, plan, carried, spare[1])
    for g in range(items):
        plan[first * items + g] = pool[g]


@routine
@owns_arrays
def mutate(k: Constants, parent: Floats, u: Floats, plan: Floats) -> float:
    """The move's index follows the draws."""
    intervals, items = k.demand.shape
    if len(parent) != len(plan):
        return np.nan
    for entry in range(len(plan)):
        plan[entry] = parent[entry]
    if intervals == 1:
        return len(plan)
    move = int(u[DRAWS])
    spare = np.zeros((2, items), np.int64)
    h = 1 + pick(u[0], intervals - 1)
    reach = 1 + pick(u[3] ** 3, intervals - 1)
    first = h * items
    other = max(h - reach, 0) * items
    keep = first + pick(u[1], items)
    if move == ADD:
        plan[keep] += 1
    elif move == DROP:
        plan[keep] -= 1
    elif move == SHIFT:
        step = 1 if u[2] < 0.5 else -1
        plan[keep] += step
        plan[other + keep - first] -= step
    elif move == REFILL:
        for g in range(items):
            plan[first + g] = np.floor(plan[first + g] * u[4 + g % 6] * 1.5)
        plan[keep] += 1
    elif move == REBUILD:
        rebuild(k, plan, h, u)
    elif move in (TRADE, CYCLE):
        pass_round(k, plan, h, 2 if move == TRADE else 3, u)
    else:
        keep = first + exchange(plan, first, items, u[1], u[2])
        if move == SHAKE:
            exchange(plan, other, items, u[4], u[5])
            if u[6] < 0.5:
                exchange(plan, pick(u[7], intervals) * items, items, u[8], u[9])
    settle(k, plan, move > EXCHANGE, keep, spare)
    return len(plan)
