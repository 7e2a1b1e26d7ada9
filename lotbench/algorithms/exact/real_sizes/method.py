"""Drives the bound for real sizes, and polishes the plans that its shortest paths suggest."""

import heapq
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.conclusions import WEAK, certify_late, shortest_span
from lotbench.algorithms.exact.real_sizes import fronts, paths
from lotbench.algorithms.exact.real_sizes.cells import (
    IDLE,
    LABEL,
    MODE,
    SOURCE,
    Builder,
    Network,
)
from lotbench.algorithms.exact.real_sizes.flows import FlowRelaxation
from lotbench.algorithms.exact.real_sizes.lagrangian import SETUP, Relaxation
from lotbench.algorithms.exact.real_sizes.levels import MOST_STATES
from lotbench.algorithms.exact.real_sizes.multipliers import MultiplierSearch
from lotbench.algorithms.exact.real_sizes.polishing import polish
from lotbench.algorithms.exact.real_sizes.pooling import fluid_bound
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.tolerances import CLOSE_FOR_REAL_SIZES, REAL_SIZES
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.batch_count import count_of
from lotbench.modelling.sizing import NO_DUE_DATE
from lotbench.rules.derived.slopes import MIDDLE
from lotbench.rules.problem import batches_of
from lotbench.rules.shop.form import Form
from lotbench.rules.shop.timing import steps_of
from lotbench.rules.verification.checked import CheckedRule
from lotbench.running.run import Run
from lotbench.stopwatch import untimed

SHARE = 0.85
"""The share of the time for the bound. A step that is under way may go on into the rest."""
PIECES, PIECES_WITH_FLOWS = 16, 10
FIRST_PAIRS, MOST_PAIRS = 40_000, 600_000
"""The second is for one stage. With more, there is room for fewer."""
MOST_PAIRS_WITH_LEVELS = 3_000_000
BLIND_SHARE, MOST_BLIND_PAIRS = 0.15, 200_000
"""Levels give a poor bound until they are fine. So a short bound without them comes first."""
MOST_LABELS = 20_000_000
MOST_COUNT = 250
STALLED_WITH_LEVELS, FINE_LEVELS = 0.15, 4
"""With levels, a step has stalled if it gains less than this share of the gap that is left, after
so many halvings.
"""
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


