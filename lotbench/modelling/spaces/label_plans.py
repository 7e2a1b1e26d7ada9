"""Compiled plans whose batches have a label beside their size, as matrices with a row for each."""

from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, owns_arrays
from lotbench.modelling.arrays import Floats, Ints

LABEL, SIZE = range(2)


class Shape(NamedTuple):
    """A label is (machine x items + item) x choices + choice."""

    demands: Floats
    choices: int
    machines: int
    item_of: Ints
    line_of: Ints
    least: Floats
    most: Floats
    """These four are by label."""
    bounded: bool
    """Whether those two limit anything."""
    moves: Ints
    """The ones that apply."""


@helper
def label_of(k: Shape, machine: int, item: int, choice: int) -> float:
    return float((machine * len(k.demands) + item) * k.choices + choice)


@helper
def item_at(k: Shape, plan: Floats, j: int) -> int:
    return k.item_of[int(plan[j, LABEL])]


@helper
def swap(plan: Floats, i: int, j: int) -> None:
    for column in range(2):
        plan[i, column], plan[j, column] = plan[j, column], plan[i, column]


@helper
def reverse(plan: Floats, start: int, stop: int) -> None:
    for step in range((stop - start) // 2):
        swap(plan, start + step, stop - 1 - step)


@helper
def exchange(plan: Floats, start: int, middle: int, stop: int) -> None:
    """Of two blocks side by side, put the second first."""
    reverse(plan, start, middle)
    reverse(plan, middle, stop)
    reverse(plan, start, stop)


@helper
def insert(plan: Floats, count: int, at: int, label: float, size: float) -> int:
    for j in range(count, at, -1):
        plan[j, LABEL], plan[j, SIZE] = plan[j - 1, LABEL], plan[j - 1, SIZE]
    plan[at, LABEL], plan[at, SIZE] = label, size
    return count + 1


@helper
def load(plan: Floats, row: Floats) -> int:
    count = 0
    while count < min(len(plan), len(row) // 2) and row[2 * count + 1] > 0:
        plan[count, LABEL], plan[count, SIZE] = row[2 * count], row[2 * count + 1]
        count += 1
    return count


@helper
@owns_arrays
def _confine(k: Shape, plan: Floats, count: int, item: int) -> int:
    """Bring one item's batches within the range of sizes, if some number of them allows it."""
    places = np.empty(len(plan), np.int64)
    parts = k.demands[item]
    while True:
        own = smallest = largest = 0
        least = most = 0.0  # what the item's batches must hold, and can hold
        for j in range(count):
            if item_at(k, plan, j) == item and plan[j, SIZE] > 0:
                places[own] = j
                if plan[j, SIZE] < plan[places[smallest], SIZE]:
                    smallest = own
                if plan[j, SIZE] > plan[places[largest], SIZE]:
                    largest = own
                least += k.least[int(plan[j, LABEL])]
                most += k.most[int(plan[j, LABEL])]
                own += 1
        if least > parts and own > 1:
            neighbour = places[smallest - 1 if smallest else 1]
            plan[neighbour, SIZE] += plan[places[smallest], SIZE]
            plan[places[smallest], SIZE] = 0.0
            continue
        if most >= parts or count == len(plan):
            break
        j = places[largest]
        half = np.floor(plan[j, SIZE] / 2)
        if least + k.least[int(plan[j, LABEL])] > parts or half == 0:
            break
        plan[j, SIZE] -= half
        count = insert(plan, count, j, plan[j, LABEL], half)
    if least <= parts <= most:
        _clip(k, plan, places[:own])
    return count


@helper
def _clip(k: Shape, plan: Floats, places: Ints) -> None:
    """Clip these batches to their ranges, and keep their sum. What clipping frees goes to the last
    batches with room, and what it lacks comes from the first."""
    spare = 0.0
    for j in places:
        label = int(plan[j, LABEL])
        size = min(max(plan[j, SIZE], k.least[label]), k.most[label])
        spare += plan[j, SIZE] - size
        plan[j, SIZE] = size
    for turn in range(len(places)):
        j = places[len(places) - 1 - turn if spare > 0 else turn]
        label = int(plan[j, LABEL])
        size = min(max(plan[j, SIZE] + spare, k.least[label]), k.most[label])
        spare += plan[j, SIZE] - size
        plan[j, SIZE] = size


@helper
def _without_empty(plan: Floats, count: int) -> int:
    kept = 0
    for j in range(count):
        label, size, plan[j, LABEL], plan[j, SIZE] = plan[j, LABEL], plan[j, SIZE], 0.0, 0.0
        if size > 0:
            plan[kept, LABEL], plan[kept, SIZE] = label, size
            kept += 1
    return kept


@helper
@owns_arrays
def tidy(k: Shape, plan: Floats, count: int) -> int:
    """No empty batch, sizes in their range, and one machine after the other."""
    count = _without_empty(plan, count)
    for item in range(len(k.demands) if k.bounded else 0):
        count = _without_empty(plan, _confine(k, plan, count, item))
    per_machine = len(k.demands) * k.choices
    for j in range(1, count if k.machines > 1 else 0):
        if plan[j, LABEL] < plan[j - 1, LABEL]:
            at, beyond = j, (int(plan[j, LABEL]) // per_machine + 1) * per_machine
            while at and plan[at - 1, LABEL] >= beyond:
                at -= 1
            exchange(plan, at, j, j + 1)
    return count
