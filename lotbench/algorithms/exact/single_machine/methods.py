"""How ``exact`` treats the models that are step rules. They share one engine."""

import functools
import itertools
import math
from contextlib import suppress

import numpy as np

from lotbench.algorithms.exact import enumeration, plans
from lotbench.algorithms.exact.conclusions import certify_late, shortest_span
from lotbench.algorithms.exact.real_sizes import method as real_sizes
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.single_machine import (
    any_rule,
    coarse,
    formulations,
    items,
    labelling,
    machines,
    refinement,
    wear_grid,
)
from lotbench.algorithms.exact.single_machine.formulations import Formulation
from lotbench.algorithms.exact.single_machine.layout import Weights
from lotbench.algorithms.exact.single_machine.learning import bounds as for_learning
from lotbench.algorithms.published.exhaustive import estimated_seconds
from lotbench.modelling.hooks import is_users
from lotbench.problems.deterioration import DeteriorationProblem
from lotbench.problems.learning import LearningProblem
from lotbench.problems.learning_wear import LearningWearProblem
from lotbench.registry import proof
from lotbench.rules.bytecode import untested_python
from lotbench.rules.checked import CheckedRule
from lotbench.rules.problem import StepProblem, batches_of
from lotbench.rules.rule import Rule
from lotbench.running.run import Run

MOST_PARTS = 6_000
"""The most parts for a diagram. The first one has an arc for every two numbers of parts."""
FORWARD_PASS_FIRST = 1_000
"""Above so many parts the first diagram may not be finished in time, so a cheaper bound comes
first.
"""
MOST_FOR_LEARNING = 2_500
"""Beyond so many parts, the diagram of ``learning`` has no room for its first split, by the number
of batches.
"""
MOST_FOR_FORWARD_PASS = 20_000


def _on_the_diagram(run: Run, formulation: Formulation) -> None:
    """Prove or bound an additive rule with whole sizes, by whatever suits its decisions and
    size.
    """
    checked = formulation.checked
    form = checked.rule.form
    if checked.for_boxes is None:
        return _in_plain_python(run, formulation)
    several = form.machines > 1
    mixed = len(form.demands) > 1
    needs_plan = mixed and not items.are_few(form.demands)
    if needs_plan and not several:  # it may take long to the first diagram's bound
        # Where a proof can follow, it finds the best plan sooner than a long search would.
        plans.search(run, plans.SEARCH if formulation.why_relaxed else 100 * form.parts, share=0.3)
        _certify_by_fluid(run, formulation)
    elif form.parts > FORWARD_PASS_FIRST or (several and mixed):
        _certify_by_forward_pass(run, formulation)
    if _is_settled(run):
        return None
    if form.parts > MOST_PARTS:
        plans.search(run, share=1.0)
        if not _is_settled(run):
            run.note = f"above {MOST_PARTS:,} parts, a decision diagram would not fit in memory"
    elif several and mixed:
        _by_labelling(run, formulation)
    elif several:
        refinement.prove(run, machines.bounds, formulation)
    else:
        bounds = items.bounds if mixed else any_rule.bounds
        refinement.prove(run, bounds, formulation, bounds, needs_plan)
    if not run.lower_bound:
        _certify_by_fluid(run, formulation)
    return None


def _certify_by_fluid(run: Run, formulation: Formulation) -> None:
    checked, weights = formulation[:2]
    form = checked.rule.form
    machines = [any_rule.dynamics_of(checked, weights, m) for m in range(form.machines)]
    with suppress(Stopped):
        seconds_left = functools.partial(plans.seconds_with_overtime, run)
        _certify(run, coarse.fluid_bound(machines, form.demands, seconds_left))


def _is_settled(run: Run) -> bool:
    """Whether the bound proves the best plan optimal, or the instance infeasible."""
    return run.lower_bound is not None and run.lower_bound >= refinement.CLOSED * run.best_flow_time


def _certify_by_forward_pass(run: Run, formulation: Formulation) -> None:
    """Certify the bound of one forward pass, and hand in its shortest paths as plans."""
    plans.sketch(run)
    longest = run.problem.longest_span * (1 + 1e-13)
    goal = refinement.Goal(*formulation[:2], longest, lambda: run.best_flow_time, lambda *_: None)
    with suppress(Stopped), run.share_of_time(0.7):
        forward_passes = machines.forward_bounds(run, goal)[1]
        bound, shares = machines.cheapest(
            np.array([forward_pass.bounds for forward_pass in forward_passes])
        )
        by_machine = [
            forward_pass.paths(share) for forward_pass, share in zip(forward_passes, shares)
        ]
        for paths in zip(*by_machine) if math.isfinite(bound) else ():
            if plan := formulation.plan_of(list(itertools.chain(*paths))):
                run.submit(plan)
        _certify(run, bound)


