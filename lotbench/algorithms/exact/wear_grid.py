"""Bounds for wear with real sizes, by randomised rounding of the cuts between batches to a grid.

Round all cuts of a real plan with one random offset. Each then errs by nothing on average, so the
flow time rises on average only by a term in the square of the cell. Some plan on the grid is no
worse than that average. So the grid's optimum, less that term, is a bound. ``docs/exact.md``
derives it.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.cost_weights import CostWeights, arc_weights
from lotbench.algorithms.exact.decision_diagrams.any_rule import bounds_for, dynamics_of
from lotbench.algorithms.exact.decision_diagrams.layout import Dynamics, Path
from lotbench.algorithms.exact.decision_diagrams.refinement import Goal
from lotbench.algorithms.exact.tolerances import CLOSE_FOR_REAL_SIZES, SHORT_SUM
from lotbench.modelling.arrays import TOLERANCE
from lotbench.problems.deterioration import MOST_WEAR, Constants
from lotbench.rules.problem import State, StepRule
from lotbench.rules.shop.rule import Rule
from lotbench.rules.verification.checked import CheckedRule
from lotbench.running.run import Run

NUDGE = 1e-6
"""The relative step of a finite difference, and how near a limit must be to count as binding."""
CELLS = (200, 600, 1600, 4000)
OVERRUN = 0.02
"""Rounding may take the use past its limit by this share, at most."""
KNEE = 0.01
"""Below this share of the limit, wear with a shape under 2 is replaced by its tangent."""


class Grid(NamedTuple):
    """An instance whose parts are cells."""

    parts: int
    cell: float
    k: Constants
    knee: float
    use_limit: float
    lag: float
    """Of the use that counts for wear behind the true one, in parts of the last batch."""


def time_per_part(grid: Grid, use: float) -> float:
    """A time per part that is never above the model's, is convex up to the limit, and has a bounded
    curvature.
    """
    k = grid.k
    shape = grid.k.shape
    tangent = k.wear_time * shape * (grid.knee / k.scale) ** (shape - 1) / k.scale
    age = min(max(use, grid.knee) / k.scale, MOST_WEAR ** (1 / shape))
    return k.first + k.wear_time * age**shape + tangent * min(use - grid.knee, 0.0)


class OnGrid(StepRule):
    """Wear as a step rule on cells. Its states are the use, and the part of it that is sure to have
    caused wear.
    """

    @staticmethod
    def start(instance: Grid) -> State:
        return 0.0, 0.0

    @staticmethod
    def step(instance: Grid, state: State, size: float, done: float) -> tuple[float, float, State]:
        time = time_per_part(instance, state[1])
        parts = size * instance.cell
        following = state[0] + time * parts, state[0] + time * (parts - instance.lag)
        return instance.k.setup, time * parts, following

    @staticmethod
    def limits(instance: Grid, state: State) -> tuple[float, ...]:
        return (state[1] / instance.use_limit - 1,)

    @staticmethod
    def boxes(
        instance: Grid, low: State, high: State, size: float, done: float
    ) -> tuple[float, float, State, State]:
        return (*_step(instance, low, size, done), (math.inf, math.inf))


_step = OnGrid.step


class Relaxation(NamedTuple):
    """A problem on a grid whose least cost, less ``offset``, bounds the real one."""

    checked: CheckedRule
    dynamics: Dynamics
    longest: float
    offset: float


def certify(run: Run) -> None:
    """Certify bounds from finer and finer grids, while there is time and a gap."""
    k = run.problem.constants
    longest = run.problem.longest_span
    multipliers = _multipliers(run)
    for cells in CELLS:
        tried = [
            unbiased(k, longest, cells, *pair) for pair in dict.fromkeys([multipliers, (0.0, 0.0)])
        ]
        if cells == CELLS[1] and (run.lower_bound or 0) < 0.99 * run.best_flow_time:
            tried.append(rounded_up(k, longest, cells))  # where wear is very strong, it does better
        for relaxation in filter(None, tried):
            if run.done or (run.lower_bound or 0) > (1 - CLOSE_FOR_REAL_SIZES) * run.best_flow_time:
                return
            for bound in bounds(run, relaxation, run.best_flow_time):
                run.certify(min(bound, run.best_flow_time * (1 - 10 * TOLERANCE)))


def bounds(run: Run, relaxation: Relaxation, best: float) -> Iterator[float]:
    """The rising bounds of one relaxation. ``best`` is the value of the best real plan."""
    rule, dynamics, longest, offset = relaxation
    least = top = best + offset

    def offer(paths: list[Path], _: int) -> None:
        nonlocal least
        for path in paths:
            steps = rule.rule.walk(path.batches)
            ends = np.cumsum(path.sizes).tolist()
            charges = [
                arc_weights(dynamics.weights, np.array(s[:4]), *cuts, cuts[1] == dynamics.parts)
                for s, cuts in zip(steps, pairwise([0, *ends]))
            ]
            cost, span = map(sum, zip(*charges))
            if span <= longest and len(steps) == len(ends) and max(s.limit for s in steps) <= 0:
                least = min(least, cost)

    def target() -> float:
        """The grid's own optimum is not worth pinning down to the last digits."""
        return least - 0.05 * (top - least) - CLOSE_FOR_REAL_SIZES / 5 * min(best, least)

    goal = Goal(relaxation.checked, dynamics.weights, longest, target, offer)
    return (bound - offset for bound in bounds_for(run, dynamics, goal))


