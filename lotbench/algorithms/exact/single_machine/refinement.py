"""Proves single-machine optima: refine the relaxed graph until no better path is left."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.conclusions import certify_late, shortest_span
from lotbench.algorithms.exact.single_machine.layout import Path, Weights
from lotbench.modelling.arrays import Floats
from lotbench.running.run import Run

CLOSED = 1 - 1e-10
"""Paths must beat the best plan by this factor to be kept, so that ties do not keep each other."""
MOST_PASSES = 400
EASY_PARTS, EASY_SECONDS = 300, 0.7
"""Such proofs seldom need the local search, which takes longer to compile than they do to run."""
FLOW_TIME = (0.0, 0.0, 1.0, 0.0, 1.0)
SPAN = (1.0, 0.0, 0.0, 1.0, 0.0)
Target = Callable[[], float]
Offer = Callable[[list[Path]], None]
Bounds = Callable[[Run, Weights, float, Target, Offer], Iterator[float]]
"""Yields rising lower bounds on the cost of plans with at most the given span, up to the target.

Pruning at any cutoff is safe as long as no bound above it is claimed. So when a graph grows too
large, the cutoff is lowered: the proof is given up for a better bound.
"""


def prove(run: Run, bounds: Bounds, weights: Weights = FLOW_TIME) -> None:
    """Certify the best bound that time and memory allow."""
    parts, searched = run.problem.instance.parts, False
    plans.sketch(run)
    if parts > EASY_PARTS or math.isinf(run.best_flow_time):
        plans.search(run, 100 * parts)
        searched = True
    if math.isinf(run.best_flow_time) and not _find_feasible(run, bounds):
        return

    def offer(paths: list[Path]) -> None:
        nonlocal searched
        before, found = run.best_flow_time, [path.sizes for path in paths]
        for plan in found:
            run.submit(plan)
        if not searched and run.elapsed > EASY_SECONDS:
            plans.search(run, 100 * parts, share=1.0)
            searched = True
        if searched and (
            run.best_flow_time > paths[0].cost * (1 + 1e-9) or run.best_flow_time < before
        ):
            plans.improve(run, run.model.space.read(found)[0])

    longest = run.problem.longest_span * (1 + 1e-13)
    for bound in bounds(run, weights, longest, lambda: CLOSED * run.best_flow_time, offer):
        run.certify(bound)
    if run.lower_bound and run.lower_bound >= CLOSED * run.best_flow_time:
        run.note = ""


def _find_feasible(run: Run, bounds: Bounds) -> bool:
    """Minimise the span. Either a plan meets the due date, or this proves that none does."""
    shortest = shortest_span(run, run.best_plan)

    def offer(paths: list[Path]) -> None:
        nonlocal shortest
        run.submit(paths[0].sizes)
        shortest = min(shortest, shortest_span(run, paths[0].sizes))

    for bound in bounds(run, SPAN, math.inf, lambda: shortest * (1 - 1e-13), offer):
        if math.isfinite(run.best_flow_time):
            return True
        if bound > run.problem.longest_span:
            certify_late(run, shortest, shortest=bound >= shortest * CLOSED)
    return False


def shortest_in_time(
    graph: Any, longest: float, stop: Callable[[], bool]
) -> tuple[list[Path], Floats, float, float]:
    """Promising paths, bounds on what lies ahead of each node, the span's price, and a bound.

    For any price, the least of cost + price x (span - longest) bounds the plans that are in time.
    The best price is where a late path and a punctual one tie.
    """
    late = cheapest = graph.shortest(1.0, 0.0)
    if not cheapest.sizes:
        return [], np.empty(0), 0.0, math.inf
    if cheapest.span <= longest:
        nothing = np.zeros_like(cheapest.ahead)
        return (
            [cheapest],
            np.column_stack([cheapest.ahead, cheapest.ahead, nothing]),
            0.0,
            cheapest.cost,
        )
    punctual = quickest = graph.shortest(0.0, 1.0)
    if quickest.span > longest:
        return [], np.empty(0), 0.0, math.inf
    bound, price, priced = cheapest.cost, 0.0, cheapest
    for _ in range(10):
        trial = max((punctual.cost - late.cost) / (late.span - punctual.span), 1e-12)
        path = graph.shortest(1.0, trial)
        if (value := path.cost + trial * (path.span - longest)) > bound or not price:
            bound, price, priced = max(value, bound), trial, path
        if stop() or value >= (late.cost + trial * (late.span - longest)) * (1 - 1e-9):
            break
        late, punctual = (path, punctual) if path.span > longest else (late, path)
    ahead = np.column_stack([cheapest.ahead, priced.ahead, quickest.ahead])
    return [priced, late, punctual], ahead, price, bound
