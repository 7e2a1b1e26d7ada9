"""The way of a batch through the stages. Whatever times a batch, or bounds it, reads it here.

Only the checker does not, since it must not share an error with the evaluators.
"""

import itertools
from typing import NamedTuple

Level = tuple[int, ...]
"""Stages that work side by side, each on the whole batch."""


class Route(NamedTuple):
    """The stages that a batch visits. All of one level end before any of the next begins."""

    levels: tuple[Level, ...]

    @classmethod
    def straight(cls, stages: int) -> "Route":
        """Through every stage, one after the other."""
        return cls(tuple((stage,) for stage in range(stages)))

    @property
    def stages(self) -> tuple[int, ...]:
        """In the order of their levels, which is that in which the rule is run for them."""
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

    def _level_of(self, stage: int) -> int:
        return next(place for place, level in enumerate(self.levels) if stage in level)
