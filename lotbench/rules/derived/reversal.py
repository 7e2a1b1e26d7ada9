"""A rule with stages or deliveries, run from the last batch to the first.

Every operation is as late as it can be, so its time depends on the batches after it. Backward in
time that is an ordinary recursion, and so an ordinary step rule. Times here are *leads*: how long
before the last due date something happens. The reversed rule's state holds, in this order:

- For each stage but the bottleneck, its *lag*: the lead from which it is taken, less the
  bottleneck's. Any stage can serve as the bottleneck, but the busiest gives the sharpest bounds.
- With several due dates, the lead from which the bottleneck is taken.
- For each item with several due dates, its parts in the later batches.
- If the user's rule has a state, the mode that the batch after this one has assumed.

A state that runs forward is not known in reversed time. So each batch *guesses* its mode, as part
of its choice, and the batch before it must bear that out.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from lotbench.modelling.deliveries import Steps
from lotbench.rules.derived.base import (
    DerivedRule,
    Outputs,
    Segments,
    greater,
    lesser,
    look_up,
    times,
    total,
)
from lotbench.rules.derived.modes import Mode
from lotbench.rules.shop.routes import Route
from lotbench.rules.shop.rule import Batch, Rule
from lotbench.rules.symbolic.symbols import Number

ANY_MODE = -1
"""What the plan's last batch may leave behind."""
NO_MODE = -2
"""Stands for a state that no later batch can have assumed."""


class _Later(NamedTuple):
    """The reversed rule's state: what the batches after this one have settled."""

    lags: list[Number]
    """By stage. That of the bottleneck is 0."""
    taken: Number
    """The lead from which the bottleneck is taken."""
    counts: list[Number]
    """For each item with several due dates, its parts in those batches."""
    assumed_mode: Number


class Timing(NamedTuple):
    """Where a batch lies. An *advance* is a lead less that from which the bottleneck was taken."""

    advance: Number
    lead: Number
    """Both are of its start on the bottleneck."""
    first_advance: Number
    """That of its start on the first stage."""
    head: Number
    """The time between those two starts."""
    lags: list[Number]
    """The new ones."""


