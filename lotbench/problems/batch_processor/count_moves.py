"""Compiled moves on a batch processor's counts. Each is a pure function of uniform draws.

A plan holds the number of batches of each item in each interval, one interval after another. Parts
that an interval does not make are *carried* to the one before, and the first makes all that is
left. A move changes a few counts, and ``settle`` then repairs the plan.
"""

import numpy as np

from lotbench.jit import helper, owns_arrays, routine
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.spaces.size_moves import pick
from lotbench.problems.batch_processor.evaluator import Constants, batches_for, make

MOVES = ("add", "drop", "shift", "exchange", "trade", "refill", "shake", "cycle", "rebuild")
ADD, DROP, SHIFT, EXCHANGE, TRADE, REFILL, SHAKE, CYCLE, REBUILD = range(len(MOVES))
DRAWS = 12
INTERVAL_DRAW, ITEM_DRAW, SIDE_DRAW, REACH_DRAW, FURTHER_DRAWS = range(5)
"""The draws that most moves share. A move with more choices names its own."""
FILLINGS = 8
"""How many random fillings ``rebuild`` tries for each interval."""
SPARED = 1e300
"""The worth of a batch that is dropped only when no other is left."""


@helper
def settle(oven: Constants, plan: Floats, top_up: bool, keep: int, spare: Ints) -> None:
    """Drop batches that are empty or do not fit, sparing entry ``keep``; maybe add what fits.

    A batch is worth its parts for each unit of its time. The least worth goes, and the most comes.
    """
    intervals, items = oven.demand.shape
    carried = spare[0]
    made = spare[1]
    for interval in range(intervals - 1, -1, -1):
        first = interval * items
        used = 0.0
        for item in range(items):
            needed = batches_for(carried[item] + oven.demand[interval, item], oven.capacity)
            plan[first + item] = min(max(plan[first + item], 0.0), needed) if interval else needed
            used += plan[first + item] * oven.slots[item]
        while interval and used > oven.room[interval]:
            worst = -1
            least = np.inf
            for item in range(items):
                if plan[first + item] > 0:
                    last = (
                        carried[item]
                        + oven.demand[interval, item]
                        - (plan[first + item] - 1) * oven.capacity
                    )
                    reward = min(last, oven.capacity) / oven.slots[item]
                    if first + item == keep:
                        reward = SPARED
                    if reward < least:
                        worst = item
                        least = reward
            if worst < 0:
                break
            plan[first + worst] -= 1
            used -= oven.slots[worst]
        while interval and top_up:
            best = -1
            most = 0.0
            for item in range(items):
                left = (
                    carried[item] + oven.demand[interval, item] - plan[first + item] * oven.capacity
                )
                reward = min(left, oven.capacity) / oven.slots[item]
                if reward > most and used + oven.slots[item] <= oven.room[interval]:
                    best = item
                    most = reward
            if best < 0:
                break
            plan[first + best] += 1
            used += oven.slots[best]
        make(oven, interval, plan, carried, made)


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
def swap_near(
    oven: Constants, plan: Floats, interval: int, out: int, into: int, skip: float
) -> int:
    """Swap a batch of ``out`` for one of ``into`` where that fits, and return the interval.

    The search goes outward from ``interval``, to each side in turn. The draw ``skip`` says which
    side is first, and how many places that fit are passed over.
    """
    intervals, items = oven.demand.shape
    passed = int(8 * skip**3)
    side = 1 if int(skip * 1024) % 2 else -1
    for step in range(2 * intervals):
        at = interval + (step + 1) // 2 * (side if step % 2 else -side)
        if not 0 <= at < intervals or plan[at * items + out] < 1:
            continue
        used = oven.slots[into] - oven.slots[out]
        for item in range(items):
            used += plan[at * items + item] * oven.slots[item]
        if at == 0 or used <= oven.room[at]:
            if passed == 0:
                plan[at * items + out] -= 1
                plan[at * items + into] += 1
                return at
            passed -= 1
    return interval


@helper
def pass_round(oven: Constants, plan: Floats, interval: int, length: int, draws: Floats) -> None:
    """Swaps in nearby intervals after which each item has as many batches as before."""
    items = oven.demand.shape[1]
    item_draws = draws[2:6]
    skip_draws = draws[6:10]
    direction = 1 if draws[10] < 0.5 else -1
    first = out = pick(draws[ITEM_DRAW], items)
    for step in range(length):
        into = (out + 1 + pick(item_draws[step], max(items - 1, 1))) % items
        if step == length - 1:
            into = first
        elif into == first:
            into = (into + 1 + ((into + 1) % items == out)) % items
        interval = swap_near(oven, plan, interval, out, into, skip_draws[step])
        interval = interval + direction
        out = into


