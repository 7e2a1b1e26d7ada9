"""Short searches for memetic to be measured against. They are not built-ins."""

import math
from collections.abc import Callable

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
        plans = run.starts() if stage == 1 else space.sketch(run.rng, 50)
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


def climb(run: lotbench.Run, accepts: Callable[[float, float], bool]) -> None:
    """One plan and random moves, from the best of the run's starts."""
    plans = run.starts()
    scores = run.evaluate_plans(plans)
    plan, fitness = plans[scores.argmin()], scores.min()
    while not run.done:
        trial = run.mutate(plan, run.rng.integers(len(run.problem.space.moves)))
        if not np.array_equal(trial, plan) and accepts(tried := run.evaluate_plans(trial), fitness):
            plan, fitness = trial, tried


@lotbench.algorithm("climber")
def climber(run: lotbench.Run) -> None:
    climb(run, lambda tried, fitness: tried <= fitness)


@lotbench.algorithm("threshold")
def threshold(run: lotbench.Run, first: float = 1e-4) -> None:
    """Threshold accepting. The threshold falls to nothing."""
    climb(run, lambda tried, fitness: tried <= fitness * (1 + first * (1 - run.progress) ** 2))


@lotbench.algorithm("record-to-record")
def record_to_record(run: lotbench.Run, deviation: float = 1e-4) -> None:
    """Take whatever lies near the best plan so far."""

    def accepts(tried: float, fitness: float) -> bool:
        return tried <= fitness or tried <= run.best_flow_time * (1 + deviation) < math.inf

    climb(run, accepts)
