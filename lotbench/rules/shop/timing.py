"""A plan of a step rule laid out in time, by the user's own Python.

Every operation is as late as it can be. A setup needs the machine but not the parts, and each
stage's first setup may lie before time 0.
"""

import dataclasses
import itertools
import math
import sys
from collections.abc import Sequence

from lotbench.modelling.arrays import TOLERANCE
from lotbench.modelling.deliveries import Shares, served
from lotbench.modelling.schedule import Schedule, Work, leads, pack_backward, pack_from_zero
from lotbench.modelling.sizing import NO_DUE_DATE, UNDEFINED
from lotbench.rules.shop.form import Form
from lotbench.rules.shop.routes import Route
from lotbench.rules.shop.rule import Batch, Rule, Step

MOST_ROUNDING = 1e-8
"""The share of a plan's value that may be lost in rounding, for a claim still to be made."""
NO_TIME = Step(0, 0, 0, 0, 0, 0, ())


def operations_of(form: Form, batches: Sequence[Batch]) -> list[Batch]:
    """The batches' operations, each with its own label, in the order in which the rule is run."""
    if not form.stages:
        return list(batches)
    return [(each, size) for label, size in batches for each in form.operations(label)]


def steps_of(rule: Rule, batches: Sequence[Batch]) -> list[list[Step]]:
    """By batch and stage, what the rule gives; up to the first infeasible batch."""
    form = rule.plan_form
    steps = rule.walk(operations_of(form, batches))
    ends = itertools.accumulate((len(form.operations(label)) for label, _ in batches), initial=0)
    return [steps[first:end] for first, end in itertools.pairwise(ends) if end <= len(steps)]


def shares_of(form: Form, batches: Sequence[Batch]) -> list[Shares]:
    """The deliveries that each batch serves. Without any, it serves the one due date."""
    if not form.deliveries:
        return [((form.due_date, size),) for _, size in batches]
    by_item = [(form.item_of(label), size) for label, size in batches]
    return list(served(form.deliveries, by_item, form.whole))


def measure(rule: Rule, batches: Sequence[Batch]) -> tuple[float, float, float]:
    """A plan's value, span and largest limit, as the compiled evaluators give them."""
    form = rule.plan_form
    if not all(form.allows(label, size, TOLERANCE) for label, size in batches):
        return 0.0, 0.0, UNDEFINED
    if len(steps := steps_of(rule, batches)) < len(batches):
        return 0.0, 0.0, UNDEFINED
    excess = min(max(step.limit for route in steps for step in route) - TOLERANCE, UNDEFINED)
    if form.is_additive:
        value = 0.0
        spans = [0.0] * form.machines
        for (label, _), (step,) in zip(batches, steps):
            value += step.value
            spans[form.labels[label].get("machine", 0)] += step.span
        return value, max(spans), excess

    shares = shares_of(form, batches)
    routes = leads(_work(form, batches, steps, shares), form.due_date, _levels(form, batches))
    starts = [max(start for _, start, _ in route) for route in routes][::-1]
    flow_time = sum(
        parts * (start - (form.due_date - date))
        for start, own in zip(starts, shares)
        for date, parts in own
    )
    costs = sum(step.cost for route in steps for step in route)
    value = costs + form.flow_time_weight * flow_time
    return (value, max(starts), excess) if math.isfinite(value) else (0.0, 0.0, UNDEFINED)


def doubt_of_precision(rule: Rule, batches: Sequence[Batch]) -> str | None:
    """Times count back from the last due date, so those of a far earlier one lose digits."""
    form = rule.plan_form
    total_lead = math.fsum(each.parts * (form.due_date - each.due_date) for each in form.deliveries)
    rounding = form.flow_time_weight * total_lead * sys.float_info.epsilon
    if rounding and 0 < measure(rule, batches)[0] < rounding / MOST_ROUNDING:
        first = form.deliveries[0].due_date
        return (
            f"the due dates {first:g} and {form.due_date:g} are so far apart that the flow times "
            "lose digits in rounding; move the later ones nearer"
        )
    return None


def schedule(rule: Rule, batches: Sequence[Batch]) -> Schedule:
    """From the first infeasible batch on, operations take no time."""
    form = rule.plan_form
    steps = steps_of(rule, batches)
    steps += [[NO_TIME] * len(form.operations(label)) for label, _ in batches[len(steps) :]]
    shares = shares_of(form, batches)
    work = _work(form, batches, steps, shares)
    if form.due_date == NO_DUE_DATE:
        packed = pack_from_zero(work, _levels(form, batches))
    else:
        packed = pack_backward(work, form.due_date, _levels(form, batches))
    if form.is_additive:
        return packed
    dates = sorted({each.due_date for each in form.deliveries}) or packed.due_dates
    named = [
        dataclasses.replace(
            batch,
            machine=_names(form, label).get("machine", batch.machine),
            due_date=own[0][0] if len(dates) > 1 else None,
            deliveries=own if len(own) > 1 else None,
            levels=_level_numbers(form.routes[label]),
        )
        for batch, (label, _), own in zip(packed.batches, batches, shares)
    ]
    return Schedule(tuple(named), tuple(dates))


def _level_numbers(route: Route) -> tuple[int, ...] | None:
    numbers = tuple(number for number, level in enumerate(route.levels) for _ in level)
    return numbers if len(numbers) > len(route.levels) else None


def _levels(form: Form, batches: Sequence[Batch]) -> list[list[bool]]:
    return [form.routes[label].opens_level() for label, _ in batches]


def _work(
    form: Form, batches: Sequence[Batch], steps: list[list[Step]], shares: list[Shares]
) -> list[Work]:
    are_numbered = form.stages == tuple(map(str, range(1, len(form.stages) + 1)))
    go_by_place = are_numbered and not any(form.skipped)
    work = []
    for (label, size), by_stage, own in zip(batches, steps, shares):
        route = [by_stage[stage] for stage in form.routes[label].stages]
        names = _names(form, label)
        machine: str | list[str] | None = names.get("machine")
        if not go_by_place:
            stages = [form.stages[stage] for stage in form.routes[label].stages]
            machine = [f"{machine}.{stage}" if machine else stage for stage in stages]
        durations = [step.duration for step in route]
        setups = [step.setup for step in route]
        due_date = own[0][0] if form.deliveries else None
        work.append(
            Work(size, durations, setups, names.get("item"), machine, names.get("choice"), due_date)
        )
    return work


def _names(form: Form, label: int) -> dict[str, str]:
    """A label's decisions by name."""
    return {key: form.names[key][index] for key, index in form.labels[label].items()}
