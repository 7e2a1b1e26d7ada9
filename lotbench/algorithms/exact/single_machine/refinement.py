"""Proves single-machine optima: refine the relaxed graph until no better path is left."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from lotbench.algorithms.exact.conclusions import certify_late, shortest_span
from lotbench.algorithms.exact.single_machine.graph import Graph, Path, TooLarge
from lotbench.algorithms.exact.single_machine.guide import Guide
from lotbench.algorithms.exact.single_machine.layout import Cutoffs, Dynamics
from lotbench.algorithms.run import Run
from lotbench.problems.arrays import Floats
from lotbench.problems.steps.rule import Rule

CLOSED = 1 - 1e-10
"""Paths must beat the best plan by this factor to be kept, so that ties do not keep each other."""
MOST_PASSES = 400
NO_MEMORY = "the proof would not fit in memory"
FLOW_TIME = (0.0, 0.0, 1.0, 0.0, 1.0)
SPAN = (1.0, 0.0, 0.0, 1.0, 0.0)
"""The weights of ``Dynamics``."""
Weights = tuple[float, float, float, float, float]


def prove(run: Run, improve: Callable[[Floats], None], weights: Weights = FLOW_TIME) -> None:
    """Certify the best bound that time and memory allow. ``improve`` searches from given plans."""
    if math.isinf(run.best_flow_time) and not _find_feasible(run):
        return

    def offer(paths: list[Path]) -> None:
        before, plans = run.best_flow_time, [path.sizes for path in paths]
        for plan in plans:
            run.submit(plan)
        if run.best_flow_time > paths[0].cost * (1 + 1e-9) or run.best_flow_time < before:
            improve(run.model.space.read(plans)[0])

    longest = run.problem.longest_span * (1 + 1e-13)
    for bound in _bounds(run, weights, longest, lambda: CLOSED * run.best_flow_time, offer):
        run.certify(bound)
    if run.lower_bound and run.lower_bound >= CLOSED * run.best_flow_time:
        run.note = ""


def _find_feasible(run: Run) -> bool:
    """Minimise the span. Either a plan meets the due date, or this proves that none does."""
    shortest = shortest_span(run, run.best_plan)

    def offer(paths: list[Path]) -> None:
        nonlocal shortest
        run.submit(paths[0].sizes)
        shortest = min(shortest, shortest_span(run, paths[0].sizes))

    for bound in _bounds(run, SPAN, math.inf, lambda: shortest * (1 - 1e-13), offer):
        if math.isfinite(run.best_flow_time):
            return True
        if bound > run.problem.longest_span:
            certify_late(run, shortest, shortest=bound >= shortest * CLOSED)
    return False


def dynamics_of(rule: Rule, weights: Weights) -> Dynamics:
    compiled = rule.on_boxes
    code, constants = compiled.advance.addresses
    return Dynamics(
        compiled.prepare.addresses[0], code, constants, len(rule.start), compiled.ways, *weights
    )


def _bounds(
    run: Run, weights: Weights, longest: float,
    target: Callable[[], float], offer: Callable[[list[Path]], None],
) -> Iterator[float]:  # fmt: skip
    """Rising lower bounds on the cost of plans that span at most ``longest``, up to ``target()``.

    Pruning at any cutoff is safe as long as no bound above it is claimed. So when the graph grows
    too large, the cutoff is lowered: the proof is given up for a better bound.
    """
    rule = run.problem.rule
    dynamics = dynamics_of(rule, weights)
    graph, guide = Graph.complete(rule, dynamics), Guide(rule, dynamics)
    ahead = np.zeros((len(graph.nodes), 3))
    cutoff, bound, price = target(), 0.0, 0.0
    for _ in range(MOST_PASSES):
        fine, growth = guide.fineness(bound, cutoff, price * longest if price else 0.0)
        if bound and graph.crowding > 1 / growth:
            cutoff, growth = bound + 0.6 * min(cutoff - bound, bound), min(growth, 1.5)
            run.note = NO_MEMORY
        try:
            finer = graph.refined(
                ahead, Cutoffs(cutoff, longest, price), fine, growth, lambda: run.done
            )
        except TooLarge:
            run.note = NO_MEMORY
            return
        if finer is None:
            return
        grown, graph, before = len(finer.nodes) / len(graph.nodes), finer, bound
        paths, ahead, price, bound = _shortest_in_time(graph, longest, lambda: run.done)
        if paths:
            offer(paths)
        cutoff = min(cutoff, target())
        bound = min(max(bound, before), cutoff)
        yield bound
        if bound >= cutoff:
            return
        gap = min(cutoff - bound, bound)
        guide.review(
            paths[0], price, gap, (bound - before) / (gap + bound - before + 1e-300), grown
        )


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
    return [priced, late, punctual], ahead, price, bound
