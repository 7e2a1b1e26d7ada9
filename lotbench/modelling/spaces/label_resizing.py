"""The moves of ``label_moves.py`` that change sizes. They may leave a batch empty."""

import math

import numpy as np

from lotbench.jit import helper
from lotbench.modelling.arrays import Floats
from lotbench.modelling.spaces.label_plans import (
    LABEL,
    SIZE,
    Shape,
    block_around,
    insert,
    item_at,
    set_choice,
    stream_at,
)
from lotbench.modelling.spaces.label_reordering import relocate
from lotbench.modelling.spaces.size_moves import pick


@helper
def partner_of(shape: Shape, plan: Floats, count: int, j: int, side: int, skipped: int) -> int:
    """Another batch of the same item as j, or j itself if there is none.

    The search goes towards ``side``, round the plan's ends, and passes over so many such batches.
    """
    item = item_at(shape, plan, j)
    found = j
    for distance in range(1, count):
        other = j + side * distance
        if other < 0:
            other += count
        elif other >= count:
            other -= count
        if item_at(shape, plan, other) == item:
            found = other
            skipped -= 1
            if skipped < 0:
                break
    return found


@helper
def move_parts(shape: Shape, plan: Floats, giver: int, taker: int, amount: float) -> None:
    """Move anything from a few parts, mostly, to the whole batch."""
    parts = _some_of(shape, plan[giver, SIZE], amount**3)
    plan[giver, SIZE] -= parts
    plan[taker, SIZE] += parts


@helper
def split_batch(
    shape: Shape, plan: Floats, count: int, j: int, side: int, draws: Floats, may_relocate: bool
) -> int:
    """Cut a new batch off j. The later of the two may get another choice, or the new one move."""
    amount = draws[2]
    sequel = draws[4]
    how_far = draws[5]
    which_way = draws[6]
    if count == len(plan):
        return count
    new, old = _open_beside(plan, count, j, side)
    _cut_off(shape, plan, new, old, amount)
    if sequel < 0.6:
        set_choice(shape, plan, j + 1, pick(sequel / 0.6, shape.choices))
    elif may_relocate and sequel < 0.8 and len(shape.demands) > 1:
        relocate(plan, count + 1, new, how_far, which_way)
    return count + 1


@helper
def add_batch(
    shape: Shape, plan: Floats, count: int, j: int, partner: int, side: int, draws: Floats
) -> int:
    """Add a batch of about its neighbour's size, with parts from all over its stream."""
    amount = draws[2]
    place = draws[3]
    sequel = draws[4]
    rounding = draws[5]
    if count == len(plan):
        return count
    if place < 0.5:  # at an end of the block, where good plans differ most
        start, stop = block_around(shape, plan, count, j)
        j = start if place < 0.35 else stop - 1
    new, old = _open_beside(plan, count, j, side)
    if partner == old:
        _cut_off(shape, plan, new, old, amount)
    else:
        wanted = plan[old, SIZE] * (0.3 + 0.7 * amount)
        wanted = np.ceil(wanted) if shape.whole else wanted
        plan[new, SIZE] = _spread(shape, plan, count + 1, new, -wanted, rounding)
    if sequel < 0.6:
        set_choice(shape, plan, j + 1, pick(sequel / 0.6, shape.choices))
    return count + 1


@helper
def remove_batch(shape: Shape, plan: Floats, count: int, j: int, draws: Floats) -> None:
    """Spread a batch over the rest of its stream. The next batch may take over its choice."""
    rounding = draws[2]
    keeps_choice = draws[4] < 0.5
    size = plan[j, SIZE]
    plan[j, SIZE] = size - _spread(shape, plan, count, j, size, rounding)
    if (
        keeps_choice
        and j + 1 < count
        and stream_at(shape, plan, j + 1) == stream_at(shape, plan, j)
    ):
        plan[j + 1, LABEL] = plan[j, LABEL]


@helper
def shift_share(
    shape: Shape, plan: Floats, count: int, j: int, partner: int, draws: Floats
) -> None:
    """Move parts from all over j's stream to all over its partner's, as between two machines."""
    amount = draws[2]
    rounding_of_giver = draws[4]
    rounding_of_taker = draws[5]
    parts = _some_of(shape, plan[j, SIZE], amount**2)
    # What the other batches of a stream cannot give or take, the batch itself does.
    plan[j, SIZE] += _spread(shape, plan, count, j, -parts, rounding_of_giver) - parts
    plan[partner, SIZE] += parts - _spread(shape, plan, count, partner, parts, rounding_of_taker)


@helper
def tilt(shape: Shape, plan: Floats, count: int, j: int, side: int, draws: Floats) -> None:
    """Move one part from each of several batches to a mirrored one, which changes a ramp's
    slope.
    """
    how_far = draws[2]
    how_many = draws[3]
    start, stop = block_around(shape, plan, count, j)
    reach = 1 + int((stop - start) * how_far**2)
    unit = 1.0 if shape.whole else 0.02 * plan[j, SIZE]
    for step in range(1 + pick(how_many, reach)):
        giver = j - side * step
        taker = j + side * (reach - step)
        if start <= min(giver, taker) and max(giver, taker) < stop and plan[giver, SIZE] > unit:
            plan[giver, SIZE] -= unit
            plan[taker, SIZE] += unit


@helper
def _some_of(shape: Shape, size: float, scale: float) -> float:
    """From very little of a batch, at a ``scale`` of 0, to all of it, on a logarithmic scale."""
    return np.floor(size**scale) if shape.whole else size * 0.003 ** (1 - math.sqrt(scale))


@helper
def _open_beside(plan: Floats, count: int, j: int, side: int) -> tuple[int, int]:
    """Insert an empty batch with j's label next to it. Return its place, and j's new one."""
    if side < 0:
        insert(plan, count, j + 1, plan[j, LABEL], 0.0)
        return j + 1, j
    insert(plan, count, j, plan[j, LABEL], 0.0)
    return j, j + 1


@helper
def _cut_off(shape: Shape, plan: Floats, new: int, old: int, amount: float) -> None:
    if shape.whole:
        plan[new, SIZE] = np.floor(1 + amount**1.5 * (plan[old, SIZE] - 1))
    else:
        plan[new, SIZE] = (0.01 + 0.98 * amount**1.5) * plan[old, SIZE]
    plan[old, SIZE] -= plan[new, SIZE]


@helper
def _spread(shape: Shape, plan: Floats, count: int, j: int, parts: float, rounding: float) -> float:
    """Give parts evenly to the other batches of j's stream, or for a negative number take them.

    Return how many parts were moved; no batch is emptied. An even spread keeps a ramp of sizes as
    steep as it was. ``rounding`` picks the batch to begin with, and those that get one part more.
    """
    stream = stream_at(shape, plan, j)
    members = 0
    for other in range(count):
        if other != j and stream_at(shape, plan, other) == stream:
            members += 1
    if not members:
        return 0.0
    left = abs(parts)
    other = pick(rounding, count)
    for _ in range(3 * count):
        other = other + 1 if other + 1 < count else 0
        if other == j or stream_at(shape, plan, other) != stream:
            continue
        share = left / members
        if shape.whole and members > 1:
            share = min(np.floor(share + rounding), left)
        if parts <= 0:
            share = min(share, plan[other, SIZE] - 1 if shape.whole else 0.9 * plan[other, SIZE])
        plan[other, SIZE] += math.copysign(share, parts)
        left -= share
        members = max(members - 1, 1)
        if left == 0:
            break
    return abs(parts) - left
