"""The checker of any step rule. It runs the user's Python forward, and reads the flow time off the
schedule's start times.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence

from lotbench.modelling.arrays import TOLERANCE
from lotbench.modelling.checker import (
    Verdict,
    check_timeline,
    time_rounding,
    time_tolerances,
    wrong_total,
)
from lotbench.modelling.deliveries import flow_time_of
from lotbench.modelling.schedule import Schedule
from lotbench.rules.shop.form import Form
from lotbench.rules.shop.rule import Batch, Rule, Step
from lotbench.rules.shop.timing import shares_of, steps_of


def check(rule: Rule, schedule: Schedule, batches: Sequence[Batch]) -> Verdict:
    """``batches`` are the labels and sizes of the schedule's."""
    form = rule.plan_form
    visits = [_stages_visited(rule, label) for label, _ in batches]
    steps = [[own[m] for m in stages] for own, stages in zip(steps_of(rule, batches), visits)]
    schedule = _with_declared_levels(form, schedule, visits)
    violations = list(_wrong_sizes(form, batches))
    if len(steps) < len(batches):
        violations.append(f"batch {len(steps) + 1} gets a negative, infinite or undefined time")
    flow_time = schedule.flow_time()
    if form.deliveries:  # the dates are worked out here, whatever the schedule says of them
        served = list(zip(schedule.batches, shares_of(form, batches)))
        flow_time = math.fsum(flow_time_of(shares, batch.start) for batch, shares in served)
        dated = (dataclasses.replace(batch, due_date=shares[0][0]) for batch, shares in served)
        dates = sorted({each.due_date for each in form.deliveries})
        schedule = Schedule(tuple(dated), tuple(dates))
    violations += check_timeline(schedule, [[step.setup for step in route] for route in steps])
    violations += wrong_total(schedule, form.parts) or _wrong_items(form, batches)
    violations += _wrong_operations(form, schedule, steps, visits)

    costs = math.fsum(step.cost for route in steps for step in route)
    weight = form.flow_time_weight
    verdict = Verdict(
        costs + weight * flow_time, weight * form.parts * time_rounding(schedule), violations
    )
    if form.objective and weight:
        verdict.terms = {"actual_flow_time": flow_time, "batch_costs": costs}
    if not violations:
        label, size = batches[-1]
        operation = form.operation(label, visits[-1][0])
        verdict.remark = _unseen_limit(rule, steps[-1][0], operation, size)
    return verdict


def _stages_visited(rule: Rule, label: int) -> list[int]:
    form = rule.plan_form
    return [m for m in range(form.stage_count) if form.operation(label, m) not in rule.skipped]


def _with_declared_levels(form: Form, schedule: Schedule, visits: list[list[int]]) -> Schedule:
    """Which operations may overlap is for the model to say, whatever the schedule says of it."""
    level_of = {stage: number for number, level in enumerate(form.levels) for stage in level}
    batches = []
    for batch, stages in zip(schedule.batches, visits):
        is_routed = len(form.levels) < len(form.stages) and len(stages) == len(batch.operations)
        levels = tuple(level_of[stage] for stage in stages) if is_routed else None
        batches.append(dataclasses.replace(batch, levels=levels))
    return Schedule(tuple(batches), schedule.due_dates)


def _wrong_sizes(form: Form, batches: Sequence[Batch]) -> Iterator[str]:
    for number, (label, size) in enumerate(batches, 1):
        if not form.allows(label, size, TOLERANCE):
            yield (
                f"batch {number} has {size:g} parts; size_range allows {form.least_for(label):g} "
                f"to {form.most_for(label):g} here"
            )


def _wrong_items(form: Form, batches: Sequence[Batch]) -> list[str]:
    made = [0.0] * len(form.demands)
    for label, size in batches:
        made[form.item_of(label)] += size
    return [
        f"the sizes of item {name} add up to {parts:g}, not {demand}"
        for name, parts, demand in zip(form.names.get("item", ()), made, form.demands)
        if abs(parts - demand) > 2 * TOLERANCE * demand
    ]


def _wrong_operations(
    form: Form, schedule: Schedule, steps: list[list[Step]], visits: list[list[int]]
) -> Iterator[str]:
    rows = zip(schedule.batches, steps, visits, time_tolerances(schedule))
    for number, (batch, route, stages, slack) in enumerate(rows, 1):
        places = [f" on stage {form.stages[m]}" if form.stages else "" for m in stages]
        named = [name.rpartition(".")[2] for name in batch.machines or ()]
        wanted = [form.stages[m].rpartition(".")[2] for m in stages if any(form.skipped)]
        if wanted and named != wanted:
            yield f"batch {number} must visit the stages {', '.join(wanted)}"
        if len(batch.operations) != len(route):
            yield f"batch {number} has {len(batch.operations)} operations, not {len(route)}"
        for operation, step, place in zip(batch.operations, route, places):
            if not abs(operation.end - operation.start - step.duration) <= slack:
                yield f"batch {number} should take {step.duration:.10g}{place}"
            if step.limit > 1.001 * TOLERANCE:
                yield f"before batch {number}{place}, a limit is passed by {step.limit:.6g}"


def _unseen_limit(rule: Rule, last: Step, label: int, size: float) -> str:
    """A warning if a capacity is written as a limit on the state, which misses the last batch."""
    if size not in last.state:
        return ""
    try:
        excess = rule.largest_limit(rule.model, rule.instance, last.state, label)
    except (ArithmeticError, ValueError, LookupError):
        return ""
    if not excess > TOLERANCE:
        return ""
    return (
        f"warning: limits is checked before each batch, so it never sees the last one, of "
        f"{size:g} parts, which passes it by {excess:.6g}; to limit sizes, define size_range"
    )
