"""Drives the searches and the bounds for many items, and reports to the Run.

Plans and bounds take turns, each time with more effort. So there is a good plan early, and a bound
soon after it, whenever the time ends.
"""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.many_items import ascent, beam, crossover, runs
from lotbench.algorithms.exact.many_items.annealer import BEST_COUNT, LEAST, SPAN, VALUE, Annealer
from lotbench.algorithms.exact.many_items.ascent import Scales, Schedule
from lotbench.algorithms.exact.many_items.shop import (
    LABEL,
    SIZE,
    Shop,
    plan_of,
    sequence_of,
    shop_of,
)
from lotbench.algorithms.exact.many_items.time_indexed import Relaxation
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.tolerances import CLOSE_WITHOUT_PROOF, LONG_SUM, NO_PROGRESS, TINY
from lotbench.modelling.arrays import Ints
from lotbench.rules.derived.least_times import least_times
from lotbench.rules.shop.routes import JOINS
from lotbench.rules.verification.checked import CheckedRule
from lotbench.running.run import Run

MOST_OPERATIONS = 5_000_000
"""The entries of a table by label, size and stage."""
FIRST_SKETCHES = 8
MOVES_PER_BATCH = 400
"""For the first annealing. Later ones are longer."""
MOVES_AT_A_TIME = 4_000
HOT, WARM, COLD = 0.4, 0.25, 0.02
"""Temperatures, as shares of the mean flow time of a part. A beam's plan is only warmed."""
COARSE = Schedule(cell=0.45, steps=150, step_sizes=(2.4, 0.3), smoothing=(6.5, 0.65))
MEDIUM = Schedule(cell=0.16, steps=250, step_sizes=(0.6, 0.04), smoothing=(1.1, 0.17))
FINE = Schedule(cell=0.025, steps=600, step_sizes=(0.4, 0.03), smoothing=(0.3, 0.04))
"""These, and the temperatures, were set on the training instances of ``timed``. The coarse prices
end rough, and so give a weak bound. But they are above 0 wherever a queue might form, which often
makes them the better guide.
"""
MOST_CELLS = 20_000
MOST_ROUNDED_CELLS = 2_000_000
EARLY_ROUNDING, FINEST_ROUNDING = 1 / 200, 1 / 1500
"""For a bound, times are rounded down to cells of at least such a share of an operation."""
CELLS_PER_SECOND = 400_000_000
"""A low estimate of how many cells are swept in a second."""
POOR = 0.5
"""A bound below this share of a good plan is tried again with lower prices."""
FIRST_WIDTH = 16
WIDENING = 2
LENGTHENING = 4
"""How the beams and the annealing on one stage grow from round to round."""
MOST_BYTES = 600_000_000
"""For a beam, and for its guide."""


def fits(checked: CheckedRule) -> bool:
    """Whether the methods apply to this rule, which must have whole sizes and some decision."""
    form = checked.rule.plan_form
    operations = len(form.labels) * (form.most + 1) * form.stage_count * form.machines
    is_one_sequence = form.machines == 1 or form.has_shared_dates
    has_flow_time = form.flow_time_weight > 0
    return (
        is_one_sequence
        and has_flow_time
        and checked.for_boxes is not None
        and operations <= MOST_OPERATIONS
    )


def begin(run: Run) -> "Search | None":
    """Find good plans and a bound, with a limited effort. Return the search, unless it could not
    begin.
    """
    checked = run.problem.checked_rule
    plans.sketch(run, FIRST_SKETCHES)
    form = checked.rule.plan_form
    search: Search | None = None
    with suppress(Stopped):
        times = least_times(checked.rule, checked.for_boxes, _checker(run))
        shop = shop_of(form, times, run.problem.longest_span)
        if _first_sequence(run, shop) is None:
            plans.search(run, 10 * form.parts, share=0.3)
        if (first := _first_sequence(run, shop)) is not None:
            is_plain = shop.stages == 1 and not shop.releases.any()
            search = (_OnOneStage if is_plain else _OnALine)(run, shop, first)
            search.begin()
    return search


def _first_sequence(run: Run, shop: Shop) -> Ints | None:
    """The best plan so far, which may be late. None if it has a batch that the rule forbids."""
    assert run.best_plan is not None
    sequence = sequence_of(shop, run.best_plan)
    if sequence[:, SIZE].max() >= shop.costs.shape[1]:
        return None
    return (
        sequence if np.isfinite(shop.costs[sequence[:, LABEL], sequence[:, SIZE]]).all() else None
    )


def _checker(run: Run) -> Callable[[], None]:
    def check() -> None:
        if run.done:
            raise Stopped

    return check


