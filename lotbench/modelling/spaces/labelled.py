"""Plans in which each batch has a label: its item, or its machine.

A plan is a row of pairs, a label's index and a size, padded with zeros. A vector has a block of
weights for each label; a weight below ``IDLE`` makes no batch.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.random import Generator

from lotbench.errors import InputError, unknown
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints, Plans, as_rows
from lotbench.modelling.schedule import Batch
from lotbench.modelling.spaces.decoded import Space
from lotbench.modelling.spaces.pairs import flattened
from lotbench.modelling.spaces.space import Sizing

IDLE = 0.4
Pairs = list[tuple[int, Any]]


def label_places(labels: Sequence[str | None], names: list[str], what: str) -> list[int]:
    """Each label's index among the names. Letter case counts only where names differ by it."""
    places = []
    for label in labels:
        if not label:
            raise InputError(f"a batch has no {what}")
        alike = [place for place, name in enumerate(names) if name.casefold() == label.casefold()]
        if label not in names and len(alike) != 1:
            raise InputError(unknown(what, label, names))
        places.append(names.index(label) if label in names else alike[0])
    return places


def _share_out(weights: Floats, parts: int, whole: bool) -> list[Any]:
    """Sizes in proportion to how far each weight lies above ``IDLE``."""
    excess = np.maximum(weights - IDLE, 0.0) if weights.max() > IDLE else weights == weights.max()
    if not whole:
        return (parts * excess / excess.sum()).tolist()
    return np.diff(np.rint(parts * excess.cumsum() / excess.sum()), prepend=0).astype(int).tolist()


