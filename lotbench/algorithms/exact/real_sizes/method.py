"""Drives the bound for real sizes, and polishes the plans that its shortest paths suggest."""

import heapq
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from lotbench.algorithms.evolutionary.local_search import POLISHED_BATCHES
from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.conclusions import certify_late, shortest_span
from lotbench.algorithms.exact.real_sizes import paths
from lotbench.algorithms.exact.real_sizes.cells import (
    IDLE,
    LABEL,
    MODE,
    SOURCE,
    TARGET,
    Builder,
    Network,
)
from lotbench.algorithms.exact.real_sizes.lagrangian import SETUP, SIDES, Relaxation
from lotbench.algorithms.exact.real_sizes.multipliers import MultiplierSearch
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.tolerances import CLOSE_FOR_REAL_SIZES, REAL_SIZES
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.sizing import NO_DUE_DATE
from lotbench.rules.derived.slopes import MIDDLE
from lotbench.running.nlp import Programme, rescaled, without_vanished
from lotbench.running.run import OutOfBudget, Run
from lotbench.stopwatch import untimed

SHARE = 0.85
"""The share of the time for the bound. A step that is under way may go on into the rest."""
PIECES = 16
FIRST_PAIRS, MOST_PAIRS = 40_000, 600_000
"""The second is for one stage. With more, there is room for fewer."""
MOST_LABELS = 20_000_000
MOST_COUNT = 250
FINEST = 22
"""The most times that a cell is halved."""
COUNT_UNITS = (3, 12)
"""What the shortest setup adds to a count, where setups differ. Plans with equal counts share their
multipliers, so a finer count gives a higher bound, for more work.
"""
LONGEST_SETUP = 7
"""A setup counts as at most so many of the shortest, which keeps the counts few."""
FAR = 0.998
"""A bound below this share of the best plan is worth another try with a finer count."""


@dataclass(frozen=True, order=True)
class Branch:
    """The plans with one count, or all plans, as far as they may be better than the best."""

    bound: float
    network: Network = field(compare=False)
    multipliers: Floats = field(compare=False)
    radius: float = field(default=0.2, compare=False)
    count: int | None = field(default=None, compare=False)
    depth: int = field(default=0, compare=False)
    is_bounded: bool = field(default=False, compare=False)
    """Whether ``bound`` comes from this network. If so, it is next to be refined."""


