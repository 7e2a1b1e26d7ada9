"""Shortcuts for the built-in step rules whose form gives a better method or a first bound."""

import math

import numpy as np

from lotbench.algorithms.exact import formulations, plans, wear_grid
from lotbench.algorithms.exact.conclusions import certify_late
from lotbench.algorithms.exact.cost_weights import CostWeights
from lotbench.algorithms.exact.decision_diagrams import refinement
from lotbench.algorithms.exact.decision_diagrams.learning import bounds as for_learning
from lotbench.algorithms.exact.real_sizes import method as real_sizes
from lotbench.algorithms.exact.step_rules import MOST_PARTS, solve_additive, step_rule
from lotbench.modelling.batch_count import count_of
from lotbench.problems.deterioration import DeteriorationInstance, DeteriorationProblem
from lotbench.problems.learning import LearningProblem
from lotbench.problems.learning_wear import LearningWearProblem
from lotbench.registry import proof
from lotbench.rules.problem import StepRule
from lotbench.rules.shop.rule import Rule
from lotbench.rules.symbolic.bytecode import untested_python
from lotbench.rules.verification.checked import CheckedRule
from lotbench.running.run import Run

MOST_FOR_LEARNING = 2_500
"""Beyond so many parts, the diagram of ``learning`` has no room for its first split, by the number
of batches.
"""
MOST_FOR_FORWARD_PASS = 20_000


def _without_forgetting(problem: LearningProblem) -> float:
    """A bound for learning at any size: part x waits for at least x parts, each of which takes at
    least the time without forgetting.
    """
    constants = problem.constants
    practice = problem.tables.practice[:-1]
    return float(
        np.maximum(constants.first * practice, constants.fastest) @ np.arange(1, len(practice) + 1)
    )


@proof(LearningProblem)
def learning(run: Run) -> None:
    run.certify(_without_forgetting(run.problem))
    parts = run.problem.instance.parts
    if parts > MOST_FOR_FORWARD_PASS or count_of(run.problem):
        return solve_additive(run, formulations.as_written(run.problem.checked_rule))
    if parts <= MOST_FOR_LEARNING:
        # This model's diagram has the steps written by hand, and runs no program.
        rule = Rule(type(run.problem), run.problem.instance)
        formulation = formulations.as_written(CheckedRule(rule, translates=False))
        refinement.prove(run, for_learning.bounds, formulation, by_span=for_learning.bounds)
    else:
        plans.search(run, share=0.3)
        if math.isinf(run.best_flow_time):  # a forward pass needs a feasible plan
            return solve_additive(run, formulations.as_written(run.problem.checked_rule))
    return for_learning.certify_by_forward_passes(run)


@proof(LearningWearProblem)
def learning_wear(run: Run) -> None:
    if run.problem.integer_sizes:
        run.certify(_without_forgetting(LearningProblem(run.problem.instance)))
    step_rule(run)


class _AsPublished(StepRule):
    """The published variant of ``deterioration``, whose Eq. 8 is a cost of each batch."""

    objective = "flow time"
    start = staticmethod(DeteriorationProblem.start)
    step = staticmethod(DeteriorationProblem.step)
    limits = staticmethod(DeteriorationProblem.limits)

    @staticmethod
    def cost(
        instance: DeteriorationInstance, setup: float, duration: float, size: float, done: float
    ) -> float:
        return duration * max(instance.parts - done, 0.0) + setup * done


@proof(DeteriorationProblem)
def deterioration(run: Run) -> None:
    constants = run.problem.constants
    if not count_of(run.problem):
        run.submit([constants.parts])  # one batch has no setups or wear, so no plan is shorter
        if math.isinf(run.best_flow_time):
            return certify_late(run, constants.parts * constants.first)
    # A first bound has no wear, no setups, and batches as small as may be.
    run.certify(constants.first * constants.parts**2 / 2)
    if (reason := untested_python()) and (constants.published or not run.problem.integer_sizes):
        run.note = f"the rule cannot be run on intervals: {reason}"
        return plans.search(run, share=1.0)
    if run.problem.integer_sizes and (constants.parts <= MOST_PARTS or reason):
        formulation = formulations.as_written(run.problem.checked_rule)
        if constants.published:
            formulation = formulation._replace(
                weights=CostWeights(constants.parts, -1.0, by_done=1.0)
            )
        return solve_additive(run, formulation)
    if count_of(run.problem):  # rounding the cuts would lose count of the batches
        model = _AsPublished if constants.published else DeteriorationProblem
        relaxed = run.problem.instance.replace(integer_sizes=False)
        return real_sizes.certify(run, CheckedRule(Rule(model, relaxed)))
    plans.search(run, plans.SEARCH // 4)
    return wear_grid.certify(run)