class Search:
    """What the two kinds of shop share: annealing, and rounds of growing effort."""

    PATIENCE: int
    """The search ends after so many rounds in a row without a gain."""

    def __init__(self, run: Run, shop: Shop, first: Ints) -> None:
        self._run = run
        self._check = _checker(run)
        self._shop = shop
        self._weight = run.problem.checked_rule.rule.plan_form.flow_time_weight
        self._total_lead = shop.total_lead
        self._annealer = Annealer(shop, run.rng)
        self._annealer.start_from(first)
        self._handed_in = math.inf
        self._last_best: Ints | None = None

    @property
    def has_true_times(self) -> bool:
        """Whether the tables give the best plan its true value, and so lose nothing of the rule."""
        by_tables = self._weight * (self._annealer.walk.values[LEAST] - self._total_lead)
        return bool(abs(by_tables - self._run.best_flow_time) <= NO_PROGRESS * by_tables < math.inf)

    @property
    def weakness(self) -> str:
        """What the bound leaves out, for a note beside a weak one."""
        if not self.has_true_times:
            return (
                "the bound gives every batch its least times, whatever came before it; times that "
                "depend only on the size and the decisions would be bounded closely"
            )
        if (self._shop.roles == JOINS).any():
            return (
                "of stages that work side by side, the bound counts only each batch's longest "
                "operation, so the plan is likely to be much nearer to the optimum"
            )
        if self._shop.stages > 1:
            return (
                "the bound does not keep the batches in one order on all stages, which loses more "
                "with more stages, so the plan is likely to be much nearer to the optimum"
            )
        return ""

    def begin(self) -> None:
        """Anneal for a short while. If the plan is late, charge more for that and try again."""
        annealer = self._annealer
        for _ in range(3):
            self._anneal(MOVES_PER_BATCH * len(annealer.sequence), HOT)
            if annealer.walk.counts[BEST_COUNT]:
                break
            self._shop = annealer.shop = self._shop._replace(lateness=4 * self._shop.lateness)
            annealer.start_from(annealer.sequence)
        if not annealer.walk.counts[BEST_COUNT] and self._shop.has_routes:
            # Loads that must be balanced between machines call for larger moves than its own.
            plans.sketch(self._run)
            plans.search(self._run, plans.SEARCH // 5, share=0.3)
            if (found := _first_sequence(self._run, self._shop)) is not None:
                annealer.start_from(found)
        annealer.start_from(annealer.best)

    def go_on(self) -> None:
        """Search with ever more effort, for as long as that pays."""
        run = self._run
        fruitless = 0
        with suppress(Stopped):
            self._check()
            while fruitless < self.PATIENCE:
                before = run.best_flow_time
                if (run.lower_bound or 0.0) >= (1 - CLOSE_WITHOUT_PROOF) * before:
                    return
                self._next_round()
                fruitless = 0 if run.best_flow_time < before * (1 - NO_PROGRESS) else fruitless + 1

    def _next_round(self) -> None:
        raise NotImplementedError

    def _anneal(self, moves: float, hot: float) -> None:
        """Cool down from the present sequence, in fewer moves if time is short."""
        annealer = self._annealer
        values = annealer.walk.values
        lateness = annealer.shop.lateness * max(values[SPAN] - self._shop.longest, 0.0)
        per_part = (values[VALUE] - lateness - self._total_lead) / self._shop.demands.sum()
        hurry = plans.hurry(self._run, 0.9)
        at_a_time = int(np.clip(moves / 8, 1, MOVES_AT_A_TIME))
        tried = 0
        while (progress := max(tried / moves, hurry())) < 1:
            self._check()
            annealer.try_moves(at_a_time, per_part * hot * (COLD / hot) ** progress)
            tried += at_a_time
            self._hand_in()
        self._check()
        self._cross_with_best()

    def _cross_with_best(self) -> None:
        """Take what is better in the present sequence into the best one, and keep the former."""
        annealer = self._annealer
        present = annealer.sequence
        if self._last_best is not None:
            crossover.cross(annealer, self._last_best, annealer.best)
        crossover.cross(annealer, annealer.best, present)
        self._last_best = annealer.best
        annealer.start_from(present)
        self._hand_in()

    def _hand_in(self) -> None:
        if (least := self._annealer.walk.values[LEAST]) < self._handed_in:
            self._handed_in = least
            self._run.submit(plan_of(self._shop, self._annealer.best))

    def _certify(self, bound: float) -> None:
        if 0 < (own := bound * (1 - LONG_SUM) - self._total_lead * (1 + LONG_SUM)) < math.inf:
            self._run.certify(self._weight * own)


class _OnOneStage(Search):
    """One stage and one due date: annealing, and the bound by runs."""

    PATIENCE = 2

    def begin(self) -> None:
        super().begin()
        self._moves = MOVES_PER_BATCH * len(self._annealer.sequence)
        for _ in range(3):
            if self._run.elapsed < plans.seconds_left(self._run) / 6:
                self._next_round()
        if runs.fits(self._shop):
            self._annealer.start_from(self._annealer.best)
            relaxation = runs.RunRelaxation(self._annealer, self._check)
            try:
                relaxation.ascend(plans.hurry(self._run, 0.4))
            finally:
                self._certify(relaxation.bound)

    def _next_round(self) -> None:
        self._moves *= LENGTHENING
        self._annealer.start_from(self._annealer.best)
        self._anneal(self._moves, HOT)


class _OnALine(Search):
    """Stages or due dates: the time-indexed bound, and a beam search that its prices guide."""

    PATIENCE = 5

    def begin(self) -> None:
        super().begin()
        self._scales = Scales.of(self._annealer)
        self._relaxation: Relaxation | None = None
        self._guides: deque[beam.Guide] = deque()
        self._width = FIRST_WIDTH
        self._seconds_per_width = 0.0
        if not self._scales.operation > 0:  # nothing takes any time, so there is nothing to price
            return
        self._ascend(COARSE, 0.3, guides=True)
        self._next_round()
        if plans.seconds_left(self._run) < 10 * self._run.elapsed:
            self._bound(0.2, EARLY_ROUNDING)
        self._next_round()
        self._ascend(MEDIUM, 0.4, guides=True)
        self._bound(0.1, EARLY_ROUNDING)
        self._next_round()
        # The finest prices take several times as long as all so far, and help only the bound.
        if plans.seconds_left(self._run) > 3 * self._run.elapsed:
            self._ascend(FINE, 0.7, guides=False)
            self._bound(0.4, FINEST_ROUNDING)

    def _ascend(self, schedule: Schedule, share: float, guides: bool) -> None:
        scales = self._scales
        cell = max(schedule.cell * scales.operation, scales.horizon / MOST_CELLS)
        cells = int(scales.horizon / cell) + 1
        relaxation = Relaxation(self._shop, cell, cells, scales.largest, is_rounded=False)
        if self._relaxation:
            relaxation.take_prices_of(self._relaxation)
        else:
            ascent.start_prices(relaxation, self._annealer, scales)
        ascent.ascend(relaxation, schedule, scales, plans.hurry(self._run, share), self._check)
        self._relaxation = relaxation
        # The beam's ranks count from the last stage, which a batch with a route may skip.
        guides = guides and not self._shop.has_routes
        if guides and 12 * cells * (self._shop.demands + 1).sum() <= MOST_BYTES:
            self._guides.appendleft(beam.guide_for(relaxation, self._check))

    def _bound(self, share: float, rounding: float) -> None:
        """Certify the bound at the present prices, for every size and with all times rounded down.

        The cells are as fine as this share of the time left allows. Their length is a power of two,
        so that dividing by it is exact.
        """
        shop = self._shop
        assert self._relaxation
        largest = shop.costs.shape[1] - 1
        sweeps = np.isfinite(shop.costs).sum() * (shop.stages + 1)
        affordable = share * plans.seconds_left(self._run) * CELLS_PER_SECOND / sweeps
        reach = self._scales.horizon + (shop.durations + shop.setups).max()
        cells = np.clip(affordable, 100, MOST_ROUNDED_CELLS / shop.stages)
        finest = max(rounding * self._scales.operation, reach / cells)
        cell = 2.0 ** math.ceil(math.log2(finest))
        rounded = Relaxation(shop, cell, int(self._scales.horizon / cell) + 1, largest, True)
        rounded.take_prices_of(self._relaxation)
        # Very high prices, as near a due date that can hardly be met, may suit only their own grid.
        for factor in (1.0, 0.2, 0.2, 0.0):
            rounded.prices *= factor
            self._certify(rounded.solve(self._check))
            if (self._run.lower_bound or 0.0) > POOR * self._value_of_plan():
                break

    def _value_of_plan(self) -> float:
        return self._weight * (self._annealer.walk.values[[VALUE, LEAST]].min() - self._total_lead)

    def _next_round(self) -> None:
        """A wider beam under the next guide, and then annealing from its plan. Where no beam fits,
        annealing alone.
        """
        annealer = self._annealer
        moves = MOVES_PER_BATCH * len(annealer.sequence) * self._width / (2 * FIRST_WIDTH)
        found = self._by_beam() if self._guides else None
        self._width *= WIDENING
        annealer.start_from(annealer.best if found is None else found)
        self._cross_with_best()
        self._anneal(moves, WARM if self._guides else HOT)

    def _by_beam(self) -> Ints | None:
        run = self._run
        guide = self._guides[0]
        self._guides.rotate(-1)
        in_time = 0.7 * plans.seconds_left(run) / max(self._seconds_per_width, TINY)
        width = int(min(self._width, in_time, MOST_BYTES / beam.bytes_per_width(guide)))
        if 2 * WIDENING * width < self._width:
            return None
        values = self._annealer.walk.values
        begun = run.elapsed
        found = beam.search(guide, width, min(values[LEAST], values[VALUE]), self._check)
        self._seconds_per_width = (run.elapsed - begun) / width
        return found
