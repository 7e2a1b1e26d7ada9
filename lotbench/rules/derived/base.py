"""What rules share that lotbench derives from a user's, so that the usual proofs apply to them."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from lotbench.modelling.deliveries import Steps
from lotbench.rules.instructions import operations as ops
from lotbench.rules.shop.form import Form
from lotbench.rules.shop.rule import Rule, State
from lotbench.rules.symbolic.recording import REAL, lift
from lotbench.rules.symbolic.symbols import Number, Symbol


class Outputs(NamedTuple):
    """What a rule gives for one batch, as numbers or as symbols."""

    limit: Number
    setup: Number
    duration: Number
    cost: Number
    state: Sequence[Number]


class DerivedRule(Rule, ABC):
    """An additive rule with a cost of its own, whose one step runs the user's rule on each stage.

    Like any rule it is run on numbers and traced on symbols, and is audited against itself.
    """

    def __init__(self, base: Rule, form: Form, starts: list[State]) -> None:
        self.base = base
        self.model = base.model
        self.instance = base.instance
        self.name = base.name
        self.hooks = base.hooks._replace(boxes=None)
        self.form = self.plan_form = dataclasses.replace(
            form, objective="value", flow_time_weight=0.0, stages=(), deliveries=(), levels=(),
            skipped=(),
        )  # fmt: skip
        self.starts = starts
        self.surprise = ""
        self._whole = [all(isinstance(x, int) for x in column) for column in zip(*starts)]
        self._arguments = [{} for _ in self.form.labels]
        self._last_cost: Number = 0.0

    @abstractmethod
    def batch(
        self,
        model: object,
        instance: object,
        state: Sequence[Number],
        size: Number,
        done: Number,
        label: int,
    ) -> Outputs:
        """One step. The model and the instance are the user's, or their stand-ins."""

    def _is_excused(self, is_guess: bool) -> bool:
        """Every batch is a guess, since this rule also has states that no real plan has."""
        return True

    def outputs_of(
        self,
        model: object,
        instance: object,
        state: Sequence[Number],
        size: Number,
        done: Number,
        label: int,
    ) -> tuple[Number, Number, Number, Sequence[Number]]:
        outputs = self.batch(model, instance, state, size, done, label)
        self._last_cost = outputs.cost
        return outputs.limit, outputs.setup, outputs.duration, outputs.state

    def cost_of(self, *_: object) -> Number:
        """The cost of the batch that ``outputs_of`` was last asked about, as it always is first."""
        return self._last_cost

    def operation(
        self,
        model: object,
        instance: object,
        state: Sequence[Number],
        size: Number,
        done: Number,
        label: int,
    ) -> Outputs:
        """The user's rule for one operation."""
        base = self.base
        limit, setup, duration, following = base.outputs_of(
            model, instance, state, size, done, label
        )
        cost = base.cost_of(model, instance, state, setup, duration, size, done, label)
        return Outputs(limit, setup, duration, cost, following)


class Segments(NamedTuple):
    """The demand of all items together, cut into a *segment* for each due date.

    Number the parts from 0 in processing order. A batch that starts at part x must end by the date
    of x's segment, whatever its item: only x parts precede it, so it or a later batch holds one
    that is due by then. (Where routes differ, that holds only on the stages which all batches
    visit.) The lists are by x, and repeat their last entry for x = the demand.
    """

    firsts: list[float]
    """The first part of x's segment."""
    leads: list[float]
    """How long before the last date that segment is due."""
    earlier_leads: list[float]
    """The sum of the leads of all parts in earlier segments."""

    @classmethod
    def of(cls, form: Form) -> "Segments":
        steps = Steps.of(form.all_deliveries)
        segments = cls([], [], [])
        first = 0
        earlier = 0.0
        for date, total in zip(*steps):
            count = total - first + (total == form.parts)
            lead = form.due_date - date
            for column, value in zip(segments, (float(first), lead, earlier)):
                column += [value] * count
            earlier += (total - first) * lead
            first = total
        return segments


def look_up(table: Sequence[float], index: Number) -> Number:
    """The entry at a whole index, or at the nearest end of the table."""
    if table[0] == table[-1]:  # these tables are monotone, so this one is constant
        return table[0]
    if isinstance(index, Symbol):
        return index.then(ops.LOOK_UP, REAL, index.recording.formulas.table(table))
    return table[min(max(int(index), 0), len(table) - 1)]


def greater(first: Number, second: Number) -> Number:
    """``max``, with no fork on symbols."""
    return _extreme(ops.MAX, first, second)


def lesser(first: Number, second: Number) -> Number:
    """``min``, with no fork on symbols."""
    return _extreme(ops.MIN, first, second)


def _extreme(op: int, first: Number, second: Number) -> Number:
    if not isinstance(first, Symbol) and not isinstance(second, Symbol):
        return ops.quick(op, first, second)
    a, b = lift(first, second)
    return a.beside(a.recording.formulas.apply(op, a.real_node(), b.real_node()), REAL)


def total(*terms: Number) -> Number:
    """The sum, without instructions for terms that are plain zeros."""
    kept = [term for term in terms if type(term) is Symbol or term != 0]
    return sum(kept[1:], kept[0]) if kept else 0.0


def times(weight: Number, value: Number) -> Number:
    """The product, without an instruction for a weight that is a plain 0 or 1."""
    if type(weight) is not Symbol and weight in (0, 1):
        return value if weight else 0.0
    return weight * value
