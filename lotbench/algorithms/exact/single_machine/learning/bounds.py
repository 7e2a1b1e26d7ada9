"""Rising bounds for ``learning``."""

import math
from collections.abc import Iterator

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.algorithms.exact.single_machine.layout import (
    NO_MEMORY,
    Cutoffs,
    Path,
    Weights,
)
from lotbench.algorithms.exact.single_machine.learning.dynamics import LearningDynamics
from lotbench.algorithms.exact.single_machine.learning.graph import Graph
from lotbench.algorithms.exact.single_machine.learning.graph_kernels import Costs
from lotbench.algorithms.exact.single_machine.learning.sweep import Sweep
from lotbench.algorithms.exact.single_machine.refinement import (
    CLOSED,
    MOST_PASSES,
    Offer,
    Target,
    shortest_in_time,
)
from lotbench.running.run import Run

MOST_RETREATS = 4
MEMORY_WEIGHT = 0.12
"""How much a relative error in the sum of s / T matters, beside one in the time."""
TABLES = ((32, 8), (64, 10), (128, 24), (256, 32), (512, 48))
"""The rows and columns of successive sweeps."""
PRICINGS = 6


def bounds(
    run: Run, weights: Weights, longest: float, target: Target, offer: Offer
) -> Iterator[float]:
    dynamics = LearningDynamics(run.problem)
    graph = Graph.complete(dynamics, Costs(dynamics.constants.setup, *weights))
    ahead = np.zeros((dynamics.layers + 1, 3))
    cutoff, bound, price, highest_price = target(), 0.0, 0.0, 0.0
    urge, passes, retreats = 0.1, 0, 0
    while passes < MOST_PASSES and retreats <= MOST_RETREATS:
        fineness = (
            np.array([1, MEMORY_WEIGHT, highest_price / cutoff, 0]) * urge / (1 - bound / cutoff)
        )
        if (
            passes < 2
        ):  # the sum grows with every batch, so nothing parts it as well as their number
            fineness = np.array([0.0, 0.0, 0.0, passes])
        try:
            finer = graph.refined(
                ahead, Cutoffs(cutoff, longest, price), fineness, lambda: run.done
            )
        except TooLarge:
            cutoff, retreats, run.note = (cutoff + bound) / 2, retreats + 1, NO_MEMORY
            continue
        if finer is None:
            return
        graph, before, passes = finer, bound, passes + 1
        paths, ahead, price, bound = shortest_in_time(graph, longest, lambda: run.done)
        if paths:
            offer(paths)
        cutoff, highest_price = min(cutoff, target()), max(highest_price, price)
        bound = min(max(bound, before), cutoff)
        yield bound
        if bound >= cutoff:
            return
        if bound - before < 0.1 * (cutoff - before):
            urge *= 1.5


def certify_by_sweeps(run: Run) -> None:
    """Ever finer tables. The first is quick, and is repeated to set a price on the due date."""
    if run.done or math.isinf(run.best_flow_time) or _closed(run):
        return
    try:
        price = _price(run)
        for table in TABLES[1:]:
            if _closed(run):
                return
            path, _ = _sweep(run, table, price)
            price *= 1.2 if path.span > run.problem.longest_span else 0.9
    except TooLarge:
        run.note = NO_MEMORY
    except Stopped:
        pass


def _closed(run: Run) -> bool:
    return (run.lower_bound or 0) >= CLOSED * run.best_flow_time


def _sweep(run: Run, table: tuple[int, int], price: float) -> tuple[Path, float]:
    """The shortest path, and the bound that it gives."""
    assert run.best_plan is not None
    path = Sweep(run.problem, run.best_plan, table, lambda: run.done).shortest(price)
    run.submit(path.sizes)
    plans.improve(run, run.model.space.read([path.sizes])[0], 20_000)
    bound = path.cost + price * (path.span - run.problem.longest_span * (1 + 1e-13))
    run.certify(min(bound, run.best_flow_time))
    return path, bound


def _price(run: Run) -> float:
    """At the best price, a late path and a punctual one tie.

    ``shortest_in_time`` would start from a sweep by span alone, which prunes too little to afford.
    """
    longest = run.problem.longest_span
    late, bound = _sweep(run, TABLES[0], 0.0)
    cost, span, best = run.best_flow_time, longest, (bound, 0.0)
    for _ in range(PRICINGS if late.span > longest else 0):
        price = min(max((cost - late.cost) / (late.span - span), 0.0), 10 * cost / longest)
        path, bound = _sweep(run, TABLES[0], price)
        best = max(best, (bound, price))
        if path.span > longest:
            late = path
        else:
            cost, span = path.cost, path.span
    return best[1]
