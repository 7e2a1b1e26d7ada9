"""How finely to cut in the next pass. The figures here were tuned; no bound rests on them."""

import math

import numpy as np

from lotbench.algorithms.exact.single_machine.layout import Dynamics, Path
from lotbench.algorithms.exact.single_machine.splitting import Fineness
from lotbench.algorithms.exact.single_machine.worth import Worth
from lotbench.modelling.arrays import Floats
from lotbench.rules.checked import CheckedRule

GROWTH = 2.5
"""Of a layer's nodes in one pass."""
COUNTS = 100
"""The first growth, where a state counts batches or the like and is parted value by value."""


class Guide:
    def __init__(self, checked: CheckedRule, dynamics: Dynamics) -> None:
        assert checked.translation
        self.rule, states = checked.rule, dynamics.program.states
        self._worth = Worth(self.rule, dynamics)
        self._modes = np.array(
            [] if checked.own_boxes else checked.translation.modes(), dtype=np.int32
        )
        counters = set(_counters(checked.samples)) - set(self._modes.tolist())
        self._counters = [state + end for state in counters for end in (0, states)]
        self._passes, self._batches, self._highest_price = 0, 1, 0.0
        self._urge, self._floor = 2.0, 0.0

    def fineness(self, bound: float, cutoff: float, allowance: float) -> tuple[Fineness, float]:
        """And the growth. ``allowance`` is the price of the longest span that is allowed."""
        bound = bound if bound > 0 else min(cutoff, 1.0) or 1.0
        gap = min(cutoff - bound, bound)
        worth = self._worth.by_layer(self._floor * bound / self._batches)
        worth[:, self._counters] = np.where(worth[:, self._counters] > 0, 100 * bound, 0.0)
        # The losses of a path's nodes add up, and should stay well below the gap.
        tolerance = (
            max(gap, 1e-12 * bound) / self._batches / self._urge if self._passes else math.inf
        )
        reach, by_span = 4 * self._worth.scale, 0.1 * self._highest_price
        if len(self.rule.form.demands) > 1:
            by_span = 0.0  # the beam keeps the spans apart
        least, grading = bound + allowance, 0.7 / self._batches
        fine = Fineness(worth, reach, by_span, tolerance, least, grading, self._modes)
        parted = self._counters if self._passes == 1 else not self._passes and len(self._modes)
        return fine, COUNTS if parted else GROWTH

    def review(self, path: Path, price: float, gap: float, progress: float, grown: float) -> None:
        """``progress`` is the share of the gap that the pass closed, and ``gap`` what is left."""
        self._passes, self._batches = self._passes + 1, len(path.sizes)
        self._highest_price = max(self._highest_price, price)
        self._worth.learn(path, price, gap or 1.0)
        if progress < 0.3 and grown < 1.7:
            self._urge *= 2
            # At a standstill, something matters that the probes have missed.
            self._floor = max(4 * self._floor, 1e-7) if progress < 0.02 else self._floor / 2


def _counters(samples: Floats) -> list[int]:
    """The states that seem to take several whole values, but few for a number of parts done."""
    states = samples[:, 2:]
    if not len(steps := np.abs(np.diff(states, axis=0))[samples[1:, 1] > 0]):
        return []
    whole = (states == np.floor(states)).all(axis=0) & (np.ptp(states, axis=0) > 0)
    return np.flatnonzero(whole & (np.median(steps, axis=0) <= 1)).tolist()
