"""Rising bounds for ``learning``."""

import math
from collections.abc import Iterator

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.signals import NO_MEMORY, Aim, Stopped, TooLarge
from lotbench.algorithms.exact.single_machine.layout import Cutoffs, Path, Survey
from lotbench.algorithms.exact.single_machine.learning.dynamics import LearningDynamics
from lotbench.algorithms.exact.single_machine.learning.graph import Graph
from lotbench.algorithms.exact.single_machine.learning.graph_kernels import Costs
from lotbench.algorithms.exact.single_machine.learning.sweep import Sweep
from lotbench.algorithms.exact.single_machine.refinement import (
    CLOSED,
    MOST_PASSES,
    Goal,
    shortest_in_time,
)
from lotbench.running.run import Run

MOST_RETREATS = 4
SPEED = 2
"""So many of its arcs are as much work as one of the shared graph's."""
MEMORY_WEIGHT = 0.12
"""How much a relative error in the sum of s / T matters, beside one in the time."""
TABLES = ((32, 8), (64, 10), (128, 24), (256, 32), (512, 48))
"""The rows and columns of successive sweeps."""
PRICINGS = 6


def bounds(run: Run, goal: Goal) -> Iterator[float]:
    dynamics, aim = LearningDynamics(run.problem), Aim(run, goal.target)
    graph = Graph.complete(dynamics, Costs(dynamics.constants.setup, *goal.weights[:5]))
    survey = Survey(0.0, [], np.zeros((dynamics.layers + 1, 3)))
    bound, highest_price, urge, passes = 0.0, 0.0, 0.1, 0
    while passes < MOST_PASSES and aim.retreats <= MOST_RETREATS:
        cut = Cutoffs(aim.level, goal.longest, survey.price)
        fineness = (
            np.array([1, MEMORY_WEIGHT, highest_price / cut.cost, 0])
            * urge
            / (1 - bound / cut.cost)
        )
        if passes < 2:  # the sum grows with every batch, so nothing parts it like their number
            fineness = np.array([0.0, 0.0, 0.0, passes])
        try:
            graph = graph.refined(survey.ahead, cut, fineness, lambda: run.done)
        except TooLarge:
            aim.retreat(bound)
            continue
        except Stopped:
            return
        survey = shortest_in_time(graph, goal.longest, lambda: run.done)
        before = bound
        passes = passes + 1
        goal.offer(survey.paths, sum(len(sources) for _, sources in graph.arcs[1:]) // SPEED)
        bound = min(max(survey.bound, before), aim.level)
        highest_price = max(highest_price, survey.price)
        yield bound
        if bound >= aim.level:
            return
        if bound - before < 0.1 * (aim.level - before):
            urge *= 1.5


def certify_by_sweeps(run: Run) -> None:
    """Ever finer tables. The first is quick, and is repeated to set a price on the due date."""
    if run.done or math.isinf(run.best_flow_time) or _closed(run):
        return
    try:
        price = _price(run)
        for table in TABLES[1:]:
            if _closed(run):
                return
            path, _ = _sweep(run, table, price)
            price *= 1.2 if path.span > run.problem.longest_span else 0.9
    except TooLarge:
        run.note = NO_MEMORY
    except Stopped:
        pass


def _closed(run: Run) -> bool:
    return (run.lower_bound or 0) >= CLOSED * run.best_flow_time


def _sweep(run: Run, table: tuple[int, int], price: float) -> tuple[Path, float]:
    """The shortest path, and the bound that it gives."""
    assert run.best_plan is not None
    path = Sweep(run.problem, run.best_plan, table, lambda: run.done).shortest(price)
    run.submit(path.sizes)
    plans.improve(run, [path.sizes], 20_000)
    bound = path.cost + price * (path.span - run.problem.longest_span * (1 + 1e-13))
    run.certify(min(bound, run.best_flow_time))
    return path, bound


def _price(run: Run) -> float:
    """At the best price, a late path and a punctual one tie.

    ``shortest_in_time`` would start from a sweep by span alone, which prunes too little to afford.
    """
    longest = run.problem.longest_span
    late, bound = _sweep(run, TABLES[0], 0.0)
    cost, span, best = run.best_flow_time, longest, (bound, 0.0)
    for _ in range(PRICINGS if late.span > longest else 0):
        price = min(max((cost - late.cost) / (late.span - span), 0.0), 10 * cost / longest)
        path, bound = _sweep(run, TABLES[0], price)
        best = max(best, (bound, price))
        if path.span > longest:
            late = path
        else:
            cost, span = path.cost, path.span
    return best[1]