def _certify(run: Run, bound: float) -> None:
    if math.isinf(bound):
        return certify_late(run, shortest_span(run, run.best_plan), shortest=False)
    return run.certify(bound)


def _by_labelling(run: Run, formulation: Formulation) -> None:
    plans.search(run, 50 * formulation.plan_form.parts, share=0.3)
    labelling.prove(run, formulation)


@proof(StepProblem)
def step_rule(run: Run) -> None:
    """The proof method of any step rule."""
    problem = run.problem
    checked = problem.checked_rule
    form = checked.rule.plan_form
    if reason := form.unreachable_demand():
        return run.certify(math.inf, reason)
    checked.verify(boxes=True)
    if checked.impurity:
        run.note = f"there is no proof and no bound, because {checked.doubt([])}"
        return plans.search(run, share=1.0)
    if not form.whole:
        return real_sizes.certify(run)
    if not form.is_additive:
        return _line(run)
    if checked.own_boxes and is_users(type(problem), "boxes"):
        run.prover = f"the plug-in's {type(problem).__name__}.boxes"
    return _on_the_diagram(run, formulations.as_written(checked))


def _line(run: Run) -> None:
    """For a rule with stages or deliveries."""
    plans.sketch(run)
    formulation = _line_formulation(run)
    if not formulation.why_relaxed:
        return _on_the_diagram(run, formulation)
    plans.search(run, share=0.3)
    with run.share_of_time(0.7):
        _on_the_diagram(run, formulation)
    if _is_settled(run):
        return None
    run.note = f"there is no proof at this size, because {formulation.why_relaxed}"
    if estimated_seconds(run.problem) < plans.seconds_left(run):
        enumeration.enumerate_all(run)
        if _is_settled(run) and math.isfinite(run.best_flow_time):
            run.note = ""
    return None


def _line_formulation(run: Run) -> Formulation:
    """With the busiest stage as the bottleneck. With many items the diagram cannot be refined far,
    so each stage is tried, and the one with the best first bound is kept."""
    checked = run.problem.checked_rule
    form = checked.rule.plan_form
    busiest = formulations.busiest_stage(checked.rule, batches_of(run.problem, run.best_plan))
    best = formulations.of_line(checked, busiest)
    is_hard = len(form.demands) > 1 and not items.are_few(form.demands)
    if not is_hard or form.machines > 1 or form.parts > FORWARD_PASS_FIRST:
        return best
    plans.search(run, share=0.2)
    longest = run.problem.longest_span * (1 + 1e-13)
    highest = 0.0
    with run.share_of_time(0.6):
        for stage in range(form.stage_count):
            tried = formulations.of_line(checked, stage)
            if run.done or tried.checked.for_boxes is None or math.isinf(run.best_flow_time):
                break
            goal = refinement.Goal(*tried[:2], longest, lambda: run.best_flow_time, lambda *_: None)
            if (bound := next(items.bounds(run, goal), 0.0)) > highest:
                run.certify(bound)
                highest = bound
                best = tried
    return best


def _in_plain_python(run: Run, formulation: Formulation) -> None:
    """For a rule that is not compiled."""
    if run.problem.checked_rule.impurity:
        return plans.search(run, share=1.0)
    run.note = f"the rule cannot be run on intervals: {formulation.checked.obstacle}"
    return _by_labelling(run, formulation)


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
    if parts > MOST_FOR_FORWARD_PASS:
        return _on_the_diagram(run, formulations.as_written(run.problem.checked_rule))
    if parts <= MOST_FOR_LEARNING:
        # This model's diagram has the steps written by hand, and runs no program.
        rule = Rule(type(run.problem), run.problem.instance)
        formulation = formulations.as_written(CheckedRule(rule, translates=False))
        refinement.prove(run, for_learning.bounds, formulation, by_span=for_learning.bounds)
    else:
        plans.search(run, share=0.3)
        if math.isinf(run.best_flow_time):  # a forward pass needs a feasible plan
            return _on_the_diagram(run, formulations.as_written(run.problem.checked_rule))
    return for_learning.certify_by_forward_passes(run)


@proof(LearningWearProblem)
def learning_wear(run: Run) -> None:
    if run.problem.integer_sizes:
        run.certify(_without_forgetting(LearningProblem(run.problem.instance)))
    step_rule(run)


@proof(DeteriorationProblem)
def deterioration(run: Run) -> None:
    constants = run.problem.constants
    run.submit([constants.parts])  # one batch has neither setups nor wear, so no plan is shorter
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
            formulation = formulation._replace(weights=Weights(constants.parts, -1.0, by_done=1.0))
        return _on_the_diagram(run, formulation)
    plans.search(run, plans.SEARCH // 4)
    return wear_grid.certify(run)
