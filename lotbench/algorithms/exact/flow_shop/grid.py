"""The flow shop's diagrams on one grid of cells, under one choice of the parts' chains."""

import numpy as np

from lotbench.algorithms.exact.flow_shop import batches, shares, splitting
from lotbench.algorithms.exact.flow_shop.shares import ChainShares, Solved, Stop
from lotbench.algorithms.exact.tolerances import TIE
from lotbench.problems.flow_shop.evaluator import LEARNING, TIME
from lotbench.problems.flow_shop.problem import FlowShopProblem

MOST_TIMES = 12_000_000
"""Arcs times machines."""


def fits(problem: FlowShopProblem, cells: int) -> bool:
    return cells * (cells + 1) / 2 * len(problem.instance.setup_times) <= MOST_TIMES


class Grid:
    """Filters and refines those diagrams. Paths that cost the cutoff or more are dropped, so no
    higher bound may be claimed.

    With real sizes, each choice of chains may need another rounding of the best plan. A diagram
    that was filtered under one choice therefore gives no bound under another.
    """

    def __init__(
        self,
        problem: FlowShopProblem,
        cells: int,
        whole: bool,
        chain_shares: ChainShares,
        stop: Stop,
    ):
        self.problem = problem
        self.chain_shares = chain_shares
        self.stop = stop
        cell = problem.instance.parts / cells
        outline = batches.outline(cells, cell, 0.0 if whole else cell)
        weights = shares.weights_of(problem, outline, chain_shares)
        arcs = len(outline.targets)
        shop = problem.constants.machines
        charged = np.diff(weights.shares, axis=1).mean(axis=0)
        busy = shop[TIME] * (charged + 0.1 * charged.sum())
        self._refinement = splitting.Refinement(
            weights, np.zeros(cells + 1), np.zeros(arcs), np.inf,
            shop[LEARNING] * busy / busy.sum(), np.inf, False,
        )  # fmt: skip
        self.plain = self._build(outline, self._refinement, arcs)
        """The diagram with one node for each number of cells."""

    def prune(self, cutoff: float) -> Solved:
        """Filter the plain diagram. Fewer batches leave less experience to allow for, so this is
        repeated while it gains.
        """
        while np.isfinite(self.plain.bound):
            arcs = len(self.plain.diagram.targets)
            self.plain = self._build(self.plain.diagram, self._below(cutoff), arcs)
            if len(self.plain.diagram.targets) >= 0.85 * arcs:
                break
        return self.plain

    def split(self, cutoff: float, tolerance: float, alike: bool, share: float = 1.0) -> Solved:
        """A diagram with nodes by experience, in at most a share of the memory."""
        refinement = self._below(cutoff)._replace(tolerance=tolerance, alike=alike)
        return self._build(
            self.plain.diagram, refinement, int(share * MOST_TIMES / len(refinement.sensitivity))
        )

    def _below(self, cutoff: float) -> splitting.Refinement:
        """Settings that keep only the arcs on some path below the cutoff."""
        diagram, weights, ahead, _, offset = self.plain
        behind = np.full(len(diagram.done), np.inf)
        through = np.empty(len(diagram.targets))
        batches.through(diagram, weights, ahead, behind, through)
        limit = (cutoff + offset) * (1 + TIE)
        return self._refinement._replace(ahead=ahead, through=through, limit=limit)

    def _build(
        self, coarse: batches.Batches, refinement: splitting.Refinement, most_arcs: int
    ) -> Solved:
        fine = splitting.refined(
            self.problem.constants, coarse, refinement, most_arcs + 1, self.stop
        )
        return shares.solve(self.problem, fine, self.chain_shares)
