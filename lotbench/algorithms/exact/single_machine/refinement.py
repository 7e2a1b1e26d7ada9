"""Proves single-machine optima: refine the relaxed graph until no better path is left."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from lotbench.algorithms.exact.conclusions import certify_late, span_of
from lotbench.algorithms.exact.single_machine import labels, wear_table
from lotbench.algorithms.exact.single_machine.dynamics import (
    MOST_LAYERS,
    LearningDynamics,
    WearDynamics,
)
from lotbench.algorithms.exact.single_machine.graph import Graph, Path, TooLarge
from lotbench.algorithms.exact.single_machine.graph_kernels import Costs, Cutoffs
from lotbench.algorithms.run import Run
from lotbench.problems.arrays import Floats

CLOSED = 1 - 1e-10
"""Paths must beat the best plan by this factor to be kept, so that ties do not keep each other."""
MOST_PASSES = 300
MOST_RETREATS = 4
CROWDED = 3
"""The nodes per layer at which wear turns to a table, and to dominance."""
Dynamics = LearningDynamics | WearDynamics


def prove(run: Run, dynamics: Dynamics, improve: Callable[[Floats], None]) -> None:
    """Certify the best bound that time and memory allow. ``improve`` searches from given plans."""
    if dynamics.layers > MOST_LAYERS:
        run.note = f"above {MOST_LAYERS:,} parts, only a simple bound is given"
        return
    if math.isinf(run.best_flow_time) and not _find_feasible(run, dynamics):
        return

    def offer(paths: list[Path]) -> None:
        before = run.best_flow_time
        if plans := [path.sizes for path in paths if dynamics.exact]:
            for plan in plans:
                run.submit(plan)
            if run.best_flow_time > paths[0].cost * (1 + 1e-9) or run.best_flow_time < before:
                improve(run.problem.space.read(plans)[0])

    # A grid's optimum lies below the true one, so there the gap is closed only so far.
    aim = CLOSED if dynamics.exact else 1 - 3 / dynamics.layers
    longest = run.problem.longest_span * (1 + 1e-13)
    for bound in _bounds(
        run, dynamics, dynamics.costs, longest, lambda: aim * run.best_flow_time, offer
    ):
        run.certify(bound)


def _find_feasible(run: Run, dynamics: Dynamics) -> bool:
    """Minimise the span. Either a plan meets the due date, or this proves that none does."""
    problem, setup = run.problem, dynamics.costs.setup
    shortest = span_of(run, run.best_plan)

    def offer(paths: list[Path]) -> None:
        nonlocal shortest
        run.submit(paths[0].sizes)
        shortest = min(shortest, span_of(run, paths[0].sizes))

    costs = Costs(1.0, setup, 1.0, 0.0, 0.0, setup, 0.0, 0.0)
    for bound in _bounds(run, dynamics, costs, math.inf, lambda: shortest * (1 - 1e-13), offer):
        if math.isfinite(run.best_flow_time):
            return True
        if bound > problem.longest_span:
            certify_late(run, shortest, shortest=bound >= shortest * CLOSED)
    return False


def _bounds(
    run: Run, dynamics: Dynamics, costs: Costs, longest: float,
    target: Callable[[], float], offer: Callable[[list[Path]], None],
) -> Iterator[float]:  # fmt: skip
    """Rising lower bounds on the cost of plans that span at most ``longest``, up to ``target()``.

    Pruning at any cutoff is safe as long as no bound above it is claimed. So when the graph grows
    too large, the cutoff is lowered: the proof is given up for a better bound.
    """
    graph = Graph.complete(dynamics, costs)
    ahead = np.zeros((dynamics.layers + 1, 3))
    cutoff, bound, price, highest_price = target(), 0.0, 0.0, 0.0
    urge, passes, retreats, crowded = 0.1, 0, 0, float(CROWDED * dynamics.layers)
    while passes < MOST_PASSES:
        gap = 1 - bound / cutoff
        fineness = np.array([1, dynamics.memory_weight, highest_price / cutoff, 0]) * urge / gap
        if dynamics.boxed and passes < 2:
            # The memory grows with every batch, so nothing parts it as well as their number.
            fineness = np.array([0.0, 0.0, 0.0, passes])
        try:
            finer = graph.refined(
                ahead, Cutoffs(cutoff, longest, price), fineness, lambda: run.done
            )
        except TooLarge:
            if (retreats := retreats + 1) > MOST_RETREATS:
                break
            cutoff = (cutoff + bound) / 2
            continue
        if finer is None:
            return
        graph, before, passes = finer, bound, passes + 1
        paths, ahead, price, bound = _shortest_in_time(graph, longest, lambda: run.done)
        if paths:
            offer(paths)
        cutoff, highest_price = min(cutoff, target()), max(highest_price, price)
        bound = min(max(bound, before), cutoff)
        if isinstance(dynamics, WearDynamics) and bound < cutoff and graph.firsts[-1] >= crowded:
            crowded = math.inf
            bound = max(bound, _by_table(run, dynamics, Cutoffs(cutoff, longest, price), offer))
            cutoff = min(cutoff, target())
            bound = min(bound, cutoff)
        yield bound
        if bound >= cutoff:
            break
        if bound - before < 0.1 * (cutoff - before):
            if not dynamics.exact and bound - before < 1e-4 * bound and gap < 0.005:
                break
            urge *= 1.5
    if retreats:
        run.note = "the proof would not fit in memory"


def _by_table(
    run: Run, dynamics: WearDynamics, cut: Cutoffs, offer: Callable[[list[Path]], None]
) -> float:
    """A bound; for whole sizes, if there is room, the optimum or the cutoff."""
    if (table := wear_table.build(dynamics, cut.price, lambda: run.done)) is None:
        return 0.0
    best = None
    if dynamics.exact:
        best = labels.best_path(dynamics.constants, dynamics.costs, table, cut, lambda: run.done)
    if best is None:
        return float(table.ahead[0, 0]) * (1 - 1e-11) - cut.price * cut.span
    if best:
        offer(best)
    return best[0].cost if best else cut.cost


def _shortest_in_time(
    graph: Graph, longest: float, stop: Callable[[], bool]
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
    return [late, punctual], ahead, price, bound
