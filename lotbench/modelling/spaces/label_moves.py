"""Compiled moves on plans whose batches have a label beside their size.

A plan is a matrix with a row for each batch, of which the first ``count`` are in use. Parts move
only between batches of one item, so every move keeps the demands. Two words are used throughout:

- A *stream* is all batches of one item on one machine.
- A *block* is a longest stretch of consecutive batches of one stream.

Each move is a pure function of a plan and a row of uniform random draws, and knows no model. The
first draw always picks the batch ``j`` that the move is about; each move names the others.
"""

import math

import numpy as np

from lotbench.jit import helper, kernel, owns_arrays, routine
from lotbench.modelling.arrays import Floats
from lotbench.modelling.spaces.label_plans import (
    SIZE,
    Shape,
    insert,
    is_in_range,
    item_at,
    load,
    tidy,
)
from lotbench.modelling.spaces.label_reordering import (
    gather_stream,
    move_block,
    relabel,
    relocate,
    shift_choice,
    space_out_choice,
    swap_with_previous,
)
from lotbench.modelling.spaces.label_resizing import (
    add_batch,
    move_parts,
    partner_of,
    remove_batch,
    shift_share,
    split_batch,
    tilt,
)
from lotbench.modelling.spaces.size_moves import DRAWS, pick

MOVES = (
    "move parts", "split", "merge", "swap neighbours", "relabel", "relocate", "move parts far",
    "insert", "remove", "tilt", "shift a choice", "space choices out", "move a run", "swap runs",
    "gather an item", "shift the share",
)  # fmt: skip
"""As users see them. Their "run" is a block."""
MOVE, SPLIT, MERGE, SWAP, RELABEL, RELOCATE, MOVE_FAR, INSERT, REMOVE, TILT = range(10)
SHIFT_CHOICE, SPACE_OUT, MOVE_BLOCK, SWAP_BLOCKS, GATHER, SHIFT_SHARE = range(10, 16)


@routine
@owns_arrays
def mutate(shape: Shape, parent: Floats, draws: Floats, row: Floats) -> float:
    """Write a neighbour of ``parent`` into ``row``, and return its length.

    The index of the move follows the draws. The result is NaN for a parent that is empty or longer
    than the row.
    """
    plan = row.reshape(-1, 2)
    count = load(plan, parent)
    if not count or (2 * count < len(parent) and parent[2 * count + 1] > 0):
        return math.nan
    move = shape.moves[int(draws[DRAWS])]
    j = pick(draws[0], count)
    if move == SWAP:
        swap_with_previous(plan, count, j)
    elif move == RELOCATE:
        relocate(plan, count, j, draws[1], draws[2])
    elif move == GATHER:
        gather_stream(shape, plan, count, j)
    elif move in (MOVE_BLOCK, SWAP_BLOCKS):
        move_block(shape, plan, count, j, draws, move == SWAP_BLOCKS)
    elif move == RELABEL:
        relabel(shape, plan, count, j, draws)
    elif move == SHIFT_CHOICE:
        shift_choice(shape, plan, count, j)
    elif move == SPACE_OUT:
        space_out_choice(shape, plan, count, j, draws)
    else:
        count = _resize(shape, plan, count, move, j, draws)
    count = tidy(shape, plan, count)
    if shape.bounded and not is_in_range(shape, plan, count):  # there was no room to mend it
        row[:] = 0.0
        count = load(plan, parent)
    return 2 * count


@helper
def _resize(shape: Shape, plan: Floats, count: int, move: int, j: int, draws: Floats) -> int:
    """Apply one of the moves that change sizes, and return the new number of batches.

    Most need a second batch of the same item. Where there is none, the batch is split instead.
    """
    side = 1 if draws[1] < 0.5 else -1
    amount = draws[2]
    distance = draws[3]
    skipped = pick(distance, count // len(shape.demands) + 1) if move >= MOVE_FAR else 0
    partner = partner_of(shape, plan, count, j, side, skipped)
    if move == INSERT:
        return add_batch(shape, plan, count, j, partner, side, draws)
    if move == SPLIT or partner == j:
        return split_batch(shape, plan, count, j, side, draws, move == SPLIT)
    if move == REMOVE:
        remove_batch(shape, plan, count, j, draws)
    elif move == SHIFT_SHARE:
        shift_share(shape, plan, count, j, partner, draws)
    elif move == TILT:
        tilt(shape, plan, count, j, side, draws)
    elif move == MERGE:
        plan[partner, SIZE] += plan[j, SIZE]
        plan[j, SIZE] = 0.0
    else:
        move_parts(shape, plan, j, partner, amount)
    return count


@kernel
@owns_arrays
def cross(shape: Shape, first: Floats, second: Floats, draws: Floats, children: Floats) -> None:
    """One-point crossover: the first batches of one parent, then the other's last parts of each
    item. A child that would be too long, or out of range, is a copy of its first parent."""
    for row in range(len(first)):
        child = children[row].reshape(-1, 2)
        length = load(child, first[row])
        count = 1 + pick(draws[row, 0], max(length - 1, 1))
        made = np.zeros(len(shape.demands))
        for j in range(length):
            if j < count:
                made[item_at(shape, child, j)] += child[j, SIZE]
            else:
                child[j, SIZE] = 0.0
        fits = True
        for place in range(0, second.shape[1], 2):
            label = second[row, place]
            size = second[row, place + 1]
            item = shape.item_of[int(label)]
            already_made = min(made[item], size)
            made[item] -= already_made
            if size > already_made:
                fits = fits and count < len(child)
                if fits:
                    count = insert(child, count, count, label, size - already_made)
        count = tidy(shape, child, max(count, length))
        if not fits or (shape.bounded and not is_in_range(shape, child, count)):
            children[row] = 0.0
            load(child, first[row])
