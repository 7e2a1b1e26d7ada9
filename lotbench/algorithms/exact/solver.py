"""``exact``: a proof if time allows, and otherwise the best plan with a valid lower bound."""

import math

import numpy as np

from lotbench.algorithms.exact import enumeration, plans
from lotbench.algorithms.exact.conclusions import explain_weak_bound
from lotbench.algorithms.exact.counting import countable, estimated_seconds
from lotbench.modelling.batch_count import count_of, why_no_count_fits
from lotbench.modelling.problem import Problem, Proof
from lotbench.registry import algorithm
from lotbench.running.run import Run


def method_for(problem: Problem) -> Proof | None:
    """The proof method of the nearest base class whose way of scoring plans the problem keeps."""
    for base in type(problem).__mro__:
        method = vars(base).get("proof")
        if isinstance(method, Proof) and problem.keeps_evaluator_of(method.problem_type):
            # A plug-in's method was not written for a fixed number of batches.
            return None if method.plugin and count_of(problem) else method
    return None


def solvable(problem: Problem) -> str | None:
    if method_for(problem) or not countable(problem):
        return None
    return "it has no bounds for this model, and the plans cannot be enumerated"


@algorithm("exact", kind="exact", supports=solvable, version="7", deterministic=True)
def exact(run: Run) -> None:
    """Proves the optimum, or gives its best plan and a valid lower bound when time is up."""
    run.rng = np.random.default_rng(0)  # the search for good plans must not vary with the seed
    if reason := why_no_count_fits(run.problem):
        run.certify(math.inf, reason)
    elif method := method_for(run.problem):
        run.prover = method.plugin
        method.function(run)
        if not method.plugin:
            plans.spend_spare_time(run)
            explain_weak_bound(run)
    elif estimated_seconds(run.problem) > (run.seconds or math.inf):
        plans.search(run, share=1.0)
    else:
        enumeration.enumerate_all(run)
