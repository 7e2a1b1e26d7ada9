"""The batch processor's encoding: how many batches of each item go into each interval.

A vector has one entry per item for every interval but the first. It picks a count from zero to the
most that the interval could hold and use. Batches that would be empty are dropped, and so are those
that do not fit, the least rewarding first; their parts are carried to the interval before.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from lotbench import limits
from lotbench.errors import InputError
from lotbench.jit import Routine, owns_arrays, routine
from lotbench.modelling.arrays import Floats, Ints, Plans, as_rows
from lotbench.problems.batch_processor import count_moves
from lotbench.problems.batch_processor.count_moves import DRAWS, MOVES, REFILL, settle
from lotbench.problems.batch_processor.evaluator import Constants

MOST_BATCHES = limits.QUANTITY


class CountSpace:
    moves: tuple[str, ...] = MOVES
    basic_moves = 4
    continuous = False
    draws = DRAWS

    def __init__(self, constants: Constants) -> None:
        k = constants
        self.demands = tuple(k.demand.sum(axis=0).tolist())
        self.items = k.demand.shape[1]
        self.width = k.demand.size
        self.genes = self.width - self.items
        self.n_var = max(self.genes, 2)  # some searchers need two, even if there is no choice
        wanted = np.cumsum(k.demand[::-1], axis=0)[::-1]
        most = np.minimum(np.ceil(wanted / k.capacity), np.floor(k.room[:, None] / k.slots))
        self.levels = most.ravel()[self.items :] + 1
        self.routines = {
            "decode": Routine(_decode, _Genes(k, self.levels)),
            "check": Routine(_check, k),
            "mutate": Routine(count_moves.mutate, k),
        }

    def decode(self, vectors: Floats) -> Floats:
        return self.routines["decode"].over_rows(vectors, vectors, self.width)

    def encode(self, plans: Floats) -> Floats:
        vectors = np.full((len(plans), self.n_var), 0.5)
        vectors[:, : self.genes] = np.minimum((plans[:, self.items :] + 0.5) / self.levels, 1.0)
        return vectors

    def read(self, plans: Plans) -> tuple[Floats, bool]:
        rows, single = as_rows(self._flat(plans), "batch counts")
        if rows.shape[1] != self.width:
            raise InputError(
                f"a batch processor's plan has a count for each interval and item, {self.width} "
                f"in all, not {rows.shape[1]}"
            )
        bad = (rows < 0) | (rows > MOST_BATCHES) | (rows != np.floor(rows))
        if bad.any():
            raise InputError(f"batch counts must be whole numbers from 0 up, not {rows[bad][0]:g}")
        return rows, single

    def _flat(self, plans: Any) -> Any:
        """A table of intervals by items as one row, and several tables as several rows."""
        with suppress(ValueError):
            shape = np.shape(plans)
            table = self.width // self.items, self.items
            # With one interval, a table is already a matrix of one plan.
            if shape[-2:] == table and (len(shape) == 3 or table[0] > 1):
                return np.reshape(plans, (*shape[:-2], self.width))
        return plans

    def trim(self, plan: Floats) -> Floats:
        return plan

    def sample(self, rng: Generator, count: int) -> Floats:
        return self.decode(rng.random((count, self.n_var)))

    def sketch(self, rng: Generator, count: int) -> Floats:
        """Random counts, from none to all, topped up with the batches that still fit."""
        vectors = rng.random((count, self.n_var)) * np.linspace(0, 1, count)[:, None]
        return self.mutate(rng, self.decode(vectors), np.full(count, REFILL))

    def mutate(self, rng: Generator, plans: Floats, moves: Ints) -> Floats:
        draws = np.column_stack([rng.random((len(plans), DRAWS)), moves])
        return self.routines["mutate"].over_rows(plans, draws, self.width)

    def cross(self, rng: Generator, first: Floats, second: Floats) -> Floats:
        """One parent, with a run of intervals taken from the other."""
        interval = np.arange(self.width) // self.items
        cuts = np.sort(rng.integers(0, interval[-1] + 2, (len(first), 2)))
        inside = (interval >= cuts[:, :1]) & (interval < cuts[:, 1:])
        return self.decode(self.encode(np.where(inside, second, first)))

    def niches(self, plans: Floats) -> Ints:
        """Plans differ most in what they leave to the first interval."""
        weights = 31 ** (np.arange(self.items) % 8)
        return plans[:, : self.items].astype(np.int64) @ weights


class _Genes(NamedTuple):
    shop: Constants
    levels: Floats


@routine
@owns_arrays
def _decode(genes: _Genes, vector: Floats, _: Floats, plan: Floats) -> float:
    k, levels = genes
    items = k.demand.shape[1]
    for gene in range(len(levels)):
        level = np.floor(min(max(vector[gene], 0.0), 1.0) * levels[gene])
        plan[items + gene] = min(level, levels[gene] - 1)
    settle(k, plan, False, -1, np.zeros((2, items), np.int64))
    return len(plan)


@routine
def _check(k: Constants, plan: Floats, _: Floats, __: Floats) -> float:
    """The plan's length, or 0 if ``read`` would refuse it."""
    for count in plan:
        if not 0 <= count <= MOST_BATCHES or count != np.floor(count):
            return 0
    return len(plan) if len(plan) == k.demand.size else 0