@helper
def _next(state: int) -> int:
    """Another draw of 32 bits, by a linear congruence."""
    return (state * 1664525 + 1013904223) & 0xFFFFFFFF


@helper
@owns_arrays
def rebuild(oven: Constants, plan: Floats, last: int, draws: Floats) -> None:
    """Deal the batches of a few neighbouring intervals out afresh, from the last to the first.

    Each interval takes the best of some random fillings, by its parts and by the time they take.
    """
    intervals, items = oven.demand.shape
    length_draw = draws[1]
    seed_draw = draws[2]
    adds_a_batch = draws[4] < 0.5
    added_item_draw = draws[5]
    weight_of_time = draws[6]
    first = max(last - 1 - pick(length_draw, 4), 0)
    chance = int(seed_draw * 2**32)
    spare = np.zeros((2, items), np.int64)
    work = np.zeros((3, items))
    carried = spare[0]
    pool = work[0]
    trial = work[1]
    weights = work[2]
    for item in range(items):
        weights[item] = oven.slots[item] ** weight_of_time
    for entry in range(first * items, (last + 1) * items):
        pool[entry % items] += plan[entry]
    if adds_a_batch:  # the intervals before may then have to make up for it
        pool[pick(added_item_draw, items)] += 1
    for interval in range(intervals - 1, first, -1):
        most = -1.0
        for _ in range(FILLINGS if interval <= last else 0):
            room = oven.room[interval]
            worth = 0.0
            item = 0
            misses = 0
            for item in range(items):
                trial[item] = 0
            while misses < items:
                chance = _next(chance)
                # A random item; after one that did not fit, the next in turn.
                item = (item + 1) * (item + 1 < items) if misses else chance * items >> 32
                left = carried[item] + oven.demand[interval, item] - trial[item] * oven.capacity
                misses += 1
                if left > 0 and trial[item] < pool[item] and oven.slots[item] <= room:
                    step = 1.0
                    in_pool = pool[item] - trial[item]
                    if in_pool > 4 * items:  # several at once, so that the work stays bounded
                        step += min(in_pool, room / oven.slots[item]) // (4 * items)
                    trial[item] = trial[item] + step
                    room = room - step * oven.slots[item]
                    misses = 0
                    worth += min(left, step * oven.capacity) * weights[item]
            if worth > most:
                most = worth
                for item in range(items):
                    plan[interval * items + item] = trial[item]
        for item in range(items if interval <= last else 0):
            pool[item] -= plan[interval * items + item]
        make(oven, interval, plan, carried, spare[1])
    for item in range(items):
        plan[first * items + item] = pool[item]


@routine
@owns_arrays
def mutate(oven: Constants, parent: Floats, draws: Floats, plan: Floats) -> float:
    """Write a neighbour of ``parent`` into ``plan``. The move's index follows the draws."""
    intervals, items = oven.demand.shape
    if len(parent) != len(plan):
        return np.nan
    for entry in range(len(plan)):
        plan[entry] = parent[entry]
    if intervals == 1:
        return len(plan)
    move = int(draws[DRAWS])
    spare = np.zeros((2, items), np.int64)
    interval = 1 + pick(draws[INTERVAL_DRAW], intervals - 1)
    reach = 1 + pick(draws[REACH_DRAW] ** 3, intervals - 1)
    first = interval * items
    other = max(interval - reach, 0) * items
    keep = first + pick(draws[ITEM_DRAW], items)
    further = draws[FURTHER_DRAWS:]
    if move == ADD:
        plan[keep] += 1
    elif move == DROP:
        plan[keep] -= 1
    elif move == SHIFT:
        step = 1 if draws[SIDE_DRAW] < 0.5 else -1
        plan[keep] += step
        plan[other + keep - first] -= step
    elif move == REFILL:
        for item in range(items):
            plan[first + item] = np.floor(plan[first + item] * further[item % 6] * 1.5)
        plan[keep] += 1
    elif move == REBUILD:
        rebuild(oven, plan, interval, draws)
    elif move in (TRADE, CYCLE):
        pass_round(oven, plan, interval, 2 if move == TRADE else 3, draws)
    else:
        keep = first + exchange(plan, first, items, draws[ITEM_DRAW], draws[SIDE_DRAW])
        if move == SHAKE:  # a second exchange nearby, and half the time a third anywhere
            exchange(plan, other, items, further[0], further[1])
            if further[2] < 0.5:
                exchange(plan, pick(further[3], intervals) * items, items, further[4], further[5])
    settle(oven, plan, move > EXCHANGE, keep, spare)
    return len(plan)
