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
from typing import Any, NamedTuple

from lotbench.modelling.deliveries import Steps
from lotbench.rules.derived import (
    DerivedRule,
    Outputs,
    Segments,
    greater,
    lesser,
    look_up,
    times,
    total,
)
from lotbench.rules.modes import Mode
from lotbench.rules.rule import Batch, Rule

ANY_MODE = -1
"""What the plan's last batch may leave behind."""


class _Timing(NamedTuple):
    """Where a batch lies. An *advance* is a lead less that from which the bottleneck was taken."""

    advance: Any
    lead: Any
    """Both are of its start on the bottleneck."""
    first_advance: Any
    """That of its start on the first stage."""
    head: Any
    """The time between those two starts."""
    lags: list[Any]
    """The new ones."""


class ReversedRule(DerivedRule):
    """Its plans are those of the user's rule in reverse, and have the same value and span."""

    def __init__(self, base: Rule, modes: list[Mode], bottleneck: int) -> None:
        """``modes`` are all that can arise, the first one first. There must be one machine."""
        form = base.plan_form
        self._bottleneck = bottleneck
        self._modes = modes
        self._places = {mode: place for place, mode in enumerate(modes)}
        self._segments = Segments.of(form)
        self._has_dates = self._segments.leads[0] > 0
        self._item_leads = _leads_by_item(base) if len(form.demands) > 1 else {}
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

    @functools.cached_property
    def _counted(self) -> list[int]:
        """The items whose due date depends on how many of their parts are made."""
        return [item for item, leads in self._item_leads.items() if leads[0] != leads[-1]]

    def forward(self, batches: Sequence[Batch]) -> list[Batch]:
        """The user's plan for one of this rule's."""
        return [(label // len(self._modes), size) for label, size in reversed(batches)]

    def batch(
        self, model: Any, instance: Any, state: Any, size: Any, done: Any, label: int
    ) -> Outputs:
        form = self.base.plan_form
        label, guess = divmod(label, len(self._modes))
        before = form.parts - (done + size)  # the parts done before it, in the user's direction
        is_first = bool(before == 0)
        if is_first and guess:
            raise ArithmeticError  # the first batch starts from the first mode
        route = [
            self.operation(model, instance, own, size, before, operation)
            for own, operation in zip(self._modes[guess], form.operations(label))
        ]
        setups = [0.0 if is_first else each.setup for each in route]
        durations = [each.duration for each in route]
        limits = [*(each.limit for each in route), _unsoundness(setups, durations)]

        lags = list(state[: len(route) - 1])
        lags.insert(self._bottleneck, 0.0)
        rest = list(state[len(route) - 1 :])
        taken = rest.pop(0) if self._has_dates else 0.0
        due = look_up(self._segments.leads, before)
        item = form.item_of(label)
        if item in self._counted:
            place = self._counted.index(item)
            rest[place] = rest[place] + size
            limits.append(rest[place] - form.demands[item])
            due = greater(due, look_up(self._item_leads[item], form.demands[item] - rest[place]))
        elif item in self._item_leads:
            due = greater(due, self._item_leads[item][0])
        if len(self._modes) > 1:
            left_behind = self._places.get(tuple(tuple(each.state) for each in route), -2)
            limits.append(0.5 - greater(rest[-1] == left_behind, rest[-1] == ANY_MODE))
            rest[-1] = guess

        timing = self._timing(lags, taken, due, setups, durations)
        setup = setups[self._bottleneck]
        following = timing.lags
        if self._has_dates:
            following.append(total(timing.lead, setup))
        flow_time = self._flow_time(before, size, timing, setup)
        cost = total(times(form.flow_time_weight, flow_time), *(each.cost for each in route))
        span = self._span(before, size, timing, setup, is_first)
        return Outputs(functools.reduce(greater, limits), 0.0, span, cost, (*following, *rest))

    def _timing(
        self, lags: list[Any], taken: Any, due: Any, setups: list[Any], durations: list[Any]
    ) -> _Timing:
        """Set a batch as late as it can be. The bottleneck is taken from the lead ``taken`` on.

        An operation starts at the longest of its chains: down the batch's route to some stage, and
        on from where that is taken; or down the whole route to the due date. Each formula holds
        each state only once, so that interval arithmetic gives its exact range.
        """
        neck = self._bottleneck
        # By stage m from the bottleneck on: the durations from there up to m, and the longest chain
        # from there that leaves the route at a stage up to m.
        lengths = [durations[neck]]
        fronts = [durations[neck]]
        for m in range(neck + 1, len(lags)):
            lengths.append(lengths[-1] + durations[m])
            fronts.append(greater(fronts[-1], lags[m] + lengths[-1]))
        advance = lead = fronts[-1]
        below = None  # the start on the stage after m, less ``taken``
        if self._has_dates:
            below = due - taken
            advance = greater(fronts[-1], below + lengths[-1])
            lead = greater(taken + fronts[-1], due + lengths[-1])

        following = []
        for m in range(len(lags) - 1, neck, -1):
            below = (lags[m] if below is None else greater(below, lags[m])) + durations[m]
            ahead = greater(lengths[m - neck - 1], fronts[m - neck - 1] - below)
            following.append(setups[m] - setups[neck] - ahead)

        length = 0.0  # the durations from stage m up to the bottleneck
        front = None  # the longest chain from stage m that leaves the route before the bottleneck
        head = 0.0
        for m in range(neck - 1, -1, -1):
            length = total(length, durations[m])
            front = (lags[m] if front is None else greater(front, lags[m])) + durations[m]
            head = greater(length, front - advance)
            following.append(setups[m] - setups[neck] + head)
        first_advance = advance if front is None else greater(advance + length, front)
        return _Timing(advance, lead, first_advance, head, following[::-1])

    def _span(self, before: Any, size: Any, timing: _Timing, setup: Any, is_first: bool) -> Any:
        """The batch's share of the span. The batch that reaches into the first segment takes all up
        to there, so that no share falls as a state rises."""
        firsts = self._segments.firsts
        if look_up(firsts, before) > 0:
            return 0.0
        if look_up(firsts, before + size) > 0:
            return total(timing.lead, timing.head if is_first else setup)
        return timing.first_advance if is_first else total(timing.advance, setup)

    def _flow_time(self, before: Any, size: Any, timing: _Timing, setup: Any) -> Any:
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


def _leads_by_item(base: Rule) -> dict[int, list[float]]:
    """By item and part of it, the lead of that part's due date."""
    form = base.plan_form
    leads: dict[int, list[float]] = {}
    for item in {each.item for each in form.deliveries}:
        own = leads.setdefault(item, [])
        for date, parts in zip(*Steps.of(form.deliveries, item)):
            own += [form.due_date - date] * (parts - len(own))
    return {item: own for item, own in sorted(leads.items()) if own[0] > 0}


def _unsoundness(setups: list[Any], durations: list[Any]) -> Any:
    """A limit that is passed if one of the times is negative, infinite or NaN."""
    least = functools.reduce(lesser, [*setups, *durations])
    return 0.5 - (least >= 0) * (total(total(*setups), total(*durations)) < math.inf)
