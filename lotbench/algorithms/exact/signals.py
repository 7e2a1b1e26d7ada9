"""How the making of a graph ends early, and what is done about it."""

import math
from collections.abc import Callable

from lotbench.running.run import Run

NO_MEMORY = "the proof would not fit in memory"


class TooLarge(Exception):
    """It would not fit in memory."""


class Stopped(Exception):
    """The time is up."""


class Aim:
    """The level at which a graph is pruned: the target, until memory forces it lower.

    Any level is safe as long as no bound above it is claimed. So a proof that does not fit is given
    up for a better bound.
    """

    def __init__(self, run: Run, target: Callable[[], float], level: float = math.inf) -> None:
        self._run, self._target, self._level = run, target, level
        self.retreats = 0

    @property
    def level(self) -> float:
        return min(self._level, self._target())

    def retreat(self, bound: float, share: float = 0.5) -> None:
        """To this share of the way from the bound so far, or at most of the bound itself."""
        self._level = bound + share * min(self.level - bound, bound or math.inf)
        self.retreats += 1
        self._run.note = NO_MEMORY
