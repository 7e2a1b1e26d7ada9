"""Local search for the memetic algorithm. It sees only fitness, and every plan it scores counts."""

import math

import numpy as np

from lotbench.algorithms.evolutionary.climbing import PHASES, Effort, Memory, climb
from lotbench.modelling.arrays import Floats
from lotbench.modelling.spaces.space import PlanSpace
from lotbench.running.nlp import Programme, without_vanished
from lotbench.running.run import Run

POLISHED_BATCHES = 200
"""Longer plans are only climbed: one slope of the polish would cost too much of a budget."""
LONG = 50
"""In a plan with more entries, one part hardly bears on another."""
REMEMBERED = 100_000
FREE, FREE_IF_LONG, FREE_IF_TIMED = 5.0, 6.0, 1.0
"""The most neighbours that memory may turn away for each one that is paid for. It costs time."""
STALE = 3_000
"""After so many evaluations without a gain, and as many as came before, memory is not worth it."""


class Climber:
    """Tries random moves, and learns which kinds of move pay on this instance.

    Its *allowance* is some evaluations, or the rest of the run if that ends first. Work is planned
    in shares of it.
    """

    def __init__(self, run: Run, evaluations: int, polish: bool = True) -> None:
        self.run = run
        self.polishes = polish
        self.space: PlanSpace = run.problem.space
        self._evaluations = evaluations
        self._begun = run.evaluations
        self._progress = run.progress
        self._best = math.inf
        self._best_at = 0
        kinds = len(self.space.moves)
        slots = 1 << min(2 * max(evaluations, 8), REMEMBERED).bit_length()
        self.memory = Memory(
            np.ones(kinds), np.full(kinds, 10.0), np.zeros(slots, np.int64), np.zeros(slots)
        )

    @property
    def spent(self) -> int:
        return self.run.evaluations - self._begun

    @property
    def used(self) -> float:
        """The share of the allowance that is gone."""
        by_run = (self.run.progress - self._progress) / max(1 - self._progress, 1e-12)
        return max(self.spent / self._evaluations, math.floor(PHASES * by_run) / PHASES)

    @property
    def allowance(self) -> float:
        """In evaluations. Under a time limit it is an estimate, which needs some work first."""
        used = self.used
        return self.spent / used if used > self.spent / self._evaluations else self._evaluations

    @property
    def is_stale(self) -> bool:
        """Whether the run has long had no new best plan."""
        if self.run.best_flow_time < self._best:
            self._best = self.run.best_flow_time
            self._best_at = self.spent
        return self.spent - self._best_at > max(self._best_at, STALE)

    def length_of(self, plan: Floats) -> int:
        return len(self.space.trim(plan))

    def climb(
        self, plan: Floats, fitness: float, share: float, patience: float = math.inf,
        heat: float = 0.0, most: float = math.inf,
    ) -> float:  # fmt: skip
        """Improve a plan in place, and return its fitness.

        It takes a share of the allowance, or ``most`` evaluations, or goes on until ``patience``
        tries in a row have gained nothing.
        """
        run = self.run
        evaluations = min(
            math.ceil(share * self._evaluations), self._evaluations - self.spent, most
        )
        until = run.progress + share * (1 - self._progress) + 1e-9
        is_long = self.length_of(plan) > LONG
        free = FREE_IF_LONG if is_long else FREE
        if self.allowance < self._evaluations:
            free = FREE_IF_TIMED
        if self.space.continuous or (self.is_stale and not is_long):
            free = -1.0
        effort = Effort(float(evaluations), until, float(patience), heat, free, is_long)
        return climb(run.compiled, run.rng, self.memory, plan, float(fitness), effort)

    def descend(self, plan: Floats, fitness: float, share: float) -> float:
        """Take a plan to a local optimum, in place, and return its fitness."""
        length = self.length_of(plan)
        if not (self.space.continuous and self.polishes) or length > POLISHED_BATCHES:
            return self.climb(plan, fitness, share, 20 + 3 * length)
        polished = self.polish(plan, fitness, share)
        fitness = self.climb(plan, polished, share, most=30 + 6 * length)
        return self.polish(plan, fitness, share) if fitness < polished * (1 - 1e-7) else fitness

    def polish(self, plan: Floats, fitness: float, share: float) -> float:
        evaluations = min(share * self.allowance, self._evaluations - self.spent)
        sizes, score = Programme(self.run, self.space.trim(plan).copy(), evaluations).solve()
        if len(kept := without_vanished(self.run, sizes)) < len(sizes):
            sizes = kept
            score = self.run.evaluate_plans(kept)
        if not score < fitness:
            return fitness
        plan[:] = 0.0
        plan[: len(sizes)] = sizes
        return score
