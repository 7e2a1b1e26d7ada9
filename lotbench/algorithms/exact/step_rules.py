"""How ``exact`` chooses among its methods for a step rule.

There are two tables at the end of this file. ``BY_KIND`` takes the first row that fits the problem.
Whole sizes then lead to an *additive* rule, whose value is a sum over its batches. ``FOR_ADDITIVE``
runs every row that fits that rule, from the top, until the best plan is proved.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact import enumeration, formulations, labelling, plans
from lotbench.algorithms.exact.conclusions import WEAK, certify_late, shortest_span
from lotbench.algorithms.exact.counting import estimated_seconds
from lotbench.algorithms.exact.decision_diagrams import (
    any_rule,
    fluid,
    machines,
    refinement,
)
from lotbench.algorithms.exact.formulations import Formulation
from lotbench.algorithms.exact.item_relaxation import bounds as item_bounds
from lotbench.algorithms.exact.many_items import method as many_items
from lotbench.algorithms.exact.real_sizes import method as real_sizes
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.tolerances import SHORT_SUM, TIE
from lotbench.modelling.batch_count import count_of
from lotbench.modelling.hooks import is_users
from lotbench.registry import proof
from lotbench.rules.derived.counted import CountedRule
from lotbench.rules.problem import StepProblem, batches_of
from lotbench.rules.verification.checked import CheckedRule
from lotbench.running.run import Run

MOST_PARTS = 6_000
"""The most parts for a diagram. The first one has an arc for every two numbers of parts."""
FORWARD_PASS_FIRST = 1_000
"""Above so many parts the first diagram may not be finished in time, so a cheaper bound comes
first.
"""
MOST_ITEMS_FOR_PROOF = 15
"""On one stage with one due date. On a line, a proof is likely only with far fewer."""
MOST_ARCS_TO_TRY = 30_000_000
MOST_REMAINDERS_TO_TRY = 2_000_000
"""With many items, the diagrams are still tried up to so many arcs on one stage, and up to so many
vectors of parts left on a line.
"""
LEAST_FOR_FLUID = 0.02
"""The seconds that the fluid bound gets even when the time is up. That is enough for most rules."""


class Traits(NamedTuple):
    """What the choice of methods for an additive rule goes by."""

    is_compiled: bool
    has_items: bool
    has_many_items: bool
    """Whether there are too many vectors of parts left for a beam to hold them all."""
    has_machines: bool
    parts: int

    @classmethod
    def of(cls, formulation: Formulation) -> "Traits":
        form = formulation.checked.rule.form
        has_items = len(form.demands) > 1
        return cls(
            is_compiled=formulation.checked.for_boxes is not None,
            has_items=has_items,
            has_many_items=has_items and not item_bounds.are_few(form.demands),
            has_machines=form.machines > 1,
            parts=form.parts,
        )

    @property
    def fits_diagram(self) -> bool:
        return self.is_compiled and self.parts <= MOST_PARTS

    @property
    def is_slow_to_bound(self) -> bool:
        """Whether the first diagram's bound may take long, for the sake of many multipliers."""
        return self.is_compiled and self.has_many_items and not self.has_machines

    @property
    def wants_forward_pass(self) -> bool:
        is_beyond_diagrams = self.has_items and self.has_machines
        is_large = self.parts > FORWARD_PASS_FIRST and not self.is_slow_to_bound
        return self.is_compiled and (is_beyond_diagrams or is_large)


@proof(StepProblem)
def step_rule(run: Run) -> None:
    """The proof method of any step rule."""
    checked = run.problem.checked_rule
    if reason := checked.rule.plan_form.unreachable_demand():
        return run.certify(math.inf, reason)
    checked.verify(boxes=True)
    method = next(method for fits, method in BY_KIND if fits(checked))
    return method(run)


def solve_additive(run: Run, formulation: Formulation) -> None:
    """Prove or bound an additive rule with whole sizes."""
    batches = count_of(run.problem)
    if batches and formulation.checked.rule.form.machines == 1:
        counted = CheckedRule(CountedRule(formulation.checked.rule, batches), warns=False)
        formulation = formulation._replace(checked=counted)
    elif batches:
        run.note = "with machines side by side, the bound is that for any number of batches"
        plans.search(run, share=0.3)
    traits = Traits.of(formulation)
    for fits, method in FOR_ADDITIVE:
        if fits(traits) and not _is_settled(run):
            method(run, formulation)


