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
    """Sizes in processing order. They are whole, unless the instance says otherwise."""

    def __init__(self, parts: int, max_batches: int | None = None) -> None:
        super().__init__(parts, _room(parts, max_batches), True)
        self.count = 2 ** min(parts - 1, 100)
        self.cap_was_given = max_batches is not None
        self._max_batches = max_batches

    def allow_real_sizes(self) -> None:
        """Called for an instance whose ``integer_sizes`` is false."""
        SizeSpace.__init__(self, self.parts, self._max_batches or self.width, False)

    def batches(self, plan: Floats) -> list[Any]:
        """The sizes."""
        return [int(size) if self.whole else size for size in plan.tolist() if size]

    def plan_from(self, batches: Sequence[Batch]) -> list[float]:
        return [batch.size for batch in batches]

    def all_plans(self) -> Iterable[Sequence[float]]:
        for count in range(self.parts):
            for cuts in itertools.combinations(range(1, self.parts), count):
                yield [end - start for start, end in itertools.pairwise((0, *cuts, self.parts))]


class ChoiceSizes(DecidedSizes):
    """One sequence of batches, each with one of the ``choices``, such as the line that it takes."""

    def __init__(self, parts: int, choices: Sequence[str], max_batches: int | None = None) -> None:
        self.names = [str(name) for name in choices]
        self.cap_was_given = max_batches is not None
        super().__init__({"choice": self.names}, [parts], _room(parts, max_batches))
