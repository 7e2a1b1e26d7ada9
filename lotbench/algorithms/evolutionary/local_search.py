"""Local search for the memetic algorithm. It sees only fitness, and every plan it scores counts."""

import numpy as np

from lotbench.algorithms.evolutionary.climbing import Memory, climb
from lotbench.modelling.arrays import Floats
from lotbench.modelling.spaces.space import PlanSpace
from lotbench.running.nlp import Programme, without_vanished
from lotbench.running.run import Run

POLISHED_BATCHES = 200
"""Longer plans are only climbed: one slope of the polish would cost too much of a budget."""
REMEMBERED = 300_000


class Climber:
    """Tries random moves, and learns which kinds of move pay on this instance."""

    def __init__(self, run: Run, stop_at: int, polish: bool = True) -> None:
        self.run = run
        self.stop_at = stop_at
        self.polishes = polish
        self.space: PlanSpace = run.problem.space
        kinds = len(self.space.moves)
        slots = 1 << min(2 * max(self.left, 8), REMEMBERED).bit_length()
        if self.space.continuous:
            slots = 0  # real sizes never come up twice
        self.memory = Memory(
            np.ones(kinds), np.full(kinds, 10.0), np.zeros(slots, np.int64), np.zeros(slots)
        )

    @property
    def left(self) -> int:
        return self.stop_at - self.run.evaluations

    def climb(
        self,
        plans: Floats,
        fitness: Floats,
        tries: int,
        patience: float = np.inf,
        heat: float = 0.0,
    ) -> None:
        """Improve each row in place, until ``patience`` tries in a row have gained nothing."""
        run = self.run
        tries = min(tries, self.left)
        climb(run.compiled, run.rng, self.memory, plans, fitness, tries, float(patience), heat)

    def descend(self, plan: Floats, fitness: Floats, evaluations: int) -> None:
        """Take a matrix of one plan to a local optimum, in place."""
        length = len(self.space.trim(plan[0]))
        if not (self.space.continuous and self.polishes) or length > POLISHED_BATCHES:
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
        if len(kept := without_vanished(self.run, sizes)) < len(sizes):
            sizes = kept
            score = self.run.evaluate_plans(kept)
        if score < fitness[0]:
            plan[0] = 0.0
            plan[0, : len(sizes)] = sizes
            fitness[0] = score
