"""Every composition of n parts, in memory that does not grow with their number.

Plan i has a cut after part b + 1 for each set bit b of i. Flow time adds up along a plan, so plans
with the same first batches share that work: for each choice of the early cuts, a small table of
prefixes is doubled once for each of the last few. Its rows do not wait on each other, which makes
this faster than a plain depth-first walk.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from lotbench.algorithms.exact.conclusions import certify_searched
from lotbench.algorithms.exact.plans import hedged, with_a_pause
from lotbench.jit import helper, kernel, owns_arrays
from lotbench.modelling.arrays import Floats, as_rows
from lotbench.modelling.batch_count import count_of
from lotbench.modelling.spaces.decoded import lists_plans
from lotbench.modelling.spaces.sizes import SizeSpace
from lotbench.problems import deterioration, learning
from lotbench.running.run import Run

DOUBLED = 9
HEADS = 1 << 12
"""Choices of the early cuts between two looks at the clock."""
DONE, COST, SPAN, TIME, MEMORY, POWER = range(6)
"""A prefix's row. MEMORY is the sum of s / T for learning, and the use for wear."""
BEST, SHORTEST, PLAN = range(3)


def enumerate_all(run: Run) -> None:
    """Score every plan, by the quickest means that the model allows, and certify the result."""
    problem = run.problem
    if (batches := count_of(problem)) and isinstance(problem.space, SizeSpace):
        _score_listed(run, _compositions_into(problem.space.parts, batches))
    elif type(problem) is learning.LearningProblem:
        hedged(run, lambda _: _drive(run, _walk_learning, problem.constants, problem.tables))
    elif type(problem) is deterioration.DeteriorationProblem:
        hedged(run, lambda _: _drive(run, _walk_deterioration, problem.constants))
    elif lists_plans(problem.space):
        space: Any = problem.space
        _score_listed(run, iter(space.all_plans()))
    else:
        _score_all(run)


def _compositions_into(parts: int, batches: int) -> Iterator[Sequence[float]]:
    for cuts in itertools.combinations(range(1, parts), batches - 1):
        yield [end - start for start, end in itertools.pairwise((0, *cuts, parts))]


def _score_listed(run: Run, plans: Iterator[Sequence[float]]) -> None:
    """The plans come from the model's space, so they are not checked."""
    for chunk in with_a_pause(run, iter(lambda: list(itertools.islice(plans, 512)), [])):
        run.problem.counted(as_rows(chunk, "the plans of all_plans", pad=True)[0])
    feasible = math.isfinite(run.best_flow_time)
    run.certify(run.best_flow_time, "" if feasible else "every plan breaks a constraint")


def _drive(run: Run, walk: Callable[..., None], *model: object) -> None:
    """Call a compiled walk for one chunk of the plans after the other, and hand in each new best
    plan.
    """
    parts = run.problem.instance.parts
    limit = run.problem.longest_span
    early = max(parts - 1 - DOUBLED, 0)
    table = np.zeros((1 << (parts - 1 - early), 6))
    records = np.full(3, np.inf)
    for first in range(0, 1 << early, HEADS):
        if first and run.done:
            return
        before = records[BEST]
        count = min(HEADS, 1 << early)
        walk(*model, limit, parts, early, first, count, table, records)
        plan = _compositions(int(records[PLAN]), 1, parts)[0] if records[BEST] < before else None
        run.submit(plan, count * len(table))
    certify_searched(run, records[SHORTEST])


@helper
def record(records: Floats, limit: float, cost: float, span: float, plan: int) -> None:
    """Keep the least span of any plan, and the cheapest plan whose span is within the limit."""
    if span < records[SHORTEST]:
        records[SHORTEST] = span
    if cost < records[BEST] and span <= limit:
        records[BEST] = cost
        records[PLAN] = plan


