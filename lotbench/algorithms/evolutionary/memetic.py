"""The searcher to beat: a population of local optima."""

from typing import Annotated

import numpy as np

from lotbench.algorithms.evolutionary.local_search import Climber
from lotbench.algorithms.run import Run
from lotbench.fields import Range
from lotbench.problems.arrays import Floats
from lotbench.registry import algorithm


@algorithm("memetic", kind="own")
def memetic(run: Run, pop_size: Annotated[int, Range(2, 1000)] = 16) -> None:
    """Population search with local search and, for real sizes, a continuous polish."""
    assert run.budget is not None
    search(run, run.budget, pop_size)


def search(run: Run, evaluations: int, pop_size: int = 16) -> None:
    """Spend ``evaluations``: sketch many plans, race the best of each basin, then breed."""
    climber = Climber(run, run.evaluations + evaluations)
    space, rng = climber.space, run.rng
    plans = space.sketch(rng, min(max(evaluations // 25, pop_size), 1000))
    plans, fitness = select(climber, plans, run.evaluate_plans(plans), pop_size)

    # Plans with few batches and with many lie in separate basins, so several climb before any
    # is dropped. Each round halves the field.
    field = len(plans)
    while field > 1 and climber.left > 0:
        climber.climb(plans[:field], fitness[:field], evaluations // 20)
        order = np.argsort(fitness, kind="stable")
        plans, fitness, field = plans[order], fitness[order], field // 2
    climber.descend(plans[:1], fitness[:1], evaluations // 3)

    while climber.left > 0:
        children = breed(climber, plans, fitness)
        scores = run.evaluate_plans(children)
        child, score = choose_new(climber, children, scores, fitness)
        climber.descend(child, score, evaluations // 6)
        plans, fitness = select(
            climber, np.vstack([child, plans]), np.append(score, fitness), pop_size
        )


def select(climber: Climber, plans: Floats, fitness: Floats, count: int) -> tuple[Floats, Floats]:
    """The best plan of each niche, best first."""
    order = np.argsort(fitness, kind="stable")
    firsts = np.unique(climber.space.niches(plans[order]), return_index=True)[1]
    chosen = order[np.sort(firsts)[:count]]
    return plans[chosen], fitness[chosen]


def breed(climber: Climber, plans: Floats, fitness: Floats) -> Floats:
    """A brood of one parent, drawn with a bias to the best: crossed, then kicked."""
    space, rng, brood = climber.space, climber.run.rng, 8
    parents = plans[np.full(brood, int(len(plans) * rng.random() ** 2))]
    if rng.random() < 0.6:
        mates = plans[(len(plans) * rng.random(brood) ** 2).astype(int)]
        if rng.random() < 0.3:
            mates = space.sketch(rng, brood)
        parents = space.cross(rng, *((parents, mates) if rng.random() < 0.5 else (mates, parents)))
    for _ in range(rng.integers(1, 8)):
        parents = space.mutate(rng, parents, np.full(brood, rng.integers(len(space.moves))))
    return parents


def choose_new(
    climber: Climber, children: Floats, scores: Floats, known: Floats
) -> tuple[Floats, Floats]:
    """The best child that the population does not hold already."""
    best = int(np.where(np.isin(scores, known), np.inf, scores).argmin())
    return children[best : best + 1].copy(), scores[best : best + 1].copy()