def rounded_up(k: Constants, longest: float, cells: int) -> Relaxation:
    """The cruder relaxation in which every cut is rounded up. One cell then comes off each delay,
    and off the use.
    """
    cell = k.parts / cells
    rule = CheckedRule(Rule(OnGrid, Grid(cells, cell, k, 0.0, k.use_limit, cell)))
    weights = (k.parts - cell, -cell, 0.0) if k.published else (-cell, 0.0, cell)
    return Relaxation(
        rule, dynamics_of(rule, CostWeights(*weights, -cell, cell)), longest * (1 + SHORT_SUM), 0.0
    )


def unbiased(
    k: Constants, longest: float, cells: int, by_span: float, by_use: float
) -> Relaxation | None:
    """With multipliers on the span and on the use before the last batch; None on too coarse a grid.

    h is the cell and n the parts. T and p are the longest and the shortest time per part, and g1
    and g2 bound its slope and its curvature in the use. Rounding moves any use by at most A h.
    """
    n = k.parts
    h = k.parts / cells
    knee = KNEE * k.scale if 1 < k.shape < 2 else 0.0
    grid = Grid(cells, h, k, knee, k.use_limit, 0.0)
    most = k.use_limit * (1 + OVERRUN)
    for _ in range(20):
        most = min(most, max(n * time_per_part(grid, most), knee))
    T = time_per_part(grid, most)
    p = time_per_part(grid, 0.0)
    if p < k.first / 2:
        return None
    G = T / p
    A = T + (G - 1) * T + G * (T - p)
    if A * h > OVERRUN * k.use_limit:
        return None
    g1 = k.wear_time * k.shape * (most / k.scale) ** (k.shape - 1) / k.scale
    steepest = (knee or most) / k.scale
    g2 = k.wear_time * k.shape * (k.shape - 1) * steepest ** (k.shape - 2) / k.scale**2
    on_use = G * (n * n * g1 + by_use + by_span * (1 + g1 * n)) + by_span
    rebate = h * h * (T / 2 + 2 * g1 * A * (n + on_use))
    constant = h * h * (T - p + 2 * g1 * A * n + g2 * A * A * n * (n + on_use)) / 2
    rule = CheckedRule(Rule(OnGrid, grid._replace(use_limit=k.use_limit + A * h)))
    weights = (n + by_span, -h, 0.0) if k.published else (by_span, 0.0, h)
    dynamics = dynamics_of(rule, CostWeights(*weights, by_span, h, early=by_use, rebate=rebate))
    offset = constant + by_span * longest + by_use * k.use_limit
    return Relaxation(rule, dynamics, longest + h * (A * (1 + g1 * n) + T), offset)


def _multipliers(run: Run) -> tuple[float, float]:
    """Lagrange multipliers for the span and the use, estimated from the slopes at the best plan.
    Any from 0 up would be valid.
    """
    problem = run.problem
    best = run.best_plan
    if best is None or len(best) < 2:
        return 0.0, 0.0
    shifts = NUDGE * best.min() * (np.eye(len(best))[:-1] - np.eye(len(best))[-1])
    flow_time, span, excess = problem.measure(best + np.vstack([0 * best, shifts]))
    limits = np.array([span - problem.longest_span, excess * problem.constants.scale])
    binding = limits[:, 0] > -NUDGE * span[0]
    multipliers = np.zeros(2)
    slopes = (limits[binding, 1:] - limits[binding, :1]).T
    multipliers[binding] = np.linalg.lstsq(slopes, flow_time[0] - flow_time[1:])[0].clip(0)
    return float(multipliers[0]), float(multipliers[1])
