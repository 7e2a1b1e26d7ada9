"""Plans in which each batch has a label: its item, or its machine.

A plan is a row of pairs, a label's index and a size, padded with zeros. A vector has a block of
weights for each label; a weight below ``IDLE`` makes no batch.

Only those vectors are their own. The moves, the crossover, the starting plans and the enumeration
are those of ``DecidedSizes``.
"""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.random import Generator

from lotbench.errors import InputError
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints, Plans, as_rows
from lotbench.modelling.schedule import Batch
from lotbench.modelling.spaces.decided import DecidedSizes
from lotbench.modelling.spaces.decoded import Space
from lotbench.modelling.spaces.pairs import flattened, label_places
from lotbench.modelling.spaces.space import Sizing

IDLE = 0.4
Pairs = list[tuple[int, Any]]


def _share_out(weights: Floats, parts: int, whole: bool) -> list[Any]:
    """Sizes in proportion to how far each weight lies above ``IDLE``."""
    excess = np.maximum(weights - IDLE, 0.0) if weights.max() > IDLE else weights == weights.max()
    if not whole:
        return (parts * excess / excess.sum()).tolist()
    return np.diff(np.rint(parts * excess.cumsum() / excess.sum()), prepend=0).astype(int).tolist()


class _Labelled(Space):
    """What ``ItemSizes`` and ``MachineSizes`` share."""

    what: str
    whole = True
    demands: tuple[int, ...]

    def __init__(self, names: Iterable[str], most: int, slots: int | None, blocks: int) -> None:
        """``slots`` is the most batches with one label that a vector can give."""
        self.names = [str(name) for name in names]
        self.cap_was_given = slots is not None
        self.slots = min(slots or 2 * math.isqrt(most) + 2, most)
        self._build_on_decided_sizes()
        super().__init__(blocks * len(self.names) * self.slots)

    def _build_on_decided_sizes(self) -> None:
        room = len(self.names) * self.slots // len(self.demands)
        self._decided = DecidedSizes({self.what: self.names}, self.demands, room, whole=self.whole)
        self.moves = self._decided.moves
        self.basic_moves = self._decided.basic_moves

    def allow_real_sizes(self) -> None:
        """Called for an instance whose ``integer_sizes`` is false."""
        self.whole = False
        self.continuous = True
        self._build_on_decided_sizes()

    def for_batches(self, batches: int) -> "_Labelled":
        """The space for plans with a fixed number of batches.

        Args:
            batches: That number.

        Returns:
            This one. Its ``max_batches`` must leave room for so many.
        """
        return self

    @functools.cached_property
    def count(self) -> int:  # type: ignore[override]
        """The number of plans, or a lower figure if that is already vast."""
        return self._decided.count

    def all_plans(self) -> Iterable[Sequence[float]]:
        return ([*plan, *[0] * (self.width - len(plan))] for plan in self._decided.all_plans())

    def sizing_of(self, plan: Floats) -> Sizing:
        """What a continuous optimiser must know of a plan.

        Args:
            plan: One row, without padding.

        Returns:
            Where its sizes are, and what they must keep to.
        """
        return self._decided.sizing_of(plan)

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

    def sketch(self, rng: Generator, count: int) -> Floats:
        return self._if_they_fit(self._decided.sketch(rng, count), self.sample(rng, count))

    def mutate(self, rng: Generator, plans: Floats, moves: Ints) -> Floats:
        parents = self._compacted(plans)
        return self._if_they_fit(self._decided.mutate(rng, parents, moves), parents)

    def cross(self, rng: Generator, first: Floats, second: Floats) -> Floats:
        parents = self._compacted(first)
        return self._if_they_fit(
            self._decided.cross(rng, parents, self._compacted(second)), parents
        )

    def niches(self, plans: Floats) -> Ints:
        return np.count_nonzero(plans[:, 1::2], axis=1)

    def _compacted(self, plans: Floats) -> Floats:
        """The plans without empty batches between the others, at this space's width."""
        return np.array([self._row(self.batches(plan))[: self.width] for plan in plans])

    def _if_they_fit(self, plans: Floats, substitutes: Floats) -> Floats:
        """Each plan if a vector can give it, and otherwise its substitute."""
        is_used = plans[:, 1::2, None] > 0
        counts = (is_used & (plans[:, ::2, None] == np.arange(len(self.names)))).sum(axis=1)
        padded = np.pad(plans, ((0, 0), (0, self.width - plans.shape[1])))
        has_crumb = (is_used & (plans[:, 1::2, None] < TOLERANCE)).any(axis=1)  # left by rounding
        has_room = counts.max(axis=1, keepdims=True) <= self.slots
        return np.where(has_room & ~has_crumb, padded, substitutes)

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

    def plan_of(self, vector: Floats) -> Sequence[float]:
        sizes = _share_out(vector, self.parts, self.whole)
        return self._row([(slot // self.slots, size) for slot, size in enumerate(sizes) if size])

    def encode(self, plans: Floats) -> Floats:
        vectors = np.zeros((len(plans), self.n_var))
        for vector, plan in zip(vectors, plans):
            weights = self._weights(plan)[0].ravel()
            vector[: len(weights)] = weights
        return vectors

    def _row(self, pairs: Sequence[tuple[int, float]]) -> list[float]:
        return super()._row(sorted(pairs, key=lambda pair: pair[0]))

    def _wrong_totals(self, made: Counter[int]) -> str | None:
        if abs(made.total() - self.parts) <= TOLERANCE * self.parts:
            return None
        return f"the sizes must add up to {self.parts}, not {made.total()}"