@kernel
def _walk_learning(
    constants: learning.Constants, tables: learning.Tables, limit: float, parts: int,
    early: int, first: int, count: int, table: Floats, records: Floats,
) -> None:  # fmt: skip
    """Score all plans whose ``early`` first bits are one of ``count`` numbers from ``first``."""
    practice, log_size = tables
    for head in range(first, first + count):
        table[0] = 0.0
        table[0, TIME] = constants.first
        table[0, POWER] = learning.forgetting_power(constants, constants.first, 0.0)
        for end in range(1, parts):
            # An early cut changes row 0, or is not made. A late one doubles the table.
            doubling = end > early
            rows = 1 << (end - 1 - early) if doubling else head >> (end - 1) & 1
            for row in range(rows):
                done = table[row, DONE]
                time = table[row, TIME]
                new = row + rows * doubling
                size = end - done
                lost = table[row, MEMORY] + constants.setup / time
                after = learning.next_time(
                    constants, table[row, POWER], log_size[int(size)], practice[end]
                )
                table[new, COST] = table[row, COST] + time * size * end + constants.setup * done
                table[new, SPAN] = table[row, SPAN] + time * size + constants.setup
                table[new, DONE] = end
                table[new, TIME] = after
                table[new, MEMORY] = lost
                if end < parts - 2:  # else at most a single part comes before the last batch
                    table[new, POWER] = learning.forgetting_power(constants, after, lost)
        for row in range(len(table)):
            work = table[row, TIME] * (parts - table[row, DONE])
            cost = table[row, COST] + work * parts + constants.setup * table[row, DONE]
            record(records, limit, cost, table[row, SPAN] + work, head + (row << early))


@kernel
def _walk_deterioration(
    constants: deterioration.Constants, limit: float, parts: int,
    early: int, first: int, count: int, table: Floats, records: Floats,
) -> None:  # fmt: skip
    """As ``_walk_learning``, for wear. The two are apart because Numba cannot cache a function that
    takes another as its argument.
    """
    for head in range(first, first + count):
        table[0] = 0.0
        table[0, TIME] = constants.first
        for end in range(1, parts):
            doubling = end > early
            rows = 1 << (end - 1 - early) if doubling else head >> (end - 1) & 1
            for row in range(rows):
                done = table[row, DONE]
                time = table[row, TIME]
                new = row + rows * doubling
                size = end - done
                use = table[row, MEMORY] + time * size
                table[new, COST] = table[row, COST] + deterioration.batch_cost(
                    constants, time, done, size
                )
                table[new, SPAN] = table[row, SPAN] + time * size + constants.setup
                table[new, DONE] = end
                table[new, MEMORY] = use
                table[new, TIME] = deterioration.worn_time(constants, use)
        for row in range(len(table)):
            if table[row, MEMORY] <= constants.use_limit:
                done = table[row, DONE]
                time = table[row, TIME]
                cost = table[row, COST] + deterioration.batch_cost(
                    constants, time, done, parts - done
                )
                span = table[row, SPAN] + time * (parts - done)
                record(records, limit, cost, span, head + (row << early))


def _score_all(run: Run) -> None:
    """For a model that is known only by its evaluator."""
    problem = run.problem
    parts = problem.parts_in(problem.instance)
    shortest = math.inf
    for first in with_a_pause(run, range(0, 2 ** (parts - 1), 4096)):
        constraints = problem.score(_compositions(first, min(4096, 2 ** (parts - 1)), parts))[1]
        lateness = constraints[(constraints[:, 1:] <= 0).all(axis=1), 0].min(initial=math.inf)
        shortest = min(shortest, problem.longest_span + lateness * problem.deadline.due_date)
    certify_searched(run, shortest)


@kernel
@owns_arrays
def _compositions(first: int, count: int, parts: int) -> Floats:
    """The sizes of ``count`` plans, from the one numbered ``first`` on."""
    plans = np.zeros((count, parts))
    for row in range(count):
        batch = 0
        for part in range(parts):
            plans[row, batch] += 1
            batch += (first + row) >> part & 1
    return plans
