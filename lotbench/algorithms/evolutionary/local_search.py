"""Local search for the memetic algorithm. It sees only fitness, and every plan it tries counts."""

import numpy as np

from lotbench.algorithms.nlp import Programme, without_vanished
from lotbench.algorithms.run import Run
from lotbench.problems.arrays import Floats
from lotbench.problems.spaces.space import Space

POLISHED_BATCHES = 200


class Climber:
    def __init__(self, run: Run, stop_at: int) -> None:
        self.run, self.stop_at = run, stop_at
        self.space: Space = run.problem.space
        self.wins = np.ones(len(self.space.moves))
        self.tries = np.full(len(self.space.moves), 10.0)

    @property
    def left(self) -> int:
        return self.stop_at - self.run.evaluations

    def climb(
        self, plans: Floats, fitness: Floats, evaluations: int, patience: float = np.inf
    ) -> None:
        rng, members = self.run.rng, np.arange(len(plans))
        brood = max(2, 12 // len(plans))
        owner = np.repeat(members, brood)
        idle = 0
        for _ in range(-(-min(evaluations, self.left) // len(owner))):
            rates = self.wins / self.tries
            odds = np.cumsum(rates + 0.3 * rates.mean())
            moves = np.searchsorted(odds, odds[-1] * rng.random(len(owner)))
            children = self.space.mutate(rng, plans[owner], moves)
            scores = self.run.evaluate_plans(children)
            won = scores < fitness[owner] * (1 - 1e-9)
            self.wins = 0.995 * self.wins + np.bincount(moves, won, len(odds)) + 0.001
            self.tries = 0.995 * self.tries + np.bincount(moves, None, len(odds))
            best = scores.reshape(-1, brood).argmin(axis=1) + members * brood
            taken = scores[best] <= fitness
            plans[taken], fitness[taken] = children[best[taken]], scores[best[taken]]
            idle = 0 if won.any() else idle + len(owner)
            if idle >= patience:
                return

    def descend(self, plan: Floats, fitness: Floats, evaluations: int) -> None:
        length = len(self.space.trim(plan[0]))
        if not self.space.continuous or length > POLISHED_BATCHES:
            return self.climb(plan, fitness, evaluations, 20 + 6 * length)
        self.polish(plan, fitness, evaluations)
        before = fitness[0]
        self.climb(plan, fitness, 30 + 6 * length)
        if fitness[0] < before * (1 - 1e-7):
            self.polish(plan, fitness, evaluations)

    def polish(self, plan: Floats, fitness: Floats, evaluations: int) -> None:
        start = self.space.trim(plan[0]).copy()
        sizes, score = Programme(self.run, start, min(evaluations, self.left)).solve()
        if len(kept := without_vanished(sizes)) < len(sizes):
            sizes, score = kept, self.run.evaluate_plans(kept)
        if score < fitness[0]:
            plan[0], plan[0, : len(sizes)], fitness[0] = 0.0, sizes, score
