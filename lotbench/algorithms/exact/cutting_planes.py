"""Kelley's (1960) cutting planes, which look for the multipliers with the highest bound.

A Lagrangian bound is a concave function of its multipliers. Each path that the relaxation returns
gives a plane that lies above that function everywhere. A linear programme finds the highest point
under all the planes so far, within a *trust region* around the best multipliers, and that point is
tried next.

No bound rests on how well this does. Any valid multipliers give a bound.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.tolerances import NO_PROGRESS
from lotbench.modelling.arrays import Floats
from lotbench.stopwatch import untimed

Oracle = Callable[[Floats], tuple[float, Floats]]
"""From valid multipliers, the bound and a subgradient."""
SMALL_RADIUS = 0.05
"""A smaller trust region can promise less, so less is asked of it."""


class Policy(NamedTuple):
    """How the trust region changes, and when the search ends.

    A step's *promise* is the gain that the planes predict for it.
    """

    growth: float
    good_gain: float
    """The radius grows by the first factor after a step that gains this share of its promise."""
    shrinkage: float
    bad_loss: float
    """It shrinks by the first factor after a step that loses this multiple of its promise."""
    worthwhile: float
    widest_gap: float
    """The search ends once a promise is below the first share of the gap to the target. That gap
    counts as at most the second share of the scale.
    """
    radii: tuple[float, float] = (0.0, np.inf)
    """The least and the greatest radius."""


@dataclass(frozen=True)
class Domain:
    """Where the multipliers may lie.

    The search works on a *point*, in whose entries a step of 1 matters about equally.
    """

    units: Floats
    """The square matrix that turns a point into multipliers."""
    lowest: Floats
    highest: Floats
    """The range of each entry of a point."""
    rows: Floats
    limits: Floats
    """Further constraints on a point: rows @ point <= limits."""
    repair: Callable[[Floats], Floats] = np.asarray
    """Makes multipliers valid. The linear programme meets its constraints only nearly."""


class Search:
    """One ascent from some valid multipliers.

    Attributes:
        multipliers: The best so far.
        bound: Theirs.
        radius: That of the trust region, in the units of a point.
    """

    def __init__(
        self, domain: Domain, policy: Policy, scale: float, start: Floats, radius: float
    ) -> None:
        """``scale`` is about the value of a good plan."""
        self._domain = domain
        self._policy = policy
        self._scale = scale
        self._planes: list[Floats] = []
        self._heights: list[float] = []
        self.multipliers = start
        self.bound = -np.inf
        self.radius = radius

    def learn(self, multipliers: Floats, bound: float, slope: Floats) -> None:
        """Take in what the oracle has said of some multipliers."""
        self._planes.append(np.append(-slope @ self._domain.units / self._scale, 1.0))
        self._heights.append((bound - float(multipliers @ slope)) / self._scale)
        if bound > self.bound:
            self.bound = bound
            self.multipliers = multipliers

    def climb(self, oracle: Oracle, steps: int, target: float, stop: Callable[[], bool]) -> None:
        """Take at most so many steps, or until the bound reaches the target. ``learn`` must have
        been told of the start.
        """
        for _ in range(steps):
            if self.bound >= target or stop() or not (proposal := self._propose()):
                return
            trial, promise = proposal
            if promise < self._least_promise(target):
                return
            bound, slope = oracle(trial)
            if not np.isfinite(bound):
                return
            self._resize(bound - self.bound, promise)
            self.learn(trial, bound, slope)

    def _propose(self) -> tuple[Floats, float] | None:
        """The multipliers to try next and their promise, unless the linear programme fails."""
        with untimed():
            from scipy.optimize import linprog

        domain = self._domain
        centre = np.linalg.solve(domain.units, self.multipliers)
        low = (centre - self.radius).clip(domain.lowest, domain.highest)
        high = (centre + self.radius).clip(domain.lowest, domain.highest)
        fixed_rows = np.column_stack([domain.rows, np.zeros(len(domain.rows))])
        found = linprog(
            np.append(np.zeros(len(centre)), -1.0),
            np.vstack([*self._planes, fixed_rows]),
            np.append(self._heights, domain.limits),
            bounds=[*zip(low, high), (None, None)],
        )
        if not found.success:
            return None
        trial = domain.repair(domain.units @ found.x[:-1].clip(low, high))
        return trial, -found.fun * self._scale - self.bound

    def _least_promise(self, target: float) -> float:
        gap = min(target - self.bound, self._policy.widest_gap * self._scale)
        narrowness = min(self.radius / SMALL_RADIUS, 1.0)
        return NO_PROGRESS * self._scale + self._policy.worthwhile * gap * narrowness

    def _resize(self, gain: float, promise: float) -> None:
        policy = self._policy
        if gain > policy.good_gain * promise:
            self.radius *= policy.growth
        elif -gain >= policy.bad_loss * promise:
            self.radius *= policy.shrinkage
        self.radius = float(np.clip(self.radius, *policy.radii))
