"""How the building of a diagram ends early, and what is done about it."""

import math
from collections.abc import Callable

from lotbench.running.run import Run

NO_MEMORY = "the proof would not fit in memory"


class TooLarge(Exception):
    """The diagram would not fit in memory."""


class Stopped(Exception):
    """The time is up."""


class PruningLevel:
    """The cost at which paths are filtered out of a diagram: the target, until a lack of memory
    forces it lower.

    Any level is safe as long as no bound above it is claimed, since every plan that was dropped
    costs at least that much. So a proof that does not fit is given up for a good bound.
    """

    def __init__(self, run: Run, target: Callable[[], float], level: float = math.inf) -> None:
        self._run = run
        self._target = target
        self._level = level
        self.lowerings = 0

    @property
    def level(self) -> float:
        return min(self._level, self._target())

    def lower(self, bound: float, share: float = 0.5) -> None:
        """Lower the level to this share of the way from the bound so far. That way counts as no
        longer than the bound itself.
        """
        self._level = bound + share * min(self.level - bound, bound or math.inf)
        self.lowerings += 1
        self._run.note = NO_MEMORY
