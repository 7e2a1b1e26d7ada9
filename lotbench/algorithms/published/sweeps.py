"""The two published methods that solve a non-linear programme for N = 1, 2, ..."""

import math
from collections.abc import Iterator

import numpy as np

from lotbench.modelling.arrays import Floats
from lotbench.modelling.batch_count import count_of
from lotbench.modelling.problem import Problem
from lotbench.registry import algorithm
from lotbench.running.nlp import Programme, without_vanished
from lotbench.running.run import Run

MOST_BATCHES = 400
"""Past this, one step of SLSQP takes longer than a time limit can wait."""


def real_sizes_only(problem: Problem) -> str | None:
    return "it is for real sizes only" if problem.instance.integer_sizes else None


@algorithm(
    "full-sweep",
    kind="published",
    models=["deterioration"],
    supports=real_sizes_only,
    deterministic=True,
)
def full_sweep(run: Run) -> None:
    """Solve the non-linear programme for every N that the due date allows; keep the best."""
    i = run.problem.instance
    most = math.ceil((i.due_date - i.parts * i.processing_time) / i.setup_time) + 1  # Eq. 16
    collapsed = 0
    for batches, sizes, _ in sweep(run, max(most, 1)):
        # Once spare batches only shrink to nothing, each further N gives the same plan again.
        collapsed = collapsed + 1 if len(sizes) < batches else 0
        if collapsed == 5:
            return


@algorithm(
    "greedy-sweep",
    kind="published",
    models=["flow-shop"],
    supports=real_sizes_only,
    deterministic=True,
)
def greedy_sweep(run: Run) -> None:
    """Algorithm 1: solve the non-linear programme for N = 1, 2, ... until F stops falling."""
    i = run.problem.instance
    with_room = run.problem.longest_span / max(*i.setup_times, 1e-9) + 1
    best = math.inf
    for _, _, fitness in sweep(run, int(min(i.parts, with_room))):
        if best < run.problem.ceiling and fitness >= best * (1 - 1e-9):
            return
        best = fitness


def sweep(run: Run, most: int) -> Iterator[tuple[int, Floats, float]]:
    if batches := count_of(run.problem):  # only that programme is solved, also from rising sizes
        yield batches, *solve_for(run, batches, np.array([1.0, 2.0]))
        return
    sizes = np.array([float(run.problem.instance.parts)])
    for batches in range(1, min(most, MOST_BATCHES) + 1):
        sizes, fitness = solve_for(run, batches, sizes)
        yield batches, sizes, fitness
    if most > MOST_BATCHES:
        run.note = f"the sweep was stopped at N = {MOST_BATCHES}"


def solve_for(run: Run, batches: int, previous: Floats) -> tuple[Floats, float]:
    """The programme for one N, from even sizes and from the shape of the previous solution."""
    shaped = np.interp(np.linspace(0, 1, batches), np.linspace(0, 1, len(previous)), previous)
    starts = [np.ones(batches), shaped] if len(previous) > 1 else [np.ones(batches)]
    sizes, fitness = min((Programme(run, start).solve() for start in starts), key=lambda s: s[1])
    if len(kept := without_vanished(run, sizes)) < batches and not count_of(run.problem):
        return Programme(run, kept).solve()
    return sizes, fitness