def _is_settled(run: Run) -> bool:
    """Whether the bound proves the best plan optimal, or the instance infeasible."""
    return run.lower_bound is not None and run.lower_bound >= (1 - TIE) * run.best_flow_time


def _search_only(run: Run) -> None:
    run.note = f"there is no proof and no bound, because {run.problem.checked_rule.doubt([])}"
    plans.search(run, share=1.0)


def _wants_prices(checked: CheckedRule) -> bool:
    """Whether a proof is so unlikely or so slow that the methods of ``many_items`` come first."""
    form = checked.rule.plan_form
    if form.is_additive:
        is_many = len(form.demands) > MOST_ITEMS_FOR_PROOF
    else:
        is_many = len(form.demands) > 1 and not item_bounds.are_few(form.demands)
    # Where routes differ, no one stage bounds all batches well, as prices on all of them do.
    return (is_many or not form.has_one_route) and many_items.fits(checked)


def _with_many_items(run: Run) -> None:
    """Afterwards the diagrams get a turn, if they are small enough to add to the bound or if the
    tables of least times have lost something of the rule.
    """
    form = run.problem.checked_rule.rule.plan_form
    search = many_items.begin(run)
    if form.is_additive:
        is_small = form.parts * form.most * len(form.labels) ** 2 <= MOST_ARCS_TO_TRY
    else:
        is_small = math.prod(parts + 1 for parts in form.demands) <= MOST_REMAINDERS_TO_TRY
    has_true_times = search is not None and search.has_true_times
    may_add = is_small or not has_true_times or not run.lower_bound
    if may_add and not run.done and not _is_settled(run):
        _with_whole_sizes(run)
    if search is None or _is_settled(run):
        return
    if has_true_times:
        search.go_on()
    if run.best_flow_time > WEAK * (run.lower_bound or math.inf):
        run.note = run.note or search.weakness


def _with_whole_sizes(run: Run) -> None:
    if run.problem.checked_rule.rule.plan_form.is_additive:
        _as_written(run)
    else:
        _line(run)


def _as_written(run: Run) -> None:
    model = type(run.problem)
    checked = run.problem.checked_rule
    if checked.own_boxes and not count_of(run.problem) and is_users(model, "boxes"):
        run.prover = f"the plug-in's {model.__name__}.boxes"
    solve_additive(run, formulations.as_written(checked))


def _line(run: Run) -> None:
    """For a rule with stages or deliveries."""
    plans.sketch(run)
    formulation = _line_formulation(run)
    if not formulation.why_relaxed:
        return solve_additive(run, formulation)
    plans.search(run, share=0.3)
    with run.share_of_time(0.7):
        solve_additive(run, formulation)
    if _is_settled(run):
        return None
    run.note = f"there is no proof at this size, because {formulation.why_relaxed}"
    if estimated_seconds(run.problem) < plans.seconds_left(run):
        enumeration.enumerate_all(run)
        if _is_settled(run) and math.isfinite(run.best_flow_time):
            run.note = ""
    return None


def _line_formulation(run: Run) -> Formulation:
    """With the busiest stage as the bottleneck. With many items the diagram cannot be refined far,
    so each stage is tried, and the one with the best first bound is kept."""
    checked = run.problem.checked_rule
    form = checked.rule.plan_form
    assert run.best_plan is not None
    busiest = formulations.busiest_stage(checked.rule, batches_of(run.problem, run.best_plan))
    best = formulations.of_line(checked, busiest)
    is_hard = len(form.demands) > 1 and not item_bounds.are_few(form.demands)
    if not is_hard or form.machines > 1 or form.parts > FORWARD_PASS_FIRST:
        return best
    plans.search(run, share=0.2)
    longest = run.problem.longest_span * (1 + SHORT_SUM)
    highest = 0.0
    with run.share_of_time(0.6):
        for stage in form.common_stages:
            tried = formulations.of_line(checked, stage)
            if run.done or tried.checked.for_boxes is None or math.isinf(run.best_flow_time):
                break
            goal = refinement.Goal(*tried[:2], longest, lambda: run.best_flow_time, lambda *_: None)
            if (bound := next(item_bounds.bounds(run, goal), 0.0)) > highest:
                run.certify(bound)
                highest = bound
                best = tried
    return best


def _in_plain_python(run: Run, formulation: Formulation) -> None:
    """For a rule that is not compiled."""
    if run.problem.checked_rule.impurity:
        return plans.search(run, share=1.0)
    run.note = f"the rule cannot be run on intervals: {formulation.checked.obstacle}"
    return _by_labelling(run, formulation)


