"""Every composition of n parts, depth first, in O(n) memory.

Flow time adds up along a plan, so plans with the same first batches share that work. Each prefix
stands for one plan: itself, then one batch with all the rest. The walk stops every few million
plans to look at the clock, and goes on from its stack.
"""

import math
from collections.abc import Callable

import numpy as np

from lotbench.algorithms.exact.conclusions import certify_searched
from lotbench.algorithms.run import Run
from lotbench.jit import helper, kernel
from lotbench.problems import deterioration, learning
from lotbench.problems.arrays import Floats, Ints

CHUNK = 1 << 22
COST, SPAN, TIME, MEMORY, POWER = range(5)
"""The columns of the stack. MEMORY is the sum of s / T for learning, and the use for wear."""
BEST, SHORTEST = range(2)


def enumerate_all(run: Run) -> None:
    problem = run.problem
    if type(problem) is learning.LearningProblem:
        _drive(run, _walk_learning, problem.constants, problem.tables)
    elif type(problem) is deterioration.DeteriorationProblem:
        _drive(run, _walk_deterioration, problem.constants)
    else:
        _score_all(run)


def _drive(run: Run, walk: Callable[..., tuple[int, int]], *model: object) -> None:
    parts = run.problem.instance.parts
    stack, cuts = np.zeros((parts + 1, 5)), np.zeros(parts + 2, dtype=np.int64)
    stack[0, TIME] = run.problem.instance.processing_time
    records, plan = np.full(2, np.inf), np.zeros(parts)
    depth = 0
    while True:
        before = records[BEST]
        depth, count = walk(*model, run.problem.longest_span, stack, cuts, depth, records, plan)
        run.submit(plan if records[BEST] < before else None, count)
        if depth < 0:
            return certify_searched(run, records[SHORTEST])
        if run.done:
            return None


@helper
def keep(cuts: Ints, depth: int, plan: Floats) -> None:
    for j in range(len(plan)):
        plan[j] = cuts[j + 1] - cuts[j] if j < depth else 0
    plan[depth] = len(plan) - cuts[depth]


@kernel
def _walk_learning(
    k: learning.Constants, tables: learning.Tables, limit: float,
    stack: Floats, cuts: Ints, depth: int, records: Floats, plan: Floats,
) -> tuple[int, int]:  # fmt: skip
    """Go on from the prefix ``cuts[: depth + 1]``; return the next depth (-1: done) and a count."""
    parts = len(plan)
    practice, log_size = tables
    for count in range(1, CHUNK + 1):
        done, time = cuts[depth], stack[depth, TIME]
        rest = parts - done
        span = stack[depth, SPAN] + time * rest
        cost = stack[depth, COST] + time * rest * parts + k.setup * done
        records[SHORTEST] = min(records[SHORTEST], span)
        if cost < records[BEST] and span <= limit:
            records[BEST] = cost
            keep(cuts, depth, plan)
        if rest > 1:
            cuts[depth + 1] = done + 1
            if rest > 2:  # after a single part nothing is forgotten, whatever the power
                stack[depth, POWER] = learning.forgetting_power(k, time, stack[depth, MEMORY])
        else:  # the last cut cannot move on, so move the one before it
            depth -= 2
            if depth < 0:
                return -1, count
            cuts[depth + 1] += 1
            done, time = cuts[depth], stack[depth, TIME]
        end = cuts[depth + 1]
        size = end - done
        stack[depth + 1, COST] = stack[depth, COST] + time * size * end + k.setup * done
        stack[depth + 1, SPAN] = stack[depth, SPAN] + time * size + k.setup
        stack[depth + 1, MEMORY] = stack[depth, MEMORY] + k.setup / time
        stack[depth + 1, TIME] = learning.next_time(
            k, stack[depth, POWER], log_size[size], practice[end]
        )
        depth += 1
    return depth, CHUNK


@kernel
def _walk_deterioration(
    k: deterioration.Constants, limit: float,
    stack: Floats, cuts: Ints, depth: int, records: Floats, plan: Floats,
) -> tuple[int, int]:  # fmt: skip
    """As ``_walk_learning``. They are apart because Numba cannot cache a walk that takes a step."""
    parts = len(plan)
    for count in range(1, CHUNK + 1):
        done, time, use = cuts[depth], stack[depth, TIME], stack[depth, MEMORY]
        if use <= k.use_limit:
            span = use + time * (parts - done) + depth * k.setup
            cost = stack[depth, COST] + deterioration.batch_cost(k, time, done, parts - done)
            records[SHORTEST] = min(records[SHORTEST], span)
            if cost < records[BEST] and span <= limit:
                records[BEST] = cost
                keep(cuts, depth, plan)
        if parts - done > 1:
            cuts[depth + 1] = done + 1
        else:
            depth -= 2
            if depth < 0:
                return -1, count
            cuts[depth + 1] += 1
            done, time, use = cuts[depth], stack[depth, TIME], stack[depth, MEMORY]
        size = cuts[depth + 1] - done
        stack[depth + 1, COST] = stack[depth, COST] + deterioration.batch_cost(k, time, done, size)
        stack[depth + 1, MEMORY] = use + time * size
        stack[depth + 1, TIME] = deterioration.worn_time(k, use + time * size)
        depth += 1
    return depth, CHUNK


def _score_all(run: Run) -> None:
    """For a model that is known only by its evaluator: plan i has a cut after each set bit of i."""
    problem, parts = run.problem, run.problem.instance.parts
    shortest = math.inf
    for first in range(0, 2 ** (parts - 1), 4096):
        constraints = problem.score(_compositions(first, min(4096, 2 ** (parts - 1)), parts))[1]
        lateness = constraints[(constraints[:, 1:] <= 0).all(axis=1), 0].min(initial=math.inf)
        shortest = min(shortest, problem.longest_span + lateness * problem.instance.due_date)
    certify_searched(run, shortest)


@kernel
def _compositions(first: int, count: int, parts: int) -> Floats:
    plans = np.zeros((count, parts))
    for row in range(count):
        batch = 0
        for part in range(parts):
            plans[row, batch] += 1
            batch += (first + row) >> part & 1
    return plans
