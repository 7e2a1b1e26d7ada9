"""The (N, Q) encoding of the sizing models.

The first entry of a vector picks N from 1 to ``max_batches``. The last N entries weigh the batches.
Real sizes are shares of the demand in proportion to the weights. Whole sizes are one part each,
plus shares of the rest, rounded so that the running totals are right.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from lotbench.errors import InputError
from lotbench.jit import Routine, kernel, owns_arrays, routine
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints, Plans, as_rows
from lotbench.modelling.deliveries import Delivery
from lotbench.modelling.spaces import delivery_sketches, size_moves
from lotbench.modelling.spaces.size_moves import Shape, share_out
from lotbench.modelling.spaces.space import PlanSpace, Sizing

SIGN, FRACTION, TOTAL, ROUNDED = range(1, 5)
"""The faults that a plan can have: a size that is not positive, one that is not whole, a wrong sum,
and a sum that is wrong only by rounding.
"""
ROUNDING = 1e-6
"""Real sizes whose sum is so near the demand, as printed or float32 ones are, are rescaled."""


class SizeSpace(PlanSpace):
    """Plans that are batch sizes in processing order, padded with zeros."""

    moves: tuple[str, ...] = size_moves.MOVES
    basic_moves = size_moves.BASIC_MOVES
    draws = size_moves.DRAWS
    cap_was_given = False
    """Whether the user has set ``max_batches``."""
    deliveries: Sequence[Delivery] = ()
    """If there are several due dates, most sketches cut their batches there."""

    def __init__(
        self,
        parts: int,
        max_batches: int,
        whole: bool,
        size_range: tuple[float, float] | None = None,
    ) -> None:
        """A ``size_range`` that no plan can keep to is left for the evaluator to refuse."""
        least, most = size_range or (whole, parts)
        fewest = math.ceil(parts / most) if most else parts + 1
        bounded = (least > whole or most < parts) and fewest * least <= parts
        if bounded:
            max_batches = max(min(max_batches, int(parts // max(least, 1e-9))), fewest)
        self.parts = parts
        self.demands = (parts,)
        self.width = max_batches
        self.n_var = max_batches + 1
        self.whole = whole
        self.continuous = not whole
        shape = Shape(
            float(parts),
            bool(whole),
            float(least),
            float(most),
            fewest if bounded else 1,
            bool(bounded),
        )
        self._use(shape)

    def for_batches(self, batches: int) -> "SizeSpace":
        """The space for plans with a fixed number of batches.

        Args:
            batches: That number.

        Returns:
            One whose vectors, sketches and moves keep to it, as far as the sizes allow.
        """
        twin = copy.copy(self)
        twin.cap_was_given = False
        if batches * self._shape.least <= self.parts <= batches * self._shape.most:
            twin.width = batches
            twin.n_var = batches + 1
            twin._use(self._shape._replace(fewest=batches, bounded=True))
        return twin

    def _use(self, shape: Shape) -> None:
        self._shape = shape
        steps = {"decode": _decode, "check": _check, "mutate": size_moves.mutate}
        self.routines = {name: Routine(step, shape) for name, step in steps.items()}
        self._confine = Routine(size_moves.confine, shape)

    def confined(self, plans: Floats) -> Floats:
        """Bring plans within the range of sizes.

        Args:
            plans: Shape (plans, columns).

        Returns:
            The nearest plans whose sizes are all allowed.
        """
        return self._confine.over_rows(plans, plans, self.width) if self._shape.bounded else plans

    def decode(self, vectors: Floats) -> Floats:
        return self.routines["decode"].over_rows(vectors, vectors, vectors.shape[1] - 1)

    def encode(self, plans: Floats) -> Floats:
        batches = int(self.niches(plans).max(initial=0))
        if batches > self.width:
            raise InputError(f"a plan of {batches} batches exceeds max_batches = {self.width}")
        return _encode(plans, self._shape.fewest, self.width, self.whole)

    def read(self, plans: Plans) -> tuple[Floats, bool]:
        rows, single = as_rows(plans, "sizes", pad=True)
        faults = self.routines["check"].over_rows(rows, rows, 1)[:, 0]
        if not faults.any():
            return rows, single
        if (bad := np.flatnonzero((faults > 0) & (faults != ROUNDED))).size:
            row = bad[0]
            fault = int(faults[bad[0]])
            sizes = ", ".join(f"{size:.10g}" for size in np.trim_zeros(rows[row], "b")[:20])
            rule = (
                "must all be positive",
                "must be whole numbers",
                f"must add up to parts = {self.parts}, not {rows[row].sum():.12g}",
            )[fault - 1]
            raise InputError(f"sizes = [{sizes}]: {rule}")
        return rows * np.where(faults, self.parts / rows.sum(axis=1), 1.0)[:, None], single

    def room_for(self, plan: Floats) -> tuple[int, int]:
        """Compare a plan with what a vector can give.

        Args:
            plan: One row.

        Returns:
            Its number of batches, and the most that a vector can give.
        """
        return int(np.count_nonzero(plan)), self.width

    def sizing_of(self, plan: Floats) -> Sizing:
        """What a continuous optimiser must know of a plan.

        Args:
            plan: One row, without padding.

        Returns:
            Where its sizes are, and what they must keep to.
        """
        count = len(plan)
        ends = np.full((2, count), [[self._shape.least], [self._shape.most]])
        return Sizing(np.arange(count), np.zeros(count, int), np.array([self.parts]), *ends)

    def trim(self, plan: Floats) -> Floats:
        return plan[: np.count_nonzero(plan)]

    def sample(self, rng: Generator, count: int) -> Floats:
        return self.decode(rng.random((count, self.n_var)))

    def sketch(self, rng: Generator, count: int) -> Floats:
        draws = rng.random((count, size_moves.DRAWS))
        draws[:, 0] = (np.arange(count) + draws[:, 0]) / count  # cover every number of batches
        plans = size_moves.sketch(draws, self.width, float(self.parts), self.whole)
        if len(self.deliveries) > 1:
            rows = np.arange(count) % 8 < 7
            slots = np.array([self.width])
            pairs = delivery_sketches.sketch(rng, rows.sum(), self.deliveries, slots, self.whole)
            plans[rows] = pairs[:, :, 1]
        return self.confined(plans)

    def mutate(self, rng: Generator, plans: Floats, moves: Ints) -> Floats:
        draws = rng.random((len(plans), size_moves.DRAWS))
        return self.routines["mutate"].over_rows(plans, np.column_stack([draws, moves]), self.width)

    def cross(self, rng: Generator, first: Floats, second: Floats) -> Floats:
        draws = rng.random((len(first), size_moves.DRAWS))
        return self.confined(
            size_moves.cross(first, second, draws, self.width, float(self.parts), self.whole)
        )

    def niches(self, plans: Floats) -> Ints:
        return np.count_nonzero(plans, axis=1)


@routine
def _decode(shape: Shape, vector: Floats, _: Floats, plan: Floats) -> float:
    width = len(vector) - 1
    batches = min(
        shape.fewest + int(min(max(vector[0], 0.0), 1.0) * (width + 1 - shape.fewest)), width
    )
    for j in range(batches):
        plan[j] = min(max(vector[1 + width - batches + j], 0.0), 1.0)
    share_out(plan, batches, shape.parts, shape.whole, 0.5)
    if shape.bounded:
        size_moves.clip_into(plan, batches, shape.least, shape.most)
    return batches


@kernel
@owns_arrays
def _encode(plans: Floats, fewest: int, width: int, whole: bool) -> Floats:
    vectors = np.zeros((len(plans), width + 1))
    base = 1.0 if whole else 0.0
    for row in range(len(plans)):
        batches = 0
        largest = 1e-300
        while batches < plans.shape[1] and plans[row, batches] > 0:
            largest = max(largest, plans[row, batches] - base)
            batches += 1
        vectors[row, 0] = max(batches - fewest + 0.5, 0.0) / (width + 1 - fewest)
        for j in range(batches):
            vectors[row, 1 + width - batches + j] = (plans[row, j] - base) / largest
    return vectors


@routine
def _check(shape: Shape, plan: Floats, _: Floats, fault: Floats) -> float:
    """The number of batches, or minus the plan's fault, which also goes into ``fault[:1]``."""
    total = 0.0
    batches = 0
    found = 0
    for j in range(len(plan)):
        if plan[j] == 0:
            continue
        if not plan[j] > 0 or batches < j:
            found = SIGN
            break
        if shape.whole and plan[j] != np.floor(plan[j]):
            found = FRACTION
            break
        total += plan[j]
        batches += 1
    if not found and abs(total - shape.parts) > TOLERANCE * shape.parts:
        found = (
            ROUNDED
            if abs(total - shape.parts) <= ROUNDING * shape.parts and not shape.whole
            else TOTAL
        )
    if len(fault):
        fault[0] = found
    return -found if found else batches
