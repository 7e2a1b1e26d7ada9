"""A lower bound for a line that cannot be run backward, as an additive rule of its own.

Take one stage as the *bottleneck*. A part's flow time is at least the length of this *chain*: its
own batch through the stages before the bottleneck, then every batch and setup on the bottleneck up
to the last batch that is due by the part's date, and then that batch through the remaining stages.
Summed over the parts, each batch's share depends only on the batches before it. So the states can
run forward, and the least sum over all plans is a bound (a machine-based bound, in flow shops).

The bottleneck must be on every route, and with several dates all routes must be the same. Where no
stage can serve, a chain is only the part's own batch.
"""

import functools
from collections.abc import Sequence

from lotbench.rules.derived.base import (
    DerivedRule,
    Outputs,
    Segments,
    greater,
    look_up,
    times,
    total,
)
from lotbench.rules.shop.routes import Level
from lotbench.rules.shop.rule import Rule
from lotbench.rules.symbolic.symbols import Number


class ChainRule(DerivedRule):
    """It has the user's plans, and overrates neither their value nor their span."""

    def __init__(self, base: Rule, bottleneck: int | None, stages: Sequence[int]) -> None:
        """Only the ``stages`` are run. The others count as taking no time, which is a
        relaxation.
        """
        form = base.plan_form
        self._bottleneck = bottleneck
        self._stages = list(stages)
        self._segments = Segments.of(form)
        self._ends = [*self._segments.firsts[:-1], float(form.parts)]
        """By the parts done, how many of them are in segments that are complete."""
        starts = [
            tuple(value for stage in stages for value in base.starts[first + stage])
            for first in range(0, len(base.starts), form.stage_count)
        ]
        super().__init__(base, form, starts)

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
        width = len(self.base.starts[0])
        operations = {}
        for place, stage in enumerate(self._stages):
            own = tuple(state[place * width : (place + 1) * width])
            operation = form.operation(label, stage)
            operations[stage] = self.operation(model, instance, own, size, done, operation)
        limit = functools.reduce(greater, [each.limit for each in operations.values()])
        costs = [each.cost for each in operations.values()]
        following = [value for each in operations.values() for value in each.state]
        if self._bottleneck is None:
            own_chains = greater(size * _length(form.routes[label].levels, operations), 0.0)
            cost = total(times(form.flow_time_weight, own_chains), *costs)
            return Outputs(limit, 0.0, 0.0, cost, following)
        neck = operations[self._bottleneck]
        head = _length(form.routes[label].before(self._bottleneck), operations)
        tail = _length(form.routes[label].after(self._bottleneck), operations)
        if form.machines > 1:  # which batch is a machine's last is not known
            tail = 0.0

        end = done + size
        first = look_up(self._segments.firsts, done)
        setup = neck.setup if done else 0.0
        chains = total(
            times(head, size),
            neck.duration * (end - first),
            times(setup, done - first),
            times(tail, look_up(self._ends, end) - first),
        )
        return Outputs(
            limit=limit,
            setup=setup,
            duration=total(neck.duration, times(head, done == 0), times(tail, end == form.parts)),
            cost=total(times(form.flow_time_weight, greater(chains, 0.0)), *costs),
            state=following,
        )


def _length(levels: Sequence[Level], operations: dict[int, Outputs]) -> Number:
    """The longest chain through these levels. A stage that was not run takes no time."""
    by_level = ([operations[s].duration for s in level if s in operations] for level in levels)
    return total(*(functools.reduce(greater, durations) for durations in by_level if durations))
