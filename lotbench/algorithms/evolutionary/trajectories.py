"""Searchers that move one plan along: the usual local searches of this field.

Each is a short Numba loop on ``run.compiled``, as a plug-in could write it. Their defaults come
from ``benchmarks/tune_baselines.py``.
"""

import math
from typing import Annotated

import numpy as np
from numpy.random import Generator

from lotbench.algorithms.evolutionary.starting import best_start
from lotbench.fields import Range
from lotbench.jit import helper, kernel, owns_arrays
from lotbench.modelling.arrays import Floats
from lotbench.registry import algorithm
from lotbench.running.run import Run

Temperature = Annotated[float, Range(1e-12, 1)]
Count = Annotated[int, Range(1, 1_000_000)]
ATTEMPTS = 5


@helper
@owns_arrays
def neighbour_of(run: Run, rng: Generator, plan: Floats, moves: int) -> Floats:
    """By a random move. One that changes nothing is tried again, as it would waste an
    evaluation.
    """
    for _ in range(ATTEMPTS):
        neighbour = run.mutate(plan, int(moves * rng.random()))
        for j in range(len(plan)):
            if neighbour[j] != plan[j]:
                return neighbour
    return plan


@algorithm("annealing", kind="own", version="3")
def annealing(run: Run, hot: Temperature = 3e-4, cold: Temperature = 1e-6) -> None:
    """Simulated annealing.

    The temperature is a share of the current fitness, and falls geometrically with the progress.
    """
    moves = len(run.problem.space.moves)
    _anneal(run.compiled, run.rng, *best_start(run), moves, float(hot), float(cold))


@kernel
@owns_arrays
def _anneal(
    run: Run, rng: Generator, plan: Floats, fitness: float, moves: int, hot: float, cold: float
) -> None:
    while not run.done:
        temperature = hot * (cold / hot) ** run.progress
        for _ in range(16):
            trial = neighbour_of(run, rng, plan, moves)
            tried = run.evaluate_plans(trial)
            if tried <= fitness or tried < fitness * (1 - temperature * math.log(1 - rng.random())):
                plan = trial
                fitness = tried


@algorithm("late-acceptance", kind="own")
def late_acceptance(run: Run, memory: Annotated[float, Range(0, 1)] = 0.003) -> None:
    """Late acceptance hill climbing: take a plan that is no worse than one of some steps ago.

    ``memory`` is that number of steps, as a share of all that the budget allows.
    """
    _accept_late(run.compiled, run.rng, *best_start(run), len(run.problem.space.moves), memory)


@kernel
@owns_arrays
def _accept_late(
    run: Run, rng: Generator, plan: Floats, fitness: float, moves: int, memory: float
) -> None:
    earlier = [fitness]
    step = 0
    while not run.done:
        if step == len(earlier):
            step = 0
            # Under a time limit, the number of steps is known only as the run goes.
            wanted = min(memory * run.evaluations / max(run.progress, 0.01), 1e6)
            while len(earlier) < wanted:
                earlier.append(earlier[-1])
        trial = neighbour_of(run, rng, plan, moves)
        tried = run.evaluate_plans(trial)
        if tried <= max(fitness, earlier[step]):
            plan = trial
            fitness = tried
        earlier[step] = min(earlier[step], fitness)
        step += 1


@algorithm("vns", kind="own")
def vns(run: Run, depth: Count = 10, patience: Annotated[float, Range(0.01, 1e4)] = 10.0) -> None:
    """Variable neighbourhood search: shake by more and more moves, and descend after each shake.

    A descent ends after ``patience`` fruitless tries for each entry of the plan.
    """
    space = run.problem.space
    plan, fitness = best_start(run)
    tries = math.ceil(patience * len(space.trim(plan)))
    _shake_and_descend(run.compiled, run.rng, plan, fitness, len(space.moves), depth, tries)


@kernel
@owns_arrays
def _shake_and_descend(
    run: Run, rng: Generator, best: Floats, least: float, moves: int, depth: int, tries: int
) -> None:
    shakes = 0
    while not run.done:
        plan = best
        for _ in range(shakes):
            plan = neighbour_of(run, rng, plan, moves)
        fitness = run.evaluate_plans(plan)
        fruitless = 0
        while fruitless < tries:
            trial = neighbour_of(run, rng, plan, moves)
            tried = run.evaluate_plans(trial)
            fruitless = 0 if tried < fitness else fruitless + 1
            if tried <= fitness:
                plan = trial
                fitness = tried
        shakes = 1 if fitness < least else shakes % depth + 1
        if fitness <= least:
            best = plan
            least = fitness


@algorithm("tabu", kind="own")
def tabu(run: Run, candidates: Count = 100, tenure: Count = 5) -> None:
    """Tabu search: go to the best of some neighbours, even uphill, but not back to a recent plan.

    Plans are known by their fitness. The first neighbour that is better is taken at once.
    """
    moves = len(run.problem.space.moves)
    _walk(run.compiled, run.rng, *best_start(run), moves, candidates, np.full(tenure, np.nan))


@kernel
@owns_arrays
def _walk(
    run: Run,
    rng: Generator,
    plan: Floats,
    fitness: float,
    moves: int,
    candidates: int,
    recent: Floats,
) -> None:
    step = 0
    while not run.done:
        recent[step % len(recent)] = fitness
        chosen = plan
        least = math.inf
        for _ in range(candidates):
            trial = neighbour_of(run, rng, plan, moves)
            tried = run.evaluate_plans(trial)
            if tried < least and tried not in recent:
                chosen = trial
                least = tried
                if tried < fitness:
                    break
        if least < math.inf:
            plan = chosen
            fitness = least
        step += 1
