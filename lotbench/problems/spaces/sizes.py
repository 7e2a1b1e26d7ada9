"""The (N, Q) encoding of the sizing models.

The first entry of a vector picks N from 1 to ``max_batches``. The last N entries weigh the batches.
Real sizes are shares of the demand in proportion to the weights. Whole sizes are one part each,
plus shares of the rest, rounded so that the running totals are right.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from lotbench.errors import InputError
from lotbench.jit import kernel
from lotbench.problems.arrays import TOLERANCE, Floats, Ints, as_rows
from lotbench.problems.spaces import size_moves
from lotbench.problems.spaces.size_moves import share_out


class SizeSpace:
    moves: tuple[str, ...] = size_moves.MOVES
    basic_moves = size_moves.BASIC_MOVES

    def __init__(self, parts: int, max_batches: int, whole: bool) -> None:
        self.parts = parts
        self.width = max_batches
        self.n_var = max_batches + 1
        self.whole = whole
        self.continuous = not whole

    def decode(self, vectors: Floats) -> Floats:
        return _decode(vectors, float(self.parts), self.whole)

    def encode(self, plans: Floats) -> Floats:
        batches = int(self.niches(plans).max(initial=0))
        if batches > self.width:
            raise InputError(f"a plan of {batches} batches exceeds max_batches = {self.width}")
        return _encode(plans, self.width, self.whole)

    def read(self, plans: Any) -> tuple[Floats, bool]:
        rows, single = as_rows(plans, "sizes", pad=True)
        row, fault = _first_fault(rows, float(self.parts), self.whole)
        if fault:
            sizes = ", ".join(f"{size:.10g}" for size in np.trim_zeros(rows[row], "b")[:20])
            rule = (
                "must all be positive",
                "must be whole numbers",
                f"must add up to parts = {self.parts}, not {rows[row].sum():.12g}",
            )[fault - 1]
            raise InputError(f"sizes = [{sizes}]: {rule}")
        return rows, single

    def trim(self, plan: Floats) -> Floats:
        return plan[: np.count_nonzero(plan)]

    def sample(self, rng: Generator, count: int) -> Floats:
        return self.decode(rng.random((count, self.n_var)))

    def sketch(self, rng: Generator, count: int) -> Floats:
        draws = rng.random((count, size_moves.DRAWS))
        draws[:, 0] = (np.arange(count) + draws[:, 0]) / count  # cover every number of batches
        return size_moves.sketch(draws, self.width, float(self.parts), self.whole)

    def mutate(self, rng: Generator, plans: Floats, moves: Ints) -> Floats:
        draws = rng.random((len(plans), size_moves.DRAWS))
        return size_moves.mutate(plans, moves, draws, self.width, float(self.parts), self.whole)

    def cross(self, rng: Generator, first: Floats, second: Floats) -> Floats:
        draws = rng.random((len(first), size_moves.DRAWS))
        return size_moves.cross(first, second, draws, self.width, float(self.parts), self.whole)

    def niches(self, plans: Floats) -> Ints:
        return np.count_nonzero(plans, axis=1)


@kernel
def _decode(vectors: Floats, parts: float, whole: bool) -> Floats:
    width = vectors.shape[1] - 1
    plans = np.zeros((len(vectors), width))
    for row in range(len(vectors)):
        batches = min(1 + int(min(max(vectors[row, 0], 0.0), 1.0) * width), width)
        plan, weights = plans[row], vectors[row, 1 + width - batches :]
        for j in range(batches):
            plan[j] = min(max(weights[j], 0.0), 1.0)
        share_out(plan, batches, parts, whole, 0.5)
    return plans


@kernel
def _encode(plans: Floats, width: int, whole: bool) -> Floats:
    vectors = np.zeros((len(plans), width + 1))
    base = 1.0 if whole else 0.0
    for row in range(len(plans)):
        batches, largest = 0, 1e-300
        while batches < plans.shape[1] and plans[row, batches] > 0:
            largest = max(largest, plans[row, batches] - base)
            batches += 1
        vectors[row, 0] = (batches - 0.5) / width
        for j in range(batches):
            vectors[row, 1 + width - batches + j] = (plans[row, j] - base) / largest
    return vectors


@kernel
def _first_fault(plans: Floats, parts: float, whole: bool) -> tuple[int, int]:
    """The first bad row and what is wrong with it: 1 a sign, 2 a fraction, 3 the total."""
    for row in range(len(plans)):
        total, ended = 0.0, False
        for size in plans[row]:
            if size < 0 or (ended and size > 0):
                return row, 1
            if whole and size != np.floor(size):
                return row, 2
            ended = size == 0
            total += size
        if abs(total - parts) > TOLERANCE * parts:
            return row, 3
    return 0, 0
