"""The reversed rule of a shop whose batches have routes. Read ``reversal.py`` first.

A *station* is one stage of one machine. The state holds, in this order:

- For each station but the bottleneck, its lag. The bottleneck must be on every batch's route. Where
  no station is, there is none, and each lag is the lead from which its station is taken.
- With a bottleneck and several due dates, the lead from which the bottleneck is taken.
- For each item with several due dates, its parts in the later batches.
- Where a later batch can start before an earlier one, the *overhang*: the greatest advance of any
  later batch's start.
- If the user's rule has a state, the mode that each machine's next batch has assumed.

Machines side by side become choices here. A machine's own parts done are not known in reversed
time, so the user's rule must not use them.
"""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

from lotbench.rules.derived.base import DerivedRule, Outputs, greater, look_up, times, total
from lotbench.rules.derived.modes import Mode
from lotbench.rules.derived.reversal import (
    ANY_MODE,
    ReversedRule,
    Timing,
    leads_by_item,
    limit_unless,
    unsoundness,
)
from lotbench.rules.shop.rule import Batch, Rule
from lotbench.rules.symbolic.symbols import Number


class RoutedRule(ReversedRule):
    """Its plans are those of the user's rule in reverse, and have the same value and span."""

    def __init__(self, base: Rule, modes: list[Mode], bottleneck: int | None) -> None:
        """``modes`` are all that can arise on any machine."""
        form = base.plan_form
        self._read_shop(base, modes)
        self._neck = bottleneck
        self._item_leads = leads_by_item(base)
        self._has_taken = self._has_dates and bottleneck is not None
        self._stations = [s for s in range(len(base.starts)) if s != bottleneck]
        self._has_overhang = form.machines > 1 or len({r.levels[0] for r in form.routes}) > 1
        self._first_modes = [
            modes.index(tuple(base.starts[first : first + form.stage_count]))
            for first in range(0, len(base.starts), form.stage_count)
        ]
        start: list[float] = [0.0] * (len(self._stations) + self._has_taken)
        start += [0] * len(self._counted) + [0.0] * self._has_overhang
        start += [ANY_MODE] * form.machines * (len(modes) > 1)

        by_item = sorted(range(len(form.labels)), key=form.item_of)
        self._meanings = list(itertools.product(by_item, range(len(modes))))
        """By label of this rule, the user's label and the guess."""
        choices = list(map(str, range(len(self._meanings) // len(form.demands))))
        names = {"item": form.names["item"]} if "item" in form.names else {}
        ranges = tuple(form.ranges[label] for label, _ in self._meanings)
        own = dataclasses.replace(form, names=names | {"choice": choices}, ranges=ranges)
        DerivedRule.__init__(self, base, own, [tuple(start)])

    @functools.cached_property
    def _counted(self) -> list[int]:
        """With one item, the parts done are its count."""
        return [
            item
            for item, leads in self._item_leads.items()
            if leads[0] != leads[-1] and self._has_items
        ]

    def forward(self, batches: Sequence[Batch]) -> list[Batch]:
        return [(self._meanings[label][0], size) for label, size in reversed(batches)]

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
        label, guess = self._meanings[label]
        before = form.parts - (done + size)
        is_first = bool(before == 0)
        entries = iter(state)
        lags = {station: next(entries) for station in self._stations}
        taken = next(entries) if self._has_taken else 0.0
        counts = {item: next(entries) for item in self._counted}
        overhang = next(entries) if self._has_overhang else None
        assumed = list(entries)

        operations = self._operations(model, instance, size, before, label, guess)
        durations = [each.duration for each in operations]
        setups = [0.0 if is_first else each.setup for each in operations]
        limits = [each.limit for each in operations]
        if form.machines == 1:
            limits.append(unsoundness(setups, durations))
        else:  # any batch may be its machine's first, whose setup need not be sound
            limits.append(unsoundness([], durations))
            setups = [greater(0.0, setup) for setup in setups]
        machine = form.labels[label].get("machine", 0)
        if assumed:
            limits.append(self._wrong_guess(operations, assumed[machine]))
            assumed[machine] = guess
            for mode, first in zip(assumed if is_first else (), self._first_modes):
                limits.append(limit_unless(greater(mode == first, mode == ANY_MODE)))

        item = form.item_of(label)
        first_part = before
        if item in counts:
            counts[item] = counts[item] + size
            limits.append(counts[item] - form.demands[item])
            first_part = form.demands[item] - counts[item]
        due = look_up(self._item_leads.get(item, [0.0]), first_part)
        ready = total(due, -taken) if self._has_dates else None
        starts, first_advance = self._starts(label, lags, ready, durations)

        shift: Number = 0.0
        if self._neck is not None:
            shift = total(starts[self._neck], setups[self._neck])
        for station, start in starts.items():
            lags[station] = total(start, setups[station % form.stage_count])
        following = [total(lags[station], -shift) for station in self._stations]
        following += [total(taken, shift)] * self._has_taken + list(counts.values())
        farthest = first_advance if overhang is None else greater(overhang, first_advance)
        following += [total(farthest, -shift)] * self._has_overhang + assumed

        if self._neck is None:
            dates = self._leads_of_parts(item, first_part, size)
            flow_time = greater(total(size * first_advance, -dates), 0.0)
            span = farthest if is_first else 0.0
        else:
            advance = starts[self._neck]
            head = greater(first_advance - advance, 0.0)
            timing = Timing(advance, total(taken, advance), first_advance, head, [])
            flow_time = self._flow_time(before, size, timing, setups[self._neck])
            reaching = timing._replace(first_advance=farthest, head=farthest - advance)
            span = self._span(before, size, reaching, setups[self._neck], is_first)
        cost = total(times(form.flow_time_weight, flow_time), *(each.cost for each in operations))
        return Outputs(functools.reduce(greater, limits), 0.0, span, cost, tuple(following))

    def _starts(
        self, label: int, lags: dict[int, Number], ready: Number | None, durations: list[Number]
    ) -> tuple[dict[int, Number], Number]:
        """By station, the advance of the batch's start there; and the greatest of them. ``ready``
        is that of its due date, unless the stations' own lags imply it.
        """
        form = self.base.plan_form
        first_station = form.labels[label].get("machine", 0) * form.stage_count
        starts: dict[int, Number] = {}
        for level in reversed(form.routes[label].levels):
            for stage in level:
                lag = lags.get(first_station + stage, 0.0)
                end = lag if ready is None else greater(ready, lag)
                starts[first_station + stage] = total(end, durations[stage])
            ready = functools.reduce(greater, (starts[first_station + stage] for stage in level))
        assert ready is not None
        return starts, ready

    def _leads_of_parts(self, item: int, first_part: Number, size: Number) -> Number:
        """The sum of the leads of the dates that so many parts of an item go to."""
        leads = self._item_leads.get(item, [0.0])
        if leads[0] == leads[-1]:
            return times(leads[0], size)
        sums = list(itertools.accumulate(leads, initial=0.0))
        return look_up(sums, first_part + size) - look_up(sums, first_part)
