"""The form of a step rule's plans on one instance: its decisions, stages, demands, due dates
and ranges of sizes."""

import functools
import itertools
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from lotbench import limits
from lotbench.documents import Document
from lotbench.errors import InputError, show
from lotbench.fields import Range, checked
from lotbench.modelling.deliveries import Delivery
from lotbench.modelling.hooks import DECISIONS, Hook, pass_over
from lotbench.modelling.sizing import due_date_of
from lotbench.rules.shop.deliveries import read_deliveries, verify_totals
from lotbench.rules.shop.hooks import Hooks
from lotbench.rules.shop.routes import Route

SizeRange = tuple[Any, Any]
"""The least and the most parts in a batch. They are ints where sizes are whole."""


@dataclass(frozen=True)
class Form:
    """What the hooks other than ``step`` say about one instance.

    A *label* is the index of one combination of a batch's decisions. A rule without decisions has
    the one label 0.
    """

    whole: bool
    """Whether sizes are whole numbers."""
    names: dict[str, list[str]]
    """By decision, the names of its values."""
    demands: tuple[int, ...]
    """By item. A model without items has one."""
    ranges: tuple[SizeRange, ...]
    """By label. The most is never above the demand of the label's item."""
    objective: str | None
    """If it is set, a plan's value is ``flow_time_weight`` x its flow time + its batches' costs."""
    flow_time_weight: float
    """It is 1 for a model without an objective, which has no costs."""
    due_date: float
    """The last one; or NO_DUE_DATE."""
    stages: tuple[str, ...] = ()
    """Their names, if the model has any."""
    deliveries: tuple[Delivery, ...] = ()
    """By date, if the model has any."""

    @functools.cached_property
    def labels(self) -> list[dict[str, int]]:
        """By label, the index of each decision's value."""
        return _combinations(self.names)

    @functools.cached_property
    def parts(self) -> int:
        return sum(self.demands)

    @functools.cached_property
    def least(self) -> Any:
        """The least size that any label allows."""
        return min(least for least, _ in self.ranges)

    @functools.cached_property
    def most(self) -> Any:
        """The greatest size that any label allows."""
        return max(most for _, most in self.ranges)

    @property
    def machines(self) -> int:
        return len(self.names.get("machine", [""]))

    @property
    def stage_count(self) -> int:
        return len(self.stages) or 1

    @property
    def is_additive(self) -> bool:
        """Whether each batch's share of the flow time is known from the batches before it. With
        stages or deliveries it also depends on those that follow."""
        return not (self.stages or self.deliveries)

    def by_operation(self) -> "Form":
        """The form in which each stage of each machine is a machine of its own.

        Like a machine, a stage has its own state and counts its own parts. So the rule for one
        operation is an ordinary step rule, and is traced, audited and run as one.
        """
        if not self.stages:
            return self
        lines = self.names.get("machine", [""])
        machines = [f"{line}.{stage}" for line in lines for stage in self.stages]
        others = {key: values for key, values in self.names.items() if key != "machine"}
        ranges = {
            self.operation(label, stage): own
            for label, own in enumerate(self.ranges)
            for stage in range(self.stage_count)
        }
        return replace(
            self,
            names={"machine": machines, **others},
            ranges=tuple(own for _, own in sorted(ranges.items())),
            stages=(),
        )

    @functools.cached_property
    def routes(self) -> list[Route]:
        """By label, the way of a batch through the stages."""
        return [Route.straight(self.stage_count)] * len(self.labels)

    def operation(self, label: int, stage: int) -> int:
        """The label, in ``by_operation()``, of a batch's operation on a stage."""
        per_machine = len(self.labels) // self.machines
        machine, rest = divmod(label, per_machine)
        return (machine * self.stage_count + stage) * per_machine + rest

    def operations(self, label: int) -> list[int]:
        """The labels of a batch's operations, along its route."""
        return self._operations[label]

    @functools.cached_property
    def _operations(self) -> list[list[int]]:
        return [
            [self.operation(label, stage) for stage in route.stages]
            for label, route in enumerate(self.routes)
        ]

    @functools.cached_property
    def all_deliveries(self) -> tuple[Delivery, ...]:
        """The model's own, or else one for each item at the due date."""
        at_due_date = (Delivery(self.due_date, *demand) for demand in enumerate(self.demands))
        return self.deliveries or tuple(at_due_date)

    def item_of(self, label: int) -> int:
        return self.labels[label].get("item", 0)

    def least_for(self, label: int) -> Any:
        return self.ranges[label][0]

    def most_for(self, label: int) -> Any:
        return self.ranges[label][1]

    def allows(self, label: int, size: float, tolerance: float = 0.0) -> bool:
        least, most = self.ranges[label]
        return bool(least * (1 - tolerance) <= size <= most * (1 + tolerance))

    def unreachable_demand(self) -> str | None:
        """Why no plan exists, if the ranges alone show it: no allowed sizes add up to a demand."""
        for item, demand in enumerate(self.demands):
            ranges = {
                own
                for own, label in zip(self.ranges, self.labels)
                if label.get("item", 0) == item and own[0] <= own[1]
            }
            if demand and not _can_add_up(ranges, demand):
                whose = f" of item {self.names['item'][item]}" if "item" in self.names else ""
                return f"no sizes within size_range add up to the {demand:,} parts{whose}"
        return None


def _can_add_up(ranges: set[SizeRange], demand: int) -> bool:
    """False only if it is certain. N batches hold between N x the least and N x the most."""
    if not ranges:
        return False
    least = min(least for least, _ in ranges)
    most = max(most for _, most in ranges)
    return bool(math.ceil(demand / most * (1 - 1e-9)) * least <= demand * (1 + 1e-9))


