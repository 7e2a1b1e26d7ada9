"""The searcher to beat: a population of local optima."""

import math
from collections.abc import Iterable
from typing import Annotated, NamedTuple

import numpy as np

from lotbench.algorithms.evolutionary.climbing import kick
from lotbench.algorithms.evolutionary.local_search import LONG, POLISHED_BATCHES, Climber
from lotbench.algorithms.evolutionary.starting import sketches_in_blocks
from lotbench.fields import Range
from lotbench.modelling.arrays import Floats
from lotbench.registry import algorithm
from lotbench.running.run import Run

LITTER = 8
MATURE = 60
"""With fewer evaluations than this for each entry of a plan, a population cannot mature."""
PROBE = 0.03
"""The share of the allowance for a first descent, which also shows how many evaluations it
holds.
"""
FIRST_PATIENCE = 30
"""The fruitless tries, for each entry, after which the best start is left for the race."""
CYCLE, SHORTEST_CYCLE, CYCLE_GROWTH = 6, 1000, 3.0
"""The evaluations for each entry that a long plan is first annealed with, the fewest in all, and
how later cycles grow.
"""
WARM, HOT = 0.1, 0.001
"""First temperatures, as shares of the fitness. That of a short plan is divided by its entries, and
that of a long one by their square root.
"""
WARMING = 0.4
"""A longer cycle starts hotter, by this power of its length."""


class Parts(NamedTuple):
    """What can be switched off, for an ablation. ``docs/algorithms.md`` says what each does."""

    pop_size: int = 16
    sketches: bool = True
    race: bool = True
    crossover: bool = True
    local_search: bool = True
    polish: bool = True


WHOLE = Parts()


@algorithm("memetic", kind="own", version="5")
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
    parts = Parts(pop_size, sketches, race, crossover, local_search, polish)
    search(run, run.budget, parts, run.starts() if sketches else None)


def search(run: Run, evaluations: int, parts: Parts = WHOLE, starts: Floats | None = None) -> None:
    """Spend ``evaluations``, or the rest of the run. Without ``starts``, it draws its own."""
    climber = Climber(run, evaluations, parts.polish)
    count = min(max(evaluations // 25, parts.pop_size), 1000)
    if starts is not None:
        blocks: Iterable[Floats] = [starts]
    elif parts.sketches:
        blocks = sketches_in_blocks(run, count)
    else:
        blocks = [_newcomers(climber, parts, count)]
    plans, fitness = _best_of(climber, blocks, parts.pop_size)

    if parts.local_search:
        fitness[0] = climber.descend(plans[0], fitness[0], PROBE)
        length = climber.length_of(plans[0])
        is_long = length > LONG or climber.allowance < MATURE * length
        if is_long and (not climber.space.continuous or length > POLISHED_BATCHES):
            _anneal_in_cycles(climber, plans[0], fitness[0], parts)
            return
        if not climber.space.continuous:  # so that there is a good plan early
            fitness[0] = climber.climb(plans[0], fitness[0], 0.2, FIRST_PATIENCE * length)
        plans, fitness = _mature(climber, plans, fitness, parts)

    while climber.used < 1:
        litter = breed(climber, plans, parts)
        child, score = kick(run.compiled, run.rng, litter, len(climber.space.moves), fitness)
        if parts.local_search:
            if climber.is_stale and not climber.space.continuous:  # so each child gets longer
                heat = WARM / climber.length_of(child)
                score = climber.climb(child, score, 1 / 6, heat=heat, most=climber.spent // 10)
            score = climber.descend(child, score, 1 / 6)
        plans, fitness = _joined(climber, child, score, plans, fitness, parts)


def _best_of(climber: Climber, blocks: Iterable[Floats], count: int) -> tuple[Floats, Floats]:
    """Score the plans block by block, and keep the best of each niche."""
    scored = (select(climber, block, climber.run.evaluate_plans(block), count) for block in blocks)
    plans, fitness = map(np.concatenate, zip(*scored))
    return select(climber, plans, fitness, count)


def _mature(
    climber: Climber, plans: Floats, fitness: Floats, parts: Parts
) -> tuple[Floats, Floats]:
    """Plans with few batches and with many lie in separate basins, so several climb before any is
    dropped. Each round halves the field. The winner is then annealed."""
    field = len(plans) if parts.race else 1
    most = 40 * climber.length_of(plans[0])
    while field > 1:
        for row in range(field):
            fitness[row] = climber.climb(plans[row], fitness[row], 0.05 / field, most=most)
        order = np.argsort(fitness, kind="stable")
        plans = plans[order]
        fitness = fitness[order]
        field //= 2
    fitness[0] = climber.descend(plans[0], fitness[0], 1 / 3)
    if climber.space.continuous:
        return plans, fitness
    plan = plans[0].copy()
    heat = WARM / climber.length_of(plan)
    score = climber.climb(plan, fitness[0], 0.3 * (1 - climber.used), heat=heat, most=10 * most)
    return _joined(climber, plan, climber.descend(plan, score, 1 / 6), plans, fitness, parts)


def _anneal_in_cycles(climber: Climber, best: Floats, least: float, parts: Parts) -> None:
    """For a long plan. Each cycle is longer and hotter than the last, so that there is a good plan
    early, and a better one late. Two results go wrong in different places, so they are crossed."""
    length = climber.length_of(best)
    first_cycle = float(max(CYCLE * length, SHORTEST_CYCLE))
    cycle = first_cycle
    while (left := 1 - climber.used) > 0:
        share = cycle / climber.allowance
        if share * (1 + CYCLE_GROWTH / 2) > left:
            share = left
        heat = HOT / math.sqrt(length) * (share * climber.allowance / first_cycle) ** WARMING
        plan = best.copy()
        fitness = climber.climb(plan, least, share, heat=heat)
        before = best
        best = plan
        least = fitness
        if parts.crossover and climber.used < 1:
            pairs = (np.tile(each, (4 * LITTER, 1)) for each in (plan, before))
            children = climber.space.cross(climber.run.rng, *pairs)
            scores = climber.run.evaluate_plans(children)
            if scores.min() < least:
                best = children[scores.argmin()]
                least = scores.min()
        cycle *= CYCLE_GROWTH


def _joined(
    climber: Climber, plan: Floats, score: float, plans: Floats, fitness: Floats, parts: Parts
) -> tuple[Floats, Floats]:
    """The population with one more plan, if that is the best of its niche."""
    if score >= fitness[-1] and len(plans) == parts.pop_size:
        return plans, fitness
    return select(climber, np.vstack([plan, plans]), np.append(score, fitness), parts.pop_size)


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
    return np.array(climber.space.cross(rng, *pair), dtype=float, order="C")
