"""A lower bound for the flow shop in which the bottleneck may move.

A part's flow time is at least any chain of operations and setups from its batch on the first
machine to the last batch on the last. Y_m(c) says how many of the first c parts take their chain
along a machine up to m. Any Y that rises with m, and by at most one for each part, describes real
chains, and makes the bound a shortest path. Y is chosen by cutting planes. A Lagrange multiplier on
the due date acts as so many more parts that start with the first batch.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lotbench.algorithms.exact.flow_shop import batches
from lotbench.algorithms.exact.flow_shop.batches import Batches, Weights
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.flow_shop.evaluator import SETUP

FALL = 12.0
"""How steeply Y may fall. Steeper would cost more in allowances than it gains."""
Stop = Callable[[], bool]


class ChainShares(NamedTuple):
    """A piecewise linear Y, and the multiplier of the due date."""

    knots: Floats
    """As shares of the demand."""
    values: Floats
    """Y at the knots, for 1 to all machines but one, as shares of the demand."""
    multiplier: float


class Solved(NamedTuple):
    """A diagram with its shortest paths under one Y: by node, the least cost to go and the arc that
    gives it.
    """

    diagram: Batches
    weights: Weights
    ahead: Floats
    choices: Ints
    offset: float
    """What comes off a path's cost to give the bound."""

    @property
    def bound(self) -> float:
        return float(self.ahead[0]) * (1 - 1e-11) - self.offset


def weights_of(problem: Any, diagram: Batches, chain_shares: ChainShares) -> Weights:
    """Y at every cell of a diagram's grid."""
    parts = problem.instance.parts
    setups = problem.constants.machines[SETUP].copy()
    along = np.linspace(0, 1, round(parts / diagram.cell) + 1)
    inner = [np.interp(along, chain_shares.knots, column) for column in chain_shares.values.T]
    shares = parts * np.column_stack([0 * along, *inner, along + chain_shares.multiplier])
    steep = np.abs(np.diff(shares, axis=0)).max(axis=1) / diagram.cell
    return Weights(shares, np.maximum(np.append(steep, 1), np.append(1, steep)), setups)


def solve(problem: Any, diagram: Batches, chain_shares: ChainShares) -> Solved:
    weights = weights_of(problem, diagram, chain_shares)
    ahead = np.empty(len(diagram.done))
    choices = np.empty(len(diagram.done), np.int64)
    batches.to_go(diagram, weights, ahead, choices)
    offset = (
        problem.instance.parts
        * chain_shares.multiplier
        * (problem.longest_span + weights.setups[0])
    )
    return Solved(diagram, weights, ahead, choices, offset)


