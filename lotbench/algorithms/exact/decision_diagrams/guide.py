"""Chooses how finely to split in the next pass. The figures here were tuned, and no bound rests on
them.
"""

import math

import numpy as np

from lotbench.algorithms.exact.decision_diagrams.layout import Dynamics, Path
from lotbench.algorithms.exact.decision_diagrams.sensitivity import Sensitivity
from lotbench.algorithms.exact.decision_diagrams.splitting import Fineness
from lotbench.algorithms.exact.tolerances import LONG_SUM, NO_PROGRESS
from lotbench.modelling.arrays import Floats
from lotbench.rules.verification.checked import CheckedRule

GROWTH = 2.5
"""By how much a layer's nodes may grow in one pass."""
COUNTS = 100
"""The growth in one early pass, where a state counts batches or the like, and is split value by
value.
"""


class RefinementGuide:
    """Learns from each pass which states matter, and how strictly to split by them."""

    def __init__(self, checked: CheckedRule, dynamics: Dynamics) -> None:
        assert checked.translation
        self.rule = checked.rule
        states = dynamics.program.states
        self._sensitivity = Sensitivity(self.rule, dynamics)
        self._modes = np.array(
            [] if checked.own_boxes else checked.translation.discrete_states(), dtype=np.int32
        )
        counters = set(_counters(checked.samples)) - set(self._modes.tolist())
        self._counters = [state + end for state in counters for end in (0, states)]
        self._passes = 0
        self._batches = 1
        self._highest_multiplier = 0.0
        self._strictness = 2.0
        self._floor = 0.0

    def fineness(self, bound: float, cutoff: float, allowance: float) -> tuple[Fineness, float]:
        """The settings for the next pass, and the growth that it may have. ``allowance`` turns a
        bound into a Lagrangian cost.
        """
        bound = bound if bound > 0 else min(cutoff, 1.0) or 1.0
        gap = min(cutoff - bound, bound)
        sensitivity = self._sensitivity.by_layer(self._floor * bound / self._batches)
        sensitivity[:, self._counters] = np.where(
            sensitivity[:, self._counters] > 0, 100 * bound, 0.0
        )
        # The losses of a path's nodes add up, and should stay well below the gap.
        tolerance = (
            max(gap, LONG_SUM * bound) / self._batches / self._strictness
            if self._passes
            else math.inf
        )
        reach = 4 * self._sensitivity.scale
        by_span = 0.1 * self._highest_multiplier
        if len(self.rule.form.demands) > 1:
            by_span = 0.0  # the beam keeps the spans apart
        least = bound + allowance
        grading = 0.7 / self._batches
        fineness = Fineness(sensitivity, reach, by_span, tolerance, least, grading, self._modes)
        parted = self._counters if self._passes == 1 else not self._passes and len(self._modes)
        return fineness, COUNTS if parted else GROWTH

    def review(
        self, path: Path, multiplier: float, gap: float, progress: float, grown: float
    ) -> None:
        """Learn from a pass, given its shortest path. ``progress`` is the share of the gap that it
        closed, ``gap`` what is left, and ``grown`` the factor by which its nodes grew.
        """
        self._passes = self._passes + 1
        self._batches = len(path.sizes)
        self._highest_multiplier = max(self._highest_multiplier, multiplier)
        self._sensitivity.learn(path, multiplier, gap or 1.0)
        if progress < 0.3 and grown < 1.7:
            self._strictness *= 2
            # At a standstill, something matters that the probes have missed.
            self._floor = max(4 * self._floor, NO_PROGRESS) if progress < 0.02 else self._floor / 2


def _counters(samples: Floats) -> list[int]:
    """The states that seem to take several whole values, but few for a number of parts done."""
    states = samples[:, 2:]
    if not len(steps := np.abs(np.diff(states, axis=0))[samples[1:, 1] > 0]):
        return []
    whole = (states == np.floor(states)).all(axis=0) & (np.ptp(states, axis=0) > 0)
    return np.flatnonzero(whole & (np.median(steps, axis=0) <= 1)).tolist()
