"""Several items on one machine: the same diagram, with Lagrange multipliers on the demands, and a
beam search through it.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.conclusions import shortest_span
from lotbench.algorithms.exact.decision_diagrams.any_rule import bounds_for, dynamics_of
from lotbench.algorithms.exact.decision_diagrams.diagram import Diagram
from lotbench.algorithms.exact.decision_diagrams.layout import DiagramBounds, Path
from lotbench.algorithms.exact.decision_diagrams.refinement import Goal
from lotbench.algorithms.exact.item_relaxation import beam
from lotbench.algorithms.exact.item_relaxation.paths import ItemRelaxation
from lotbench.algorithms.exact.signals import NO_MEMORY, Stopped, TooLarge
from lotbench.running.run import Run

FIRST_WIDTH, WIDENING, MOST_WIDTH = 64, 6, 500_000
FEW_REMAINDERS = 3_000
"""With no more vectors of parts left than this, a beam is done before multipliers would be found.
"""
SLACK = 1.1
"""A due date so many times the best plan's span is first left out. Spans then need no comparing, so
far more partial plans are dominated.
"""


def are_few(demands: Sequence[int]) -> bool:
    """Whether a beam can hold every vector of parts left."""
    return math.prod(parts + 1 for parts in demands) <= FEW_REMAINDERS


def bounds(run: Run, goal: Goal) -> Iterator[float]:
    """Rising bounds. Leaving out the due date is a relaxation, so those bounds hold with it too."""
    dynamics = dynamics_of(goal.checked, goal.weights)
    goals = [goal]
    if (
        math.isfinite(run.best_flow_time)
        and SLACK * shortest_span(run, run.best_plan) < goal.longest < math.inf
    ):
        goals.insert(0, goal._replace(longest=math.inf))
    for each in goals:
        bounder = _ItemBounder(run, each)
        for bound in bounds_for(run, dynamics, each, bounder):
            yield bound
            if bound >= goal.target():
                return
        if not bounder.exhausted:
            return


class _ItemBounder:
    """Bounds one decision diagram by Lagrangian relaxation and beam search. The multipliers and the
    beam's width carry over to the next diagram.
    """

    def __init__(self, run: Run, goal: Goal) -> None:
        self.run = run
        self.goal = goal
        checked = goal.checked
        assert checked.translation
        self.program = checked.translation.float_program
        self.demands = np.array(checked.rule.form.demands)
        self.multipliers = np.zeros(len(self.demands) + 1)
        self.few = are_few(checked.rule.form.demands)
        self.width = FEW_REMAINDERS if self.few else FIRST_WIDTH
        self.nodes = 0
        self.exhausted = False
        """Whether a beam has found the best plan, and dropped none that could be better."""

    def __call__(self, diagram: Diagram) -> DiagramBounds:
        goal = self.goal

        def stop() -> bool:
            return self.run.done

        def is_overdue() -> bool:
            return plans.seconds_with_overtime(self.run) <= 0

        relaxation = ItemRelaxation(diagram, self.demands, goal.longest, is_overdue)
        # Filtering alone leaves the multipliers good, so only new nodes call for new ones.
        if not self.few and len(diagram.layers) > self.nodes:
            self.nodes = len(diagram.layers)
            self.multipliers = relaxation.improve(
                self.multipliers, goal.target(), lambda: plans.seconds_left(self.run)
            )
        self.few = False
        bound, relaxed, _ = relaxation.solve(self.multipliers)
        by_cost = diagram.shortest(1.0, 0.0)[1]
        by_span = diagram.shortest(0.0, 1.0)[1]
        if by_span[0] > goal.longest:
            bound = math.inf
        paths: list[Path] = [relaxed]
        if bound < goal.target() and not stop():
            try:
                by_beam, best = beam.search(
                    relaxation,
                    self.multipliers,
                    self.program,
                    by_span,
                    self.width,
                    goal.target(),
                    stop,
                )
            except TooLarge:
                self.run.note = NO_MEMORY
                self.exhausted = False
                return DiagramBounds(bound, [], np.empty((0, 3)))
            except Stopped:
                return DiagramBounds(bound, [], np.empty((0, 3)))
            bound = max(bound, by_beam)
            self.width = min(self.width * WIDENING, MOST_WIDTH)
            if best:
                goal.offer([best], 0)
                self.exhausted = by_beam >= best.cost
        by_lagrangian = relaxation.cost_to_go.fresh.min(axis=1)
        by_lagrangian[diagram.firsts[-2] :] = 0.0
        ahead = np.column_stack([by_cost, by_lagrangian, by_span])
        return DiagramBounds(
            bound,
            [] if self.exhausted else paths,
            ahead,
            float(self.multipliers[-1]),
            self.multipliers[:-1],
        )
