"""Whether a problem's plans can be enumerated, and how long that would take."""

import math

from lotbench.algorithms.exact.batch_processor import carry
from lotbench.modelling.batch_count import count_of
from lotbench.modelling.problem import Problem
from lotbench.modelling.sizing import SizingProblem
from lotbench.modelling.spaces.decoded import lists_plans
from lotbench.modelling.spaces.sizes import SizeSpace
from lotbench.problems.batch_processor.problem import BatchProcessorProblem
from lotbench.problems.deterioration import DeteriorationProblem
from lotbench.problems.flow_shop.problem import FlowShopProblem
from lotbench.problems.learning import LearningProblem
from lotbench.rules.problem import StepProblem

LONGEST = 86_400.0
"""The most seconds that enumeration is ever asked to take."""


def countable(problem: Problem) -> str | None:
    if isinstance(problem, SizingProblem) and not problem.integer_sizes:
        return "real sizes cannot be enumerated"
    if not (
        isinstance(problem, SizingProblem | BatchProcessorProblem) or lists_plans(problem.space)
    ):
        return "it cannot list this model's plans"
    return too_many(problem, LONGEST)


def estimated_seconds(problem: Problem) -> float:
    """From fixed, cautious rates, so that what is refused does not depend on the machine."""
    if isinstance(problem, BatchProcessorProblem):
        return 10 ** min(carry.log_effort(problem)[1], 99) * 1e-7
    if (count := _with_fixed_batches(problem)) is not None:
        return min(count, 10**99) * 5e-5
    if lists_plans(problem.space):  # with no count, it is tried until its time is up
        return min(getattr(problem.space, "count", None) or 20_000, 10**99) * 5e-5
    if not isinstance(problem, SizingProblem) or not problem.integer_sizes:
        return math.inf
    parts = problem.parts_in(problem.instance)
    per_plan = (3e-6 if getattr(problem, "obstacle", None) else 2e-7) * parts
    if isinstance(problem, StepProblem) and problem.keeps_evaluator_of(StepProblem):
        per_plan *= problem.rule.plan_form.stage_count
    if type(problem) in (LearningProblem, DeteriorationProblem):
        per_plan = 2.5e-8
    elif type(problem) is FlowShopProblem:
        per_plan = 1e-8 * parts * len(problem.instance.setup_times)
    return 2.0 ** min(parts - 1, 999) * per_plan


def _with_fixed_batches(problem: Problem) -> int | None:
    """The number of plans, where they are whole sizes and their number of batches is fixed."""
    space = problem.space
    if (batches := count_of(problem)) and isinstance(space, SizeSpace) and space.whole:
        return math.comb(space.parts - 1, batches - 1)
    return None


def too_many(problem: Problem, seconds: float) -> str | None:
    if estimated_seconds(problem) <= seconds:
        return None
    if isinstance(problem, BatchProcessorProblem):
        count = f"up to 10^{math.ceil(carry.log_effort(problem)[0])}"
    elif lists_plans(problem.space) or count_of(problem):
        listed = _with_fixed_batches(problem) or getattr(problem.space, "count", None) or 0
        count = f"{listed:,}" if 0 < listed < 10**20 else "very many"
    else:
        power = problem.parts_in(problem.instance) - 1
        count = f"2^{power} = {2**power:,}" if power < 100 else f"2^{power}"
    return f"it has {count} plans, too many to enumerate in {seconds:g} s; try exact"
