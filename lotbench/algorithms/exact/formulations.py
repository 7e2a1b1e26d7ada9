"""Which additive rule a proof runs on: the user's own, or one that is derived from it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lotbench import limits
from lotbench.algorithms.exact.cost_weights import FLOW_TIME, OWN_COST, CostWeights
from lotbench.rules.derived.chains import ChainRule
from lotbench.rules.derived.modes import MOST_MODES, Mode, modes_of
from lotbench.rules.derived.reversal import ReversedRule
from lotbench.rules.derived.routed_reversal import RoutedRule
from lotbench.rules.shop.form import Form
from lotbench.rules.shop.rule import Batch, Rule
from lotbench.rules.shop.timing import steps_of
from lotbench.rules.verification.checked import CheckedRule
from lotbench.stopwatch import untimed

BOTTLENECKS_TRIED = 5
MOST_OPERATIONS = 600
"""The bottleneck is chosen by so many operations at the start of a plan, as Python is slow."""


class Formulation(NamedTuple):
    """An additive rule whose least cost is the problem's optimum, or a lower bound on it."""

    checked: CheckedRule
    weights: CostWeights
    plan_form: Form
    """The form of the problem's own plans."""
    forward: Callable[[Sequence[Batch]], Sequence[Batch]] = list
    """Turns the rule's batches into the problem's."""
    why_relaxed: str = ""
    """If its least cost is only a bound, the reason."""

    def plan_of(self, batches: Sequence[Batch]) -> list[int] | None:
        """The rule's batches as a plan of the problem; None if they miss the demand of an item."""
        form = self.plan_form
        batches = self.forward(batches)
        made = [0] * len(form.demands)
        for label, size in batches:
            made[form.item_of(label)] += size
        if tuple(made) != form.demands:
            return None
        return [number for batch in batches for number in (batch if form.names else batch[1:])]


def as_written(checked: CheckedRule) -> Formulation:
    """For a rule that is additive itself."""
    form = checked.rule.form
    weight = form.flow_time_weight
    weights = CostWeights(by_end=weight, by_done=weight, own=1.0) if form.objective else FLOW_TIME
    return Formulation(checked, weights, form)


def known_modes(checked: CheckedRule) -> list[Mode] | None:
    """The rule's modes, if it has few and they can be told."""
    rule = checked.rule
    if not rule.starts[0]:
        return [((),) * rule.plan_form.stage_count]
    return modes_of(rule, checked.translation.trace) if checked.translation else None


def busiest_stage(rule: Rule, good_plan: Sequence[Batch]) -> int | None:
    """The stage along which the chains of a good plan are longest, if any is on every route.

    Each stage that is tried costs a walk through all of them, so only those with most work are.
    """
    form = rule.plan_form
    stages = range(form.stage_count)
    good_plan = good_plan[: max(MOST_OPERATIONS // len(stages), 1)]
    routes = steps_of(rule, good_plan)

    def work_on(stage: int) -> float:
        return math.fsum(route[stage].span for route in routes)

    def chains_along(stage: int) -> float:
        return math.fsum(step.value for step in ChainRule(rule, stage, stages).walk(good_plan))

    candidates = sorted(form.common_stages, key=work_on, reverse=True)[:BOTTLENECKS_TRIED]
    return max(sorted(candidates), key=chains_along, default=None)


def of_line(checked: CheckedRule, bottleneck: int | None) -> Formulation:
    """For a rule with stages or deliveries: the reversed rule if there is one, else a chain
    bound.
    """
    rule = checked.rule
    form = rule.plan_form
    with untimed():
        modes = known_modes(checked)
        if not (reason := _why_irreversible(checked, modes)):
            assert modes
            if form.is_straight and bottleneck is not None:
                backward = ReversedRule(rule, modes, bottleneck)
            else:
                backward = RoutedRule(rule, modes, bottleneck)
            derived = CheckedRule(backward, warns=False)
            if derived.for_boxes is not None or not checked.translation:
                return Formulation(derived, OWN_COST, form, backward.forward)
            reason = f"the rule cannot be compiled for all stages at once: {derived.obstacle}"
    if not form.has_one_route and len({each.due_date for each in form.deliveries}) > 1:
        bottleneck = None
    derived = CheckedRule(ChainRule(rule, bottleneck, range(form.stage_count)), warns=False)
    if derived.for_boxes is None:
        derived = CheckedRule(ChainRule(rule, bottleneck, [bottleneck or 0]), warns=False)
    return Formulation(derived, OWN_COST, form, why_relaxed=reason)


def _why_irreversible(checked: CheckedRule, modes: list[Mode] | None) -> str:
    form = checked.rule.plan_form
    if not checked.translation and (modes is None or form.has_shared_dates):
        return f"the rule runs in plain Python: {checked.obstacle}"
    if form.machines > 1 and not form.has_shared_dates:
        return "lines side by side cannot be run backward, since their shares are not known"
    if form.machines > 1 and checked.translation and checked.translation.uses_parts_done():
        return "deliveries are timed backward, while each machine counts its parts done forward"
    if modes is None or len(modes) * len(form.labels) > limits.COMBINATIONS:
        return (
            "stages and deliveries are timed backward, while the rule's state runs forward and "
            f"takes more than {MOST_MODES} values"
        )
    return ""
