"""Rising bounds for any step rule on one machine."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from lotbench.algorithms.exact.signals import Aim, Stopped, TooLarge
from lotbench.algorithms.exact.single_machine.graph import Graph
from lotbench.algorithms.exact.single_machine.guide import Guide
from lotbench.algorithms.exact.single_machine.layout import Cutoffs, Dynamics, Survey, Weights
from lotbench.algorithms.exact.single_machine.refinement import MOST_PASSES, Goal, shortest_in_time
from lotbench.rules.checked import CheckedRule
from lotbench.running.run import Run

ATTEMPTS = 3
Surveyor = Callable[[Graph], Survey]


def dynamics_of(checked: CheckedRule, weights: Weights, machine: int = 0) -> Dynamics:
    rule, program = checked.rule, checked.for_boxes
    assert program is not None
    own = [n for n, label in enumerate(rule.form.labels) if label.get("machine", 0) == machine]
    return Dynamics(
        program,
        Weights._make(map(float, weights)),
        rule.form.parts,
        np.array(rule.starts[machine], dtype=float),
        np.array(own),
        np.array([rule.form.least_for(label) for label in own]),
        np.array([rule.form.most_for(label) for label in own]),
        np.array([rule.form.labels[label].get("item", 0) for label in own]),
    )


def bounds(run: Run, goal: Goal) -> Iterator[float]:
    checked = run.problem.checked_rule
    return bounds_for(run, checked, dynamics_of(checked, goal.weights), goal)


def bounds_for(
    run: Run, checked: CheckedRule, dynamics: Dynamics, goal: Goal, surveyor: Surveyor | None = None
) -> Iterator[float]:
    """A graph that outgrows its room is lost. The next then aims half as far, and prunes more."""
    best, level = 0.0, math.inf
    surveyor = surveyor or functools.partial(
        shortest_in_time, longest=goal.longest, stop=lambda: run.done
    )
    for _ in range(ATTEMPTS):
        aim = Aim(run, goal.target, level)
        try:
            for bound in _passes(run, Guide(checked, dynamics), dynamics, goal, aim, surveyor):
                yield (best := max(best, bound))
        except TooLarge:
            aim.retreat(best)
        except Stopped:
            return
        if not aim.retreats or not 0 < best < min(level, goal.target()) < math.inf:
            return
        level = (best + min(level, goal.target())) / 2


def _passes(
    run: Run, guide: Guide, dynamics: Dynamics, goal: Goal, aim: Aim, surveyor: Surveyor
) -> Iterator[float]:
    graph, bound, demands = Graph.complete(dynamics), 0.0, np.array(guide.rule.form.demands)
    ahead = np.zeros((dynamics.parts + 1, 3))
    ahead[:, :2] = -dynamics.weights.rebate * len(ahead)
    survey = Survey(0.0, [], ahead)
    for _ in range(MOST_PASSES):
        credit = float(survey.credits @ demands) if len(survey.credits) > 1 else 0.0
        allowance = (survey.price * goal.longest if survey.price else 0.0) - credit
        fine, growth = guide.fineness(bound, aim.level, allowance)
        if bound and graph.crowding > 1 / growth:
            aim.retreat(bound, 0.6)
            growth = min(growth, 1.5)
        cut, nodes = Cutoffs(aim.level, goal.longest, survey.price, credit), len(graph.layers)
        graph = graph.refined(survey, cut, fine, growth, lambda: run.done)
        survey, before = surveyor(graph), bound
        goal.offer(survey.paths, graph.size)
        bound = min(max(survey.bound, before), cut.cost, aim.level)
        yield bound
        if bound >= aim.level or not survey.paths:
            return
        gap = min(aim.level - bound, bound)
        progress = (bound - before) / (gap + bound - before + 1e-300)
        guide.review(survey.paths[0], survey.price, gap, progress, len(graph.layers) / nodes)
