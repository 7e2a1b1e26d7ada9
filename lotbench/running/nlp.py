"""The non-linear programme over real sizes, for a fixed sequence of batches."""

import functools
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.modelling.spaces.space import Sizing
from lotbench.running.run import Run
from lotbench.stopwatch import untimed

SMALLEST = 1e-9
"""The least size, as a share of the mean size."""
VANISHED = 1e-6


class _Spent(Exception):
    pass


@functools.cache
def _thread_pools() -> Any:
    """SLSQP's matrices are small. On a busy machine, threads for them make it 30 times slower."""
    with untimed():
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(user_api="blas")


class Programme:
    """SLSQP on one plan's sizes. Every point that it tries, for slopes too, is scored by the run.

    The variables are the sizes over their mean. The objective is scaled so that its curvature is
    about one, which is where the quasi-Newton matrix starts.
    """

    def __init__(
        self, run: Run, start: Floats, evaluations: float = np.inf, step: float = 1e-7
    ) -> None:
        self.problem = run.problem
        self.run = run
        self.step = step
        self.sizing = sizing = sizing_of(run, start)
        sizes = start[sizing.places]
        self.start = np.maximum(sizes / sizes.mean(), SMALLEST)
        self.stop_at = run.evaluations + evaluations
        self.plan = start
        self._members = sizing.items == np.unique(sizing.items)[:, None]
        """By demand and batch, whether the batch serves that demand."""
        self.fitness = np.inf
        self._scale = 0.0
        self._values: tuple[bytes, Floats] = (b"", np.empty(0))
        self._slopes: tuple[bytes, Floats] = (b"", np.empty(0))

    def solve(self, iterations: int = 200, accuracy: float = 1e-11) -> tuple[Floats, float]:
        """The best plan met, and its fitness."""
        from scipy.optimize import minimize

        batches = len(self.start)
        sizing = self.sizing
        members = self._members
        totals = batches * (sizing.demands[np.unique(sizing.items)] / sizing.demands.sum())
        # A size keeps a little inside its range, so that the probes for slopes do not leave it.
        per_part = batches / sizing.demands.sum()
        is_capped = sizing.most < sizing.demands[sizing.items]
        most = np.where(is_capped, sizing.most * per_part * (1 - 10 * self.step), batches)
        least = (sizing.least * per_part * (1 + 10 * self.step)).clip(SMALLEST, most)
        constraints = [
            {
                "type": "eq",
                "fun": lambda z: (members * z).sum(axis=1) - totals,
                "jac": lambda _: members.astype(float),
            },
            {
                "type": "ineq",
                "fun": lambda z: -self.values(z)[1:],
                "jac": lambda z: -self.slopes(z)[1:],
            },
        ]
        with suppress(_Spent), _thread_pools().limit(limits=1), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of steps clipped to the bounds
            self.values(self.start)
            if batches > len(totals):
                minimize(
                    lambda z: self.values(z)[0],
                    self.start,
                    jac=lambda z: self.slopes(z)[0].copy(),
                    method="SLSQP",
                    bounds=list(zip(least, most)),
                    constraints=constraints,
                    options={"maxiter": iterations, "ftol": accuracy * batches**2},
                )
        return self.plan, self.fitness

    def values(self, z: Floats) -> Floats:
        """The objective, then the constraints."""
        if self._values[0] != z.tobytes():
            self._values = z.tobytes(), self._score(z[None])[0]
        return self._values[1]

    def slopes(self, z: Floats) -> Floats:
        if self._slopes[0] != z.tobytes():
            steps = self.step * np.maximum(z, 0.05)
            change = self._score(z + np.diag(steps)) - self.values(z)
            self._slopes = z.tobytes(), np.ascontiguousarray(change.T / steps)
        return self._slopes[1]

    def _score(self, points: Floats) -> Floats:
        if self.run.evaluations + len(points) > self.stop_at or not np.isfinite(points).all():
            raise _Spent
        points = np.maximum(points, SMALLEST)
        plans = np.tile(self.plan, (len(points), 1))
        plans[:, self.sizing.places] = _meeting_demands(self.sizing, points)
        scores = self.problem.score(plans)
        fitness = self.problem.fitness(scores)
        if fitness[best := fitness.argmin()] < self.fitness:
            self.plan = plans[best]
            self.fitness = float(fitness[best])
        batches = points.shape[1]
        self._scale = self._scale or batches**2 / 2 / (scores.flow_time[0] or 1.0)
        # Aiming inside the tolerance keeps SLSQP's own small errors feasible.
        limits = (scores.constraints + TOLERANCE / 2) * batches**2
        return np.column_stack([scores.flow_time * self._scale, limits])


def sizing_of(run: Run, plan: Floats) -> Sizing:
    """A space of the user's own that calls itself continuous has plans of sizes only."""
    space: Any = run.problem.space
    if hasattr(space, "sizing_of"):
        return space.sizing_of(plan)
    places = np.arange(len(plan))
    ends = np.full((2, len(plan)), [[0.0], [np.inf]])
    return Sizing(places, np.zeros_like(places), np.array([space.parts]), *ends)


def _meeting_demands(sizing: Sizing, sizes: Floats) -> Floats:
    """Rows of sizes, scaled so that each demand is met."""
    if len(sizing.demands) == 1:  # the usual case, which SLSQP asks for at every point
        return sizes * (sizing.demands[0] / sizes.sum(axis=1, keepdims=True))
    scaled = np.empty_like(sizes)
    for item in np.unique(sizing.items):
        own = sizes[:, sizing.items == item]
        scaled[:, sizing.items == item] = own * (
            sizing.demands[item] / own.sum(axis=1, keepdims=True)
        )
    return scaled


def rescaled(run: Run, plan: Floats) -> Floats:
    """The plan with its sizes scaled so that each demand is met."""
    sizing = sizing_of(run, plan)
    plan = plan.copy()
    plan[sizing.places] = _meeting_demands(sizing, plan[None, sizing.places])[0]
    return plan


def without_vanished(run: Run, plan: Floats) -> Floats:
    """The plan less the batches that have shrunk to nothing."""
    sizing = sizing_of(run, plan)
    sizes = plan[sizing.places]
    means = sizing.demands[sizing.items] / np.bincount(sizing.items)[sizing.items]
    return rescaled(run, plan.reshape(len(sizes), -1)[sizes > VANISHED * means].ravel())
