"""Annealers that each know one model, for the best known plans of the suites.

They compute the objective themselves, and so try twenty or more times as many plans as a baseline.
Each goes on from a given plan. ``rebuild_suites.py`` calls them, and lotbench scores and checks
whatever they find.
"""

import math

import numba
import numpy as np

import lotbench
from lotbench.jit.kernels import compiling
from lotbench.problems.batch_processor.evaluator import batches_for, interval_cost

ITEM, SIZE = range(2)
COOLING = 0.01
"""The last temperature, as a share of the first."""
LATENESS = 20.0
"""A plan that is late by 1% of the time available counts as so many percent worse."""
TRIES = 2000
"""The moves between two looks at the clock."""
HEAT = {"multi-item": 5e-4, "multi-stage": 6e-3, "batch-processor": 1.2e-3}
"""The highest first temperatures, as shares of the plan's value. They were set on training
instances."""


@numba.njit(cache=True)
def one_machine(plan, count, times, setups, due_date):
    """The penalised flow time of ``multi-item``, and whether the plan is in time."""
    total = span = done = 0.0
    for j in range(count):
        item = plan[j, ITEM]
        size = plan[j, SIZE]
        setup = setups[plan[j - 1, ITEM], item] if j else 0.0
        total += size * times[item, 0] * (done + size) + setup * done
        span += size * times[item, 0] + setup
        done += size
    return total * (1 + LATENESS * max(span / due_date - 1, 0.0)), span <= due_date


@numba.njit(cache=True)
def line(plan, count, times, setups, leads, due_date, left, taken):
    """The same for ``multi-stage``. ``leads`` is by item and part, how long before the last date
    that part is due, and after the last part the item's demand."""
    for item in range(len(left)):
        left[item] = leads[item, -1]
    taken[:] = 0.0
    total = start = 0.0
    for j in range(count - 1, -1, -1):
        item = plan[j, ITEM]
        size = plan[j, SIZE]
        left[item] -= size
        start = leads[item, left[item]]
        for stage in range(len(taken) - 1, -1, -1):
            start = max(start, taken[stage]) + size * times[item, stage]
            taken[stage] = start + setups[item, stage]
        total += size * start
    return total * (1 + LATENESS * max(start / due_date - 1, 0.0)), start <= due_date


@numba.njit(cache=True)
def below(rng, count):
    return int(rng.random() * count)


@numba.njit(cache=True)
def append(target, count, source, start, stop):
    for j in range(start, stop):
        target[count + j - start, ITEM] = source[j, ITEM]
        target[count + j - start, SIZE] = source[j, SIZE]
    return count + stop - start


@numba.njit(cache=True)
def cut_near(rng, plan, count, place, at_items):
    """A place from ``place`` on, mostly near it. With ``at_items``, one where the item changes."""
    place += int(rng.random() ** 4 * (count - place + 1))
    while at_items and 0 < place < count and plan[place, ITEM] == plan[place - 1, ITEM]:
        place += 1
    return place


@numba.njit(cache=True)
def reorder(rng, plan, count, trial):
    """Exchange two stretches of batches, which may have a third between them."""
    at_items = rng.random() < 0.7
    first = cut_near(rng, plan, count, below(rng, count), False)
    while at_items and 0 < first < count and plan[first, ITEM] == plan[first - 1, ITEM]:
        first -= 1
    second = cut_near(rng, plan, count, min(first + 1, count), at_items)
    third = cut_near(rng, plan, count, second, at_items) if rng.random() < 0.5 else second
    last = cut_near(rng, plan, count, min(third + 1, count), at_items)
    length = append(trial, 0, plan, 0, first)
    length = append(trial, length, plan, third, last)
    length = append(trial, length, plan, second, third)
    length = append(trial, length, plan, first, second)
    return append(trial, length, plan, last, count)