def certify(run: Run) -> None:
    """Find a good plan, and certify the best bound that time allows."""
    checked = run.problem.checked_rule
    if checked.translation is None:
        run.note = (
            f"there is no bound, since the rule cannot be run on intervals: {checked.obstacle}"
        )
        return plans.search(run, share=1.0)
    plans.sketch(run)
    plans.search(run, plans.SEARCH // 5, share=0.25)
    with untimed():
        builder = Builder(checked)
    if builder.is_blind:
        run.note = "with real sizes, the bound takes the most favourable state for every batch"
    with run.share_of_time(SHARE), suppress(Stopped):
        for units in COUNT_UNITS:
            search = _BranchAndBound(run, builder, units)
            search.solve()
            is_far = (run.lower_bound or 0.0) < FAR * run.best_flow_time < math.inf
            setups_differ = search.steps.max() > 1
            if run.done or not (is_far and setups_differ):
                break
    return None


class _BranchAndBound:
    """Always works on the branch with the lowest bound, which is the bound for the whole."""

    def __init__(self, run: Run, builder: Builder, units: int) -> None:
        self.run = run
        self.units = units
        self.builder = builder
        self.form = form = builder.form
        longest = math.inf if form.due_date == NO_DUE_DATE else run.problem.longest_span
        self.relaxation = Relaxation(form, longest, PIECES)
        assert run.best_plan is not None
        value, span, _ = (float(column[0]) for column in run.model.measure(run.best_plan[None]))
        self.search = MultiplierSearch(self.relaxation, value or 1.0, span or 1.0)
        self.modes = len(builder.boxes)
        self.steps = np.zeros((len(form.labels) + 1, self.modes), np.int64)
        """By label and mode, what a batch adds to the count. The last row is for IDLE."""
        self.top = 0

    @property
    def cutoff(self) -> float:
        """Only plans below this matter. No feasible flow time is above parts x the due date."""
        form = self.form
        ceiling = math.inf if form.objective else 1.001 * form.parts * form.due_date
        return min((1 - CLOSE_FOR_REAL_SIZES) * self.run.best_flow_time, ceiling)

    def solve(self) -> None:
        run = self.run
        kinds = len(self.form.labels) * self.modes * self.form.stage_count
        cells = min(math.sqrt(2 * FIRST_PAIRS / kinds), 6 * PIECES)
        per_piece = max(int(cells / len(self.relaxation.knots)), 1)
        network = self.builder.first(self.relaxation.knots, per_piece)
        waiting = [Branch(0.0, network, self._first_multipliers())]
        while waiting and not run.done and waiting[0].bound < self.cutoff:
            branch = waiting[0]
            if branch.is_bounded and self._is_too_large(branch):
                break
            following = self._work_on(branch)
            heapq.heappop(waiting)
            for each in following:
                heapq.heappush(waiting, each)
            bound = min([self.cutoff, *(each.bound for each in waiting[:1])])
            if math.isinf(run.best_flow_time) and bound == self.cutoff:
                return certify_late(run, shortest_span(run, run.best_plan), shortest=False)
            run.certify((1 - REAL_SIZES) * bound)
        return None

    def _is_overdue(self) -> bool:
        return self.run.elapsed > (self.run.seconds or math.inf) / SHARE

    def _first_multipliers(self) -> Floats:
        """All chains go along one stage: the busiest in the best plan."""
        relaxation = self.relaxation
        multipliers = np.zeros(relaxation.size)
        assert self.run.best_plan is not None
        batches = self.run.model.schedule(self.run.best_plan).batches
        loads = np.sum([[o.end - o.setup_start for o in batch.operations] for batch in batches], 0)
        relaxation.chains_in(multipliers)[loads.argmax() :] = relaxation.in_flight
        return relaxation.valid(multipliers)

    def _is_too_large(self, branch: Branch) -> bool:
        network = branch.network
        labels = 4 * len(network.cells.low) * self.modes * (self.top + 1)
        is_large = 4 * len(network.pairs) * self.form.stage_count > MOST_PAIRS
        return is_large or labels > MOST_LABELS or branch.depth == FINEST

    def _counting(self, network: Network, count: int | None) -> paths.Counting:
        if count is None:
            return paths.Counting(np.zeros(len(network.pairs), np.int64), 0, 0)
        steps = self.steps[network.pairs[:, LABEL], network.pairs[:, MODE]]
        # A first setup takes no time, so it does not count.
        steps[network.cells.pieces[network.pairs[:, SOURCE]] < 0] = 0
        return paths.Counting(steps, min(count + 1, self.top), count)

    def _work_on(self, branch: Branch) -> list[Branch]:
        """Refine a branch, bound it and filter it. Return what takes its place."""
        relaxation = self.relaxation
        network = self.builder.refined(branch.network) if branch.is_bounded else branch.network
        counting = self._counting(network, branch.count)

        def oracle(multipliers: Floats) -> tuple[float, Floats]:
            costs = relaxation.costs(network, multipliers)
            labels = paths.forward(network, costs, counting, self.modes, self._is_overdue)
            cost, arcs = paths.best_path(network, labels, counting.wanted)
            return cost + relaxation.offset(multipliers), relaxation.subgradient(network, arcs)

        multipliers, radius = self.search.improve(
            oracle, branch.multipliers, branch.radius, self.cutoff, lambda: self.run.done
        )
        costs = relaxation.costs(network, multipliers)
        offset = relaxation.offset(multipliers)
        labels = paths.forward(network, costs, counting, self.modes, self._is_overdue)
        cost, arcs = paths.best_path(network, labels, counting.wanted)
        if (bound := max(cost + offset, branch.bound)) >= self.cutoff:
            return []
        self._polish(network, arcs)
        # Some path of a plan's own cells costs no more than the plan, so a better plan stays whole.
        through = paths.least_through(network, costs, counting, labels, self._is_overdue) + offset
        kept = network.only(np.flatnonzero(through < self.cutoff))
        depth = branch.depth + branch.is_bounded
        bounded = Branch(bound, kept, multipliers, radius, branch.count, depth, True)
        is_stalled = branch.is_bounded and bound - branch.bound < self.cutoff - bound
        if branch.count is None and is_stalled and multipliers.any() and not self.builder.is_blind:
            return self._by_count(bounded, network.pairs[arcs[:, 0]])
        return [bounded]

    def _by_count(self, branch: Branch, path: Ints) -> list[Branch]:
        """A branch for each count, up to well above that of the shortest path."""
        network = branch.network
        is_later = network.cells.pieces[network.pairs[:, SOURCE]] >= 0
        kinds = tuple(network.pairs[is_later][:, [LABEL, MODE]].T)
        setups = np.zeros(self.steps.shape)
        np.maximum.at(setups, kinds, network.affine[is_later, :, SETUP, MIDDLE].mean(axis=1))
        known = setups[setups > 0]
        fineness = 1 if not len(known) or known.max() < 1.1 * known.min() else self.units
        unit = known.min(initial=math.inf) / fineness
        self.steps = np.rint(setups / unit).clip(1, LONGEST_SETUP * self.units).astype(np.int64)
        self.steps[IDLE] = 0
        self.top = min(2 * int(self.steps[path[:, LABEL], path[:, MODE]].sum()) + 4, MOST_COUNT)
        costs = self.relaxation.costs(network, branch.multipliers)
        labels = paths.forward(
            network, costs, self._counting(network, self.top), self.modes, self._is_overdue
        )
        bounds = labels.costs[-1].min(axis=(0, 1)) + self.relaxation.offset(branch.multipliers)
        return [
            replace(branch, bound=max(bound, branch.bound), count=count, is_bounded=False)
            for count, bound in enumerate(bounds.tolist())
            if bound < self.cutoff
        ]

    def _polish(self, network: Network, arcs: Ints) -> None:
        """Make a plan of a path's batches, and take it to a local optimum."""
        form = self.form
        pairs = network.pairs[arcs[:, 0]]
        ends = np.column_stack(network.cells[:2])
        cuts = ends[pairs[:, [SOURCE, TARGET]], SIDES[arcs[:, 1]]]
        batches = [
            (label, size)
            for label, size in zip(pairs[:, LABEL].tolist(), np.diff(cuts)[:, 0].tolist())
            if label != IDLE and size > 0
        ]
        wanted = {item for item, demand in enumerate(form.demands) if demand}
        if {form.item_of(label) for label, _ in batches} != wanted:
            return
        numbers = itertools.chain(*(batch if form.names else batch[1:] for batch in batches))
        plan = rescaled(self.run, np.array(list(numbers), dtype=float))
        self.run.submit(plan)
        with suppress(OutOfBudget):
            if len(batches) <= POLISHED_BATCHES:
                polished, _ = Programme(self.run, plan, 150 * len(batches)).solve()
                self.run.submit(without_vanished(self.run, polished))
