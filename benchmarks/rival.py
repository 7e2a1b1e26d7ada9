"""A short, strong searcher for memetic to be measured against. It is not a built-in."""

import numba
import numpy as np

import lotbench


@lotbench.algorithm("restarted-annealing")
def restarted_annealing(run: lotbench.Run, restarts: int = 3, hot: float = 1e-3) -> None:
    """Annealing that favours the moves that pay, and never scores a plan twice."""
    space = run.problem.space
    wins, tries = np.ones(len(space.moves)), np.full(len(space.moves), 10.0)
    seen = numba.typed.Dict.empty(numba.float64, numba.float64)
    weights = run.rng.random(space.width)  # a plan is known by its product with these
    for stage in range(1, restarts + 1):
        plans = space.sketch(run.rng, 50)
        scores, end = run.evaluate_plans(plans), run.budget * stage // restarts
        plan, fitness = plans[scores.argmin()], scores.min()
        anneal(run.compiled, run.rng, plan, fitness, end, hot, wins, tries, seen, weights)


@numba.njit(cache=True)
def anneal(run, rng, plan, fitness, end, hot, wins, tries, seen, weights):
    begun, repeats = run.evaluations, 0
    while run.evaluations < end and repeats < 300:
        temperature = hot * 1e-3 ** ((run.evaluations - begun) / (end - begun))
        rates = (wins / tries + 0.2 * (wins / tries).mean()).cumsum()
        move = np.searchsorted(rates, rates[-1] * rng.random())
        neighbour = run.mutate(plan, move)
        key, repeats = (neighbour * weights).sum(), repeats + 1
        if key not in seen:
            seen[key], repeats = run.evaluate_plans(neighbour), 0
        wins[move] = 0.999 * wins[move] + (seen[key] < fitness)
        tries[move] = 0.999 * tries[move] + 1
        if seen[key] <= fitness * (1 - temperature * np.log(1 - rng.random())):
            plan, fitness = neighbour, seen[key]
