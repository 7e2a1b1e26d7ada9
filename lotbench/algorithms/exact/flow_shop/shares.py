"""A lower bound for the flow shop in which the bottleneck may move.

The parts are sent along chains of operations, as ``chain_weights.py`` describes, which makes the
bound a shortest path. Y is chosen by cutting planes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact import chain_weights
from lotbench.algorithms.exact.cutting_planes import Domain, Policy, Search
from lotbench.algorithms.exact.flow_shop import batches
from lotbench.algorithms.exact.flow_shop.batches import Batches, ChainWeights
from lotbench.algorithms.exact.tolerances import CANCELLATION
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.flow_shop.evaluator import SETUP
from lotbench.problems.flow_shop.problem import FlowShopProblem

FALL = 12.0
"""How steeply Y may fall. Steeper would cost more in allowances than it gains."""
POLICY = Policy(
    growth=1.5, good_gain=0.0, shrinkage=0.93, bad_loss=0.0, worthwhile=1e-6, widest_gap=1.0,
    radii=(0.003, 1.0),
)  # fmt: skip
FIRST_RADIUS = 0.15
LARGEST_SHARE = 1e4
"""Keeps the linear programme bounded where the due date cannot be met."""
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
    weights: ChainWeights
    ahead: Floats
    choices: Ints
    offset: float
    """What comes off a path's cost to give the bound."""

    @property
    def bound(self) -> float:
        return float(self.ahead[0]) * (1 - CANCELLATION) - self.offset


def weights_of(
    problem: FlowShopProblem, diagram: Batches, chain_shares: ChainShares
) -> ChainWeights:
    """Y at every cell of a diagram's grid."""
    parts = problem.instance.parts
    setups = problem.constants.machines[SETUP].copy()
    along = np.linspace(0, 1, round(parts / diagram.cell) + 1)
    inner = [np.interp(along, chain_shares.knots, column) for column in chain_shares.values.T]
    shares = parts * np.column_stack([0 * along, *inner, along + chain_shares.multiplier])
    steep = np.abs(np.diff(shares, axis=0)).max(axis=1) / diagram.cell
    return ChainWeights(shares, np.maximum(np.append(steep, 1), np.append(1, steep)), setups)


def solve(problem: FlowShopProblem, diagram: Batches, chain_shares: ChainShares) -> Solved:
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


def first_chain_shares(problem: FlowShopProblem, cells: int) -> ChainShares:
    """A first Y, with all chains along the machine that is slowest for a single part. Its knots lie
    on the grid.
    """
    machines = problem.constants.machines.shape[1]
    count = min(max(120 // machines, 4), 24)
    knots = np.unique(np.round(cells * chain_weights.graded_knots(count))) / cells
    slowest = int(np.argmax(problem.instance.processing_times))
    return ChainShares(knots, np.outer(knots, np.arange(machines - 1) >= slowest), 0.0)


class ShareSearch:
    """Maximises the bound over Y and the multiplier, on one diagram after the other."""

    def __init__(self, problem: FlowShopProblem, start: ChainShares, scale: float) -> None:
        self.problem = problem
        self.best = start
        self.scale = scale
        self._rules, self._limits = _rules(start.knots, start.values.shape[1])

    def improve(self, diagram: Batches, steps: int, stop: Stop) -> ChainShares:
        knots = self.best.knots

        def oracle(point: Floats) -> tuple[float, Floats]:
            chain_shares = _valid(knots, point)
            solved = solve(self.problem, diagram, chain_shares)
            if not np.isfinite(solved.bound):
                return solved.bound, point
            return solved.bound, self._slopes(solved, chain_shares)

        start = _flat(self.best)
        bound, slopes = oracle(start)
        if np.isfinite(bound):
            search = Search(self._domain(), POLICY, self.scale, start, FIRST_RADIUS)
            search.learn(start, bound, slopes)
            search.climb(oracle, steps - 1, np.inf, stop)
            self.best = _valid(knots, search.multipliers)
        return self.best

    def _domain(self) -> Domain:
        """Steps are longer where the multiplier is large, since all of Y is then large too."""
        knots = self.best.knots
        unit = 1 + 2 * self.best.multiplier
        size = self._rules.shape[1]
        return Domain(
            unit * np.eye(size),
            np.zeros(size),
            np.full(size, LARGEST_SHARE / unit),
            self._rules,
            self._limits / unit,
            lambda point: _flat(_valid(knots, point)),
        )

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
        return self.problem.instance.parts * np.append((hats @ by_cell[:, 1:-1]).T, by_lagrangian)


def _flat(chain_shares: ChainShares) -> Floats:
    """Y by machine and then knot, and last the multiplier."""
    return np.append(chain_shares.values.T, chain_shares.multiplier)


def _valid(knots: Floats, point: Floats) -> ChainShares:
    """The nearest valid Y to a solution of the linear programme. The bound rests on this."""
    multiplier = max(float(point[-1]), 0.0)
    by_machine = np.maximum.accumulate(point[:-1].reshape(-1, len(knots)).clip(0))
    by_machine[:, 0] = multiplier
    for own in by_machine:
        own[:] = chain_weights.limit_rise(own, knots)
    return ChainShares(knots, by_machine.T, multiplier)


def _rules(knots: Floats, machines: int) -> tuple[Floats, Floats]:
    """The constraints on Y and the multiplier, as ``rows @ point <= limits``.

    Beside the usual conditions, Y starts at the multiplier and does not fall too steeply.
    ``machines`` leaves out the last.
    """
    usual, usual_limits = chain_weights.conditions(machines, knots)
    gaps = np.tile(np.diff(knots), machines)
    falls = -usual[: len(gaps)]
    firsts = np.kron(np.eye(machines), np.eye(1, len(knots)))
    blocks = [
        (usual, 0 * usual_limits, usual_limits),
        (falls, -3 * FALL * gaps, FALL * gaps),
        (firsts, -np.ones(machines), np.zeros(machines)),
        (-firsts, np.ones(machines), np.zeros(machines)),
    ]
    rules = np.vstack([np.column_stack([rows, by_multiplier]) for rows, by_multiplier, _ in blocks])
    return rules, np.concatenate([limits for *_, limits in blocks])
