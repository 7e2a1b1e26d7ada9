"""Rising bounds for ``learning``."""

import math
from collections.abc import Iterator

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.decision_diagrams.layout import Cutoffs, DiagramBounds, Path
from lotbench.algorithms.exact.decision_diagrams.learning.diagram import Diagram
from lotbench.algorithms.exact.decision_diagrams.learning.diagram_kernels import Costs
from lotbench.algorithms.exact.decision_diagrams.learning.dynamics import LearningDynamics
from lotbench.algorithms.exact.decision_diagrams.learning.forward_pass import ForwardPass
from lotbench.algorithms.exact.decision_diagrams.refinement import (
    MOST_PASSES,
    Goal,
    bound_with_due_date,
)
from lotbench.algorithms.exact.signals import NO_MEMORY, PruningLevel, Stopped, TooLarge
from lotbench.algorithms.exact.tolerances import SHORT_SUM, TIE
from lotbench.running.run import Run

MOST_LOWERINGS = 4
SPEED = 2
"""So many of its arcs are as much work as one of the shared diagram's."""
MEMORY_WEIGHT = 0.12
"""How much a relative error in the sum of s / T matters, beside one in the time."""
TABLES = ((32, 8), (64, 10), (128, 24), (256, 32), (512, 48))
"""The rows and columns of the tables of successive forward passes."""
MULTIPLIER_STEPS = 6


def bounds(run: Run, goal: Goal) -> Iterator[float]:
    """Refine the diagram again and again, and yield the bound of each. A pass that gains little
    makes the next one split more strictly.
    """
    dynamics = LearningDynamics(run.problem)
    pruning = PruningLevel(run, goal.target)
    diagram = Diagram.complete(dynamics, Costs(dynamics.constants.setup, *goal.weights[:5]))
    relaxed_bounds = DiagramBounds(0.0, [], np.zeros((dynamics.layers + 1, 3)))
    bound = 0.0
    highest_multiplier = 0.0
    strictness = 0.1
    passes = 0
    while passes < MOST_PASSES and pruning.lowerings <= MOST_LOWERINGS:
        cutoffs = Cutoffs(pruning.level, goal.longest, relaxed_bounds.multiplier)
        fineness = (
            np.array([1, MEMORY_WEIGHT, highest_multiplier / cutoffs.cost, 0])
            * strictness
            / (1 - bound / cutoffs.cost)
        )
        if passes < 2:  # the sum grows with every batch, so nothing parts it like their number
            fineness = np.array([0.0, 0.0, 0.0, passes])
        try:
            diagram = diagram.refined(relaxed_bounds.ahead, cutoffs, fineness, lambda: run.done)
        except TooLarge:
            pruning.lower(bound)
            continue
        except Stopped:
            return
        relaxed_bounds = bound_with_due_date(diagram, goal.longest, lambda: run.done)
        before = bound
        passes = passes + 1
        goal.offer(
            relaxed_bounds.paths, sum(len(sources) for _, sources in diagram.arcs[1:]) // SPEED
        )
        bound = min(max(relaxed_bounds.bound, before), pruning.level)
        highest_multiplier = max(highest_multiplier, relaxed_bounds.multiplier)
        yield bound
        if bound >= pruning.level:
            return
        if bound - before < 0.1 * (pruning.level - before):
            strictness *= 1.5


def certify_by_forward_passes(run: Run) -> None:
    """Certify bounds from ever finer tables. The first is quick, and is repeated to find a
    multiplier for the due date.
    """
    if run.done or math.isinf(run.best_flow_time) or _closed(run):
        return
    try:
        multiplier = _multiplier(run)
        for table in TABLES[1:]:
            if _closed(run):
                return
            path, _ = _forward_pass(run, table, multiplier)
            multiplier *= 1.2 if path.span > run.problem.longest_span else 0.9
    except TooLarge:
        run.note = NO_MEMORY
    except Stopped:
        pass


def _closed(run: Run) -> bool:
    return (run.lower_bound or 0) >= (1 - TIE) * run.best_flow_time


def _forward_pass(run: Run, table: tuple[int, int], multiplier: float) -> tuple[Path, float]:
    """Run one pass, hand in its shortest path and certify its bound. Return both."""
    assert run.best_plan is not None
    path = ForwardPass(run.problem, run.best_plan, table, lambda: run.done).shortest(multiplier)
    run.submit(path.sizes)
    plans.improve(run, [path.sizes], 20_000)
    bound = path.cost + multiplier * (path.span - run.problem.longest_span * (1 + SHORT_SUM))
    run.certify(min(bound, run.best_flow_time))
    return path, bound


def _multiplier(run: Run) -> float:
    """A good multiplier for the due date: one at which a late path and a punctual one tie.

    ``bound_with_due_date`` would start from a pass by span alone, which filters too little to be
    affordable here.
    """
    longest = run.problem.longest_span
    late, bound = _forward_pass(run, TABLES[0], 0.0)
    cost = run.best_flow_time
    span = longest
    best = (bound, 0.0)
    for _ in range(MULTIPLIER_STEPS if late.span > longest else 0):
        multiplier = min(max((cost - late.cost) / (late.span - span), 0.0), 10 * cost / longest)
        path, bound = _forward_pass(run, TABLES[0], multiplier)
        best = max(best, (bound, multiplier))
        if path.span > longest:
            late = path
        else:
            cost = path.cost
            span = path.span
    return best[1]
