"""Checks a batch processor's timeline, whoever made it."""

import bisect
import math
from collections import Counter

from lotbench.modelling.arrays import TOLERANCE
from lotbench.modelling.checker import Verdict, check_timeline, time_rounding
from lotbench.modelling.schedule import Schedule
from lotbench.problems.batch_processor.instance import BatchProcessorInstance


def check(shop: BatchProcessorInstance, schedule: Schedule) -> Verdict:
    items = {item.name: item for item in shop.items}
    due_dates = shop.due_dates
    blur = time_rounding(schedule)
    setups = [[items[str(batch.item)].setup_time] for batch in schedule.batches]
    violations = check_timeline(schedule, setups)
    made: list[Counter[str]] = [Counter() for _ in due_dates]
    within = []
    for number, batch in enumerate(schedule.batches, 1):
        item = items[str(batch.item)]
        h = min(bisect.bisect_left(due_dates, (batch.start + batch.end) / 2), len(due_dates) - 1)
        opens = due_dates[h - 1] if h else 0.0
        slack = 1.001 * TOLERANCE * (due_dates[h] - opens) + 2 * blur
        if batch.size > shop.capacity:
            violations.append(f"batch {number} has {batch.size} parts; capacity is {shop.capacity}")
        if abs(batch.end - batch.start - item.processing_time) > slack:
            violations.append(f"batch {number} should take {item.processing_time:g}")
        late = h < len(due_dates) - 1 and batch.end > due_dates[h] + slack
        if late or (h and batch.start - item.setup_time < opens - slack):
            crossed = due_dates[h] if late else opens
            violations.append(f"batch {number}, with its setup, runs over the due date {crossed:g}")
        made[h][item.name] += int(batch.size)
        within.append(batch.size * (due_dates[h] - batch.start))
    holding = _walk_stock(shop, made, violations)
    terms = {"within_intervals": math.fsum(within), "holding": holding}
    return Verdict(sum(terms.values()), shop.size * blur, violations, terms)


def _walk_stock(
    shop: BatchProcessorInstance, made: list[Counter[str]], violations: list[str]
) -> float:
    """Deliver the orders date by date; return the holding time of the parts made early."""
    due_dates = shop.due_dates
    ordered: dict[float, Counter[str]] = {due_date: Counter() for due_date in due_dates}
    for order in shop.orders:
        if order.quantity:
            ordered[order.due_date][order.item] += order.quantity
    stock: Counter[str] = Counter()
    holding = 0.0
    for due_date, following, finished in zip(due_dates, (*due_dates[1:], due_dates[-1]), made):
        stock.update(finished)
        stock.subtract(ordered[due_date])
        violations += [
            f"item {name} is {-stock[name]} parts short at the due date {due_date:g}"
            for name in ordered[due_date]
            if stock[name] < 0
        ]
        holding += stock.total() * (following - due_date)
    violations += [f"item {name} has {n} parts too many" for name, n in stock.items() if n > 0]
    return holding
