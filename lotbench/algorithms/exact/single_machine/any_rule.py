"""Rising bounds for any step rule. Importing this imports Numba."""

from collections.abc import Iterator

import numpy as np

from lotbench.algorithms.exact.signals import TooLarge
from lotbench.algorithms.exact.single_machine.graph import Graph
from lotbench.algorithms.exact.single_machine.guide import Guide
from lotbench.algorithms.exact.single_machine.layout import (
    NO_MEMORY,
    Cutoffs,
    Dynamics,
    Weights,
)
from lotbench.algorithms.exact.single_machine.refinement import (
    MOST_PASSES,
    Offer,
    Target,
    shortest_in_time,
)
from lotbench.rules.rule import Rule
from lotbench.running.run import Run

ATTEMPTS = 3


def dynamics_of(rule: Rule, weights: Weights) -> Dynamics:
    compiled = rule.on_boxes
    code, constants = compiled.advance.addresses
    return Dynamics(
        compiled.prepare.addresses[0], code, constants, len(rule.start), compiled.ways, *weights
    )


def bounds(
    run: Run, weights: Weights, longest: float, target: Target, offer: Offer
) -> Iterator[float]:
    """A graph that outgrows its room is lost. The next then aims half as far, and prunes more."""
    rule, best, aim = run.problem.rule, 0.0, np.inf

    def nearer() -> float:
        return min(target(), aim)

    for _ in range(ATTEMPTS):
        for bound in bounds_for(run, rule, dynamics_of(rule, weights), longest, nearer, offer):
            yield (best := max(best, bound))
        if run.done or best >= nearer() or run.note != NO_MEMORY:
            return
        aim = (best + nearer()) / 2


def bounds_for(
    run: Run, rule: Rule, dynamics: Dynamics, longest: float, target: Target, offer: Offer
) -> Iterator[float]:
    graph, guide = Graph.complete(rule, dynamics), Guide(rule, dynamics)
    ahead = np.zeros((len(graph.nodes), 3))
    ahead[:, :2] = -dynamics.rebate * len(ahead)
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
        paths, ahead, price, bound = shortest_in_time(graph, longest, lambda: run.done)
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