def first_chain_shares(problem: Any, cells: int) -> ChainShares:
    """A first Y, with all chains along the machine that is slowest for a single part. Its knots lie
    on the grid.
    """
    machines = problem.constants.machines.shape[1]
    count = min(max(120 // machines, 4), 24)
    knots = np.unique(np.round(cells * np.linspace(0, 1, count + 1) ** 1.3)) / cells
    slowest = int(np.argmax(problem.instance.processing_times))
    return ChainShares(knots, np.outer(knots, np.arange(machines - 1) >= slowest), 0.0)


class CuttingPlanes:
    """Maximises the bound over Y and the multiplier, by Kelley's method. Each shortest path's cost
    is linear in those, and lies above the bound everywhere.
    """

    def __init__(self, problem: Any, start: ChainShares, scale: float) -> None:
        self.problem = problem
        self.best = start
        self.scale = scale
        self._rules, self._limits = _rules(start.knots, start.values.shape[1])

    def improve(self, diagram: Batches, steps: int, stop: Stop) -> ChainShares:
        """Maximise the least of the planes so far, within a box around the best point."""
        from scipy.optimize import linprog

        planes: list[Floats] = []
        chain_shares = self.best
        highest = -np.inf
        reach = 0.1
        for _ in range(steps):
            solved = solve(self.problem, diagram, chain_shares)
            if not np.isfinite(solved.bound):
                break
            slopes = self._slopes(solved, chain_shares) / self.scale
            planes.append(
                np.append(slopes, solved.bound / self.scale - slopes @ _flat(chain_shares))
            )
            if solved.bound > highest:
                self.best = chain_shares
                highest = solved.bound
                reach = min(1.5 * reach, 1.0)
            else:
                reach = max(0.93 * reach, 0.003)
            cuts = np.array(planes)
            centre = _flat(self.best)
            box = reach * (1 + 2 * self.best.multiplier)
            found = linprog(
                np.append(0 * centre, -1.0),
                np.block(
                    [
                        [-cuts[:, :-1], np.ones((len(cuts), 1))],
                        [self._rules, 0 * self._limits[:, None]],
                    ]
                ),
                np.append(cuts[:, -1], self._limits),
                bounds=[*zip((centre - box).clip(0), (centre + box).clip(max=1e4)), (None, None)],
            )
            if stop() or not found.success or -found.fun - highest / self.scale < 2e-5 * reach:
                break
            chain_shares = _valid(chain_shares.knots, found.x[:-1])
        return self.best

    def _slopes(self, solved: Solved, chain_shares: ChainShares) -> Floats:
        """The slopes of the shortest path's cost in Y and the multiplier, leaving out its
        allowances.
        """
        diagram = solved.diagram
        setups = solved.weights.setups
        by_cell = np.zeros_like(solved.weights.shares)
        node = 0
        while (arc := solved.choices[node]) >= 0:
            done = diagram.done[node]
            node = diagram.targets[arc]
            by_cell[done, 1:] += diagram.times[arc] + setups
            by_cell[done, :-1] -= setups
            if (end := diagram.done[node]) < len(by_cell) - 1:
                by_cell[end, :-1] -= diagram.times[arc]
        along = np.linspace(0, 1, len(by_cell))
        hats = np.array(
            [np.interp(along, chain_shares.knots, row) for row in np.eye(len(chain_shares.knots))]
        )
        by_lagrangian = by_cell[:, -1].sum() - self.problem.longest_span - setups[0]
        return self.problem.instance.parts * np.append(hats @ by_cell[:, 1:-1], by_lagrangian)


def _flat(chain_shares: ChainShares) -> Floats:
    return np.append(chain_shares.values, chain_shares.multiplier)


def _valid(knots: Floats, point: Floats) -> ChainShares:
    """The nearest valid Y to a solution of the linear programme. The solver meets its constraints
    only nearly, and the bound needs them exactly.
    """
    multiplier = max(float(point[-1]), 0.0)
    values = np.maximum.accumulate(point[:-1].reshape(len(knots), -1).clip(0), axis=1)
    values[0] = multiplier
    for knot in range(1, len(knots)):
        values[knot] = np.minimum(values[knot], values[knot - 1] + knots[knot] - knots[knot - 1])
    return ChainShares(knots, values, multiplier)


def _rules(knots: Floats, columns: int) -> tuple[Floats, Floats]:
    """The constraints on Y, as a matrix and its right-hand sides: it starts at the multiplier,
    rises with the machine, and rises by at most one for each part.
    """
    steps = np.kron(np.diff(np.eye(len(knots)), axis=0), np.eye(columns))
    gaps = np.repeat(np.diff(knots), columns)
    order = np.kron(np.eye(len(knots)), -np.diff(np.eye(columns), axis=0)) if columns else steps
    first = np.eye(columns, len(knots) * columns)
    blocks = [
        (steps, 0 * gaps, gaps),
        (-steps, -3 * FALL * gaps, FALL * gaps),
        (order, np.zeros(len(order)), np.zeros(len(order))),
        (first, -np.ones(columns), np.zeros(columns)),
        (-first, np.ones(columns), np.zeros(columns)),
    ]
    rules = np.vstack([np.column_stack([rows, by_lagrangian]) for rows, by_lagrangian, _ in blocks])
    return rules, np.concatenate([limits for *_, limits in blocks])
