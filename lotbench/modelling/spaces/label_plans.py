"""Compiled plans whose batches have a label beside their size, as matrices with a row for each."""

from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, owns_arrays
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.spaces.size_moves import clip_into

LABEL, SIZE = range(2)


class Shape(NamedTuple):
    """A label is (machine x items + item) x choices + choice."""

    demands: Floats
    choices: int
    machines: int
    item_of: Ints
    line_of: Ints
    """By label."""
    least: float
    most: float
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
    places, sizes, parts = np.empty(len(plan), np.int64), np.empty(len(plan)), k.demands[item]
    while True:
        own = smallest = largest = 0
        for j in range(count):
            if item_at(k, plan, j) == item and plan[j, SIZE] > 0:
                places[own], sizes[own] = j, plan[j, SIZE]
                smallest = own if sizes[own] < sizes[smallest] else smallest
                largest = own if sizes[own] > sizes[largest] else largest
                own += 1
        if own * k.least > parts and own > 1:
            plan[places[smallest - 1 if smallest else 1], SIZE] += sizes[smallest]
            plan[places[smallest], SIZE] = 0.0
        elif own * k.most < parts and (own + 1) * k.least <= parts and count < len(plan):
            j, half = places[largest], np.floor(sizes[largest] / 2)
            plan[j, SIZE] -= half
            count = insert(plan, count, j, plan[j, LABEL], half)
        else:
            break
    if own * k.least <= parts <= own * k.most:
        clip_into(sizes, own, k.least, k.most)
        for place in range(own):
            plan[places[place], SIZE] = sizes[place]
    return count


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
