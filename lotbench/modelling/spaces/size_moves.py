"""Compiled moves on lists of batch sizes.

Each is a pure function of a plan and a row of uniform draws, and gives positive sizes that add up
to the demand. The moves know nothing of any model.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, kernel, owns_arrays, routine
from lotbench.modelling.arrays import Floats

MOVES = (
    "move parts", "split", "merge", "swap neighbours",
    "move parts far", "change N", "insert", "remove", "bend", "relocate", "ripple",
)  # fmt: skip
MOVE, SPLIT, MERGE, SWAP, MOVE_FAR, CHANGE_N, INSERT, REMOVE, BEND, RELOCATE, RIPPLE = range(11)
BASIC_MOVES = 4
DRAWS = 8
LEAST_WEIGHT = 1e-12


class Shape(NamedTuple):
    """What compiled code must know of a space of sizes."""

    parts: float
    whole: bool
    least: float
    most: float
    """The range of a batch's size."""
    fewest: int
    """The least number of batches that the range allows."""
    bounded: bool
    """Whether the range of sizes limits anything."""


@helper
def share_out(plan: Floats, batches: int, parts: float, whole: bool, offset: float) -> None:
    """Turn the weights in ``plan[:batches]`` into sizes that add up to ``parts``.

    Whole sizes get one part each, and the rest in proportion. Their running totals are rounded down
    after adding ``offset``, from 0 to 1, so the errors do not pile up.
    """
    total = 0.0
    for j in range(batches):
        plan[j] = max(plan[j], LEAST_WEIGHT)
        total += plan[j]
    if not whole:
        for j in range(batches):
            plan[j] *= parts / total
        return
    rest = parts - batches
    scale = rest / total
    running = 0.0
    given = 0.0
    for j in range(batches - 1):
        running += plan[j]
        due = min(np.floor(running * scale + offset), rest)
        plan[j] = 1 + due - given
        given = due
    plan[batches - 1] = 1 + rest - given


@helper
def respread(plan: Floats, batches: int, parts: float, whole: bool, offset: float) -> None:
    """Scale rough sizes to the demand. Single parts stay single."""
    if whole:
        for j in range(batches):
            plan[j] -= 1
    share_out(plan, batches, parts, whole, 0.001 + 0.998 * offset)


@helper
def load(target: Floats, source: Floats) -> int:
    """Copy a plan, as far as there is room, and return its number of batches."""
    batches = 0
    while batches < min(len(source), len(target)) and source[batches] > 0:
        target[batches] = source[batches]
        batches += 1
    return batches


@helper
def insert(plan: Floats, batches: int, at: int, size: float) -> int:
    for j in range(batches, at, -1):
        plan[j] = plan[j - 1]
    plan[at] = size
    return batches + 1


@helper
def remove(plan: Floats, batches: int, at: int) -> int:
    for j in range(at, batches - 1):
        plan[j] = plan[j + 1]
    plan[batches - 1] = 0.0
    return batches - 1


@helper
def pick(draw: float, count: int) -> int:
    """One of ``count`` indices, from a uniform draw."""
    return min(int(draw * count), count - 1)


@helper
def pick_end_biased(draw: float, bias: float, count: int) -> int:
    """A position that is often at or near either end, where plans differ most."""
    if bias < 0.4:
        return pick(draw**3, count)
    if bias < 0.55:
        return count - 1 - pick(draw**3, count)
    return pick(draw, count)


@helper
def transfer(plan: Floats, giver: int, taker: int, draw: float, whole: bool) -> None:
    """Move parts; the amount is spread over all scales, and mostly small."""
    if whole:
        if plan[giver] < 2:
            giver, taker = taker, giver
        amount = min(np.floor(plan[giver] ** (draw**3)), plan[giver] - 1)
    else:
        amount = 0.999 * plan[giver] * 1e-4 ** (draw**1.5)
    plan[giver] -= amount
    plan[taker] += amount


@helper
def next_splittable(plan: Floats, batches: int, start: int, whole: bool) -> int:
    """The first batch from ``start`` on, round the end, that has a part to spare."""
    for step in range(batches):
        if not whole or plan[(start + step) % batches] > 1:
            return (start + step) % batches
    return start


@helper
def local_move(plan: Floats, batches: int, move: int, draws: Floats, whole: bool) -> int:
    """Apply a move that leaves the other batches alone, and return the new number of batches."""
    if move == SPLIT or batches == 1:
        return _split(plan, batches, draws, whole)
    j = pick(draws[0], batches - 1)
    if move == MERGE:
        plan[j + 1] += plan[j]
        return remove(plan, batches, j)
    if move == SWAP:
        plan[j], plan[j + 1] = plan[j + 1], plan[j]
    elif move == MOVE:
        goes_earlier = draws[1] < 0.5
        _across_cut(plan, j, goes_earlier, draws[2], whole)
    elif move == MOVE_FAR:
        _move_far(plan, batches, draws, whole)
    elif move == RELOCATE:
        _relocate(plan, batches, draws)
    else:
        _ripple(plan, batches, j, draws, whole)
    return batches


