"""The search for the multipliers of the bound on real sizes."""

from collections.abc import Callable

import numpy as np

from lotbench.algorithms.exact.cutting_planes import Domain, Oracle, Policy, Search
from lotbench.algorithms.exact.real_sizes.lagrangian import Relaxation
from lotbench.modelling.arrays import Floats

MOST_CUTS = 150
POLICY = Policy(
    growth=2.0, good_gain=0.5, shrinkage=0.8, bad_loss=1.0, worthwhile=0.02, widest_gap=1.0
)
FIRST_RADII = (0.005, 0.2)
"""A search begins with the radius at which the last one ended, within this range."""
SLACK_DATE = 1e3
"""A due date so many times a good plan's span needs no multiplier."""


class MultiplierSearch:
    """Improves the multipliers of one relaxation, for one branch after the other."""

    def __init__(self, relaxation: Relaxation, value: float, span: float) -> None:
        """``value`` and ``span`` are about those of a good plan, and set the units."""
        form = relaxation.form
        self._scale = value
        units = np.full(relaxation.size, max(form.flow_time_weight * form.parts, value / span))
        units[1 : relaxation.first_chain] = value / form.parts
        self._is_free = np.ones(relaxation.size, bool)
        self._is_free[0] = form.machines == 1 and relaxation.longest < SLACK_DATE * span
        # With one machine, a path makes the right number of parts in all.
        self._is_free[1] = form.machines > 1
        lowest = np.zeros(relaxation.size)
        lowest[1 : relaxation.first_chain] = -np.inf
        rows, limits = relaxation.conditions()
        self._domain = Domain(
            np.diag(units),
            np.where(self._is_free, lowest, 0.0),
            np.where(self._is_free, np.inf, 0.0),
            rows * units / units[0],
            limits / units[0],
            relaxation.valid,
        )

    def improve(
        self, oracle: Oracle, multipliers: Floats, radius: float, target: float,
        stop: Callable[[], bool],
    ) -> tuple[Floats, float]:  # fmt: skip
        """Better multipliers, and the radius for the next search to begin with."""
        bound, slope = oracle(multipliers)
        may_gain = slope != 0
        may_gain[0] = slope[0] > 0 or multipliers[0] > 0  # that of the due date is never negative
        if not np.isfinite(bound) or not (may_gain & self._is_free).any():
            return multipliers, radius
        search = Search(self._domain, POLICY, self._scale, multipliers, radius)
        search.learn(multipliers, bound, slope)
        search.climb(oracle, MOST_CUTS, target, stop)
        return search.multipliers, float(np.clip(search.radius, *FIRST_RADII))
