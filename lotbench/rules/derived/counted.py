"""An additive rule whose plans must have a given number of batches."""

from collections.abc import Sequence

from lotbench.rules.derived.base import greater
from lotbench.rules.shop.rule import Rule
from lotbench.rules.symbolic.symbols import Number


class CountedRule(Rule):
    """Another rule on one machine with whole sizes, and a last state that counts its batches."""

    def __init__(self, base: Rule, batches: int) -> None:
        vars(self).update(vars(base))
        self.base = base
        self.batches = batches
        self.hooks = base.hooks._replace(boxes=None)
        self.starts = [(*start, 0) for start in base.starts]
        self._whole = [*base._whole, True]

    def __reduce__(self) -> tuple[object, ...]:
        return CountedRule, (self.base, self.batches)

    def _is_excused(self, is_guess: bool) -> bool:
        return self.base._is_excused(is_guess)

    def outputs_of(
        self,
        model: object,
        instance: object,
        state: Sequence[Number],
        size: Number,
        done: Number,
        label: int,
    ) -> tuple[Number, Number, Number, Sequence[Number]]:
        *own, count = state
        limit, setup, duration, following = self.base.outputs_of(
            model, instance, tuple(own), size, done, label
        )
        to_come = self.batches - 1 - count
        left = self.form.parts - (done + size)
        # Each batch to come needs a part, and any part that is left needs a batch.
        miss = greater(to_come - left, (left > 0) - to_come)
        return greater(limit, miss - 0.5), setup, duration, (*following, count + 1)

    def cost_of(
        self, model: object, instance: object, state: Sequence[Number], setup: Number,
        duration: Number, size: Number, done: Number, label: int,
    ) -> Number:  # fmt: skip
        return self.base.cost_of(model, instance, state[:-1], setup, duration, size, done, label)