@helper
def _split(plan: Floats, batches: int, draws: Floats, whole: bool) -> int:
    """Cut a batch in two, if there is room. The new piece mostly goes first."""
    j = next_splittable(plan, batches, pick(draws[0], batches), whole)
    amount = draws[1]
    goes_second = draws[2] < 0.3
    if batches == len(plan) or (whole and plan[j] < 2):
        return batches
    if whole:
        piece = 1 + np.floor(amount**2 * (plan[j] - 1))
    else:
        piece = plan[j] * (amount + 1e-3) / 1.002
    plan[j] -= piece
    return insert(plan, batches, j + 1 if goes_second else j, piece)


@helper
def _across_cut(plan: Floats, j: int, goes_earlier: bool, amount: float, whole: bool) -> None:
    """Move parts between batch j and the next."""
    giver, taker = (j + 1, j) if goes_earlier else (j, j + 1)
    transfer(plan, giver, taker, amount, whole)


@helper
def _move_far(plan: Floats, batches: int, draws: Floats, whole: bool) -> None:
    """Move parts between any two batches. Single parts mostly stay single."""
    giver = next_splittable(plan, batches, pick(draws[0], batches), whole)
    taker = (giver + 1 + pick(draws[1], batches - 1)) % batches
    amount = draws[2]
    spares_singles = draws[3] < 0.7
    if spares_singles:
        taker = next_splittable(plan, batches, taker, whole)
    transfer(plan, giver, taker, amount, whole)


@helper
def _relocate(plan: Floats, batches: int, draws: Floats) -> None:
    """Move one batch earlier or later, mostly not far."""
    j = pick(draws[0], batches)
    reach = 1 + int((batches - 1) * draws[1] ** 3)
    goes_later = draws[2] < 0.5
    size = plan[j]
    remove(plan, batches, j)
    place = j + reach if goes_later else j - reach
    insert(plan, batches - 1, min(max(place, 0), batches - 1), size)


@helper
def _ripple(plan: Floats, batches: int, j: int, draws: Floats, whole: bool) -> None:
    """Repeat one transfer at even steps from j on, which shifts a whole series of cuts."""
    stride = 1 + pick(draws[1], 3)
    repeats = 2 + pick(draws[2], 4)
    goes_earlier = draws[3] < 0.5
    amount = draws[4]
    for cut in range(j, min(j + repeats * stride, batches - 1), stride):
        _across_cut(plan, cut, goes_earlier, amount, whole)


@helper
@owns_arrays
def stretch(plan: Floats, batches: int, target: int) -> None:
    """Resample the profile of sizes to ``target`` batches."""
    spare = np.zeros(batches)
    load(spare, plan)
    for j in range(target):
        position = j * (batches - 1) / max(target - 1, 1)
        left = min(int(position), max(batches - 2, 0))
        right = min(left + 1, batches - 1)
        plan[j] = spare[left] + (position - left) * (spare[right] - spare[left])
    for j in range(target, batches):
        plan[j] = 0.0


@helper
def bend(plan: Floats, batches: int, draws: Floats, parts: float, whole: bool) -> None:
    """Grow or shrink the batches around one position, by a factor that fades with the distance."""
    centre = (1.4 * draws[0] - 0.2) * batches
    reach = 1 + batches * draws[1] ** 2
    gentleness = draws[2]
    sign = 1 if draws[3] < 0.5 else -1
    least_change = 0.3 * batches / parts if whole else 1e-4
    height = 0.7 * min(least_change, 1.0) ** gentleness * sign
    base = 1.0 if whole else 0.0
    for j in range(batches):
        plan[j] = base + (plan[j] - base) * (1 + height * max(0.0, 1 - abs(j - centre) / reach))


@helper
def global_move(
    plan: Floats, batches: int, move: int, draws: Floats, parts: float, whole: bool
) -> int:
    """Apply a move after which the sizes need scaling, and return the new number of batches."""
    if move == BEND:
        bend(plan, batches, draws, parts, whole)
        return batches
    if move == CHANGE_N:
        step = 1 + int(0.3 * batches * draws[0] ** 3)
        grows = draws[1] < 0.5
        target = min(max(batches + step if grows else batches - step, 1), len(plan))
        stretch(plan, batches, target)
        return target
    if move == REMOVE:
        takes_two = draws[2] < 0.4
        count = min(2 if takes_two else 1, batches - 1)
        at = pick_end_biased(draws[0], draws[1], batches - count + 1)
        for _ in range(count):
            batches = remove(plan, batches, at)
        return batches
    return _add(plan, batches, draws, whole) if batches < len(plan) else batches


