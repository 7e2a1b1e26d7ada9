"""The moves of ``label_moves.py`` that keep all sizes, and change the order or the labels."""

import numpy as np

from lotbench.jit import helper
from lotbench.modelling.arrays import Floats
from lotbench.modelling.spaces.label_plans import (
    LABEL,
    Shape,
    block_around,
    exchange,
    item_at,
    label_of,
    set_choice,
    stream_at,
    swap,
)
from lotbench.modelling.spaces.size_moves import pick


@helper
def swap_with_previous(plan: Floats, count: int, j: int) -> None:
    """The first batch swaps with the last."""
    swap(plan, j, j - 1 if j else count - 1)


@helper
def relocate(plan: Floats, count: int, j: int, how_far: float, which_way: float) -> None:
    """Move one batch earlier or later, mostly not far."""
    reach = 1 + int((count - 1) * how_far**3)
    if which_way < 0.5:
        exchange(plan, max(j - reach, 0), j, j + 1)
    else:
        exchange(plan, j, j + 1, min(j + 1 + reach, count))


@helper
def gather_stream(shape: Shape, plan: Floats, count: int, j: int) -> None:
    """Bring all batches of j's stream next to its block, in their order."""
    stream = stream_at(shape, plan, j)
    start, stop = block_around(shape, plan, count, j)
    for other in range(stop, count):
        if stream_at(shape, plan, other) == stream:
            exchange(plan, stop, other, other + 1)
            stop += 1
    for other in range(start - 1, -1, -1):
        if stream_at(shape, plan, other) == stream:
            exchange(plan, other, other + 1, start)
            start -= 1


@helper
def move_block(shape: Shape, plan: Floats, count: int, j: int, draws: Floats, swaps: bool) -> None:
    """Move j's block past another one, mostly a near one; or with ``swaps``, exchange the two."""
    how_far = draws[1]
    goes_later = draws[2] < 0.5
    takes_more = draws[3] < 0.4
    how_many_more = draws[4]
    start, stop = block_around(shape, plan, count, j)
    if not swaps and takes_more and stop < count:  # the blocks after it go along
        last_taken = stop + pick(how_many_more**2, count - stop)
        stop = block_around(shape, plan, count, last_taken)[1]
    if stop - start == count:
        return
    distance = pick(how_far**2, count - (stop - start))
    other = (stop + distance) % count if goes_later else (start - 1 - distance + count) % count
    other_start, other_stop = block_around(shape, plan, count, other)
    if other > start:
        early_start = start
        early_stop = stop
        late_start = other_start
        late_stop = other_stop
    else:
        early_start = other_start
        early_stop = other_stop
        late_start = start
        late_stop = stop
    if swaps:
        # The early block goes to the end, and then the late one before those that lay between.
        exchange(plan, early_start, early_stop, late_stop)
        between = late_start - early_stop
        exchange(plan, early_start, early_start + between, early_start + late_stop - early_stop)
    else:
        exchange(plan, early_start, early_stop if other > start else late_start, late_stop)


@helper
def relabel(shape: Shape, plan: Floats, count: int, j: int, draws: Floats) -> None:
    """Give one batch another choice, or another machine and a place there."""
    which_value = draws[1]
    changes_choice = shape.machines == 1 or draws[2] < 0.5
    how_far = draws[3] ** 0.3
    which_way = draws[4]
    choice = _choice_at(shape, plan, j)
    if shape.choices > 1 and changes_choice:
        set_choice(shape, plan, j, _another(choice, shape.choices, which_value))
        return
    machine = _another(stream_at(shape, plan, j) // len(shape.demands), shape.machines, which_value)
    plan[j, LABEL] = label_of(shape, machine, item_at(shape, plan, j), choice)
    relocate(plan, count, j, how_far, which_way)


@helper
def shift_choice(shape: Shape, plan: Floats, count: int, j: int) -> None:
    """Make the next change of choice, such as a maintenance, one batch earlier."""
    choice = _choice_at(shape, plan, j)
    while j + 1 < count and _choice_at(shape, plan, j + 1) == choice:
        j += 1
    if j + 1 < count:
        set_choice(shape, plan, j, _choice_at(shape, plan, j + 1))
        set_choice(shape, plan, j + 1, choice)


@helper
def space_out_choice(shape: Shape, plan: Floats, count: int, j: int, draws: Floats) -> None:
    """Give j's choice to its block, but another at even intervals."""
    usual = _choice_at(shape, plan, j)
    special = _another(usual, shape.choices, draws[1])
    how_seldom = draws[2]
    phase = draws[3]
    covers_whole_block = draws[4] < 0.5
    start, stop = block_around(shape, plan, count, j)
    period = 1 + (stop - start) * how_seldom**2
    for batch in range(start if covers_whole_block else j, stop):
        phase += 1 / period
        set_choice(shape, plan, batch, special if phase >= 1 else usual)
        phase -= np.floor(phase)


@helper
def _choice_at(shape: Shape, plan: Floats, j: int) -> int:
    return int(plan[j, LABEL]) % shape.choices


@helper
def _another(value: int, count: int, draw: float) -> int:
    """One of ``count`` values other than this one, if there is any."""
    return (value + 1 + pick(draw, max(count - 1, 1))) % count
