"""Depth-first search over a flow shop's whole sizes, with or without bounds.

Experience depends only on the batches before, so plans with a common start share it. The timing
runs backward, and is done for each complete plan.
"""

import math

import numpy as np

from lotbench.algorithms.exact.conclusions import certify_late, certify_searched, shortest_span
from lotbench.algorithms.exact.flow_shop import bound as bounds
from lotbench.algorithms.exact.tolerances import CANCELLATION
from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.batch_count import count_of
from lotbench.problems.flow_shop import evaluator
from lotbench.problems.flow_shop.evaluator import BASE, CARRY, SETUP, SLOPE, Constants
from lotbench.running.run import Run

MOST_PARTS = 60
"""Past this the search has no hope, and is not begun."""
FLOW, SPAN = range(2)


def enumerate_all(run: Run) -> None:
    parts = run.problem.instance.parts
    no_weights = np.zeros((2, 0))
    no_levels = np.zeros((1, parts + 1), dtype=np.int64)
    _search(run, no_weights, np.zeros((2, parts + 1, 1)), no_levels, math.inf)


def prove(run: Run) -> None:
    """With bounds from one machine at a time. It needs no feasible plan to start from."""
    problem = run.problem
    shop = bounds.relax(problem)
    weights, ahead = zip(
        *(bounds.best_bound(shop, span, lambda: run.done) for span in (False, True))
    )
    run.certify(ahead[FLOW][0, 0])
    shortest = shortest_span(run, run.best_plan)
    if ahead[SPAN][0, 0] > problem.longest_span:
        certify_late(run, shortest, shortest=False)
    if problem.integer_sizes and problem.instance.parts <= MOST_PARTS:
        _search(run, np.array(weights), np.array(ahead), shop.next_level, shortest)


def _search(run: Run, weights: Floats, ahead: Floats, next_level: Ints, shortest: float) -> None:
    constants = run.problem.constants
    parts = run.problem.instance.parts
    machines = constants.machines.shape[1]
    state = np.zeros((2, parts + 1, machines))
    work = np.zeros((4, parts, machines))
    sizes = np.zeros(parts)
    plan = np.zeros(parts)
    stack = np.zeros((parts + 1, 4))
    records = np.array([run.best_flow_time, shortest])
    depth = 0
    while True:
        before = records[FLOW]
        depth, count = _walk(
            constants,
            run.problem.longest_span,
            weights,
            ahead,
            next_level,
            state,
            work,
            sizes,
            stack,
            depth,
            records,
            plan,
            count_of(run.problem) or 0,
        )
        run.submit(plan if records[FLOW] < before else None, count)
        if depth < 0:
            return certify_searched(run, records[SPAN])
        if run.done:
            return None


@helper
def misses_count(batches: int, parts: int) -> bool:
    """Whether so many whole parts cannot make so many batches."""
    return parts < batches or (batches == 0 and parts > 0)


@kernel
def _walk(
    constants: Constants, limit: float, weights: Floats, ahead: Floats, next_level: Ints,
    state: Floats, work: Floats, sizes: Floats, stack: Floats, depth: int,
    records: Floats, plan: Floats, batches: int,
) -> tuple[int, int]:  # fmt: skip
    """Try the next sizes for a while; return where to resume (-1: done) and the plans timed.

    A row of ``stack`` holds the bounds on flow time and span so far, the parts done and the level.
    With no ``weights``, nothing is pruned. ``records`` holds the least flow time and span.
    ``batches`` is 0 unless their number is fixed.
    """
    shop = constants.machines
    parts = len(plan)
    count = 0
    for _ in range(1 + 1_000_000 // shop.shape[1] ** 2):
        done = stack[depth, 2]
        if done + sizes[depth] >= parts:
            if depth == 0:
                return -1, count
            depth -= 1
            continue
        sizes[depth] += 1
        size = sizes[depth]
        end = int(done + sizes[depth])
        if batches and misses_count(batches - 1 - depth, parts - end):
            continue
        evaluator.run_batch(constants, size, depth, state, work)
        level = next_level[int(stack[depth, 3]), int(size)]
        if weights.shape[1]:
            flow = stack[depth, FLOW]
            span = stack[depth, SPAN]
            head = spoiled = flow_weight = span_weight = 0.0
            before = done if depth else -1.0
            for m in range(shop.shape[1]):
                spoiled = shop[CARRY, m] * (spoiled + size)
                own = work[BASE, depth, m] + work[SLOPE, depth, m] * spoiled
                flow += weights[FLOW, m] * bounds.batch_cost(
                    head, own, 0.0, shop[SETUP, m], before, size, end, False
                )
                span += weights[SPAN, m] * bounds.batch_cost(
                    head, own, 0.0, shop[SETUP, m], before, size, end, True
                )
                if end == parts:  # this operation is in the tail of every machine before it
                    flow = flow + flow_weight * own * end
                    span = span + span_weight * own
                flow_weight = flow_weight + weights[FLOW, m]
                span_weight = span_weight + weights[SPAN, m]
                head += own
            # While no plan is in time, the search is for the shortest span.
            longest = max(limit, records[SPAN]) * (1 + CANCELLATION)
            if (
                flow + ahead[FLOW, end, level] >= records[FLOW]
                or span + ahead[SPAN, end, level] > longest
            ):
                continue
            stack[depth + 1, FLOW] = flow
            stack[depth + 1, SPAN] = span
        if end < parts:
            depth += 1
            stack[depth, 2] = end
            stack[depth, 3] = level
            sizes[depth] = 0.0
            continue
        count += 1
        flow, span = evaluator.pack(constants, sizes, depth + 1, work)
        records[SPAN] = min(records[SPAN], span)
        if flow < records[FLOW] and span <= limit:
            records[FLOW] = flow
            for j in range(parts):
                plan[j] = sizes[j] if j <= depth else 0.0
    return depth, count
