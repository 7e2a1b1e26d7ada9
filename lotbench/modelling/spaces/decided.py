"""Plans in which each batch has decisions too: its machine, its item, a choice.

A plan is a row of pairs, a label and a size, padded with zeros. With one decision, the label is its
index. With several, labels count through the machines, within those through the items, and within
those through the choices. Machines come one after the other, unless they serve deliveries together.
"""

import copy
import functools
import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from lotbench.errors import InputError, show
from lotbench.jit import Routine, owns_arrays, routine
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints, Plans, as_rows
from lotbench.modelling.deliveries import Delivery
from lotbench.modelling.schedule import Batch
from lotbench.modelling.spaces import delivery_sketches
from lotbench.modelling.spaces import label_genes as genes
from lotbench.modelling.spaces import label_moves as moves
from lotbench.modelling.spaces.label_plans import Shape
from lotbench.modelling.spaces.pairs import flattened, label_places
from lotbench.modelling.spaces.size_moves import DRAWS
from lotbench.modelling.spaces.sizes import ROUNDING
from lotbench.modelling.spaces.space import PlanSpace, Sizing

VAST = 2**100
"""Stands for a number of plans that nobody could enumerate."""
BAD_PAIRS, BAD_TOTAL, ROUNDED = range(1, 4)
"""The faults of a plan. With the last, real sizes miss a demand only by rounding."""


