"""How the baselines begin: with the run's starting plans, all of them scored in the same order.

So none can score below ``starts``, which does nothing else.
"""

from collections.abc import Iterator

import numpy as np

from lotbench.modelling.arrays import Floats
from lotbench.running.run import SLICE, Run


def sketches_in_blocks(run: Run, count: int) -> Iterator[Floats]:
    """Plans of regular shapes. Long ones come a few at a time, so that the clock can be read."""
    space = run.problem.space
    block = max(2 * SLICE // space.width, 1)
    for drawn in range(0, count, block):
        yield np.asarray(space.sketch(run.rng, min(block, count - drawn)), dtype=float)


def scored_starts(run: Run) -> tuple[Floats, Floats]:
    """The starting plans and their fitness, best first."""
    plans = run.starts()
    fitness = run.evaluate_plans(plans)
    order = fitness.argsort(kind="stable")
    return plans[order], fitness[order]


def best_start(run: Run) -> tuple[Floats, float]:
    plans, fitness = scored_starts(run)
    return plans[0], float(fitness[0])


class Populations:
    """The first population of a search, and then one for each restart.

    The first holds the best of the starting plans, and each later one new plans of the same shapes.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._unused = scored_starts(run)[0]

    def plans(self, count: int) -> Floats:
        run = self._run
        plans = self._unused[:count]
        self._unused = self._unused[:0]
        if missing := count - len(plans):
            plans = np.concatenate([plans, run.problem.space.sketch(run.rng, missing)])
        return plans

    def vectors(self, count: int) -> Floats:
        return self._run.problem.space.encode(self.plans(count)).clip(0, 1)
