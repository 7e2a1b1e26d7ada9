"""The compiled spaces, as a ``ShopProblem`` names them."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

from lotbench.modelling.arrays import Floats
from lotbench.modelling.schedule import Batch
from lotbench.modelling.spaces.decided import DecidedSizes
from lotbench.modelling.spaces.sizes import SizeSpace


def _room(parts: int, max_batches: int | None) -> int:
    return min(max_batches or 4 * math.isqrt(parts) + 2, parts)


class Sizes(SizeSpace):
    """The space of batch sizes in processing order, for a ``ShopProblem``.

    Sizes are whole, unless the instance has a field ``integer_sizes`` that is false.

    Args:
        parts: The demand, to which the sizes add up.
        max_batches: The most batches that a searcher's vector can give.

    Example:
        >>> import lotbench
        >>> list(lotbench.Sizes(3).all_plans())
        [[3], [1, 2], [2, 1], [1, 1, 1]]
    """

    def __init__(self, parts: int, max_batches: int | None = None) -> None:
        super().__init__(parts, _room(parts, max_batches), True)
        self.count = 2 ** min(parts - 1, 100)
        self.cap_was_given = max_batches is not None
        self._max_batches = max_batches

    def allow_real_sizes(self) -> None:
        """Called for an instance whose ``integer_sizes`` is false."""
        SizeSpace.__init__(self, self.parts, self._max_batches or self.width, False)

    def batches(self, plan: Floats) -> list[Any]:
        """The batches of a plan.

        Args:
            plan: One row.

        Returns:
            Their sizes, in processing order.
        """
        return [int(size) if self.whole else size for size in plan.tolist() if size]

    def plan_from(self, batches: Sequence[Batch]) -> list[float]:
        """Read a plan off a schedule.

        Args:
            batches: The schedule's, in processing order.

        Returns:
            The plan that has these batches.
        """
        return [batch.size for batch in batches]

    def all_plans(self) -> Iterable[Sequence[float]]:
        """List the plans with whole sizes.

        Returns:
            All 2^(parts - 1), whatever ``max_batches`` is.
        """
        for count in range(self.parts):
            for cuts in itertools.combinations(range(1, self.parts), count):
                yield [end - start for start, end in itertools.pairwise((0, *cuts, self.parts))]


class ChoiceSizes(DecidedSizes):
    """The space of batches that each have a size and a choice, such as the line that they take.

    A plan is pairs of a choice's index and a size, in one sequence.

    Args:
        parts: The demand, to which the sizes add up.
        choices: The names of the choices. They are kept in ``names``.
        max_batches: The most batches that a searcher's vector can give.
    """

    def __init__(self, parts: int, choices: Sequence[str], max_batches: int | None = None) -> None:
        self.names = [str(name) for name in choices]
        self.cap_was_given = max_batches is not None
        self._max_batches = max_batches
        super().__init__({"choice": self.names}, [parts], _room(parts, max_batches))

    def allow_real_sizes(self) -> None:
        """Called for an instance whose ``integer_sizes`` is false."""
        slots = self._max_batches or self.width // 2
        DecidedSizes.__init__(self, self.decisions, self.demands, slots, whole=False)
