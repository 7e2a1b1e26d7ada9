"""``exact``: a proof if time allows, and otherwise the best plan with a valid lower bound."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from lotbench.algorithms.evolutionary import memetic
from lotbench.algorithms.evolutionary.local_search import POLISHED_BATCHES, Climber
from lotbench.algorithms.exact import enumeration
from lotbench.algorithms.exact.batch_processor import carry
from lotbench.algorithms.exact.conclusions import certify_late
from lotbench.algorithms.exact.flow_shop import search as flow_shop
from lotbench.algorithms.exact.single_machine import refinement
from lotbench.algorithms.exact.single_machine.dynamics import LearningDynamics, WearDynamics
from lotbench.algorithms.nlp import Programme
from lotbench.algorithms.published.exhaustive import countable, estimated_seconds
from lotbench.algorithms.run import OutOfBudget, Run
from lotbench.problems.arrays import Floats
from lotbench.problems.batch_processor.problem import BatchProcessorProblem
from lotbench.problems.deterioration import DeteriorationProblem
from lotbench.problems.flow_shop.problem import FlowShopProblem
from lotbench.problems.learning import LearningProblem
from lotbench.problems.problem import Problem
from lotbench.registry import algorithm

SEARCH = 100_000
"""The evaluations for the best plan where no proof is expected."""


def solvable(problem: Problem) -> str | None:
    # A subclass may score plans otherwise, and then the bounds of its base class do not hold.
    if type(problem) in METHODS or not countable(problem):
        return None
    return "it has no bounds for this model, and the plans cannot be enumerated"


@algorithm("exact", kind="exact", supports=solvable, version="2", deterministic=True)
def exact(run: Run) -> None:
    """Proves the optimum, or gives its best plan and a valid lower bound when time is up."""
    run.rng = np.random.default_rng(0)  # the search for good plans must not vary with the seed
    METHODS.get(type(run.problem), _enumerate)(run)


def _search(run: Run, evaluations: int, share: float = 0.5) -> None:
    """Look for a good plan, in at most a share of the time, so that a bound can follow."""
    run.submit(run.problem.space.sketch(run.rng, 1)[0])
    with run.share_of_time(share):
        memetic.search(run, evaluations)


def _improve(run: Run, plans: Floats) -> None:
    """A short descent from each plan that fits the encoding."""
    space = run.problem.space
    with suppress(OutOfBudget):
        for plan in plans[space.niches(plans) <= space.width]:
            start = space.decode(space.encode(plan[None]))
            Climber(run, run.evaluations + 1000).descend(start, run.evaluate_plans(start), 1000)


def _polish(run: Run) -> None:
    """The last digits of a best plan that lies on a kink, where coarse slopes mislead."""
    with run.share_of_time(0.6):
        for step in (1e-8, 1e-9, 1e-10) * 2:
            if (best := run.best_plan) is not None and len(best) <= POLISHED_BATCHES:
                shaken = best * (1 + 1e-5 * run.rng.standard_normal(len(best)))
                Programme(run, shaken, step=step).solve(iterations=400, accuracy=1e-15)


def _learning(run: Run) -> None:
    dynamics = LearningDynamics(run.problem)
    run.certify(dynamics.simple_bound())
    _search(run, min(50 * dynamics.layers, SEARCH))
    refinement.prove(run, dynamics, lambda plans: _improve(run, plans))


def _deterioration(run: Run) -> None:
    problem, parts = run.problem, run.problem.instance.parts
    # One batch has neither setups nor wear, so no plan is shorter.
    run.submit([parts])
    if math.isinf(run.best_flow_time):
        return certify_late(run, parts * problem.instance.processing_time)
    dynamics = WearDynamics(problem)
    run.certify(dynamics.simple_bound())
    _search(run, min(50 * parts, SEARCH) if dynamics.exact else SEARCH // 4)
    return refinement.prove(run, dynamics, lambda plans: _improve(run, plans))


def _flow_shop(run: Run) -> None:
    parts = run.problem.instance.parts
    _search(run, min(10 * parts**2, SEARCH) if run.problem.integer_sizes else SEARCH)
    if run.problem.space.continuous:
        _polish(run)
    flow_shop.prove(run)


def _batch_processor(run: Run) -> None:
    _search(run, min(100 * run.problem.n_var, SEARCH))
    carry.prove(run)


def _enumerate(run: Run) -> None:
    """For a plug-in model."""
    if estimated_seconds(run.problem) > (run.seconds or math.inf):
        _search(run, SEARCH, share=1.0)
    else:
        enumeration.enumerate_all(run)


METHODS: dict[type, Callable[[Run], None]] = {
    LearningProblem: _learning,
    DeteriorationProblem: _deterioration,
    FlowShopProblem: _flow_shop,
    BatchProcessorProblem: _batch_processor,
}
