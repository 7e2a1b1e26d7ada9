"""A line as tables, in reversed time. All times are *leads* before the last due date."""

from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, inlined
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.deliveries import Steps
from lotbench.rules.derived.least_times import LeastTimes
from lotbench.rules.shop.form import Form
from lotbench.rules.shop.routes import JOINS, OPENS, SKIPS

LABEL, SIZE = range(2)
"""The columns of a *sequence*. It has a row for each batch, from the plan's last to its first."""


class Shop(NamedTuple):
    """Stages count from the last one, and each machine's are stages of their own. Labels go item by
    item. A value is in units of flow time, and counts each part's from the last due date.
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
    roles: Ints
    """By label and stage, what the batch's route does there in reversed time."""
    has_routes: bool
    """If not, every batch passes all stages in a row."""
    plan_labels: Ints
    """By label, the plan's own."""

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
    """For a form whose plans are one sequence, and whose flow time has a weight above 0."""
    items = len(form.demands)
    releases = np.zeros((items, max(form.demands) + 1))
    for item, demand in enumerate(form.demands):
        dates, totals = Steps.of(form.all_deliveries, item)
        by_part = np.repeat(dates, np.diff(totals, prepend=0).astype(int))
        releases[item, 1 : demand + 1] = form.due_date - by_part[::-1]
    changeovers = np.pad(times.changeovers[..., ::-1], ((0, 0), (0, 1), (0, 0)))
    labels = sorted(range(len(form.labels)), key=form.item_of)
    stages = form.stage_count
    roles = np.full((len(labels), form.machines, stages), SKIPS)
    for own, label in zip(roles, labels):
        machine = form.labels[label].get("machine", 0)
        own[-1 - machine] = form.routes[label].backward(stages).roles(stages)
    return Shop(
        durations=times.durations[labels, :, ::-1].copy(),
        setups=times.setups[labels, :, ::-1].copy(),
        costs=times.costs[labels] / form.flow_time_weight,
        changeovers=changeovers,
        has_changeovers=bool(changeovers.any()),
        item_of=np.array([form.item_of(label) for label in labels]),
        choices=len(form.labels) // items,
        demands=np.array(form.demands),
        releases=releases,
        longest=longest,
        lateness=float(form.parts),
        roles=roles.reshape(len(labels), -1),
        has_routes=not form.is_straight,
        plan_labels=np.array(labels),
    )


def plan_of(shop: Shop, sequence: Ints) -> Floats:
    """The same batches in processing order, as one row."""
    pairs = np.column_stack([shop.plan_labels[sequence[:, LABEL]], sequence[:, SIZE]])
    return pairs[::-1].ravel().astype(float)


def sequence_of(shop: Shop, plan: Floats) -> Ints:
    sequence = plan.reshape(-1, 2)[::-1].astype(np.int64)
    sequence[:, LABEL] = shop.plan_labels.argsort()[sequence[:, LABEL]]
    return sequence


def in_a_row(shop: Shop) -> Shop:
    """A relaxation in which no stages work side by side. Of each level, a batch keeps only its
    longest operation. The others then take no time, as the stages do that it skips.
    """
    if not (shop.roles == JOINS).any():
        return shop
    lengths = (shop.durations + shop.setups).sum(axis=1)
    is_kept = np.zeros(lengths.shape)
    for kept, roles, own in zip(is_kept, shop.roles, lengths):
        for level in np.split(np.arange(shop.stages), np.flatnonzero(roles == OPENS))[1:]:
            kept[level[own[level].argmax()]] = 1.0
    is_kept = is_kept[:, None]
    return shop._replace(durations=shop.durations * is_kept, setups=shop.setups * is_kept)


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
    if shop.has_routes:
        return _place_on_route(shop.roles[label], durations, setups, changeovers, taken, lead)
    for stage in range(len(taken)):
        free = taken[stage] + changeovers[stage]
        lead = (lead if lead > free else free) + durations[stage]
        taken[stage] = lead + setups[stage]
    return lead


@helper
def _place_on_route(
    roles: Ints, durations: Floats, setups: Floats, changeovers: Floats, taken: Floats, lead: float
) -> float:
    ready = lead
    for stage in range(len(taken)):
        if roles[stage] == SKIPS:
            continue
        if roles[stage] == OPENS:
            ready = lead
        start = max(ready, taken[stage] + changeovers[stage]) + durations[stage]
        taken[stage] = start + setups[stage]
        lead = max(lead, start)
    return lead
