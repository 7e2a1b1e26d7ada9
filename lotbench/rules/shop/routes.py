"""The way of a batch through the stages. Whatever times a batch, or bounds it, reads it here.

Only the checker does not, since it must not share an error with the evaluators.
"""

import itertools
from collections.abc import Container, Iterable
from typing import NamedTuple

Level = tuple[int, ...]
"""Stages that work side by side, each on the whole batch."""
SKIPS, JOINS, OPENS = range(3)
"""What a route does at a stage. It skips it; or the stage joins the level of the one before; or it
opens a level, and so waits for all before it.
"""


class Route(NamedTuple):
    """The stages that a batch visits. All of one level end before any of the next begins."""

    levels: tuple[Level, ...]

    @classmethod
    def straight(cls, stages: int) -> "Route":
        """Through every stage, one after the other."""
        return cls(tuple((stage,) for stage in range(stages)))

    @classmethod
    def through(cls, levels: Iterable[Level], skipped: Container[int]) -> "Route":
        """Through these levels, but for some of their stages."""
        kept = (tuple(stage for stage in level if stage not in skipped) for level in levels)
        return cls(tuple(filter(None, kept)))

    @property
    def stages(self) -> tuple[int, ...]:
        """In rising order."""
        return tuple(itertools.chain(*self.levels))

    def before(self, stage: int) -> tuple[Level, ...]:
        """The levels that must end before this stage begins."""
        return self.levels[: self._level_of(stage)]

    def after(self, stage: int) -> tuple[Level, ...]:
        """The levels that begin after this stage has ended."""
        return self.levels[self._level_of(stage) + 1 :]

    def opens_level(self) -> list[bool]:
        """For each of ``stages``, whether it is the first of its level."""
        return [stage == level[0] for level in self.levels for stage in level]

    def roles(self, stages: int) -> list[int]:
        """For each of the shop's stages, SKIPS, JOINS or OPENS."""
        opens = dict(zip(self.stages, self.opens_level()))
        return [SKIPS if m not in opens else OPENS if opens[m] else JOINS for m in range(stages)]

    def backward(self, stages: int) -> "Route":
        """The same way from its end, with the shop's stages counted from the last."""
        levels = ((stages - 1 - stage for stage in level[::-1]) for level in self.levels[::-1])
        return Route(tuple(map(tuple, levels)))

    def _level_of(self, stage: int) -> int:
        return next(place for place, level in enumerate(self.levels) if stage in level)