@numba.njit(cache=True)
def resize(rng, plan, count, trial):
    """Move parts to another batch of their item, or into a new one."""
    giver = below(rng, count)
    size = plan[giver, SIZE]
    parts = size if rng.random() < 0.15 else 1 + int(rng.random() ** 4 * size)
    side = 1 if rng.random() < 0.5 else -1
    taker = giver + side
    passed = int(4 * rng.random() ** 3)
    while 0 <= taker < count and (plan[taker, ITEM] != plan[giver, ITEM] or passed):
        passed -= plan[taker, ITEM] == plan[giver, ITEM]
        taker += side
    if 0 <= taker < count and rng.random() < 0.8:
        append(trial, 0, plan, 0, count)
        trial[taker, SIZE] += parts
    else:
        parts = 1 + below(rng, size)
        distance = int(rng.random() ** 6 * count)
        taker = min(max(giver + (side > 0) + side * distance, 0), count)
        append(trial, 0, plan, 0, taker)
        count = append(trial, taker + 1, plan, taker, count)
        trial[taker, ITEM] = plan[giver, ITEM]
        trial[taker, SIZE] = parts
        giver += taker <= giver
    trial[giver, SIZE] -= parts
    return count if trial[giver, SIZE] else append(trial, giver, trial, giver + 1, count)


@numba.njit(cache=True)
def anneal_batches(run, rng, plan, count, times, setups, leads, due_date, first, reordering):
    """``first`` is the first temperature. Without ``leads``, the shop is one machine."""
    trial = plan.copy()
    best = plan.copy()
    best_count = count
    left = np.zeros(len(times), np.int64)
    taken = np.zeros(times.shape[1])
    value = least = handed_in = math.inf
    while not run.done:
        temperature = first * COOLING**run.progress
        for _ in range(TRIES):
            if value == math.inf:
                length = append(trial, 0, plan, 0, count)
            elif rng.random() < reordering:
                length = reorder(rng, plan, count, trial)
            else:
                length = resize(rng, plan, count, trial)
            if len(leads):
                tried, in_time = line(trial, length, times, setups, leads, due_date, left, taken)
            else:
                tried, in_time = one_machine(trial, length, times, setups, due_date)
            if tried <= value or tried < value - temperature * math.log(1 - rng.random()):
                plan, trial = trial, plan
                count = length
                value = tried
                if in_time and value < least:
                    least = value
                    best_count = append(best, 0, plan, 0, count)
        if least < handed_in:
            handed_in = least
            run.evaluate_plans(best[:best_count].ravel().astype(np.float64))


