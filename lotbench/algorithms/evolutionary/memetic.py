"""The searcher to beat: a population of local optima."""

from typing import Annotated, NamedTuple

import numpy as np

from lotbench.algorithms.evolutionary.climbing import kick
from lotbench.algorithms.evolutionary.local_search import Climber
from lotbench.fields import Range
from lotbench.modelling.arrays import Floats
from lotbench.registry import algorithm
from lotbench.running.run import Run

LITTER = 8
LONG = 60
"""With fewer evaluations than this for each entry of a plan, a population cannot mature."""
ANNEALED = 18
"""The evaluations for each entry that annealing one long plan takes."""
WARM, HOT = 0.1, 1.2
"""First temperatures, as shares of the fitness for each entry of a plan."""


class Parts(NamedTuple):
    """What can be switched off, for an ablation. ``docs/algorithms.md`` says what each does."""

    pop_size: int = 16
    sketches: bool = True
    race: bool = True
    crossover: bool = True
    local_search: bool = True
    polish: bool = True


WHOLE = Parts()


@algorithm("memetic", kind="own", version="3")
def memetic(
    run: Run,
    pop_size: Annotated[int, Range(2, 1000)] = 16,
    sketches: bool = True,
    race: bool = True,
    crossover: bool = True,
    local_search: bool = True,
    polish: bool = True,
) -> None:
    """Population search with local search and, for real sizes, a continuous polish."""
    assert run.budget is not None
    search(run, run.budget, Parts(pop_size, sketches, race, crossover, local_search, polish))


def search(run: Run, evaluations: int, parts: Parts = WHOLE) -> None:
    """Spend ``evaluations``: sketch many plans, race the best of each basin, then breed."""
    climber = Climber(run, run.evaluations + evaluations, parts.polish)
    count = min(max(evaluations // 25, parts.pop_size), 1000)
    plans = _newcomers(climber, parts, count)
    plans, fitness = select(climber, plans, run.evaluate_plans(plans), parts.pop_size)

    length = len(climber.space.trim(plans[0]))
    anneals = parts.local_search and not climber.space.continuous
    if anneals and evaluations < LONG * length:
        plans, fitness = _anneal_a_few(climber, plans, fitness, parts)
    elif parts.local_search:
        if parts.race:
            plans, fitness = _race(climber, plans, fitness, evaluations // 20)
        climber.descend(plans[:1], fitness[:1], evaluations // 3)
        if anneals:
            plan = plans[:1].copy()
            score = fitness[:1].copy()
            climber.climb(plan, score, int(0.3 * climber.left), heat=WARM / length)
            climber.descend(plan, score, evaluations // 6)
            everyone = np.concatenate([plan, plans]), np.concatenate([score, fitness])
            plans, fitness = select(climber, *everyone, parts.pop_size)

    while climber.left > 0:
        litter = breed(climber, plans, parts)
        child, value = kick(run.compiled, run.rng, litter, len(climber.space.moves), fitness)
        score = np.array([value])
        if parts.local_search:
            climber.descend(child, score, evaluations // 6)
        everyone = np.concatenate([child, plans]), np.concatenate([score, fitness])
        plans, fitness = select(climber, *everyone, parts.pop_size)


def _race(climber: Climber, plans: Floats, fitness: Floats, tries: int) -> tuple[Floats, Floats]:
    """Plans with few batches and with many lie in separate basins, so several climb before any is
    dropped. Each round halves the field."""
    field = len(plans)
    while field > 1 and climber.left > 0:
        climber.climb(plans[:field], fitness[:field], tries)
        order = np.argsort(fitness, kind="stable")
        plans = plans[order]
        fitness = fitness[order]
        field = field // 2
    return plans, fitness


def _anneal_a_few(
    climber: Climber, plans: Floats, fitness: Floats, parts: Parts
) -> tuple[Floats, Floats]:
    """Long plans go wrong in different places, so the best then takes pieces of the others."""
    rng = climber.run.rng
    length = len(climber.space.trim(plans[0]))
    count = min(max(climber.left // (ANNEALED * length), 1), len(plans))
    plans = plans[:count]
    fitness = fitness[:count]
    tries = int(0.88 * climber.left / count)
    for row in range(count):
        climber.climb(plans[row : row + 1], fitness[row : row + 1], tries, heat=HOT / length)
    best = plans[[fitness.argmin()]]
    least = fitness[[fitness.argmin()]]
    for _ in range(min(30, climber.left // (2 * LITTER)) if count > 1 and parts.crossover else 0):
        mates = plans[rng.integers(count, size=LITTER)]
        children = climber.space.cross(rng, best.repeat(LITTER, axis=0), mates)
        if (scores := climber.run.evaluate_plans(children)).min() < least[0]:
            best[0] = children[scores.argmin()]
            least[0] = scores.min()
    climber.descend(best, least, climber.left)
    everyone = np.concatenate([best, plans]), np.concatenate([least, fitness])
    return select(climber, *everyone, parts.pop_size)


def _newcomers(climber: Climber, parts: Parts, count: int) -> Floats:
    draw = climber.space.sketch if parts.sketches else climber.space.sample
    return np.asarray(draw(climber.run.rng, count), dtype=float)


def select(climber: Climber, plans: Floats, fitness: Floats, count: int) -> tuple[Floats, Floats]:
    """The best plan of each niche, best first."""
    niches = climber.space.niches(plans).tolist()
    firsts: dict[int, int] = {}
    for row in fitness.argsort(kind="stable").tolist():
        firsts.setdefault(niches[row], row)
    chosen = list(firsts.values())[:count]
    return plans.take(chosen, axis=0), fitness.take(chosen)


def breed(climber: Climber, plans: Floats, parts: Parts) -> Floats:
    """A litter of one parent, drawn with a bias to the best, and mostly crossed with others."""
    rng = climber.run.rng
    parents = plans[int(len(plans) * rng.random() ** 2)][None].repeat(LITTER, axis=0)
    if not parts.crossover or rng.random() > 0.6:
        return parents
    if rng.random() < 0.3:
        mates = _newcomers(climber, parts, LITTER)
    else:
        mates = plans[(len(plans) * rng.random(LITTER) ** 2).astype(int)]
    pair = (parents, mates) if rng.random() < 0.5 else (mates, parents)
    return np.ascontiguousarray(climber.space.cross(rng, *pair), dtype=float)
