"""The multipliers of a line on which some stages work side by side.

A part's chain then passes only one stage of each level. So Y alone does not settle the weights. The
multipliers are instead, by stage and knot, the weight that has *entered* the stage and the weight
that has *left* it. What leaves one level enters the next, and what has entered a stage and not left
it goes on along that stage to the next batch.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from lotbench.algorithms.exact.real_sizes.lagrangian import ENTERED, LEFT, Relaxation
from lotbench.modelling.arrays import Floats
from lotbench.rules.shop.form import Form


class FlowRelaxation(Relaxation):
    """After those of the due date and the items, its multipliers are by ENTERED or LEFT, stage and
    knot.
    """

    def __init__(self, form: Form, longest: float, pieces: int) -> None:
        super().__init__(form, longest, pieces)
        self.size = self.first_chain + 2 * form.stage_count * len(self.knots)
        self._levels = [list(level) for level in form.levels]

    def first_multipliers(self, loads: Floats) -> Floats:
        """All chains pass the busiest stage of each level, and stay on the busiest of all."""
        multipliers = np.zeros(self.size)
        flows = self._flows_in(multipliers)
        entered = self._all_parts
        for level in self._levels:
            stage = level[int(loads[level].argmax())]
            flows[ENTERED, stage] = entered
            entered = entered - self.in_flight if stage == loads.argmax() else entered
            flows[LEFT, stage] = entered
        return self.valid(multipliers)

    def valid(self, multipliers: Floats) -> Floats:
        multipliers = multipliers.copy()
        multipliers[0] = max(multipliers[0], 0.0)
        flows = self._flows_in(multipliers)
        steps = np.diff(flows, prepend=0.0).clip(0)
        arriving = np.diff(self._all_parts + multipliers[0], prepend=0.0)
        served = self._all_parts - self.in_flight
        for level in self._levels:
            flows[ENTERED, level] = (_shares(steps[ENTERED, level]) * arriving).cumsum(axis=1)
            left = np.zeros(len(level))
            for knot in range(len(self.knots)):
                room = (flows[ENTERED, level, knot] - left).clip(0)
                leaving = np.minimum(steps[LEFT, level, knot], room)
                # A date's parts, and no others, leave the last level at that date.
                needed = max(served[knot] - left.sum(), 0.0)
                if level is self._levels[-1] and leaving.sum() > needed:
                    leaving *= needed / leaving.sum()
                elif leaving.sum() < needed:
                    leaving += _shares(room - leaving) * (needed - leaving.sum())
                flows[LEFT, level, knot] = left = left + leaving
            arriving = np.diff(flows[LEFT, level].sum(axis=0), prepend=0.0)
        return multipliers

    def conditions(self) -> tuple[Floats, Floats]:
        identity = np.eye(self.size)
        entered, left = identity[self.first_chain :].reshape(2, -1, len(self.knots), self.size)
        rows = [-np.diff(flow, axis=1, prepend=0.0) for flow in (entered, left)]
        rows = [each.reshape(-1, self.size) for each in (*rows, left - entered)]
        limits = [np.zeros(len(each)) for each in rows]
        balances = [
            (entered[self._levels[0]].sum(axis=0) - identity[0], self._all_parts),
            (left[self._levels[-1]].sum(axis=0), self._all_parts - self.in_flight),
        ]
        for earlier, later in itertools.pairwise(self._levels):
            balances.append(
                (entered[later].sum(axis=0) - left[earlier].sum(axis=0), 0 * self.knots)
            )
        for row, value in balances:
            rows += [row, -row]
            limits += [value, -value]
        return np.vstack(rows), np.concatenate(limits)

    def _flows(self, multipliers: Floats) -> Floats:
        return self._flows_in(multipliers)

    def _flows_in(self, multipliers: Floats) -> Floats:
        return multipliers[self.first_chain :].reshape(2, -1, len(self.knots))

    def _entered_at_end(self, flows: Floats, total: float) -> Floats:
        """The last batch takes along all that is still on an earlier level."""
        entered = flows[ENTERED, :, -1].copy()
        for level in self._levels:
            entered[level[-1]] += total - entered[level].sum()
        return entered

    def _add_slopes(self, slope: Floats, by_flows: Floats, by_end: Floats) -> None:
        self._flows_in(slope)[:] += by_flows
        for level in self._levels:
            self._flows_in(slope)[ENTERED, level, -1] += by_end[level] - by_end[level[-1]]
            slope[0] += by_end[level[-1]]


def _shares(weights: Floats | Sequence[float]) -> Floats:
    """Along the first axis, shares that add up to 1. Where all weights are 0, they are even."""
    weights = np.asarray(weights) + 1e-200
    return np.asarray(weights / weights.sum(axis=0))
