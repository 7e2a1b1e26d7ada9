"""Checks a flow shop's timeline: each operation must last what the waits before it imply.

Symbols are as in ``docs/models.md``: experience a, deterioration b, learning slope l, rate delta.
"""

import math

from lotbench.modelling.checker import Verdict, check_common_due_date, time_rounding, time_tolerance
from lotbench.modelling.schedule import Schedule
from lotbench.problems.flow_shop.instance import FlowShopInstance


def check(shop: FlowShopInstance, schedule: Schedule) -> Verdict:
    verdict = check_common_due_date(schedule, shop.parts, shop.setup_times)
    slack = time_tolerance(schedule)
    blur = time_rounding(schedule)
    experience = [0.0] * schedule.machines
    for number, batch in enumerate(schedule.batches, 1):
        least = most = 0.0  # a wait is known only up to rounding, and b with it
        for m, operation in enumerate(batch.operations):
            if m:
                wait = operation.start - batch.operations[m - 1].end
                least = _after_wait(shop, m, least + batch.size, max(wait - blur, 0.0))
                most = _after_wait(shop, m, most + batch.size, max(wait + blur, 0.0))
            shortest = _batch_time(shop, m, batch.size, experience[m], least)
            longest = _batch_time(shop, m, batch.size, experience[m], most)
            if not shortest - slack <= operation.end - operation.start <= longest + slack:
                verdict.violations.append(
                    f"batch {number} should take {shortest:.10g} on machine {m + 1}"
                )
            experience[m] = _retained(shop, m, experience[m] + batch.size)
    return verdict


def _after_wait(shop: FlowShopInstance, m: int, leaving: float, wait: float) -> float:
    """b on machine m (Eq. 14), in a form that holds down to delta = 0."""
    delta = shop.deterioration_rate
    before = shop.processing_times[m - 1]
    rise = leaving * (2 + delta * leaving) + 2 * wait / before
    return before / shop.processing_times[m] * rise / (math.sqrt(1 + delta * rise) + 1)


def _batch_time(shop: FlowShopInstance, m: int, size: float, a: float, b: float) -> float:
    time = shop.processing_times[m]
    delta = shop.deterioration_rate

    def integral(e: int) -> float:
        power = e - shop.learning_slopes[m]
        if a < size:
            return (a + size) ** power * -math.expm1(power * _log(a / (a + size))) / power
        return a**power * math.expm1(power * math.log1p(size / a)) / power

    if shop.variant == "published":
        return time * integral(1) * (size + delta * (size**2 + 2 * size * b) / 2)
    return time * ((1 + delta * (b - a)) * integral(1) + delta * integral(2))


def _retained(shop: FlowShopInstance, m: int, gained: float) -> float:
    slope = shop.learning_slopes[m]
    if slope == 0:
        return 0.0
    growth = math.log1p(shop.deterioration_rate * gained)
    return math.exp(min(math.log(gained), growth + growth / slope))


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf
