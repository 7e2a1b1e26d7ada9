"""Partition crossover (Whitley, Hains and Howe, 2009) of two sequences.

Where both have placed the same parts of every item, one can switch from either to the other.
Between two such *junctions*, each has its own way of placing the same parts. Two good sequences go
wrong in different places, so the better way is taken in each.
"""

import itertools

import numpy as np

from lotbench.algorithms.exact.many_items.annealer import VALUE, Annealer
from lotbench.algorithms.exact.many_items.shop import LABEL, SIZE, Shop
from lotbench.modelling.arrays import Ints


def cross(annealer: Annealer, first: Ints, second: Ints) -> None:
    """Improve each sequence by stretches of the other. The annealer scores the children, and so
    keeps the best.
    """
    cuts = _junctions(annealer.shop, first, second)
    stretches = [
        (first[start:end], second[other_start:other_end])
        for (start, other_start), (end, other_end) in itertools.pairwise(cuts)
    ]
    different = [place for place, pair in enumerate(stretches) if not np.array_equal(*pair)]
    if len(different) < 2:
        return

    def value_of(sides: list[int]) -> float:
        annealer.start_from(np.concatenate([pair[side] for pair, side in zip(stretches, sides)]))
        return float(annealer.walk.values[VALUE])

    for parent in (0, 1):
        sides = [parent] * len(stretches)
        least = value_of(sides)
        for place in different:
            sides[place] = 1 - parent
            if (value := value_of(sides)) < least:
                least = value
            else:
                sides[place] = parent


def _junctions(shop: Shop, first: Ints, second: Ints) -> list[tuple[int, int]]:
    """The pairs of numbers of batches after which the two have placed the same parts."""

    def placed(sequence: Ints) -> list[bytes]:
        parts = np.zeros((len(sequence) + 1, len(shop.demands)), np.int32)
        parts[np.arange(len(sequence)) + 1, shop.item_of[sequence[:, LABEL]]] = sequence[:, SIZE]
        return [row.tobytes() for row in parts.cumsum(axis=0)]

    in_second = {parts: count for count, parts in enumerate(placed(second))}
    return [(count, in_second[key]) for count, key in enumerate(placed(first)) if key in in_second]
