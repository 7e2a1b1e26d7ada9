"""Several items on one machine: the same graph, with priced demands and a beam through it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lotbench.algorithms.exact.conclusions import shortest_span
from lotbench.algorithms.exact.signals import NO_MEMORY, Stopped, TooLarge
from lotbench.algorithms.exact.single_machine import item_beam
from lotbench.algorithms.exact.single_machine.any_rule import bounds_for, dynamics_of
from lotbench.algorithms.exact.single_machine.graph import Graph
from lotbench.algorithms.exact.single_machine.item_prices import Pricing
from lotbench.algorithms.exact.single_machine.layout import Path, Survey
from lotbench.algorithms.exact.single_machine.refinement import Goal
from lotbench.running.run import Run

FIRST_WIDTH, WIDENING, MOST_WIDTH = 64, 6, 500_000
UNPRICED = 3_000
"""With no more vectors of parts left than this, a beam is done before prices would be."""
SLACK = 1.1
"""A due date so many times the best plan's span is first left out, which spares many histories."""


def are_few(demands: Sequence[int]) -> bool:
    return math.prod(parts + 1 for parts in demands) <= UNPRICED


def bounds(run: Run, goal: Goal) -> Iterator[float]:
    checked = run.problem.checked_rule
    dynamics, goals = dynamics_of(checked, goal.weights), [goal]
    if (
        math.isfinite(run.best_flow_time)
        and SLACK * shortest_span(run, run.best_plan) < goal.longest < math.inf
    ):
        goals.insert(0, goal._replace(longest=math.inf))
    for each in goals:
        surveyor = _Surveyor(run, each)
        for bound in bounds_for(run, checked, dynamics, each, surveyor):
            yield bound
            if bound >= goal.target():
                return
        if not surveyor.exhausted:
            return


class _Surveyor:
    """It keeps its prices, and widens its beam, from one graph to the next."""

    def __init__(self, run: Run, goal: Goal) -> None:
        self.run, self.goal, checked = run, goal, run.problem.checked_rule
        self.program = checked.translation.float_program
        self.demands = np.array(checked.rule.form.demands)
        self.prices = np.zeros(len(self.demands) + 1)
        self.few = are_few(checked.rule.form.demands)
        self.width = UNPRICED if self.few else FIRST_WIDTH
        self.nodes, self.exhausted = 0, False
        """Whether a beam has found the best plan, and dropped none that could be better."""

    def __call__(self, graph: Graph) -> Survey:
        goal, stop = self.goal, lambda: self.run.done
        pricing = Pricing(graph, self.demands, goal.longest)
        if not self.few and len(graph.layers) > self.nodes:  # pruning alone leaves the prices good
            self.nodes = len(graph.layers)
            self.prices = pricing.improve(self.prices, goal.target(), stop)
        self.few = False
        bound, relaxed, _ = pricing.solve(self.prices)
        by_cost, by_span = graph.shortest(1.0, 0.0)[1], graph.shortest(0.0, 1.0)[1]
        if by_span[0] > goal.longest:
            bound = math.inf
        paths: list[Path] = [relaxed]
        if bound < goal.target() and not stop():
            try:
                by_beam, best = item_beam.search(
                    pricing, self.prices, self.program, by_span, self.width, goal.target(), stop
                )
            except TooLarge:
                self.run.note, self.exhausted = NO_MEMORY, False
                return Survey(bound, [], np.empty((0, 3)))
            except Stopped:
                return Survey(bound, [], np.empty((0, 3)))
            bound, self.width = max(bound, by_beam), min(self.width * WIDENING, MOST_WIDTH)
            if best:
                goal.offer([best], 0)
                self.exhausted = by_beam >= best.cost
        by_price = pricing.outlook.fresh.min(axis=1)
        by_price[graph.firsts[-2] :] = 0.0
        ahead = np.column_stack([by_cost, by_price, by_span])
        return Survey(
            bound, [] if self.exhausted else paths, ahead, float(self.prices[-1]), self.prices[:-1]
        )