class DecidedSizes(PlanSpace):
    """Plans whose batches have a label and a size."""

    draws = DRAWS
    cap_was_given = False
    """Whether the user has set ``max_batches``."""
    deliveries: Sequence[Delivery] = ()
    """If there are several due dates, most sketches cut their batches there."""

    def __init__(
        self, names: Mapping[str, Sequence[str]], demands: Sequence[int], slots: int,
        ranges: Sequence[tuple[Any, Any]] | None = None, whole: bool = True,
        in_one_sequence: bool = False,
    ) -> None:  # fmt: skip
        """``names`` is by decision, and ``ranges`` of sizes by label. ``slots`` is the most batches
        of one item in a vector. ``in_one_sequence`` lets the machines' batches take turns."""
        self.decisions = {
            key: list(names[key]) for key in ("machine", "item", "choice") if key in names
        }
        machines, choices = (len(names.get(key, "1")) for key in ("machine", "choice"))
        self.whole = whole
        self.continuous = not whole
        self.demands = tuple(demands)
        items = len(demands)
        parts = np.array(demands)
        streams = np.arange(machines * items * choices) // choices
        item_of = streams % items
        self.ranges = list(ranges or [(int(whole), demands[item]) for item in item_of.tolist()])
        least, most = np.array(self.ranges, dtype=float).T.copy()
        is_bounded = bool((least > int(whole)).any() or (most < parts[item_of]).any())
        applies = {
            moves.RELABEL: choices * machines > 1, moves.SHIFT_SHARE: machines > 1,
            **dict.fromkeys([moves.SHIFT_CHOICE, moves.SPACE_OUT], choices > 1),
            **dict.fromkeys([moves.MOVE_BLOCK, moves.SWAP_BLOCKS, moves.GATHER], items > 1),
        }  # fmt: skip
        kinds = [kind for kind in range(len(moves.MOVES)) if applies.get(kind, True)]
        self.moves = tuple(moves.MOVES[kind] for kind in kinds)
        self.basic_moves = sum(kind <= moves.RELOCATE for kind in kinds)
        self._shape = Shape(
            parts.astype(float), choices, machines, item_of, streams, least, most, is_bounded,
            np.array(kinds), whole, machines > 1 and not in_one_sequence,
        )  # fmt: skip
        smallest = np.array([least[item_of == item].min() for item in range(items)]).clip(1e-9)
        largest = np.array([most[item_of == item].max() for item in range(items)])
        fewest = np.ceil(parts / np.where(largest > 0, largest, 1)).astype(int)
        room = np.maximum(np.minimum(slots, parts // smallest).astype(int), fewest)
        self._genes = genes.Genes(
            self._shape, fewest, room, 1 + (items > 1) + (choices * machines > 1)
        )
        self.width = 2 * int(room.sum())
        self.n_var = items + self._genes.per_slot * int(room.sum())
        self.routines = {
            "decode": Routine(genes.decode, self._genes),
            "check": Routine(_check, self._shape),
            "mutate": Routine(moves.mutate, self._shape),
        }

    def for_batches(self, batches: int) -> "DecidedSizes":
        """The space for plans with a fixed number of batches.

        Args:
            batches: That number.

        Returns:
            One whose vectors have room for so many, however the items share them.
        """
        twin = copy.copy(self)
        twin.cap_was_given = False
        slots = max(batches + 1 - int(np.count_nonzero(self.demands)), 1)
        in_one_sequence = not self._shape.by_machine
        DecidedSizes.__init__(
            twin, self.decisions, self.demands, slots, self.ranges, self.whole, in_one_sequence
        )
        return twin

    @functools.cached_property
    def labels(self) -> list[dict[str, str]]:
        """For each label, its decisions by name."""
        return [
            dict(zip(self.decisions, own)) for own in itertools.product(*self.decisions.values())
        ]

    def batches(self, plan: Floats) -> list[tuple[int, Any]]:
        """The batches of a plan.

        Args:
            plan: One row.

        Returns:
            Each one's label and size, in processing order.
        """
        entries = iter(np.asarray(plan).astype(int if self.whole else float).tolist())
        return [(int(label), size) for label, size in zip(entries, entries) if size]

    def plan_from(self, batches: Sequence[Batch]) -> list[float]:
        """Read a plan off a schedule.

        Args:
            batches: The schedule's, in processing order.

        Returns:
            The plan that has these batches.
        """
        labels = np.zeros(len(batches))
        for key, names in self.decisions.items():
            given = [
                getattr(batch, key) or (names[0] if len(names) == 1 else None) for batch in batches
            ]
            labels = labels * len(names) + label_places(given, names, key)
        return [
            number for pair in zip(labels.tolist(), (b.size for b in batches)) for number in pair
        ]

    def decode(self, vectors: Floats) -> Floats:
        return self.routines["decode"].over_rows(vectors, vectors, self.width)

    def encode(self, plans: Floats) -> Floats:
        return Routine(genes.encode, self._genes).over_rows(plans, plans, self.n_var)

    def read(self, plans: Plans) -> tuple[Floats, bool]:
        rows, single = as_rows(flattened(plans, self.decisions, self._is_plan), "plans", pad=True)
        faults = self.routines["check"].over_rows(rows, rows, 1)[:, 0]
        for row, fault in zip(rows[faults > 0], faults[faults > 0]):
            if fault != ROUNDED:
                raise InputError(
                    f"plan = {show(np.trim_zeros(row, 'b').tolist())}: {self._fault(row, fault)}"
                )
        if faults.any():
            rows = rows.copy()
            for index in np.flatnonzero(faults):
                row = self.trim(rows[index])
                items = self._shape.item_of[row[::2].astype(int)]
                row[1::2] *= self._shape.demands[items] / np.bincount(items, row[1::2])[items]
        return rows, single

    def _is_plan(self, pair: Sequence[object]) -> bool:
        """Whether one batch is a whole plan."""
        size = float(pair[1]) if isinstance(pair[1], numbers.Real) else 0.0
        return size >= sum(self.demands) * (1 - ROUNDING)

    def _fault(self, row: Floats, kind: float) -> str:
        if kind == BAD_PAIRS:
            what = next(iter(self.decisions)) if len(self.decisions) == 1 else "label"
            last = len(self.labels) - 1
            size = "a whole size" if self.whole else "a positive size"
            return f"must be pairs of the {what}'s index, from 0 to {last}, and {size}"
        made = np.bincount(self._shape.item_of[row[::2].astype(int)], row[1::2], len(self.demands))
        item = int(np.argmax(np.abs(made - self.demands) > TOLERANCE * self._shape.demands))
        whose = f" of item {self.decisions['item'][item]}" if "item" in self.decisions else ""
        return f"the sizes{whose} must add up to {self.demands[item]}, not {made[item]:.12g}"

    def room_for(self, plan: Floats) -> tuple[int, int]:
        """Compare a plan with what a vector can give.

        Args:
            plan: One row.

        Returns:
            Its batches of the item that is nearest its cap, and that cap.
        """
        items = self._shape.item_of[self.trim(plan)[::2].astype(int)]
        counts = np.bincount(items, minlength=len(self.demands))
        item = int((counts - self._genes.slots).argmax())
        return int(counts[item]), int(self._genes.slots[item])

    def sizing_of(self, plan: Floats) -> Sizing:
        """What a continuous optimiser must know of a plan.

        Args:
            plan: One row, without padding.

        Returns:
            Where its sizes are, and what they must keep to.
        """
        labels = plan[::2].astype(int)
        shape = self._shape
        places = np.arange(1, len(plan), 2)
        ends = shape.least[labels], shape.most[labels]
        return Sizing(places, shape.item_of[labels], np.array(self.demands), *ends)

    def trim(self, plan: Floats) -> Floats:
        return plan[: 2 * np.count_nonzero(plan[1::2])]

    def sample(self, rng: Generator, count: int) -> Floats:
        return self.decode(rng.random((count, self.n_var)))

    def sketch(self, rng: Generator, count: int) -> Floats:
        draws = rng.random((count, DRAWS + len(self.demands) + self._shape.machines))
        draws[:, 0] = (np.arange(count) + draws[:, 0]) / count  # cover every number of batches
        plans = np.zeros((count, self.width))
        genes.sketch(
            self._genes, draws, np.argsort(draws[:, DRAWS:][:, : len(self.demands)]), plans
        )
        if len({each.due_date for each in self.deliveries}) > 1:
            rows = np.arange(count) % 8 < 7
            plans[rows] = self._sketches_by_delivery(rng, int(rows.sum()))
        return plans

    def _sketches_by_delivery(self, rng: Generator, count: int) -> Floats:
        """Each takes one choice throughout, mostly the first. Machines take turns."""
        shape = self._shape
        pairs = delivery_sketches.sketch(rng, count, self.deliveries, self._genes.slots, self.whole)
        choices = (rng.random((count, 1)) ** 2 * shape.choices).astype(int)
        if shape.machines > 1:
            turns = rng.integers(shape.machines, size=(count, 1)) + np.arange(pairs.shape[1])
            pairs[:, :, 0] += turns % shape.machines * len(self.demands)
        pairs[:, :, 0] = (pairs[:, :, 0] * shape.choices + choices) * (pairs[:, :, 1] > 0)
        plans = pairs.reshape(count, self.width)
        return self.decode(self.encode(plans)) if shape.bounded else plans

    def mutate(self, rng: Generator, plans: Floats, moves: Ints) -> Floats:
        batches = int(np.count_nonzero(plans[:, 1::2], axis=1).max(initial=0))
        if batches > self.width // 2:
            raise InputError(f"a plan of {batches} batches exceeds max_batches = {self.width // 2}")
        draws = np.column_stack([rng.random((len(plans), DRAWS)), moves])
        return self.routines["mutate"].over_rows(plans, draws, self.width)

    def cross(self, rng: Generator, first: Floats, second: Floats) -> Floats:
        children = np.zeros((len(first), self.width))
        moves.cross(self._shape, first, second, rng.random((len(first), 1)), children)
        return children

    def niches(self, plans: Floats) -> Ints:
        # Plans differ in niche by their number of batches, by how many have another choice than
        # the first, and by their last item.
        counts = np.count_nonzero(plans[:, 1::2], axis=1)
        labels = plans[:, ::2].astype(np.int64)
        chosen = np.count_nonzero(labels % self._shape.choices, axis=1)
        last_items = self._shape.item_of[labels[np.arange(len(plans)), counts - 1]]
        return (counts * self.width + chosen) * len(self.demands) + last_items

    @functools.cached_property
    def count(self) -> int:
        """The number of plans, or ``VAST``."""
        if not self.whole:
            return VAST
        if sum(self.demands) > 60 or math.prod(parts + 1 for parts in self.demands) > 5_000:
            return VAST

        @functools.cache
        def ways(left: tuple[int, ...], machine: int) -> int:
            return sum(ways(*after) for _, after in self._next(left, machine)) if any(left) else 1

        return ways(self.demands, 0)

    def all_plans(self) -> Iterable[Sequence[float]]:
        """List the plans with whole sizes.

        Returns:
            Every one, whatever its number of batches.
        """

        def ways(left: tuple[int, ...], machine: int) -> Iterator[tuple[int, ...]]:
            if not any(left):
                yield ()
            for batch, after in self._next(left, machine):
                yield from (batch + rest for rest in ways(*after))

        return ways(self.demands, 0)

    def _next(
        self, left: tuple[int, ...], machine: int
    ) -> Iterator[tuple[tuple[int, int], tuple[tuple[int, ...], int]]]:
        """Every batch that can follow, with the parts left and the machine after it."""
        for label, stream in enumerate(self._shape.stream_of.tolist()):
            where, item = divmod(stream, len(left))
            where *= self._shape.by_machine
            least, most = self.ranges[label]
            for size in range(least, min(most, left[item]) + 1 if where >= machine else 0):
                yield (label, size), ((*left[:item], left[item] - size, *left[item + 1 :]), where)


@routine
@owns_arrays
def _check(shape: Shape, row: Floats, _: Floats, fault: Floats) -> float:
    """The plan's length, or minus its fault, which also goes into ``fault[:1]``."""
    made = np.zeros(len(shape.demands))
    length = 0
    found = BAD_PAIRS * (len(row) % 2)
    for place in range(0, len(row) - 1, 2):
        label = row[place]
        size = row[place + 1]
        if size == 0 and label == 0:
            continue
        is_label = 0 <= label < len(shape.item_of) and label == np.floor(label)
        is_size = size > 0 and (size == np.floor(size) or not shape.whole)
        if not (is_label and is_size and length == place):
            found = BAD_PAIRS
            break
        made[shape.item_of[int(label)]] += size
        length += 2
    for item in range(len(made)):
        error = abs(made[item] - shape.demands[item])
        if found in (0, ROUNDED) and not error <= TOLERANCE * shape.demands[item]:
            is_rounding = not shape.whole and error <= ROUNDING * shape.demands[item]
            found = ROUNDED if is_rounding else BAD_TOTAL
    if len(fault):
        fault[0] = found
    return -found if found else length