def certify(run: Run, stand_in: CheckedRule | None = None) -> None:
    """Find a good plan, and certify the best bound that time allows.

    A ``stand_in`` has the problem's values, where its own rule does not give them.
    """
    checked = stand_in or run.problem.checked_rule
    batches = count_of(run.problem)
    if checked.translation is None:
        run.note = (
            f"there is no bound, since the rule cannot be run on intervals: {checked.obstacle}"
        )
        return plans.search(run, share=1.0)
    plans.sketch(run)
    plans.search(run, plans.SEARCH // 5, share=0.25)
    assert run.best_plan is not None
    limit = run.seconds or math.inf

    def check() -> None:
        if run.elapsed > limit:
            raise Stopped

    def with_levels(is_gentle: bool) -> Builder:
        assert run.best_plan is not None
        with untimed():
            good_plan = batches_of(run.problem, run.best_plan)
            return Builder(checked, check, batches, good_plan, is_gentle)

    with untimed():
        builder = Builder(checked, check, batches)
    if not builder.form.has_one_route:
        return _certify_by_pooling(run, builder)
    with run.share_of_time(SHARE), suppress(Stopped):
        if builder.may_have_levels:
            with run.share_of_time(BLIND_SHARE):
                _bound_with(run, builder, MOST_BLIND_PAIRS)
            builder = with_levels(is_gentle=False)
        if not run.done and run.lower_bound != math.inf:
            _bound_with(run, builder, MOST_PAIRS_WITH_LEVELS if builder.has_levels else MOST_PAIRS)
        if builder.has_levels and builder.boxes[0].size == 2 and _is_weak(run) and not run.done:
            _bound_with(run, with_levels(is_gentle=True), MOST_PAIRS_WITH_LEVELS)
    if builder.is_blind and not builder.may_have_levels:
        run.note = (
            "with real sizes, the bound takes the most favourable state for every batch; it "
            f"follows up to {MOST_STATES} states, on all stages together, on one machine or line"
        )
    elif _is_weak(run):
        run.note = _weakness(builder)
    return None


def _is_weak(run: Run) -> bool:
    return run.best_flow_time > WEAK * (run.lower_bound or 0.0)


def _certify_by_pooling(run: Run, builder: Builder) -> None:
    run.certify((1 - REAL_SIZES) * fluid_bound(builder.form, builder.slopes, builder.all_states))
    plans.polish(run)
    run.note = (
        "with real sizes and routes that differ, the bound leaves out setups and all waiting "
        "between stages; whole sizes are bounded far more closely"
    )


def _has_several_dates(form: Form) -> bool:
    return len({each.due_date for each in form.all_deliveries}) > 1


def _fits_fronts(form: Form) -> bool:
    return _has_several_dates(form) and form.stage_count == form.machines == len(form.demands) == 1


def _weakness(builder: Builder) -> str:
    """What keeps a bound low, as far as the model shows it."""
    if _has_several_dates(builder.form) and not _fits_fronts(builder.form):
        return (
            "with real sizes and several items or stages, the bound leaves out how one due date's "
            "batches push back the earlier ones; whole sizes are bounded more closely"
        )
    if builder.has_levels and builder.boxes[0].size > 2:
        return "two real states leave room only for coarse cells; whole sizes are bounded better"
    return ""


def _bound_with(run: Run, builder: Builder, most_pairs: int) -> None:
    if _fits_fronts(builder.form):
        return _BranchAndBound(run, builder, 1, most_pairs).solve()
    for units in COUNT_UNITS:
        search = _BranchAndBound(run, builder, units, most_pairs)
        search.solve()
        is_far = (run.lower_bound or 0.0) < FAR * run.best_flow_time < math.inf
        setups_differ = search.steps.max() > 1
        if run.done or not (is_far and setups_differ):
            break
    return None


class _BranchAndBound:
    """Always works on the branch with the lowest bound, which is the bound for the whole."""

    def __init__(self, run: Run, builder: Builder, units: int, most_pairs: int) -> None:
        self.most_pairs = most_pairs
        self.run = run
        self.units = units
        self.builder = builder
        self.form = form = builder.form
        longest = math.inf if form.due_date == NO_DUE_DATE else run.problem.longest_span
        if form.is_straight:
            self.relaxation = Relaxation(form, longest, PIECES)
        else:
            self.relaxation = FlowRelaxation(form, longest, PIECES_WITH_FLOWS)
        assert run.best_plan is not None
        value, span, _ = (float(column[0]) for column in run.model.measure(run.best_plan[None]))
        self.span = span or 1.0
        self.search = MultiplierSearch(self.relaxation, value or 1.0, self.span)
        modes = 1 if builder.has_levels else len(builder.boxes)
        self.steps = np.zeros((len(form.labels) + 1, modes), np.int64)
        """By label and mode, what a batch adds to the count. The last row is for IDLE. All levels
        count as one mode.
        """
        self.top = 0

    @property
    def cutoff(self) -> float:
        """Only plans below this matter. No feasible flow time is above parts x the due date."""
        form = self.form
        ceiling = math.inf if form.objective else 1.001 * form.parts * form.due_date
        return min((1 - CLOSE_FOR_REAL_SIZES) * self.run.best_flow_time, ceiling)

    def solve(self) -> None:
        run = self.run
        kinds = (
            len(self.form.labels)
            * len(self.builder.boxes)
            * (self.builder.batches or 1)
            * self.form.stage_count
        )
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

    def _first_multipliers(self) -> Floats:
        assert self.run.best_plan is not None
        steps = steps_of(self.builder.rule, batches_of(self.run.problem, self.run.best_plan))
        loads = np.zeros(self.form.stage_count)
        for by_stage in steps:
            loads += [step.setup + step.duration for step in by_stage]
        return self.relaxation.first_multipliers(loads)

    def _is_too_large(self, branch: Branch) -> bool:
        network = branch.network
        labels = 4 * len(network.cells.low) * len(network.boxes) * (self.top + 1)
        is_large = 4 * len(network.pairs) * self.form.stage_count > self.most_pairs
        return is_large or labels > MOST_LABELS or branch.depth == FINEST

    def _kinds_of(self, pairs: Ints) -> tuple[Ints, Ints]:
        """The pairs' places in ``steps``."""
        return pairs[:, LABEL], pairs[:, MODE] * (not self.builder.has_levels)

    def _counting(self, network: Network, count: int | None) -> paths.Counting:
        if count is None:
            return paths.Counting(np.zeros(len(network.pairs), np.int64), 0, 0)
        steps = self.steps[self._kinds_of(network.pairs)]
        # A first setup takes no time, so it does not count.
        steps[network.cells.pieces[network.pairs[:, SOURCE]] < 0] = 0
        return paths.Counting(steps, min(count + 1, self.top), count)

    def _work_on(self, branch: Branch) -> list[Branch]:
        """Refine a branch, bound it and filter it. Return what takes its place."""
        relaxation = self.relaxation
        network = branch.network
        if branch.is_bounded:
            network = self.builder.refined(network, branch.depth)
        if _fits_fronts(self.form):
            bound, arcs, by_pair = fronts.bound(network, relaxation, self.span, self.builder.check)
            return self._filtered(branch, network, bound, arcs, lambda: by_pair)
        counting = self._counting(network, branch.count)

        def oracle(multipliers: Floats) -> tuple[float, Floats]:
            costs = relaxation.costs(network, multipliers)
            labels = paths.forward(network, costs, counting, self.builder.check)
            cost, arcs = paths.best_path(network, labels, counting.wanted)
            return cost + relaxation.offset(multipliers), relaxation.subgradient(network, arcs)

        multipliers, radius = self.search.improve(
            oracle, branch.multipliers, branch.radius, self.cutoff, lambda: self.run.done
        )
        costs = relaxation.costs(network, multipliers)
        offset = relaxation.offset(multipliers)
        labels = paths.forward(network, costs, counting, self.builder.check)
        cost, arcs = paths.best_path(network, labels, counting.wanted)

        def through() -> Floats:
            least = paths.least_through(network, costs, counting, labels, self.builder.check)
            return least + offset

        moved = replace(branch, multipliers=multipliers, radius=radius)
        following = self._filtered(moved, network, cost + offset, arcs, through)
        if following and self._should_count(branch, following[0]):
            return self._by_count(following[0], network.pairs[arcs[:, 0]])
        return following

    def _filtered(
        self, branch: Branch, network: Network, bound: float, arcs: Ints,
        through: Callable[[], Floats],
    ) -> list[Branch]:  # fmt: skip
        """The branch with its new bound, and without the pairs that no better plan uses.

        Some path of a plan's own cells costs no more than the plan, so a better plan stays whole.
        """
        bound = max(bound, branch.bound)
        if bound >= self.cutoff:
            return []
        # The path of a weak bound on levels has many tiny batches, and is slow to polish.
        is_weak = self.builder.has_levels and WEAK * bound < self.run.best_flow_time < math.inf
        if self.run.problem.space.continuous and not is_weak:
            polish(self.run, self.form, network, arcs)
        kept = network.only(np.flatnonzero(through() < self.cutoff))
        depth = branch.depth + branch.is_bounded
        return [replace(branch, bound=bound, network=kept, depth=depth, is_bounded=True)]

    def _should_count(self, old: Branch, new: Branch) -> bool:
        """Whether finer cells gain so little that the mixing of counts must be what is left."""
        is_counted = old.count is not None or self.builder.batches
        if is_counted or not old.is_bounded or self.builder.is_blind:
            return False
        gain = new.bound - old.bound
        gap = self.cutoff - new.bound
        if not self.builder.has_levels:
            return gain < gap and bool(new.multipliers.any())
        is_date_binding = new.multipliers[0] > 0
        return is_date_binding and new.depth >= FINE_LEVELS and gain < STALLED_WITH_LEVELS * gap

    def _by_count(self, branch: Branch, path: Ints) -> list[Branch]:
        """A branch for each count, up to well above that of the shortest path."""
        network = branch.network
        is_later = network.cells.pieces[network.pairs[:, SOURCE]] >= 0
        kinds = self._kinds_of(network.pairs[is_later])
        setups = np.zeros(self.steps.shape)
        np.maximum.at(setups, kinds, network.affine[is_later, :, SETUP, MIDDLE].mean(axis=1))
        known = setups[setups > 0]
        fineness = 1 if not len(known) or known.max() < 1.1 * known.min() else self.units
        unit = known.min(initial=math.inf) / fineness
        self.steps = np.rint(setups / unit).clip(1, LONGEST_SETUP * self.units).astype(np.int64)
        self.steps[IDLE] = 0
        self.top = min(2 * int(self.steps[self._kinds_of(path)].sum()) + 4, MOST_COUNT)
        costs = self.relaxation.costs(network, branch.multipliers)
        labels = paths.forward(
            network, costs, self._counting(network, self.top), self.builder.check
        )
        bounds = labels.costs[-1].min(axis=(0, 1)) + self.relaxation.offset(branch.multipliers)
        return [
            replace(branch, bound=max(bound, branch.bound), count=count, is_bounded=False)
            for count, bound in enumerate(bounds.tolist())
            if bound < self.cutoff
        ]
