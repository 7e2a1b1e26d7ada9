"""How finely to cut in the next pass. The figures here were tuned; no bound rests on them."""

import math

import numpy as np

from lotbench.algorithms.exact.single_machine.layout import Dynamics, Path
from lotbench.algorithms.exact.single_machine.splitting import Fineness
from lotbench.algorithms.exact.single_machine.worth import Worth
from lotbench.rules.rule import Rule

GROWTH = 2.5
"""Of a layer's nodes in one pass."""
COUNTS = 100
"""The first growth, where a state counts batches or the like and is parted value by value."""


class Guide:
    def __init__(self, rule: Rule, dynamics: Dynamics) -> None:
        self._worth = Worth(rule, dynamics)
        self._counters = [state + end for state in rule.counters() for end in (0, dynamics.states)]
        self._passes, self._batches, self._highest_price = 0, 1, 0.0
        self._urge, self._floor = 2.0, 0.0

    def fineness(self, bound: float, cutoff: float, allowance: float) -> tuple[Fineness, float]:
        """And the growth. ``allowance`` is the price of the longest span that is allowed."""
        bound = bound or min(cutoff, 1.0)
        gap, worth = (
            min(cutoff - bound, bound),
            self._worth.by_layer(self._floor * bound / self._batches),
        )
        worth[:, self._counters] = np.where(worth[:, self._counters] > 0, 100 * bound, 0.0)
        # The losses of a path's nodes add up, and should stay well below the gap.
        tolerance = (
            max(gap, 1e-12 * bound) / self._batches / self._urge if self._passes else math.inf
        )
        reach, by_span = 4 * self._worth.scale, 0.1 * self._highest_price
        fine = Fineness(worth, reach, by_span, tolerance, bound + allowance, 0.7 / self._batches)
        return fine, COUNTS if self._counters and self._passes == 1 else GROWTH

    def review(self, path: Path, price: float, gap: float, progress: float, grown: float) -> None:
        """``progress`` is the share of the gap that the pass closed, and ``gap`` what is left."""
        self._passes, self._batches = self._passes + 1, len(path.sizes)
        self._highest_price = max(self._highest_price, price)
        self._worth.learn(path, price, gap or 1.0)
        if progress < 0.3 and grown < 1.7:
            self._urge *= 2
            # At a standstill, something matters that the probes have missed.
            self._floor = max(4 * self._floor, 1e-7) if progress < 0.02 else self._floor / 2
