"""The H-Algorithm of the learning paper."""

import math

from lotbench.modelling.arrays import TOLERANCE
from lotbench.modelling.batch_count import count_of
from lotbench.problems.learning import LearningProblem, forgetting_power, next_time
from lotbench.registry import algorithm
from lotbench.running.run import Run


@algorithm("lagrange", kind="published", models=["learning"], deterministic=True)
def lagrange(run: Run) -> None:
    """H-Algorithm: size the batches by the Lagrange formula for N = 1, 2, ... while F falls."""
    problem: LearningProblem = run.problem
    if batches := count_of(problem):
        if batches <= problem.instance.parts:
            run.evaluate_sizes(sorted(sizes_for(problem, batches)))
        return
    best = math.inf
    for batches in range(1, max(most_batches(problem), 1) + 1):
        run.evaluate_sizes(sorted(sizes_for(problem, batches)))
        # Steps 4, 10 and 12: the first N that is infeasible or no better ends the search.
        if run.best_flow_time >= best:
            return
        best = run.best_flow_time


def most_batches(problem: LearningProblem) -> int:
    """Eq. 21."""
    i = problem.instance
    fastest = max(i.processing_time * problem.tables.practice[i.parts], i.min_processing_time)
    return min(math.floor((problem.longest_span - i.parts * fastest) / i.setup_time) + 1, i.parts)


def sizes_for(problem: LearningProblem, batches: int) -> list[int]:
    """Eq. 18 in processing order: with i batches to go, Q = rest / i - (i - 1) s / (2 T).

    Halves are rounded up, a part is kept for each batch to come, and the last takes the rest.
    """
    k = problem.constants
    tables = problem.tables
    parts = problem.instance.parts
    sizes: list[int] = []
    time = k.first
    lost = 0.0
    done = 0
    for to_go in range(batches, 1, -1):
        ideal = (parts - done) / to_go - (to_go - 1) * k.setup / (2 * time)
        size = min(max(math.floor(ideal + 0.5 + TOLERANCE), 1), parts - done - (to_go - 1))
        sizes.append(size)
        done += size
        # Python's exp overflows where the compiled one gives infinity; either way T is clipped.
        power = min(forgetting_power(k, time, lost), 100 / max(tables.log_size[size], 1e-9))
        lost += k.setup / time
        time = next_time(k, power, tables.log_size[size], tables.practice[done])
    return [*sizes, parts - done]
