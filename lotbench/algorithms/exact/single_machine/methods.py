"""How ``exact`` treats the models with one machine. They share one engine."""

import math

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.conclusions import certify_late
from lotbench.algorithms.exact.single_machine import histories, refinement
from lotbench.algorithms.exact.single_machine.layout import Weights
from lotbench.algorithms.exact.single_machine.learning import bounds as for_learning
from lotbench.problems.deterioration import DeteriorationProblem
from lotbench.problems.learning import LearningProblem
from lotbench.problems.learning_wear import LearningWearProblem
from lotbench.registry import proof
from lotbench.rules.problem import StepProblem
from lotbench.rules.tracing import Obstacle
from lotbench.running.run import Run
from lotbench.stopwatch import untimed

MOST_PARTS = 6_000
"""The first graph has an arc for every two numbers of parts."""
MOST_FOR_LEARNING = 2_500
"""Beyond this, its own graph has no room for its first cut, by the number of batches."""
MOST_FOR_SWEEP = 20_000


def _on_the_graph(run: Run, weights: Weights = refinement.FLOW_TIME) -> None:
    parts = run.problem.instance.parts
    if parts > MOST_PARTS:
        plans.search(run, share=1.0)
        run.note = f"above {MOST_PARTS:,} parts, the graph for a proof would not fit in memory"
        return
    from lotbench.algorithms.exact.single_machine.any_rule import bounds

    refinement.prove(run, bounds, weights)


@proof(StepProblem)
def any_rule(run: Run) -> None:
    problem = run.problem
    if not problem.integer_sizes:
        run.note = "a step rule gets bounds for whole sizes only"
        return plans.search(run, share=1.0)
    obstacle = problem.obstacle
    try:
        with untimed():
            obstacle = obstacle or not problem.rule.on_boxes
    except Obstacle as error:
        obstacle = str(error)
    if obstacle:
        run.note = f"the rule cannot be run on intervals: {obstacle}"
        plans.search(run, 50 * problem.instance.parts, share=0.3)
        return histories.prove(run)
    if problem.boxes and not type(problem).__module__.startswith("lotbench."):
        run.prover = f"the plug-in's {type(problem).__name__}.boxes"
    return _on_the_graph(run)


def _without_forgetting(problem: LearningProblem) -> float:
    """Part x waits for at least x parts, and takes at least the time without forgetting."""
    k, practice = problem.constants, problem.tables.practice[:-1]
    return float(np.maximum(k.first * practice, k.fastest) @ np.arange(1, len(practice) + 1))


@proof(LearningProblem)
def learning(run: Run) -> None:
    run.certify(_without_forgetting(run.problem))
    parts = run.problem.instance.parts
    if parts > MOST_FOR_SWEEP:
        return _on_the_graph(run)
    if parts <= MOST_FOR_LEARNING:
        refinement.prove(run, for_learning.bounds)
    else:
        plans.search(run, share=0.3)
        if math.isinf(run.best_flow_time):  # a sweep needs a feasible plan
            return _on_the_graph(run)
    return for_learning.certify_by_sweeps(run)


@proof(LearningWearProblem)
def learning_wear(run: Run) -> None:
    if type(run.problem) is LearningWearProblem:  # a subclass may have another rule
        run.certify(_without_forgetting(LearningProblem(run.problem.instance)))
    any_rule(run)


@proof(DeteriorationProblem)
def deterioration(run: Run) -> None:
    k = run.problem.constants
    run.submit([k.parts])  # one batch has neither setups nor wear, so no plan is shorter
    if math.isinf(run.best_flow_time):
        return certify_late(run, k.parts * k.first)
    run.certify(k.first * k.parts**2 / 2)  # no wear, no setups, and batches as small as may be
    if run.problem.integer_sizes and k.parts <= MOST_PARTS:
        return (
            _on_the_graph(run, (k.parts, -1.0, 0.0, 0.0, 1.0))
            if k.published
            else _on_the_graph(run)
        )
    from lotbench.algorithms.exact.single_machine import wear_grid

    plans.search(run, plans.SEARCH // 4)
    return wear_grid.certify(run)
