"""The annealer's moves. Each replaces a short *window* of the sequence by other batches.

A move writes those batches into ``window``, and returns the first and the end of the rows that they
replace, and their own number. That number is 0 if the move does not apply. The parts of each item
in the window stay the same, so nothing outside it changes but for the times.

Each move is a pure function of the sequence and a row of uniform draws.
"""

from lotbench.algorithms.exact.many_items.shop import LABEL, SIZE, Shop
from lotbench.jit import helper, inlined
from lotbench.modelling.arrays import Floats, Ints

KIND, PLACE, DISTANCE, SIDE, AMOUNT, VARIANT, ACCEPTANCE = range(7)
DRAWS = 7
ROTATE, EXCHANGE, SHIFT, TRADE, SPLIT = 0.25, 0.45, 0.75, 0.85, 0.95
"""A draw below one of these picks that move. The rest changes a choice, or splits if there is none.
"""
FARTHEST = 18
"""Most moves reach only a few batches, and none more than so many."""
Span = tuple[int, int, int]
NO_MOVE = (0, 0, 0)


@helper
@inlined
def propose(shop: Shop, sequence: Ints, count: int, draws: Floats, window: Ints) -> Span:
    """One move of any kind, on a sequence of ``count`` batches."""
    place = int(draws[PLACE] * count)
    kind = draws[KIND]
    if kind < ROTATE:
        return _rotate(sequence, count, place, draws, window)
    if kind < EXCHANGE:
        return _exchange(sequence, count, place, draws, window)
    if kind < TRADE:
        return _shift_parts(shop, sequence, count, place, draws, window)
    if kind < SPLIT or shop.choices == 1:
        return _split(sequence, count, place, draws, window)
    window[0, LABEL] = shop.item_of[sequence[place, LABEL]] * shop.choices
    window[0, LABEL] += int(draws[VARIANT] * shop.choices)
    window[0, SIZE] = sequence[place, SIZE]
    return place, place + 1, 1


@helper
@inlined
def _distance(draw: float) -> int:
    return 1 + int(draw * draw * draw * FARTHEST)


@helper
@inlined
def copy_rows(source: Ints, first: int, end: int, target: Ints, at: int) -> None:
    for row in range(end - first):
        target[at + row, LABEL] = source[first + row, LABEL]
        target[at + row, SIZE] = source[first + row, SIZE]


@helper
@inlined
def _swap_rows(window: Ints, one: int, other: int) -> None:
    for column in (LABEL, SIZE):
        window[one, column], window[other, column] = window[other, column], window[one, column]


@helper
@inlined
def _rotate(sequence: Ints, count: int, first: int, draws: Floats, window: Ints) -> Span:
    """Move a block of up to four batches past some others, in either direction."""
    block = max(int(12 * draws[AMOUNT]) - 7, 1)
    others = _distance(draws[DISTANCE])
    end = first + block + others
    if end > count:
        return NO_MOVE
    middle = first + (block if draws[SIDE] < 0.5 else others)
    copy_rows(sequence, middle, end, window, 0)
    copy_rows(sequence, first, middle, window, end - middle)
    return first, end, end - first


@helper
@inlined
def _exchange(sequence: Ints, count: int, first: int, draws: Floats, window: Ints) -> Span:
    """Let two batches change places."""
    end = first + _distance(draws[DISTANCE]) + 1
    if end > count:
        return NO_MOVE
    copy_rows(sequence, first, end, window, 0)
    _swap_rows(window, 0, end - first - 1)
    return first, end, end - first


@helper
@inlined
def _next_of_its_item(shop: Shop, sequence: Ints, count: int, place: int, side: int) -> int:
    """The nearest batch of the same item on one side, or -1."""
    item = shop.item_of[sequence[place, LABEL]]
    place += side
    while 0 <= place < count:
        if shop.item_of[sequence[place, LABEL]] == item:
            return place
        place += side
    return -1


@helper
@inlined
def _shift_parts(
    shop: Shop, sequence: Ints, count: int, giver: int, draws: Floats, window: Ints
) -> Span:
    """Move one part, some or all to the next batch of the item.

    That changes the load between the two. So in a *trade*, a neighbouring item moves as many parts
    the other way; and otherwise the batch that has grown may move towards the other.
    """
    side = 1 if draws[SIDE] < 0.5 else -1
    taker = _next_of_its_item(shop, sequence, count, giver, side)
    if taker < 0:
        return NO_MOVE
    size = sequence[giver, SIZE]
    amount = draws[AMOUNT]
    parts = 1 if amount < 0.6 else min(1 + int((amount - 0.6) / 0.2 * size), size)
    first = min(giver, taker)
    end = max(giver, taker) + 1
    back_taker = back_giver = -1
    if draws[KIND] >= SHIFT:
        offset = int(4 * draws[VARIANT]) - 2
        back_taker = giver + (offset if offset < 0 else offset + 1)
        if not 0 <= back_taker < count:
            return NO_MOVE
        back_giver = _next_of_its_item(shop, sequence, count, back_taker, side)
        is_same_item = (
            shop.item_of[sequence[back_taker, LABEL]] == shop.item_of[sequence[giver, LABEL]]
        )
        if back_giver < 0 or is_same_item:
            return NO_MOVE
        first = min(first, back_taker, back_giver)
        end = max(end, back_taker + 1, back_giver + 1)

    copy_rows(sequence, first, end, window, 0)
    window[giver - first, SIZE] -= parts
    window[taker - first, SIZE] += parts
    if back_giver >= 0:
        back = min(parts, sequence[back_giver, SIZE])
        window[back_giver - first, SIZE] -= back
        window[back_taker - first, SIZE] += back
    elif draws[VARIANT] < 1 / 3:
        for step in range(min(_distance(draws[DISTANCE]), end - first - 1)):
            here = taker - first - side * step
            _swap_rows(window, here, here - side)
    return first, end, _without_empty(window, end - first)


@helper
@inlined
def _without_empty(window: Ints, length: int) -> int:
    kept = 0
    for row in range(length):
        if window[row, SIZE]:
            copy_rows(window, row, row + 1, window, kept)
            kept += 1
    return kept


@helper
@inlined
def _split(sequence: Ints, count: int, place: int, draws: Floats, window: Ints) -> Span:
    """Give some of a batch's parts to a new batch nearby."""
    size = sequence[place, SIZE]
    passed = _distance(draws[DISTANCE]) - 1
    is_ahead = draws[SIDE] < 0.5
    first = place if is_ahead else place - passed
    end = first + passed + 1
    if size < 2 or first < 0 or end > count or count == len(sequence):
        return NO_MOVE
    parts = 1 + int(draws[AMOUNT] * (size - 1))
    copy_rows(sequence, first, end, window, 0 if is_ahead else 1)
    old, new = (0, passed + 1) if is_ahead else (passed + 1, 0)
    window[old, SIZE] -= parts
    window[new, LABEL] = sequence[place, LABEL]
    window[new, SIZE] = parts
    return first, end, passed + 2