def read_form(model: type, hooks: Hooks, instance: object) -> Form:
    """Ask a model's hooks about an instance, and check what they return."""
    names: dict[str, list[str]] = {}
    demands = None
    for decision, hook in (hooks.decisions | {"stage": hooks.stages}).items():
        if hook is None:
            continue
        try:
            values = _values_of(model, decision, hook.call(model, {"instance": instance}))
            if decision == "item":
                demands = _demands(model, values, instance, decision in hooks.required)
        except _WrongReturn as fault:
            if decision in hooks.required:
                raise
            # No method needs the decision, so this may be a method for the model's own use.
            pass_over(model, hook.name, str(fault).removeprefix(f"{model.__name__}."))
        else:
            names[decision] = [str(name) for name in values]
    count = math.prod(map(len, names.values()))
    stages = tuple(names.pop("stage", ()))
    if count > limits.COMBINATIONS:
        what = "decisions and stages" if stages else "decisions"
        raise InputError(
            f"{model.__name__}: on {getattr(instance, 'name', '') or 'this instance'}, its {what} "
            f"combine in {count:,} ways; the limit is {limits.COMBINATIONS:,}"
        )

    deliveries = read_deliveries(model, hooks.deliveries, instance, names.get("item"))
    if deliveries and "machine" in names:
        raise InputError(
            f"{model.__name__}: machines cannot be combined with deliveries, since batches on "
            "different machines have no order in which to serve them"
        )
    if demands is None and not (deliveries or hasattr(instance, "parts")):
        raise InputError(
            f"{model.__name__}: its instance needs parts, or the model needs items or deliveries"
        )
    demands = demands or (getattr(instance, "parts", sum(each.parts for each in deliveries)),)
    if deliveries:
        verify_totals(model, deliveries, demands, names.get("item"))

    whole = bool(getattr(instance, "integer_sizes", True))
    ranges = []
    for label in _combinations(names):
        by_stage = [
            _size_range(model, hooks.size_range, {"instance": instance, **label, **stage}, whole)
            for stage in _combinations({"stage": stages} if stages else {})
        ]
        leasts, mosts = zip(*by_stage)
        ranges.append((max(leasts), min(*mosts, demands[label.get("item", 0)])))
    due_date = deliveries[-1].due_date if deliveries else due_date_of(instance)
    weight = _flow_time_weight(model, hooks, instance)
    return Form(
        whole, names, demands, tuple(ranges), hooks.objective, weight, due_date, stages, deliveries
    )


def _flow_time_weight(model: type, hooks: Hooks, instance: object) -> float:
    if hooks.flow_time_weight is None:
        return 0.0 if hooks.objective else 1.0
    weight = hooks.flow_time_weight.call(model, {"instance": instance})
    return checked(f"{model.__name__}.flow_time_weight", weight, Annotated[float, Range(0, 1e12)])


class _WrongReturn(InputError):
    """A decision's hook has returned something other than its values."""


def _combinations(names: Mapping[str, Sequence[str]]) -> list[dict[str, int]]:
    indices = (range(len(values)) for values in names.values())
    return [dict(zip(names, combination)) for combination in itertools.product(*indices)]


def _values_of(model: type, decision: str, returned: Any) -> Any:
    hook = f"{model.__name__}.{DECISIONS.get(decision, 'stages')}"
    if decision == "item":
        if not isinstance(returned, Mapping):
            raise _WrongReturn(f"{hook} must return {{name: parts}}, not {show(returned)}")
        values: Any = returned
    elif isinstance(returned, numbers.Integral):
        values = range(1, int(returned) + 1)
    elif isinstance(returned, str) or not hasattr(returned, "__iter__"):
        raise _WrongReturn(f"{hook} must return a list of names or a count, not {show(returned)}")
    else:
        values = list(returned)
    if not values or len(set(map(str, values))) < len(values):
        raise _WrongReturn(f"{hook} = {show(returned)}: must list names, each once")
    return values


def _demands(
    model: type, items: Mapping[Any, Any], instance: Any, required: bool
) -> tuple[int, ...]:
    hook = f"{model.__name__}.items"
    for name, parts in items.items():
        if not (
            isinstance(parts, numbers.Real) and 0 <= float(parts) <= limits.PARTS and parts % 1 == 0
        ):
            raise _WrongReturn(
                f"{hook} gives {show(parts)} parts of {show(name)}; "
                f"they must be a whole number from 0 to {limits.PARTS:,}"
            )
    total = sum(items.values())
    if not 0 < total <= limits.PARTS:
        raise _WrongReturn(f"{hook} must give from 1 to {limits.PARTS:,} parts in all")
    if not required and getattr(instance, "parts", total) != total:
        raise _WrongReturn(
            f"{hook} gives {total:g} parts in all, but the instance has parts = {instance.parts}"
        )
    return tuple(int(parts) for parts in items.values())


def _size_range(model: type, hook: Hook | None, values: Document, whole: bool) -> SizeRange:
    unlimited = (1, limits.PARTS) if whole else (0, limits.PARTS)
    if hook is None:
        return unlimited
    returned = hook.call(model, values)
    if not (
        isinstance(returned, tuple | list | np.ndarray)
        and len(returned) == 2
        and all(end is None or isinstance(end, numbers.Real) for end in returned)
    ):
        pass_over(model, hook.name, f"it must return two numbers, not {show(returned)}")
        return unlimited
    least, most = (
        default if end is None else float(end) for end, default in zip(returned, unlimited)
    )
    if not 0 <= least <= most > 0 or math.isinf(least):
        raise InputError(
            f"{model.__name__}.size_range = {show(returned)}: must be the least and the most parts "
            "in a batch, in that order"
        )
    if whole:
        return max(math.ceil(least), 1), int(min(most, limits.PARTS))
    return least, most
