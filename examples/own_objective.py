"""Threshold accepting with its own copy of the objective. Rank it with --suite timed."""

import numba
import numpy as np

import lotbench


@numba.njit(cache=True)
def flow_time(plan, times, setups, due_date):
    """A plan holds an item and a size for each batch, and then zeros."""
    total = span = done = 0.0
    for j in range(0, len(plan), 2):
        item, size = int(plan[j]), plan[j + 1]
        if size == 0:
            break
        setup = setups[int(plan[j - 2]), item] if j else 0.0
        total += size * times[item] * (done + size) + setup * done
        span += size * times[item] + setup
        done += size
    return total * (1 + 100 * max(span / due_date - 1, 0))


@numba.njit(cache=True)
def search(run, rng, plan, moves, first, times, setups, due_date):
    value = flow_time(plan, times, setups, due_date)
    while not run.done:
        threshold = 1 + first * (1 - run.progress) ** 2
        for _ in range(100):
            trial = run.mutate(plan, int(moves * rng.random()))
            tried = flow_time(trial, times, setups, due_date)
            if tried <= value * threshold:
                plan, value = trial, tried
        run.evaluate_plans(plan)  # only what the run has scored counts


@lotbench.algorithm("own-objective", models=["multi-item"])
def own_objective(run: lotbench.Run, first: float = 2e-5) -> None:
    shop = run.problem.instance
    times = np.array([item.processing_time for item in shop.items])
    changeovers = np.array(shop.changeover_times or np.zeros((len(times), len(times))))
    setups = changeovers + [item.setup_time for item in shop.items]
    starts = run.starts()
    plan = starts[run.evaluate_plans(starts).argmin()]
    moves = len(run.problem.space.moves)
    search(run.compiled, run.rng, plan, moves, first, times, setups, shop.due_date)