class _Labelled(Space):
    """What ``ItemSizes`` and ``MachineSizes`` share."""

    moves = ("move parts", "split", "merge", "swap neighbours", "relocate")
    basic_moves = 4
    what: str
    whole = True

    def __init__(self, names: Iterable[str], most: int, slots: int | None, blocks: int) -> None:
        """``slots`` is the most batches with one label that a vector can give."""
        self.names = [str(name) for name in names]
        self.cap_was_given = slots is not None
        self.slots = min(slots or 2 * math.isqrt(most) + 2, most)
        super().__init__(blocks * len(self.names) * self.slots)

    def allow_real_sizes(self) -> None:
        """Called for an instance whose ``integer_sizes`` is false."""
        self.whole = False
        self.continuous = True

    def sizing_of(self, plan: Floats) -> Sizing:
        """What a continuous optimiser must know of a plan.

        Args:
            plan: One row, without padding.

        Returns:
            Where its sizes are, and what they must keep to.
        """
        items, demands = self._demands_of(plan[::2].astype(int))
        return Sizing(
            np.arange(1, len(plan), 2),
            items,
            demands,
            np.zeros(len(items)),
            demands[items].astype(float),
        )

    def read(self, plans: Plans) -> tuple[Floats, bool]:
        def is_plan(pair: Any) -> bool:
            return isinstance(pair[1], Real) and not self.fault_of(np.array(pair, dtype=float))

        rows, single = as_rows(
            flattened(plans, {self.what: self.names}, is_plan), "plans", pad=True
        )
        return super().read(rows)[0], single

    def trim(self, plan: Floats) -> Floats:
        return plan if self.whole else plan[: 2 * np.count_nonzero(plan[1::2])]

    def batches(self, plan: Floats) -> Pairs:
        """The batches of a plan.

        Args:
            plan: One row.

        Returns:
            Each one's item or machine, as an index, and its size, in processing order.
        """
        pairs = plan.reshape(-1, 2).tolist()
        return [(int(label), int(size) if self.whole else size) for label, size in pairs if size]

    def plan_from(self, batches: Sequence[Batch]) -> list[float]:
        """Read a plan off a schedule.

        Args:
            batches: The schedule's, in processing order.

        Returns:
            The plan that has these batches.
        """
        labels = label_places([getattr(b, self.what) for b in batches], self.names, self.what)
        return self._row(list(zip(labels, (batch.size for batch in batches))))

    def room_for(self, plan: Floats) -> tuple[int, int]:
        """Compare a plan with what a vector can give.

        Args:
            plan: One row.

        Returns:
            The most batches that it has with one label, and the most that a vector gives.
        """
        return max(Counter(label for label, _ in self.batches(plan)).values()), self.slots

    def fault_of(self, plan: Floats) -> str | None:
        counted = plan if self.whole else plan[::2]
        if len(plan) % 2 or (plan < 0).any() or (counted != np.floor(counted)).any():
            numbers = "whole numbers" if self.whole else "numbers"
            return f"must be pairs of a label's index and a size, as {numbers} from 0 up"
        made: Counter[int] = Counter()
        for label, size in self.batches(plan):
            if label >= len(self.names):
                return f"there is no {self.what} with the index {label}"
            made[label] += size
        return self._wrong_totals(made)

    def mutate(self, rng: Generator, plans: Floats, moves: Ints) -> Floats:
        children = []
        for plan, move, draws in zip(plans, moves.tolist(), rng.random((len(plans), 4)).tolist()):
            pairs = self._moved(self.batches(plan), self.moves[move], draws)
            fits = max(Counter(label for label, _ in pairs).values()) <= self.slots
            children.append(self._row(pairs if fits else self.batches(plan))[: self.width])
        return np.array(children)

    def niches(self, plans: Floats) -> Ints:
        return np.count_nonzero(plans[:, 1::2], axis=1)

    def _moved(self, pairs: Pairs, move: str, draws: list[float]) -> Pairs:
        """The batches after one move."""
        which_batch, how_much, where_to, which_label = draws
        here = int(which_batch * len(pairs))
        label, size = pairs[here]
        amount = math.floor(size**how_much**2) if self.whole else size * 0.003 ** (1 - how_much)
        partners = [j for j in range(len(pairs)) if j != here and self._trade(label, pairs[j][0])]
        if move == "swap neighbours":
            pairs[here], pairs[here - 1] = pairs[here - 1], pairs[here]
        elif move == "relocate":
            pairs.insert(
                int(where_to * len(pairs)),
                (self._new_label(label, which_label), pairs.pop(here)[1]),
            )
        elif move == "split" or not partners:
            pairs[here] = label, size - amount
            place = here if where_to < 0.5 else int((2 * where_to - 1) * (len(pairs) + 1))
            pairs.insert(place, (self._new_label(label, which_label), amount))
        else:
            there = partners[int(where_to * len(partners))]
            amount = size if move == "merge" else amount
            pairs[here], pairs[there] = (
                (label, size - amount),
                (pairs[there][0], pairs[there][1] + amount),
            )
        return [pair for pair in pairs if pair[1]]

    def _row(self, pairs: Sequence[tuple[int, float]]) -> list[float]:
        row = [float(number) for pair in pairs for number in pair]
        return row + [0.0] * (2 * len(self.names) * self.slots - len(row))

    def _weights(self, plan: Floats) -> tuple[Floats, Floats]:
        """By label and slot, the weights that give the sizes, and the batches' places."""
        pairs = self.batches(plan)
        weights, places = np.zeros((2, len(self.names), self.slots))
        used: Counter[int] = Counter()
        for place, (label, size) in enumerate(pairs):
            if used[label] == self.slots:
                raise InputError(f"a vector holds at most {self.slots} batches for one {self.what}")
            weights[label, used[label]] = IDLE + (1 - IDLE) * size / max(s for _, s in pairs)
            places[label, used[label]] = (place + 0.5) / len(pairs)
            used[label] += 1
        return weights, places

    def _trade(self, first: int, second: int) -> bool:
        """Whether parts may move between batches with these two labels."""
        return True

    def _new_label(self, label: int, draw: float) -> int:
        """The label of a batch that is split off, or moved, from one with this label."""
        return int(draw * len(self.names))

    def _demands_of(self, labels: Ints) -> tuple[Ints, Ints]:
        """For batches with these labels, the index of the demand that each serves; and those."""
        raise NotImplementedError

    def _wrong_totals(self, made: Counter[int]) -> str | None:
        """What is wrong with these parts by label, if anything."""
        raise NotImplementedError


