"""What the baselines add to pymoo: operators on plans, and a quicker evolution strategy."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.es import ES, es_mut_repair
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population

from lotbench.modelling.arrays import Floats
from lotbench.modelling.problem import Problem


class PlanCrossover(Crossover):
    """The early batches of one parent, and the late ones of the other."""

    def __init__(self, prob: float) -> None:
        super().__init__(2, 2, prob=prob)

    def _do(
        self, problem: Problem, X: Floats, *_: object, random_state: Any = None, **__: object
    ) -> Floats:
        space = problem.space
        first, second = (space.decode(np.ascontiguousarray(parents)) for parents in X)
        pairs = (first, second), (second, first)
        return np.stack([space.encode(space.cross(random_state, *pair)) for pair in pairs])


class PlanMutation(Mutation):
    """Split a batch, merge two, move parts, or swap neighbours."""

    def _do(
        self, problem: Problem, X: Floats, *_: object, random_state: Any = None, **__: object
    ) -> Floats:
        space = problem.space
        moves = random_state.integers(space.basic_moves, size=len(X))
        return space.encode(
            space.mutate(random_state, space.decode(np.ascontiguousarray(X)), moves)
        )


class VectorisedES(ES):
    """pymoo's evolution strategy, with a scale for its step sizes.

    Its own recombination of step sizes is a Python loop over every gene, which takes most of a run
    with long vectors. This one does the same with arrays.
    """

    def __init__(self, scale: float, **options: object) -> None:
        super().__init__(**options)
        self.scale = scale

    def _setup(self, problem: Problem, **options: object) -> None:
        super()._setup(problem, **options)
        self.sigma_max: Floats = self.scale * self.sigma_max

    def _infill(self) -> object:
        rng = self.random_state
        parents = np.arange(self.n_offsprings) % len(self.pop)
        vectors, steps = (self.pop.get(key)[parents] for key in ("X", "sigma"))
        mates = rng.integers(len(steps), size=steps.shape)
        mixed = (steps + np.take_along_axis(steps, mates, axis=0)) / 2
        noise = self.taup * rng.normal(size=(len(steps), 1)) + self.tau * rng.normal(
            size=steps.shape
        )
        new_steps = np.minimum(self.sigma_max, mixed * np.exp(noise))
        moved = vectors + new_steps * rng.normal(size=steps.shape)
        count = len(self.pop) - 1  # so many offspring take a differential step instead
        moved[:count] = vectors[:count] + self.gamma * (vectors[0] - vectors[1 : count + 1])
        new_steps[:count] = steps[:count]
        moved = es_mut_repair(
            moved, vectors, new_steps, *self.problem.bounds(), 10, random_state=rng
        )
        return Population.new(X=moved, sigma=new_steps)
