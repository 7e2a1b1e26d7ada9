"""How ``exact`` treats the models that are step rules. They share one engine."""

import itertools
import math
from contextlib import suppress

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.conclusions import certify_late, shortest_span
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.single_machine import (
    any_rule,
    coarse,
    histories,
    items,
    machines,
    refinement,
    wear_grid,
)
from lotbench.algorithms.exact.single_machine.layout import FLOW_TIME, OWN_COST, Path, Weights
from lotbench.algorithms.exact.single_machine.learning import bounds as for_learning
from lotbench.modelling.hooks import is_users
from lotbench.problems.deterioration import DeteriorationProblem
from lotbench.problems.learning import LearningProblem
from lotbench.problems.learning_wear import LearningWearProblem
from lotbench.registry import proof
from lotbench.rules.bytecode import untested_python
from lotbench.rules.problem import StepProblem
from lotbench.running.run import Run

MOST_PARTS = 6_000
"""The first graph has an arc for every two numbers of parts."""
SWEPT_FIRST = 1_000
"""Above so many parts, the first graph may not be finished."""
MOST_FOR_LEARNING = 2_500
"""Beyond this, its own graph has no room for its first cut, by the number of batches."""
MOST_FOR_SWEEP = 20_000


def _on_the_graph(run: Run, weights: Weights = FLOW_TIME) -> None:
    form = run.problem.rule.form
    if run.problem.checked_rule.for_boxes is None:
        return _in_plain_python(run)
    several, mixed = form.machines > 1, len(form.demands) > 1
    if form.parts > SWEPT_FIRST or (several and mixed):
        _certify_by_sweep(run, weights)
    if _is_settled(run):
        return None
    if form.parts > MOST_PARTS:
        plans.search(run, share=1.0)
        if not _is_settled(run):
            run.note = f"above {MOST_PARTS:,} parts, the graph for a proof would not fit in memory"
    elif several and mixed:
        _by_histories(run)
    elif several:
        refinement.prove(run, machines.bounds, weights)
    else:
        bounds = items.bounds if mixed else any_rule.bounds
        refinement.prove(run, bounds, weights, bounds, mixed and not items.are_few(form.demands))
    if not run.lower_bound:
        each = (
            any_rule.dynamics_of(run.problem.checked_rule, weights, m) for m in range(form.machines)
        )
        # Each part takes some place on some machine, and no two the same.
        _certify(run, np.sort(np.concatenate(list(map(coarse.fluid, each))))[: form.parts].sum())
    return None


def _is_settled(run: Run) -> bool:
    """Whether the bound proves the best plan optimal, or the instance infeasible."""
    return run.lower_bound is not None and run.lower_bound >= refinement.CLOSED * run.best_flow_time


def _certify_by_sweep(run: Run, weights: Weights) -> None:
    plans.sketch(run)
    goal = refinement.Goal(
        weights, run.problem.longest_span * (1 + 1e-13), lambda: run.best_flow_time, lambda *_: None
    )
    with suppress(Stopped), run.share_of_time(0.7):
        sweeps = machines.swept(run, goal)[1]
        bound, shares = machines.cheapest(np.array([sweep.bounds for sweep in sweeps]))
        by_machine = [sweep.paths(share) for sweep, share in zip(sweeps, shares)]
        for paths in zip(*by_machine) if math.isfinite(bound) else ():
            labels, sizes = map(list, zip(*itertools.chain(*paths)))
            if plan := refinement.plan_of(run, Path(0.0, 0.0, sizes, labels)):
                run.submit(plan)
        _certify(run, bound)


def _certify(run: Run, bound: float) -> None:
    if math.isinf(bound):
        return certify_late(run, shortest_span(run, run.best_plan), shortest=False)
    return run.certify(bound)


def _by_histories(run: Run) -> None:
    plans.search(run, 50 * run.problem.instance.size, share=0.3)
    histories.prove(run)


@proof(StepProblem)
def step_rule(run: Run) -> None:
    problem, checked = run.problem, run.problem.checked_rule
    if reason := checked.rule.form.unreachable_demand():
        return run.certify(math.inf, reason)
    if not problem.integer_sizes:
        run.note = "a step rule gets bounds for whole sizes only"
        return plans.search(run, share=1.0)
    if checked.for_boxes is not None and checked.own_boxes and is_users(type(problem), "boxes"):
        run.prover = f"the plug-in's {type(problem).__name__}.boxes"
    return _on_the_graph(run, OWN_COST if checked.rule.form.objective else FLOW_TIME)


def _in_plain_python(run: Run) -> None:
    """For a rule that is not compiled."""
    checked = run.problem.checked_rule
    if checked.impurity:
        run.note = f"there is no proof and no bound, because {checked.doubt([])}"
        return plans.search(run, share=1.0)
    run.note = f"the rule cannot be run on intervals: {checked.obstacle}"
    return _by_histories(run)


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
        refinement.prove(run, for_learning.bounds, by_span=for_learning.bounds)
    else:
        plans.search(run, share=0.3)
        if math.isinf(run.best_flow_time):  # a sweep needs a feasible plan
            return _on_the_graph(run)
    return for_learning.certify_by_sweeps(run)


@proof(LearningWearProblem)
def learning_wear(run: Run) -> None:
    if run.problem.integer_sizes:
        run.certify(_without_forgetting(LearningProblem(run.problem.instance)))
    step_rule(run)


@proof(DeteriorationProblem)
def deterioration(run: Run) -> None:
    k = run.problem.constants
    run.submit([k.parts])  # one batch has neither setups nor wear, so no plan is shorter
    if math.isinf(run.best_flow_time):
        return certify_late(run, k.parts * k.first)
    run.certify(k.first * k.parts**2 / 2)  # no wear, no setups, and batches as small as may be
    if (reason := untested_python()) and (k.published or not run.problem.integer_sizes):
        run.note = f"the rule cannot be run on intervals: {reason}"
        return plans.search(run, share=1.0)
    if run.problem.integer_sizes and (k.parts <= MOST_PARTS or reason):
        return (
            _on_the_graph(run, Weights(k.parts, -1.0, by_done=1.0))
            if k.published
            else _on_the_graph(run)
        )
    plans.search(run, plans.SEARCH // 4)
    return wear_grid.certify(run)
