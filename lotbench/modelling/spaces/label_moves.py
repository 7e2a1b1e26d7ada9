"""Compiled moves on batches that have a label beside their size.

Parts move only between batches of one item. A *line* is the batches of one item on one machine, and
a *run* is those of a line that follow each other.
Like ``size_moves``, each move is a pure function of a plan and some draws, and knows no model.
"""

import math

import numpy as np

from lotbench.jit import helper, kernel, owns_arrays, routine
from lotbench.modelling.arrays import Floats
from lotbench.modelling.spaces.label_plans import (
    LABEL,
    SIZE,
    Shape,
    exchange,
    insert,
    item_at,
    label_of,
    load,
    swap,
    tidy,
)
from lotbench.modelling.spaces.size_moves import DRAWS, pick

MOVES = (
    "move parts", "split", "merge", "swap neighbours", "relabel", "relocate", "move parts far",
    "insert", "remove", "tilt", "shift a choice", "space choices out", "move a run", "swap runs",
    "gather an item", "shift the share",
)  # fmt: skip
MOVE, SPLIT, MERGE, SWAP, RELABEL, RELOCATE, MOVE_FAR, INSERT, REMOVE, TILT = range(10)
SHIFT_CHOICE, SPACE_OUT, MOVE_RUN, SWAP_RUNS, GATHER, SHIFT_SHARE = range(10, 16)


@helper
def _line(k: Shape, plan: Floats, j: int) -> int:
    return k.line_of[int(plan[j, LABEL])]


@helper
def _choose(k: Shape, plan: Floats, j: int, choice: int) -> None:
    plan[j, LABEL] = _line(k, plan, j) * k.choices + choice


@helper
def _partner(k: Shape, plan: Floats, count: int, j: int, step: int, skip: int) -> int:
    """A batch of the same item: the nearest that way round, after so many. Else j itself."""
    item, found = item_at(k, plan, j), j
    for distance in range(1, count):
        other = j + step * distance
        other += count if other < 0 else -count if other >= count else 0
        if item_at(k, plan, other) == item:
            found, skip = other, skip - 1
            if skip < 0:
                break
    return found


@helper
def _run_of(k: Shape, plan: Floats, count: int, j: int) -> tuple[int, int]:
    start, stop = j, j + 1
    while start and _line(k, plan, start - 1) == _line(k, plan, j):
        start -= 1
    while stop < count and _line(k, plan, stop) == _line(k, plan, j):
        stop += 1
    return start, stop


@helper
def _deal(k: Shape, plan: Floats, count: int, j: int, parts: float, draw: float) -> float:
    """Give parts to the others of j's line in turn, or take them. Return how many found a place.

    An even deal keeps a ramp of sizes as steep as it was.
    """
    line, members, left = _line(k, plan, j), 0, abs(parts)
    for other in range(count):
        members += other != j and _line(k, plan, other) == line
    other = pick(draw, count)
    for _ in range(3 * count if members else 0):
        other = other + 1 if other + 1 < count else 0
        if other != j and _line(k, plan, other) == line:
            share = np.floor(left / members + draw) if members > 1 else left
            share = min(share, left) if parts > 0 else min(share, left, plan[other, SIZE] - 1)
            plan[other, SIZE] += math.copysign(share, parts)
            left, members = left - share, max(members - 1, 1)
            if left == 0:
                break
    return abs(parts) - left


