"""The non-linear programme over real sizes, for a fixed number of batches."""

import functools
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from lotbench.modelling.arrays import TOLERANCE, Floats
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
        self.start = np.maximum(start / start.mean(), SMALLEST)
        self.stop_at = run.evaluations + evaluations
        self.sizes = start
        self.fitness = np.inf
        self._scale = 0.0
        self._values: tuple[bytes, Floats] = (b"", np.empty(0))
        self._slopes: tuple[bytes, Floats] = (b"", np.empty(0))

    def solve(self, iterations: int = 200, accuracy: float = 1e-11) -> tuple[Floats, float]:
        """The best sizes met, and their fitness."""
        from scipy.optimize import minimize

        batches = len(self.start)
        constraints = [
            {"type": "eq", "fun": lambda z: z.sum() - batches, "jac": np.ones_like},
            {
                "type": "ineq",
                "fun": lambda z: -self.values(z)[1:],
                "jac": lambda z: -self.slopes(z)[1:],
            },
        ]
        with suppress(_Spent), _thread_pools().limit(limits=1), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of steps clipped to the bounds
            self.values(self.start)
            if batches > 1:
                minimize(
                    lambda z: self.values(z)[0],
                    self.start,
                    jac=lambda z: self.slopes(z)[0].copy(),
                    method="SLSQP",
                    bounds=[(SMALLEST, batches)] * batches,
                    constraints=constraints,
                    options={"maxiter": iterations, "ftol": accuracy * batches**2},
                )
        return self.sizes, self.fitness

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
        sizes = points * (self.problem.instance.parts / points.sum(axis=1, keepdims=True))
        scores = self.problem.score(sizes)
        fitness = self.problem.fitness(scores)
        if fitness[best := fitness.argmin()] < self.fitness:
            self.sizes = sizes[best]
            self.fitness = float(fitness[best])
        batches = points.shape[1]
        self._scale = self._scale or batches**2 / 2 / scores.flow_time[0]
        # Aiming inside the tolerance keeps SLSQP's own small errors feasible.
        limits = (scores.constraints + TOLERANCE / 2) * batches**2
        return np.column_stack([scores.flow_time * self._scale, limits])


def without_vanished(sizes: Floats) -> Floats:
    """The plan less the batches that have shrunk to nothing."""
    kept = sizes[sizes > VANISHED * sizes.mean()]
    return kept * (sizes.sum() / kept.sum())
