"""A lower bound for the flow shop in which the bottleneck may move.

A part's flow time is at least any chain of operations and setups from its batch on the first
machine to the last batch on the last. Y_m(c) says how many of the first c parts take their chain
along a machine up to m. That makes the bound a shortest path, and Y is chosen by cutting planes. A
price on the due date is so many more parts that start with the first batch.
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


class Charging(NamedTuple):
    knots: Floats
    """As shares of the demand."""
    values: Floats
    """Y at the knots, for 1 to all machines but one, as shares of the demand."""
    price: float


class Solved(NamedTuple):
    graph: Batches
    weights: Weights
    ahead: Floats
    choices: Ints
    offset: float
    """What comes off a path's cost to give the bound."""

    @property
    def bound(self) -> float:
        return float(self.ahead[0]) * (1 - 1e-11) - self.offset


def weights_of(problem: Any, graph: Batches, charging: Charging) -> Weights:
    parts, setups = problem.instance.parts, problem.constants.machines[SETUP].copy()
    along = np.linspace(0, 1, round(parts / graph.cell) + 1)
    inner = [np.interp(along, charging.knots, column) for column in charging.values.T]
    shares = parts * np.column_stack([0 * along, *inner, along + charging.price])
    steep = np.abs(np.diff(shares, axis=0)).max(axis=1) / graph.cell
    return Weights(shares, np.maximum(np.append(steep, 1), np.append(1, steep)), setups)


def solve(problem: Any, graph: Batches, charging: Charging) -> Solved:
    weights = weights_of(problem, graph, charging)
    ahead, choices = np.empty(len(graph.done)), np.empty(len(graph.done), np.int64)
    batches.to_go(graph, weights, ahead, choices)
    offset = problem.instance.parts * charging.price * (problem.longest_span + weights.setups[0])
    return Solved(graph, weights, ahead, choices, offset)


def first_charging(problem: Any, cells: int) -> Charging:
    """All along the machine that is slowest for a single part. The knots lie on the grid."""
    machines = problem.constants.machines.shape[1]
    count = min(max(120 // machines, 4), 24)
    knots = np.unique(np.round(cells * np.linspace(0, 1, count + 1) ** 1.3)) / cells
    slowest = int(np.argmax(problem.instance.processing_times))
    return Charging(knots, np.outer(knots, np.arange(machines - 1) >= slowest), 0.0)


class Planes:
    """Each shortest path's cost is linear in Y and the price, and lies above the bound."""

    def __init__(self, problem: Any, start: Charging, scale: float) -> None:
        self.problem, self.best, self.scale = problem, start, scale
        self._rules, self._limits = _rules(start.knots, start.values.shape[1])

    def improve(self, graph: Batches, steps: int, stop: Stop) -> Charging:
        """Maximise the least of the planes so far, within a box around the best point."""
        from scipy.optimize import linprog

        planes: list[Floats] = []
        charging, highest, reach = self.best, -np.inf, 0.1
        for _ in range(steps):
            solved = solve(self.problem, graph, charging)
            if not np.isfinite(solved.bound):
                break
            slopes = self._slopes(solved, charging) / self.scale
            planes.append(np.append(slopes, solved.bound / self.scale - slopes @ _flat(charging)))
            if solved.bound > highest:
                self.best, highest, reach = charging, solved.bound, min(1.5 * reach, 1.0)
            else:
                reach = max(0.93 * reach, 0.003)
            cuts, centre = np.array(planes), _flat(self.best)
            box = reach * (1 + 2 * self.best.price)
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
            charging = _valid(charging.knots, found.x[:-1])
        return self.best

    def _slopes(self, solved: Solved, charging: Charging) -> Floats:
        """Of the shortest path's cost, but for its allowances."""
        graph, setups = solved.graph, solved.weights.setups
        by_cell, node = np.zeros_like(solved.weights.shares), 0
        while (arc := solved.choices[node]) >= 0:
            done, node = graph.done[node], graph.targets[arc]
            by_cell[done, 1:] += graph.times[arc] + setups
            by_cell[done, :-1] -= setups
            if (end := graph.done[node]) < len(by_cell) - 1:
                by_cell[end, :-1] -= graph.times[arc]
        along = np.linspace(0, 1, len(by_cell))
        hats = np.array(
            [np.interp(along, charging.knots, row) for row in np.eye(len(charging.knots))]
        )
        by_price = by_cell[:, -1].sum() - self.problem.longest_span - setups[0]
        return self.problem.instance.parts * np.append(hats @ by_cell[:, 1:-1], by_price)


def _flat(charging: Charging) -> Floats:
    return np.append(charging.values, charging.price)


def _valid(knots: Floats, point: Floats) -> Charging:
    """The solver meets its rules only nearly, and the bound needs them exactly."""
    price = max(float(point[-1]), 0.0)
    values = np.maximum.accumulate(point[:-1].reshape(len(knots), -1).clip(0), axis=1)
    values[0] = price
    for knot in range(1, len(knots)):
        values[knot] = np.minimum(values[knot], values[knot - 1] + knots[knot] - knots[knot - 1])
    return Charging(knots, values, price)


def _rules(knots: Floats, columns: int) -> tuple[Floats, Floats]:
    """Y starts at the price, rises with the machine, and rises by at most one per part."""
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
    rules = np.vstack([np.column_stack([rows, by_price]) for rows, by_price, _ in blocks])
    return rules, np.concatenate([limits for *_, limits in blocks])
