"""Looks for the multipliers with the highest bound. No bound rests on how well it does."""

from collections.abc import Callable

import numpy as np

from lotbench.algorithms.exact.real_sizes.lagrangian import Relaxation
from lotbench.modelling.arrays import Floats
from lotbench.stopwatch import untimed

Oracle = Callable[[Floats], tuple[float, Floats]]
"""From valid multipliers, the bound and a subgradient."""
MOST_CUTS = 150


class CuttingPlanes:
    """Kelley's cutting planes, within a trust region around the best multipliers so far."""

    def __init__(self, relaxation: Relaxation, value: float, span: float) -> None:
        """``value`` and ``span`` are about those of a good plan, and set the units."""
        form = relaxation.form
        self._relaxation = relaxation
        self._scale = value
        self._units = np.full(
            relaxation.size, max(form.flow_time_weight * form.parts, value / span)
        )
        self._units[1 : relaxation.first_chain] = value / form.parts
        self._is_free = np.ones(relaxation.size, bool)
        self._is_free[0] = form.machines == 1 and relaxation.longest < 1e3 * span
        # With one machine, a path makes the right number of parts in all.
        self._is_free[1] = form.machines > 1
        self._rows, self._limits = _constraints(relaxation)

    def improve(
        self, oracle: Oracle, multipliers: Floats, radius: float, target: float,
        stop: Callable[[], bool],
    ) -> tuple[Floats, float]:  # fmt: skip
        """Better multipliers, and the radius for the next search to begin with."""
        best, slope = oracle(multipliers)
        rises = np.where(np.arange(len(slope)) == 0, (slope > 0) | (multipliers > 0), slope != 0)
        if not np.isfinite(best) or not (rises & self._is_free).any():
            return multipliers, radius
        with untimed():
            from scipy.optimize import linprog

        units = self._units
        scale = self._scale
        rows = [np.append(-slope * units / scale, 1.0)]
        heights = [(best - multipliers @ slope) / scale]
        objective = np.append(np.zeros(len(units)), -1.0)
        fixed = np.column_stack([self._rows * units / units[0], np.zeros(len(self._rows))])
        for _ in range(MOST_CUTS):
            if best >= target or stop():
                break
            box = (multipliers / units)[:, None] + np.outer(self._is_free, [-radius, radius])
            box[0] = box[0].clip(0)
            box[self._relaxation.first_chain :] = box[self._relaxation.first_chain :].clip(0)
            found = linprog(
                objective,
                np.vstack([*rows, fixed]),
                np.append(heights, self._limits / units[0]),
                bounds=[*box, (None, None)],
            )
            if not found.success:
                break
            hope = -found.fun * scale - best
            if hope < 1e-7 * scale + 0.02 * min(target - best, scale) * min(20 * radius, 1):
                break
            trial = self._relaxation.valid(found.x[:-1].clip(*box.T) * units)
            value, slope = oracle(trial)
            rows.append(np.append(-slope * units / scale, 1.0))
            heights.append((value - trial @ slope) / scale)
            if value > best:
                radius *= 2.0 if value - best > 0.5 * hope else 1.0
                best = value
                multipliers = trial
            elif best - value > hope:
                radius *= 0.8
        return multipliers, float(np.clip(radius, 0.005, 0.2))


def _constraints(relaxation: Relaxation) -> tuple[Floats, Floats]:
    """What ``Relaxation.valid`` enforces, as rows of A x <= b."""
    identity = np.eye(relaxation.size)
    chains = identity[relaxation.first_chain :].reshape(-1, len(relaxation.knots), relaxation.size)
    rise = relaxation.form.flow_time_weight * np.diff(relaxation.knots)
    blocks = [(np.empty((0, relaxation.size)), np.empty(0))]
    for stage, own in enumerate(chains):
        blocks.append((own[1:] - own[:-1], rise))
        if stage + 1 < len(chains):
            blocks.append((own - chains[stage + 1], 0 * relaxation.knots))
        else:
            blocks.append((own - identity[0], relaxation.in_flight))
    rows, limits = zip(*blocks)
    return np.concatenate(rows), np.concatenate(limits)
