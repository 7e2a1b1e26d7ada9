"""Local search for the memetic algorithm. It sees only fitness, and every plan it scores counts."""

import numpy as np

from lotbench.algorithms.nlp import Programme, without_vanished
from lotbench.algorithms.run import Run
from lotbench.problems.arrays import Floats
from lotbench.problems.spaces.space import Space

POLISHED_BATCHES = 200
"""Longer plans are only climbed: one slope of the polish would cost too much of a budget."""
REMEMBERED = 200_000
BROOD = 24
"""Neighbours per call of the evaluator."""


class Climber:
    """Tries random moves, and learns which kinds of move pay on this instance."""

    def __init__(self, run: Run, stop_at: int) -> None:
        self.run, self.stop_at = run, stop_at
        self.space: Space = run.problem.space
        self.wins = np.ones(len(self.space.moves))
        self.tries = np.full(len(self.space.moves), 10.0)
        self.known: dict[int, float] = {}

    @property
    def left(self) -> int:
        return self.stop_at - self.run.evaluations

    def score(self, plans: Floats) -> Floats:
        """Fitness, without paying twice for a plan. Each call pays for one, so budgets run out."""
        if self.space.continuous:
            return self.run.evaluate_plans(plans)
        if len(self.known) > REMEMBERED:
            self.known.clear()
        keys = [hash(plan.tobytes()) for plan in plans]
        new = {key: row for row, key in enumerate(keys) if key not in self.known} or {keys[0]: 0}
        self.known.update(zip(new, self.run.evaluate_plans(plans[list(new.values())]).tolist()))
        return np.array([self.known[key] for key in keys])

    def climb(self, plans: Floats, fitness: Floats, tries: int, patience: float = np.inf) -> None:
        """Improve each row in place, until ``patience`` tries in a row have gained nothing."""
        rng, members = self.run.rng, np.arange(len(plans))
        brood = max(2, BROOD // len(plans))
        owner = np.repeat(members, brood)
        idle = 0
        for _ in range(-(-min(tries, self.left) // len(owner))):
            rates = self.wins / self.tries
            odds = np.cumsum(rates + 0.3 * rates.mean())
            moves = np.searchsorted(odds, odds[-1] * rng.random(len(owner)))
            children = self.space.mutate(rng, plans[owner], moves)
            scores = self.score(children)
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
        """Take a matrix of one plan to a local optimum, in place."""
        length = len(self.space.trim(plan[0]))
        if not self.space.continuous or length > POLISHED_BATCHES:
            self.climb(plan, fitness, evaluations, 20 + 3 * length)
            return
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
