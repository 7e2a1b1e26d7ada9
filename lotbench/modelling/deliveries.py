"""Several due dates: which deliveries a batch serves, and so by when it must end.

An item's parts go to its deliveries in order of date. A batch may serve several, and must end by
the earliest of them.
"""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from lotbench.modelling.arrays import TOLERANCE

Shares = tuple[tuple[float, float], ...]
"""The deliveries that one batch serves, earliest first: each a due date and a number of parts."""


class Delivery(NamedTuple):
    """So many parts of the item with this index are due at a date."""

    due_date: float
    item: int
    parts: int


class Steps(NamedTuple):
    """Demand over time, as a step function."""

    dates: list[float]
    """Rising, each once."""
    totals: list[int]
    """By date, the parts that are due up to and at it."""

    @classmethod
    def of(cls, deliveries: Iterable[Delivery], item: int | None = None) -> "Steps":
        """For one item, or else for all together."""
        own = sorted(each for each in deliveries if item in (None, each.item))
        due = {
            date: sum(each.parts for each in group)
            for date, group in itertools.groupby(own, lambda each: each.due_date)
        }
        return cls(list(due), list(itertools.accumulate(due.values())))

    def thresholds(self, whole: bool) -> list[float]:
        """By date, the parts made from which it counts as served. Real sizes get a tolerance."""
        return [total * (1.0 if whole else 1 - TOLERANCE) for total in self.totals]


def served(
    deliveries: Sequence[Delivery], batches: Iterable[tuple[int, float]], whole: bool
) -> Iterator[Shares]:
    """For batches in processing order, each an item's index and a size, what each one serves."""
    made: dict[int, float] = {}
    steps = {item: Steps.of(deliveries, item) for item in {each.item for each in deliveries}}
    for item, size in batches:
        dates, totals = own = steps.get(item) or Steps.of(deliveries)
        thresholds = own.thresholds(whole)[:-1]  # the last date takes any surplus
        start = made.get(item, 0)
        made[item] = end = start + size
        first = bisect.bisect_right(thresholds, start)
        last = max(bisect.bisect_left(totals[:-1], end), first)
        cuts = [start, *totals[first:last], end]
        sizes = [size] if first == last else [b - a for a, b in itertools.pairwise(cuts)]
        yield tuple(zip(dates[first:], sizes))


def flow_time_of(shares: Shares, start: float) -> float:
    """The flow time of a batch that starts at this time and serves these deliveries."""
    return math.fsum(parts * (date - start) for date, parts in shares)
