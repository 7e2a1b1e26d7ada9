"""Plans with labels in compiled code: a matrix with a row for each batch, of which the first
``count`` are in use.
"""

from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, owns_arrays
from lotbench.modelling.arrays import Floats, Ints

LABEL, SIZE = range(2)


class Shape(NamedTuple):
    """What compiled code must know of a space with labels. A label is (machine x items + item) x
    choices + choice.
    """

    demands: Floats
    choices: int
    machines: int
    item_of: Ints
    stream_of: Ints
    least: Floats
    most: Floats
    """These four are by label: its item, its machine and item as one number, and its range of
    sizes.
    """
    bounded: bool
    """Whether any range of sizes rules something out."""
    moves: Ints
    """The indices of the moves that apply to these plans."""
    whole: bool
    """Whether sizes are whole numbers."""
    by_machine: bool
    """Whether a plan lists one machine after the other."""


@helper
def label_of(shape: Shape, machine: int, item: int, choice: int) -> float:
    return float((machine * len(shape.demands) + item) * shape.choices + choice)


@helper
def item_at(shape: Shape, plan: Floats, j: int) -> int:
    return shape.item_of[int(plan[j, LABEL])]


@helper
def stream_at(shape: Shape, plan: Floats, j: int) -> int:
    """The batch's machine and item as one number."""
    return shape.stream_of[int(plan[j, LABEL])]


@helper
def set_choice(shape: Shape, plan: Floats, j: int, choice: int) -> None:
    plan[j, LABEL] = stream_at(shape, plan, j) * shape.choices + choice


@helper
def block_around(shape: Shape, plan: Floats, count: int, j: int) -> tuple[int, int]:
    """The start and the stop of the consecutive batches that share j's machine and item."""
    stream = stream_at(shape, plan, j)
    start = j
    while start and stream_at(shape, plan, start - 1) == stream:
        start -= 1
    stop = j + 1
    while stop < count and stream_at(shape, plan, stop) == stream:
        stop += 1
    return start, stop


@helper
def is_in_range(shape: Shape, plan: Floats, count: int) -> bool:
    """Whether every batch has a size that its label allows."""
    inside = True
    for j in range(count):
        label = int(plan[j, LABEL])
        inside &= shape.least[label] <= plan[j, SIZE] <= shape.most[label]
    return inside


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
    """Insert a batch before the place ``at``, and return the new count."""
    for j in range(count, at, -1):
        plan[j, LABEL], plan[j, SIZE] = plan[j - 1, LABEL], plan[j - 1, SIZE]
    plan[at, LABEL] = label
    plan[at, SIZE] = size
    return count + 1


@helper
def load(plan: Floats, row: Floats) -> int:
    """Copy a plan from its flat row of pairs, as far as there is room, and return its count."""
    count = 0
    while count < min(len(plan), len(row) // 2) and row[2 * count + 1] > 0:
        plan[count, LABEL] = row[2 * count]
        plan[count, SIZE] = row[2 * count + 1]
        count += 1
    return count


@helper
@owns_arrays
def _confine(shape: Shape, plan: Floats, count: int, item: int) -> int:
    """Bring one item's batches within their ranges, by merging or splitting some and then clipping.
    Return the new count. If no number of batches fits, the sizes stay out of range.
    """
    places = np.empty(len(plan), np.int64)
    parts = shape.demands[item]
    while True:
        own = smallest = largest = 0
        least = most = 0.0  # what the item's batches must hold, and can hold
        for j in range(count):
            if item_at(shape, plan, j) == item and plan[j, SIZE] > 0:
                places[own] = j
                if plan[j, SIZE] < plan[places[smallest], SIZE]:
                    smallest = own
                if plan[j, SIZE] > plan[places[largest], SIZE]:
                    largest = own
                least += shape.least[int(plan[j, LABEL])]
                most += shape.most[int(plan[j, LABEL])]
                own += 1
        if least > parts and own > 1:
            neighbour = places[smallest - 1 if smallest else 1]
            plan[neighbour, SIZE] += plan[places[smallest], SIZE]
            plan[places[smallest], SIZE] = 0.0
            continue
        if most >= parts or count == len(plan):
            break
        j = places[largest]
        half = np.floor(plan[j, SIZE] / 2) if shape.whole else plan[j, SIZE] / 2
        if least + shape.least[int(plan[j, LABEL])] > parts or half == 0:
            break
        plan[j, SIZE] -= half
        count = insert(plan, count, j, plan[j, LABEL], half)
    if least <= parts <= most:
        _clip(shape, plan, places[:own])
    return count


@helper
def _clip(shape: Shape, plan: Floats, places: Ints) -> None:
    """Clip these batches to their ranges, and keep their sum. What clipping frees goes to the last
    batches with room, and what it lacks comes from the first."""
    spare = 0.0
    for j in places:
        label = int(plan[j, LABEL])
        size = min(max(plan[j, SIZE], shape.least[label]), shape.most[label])
        spare += plan[j, SIZE] - size
        plan[j, SIZE] = size
    for turn in range(len(places)):
        j = places[len(places) - 1 - turn if spare > 0 else turn]
        label = int(plan[j, LABEL])
        size = min(max(plan[j, SIZE] + spare, shape.least[label]), shape.most[label])
        spare += plan[j, SIZE] - size
        plan[j, SIZE] = size


@helper
def _without_empty(plan: Floats, count: int) -> int:
    """Close up the batches of size 0, and return the new count."""
    kept = 0
    for j in range(count):
        label = plan[j, LABEL]
        size = plan[j, SIZE]
        plan[j, LABEL] = plan[j, SIZE] = 0.0
        if size > 0:
            plan[kept, LABEL] = label
            plan[kept, SIZE] = size
            kept += 1
    return kept


@helper
@owns_arrays
def tidy(shape: Shape, plan: Floats, count: int) -> int:
    """Bring a plan into its normal form, and return its count: no empty batch, sizes in their
    ranges, and if need be one machine after the other.
    """
    count = _without_empty(plan, count)
    if shape.bounded:
        for item in range(len(shape.demands)):
            count = _without_empty(plan, _confine(shape, plan, count, item))
    if not shape.by_machine:
        return count
    # An insertion sort by machine, which keeps each machine's own order.
    per_machine = len(shape.demands) * shape.choices
    for j in range(1, count):
        if plan[j, LABEL] < plan[j - 1, LABEL]:
            at = j
            beyond = (int(plan[j, LABEL]) // per_machine + 1) * per_machine
            while at and plan[at - 1, LABEL] >= beyond:
                at -= 1
            exchange(plan, at, j, j + 1)
    return count