@helper
def _resize(k: Shape, plan: Floats, count: int, move: int, j: int, u: Floats) -> int:
    """The moves that change sizes. A batch may be left empty."""
    size, label, side = plan[j, SIZE], plan[j, LABEL], 1 if u[1] < 0.5 else -1
    skip = pick(u[3], count // len(k.demands) + 1) if move >= MOVE_FAR else 0
    other = _partner(k, plan, count, j, side, skip)
    if move in (SPLIT, INSERT) or other == j:
        if count == len(plan):
            return count
        at = j
        if move == INSERT and u[3] < 0.5:  # at an end of the run, where plans differ most
            start, stop = _run_of(k, plan, count, j)
            at = j = start if u[3] < 0.35 else stop - 1
        count = insert(plan, count, at + (side < 0), plan[j, LABEL], 0.0)
        new, j = (at + 1, at) if side < 0 else (at, at + 1)
        if move == INSERT and other != j:
            plan[new, SIZE] = _deal(
                k, plan, count, new, -np.ceil(plan[j, SIZE] * (0.3 + 0.7 * u[2])), u[5]
            )
        else:
            plan[new, SIZE] = np.floor(1 + u[2] ** 1.5 * (plan[j, SIZE] - 1))
            plan[j, SIZE] -= plan[new, SIZE]
        if u[4] < 0.6:
            _choose(k, plan, at + 1, pick(u[4] / 0.6, k.choices))
        elif move == SPLIT and u[4] < 0.8 and len(k.demands) > 1:
            _relocate(plan, count, new, u[5], u[6])
    elif move == REMOVE:
        plan[j, SIZE] -= _deal(k, plan, count, j, size, u[2])
        if u[4] < 0.5 and j + 1 < count and _line(k, plan, j + 1) == _line(k, plan, j):
            plan[j + 1, LABEL] = label  # its choice lives on
    elif move == SHIFT_SHARE:
        parts = np.floor(size ** (u[2] ** 2))
        plan[j, SIZE] += _deal(k, plan, count, j, -parts, u[4]) - parts
        plan[other, SIZE] += parts - _deal(k, plan, count, other, parts, u[5])
    elif move == TILT:
        start, stop = _run_of(k, plan, count, j)
        reach = 1 + int((stop - start) * u[2] ** 2)
        for step in range(1 + pick(u[3], reach)):
            giver, taker = j - side * step, j + side * (reach - step)
            if start <= min(giver, taker) and max(giver, taker) < stop and plan[giver, SIZE] > 1:
                plan[giver, SIZE], plan[taker, SIZE] = plan[giver, SIZE] - 1, plan[taker, SIZE] + 1
    else:
        parts = size if move == MERGE else np.floor(size ** (u[2] ** 3))
        plan[j, SIZE], plan[other, SIZE] = size - parts, plan[other, SIZE] + parts
    return count


@helper
def _relocate(plan: Floats, count: int, j: int, how_far: float, which_way: float) -> None:
    reach = 1 + int((count - 1) * how_far**3)
    if which_way < 0.5:
        exchange(plan, max(j - reach, 0), j, j + 1)
    else:
        exchange(plan, j, j + 1, min(j + 1 + reach, count))


@helper
def _reorder(k: Shape, plan: Floats, count: int, move: int, j: int, u: Floats) -> None:
    start, stop = _run_of(k, plan, count, j)
    if move == SWAP:
        swap(plan, j, j - 1 if j else count - 1)
    elif move == RELOCATE:
        _relocate(plan, count, j, u[1], u[2])
    elif move == GATHER:
        for other in range(stop, count):
            if _line(k, plan, other) == _line(k, plan, start):
                exchange(plan, stop, other, other + 1)
                stop += 1
        for other in range(start - 1, -1, -1):
            if _line(k, plan, other) == _line(k, plan, stop - 1):
                exchange(plan, other, other + 1, start)
                start -= 1
    else:
        if move == MOVE_RUN and u[3] < 0.4 and stop < count:  # with the runs after it
            stop = _run_of(k, plan, count, stop + pick(u[4] ** 2, count - stop))[1]
        if stop - start == count:
            return
        outside = pick(u[1] ** 2, count - (stop - start))
        other = (stop + outside) % count if u[2] < 0.5 else (start - 1 - outside + count) % count
        first, last = _run_of(k, plan, count, other)
        if other < start:
            start, stop, first, last = first, last, start, stop
        if move == SWAP_RUNS:
            exchange(plan, start, stop, last)
            exchange(plan, start, start + first - stop, start + last - stop)
        else:
            exchange(plan, start, stop if other >= first else first, last)


@helper
def _relabel(k: Shape, plan: Floats, count: int, move: int, j: int, u: Floats) -> None:
    choice, items = int(plan[j, LABEL]) % k.choices, len(k.demands)
    another = (choice + 1 + pick(u[1], max(k.choices - 1, 1))) % k.choices
    if move == SPACE_OUT:
        start, stop = _run_of(k, plan, count, j)
        period, phase = 1 + (stop - start) * u[2] ** 2, u[3]
        for each in range(start if u[4] < 0.5 else j, stop):
            phase += 1 / period
            _choose(k, plan, each, another if phase >= 1 else choice)
            phase -= np.floor(phase)
    elif move == SHIFT_CHOICE:
        while j + 1 < count and int(plan[j + 1, LABEL]) % k.choices == choice:
            j += 1
        if j + 1 < count:
            _choose(k, plan, j, int(plan[j + 1, LABEL]) % k.choices)
            _choose(k, plan, j + 1, choice)
    elif k.choices > 1 and (k.machines == 1 or u[2] < 0.5):
        _choose(k, plan, j, another)
    else:
        machine = (_line(k, plan, j) // items + 1 + pick(u[1], max(k.machines - 1, 1))) % k.machines
        plan[j, LABEL] = label_of(k, machine, item_at(k, plan, j), choice)
        _relocate(plan, count, j, u[3] ** 0.3, u[4])


@helper
def _in_range(k: Shape, plan: Floats, count: int) -> bool:
    inside = True
    for j in range(count):
        inside &= k.least[int(plan[j, LABEL])] <= plan[j, SIZE] <= k.most[int(plan[j, LABEL])]
    return inside


@routine
@owns_arrays
def mutate(k: Shape, parent: Floats, u: Floats, row: Floats) -> float:
    """The move's index follows the draws."""
    plan = row.reshape(-1, 2)
    count = load(plan, parent)
    if not count or (2 * count < len(parent) and parent[2 * count + 1] > 0):
        return math.nan
    move, j = k.moves[int(u[DRAWS])], pick(u[0], count)
    if move in (RELABEL, SHIFT_CHOICE, SPACE_OUT):
        _relabel(k, plan, count, move, j, u)
    elif move in (SWAP, RELOCATE) or MOVE_RUN <= move <= GATHER:
        _reorder(k, plan, count, move, j, u)
    else:
        count = _resize(k, plan, count, move, j, u)
    count = tidy(k, plan, count)
    if k.bounded and not _in_range(k, plan, count):  # there was no room for another batch
        row[:] = 0.0
        count = load(plan, parent)
    return 2 * count


@kernel
@owns_arrays
def cross(k: Shape, first: Floats, second: Floats, draws: Floats, children: Floats) -> None:
    """The first batches of one parent, then the other's last parts of each item."""
    for row in range(len(first)):
        child, made = children[row].reshape(-1, 2), np.zeros(len(k.demands))
        whole = load(child, first[row])
        count = 1 + pick(draws[row, 0], max(whole - 1, 1))
        for j in range(whole):
            child[j, SIZE] *= j < count
            made[item_at(k, child, j)] += child[j, SIZE]
        fits = True
        for place in range(0, second.shape[1], 2):
            item, size = k.item_of[int(second[row, place])], second[row, place + 1]
            skipped = min(made[item], size)
            made[item] -= skipped
            fits &= size == skipped or count < len(child)
            if size > skipped and fits:
                count = insert(child, count, count, second[row, place], size - skipped)
        count = tidy(k, child, max(count, whole))
        if not fits or (k.bounded and not _in_range(k, child, count)):
            children[row] = 0.0
            load(child, first[row])
