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
    parts: float
    whole: bool
    least: float
    most: float
    """Of a batch's parts."""
    fewest: int
    """Batches."""
    bounded: bool
    """Whether the range of sizes limits anything."""


@helper
def share_out(plan: Floats, batches: int, parts: float, whole: bool, offset: float) -> None:
    """Turn the weights in ``plan[:batches]`` into sizes. ``offset`` in [0, 1) sets the rounding."""
    total = 0.0
    for j in range(batches):
        plan[j] = max(plan[j], LEAST_WEIGHT)
        total += plan[j]
    if not whole:
        for j in range(batches):
            plan[j] *= parts / total
        return
    rest = parts - batches
    scale, running, given = rest / total, 0.0, 0.0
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
    for step in range(batches):
        if not whole or plan[(start + step) % batches] > 1:
            return (start + step) % batches
    return start


@helper
def local_move(plan: Floats, batches: int, move: int, u: Floats, whole: bool) -> int:
    """Apply a move that leaves the other batches alone; return the new number of batches."""
    if move == SPLIT or batches == 1:
        j = next_splittable(plan, batches, pick(u[0], batches), whole)
        if batches == len(plan) or (whole and plan[j] < 2):
            return batches
        head = 1 + np.floor(u[1] ** 2 * (plan[j] - 1)) if whole else plan[j] * (u[1] + 1e-3) / 1.002
        plan[j] -= head
        return insert(plan, batches, j + (u[2] < 0.3), head)
    j = pick(u[0], batches - 1)
    if move == MERGE:
        plan[j + 1] += plan[j]
        return remove(plan, batches, j)
    if move == SWAP:
        plan[j], plan[j + 1] = plan[j + 1], plan[j]
    elif move == MOVE:
        back = u[1] < 0.5
        transfer(plan, j + back, j + 1 - back, u[2], whole)
    elif move == MOVE_FAR:
        giver = next_splittable(plan, batches, pick(u[0], batches), whole)
        taker = (giver + 1 + pick(u[1], batches - 1)) % batches
        if u[3] < 0.7:
            taker = next_splittable(plan, batches, taker, whole)
        transfer(plan, giver, taker, u[2], whole)
    elif move == RELOCATE:
        j = pick(u[0], batches)
        size = plan[j]
        remove(plan, batches, j)
        reach = 1 + int((batches - 1) * u[1] ** 3)
        insert(
            plan, batches - 1, min(max(j + (reach if u[2] < 0.5 else -reach), 0), batches - 1), size
        )
    else:  # RIPPLE: repeat one transfer, which shifts a whole run of boundaries
        stride = 1 + pick(u[1], 3)
        for k in range(j, min(j + (2 + pick(u[2], 4)) * stride, batches - 1), stride):
            back = u[3] < 0.5
            transfer(plan, k + back, k + 1 - back, u[4], whole)
    return batches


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
def bend(plan: Floats, batches: int, u: Floats, parts: float, whole: bool) -> None:
    """Grow or shrink the batches around one position, by a smooth factor."""
    centre = (1.4 * u[0] - 0.2) * batches
    reach = 1 + batches * u[1] ** 2
    least = 0.3 * batches / parts if whole else 1e-4
    height = 0.7 * min(least, 1.0) ** u[2] * (1 if u[3] < 0.5 else -1)
    base = 1.0 if whole else 0.0
    for j in range(batches):
        plan[j] = base + (plan[j] - base) * (1 + height * max(0.0, 1 - abs(j - centre) / reach))


