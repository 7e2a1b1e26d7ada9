"""Drives a sequence of relaxed diagrams to a proof, and reports their plans and bounds to
the Run.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.conclusions import certify_late, shortest_span
from lotbench.algorithms.exact.cost_weights import LENGTH, CostWeights
from lotbench.algorithms.exact.decision_diagrams.layout import DiagramBounds, Path
from lotbench.algorithms.exact.formulations import Formulation
from lotbench.algorithms.exact.tolerances import (
    CLOSE_WITHOUT_PROOF,
    LONG_SUM,
    SAME_VALUE,
    SHORT_SUM,
    TIE,
)
from lotbench.rules.shop import timing
from lotbench.rules.verification.checked import CheckedRule
from lotbench.running.run import Run

MOST_PASSES = 400
LEAST_MULTIPLIER = LONG_SUM
"""Where a late path and a punctual one cost the same, this still prefers the punctual one."""
EASY_PARTS, EASY_WORK = 300, 1_500_000
"""Up to so many parts, and so many arcs in all, a proof is tried without the local search. That
takes longer to compile than such proofs take to run.
"""


class Goal(NamedTuple):
    """What a sequence of diagrams is to bound."""

    checked: CheckedRule
    """An additive rule."""
    weights: CostWeights
    longest: float
    """The span that a plan may have."""
    target: Callable[[], float]
    """The cost of the best plan so far. No bound above it is wanted."""
    offer: Callable[[list[Path], int], None]
    """Takes paths that may be good plans, and the arcs that it took to find them."""


Bounds = Callable[[Run, Goal], Iterator[float]]
"""Yields rising lower bounds, up to the goal's target."""


def prove(
    run: Run,
    bounds: Bounds,
    formulation: Formulation,
    by_span: Bounds | None = None,
    searched: bool = False,
) -> None:
    """Certify the best bound that time and memory allow.

    With no plan in time, ``by_span`` looks for one. Without it, ``bounds`` starts with no target.
    ``searched`` says that the caller has already looked for a good plan.
    """
    parts = formulation.plan_form.parts
    work = 0
    if run.best_plan is None:
        plans.sketch(run)
    if not searched and (parts > EASY_PARTS or math.isinf(run.best_flow_time)):
        plans.search(run, 100 * parts)
        searched = True
    may_look = by_span and not formulation.why_relaxed and math.isinf(run.best_flow_time)
    if by_span and may_look and not _find_feasible(run, by_span, formulation):
        return
    least_relaxed = math.inf  # no bound of a relaxed formulation can pass one of its own values

    def offer(paths: list[Path], arcs: int) -> None:
        nonlocal searched, work, least_relaxed
        before = run.best_flow_time
        found = [plan for path in paths if (plan := formulation.plan_of(path.batches))]
        if formulation.why_relaxed:
            for path in paths:
                least_relaxed = min(least_relaxed, _own_value(formulation, path, longest))
        for plan in found:
            run.submit(plan)
        if not searched and (work := work + arcs) > EASY_WORK:
            plans.search(run, 100 * parts, share=1.0)
            searched = True
        if (
            searched
            and found
            and (
                run.best_flow_time > paths[0].cost * (1 + SAME_VALUE) or run.best_flow_time < before
            )
        ):
            plans.improve(run, found)

    longest = run.problem.longest_span * (1 + SHORT_SUM)

    def target() -> float:
        return min((1 - TIE) * run.best_flow_time, (1 - CLOSE_WITHOUT_PROOF) * least_relaxed)

    for bound in bounds(
        run, Goal(formulation.checked, formulation.weights, longest, target, offer)
    ):
        if math.isinf(bound):
            return certify_late(run, shortest_span(run, run.best_plan), shortest=False)
        run.certify(bound)
    if run.lower_bound and run.lower_bound >= (1 - TIE) * run.best_flow_time:
        run.note = ""
    return None


def _own_value(formulation: Formulation, path: Path, longest: float) -> float:
    """What a path costs under the formulation's own rule; infinity if it is no plan there."""
    if formulation.plan_of(path.batches) is None:
        return math.inf
    value, span, excess = timing.measure(formulation.checked.rule, path.batches)
    return value if span <= longest and excess <= 0 else math.inf


def _find_feasible(run: Run, bounds: Bounds, formulation: Formulation) -> bool:
    """Minimise the span, and return whether some plan meets the due date. A bound above the due
    date proves that none does.
    """
    shortest = shortest_span(run, run.best_plan)

    def offer(paths: list[Path], _: int) -> None:
        nonlocal shortest
        for plan in filter(None, (formulation.plan_of(path.batches) for path in paths)):
            run.submit(plan)
            shortest = min(shortest, shortest_span(run, plan))

    goal = Goal(formulation.checked, LENGTH, math.inf, lambda: shortest * (1 - SHORT_SUM), offer)
    for bound in bounds(run, goal):
        if math.isfinite(run.best_flow_time):
            return True
        if bound > run.problem.longest_span:
            certify_late(run, shortest, shortest=bound >= shortest * (1 - TIE))
    return False


def bound_with_due_date(diagram: Any, longest: float, stop: Callable[[], bool]) -> DiagramBounds:
    """The best bound that a diagram gives by Lagrangian relaxation of the due date.

    For any multiplier from 0 up, cost + multiplier x (span - longest) is at most the cost of a plan
    that is in time. So its minimum over all paths is a bound. The best multiplier is where a late
    path and a punctual one tie, and is found as in Handler and Zang (1980).
    """
    late, by_cost = diagram.shortest(1.0, 0.0)
    if not late.sizes:
        return DiagramBounds(math.inf, [], np.empty((0, 3)))
    if late.span <= longest:
        return DiagramBounds(
            late.cost, [late], np.column_stack([by_cost, by_cost, np.zeros_like(by_cost)])
        )
    punctual, by_span = diagram.shortest(0.0, 1.0)
    if punctual.span > longest:
        return DiagramBounds(math.inf, [], np.empty((0, 3)))
    bound = late.cost
    multiplier = 0.0
    lagrangian = late
    by_lagrangian = by_cost
    for _ in range(10):
        trial = max((punctual.cost - late.cost) / (late.span - punctual.span), LEAST_MULTIPLIER)
        path, ahead = diagram.shortest(1.0, trial)
        if (value := path.cost + trial * (path.span - longest)) > bound or not multiplier:
            bound = max(value, bound)
            multiplier = trial
            lagrangian = path
            by_lagrangian = ahead
        if stop() or value >= (late.cost + trial * (late.span - longest)) * (1 - SAME_VALUE):
            break
        late, punctual = (path, punctual) if path.span > longest else (late, path)
    return DiagramBounds(
        bound,
        [lagrangian, late, punctual],
        np.column_stack([by_cost, by_lagrangian, by_span]),
        multiplier,
    )
