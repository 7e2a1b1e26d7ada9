"""pymoo operators that work on plans, not on the vectors that encode them."""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling

from lotbench.modelling.arrays import Floats
from lotbench.modelling.spaces.decided import DecidedSizes


class PlanSampling(Sampling):
    """Random plans with every number of batches; half have their sizes in rising order."""

    def _do(
        self, problem: Any, n_samples: int, *_: Any, random_state: Any = None, **__: Any
    ) -> Floats:
        vectors = random_state.random((n_samples, problem.n_var))
        if hasattr(problem, "max_batches"):
            plans = problem.space.decode(vectors)
            for plan in plans[::2]:
                if isinstance(problem.space, DecidedSizes):
                    problem.space.sort_sizes(plan)
                else:
                    problem.space.trim(plan).sort()
            vectors = problem.space.encode(plans)
        return vectors


class PlanCrossover(Crossover):
    """The early batches of one parent, and the late ones of the other."""

    def __init__(self, prob: float) -> None:
        super().__init__(2, 2, prob=prob)

    def _do(self, problem: Any, X: Floats, *_: Any, random_state: Any = None, **__: Any) -> Floats:
        space = problem.space
        first, second = (space.decode(np.ascontiguousarray(parents)) for parents in X)
        pairs = (first, second), (second, first)
        return np.stack([space.encode(space.cross(random_state, *pair)) for pair in pairs])


class PlanMutation(Mutation):
    """Split a batch, merge two, move parts, or swap neighbours."""

    def _do(self, problem: Any, X: Floats, *_: Any, random_state: Any = None, **__: Any) -> Floats:
        space = problem.space
        moves = random_state.integers(space.basic_moves, size=len(X))
        return space.encode(
            space.mutate(random_state, space.decode(np.ascontiguousarray(X)), moves)
        )
