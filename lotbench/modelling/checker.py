"""The part of the checker that all models share: a plain walk along a timeline.

It is the second implementation of each model. It uses none of the compiled code, and reads the
flow time off the start times.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field

from lotbench.modelling.arrays import TOLERANCE
from lotbench.modelling.schedule import Schedule


@dataclass
class Verdict:
    """What a model's ``check`` finds for a schedule."""

    flow_time: float
    """The schedule's value, worked out from its times."""
    rounding: float = 0.0
    """How far ``flow_time`` may be off only because the times are floating-point numbers."""
    violations: list[str] = field(default_factory=list)
    """A sentence for each broken rule. The schedule is feasible if there is none."""
    terms: dict[str, float] = field(default_factory=dict)
    """Named figures that go with the flow time."""
    remark: str = ""
    """What the reader should know about a schedule that is feasible."""


def time_rounding(schedule: Schedule) -> float:
    """The error that a time on this schedule can carry from floating-point arithmetic."""
    largest = max(schedule.due_dates[-1], abs(schedule.start))
    return 16 * sys.float_info.epsilon * largest


def time_tolerance(schedule: Schedule) -> float:
    """How far a start may lie before 0. With one due date, it is the tolerance of every time."""
    return _tolerance(schedule.due_dates[0] - schedule.start, time_rounding(schedule))


def time_tolerances(schedule: Schedule) -> list[float]:
    """By batch, how far its times may be off. Each is judged among the batches of its own due date,
    so that a distant date does not loosen the rules for a near one.
    """
    dates = [schedule.due_for(batch) for batch in schedule.batches]
    first_starts: dict[float, float] = {}
    for date, batch in zip(dates, schedule.batches):
        first_starts[date] = min(first_starts.get(date, math.inf), batch.start)
    rounding = time_rounding(schedule)
    return [_tolerance(date - first_starts[date], rounding) for date in dates]


def _tolerance(span: float, rounding: float) -> float:
    return 1.001 * TOLERANCE * abs(span) + rounding


def check_timeline(schedule: Schedule, setups: Sequence[Sequence[float]]) -> list[str]:
    """What breaks the rules of any shop. ``setups[j][m]`` is batch j's setup on machine m."""
    violations = []
    if schedule.start < -time_tolerance(schedule):
        violations.append(f"the first batch starts at {schedule.start:.10g}, before 0")
    free: dict[str, float] = {}
    rows = zip(schedule.batches, setups, time_tolerances(schedule))
    for number, (batch, needed, slack) in enumerate(rows, 1):
        levels = batch.levels or range(len(batch.operations))
        arrived = latest_end = -math.inf
        for place, (setup, (machine, operation)) in enumerate(zip(needed, batch.route())):
            if place and levels[place] != levels[place - 1]:
                arrived = latest_end
            if operation.start - setup < free.get(machine, -math.inf) - slack:
                violations.append(
                    f"batch {number} leaves no room for its setup on machine {machine}"
                )
            if operation.start < arrived - slack:
                violations.append(f"batch {number} is on two machines at once")
            free[machine] = operation.end
            latest_end = max(latest_end, operation.end)
        if batch.end > schedule.due_for(batch) + slack:
            which = "the last" if batch.due_date is None else "its"
            violations.append(f"batch {number} ends at {batch.end:.10g}, after {which} due date")
    return violations


def check_common_due_date(schedule: Schedule, parts: int, setups: Sequence[float]) -> Verdict:
    """Check a schedule with one due date, and add up size x (due date - start)."""
    violations = check_timeline(schedule, [setups] * len(schedule.batches))
    violations += wrong_total(schedule, parts)
    return Verdict(schedule.flow_time(), parts * time_rounding(schedule), violations)


def wrong_total(schedule: Schedule, parts: int) -> list[str]:
    made = math.fsum(batch.size for batch in schedule.batches)
    if abs(made - parts) > 2 * TOLERANCE * parts:
        return [f"the sizes add up to {made:.10g}, not {parts}"]
    return []