def _search_first(run: Run, formulation: Formulation) -> None:
    """Where a proof can follow, it finds the best plan sooner than a long search would."""
    short = 100 * formulation.plan_form.parts
    plans.search(run, plans.SEARCH if formulation.why_relaxed else short, share=0.3)


def _search_beyond_diagrams(run: Run, _: Formulation) -> None:
    plans.search(run, share=1.0)
    if not _is_settled(run):
        run.note = f"above {MOST_PARTS:,} parts, a decision diagram would not fit in memory"


def _by_diagrams(run: Run, formulation: Formulation) -> None:
    refinement.prove(run, any_rule.bounds, formulation, by_span=any_rule.bounds)


def _by_diagrams_with_items(run: Run, formulation: Formulation) -> None:
    searched = Traits.of(formulation).is_slow_to_bound
    refinement.prove(run, item_bounds.bounds, formulation, item_bounds.bounds, searched)


def _by_shares_of_machines(run: Run, formulation: Formulation) -> None:
    refinement.prove(run, machines.bounds, formulation)


def _by_labelling(run: Run, formulation: Formulation) -> None:
    plans.search(run, 50 * formulation.plan_form.parts, share=0.3)
    labelling.prove(run, formulation, count_of(run.problem))


def _certify_by_fluid(run: Run, formulation: Formulation) -> None:
    checked, weights = formulation[:2]
    form = checked.rule.form
    machines = [any_rule.dynamics_of(checked, weights, m) for m in range(form.machines)]
    deadline = run.elapsed + max(plans.seconds_with_overtime(run), LEAST_FOR_FLUID)
    with suppress(Stopped):
        _certify(run, fluid.fluid_bound(machines, form.demands, lambda: deadline - run.elapsed))


def _certify_by_fluid_if_unbounded(run: Run, formulation: Formulation) -> None:
    if not run.lower_bound:
        _certify_by_fluid(run, formulation)


def _certify_by_forward_pass(run: Run, formulation: Formulation) -> None:
    """Certify the bound of one forward pass, and hand in its shortest paths as plans."""
    plans.sketch(run)
    longest = run.problem.longest_span * (1 + SHORT_SUM)
    goal = refinement.Goal(*formulation[:2], longest, lambda: run.best_flow_time, lambda *_: None)
    with suppress(Stopped), run.share_of_time(0.7):
        forward_passes = machines.forward_bounds(run, goal)[1]
        bound, shares = machines.cheapest(np.array([each.bounds for each in forward_passes]))
        by_machine = [each.paths(share) for each, share in zip(forward_passes, shares)]
        for paths in zip(*by_machine) if math.isfinite(bound) else ():
            if plan := formulation.plan_of(list(itertools.chain(*paths))):
                run.submit(plan)
        _certify(run, bound)


def _certify(run: Run, bound: float) -> None:
    if math.isinf(bound):
        return certify_late(run, shortest_span(run, run.best_plan), shortest=False)
    return run.certify(bound)


BY_KIND: list[tuple[Callable[[CheckedRule], bool], Callable[[Run], None]]] = [
    (lambda checked: bool(checked.impurity), _search_only),
    (lambda checked: not checked.rule.plan_form.whole, real_sizes.certify),
    (_wants_prices, _with_many_items),
    (lambda checked: True, _with_whole_sizes),
]

FOR_ADDITIVE: list[tuple[Callable[[Traits], bool], Callable[[Run, Formulation], None]]] = [
    # A first plan and a first bound, where the diagrams' own may be long in coming.
    (lambda t: t.is_slow_to_bound, _search_first),
    (lambda t: t.is_slow_to_bound, _certify_by_fluid),
    (lambda t: t.wants_forward_pass, _certify_by_forward_pass),
    # The main method. Exactly one of these fits.
    (lambda t: not t.is_compiled, _in_plain_python),
    (lambda t: t.is_compiled and not t.fits_diagram, _search_beyond_diagrams),
    (lambda t: t.fits_diagram and t.has_items and t.has_machines, _by_labelling),
    (lambda t: t.fits_diagram and t.has_items and not t.has_machines, _by_diagrams_with_items),
    (lambda t: t.fits_diagram and not t.has_items and t.has_machines, _by_shares_of_machines),
    (lambda t: t.fits_diagram and not t.has_items and not t.has_machines, _by_diagrams),
    # The last resort.
    (lambda t: t.is_compiled, _certify_by_fluid_if_unbounded),
]
