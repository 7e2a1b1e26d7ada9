"""The flow shop's graphs on one grid, under one charging."""

from typing import Any

import numpy as np

from lotbench.algorithms.exact.flow_shop import batches, shares, splitting
from lotbench.algorithms.exact.flow_shop.shares import Charging, Solved, Stop
from lotbench.problems.flow_shop.evaluator import LEARNING, TIME

MOST_TIMES = 12_000_000
"""Arcs times machines."""


def fits(problem: Any, cells: int) -> bool:
    return cells * (cells + 1) / 2 * len(problem.instance.setup_times) <= MOST_TIMES


class Grid:
    """Paths that cost the cutoff or more are dropped, so no higher bound may be claimed.

    With real sizes, each charging may need another rounding of the best plan. A graph that was
    pruned under one charging therefore gives no bound under another.
    """

    def __init__(self, problem: Any, cells: int, whole: bool, charging: Charging, stop: Stop):
        self.problem, self.charging, self.stop = problem, charging, stop
        cell = problem.instance.parts / cells
        outline = batches.outline(cells, cell, 0.0 if whole else cell)
        weights, arcs = shares.weights_of(problem, outline, charging), len(outline.targets)
        shop, charged = problem.constants.machines, np.diff(weights.shares, axis=1).mean(axis=0)
        busy = shop[TIME] * (charged + 0.1 * charged.sum())
        self._orders = splitting.Orders(
            weights, np.zeros(cells + 1), np.zeros(arcs), np.inf,
            shop[LEARNING] * busy / busy.sum(), np.inf, False,
        )  # fmt: skip
        self.plain = self._build(outline, self._orders, arcs)
        """The graph with one node for each number of cells."""

    def prune(self, cutoff: float) -> Solved:
        """Fewer batches leave less experience to allow for, so this goes on while it gains."""
        while np.isfinite(self.plain.bound):
            arcs = len(self.plain.graph.targets)
            self.plain = self._build(self.plain.graph, self._below(cutoff), arcs)
            if len(self.plain.graph.targets) >= 0.85 * arcs:
                break
        return self.plain

    def split(self, cutoff: float, tolerance: float, alike: bool, share: float = 1.0) -> Solved:
        """A graph with nodes by experience, in at most a share of the memory."""
        orders = self._below(cutoff)._replace(tolerance=tolerance, alike=alike)
        return self._build(self.plain.graph, orders, int(share * MOST_TIMES / len(orders.worth)))

    def _below(self, cutoff: float) -> splitting.Orders:
        graph, weights, ahead, _, offset = self.plain
        behind, through = np.full(len(graph.done), np.inf), np.empty(len(graph.targets))
        batches.through(graph, weights, ahead, behind, through)
        limit = (cutoff + offset) * (1 + 1e-10)
        return self._orders._replace(ahead=ahead, through=through, limit=limit)

    def _build(self, coarse: batches.Batches, orders: splitting.Orders, most_arcs: int) -> Solved:
        fine = splitting.refined(self.problem.constants, coarse, orders, most_arcs + 1, self.stop)
        return shares.solve(self.problem, fine, self.charging)