@helper
def _add(plan: Floats, batches: int, draws: Floats, whole: bool) -> int:
    """Insert a tiny batch, one like its neighbour, or a pair that keeps up an alternation."""
    at = pick_end_biased(draws[0], draws[1], batches + 1)
    sort = draws[2]
    variation = draws[3]
    near = min(at, batches - 1)
    size = plan[near]
    if sort < 0.3:
        size = 1.0 if whole else size * 1e-3**variation
    elif sort < 0.6:
        if at == 0 or at == batches:
            size *= 0.2 + 0.8 * variation
    elif batches + 1 < len(plan):
        partner = plan[min(near + 1, batches - 1)] if variation < 0.6 else 1.0
        batches = insert(plan, batches, at, partner)
    return insert(plan, batches, at, size)


@helper
def clip_into(sizes: Floats, batches: int, least: float, most: float) -> None:
    """Clip the sizes to a range, and keep their sum. What clipping frees goes to the last batches
    with room, and what it lacks comes from the first.
    """
    spare = 0.0
    for j in range(batches):
        size = min(max(sizes[j], least), most)
        spare = spare + sizes[j] - size
        sizes[j] = size
    for turn in range(batches):
        j = batches - 1 - turn if spare > 0 else turn
        size = min(max(sizes[j] + spare, least), most)
        spare = spare + sizes[j] - size
        sizes[j] = size


@routine
def confine(shape: Shape, source: Floats, _: Floats, plan: Floats) -> float:
    """Write a plan near ``source`` that keeps to the range of sizes. ``plan`` may be ``source``
    itself.
    """
    batches = load(plan, source)
    while batches < shape.fewest:
        largest = 0
        for j in range(batches):
            largest = j if plan[j] > plan[largest] else largest
        half = np.floor(plan[largest] / 2) if shape.whole else plan[largest] / 2
        plan[largest] -= half
        batches = insert(plan, batches, largest, half)
    clip_into(plan, batches, shape.least, shape.most)
    return batches


@routine
def mutate(shape: Shape, parent: Floats, draws: Floats, plan: Floats) -> float:
    """Write a neighbour of ``parent`` into ``plan``, and return its length; NaN for an empty
    parent. The index of the move follows the draws.
    """
    batches = load(plan, parent)
    move = int(draws[DRAWS])
    if batches == 0:
        return math.nan
    if CHANGE_N <= move <= BEND:
        batches = global_move(plan, batches, move, draws, shape.parts, shape.whole)
    else:
        batches = local_move(plan, batches, move, draws, shape.whole)
    # A local move keeps whole sizes whole, and their sum.
    if CHANGE_N <= move <= BEND or not shape.whole or len(parent) > len(plan):
        respread(plan, batches, shape.parts, shape.whole, draws[7])
    return confine(shape, plan, draws, plan) if shape.bounded else batches


@kernel
@owns_arrays
def cross(
    first: Floats, second: Floats, draws: Floats, width: int, parts: float, whole: bool
) -> Floats:
    """The first batches of one parent, then the other's from about the same number of parts on."""
    children = np.zeros((len(first), width))
    for row in range(len(first)):
        child = children[row]
        tail = second[row]
        available = load(child, first[row])
        batches = 1 + pick(draws[row, 0], max(available - 1, 1))
        head = passed = 0.0
        for j in range(available):
            if j < batches:
                head += child[j]
            else:
                child[j] = 0.0
        for size in tail:
            if size > 0 and passed + size / 2 > head and batches < width:
                child[batches] = size
                batches += 1
            passed += size
        respread(child, batches, parts, whole, draws[row, 1])
    return children


@kernel
@owns_arrays
def sketch(draws: Floats, width: int, parts: float, whole: bool) -> Floats:
    """Ramps of any slope, on part or all of which every other batch may be a small one."""
    plans = np.zeros((len(draws), width))
    for row in range(len(draws)):
        plan = plans[row]
        how_many, is_linear, steepness, pattern, extent, border, last_batch = draws[row, :7]
        batches = 1 + pick(how_many**1.5, width)
        power = 1.0 if is_linear < 0.3 else 2.5 * steepness**2
        # The stretch of the plan, from 0 to 1, that the pattern applies to.
        first = border if extent < 0.4 else 0.0
        last = border if 0.4 <= extent < 0.55 else 1.0
        for j in range(batches):
            along = (j + 0.5) / batches
            plan[j] = along**power
            if pattern < 0.15:  # it flattens towards the end
                plan[j] *= 1 - 0.6 * along**4
            elif pattern > 0.55 and whole and first <= along <= last and (batches - j) % 2 == 0:
                plan[j] = 0.0  # a single part
            elif pattern > 0.85 and first <= along and j < batches - 1 and not whole:
                plan[j] *= 0.5
        if last_batch < 0.15:
            plan[batches - 1] *= math.exp(20 * last_batch)
        share_out(plan, batches, parts, whole, 0.5)
    return plans