class ReversedRule(DerivedRule):
    """Its plans are those of the user's rule in reverse, and have the same value and span."""

    def __init__(self, base: Rule, modes: list[Mode], bottleneck: int) -> None:
        """``modes`` are all that can arise, the first one first. The shop is one plain line."""
        form = base.plan_form
        self._bottleneck = bottleneck
        self._read_shop(base, modes)
        self._item_leads = leads_by_item(base) if self._has_items else {}
        start: list[float] = [0.0] * (form.stage_count - 1 + self._has_dates)
        start += [0] * len(self._counted)
        if len(modes) > 1:
            start.append(ANY_MODE)
            choices = range(len(form.names.get("choice", [""])) * len(modes))
            form = dataclasses.replace(
                form,
                names=form.names | {"choice": list(map(str, choices))},
                ranges=tuple(own for own in form.ranges for _ in modes),
            )
        super().__init__(base, form, [tuple(start)])

    def _read_shop(self, base: Rule, modes: list[Mode]) -> None:
        self._modes = modes
        self._places: dict[object, int] = {mode: place for place, mode in enumerate(modes)}
        self._segments = Segments.of(base.plan_form)
        self._has_dates = self._segments.leads[0] > 0
        self._has_items = len(base.plan_form.demands) > 1

    @functools.cached_property
    def _counted(self) -> list[int]:
        """The items whose due date depends on how many of their parts are made."""
        return [item for item, leads in self._item_leads.items() if leads[0] != leads[-1]]

    def forward(self, batches: Sequence[Batch]) -> list[Batch]:
        """The user's plan for one of this rule's."""
        return [(label // len(self._modes), size) for label, size in reversed(batches)]

    def batch(
        self,
        model: object,
        instance: object,
        state: Sequence[Number],
        size: Number,
        done: Number,
        label: int,
    ) -> Outputs:
        form = self.base.plan_form
        label, guess = divmod(label, len(self._modes))
        before = form.parts - (done + size)  # the parts done before it, in the user's direction
        is_first = bool(before == 0)
        if is_first and guess:
            raise ArithmeticError  # the first batch starts from the first mode
        route = Route.straight(form.stage_count)
        operations = self._operations(model, instance, size, before, label, guess)
        setups = [0.0 if is_first else each.setup for each in operations]
        durations = [each.duration for each in operations]
        limits = [*(each.limit for each in operations), unsoundness(setups, durations)]

        later = self._read_state(state)
        item = form.item_of(label)
        counts = list(later.counts)
        due = look_up(self._segments.leads, before)
        if item in self._counted:
            place = self._counted.index(item)
            counts[place] = counts[place] + size
            limits.append(counts[place] - form.demands[item])
            first_part = form.demands[item] - counts[place]
            due = greater(due, look_up(self._item_leads[item], first_part))
        elif item in self._item_leads:
            due = greater(due, self._item_leads[item][0])
        if len(self._modes) > 1:
            limits.append(self._wrong_guess(operations, later.assumed_mode))

        timing = self._timing(route, later, due, setups, durations)
        setup = setups[self._bottleneck]
        following = list(timing.lags)
        if self._has_dates:
            following.append(total(timing.lead, setup))
        following += counts
        if len(self._modes) > 1:
            following.append(guess)
        flow_time = self._flow_time(before, size, timing, setup)
        cost = total(times(form.flow_time_weight, flow_time), *(each.cost for each in operations))
        span = self._span(before, size, timing, setup, is_first)
        return Outputs(functools.reduce(greater, limits), 0.0, span, cost, tuple(following))

    def _operations(
        self, model: object, instance: object, size: Number, before: Number, label: int, guess: int
    ) -> list[Outputs]:
        """By stage, what the user's rule gives from the mode that was guessed."""
        labels = self.base.plan_form.operations(label)
        return [
            self.operation(model, instance, state, size, before, operation)
            for state, operation in zip(self._modes[guess], labels)
        ]

    def _read_state(self, state: Sequence[Number]) -> _Later:
        entries = iter(state)
        stages = range(self.base.plan_form.stage_count)
        return _Later(
            lags=[0.0 if stage == self._bottleneck else next(entries) for stage in stages],
            taken=next(entries) if self._has_dates else 0.0,
            counts=[next(entries) for _ in self._counted],
            assumed_mode=next(entries, ANY_MODE),
        )

    def _wrong_guess(self, operations: list[Outputs], assumed_mode: Number) -> Number:
        """A limit that is passed unless the batch leaves the mode that the next one has assumed."""
        left_behind = self._places.get(tuple(tuple(each.state) for each in operations), NO_MODE)
        is_borne_out = greater(assumed_mode == left_behind, assumed_mode == ANY_MODE)
        return limit_unless(is_borne_out)

    def _timing(
        self,
        route: Route,
        later: _Later,
        due: Number,
        setups: list[Number],
        durations: list[Number],
    ) -> Timing:
        """Set a batch as late as it can be.

        An operation starts at the longest of its chains: down the batch's route to some stage, and
        on from where that is taken; or down the whole route to the due date. Each formula holds
        each state only once, so that interval arithmetic gives its exact range.
        """
        neck = self._bottleneck
        downstream = [stage for (stage,) in route.after(neck)]
        upstream = [stage for (stage,) in route.before(neck)]
        new_lags = {}

        # For the bottleneck and each stage after it: the durations from the bottleneck through that
        # stage, and the longest chain from the bottleneck that leaves the route no later than it.
        lengths = [durations[neck]]
        fronts = [durations[neck]]
        for stage in downstream:
            lengths.append(lengths[-1] + durations[stage])
            fronts.append(greater(fronts[-1], later.lags[stage] + lengths[-1]))
        advance = lead = fronts[-1]
        next_start = None  # the advance of the batch's start on the next stage, or of its due date
        if self._has_dates:
            next_start = due - later.taken
            advance = greater(fronts[-1], next_start + lengths[-1])
            lead = greater(later.taken + fronts[-1], due + lengths[-1])

        for place, stage in reversed(list(enumerate(downstream))):
            next_start = _latest(next_start, later.lags[stage]) + durations[stage]
            after_neck = greater(lengths[place], fronts[place] - next_start)
            new_lags[stage] = setups[stage] - setups[neck] - after_neck

        length: Number = 0.0  # the durations from a stage up to the bottleneck
        front = None  # the longest chain from there that leaves the route before the bottleneck
        head: Number = 0.0
        for stage in reversed(upstream):
            length = total(length, durations[stage])
            front = _latest(front, later.lags[stage]) + durations[stage]
            head = greater(length, front - advance)
            new_lags[stage] = setups[stage] - setups[neck] + head
        first_advance = advance if front is None else greater(advance + length, front)
        lags = [new_lags[stage] for stage in sorted(new_lags)]
        return Timing(advance, lead, first_advance, head, lags)

    def _span(
        self, before: Number, size: Number, timing: Timing, setup: Number, is_first: bool
    ) -> Number:
        """The batch's share of the span. The batch that reaches into the first segment takes all up
        to there, so that no share falls as a state rises."""
        firsts = self._segments.firsts
        if look_up(firsts, before) > 0:
            return 0.0
        if look_up(firsts, before + size) > 0:
            return total(timing.lead, timing.head if is_first else setup)
        return timing.first_advance if is_first else total(timing.advance, setup)

    def _flow_time(self, before: Number, size: Number, timing: Timing, setup: Number) -> Number:
        """The batch's share of the flow time. It is charged as early as possible, which keeps the
        bounds of a relaxed diagram sharp.

        The earlier parts of a segment have already been charged the time from which the bottleneck
        is taken. So within a segment, a batch's own parts pay the rest, and those before it pay its
        time on the bottleneck. Where it reaches into an earlier segment, the parts from that
        segment's first on pay all the time from its start there to their own dates.
        """
        firsts, _, earlier_leads = self._segments
        end = before + size
        first = look_up(firsts, before)
        next_first = look_up(firsts, end)
        waiting = total(before, -first)
        if first == next_first:
            return size * timing.first_advance + waiting * total(timing.advance, setup)
        dates = look_up(earlier_leads, end) - look_up(earlier_leads, before)
        return total(
            greater((next_first - first) * timing.lead - dates, 0.0),
            (end - next_first) * timing.advance,
            times(timing.head, size),
            times(setup, waiting),
        )


def leads_by_item(base: Rule) -> dict[int, list[float]]:
    """By item and part of it, the lead of that part's due date."""
    form = base.plan_form
    leads: dict[int, list[float]] = {}
    for item in {each.item for each in form.deliveries}:
        own = leads.setdefault(item, [])
        for date, parts in zip(*Steps.of(form.deliveries, item)):
            own += [form.due_date - date] * (parts - len(own))
    return {item: own for item, own in sorted(leads.items()) if own[0] > 0}


def _latest(lead: Number | None, other: Number) -> Number:
    """The end that two leads allow, of which the first may be absent."""
    return other if lead is None else greater(lead, other)


def limit_unless(condition: Number) -> Number:
    """A limit that is passed unless a condition holds. As a number, a condition is 0 or 1, so this
    needs no branch.
    """
    return 0.5 - condition


def unsoundness(setups: list[Number], durations: list[Number]) -> Number:
    """A limit that is passed if one of the times is negative, infinite or NaN."""
    none_is_negative = functools.reduce(lesser, [*setups, *durations]) >= 0
    all_are_finite = total(total(*setups), total(*durations)) < math.inf
    return limit_unless(none_is_negative * all_are_finite)