def on_batches(run: lotbench.Run, start: list[float], first: float) -> None:
    shop = run.problem.instance
    plan = np.zeros((shop.size + 1, 2), np.int64)
    plan[: len(start) // 2] = np.reshape(start, (-1, 2))
    if shop.model == "multi-item":
        times = np.array([[item.processing_time] for item in shop.items])
        setups = np.array(shop.changeover_times) + [item.setup_time for item in shop.items]
        leads = np.zeros((0, 0))
        due_date = shop.due_date
    else:
        times = np.array([item.processing_times for item in shop.items])
        setups = np.array([item.setup_times for item in shop.items])
        due_date = max(order.due_date for order in shop.orders)
        leads = np.zeros((len(times), shop.size + 1))
        for row, item in zip(leads, shop.items):
            own = [order for order in shop.orders if order.item == item.name]
            dates = sorted(order.due_date for order in own for _ in range(order.quantity))
            row[: len(dates)] = due_date - np.array(dates)
            row[-1] = len(dates)
    reordering = 0.8 if shop.model == "multi-item" else 0.4
    arguments = times, setups, leads, float(due_date), first, reordering
    anneal_batches(run.compiled, run.rng, plan, len(start) // 2, *arguments)


@numba.njit(cache=True)
def shift_batches(rng, oven, counts, used, changes):
    """Trade a few batches between two near intervals, or change those of one.

    Write the changes as rows of an interval, an item and 1 or -1, and return their number; or 0 if
    the batches would not fit.
    """
    intervals, items = counts.shape
    here = 1 + below(rng, intervals - 1)
    there = max(here - 1 - int(rng.random() ** 4 * min(intervals, 30)), 0)
    is_trade = rng.random() < 0.85
    leaving = below(rng, 3)
    moved = leaving + below(rng, 3)
    growth = 0.0
    for row in range(moved):
        changes[row, 0] = here
        changes[row, 1] = below(rng, items)
        changes[row, 2] = -1 if row < leaving else 1
        growth += changes[row, 2] * oven.slots[changes[row, 1]]
    if used[here] + growth > oven.room[here]:
        return 0
    if not is_trade:
        return moved
    for row in range(moved):
        changes[moved + row, 0] = there
        changes[moved + row, 1] = changes[row, 1]
        changes[moved + row, 2] = -changes[row, 2]
    if there == 0 or used[there] - growth <= oven.room[there]:
        return 2 * moved
    # What does not fit there is passed on to the interval before it, in exchange for another.
    further = max(there - 1 - int(3 * rng.random() ** 3), 0)
    out = below(rng, items)
    into = below(rng, items)
    relief = oven.slots[out] - oven.slots[into]
    if used[there] - growth - relief > oven.room[there]:
        return 0
    if further and used[further] + relief > oven.room[further]:
        return 0
    for row in range(4):
        changes[2 * moved + row, 0] = there if row < 2 else further
        changes[2 * moved + row, 1] = into if row % 2 else out
        changes[2 * moved + row, 2] = 1 if row in (1, 2) else -1
    return 2 * moved + 4


@numba.njit(cache=True)
def walk_back(oven, counts, first, last, old_passed, passed, made, costs, groups):
    """Work out the intervals from ``first`` back, until one from ``last`` on passes on the same
    parts as before. Return that interval, or -1 for a negative count, and the first one's excess.
    """
    intervals, items = counts.shape
    for h in range(first, -1, -1):
        is_same = h <= last
        parts = 0
        for item in range(items):
            if h and counts[h, item] < 0:
                return -1, 0.0
            source = old_passed if h == first else passed
            wanted = oven.demand[h, item] + (source[h + 1, item] if h + 1 < intervals else 0)
            made[h, item] = min(wanted, counts[h, item] * oven.capacity) if h else wanted
            passed[h, item] = wanted - made[h, item]
            parts += passed[h, item]
            is_same &= passed[h, item] == old_passed[h, item]
        cost, excess, _, _ = interval_cost(oven, h, made[h], groups)
        costs[h] = cost + parts * oven.lengths[h]
        if is_same or h == 0:
            return h, max(excess, 0.0) if h == 0 else 0.0
    return -1, 0.0


@numba.njit(cache=True)
def anneal_counts(run, rng, oven, counts, first, value):
    """From a feasible plan with this value. Every plan that it moves to is feasible too."""
    intervals, items = counts.shape
    passed, new_passed, made = np.zeros((3, intervals, items), np.int64)
    costs, new_costs, used = np.zeros((3, intervals))
    groups = np.zeros((2 * items, 3), np.int64)
    changes = np.zeros((12, 3), np.int64)
    best = counts.copy()
    least = handed_in = value
    is_first = True
    while not run.done:
        temperature = first * COOLING**run.progress
        for _ in range(TRIES):
            rows = 0 if is_first else shift_batches(rng, oven, counts, used, changes)
            if not (rows or is_first):
                continue
            latest = intervals - 1 if is_first else changes[0, 0]
            earliest = 0 if is_first else changes[rows - 1, 0]
            for row in range(rows):
                counts[changes[row, 0], changes[row, 1]] += changes[row, 2]
            stop, excess = walk_back(
                oven, counts, latest, earliest, passed, new_passed, made, new_costs, groups
            )
            rise = 0.0
            for h in range(stop, latest + 1):
                rise += new_costs[h] - costs[h]
            is_sound = stop >= 0 and excess <= 0
            if not (is_first or (is_sound and rise <= -temperature * math.log(1 - rng.random()))):
                for row in range(rows):
                    counts[changes[row, 0], changes[row, 1]] -= changes[row, 2]
                continue
            for h in range(stop, latest + 1):
                costs[h] = new_costs[h]
                used[h] = 0.0
                for item in range(items):
                    passed[h, item] = new_passed[h, item]
                    counts[h, item] = batches_for(made[h, item], oven.capacity)
                    used[h] += counts[h, item] * oven.slots[item]
            value += 0.0 if is_first else rise
            is_first = False
            if value < least:
                least = value
                best[:] = counts
        if least < handed_in:
            handed_in = least
            run.evaluate_plans(best.ravel().astype(np.float64))


@lotbench.algorithm("specialist", models=list(HEAT))
def specialist(run: lotbench.Run, plan: list[float], heat: float | None = None) -> None:
    """Anneal from a feasible plan. By default, the first temperature varies with the seed."""
    heat = heat or HEAT[run.problem.instance.model] * 0.3 ** run.rng.random()
    value = run.evaluate_plans(plan)
    if run.problem.instance.model != "batch-processor":
        return on_batches(run, plan, heat * value)
    oven = run.problem.constants
    counts = np.reshape(plan, oven.demand.shape).astype(np.int64)
    with compiling():  # which makes lotbench's own compiled helpers known to Numba
        pass
    return anneal_counts(run.compiled, run.rng, oven, counts, heat * value, value)
