"""Rising bounds for any step rule on one machine, from one relaxed diagram after the other."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from lotbench.algorithms.exact.cost_weights import CostWeights
from lotbench.algorithms.exact.decision_diagrams.diagram import Diagram
from lotbench.algorithms.exact.decision_diagrams.guide import RefinementGuide
from lotbench.algorithms.exact.decision_diagrams.layout import Cutoffs, DiagramBounds, Dynamics
from lotbench.algorithms.exact.decision_diagrams.refinement import (
    MOST_PASSES,
    Goal,
    bound_with_due_date,
)
from lotbench.algorithms.exact.signals import PruningLevel, Stopped, TooLarge
from lotbench.algorithms.exact.tolerances import TINY
from lotbench.rules.verification.checked import CheckedRule
from lotbench.running.run import Run

ATTEMPTS = 3
Bounder = Callable[[Diagram], DiagramBounds]
"""Finds the bound that a diagram gives."""


def dynamics_of(checked: CheckedRule, weights: CostWeights, machine: int = 0) -> Dynamics:
    """What a diagram needs of a compiled rule, for the labels of one machine."""
    rule = checked.rule
    program = checked.for_boxes
    assert program is not None
    own = [n for n, label in enumerate(rule.form.labels) if label.get("machine", 0) == machine]
    return Dynamics(
        program,
        CostWeights._make(map(float, weights)),
        rule.form.parts,
        np.array(rule.starts[machine], dtype=float),
        np.array(own),
        np.array([rule.form.least_for(label) for label in own]),
        np.array([rule.form.most_for(label) for label in own]),
        np.array([rule.form.labels[label].get("item", 0) for label in own]),
    )


def bounds(run: Run, goal: Goal) -> Iterator[float]:
    """The rising bounds of the goal's rule."""
    return bounds_for(run, dynamics_of(goal.checked, goal.weights), goal)


def bounds_for(
    run: Run, dynamics: Dynamics, goal: Goal, bounder: Bounder | None = None
) -> Iterator[float]:
    """Rising bounds for these dynamics, up to the goal's target.

    A diagram that outgrows its memory is lost. The next attempt then filters at a level halfway
    down to the bound, which keeps it smaller.
    """
    best = 0.0
    level = math.inf
    bounder = bounder or functools.partial(
        bound_with_due_date, longest=goal.longest, stop=lambda: run.done
    )
    for _ in range(ATTEMPTS):
        if run.done:
            return
        pruning = PruningLevel(run, goal.target, level)
        try:
            for bound in _passes(
                run, RefinementGuide(goal.checked, dynamics), dynamics, goal, pruning, bounder
            ):
                yield (best := max(best, bound))
        except TooLarge:
            pruning.lower(best)
        except Stopped:
            return
        if not pruning.lowerings or not 0 < best < min(level, goal.target()) < math.inf:
            return
        level = (best + min(level, goal.target())) / 2


def _passes(
    run: Run,
    guide: RefinementGuide,
    dynamics: Dynamics,
    goal: Goal,
    pruning: PruningLevel,
    bounder: Bounder,
) -> Iterator[float]:
    """Refine a diagram again and again, and yield the bound of each.

    A bound is capped by the level at which the diagram was filtered, since the plans that were
    dropped are only known to cost that much.
    """
    diagram = Diagram.complete(dynamics)
    bound = 0.0
    demands = np.array(guide.rule.form.demands)
    ahead = np.zeros((dynamics.parts + 1, 3))
    ahead[:, :2] = -dynamics.weights.rebate * len(ahead)
    relaxed_bounds = DiagramBounds(0.0, [], ahead)
    for _ in range(MOST_PASSES):
        if run.done:
            return
        demand_term = 0.0
        if len(relaxed_bounds.item_multipliers) > 1:
            demand_term = float(relaxed_bounds.item_multipliers @ demands)
        span_term = relaxed_bounds.multiplier * goal.longest if relaxed_bounds.multiplier else 0.0
        allowance = span_term - demand_term
        fineness, growth = guide.fineness(bound, pruning.level, allowance)
        if bound and diagram.crowding > 1 / growth:
            pruning.lower(bound, 0.6)
            growth = min(growth, 1.5)
        cutoffs = Cutoffs(pruning.level, goal.longest, relaxed_bounds.multiplier, demand_term)
        nodes = len(diagram.layers)
        diagram = diagram.refined(relaxed_bounds, cutoffs, fineness, growth, lambda: run.done)
        relaxed_bounds = bounder(diagram)
        before = bound
        goal.offer(relaxed_bounds.paths, diagram.size)
        bound = min(max(relaxed_bounds.bound, before), cutoffs.cost, pruning.level)
        yield bound
        if bound >= pruning.level or not relaxed_bounds.paths or run.done:
            return
        gap = min(pruning.level - bound, bound)
        progress = (bound - before) / (gap + bound - before + TINY)
        guide.review(
            relaxed_bounds.paths[0],
            relaxed_bounds.multiplier,
            gap,
            progress,
            len(diagram.layers) / nodes,
        )