@helper
def global_move(plan: Floats, batches: int, move: int, u: Floats, parts: float, whole: bool) -> int:
    """Apply a move after which the sizes need scaling; return the new number of batches."""
    room = len(plan) - batches
    if move == BEND:
        bend(plan, batches, u, parts, whole)
    elif move == CHANGE_N:
        step = 1 + int(0.3 * batches * u[0] ** 3)
        target = min(max(batches + (step if u[1] < 0.5 else -step), 1), len(plan))
        stretch(plan, batches, target)
        batches = target
    elif move == REMOVE:
        count = min(1 + (u[2] < 0.4), batches - 1)
        at = pick_end_biased(u[0], u[1], batches - count + 1)
        for _ in range(count):
            batches = remove(plan, batches, at)
    elif room > 0:
        at = pick_end_biased(u[0], u[1], batches + 1)
        near = min(at, batches - 1)
        if u[2] < 0.3:
            size = 1.0 if whole else plan[near] * 1e-3 ** u[3]
        elif u[2] < 0.6:
            size = plan[near] * (0.2 + 0.8 * u[3] if at == 0 or at == batches else 1.0)
        else:
            size = plan[near]
            if room > 1:  # a pair, which keeps up an alternating pattern
                partner = plan[min(near + 1, batches - 1)] if u[3] < 0.6 else 1.0
                batches = insert(plan, batches, at, partner)
        batches = insert(plan, batches, at, size)
    return batches


@helper
def clip_into(sizes: Floats, batches: int, least: float, most: float) -> None:
    """What that frees goes to the last batches with room, and what it lacks from the first."""
    spare = 0.0
    for j in range(batches):
        size = min(max(sizes[j], least), most)
        spare, sizes[j] = spare + sizes[j] - size, size
    for turn in range(batches):
        j = batches - 1 - turn if spare > 0 else turn
        size = min(max(sizes[j] + spare, least), most)
        spare, sizes[j] = spare + sizes[j] - size, size


@routine
def confine(k: Shape, source: Floats, _: Floats, plan: Floats) -> float:
    """The nearest plan within the range of sizes. ``plan`` may be ``source`` itself."""
    batches = load(plan, source)
    while batches < k.fewest:
        largest = 0
        for j in range(batches):
            largest = j if plan[j] > plan[largest] else largest
        half = np.floor(plan[largest] / 2) if k.whole else plan[largest] / 2
        plan[largest] -= half
        batches = insert(plan, batches, largest, half)
    clip_into(plan, batches, k.least, k.most)
    return batches


@routine
def mutate(k: Shape, parent: Floats, u: Floats, plan: Floats) -> float:
    """The move's index follows the draws."""
    batches, move = load(plan, parent), int(u[DRAWS])
    if batches == 0:
        return math.nan
    if CHANGE_N <= move <= BEND:
        batches = global_move(plan, batches, move, u, k.parts, k.whole)
    else:
        batches = local_move(plan, batches, move, u, k.whole)
    # A local move keeps whole sizes whole, and their sum.
    if CHANGE_N <= move <= BEND or not k.whole or len(parent) > len(plan):
        respread(plan, batches, k.parts, k.whole, u[7])
    return confine(k, plan, u, plan) if k.bounded else batches


@kernel
@owns_arrays
def cross(
    first: Floats, second: Floats, draws: Floats, width: int, parts: float, whole: bool
) -> Floats:
    """The first batches of one parent, then the other's from about the same number of parts on."""
    children = np.zeros((len(first), width))
    for row in range(len(first)):
        child, tail = children[row], second[row]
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
        plan, u = plans[row], draws[row]
        batches = 1 + pick(u[0] ** 1.5, width)
        power = 1.0 if u[1] < 0.3 else 2.5 * u[2] ** 2
        first, last = 0.0, 1.0
        if u[4] < 0.4:
            first = u[5]
        elif u[4] < 0.55:
            last = u[5]
        for j in range(batches):
            along = (j + 0.5) / batches
            plan[j] = along**power
            if u[3] < 0.15:
                plan[j] *= 1 - 0.6 * along**4
            elif u[3] > 0.55 and whole and first <= along <= last and (batches - j) % 2 == 0:
                plan[j] = 0.0
            elif u[3] > 0.85 and first <= along and j < batches - 1 and not whole:
                plan[j] *= 0.5
        if u[6] < 0.15:
            plan[batches - 1] *= math.exp(20 * u[6])
        share_out(plan, batches, parts, whole, 0.5)
    return plans