class ItemSizes(_Labelled):
    """The space of several items in one sequence of batches, for a ``ShopProblem``.

    A plan is pairs of an item's index and a size.

    Args:
        parts: Each item's demand, by its name. The names are kept in ``names``.
        max_batches: The most batches of one item that a searcher's vector can give.
    """

    what = "item"

    def __init__(self, parts: Mapping[str, int], max_batches: int | None = None) -> None:
        self.parts = list(parts.values())
        self.demands = tuple(self.parts)
        super().__init__(parts, max(self.parts), max_batches, blocks=2)

    @property
    def count(self) -> int:  # type: ignore[override]
        """Compose each item's demand, then interleave. A lower figure if that is already vast."""
        if sum(self.parts) > 200:
            return 2**100
        ways = Counter({0: 1})  # by the number of batches
        for parts in filter(None, self.parts):
            before = ways
            ways = Counter()
            for (others, known), own in itertools.product(before.items(), range(1, parts + 1)):
                ways[others + own] += (
                    known * math.comb(parts - 1, own - 1) * math.comb(others + own, own)
                )
        return ways.total()

    def plan_of(self, vector: Floats) -> Sequence[float]:
        weights, places = vector.reshape(2, len(self.names), self.slots)
        batches = [
            (place, item, size)
            for item, parts in enumerate(self.parts)
            for place, size in zip(
                places[item].tolist(), _share_out(weights[item], parts, self.whole)
            )
            if size
        ]
        return self._row([batch[1:] for batch in sorted(batches)])

    def encode(self, plans: Floats) -> Floats:
        return np.array([np.ravel(self._weights(plan)) for plan in plans])

    def all_plans(self) -> Iterable[Sequence[float]]:
        def ways(left: tuple[int, ...]) -> Iterator[Pairs]:
            if not any(left):
                yield []
            for item, parts in enumerate(left):
                for size in range(1, parts + 1):
                    rest = (*left[:item], parts - size, *left[item + 1 :])
                    yield from ([(item, size), *tail] for tail in ways(rest))

        return map(self._row, ways(tuple(self.parts)))

    def _trade(self, first: int, second: int) -> bool:
        return first == second

    def _new_label(self, label: int, draw: float) -> int:
        return label

    def _demands_of(self, labels: Ints) -> tuple[Ints, Ints]:
        return labels, np.array(self.parts)

    def _wrong_totals(self, made: Counter[int]) -> str | None:
        for item, (name, parts) in enumerate(zip(self.names, self.parts)):
            if abs(made[item] - parts) > TOLERANCE * parts:
                return f"the sizes of item {name} must add up to {parts}, not {made[item]}"
        return None


class MachineSizes(_Labelled):
    """The space of one item on machines side by side, for a ``ShopProblem``.

    A plan is pairs of a machine's index and a size, machine by machine.

    Args:
        parts: The demand, which the machines share.
        machines: Their names, or their number; they are then named 1, 2, ...
        max_batches: The most batches on one machine that a searcher's vector can give.
    """

    what = "machine"

    def __init__(
        self, parts: int, machines: int | Sequence[str], max_batches: int | None = None
    ) -> None:
        self.parts = parts
        self.demands = (parts,)
        names = map(str, range(1, machines + 1)) if isinstance(machines, int) else machines
        super().__init__(names, parts, max_batches, blocks=1)
        others = len(self.names) - 1
        # Each batch takes one of the machines, never an earlier one than the batch before.
        self.count = sum(
            math.comb(parts - 1, batches - 1) * math.comb(batches + others, others)
            for batches in range(1, min(parts, 100) + 1)
        )

    def plan_of(self, vector: Floats) -> Sequence[float]:
        sizes = _share_out(vector, self.parts, self.whole)
        return self._row([(slot // self.slots, size) for slot, size in enumerate(sizes) if size])

    def encode(self, plans: Floats) -> Floats:
        vectors = np.zeros((len(plans), self.n_var))
        for vector, plan in zip(vectors, plans):
            weights = self._weights(plan)[0].ravel()
            vector[: len(weights)] = weights
        return vectors

    def all_plans(self) -> Iterable[Sequence[float]]:
        for batches in range(1, self.parts + 1):
            for cuts in itertools.combinations(range(1, self.parts), batches - 1):
                sizes = [end - start for start, end in itertools.pairwise((0, *cuts, self.parts))]
                for machines in itertools.combinations_with_replacement(
                    range(len(self.names)), batches
                ):
                    yield self._row(list(zip(machines, sizes)))

    def _row(self, pairs: Sequence[tuple[int, float]]) -> list[float]:
        return super()._row(sorted(pairs, key=lambda pair: pair[0]))

    def _demands_of(self, labels: Ints) -> tuple[Ints, Ints]:
        return np.zeros_like(labels), np.array([self.parts])

    def _wrong_totals(self, made: Counter[int]) -> str | None:
        if abs(made.total() - self.parts) <= TOLERANCE * self.parts:
            return None
        return f"the sizes must add up to {self.parts}, not {made.total()}"
