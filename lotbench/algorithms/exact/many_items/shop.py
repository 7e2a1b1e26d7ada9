"""A line as tables, in reversed time. All times are *leads* before the last due date."""

from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, inlined
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.deliveries import Steps
from lotbench.rules.derived.least_times import LeastTimes
from lotbench.rules.shop.form import Form

LABEL, SIZE = range(2)
"""The columns of a *sequence*. It has a row for each batch, from the plan's last to its first."""


class Shop(NamedTuple):
    """Stages count from the last one. A value is in units of flow time, and counts each part's from
    the last due date.
    """

    durations: Floats
    setups: Floats
    """By label, size and stage."""
    costs: Floats
    """By label and size. Infinity forbids the batch."""
    changeovers: Floats
    """By a batch's item, the item that follows it in the plan, and the stage. A further column of
    zeros stands for no following item.
    """
    has_changeovers: bool
    item_of: Ints
    choices: int
    """The labels of item g are from g x choices on."""
    demands: Ints
    releases: Floats
    """By item and the parts of it that the sequence has so far, the lead of the last one's date."""
    longest: float
    """The span that a plan may have."""
    lateness: float
    """What the search charges for each unit of a longer span."""

    @property
    def stages(self) -> int:
        return self.durations.shape[2]

    @property
    def total_lead(self) -> float:
        """The sum of the leads of all parts' dates. It comes off a value to give the true one."""
        return float(
            sum(row[1 : parts + 1].sum() for row, parts in zip(self.releases, self.demands))
        )


def shop_of(form: Form, times: LeastTimes, longest: float) -> Shop:
    """For a form with one machine, whose flow time has a weight above 0."""
    items = len(form.demands)
    releases = np.zeros((items, max(form.demands) + 1))
    for item, demand in enumerate(form.demands):
        dates, totals = Steps.of(form.all_deliveries, item)
        by_part = np.repeat(dates, np.diff(totals, prepend=0).astype(int))
        releases[item, 1 : demand + 1] = form.due_date - by_part[::-1]
    changeovers = np.pad(times.changeovers[..., ::-1], ((0, 0), (0, 1), (0, 0)))
    return Shop(
        durations=times.durations[..., ::-1].copy(),
        setups=times.setups[..., ::-1].copy(),
        costs=times.costs / form.flow_time_weight,
        changeovers=changeovers,
        has_changeovers=bool(changeovers.any()),
        item_of=np.array([form.item_of(label) for label in range(len(form.labels))]),
        choices=len(form.labels) // items,
        demands=np.array(form.demands),
        releases=releases,
        longest=longest,
        lateness=float(form.parts),
    )


def plan_of(sequence: Ints) -> Floats:
    """The same batches in processing order, as one row."""
    return sequence[::-1].ravel().astype(float)


@helper
@inlined
def place_batch(
    shop: Shop, taken: Floats, label: int, size: int, placed: int, following: int
) -> float:
    """Set a batch as late as it can be, and return the lead of its start.

    ``taken`` holds the lead from which each stage is taken, and is moved on. ``placed`` counts the
    parts of the batch's item up to and with it, and ``following`` is the item after it in the plan.
    """
    # Unsigned indices spare Numba the test for a negative one, in the hottest loop of all.
    item = np.uint64(shop.item_of[np.uint64(label)])
    durations = shop.durations[np.uint64(label), np.uint64(size)]
    setups = shop.setups[np.uint64(label), np.uint64(size)]
    changeovers = shop.changeovers[item, np.uint64(following)]
    lead = shop.releases[item, np.uint64(placed)]
    for stage in range(len(taken)):
        free = taken[stage] + changeovers[stage]
        lead = (lead if lead > free else free) + durations[stage]
        taken[stage] = lead + setups[stage]
    return lead
