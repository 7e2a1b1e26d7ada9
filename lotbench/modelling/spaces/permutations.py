"""Plans that are an order of jobs."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.random import Generator

from lotbench.errors import InputError
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.schedule import Batch
from lotbench.modelling.spaces.decoded import Space
from lotbench.modelling.spaces.pairs import label_places

SWAP_NEIGHBOURS, INSERT, SWAP, MOVE_BLOCK, REVERSE = range(5)


class Permutations(Space):
    """The space of orders of jobs, for a ``ShopProblem``.

    A plan holds 0 to n - 1 in processing order. A vector has a random key for each job to sort by.

    Args:
        jobs: Their names, or their number; they are then named 1, 2, ...
    """

    moves = ("swap neighbours", "insert", "swap", "move a block", "reverse")

    def __init__(self, jobs: int | Sequence[str]) -> None:
        self.names = [str(n) for n in (range(1, jobs + 1) if isinstance(jobs, int) else jobs)]
        self.count = math.factorial(len(self.names))
        super().__init__(len(self.names))

    def order(self, plan: Floats) -> list[int]:
        """The order of a plan's jobs.

        Args:
            plan: One row.

        Returns:
            The jobs' indices, first job first.
        """
        return [int(job) for job in plan]

    def plan_of(self, vector: Floats) -> Sequence[float]:
        return np.argsort(vector, kind="stable").tolist()

    def all_plans(self) -> Iterable[Sequence[float]]:
        return itertools.permutations(range(self.width))

    def encode(self, plans: Floats) -> Floats:
        vectors = np.zeros((len(plans), self.n_var))
        vectors[:, : self.width] = (np.argsort(plans, axis=1) + 0.5) / self.width
        return vectors

    def fault_of(self, plan: Floats) -> str | None:
        if sorted(plan.tolist()) == list(range(self.width)):
            return None
        return f"must hold each of 0 to {self.width - 1} once"

    def plan_from(self, batches: Sequence[Batch]) -> list[float]:
        """Read a plan off a schedule.

        Args:
            batches: The schedule's, in processing order.

        Returns:
            The plan that has these batches.
        """
        if len(batches) != self.width:
            raise InputError(
                f"there must be a batch for each of {self.width} jobs, not {len(batches)}"
            )
        return list(map(float, label_places([batch.item for batch in batches], self.names, "item")))

    def mutate(self, rng: Generator, plans: Floats, moves: Ints) -> Floats:
        children = plans.tolist()
        all_draws = rng.random((len(plans), 3)).tolist()
        for plan, move, (source, target, extent) in zip(children, moves.tolist(), all_draws):
            here = int(source * self.width)
            there = int(target * self.width)
            if move in (SWAP_NEIGHBOURS, SWAP):
                if move == SWAP_NEIGHBOURS:
                    there = max(here - 1, 0)
                plan[here], plan[there] = plan[there], plan[here]
            elif move in (INSERT, MOVE_BLOCK):
                length = 1 if move == INSERT else 2 + int(3 * extent)
                block = plan[here : here + length]
                del plan[here : here + length]
                plan[there:there] = block
            else:
                stop = here + 3 + int(extent**3 * self.width)
                plan[here:stop] = plan[here:stop][::-1]
        return np.array(children)

    def cross(self, rng: Generator, first: Floats, second: Floats) -> Floats:
        # The start of one parent, then the other jobs in the order of the other.
        children = first.copy()
        for child, mate, cut in zip(children, second, rng.integers(self.width, size=len(first))):
            child[cut:] = mate[~np.isin(mate, child[:cut])]
        return children
