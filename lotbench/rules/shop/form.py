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
from lotbench.fields import Range, as_demand, checked
from lotbench.modelling.deliveries import Delivery
from lotbench.modelling.hooks import DECISIONS, Hook, pass_over
from lotbench.modelling.sizing import due_date_of
from lotbench.rules.shop.deliveries import fault_of_demand, read_deliveries, verify_totals
from lotbench.rules.shop.hooks import Hooks
from lotbench.rules.shop.routes import Level, Route
from lotbench.rules.shop.skipping import no_stage, skipped_stages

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
    """By item. A model without items has one. With real sizes they may be floats."""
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
    levels: tuple[Level, ...] = ()
    """The stages in their order, with those together that work side by side."""
    skipped: tuple[frozenset[int], ...] = ()
    """By label, the stages that its batches do not visit. Both are empty without stages."""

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
            levels=(),
            skipped=(),
        )

    @functools.cached_property
    def routes(self) -> list[Route]:
        """By label, the way of a batch through the stages."""
        if not self.stages:
            return [Route.straight(1)] * len(self.labels)
        known = {own: Route.through(self.levels, own) for own in set(self.skipped)}
        return [known[own] for own in self.skipped]

    @property
    def has_shared_dates(self) -> bool:
        """Whether machines side by side serve deliveries. A plan is then one sequence of batches,
        and does not list one machine after the other.
        """
        return self.machines > 1 and bool(self.deliveries)

    @functools.cached_property
    def has_one_route(self) -> bool:
        """Whether each batch follows the one before it on the very same stages."""
        return len(set(self.skipped)) <= 1 and not self.has_shared_dates

    @property
    def is_straight(self) -> bool:
        """Whether the shop can be timed as a plain line. A stage that all batches skip is then like
        one that takes no time.
        """
        return self.has_one_route and len(self.levels) == len(self.stages)

    @functools.cached_property
    def common_stages(self) -> list[int]:
        """Those on which every batch queues behind the one before it."""
        if self.has_shared_dates:
            return []
        skipped = frozenset[int]().union(*self.skipped)
        return [stage for stage in range(self.stage_count) if stage not in skipped]

    def operation(self, label: int, stage: int) -> int:
        """The label, in ``by_operation()``, of a batch's operation on a stage."""
        per_machine = len(self.labels) // self.machines
        machine, rest = divmod(label, per_machine)
        return (machine * self.stage_count + stage) * per_machine + rest

    def operations(self, label: int) -> list[int]:
        """The labels of a batch's operations, by stage. On a stage that the batch skips, the
        operation takes no time and changes nothing.
        """
        return self._operations[label]

    @functools.cached_property
    def _operations(self) -> list[list[int]]:
        return [
            [self.operation(label, stage) for stage in range(self.stage_count)]
            for label in range(len(self.labels))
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
    levels: tuple[Level, ...] = ()
    whole = bool(getattr(instance, "integer_sizes", True))
    for decision, hook in (hooks.decisions | {"stage": hooks.stages}).items():
        if hook is None:
            continue
        try:
            returned = hook.call(model, {"instance": instance})
            if decision == "stage":
                returned, levels = _stages_and_levels(model, returned)
            values = _values_of(model, decision, returned)
            if decision == "item":
                demands = _demands(model, values, instance, decision in hooks.required, whole)
        except _WrongReturn as fault:
            if decision in hooks.required:
                raise
            # No method needs the decision, so this may be a method for the model's own use.
            pass_over(model, hook.name, str(fault).removeprefix(f"{model.__name__}."))
        else:
            names[decision] = [str(name) for name in values]
    count = math.prod(map(len, names.values()))
    stages = tuple(names.pop("stage", ()))
    levels = (levels or Route.straight(len(stages)).levels) if stages else ()
    if count > limits.COMBINATIONS:
        what = "decisions and stages" if stages else "decisions"
        raise InputError(
            f"{model.__name__}: on {getattr(instance, 'name', '') or 'this instance'}, its {what} "
            f"combine in {count:,} ways; the limit is {limits.COMBINATIONS:,}"
        )

    deliveries = read_deliveries(model, hooks.deliveries, instance, names.get("item"), whole)
    if demands is None and not (deliveries or hasattr(instance, "parts")):
        raise InputError(
            f"{model.__name__}: its instance needs parts, or the model needs items or deliveries"
        )
    demands = demands or (getattr(instance, "parts", sum(each.parts for each in deliveries)),)
    if deliveries:
        verify_totals(model, deliveries, demands, names.get("item"))

    ranges = []
    skipped = []
    for label in _combinations(names):
        demand = demands[label.get("item", 0)]
        visits: list[dict[str, int]] = [{}]
        if stages:
            sizes = _trial_sizes(demand, whole)
            skipped.append(skipped_stages(model, hooks, instance, label, len(stages), sizes))
            visits = [{"stage": m} for m in range(len(stages)) if m not in skipped[-1]]
        if not visits:
            raise no_stage(model, {key: names[key][value] for key, value in label.items()})
        by_stage = [
            _size_range(model, hooks.size_range, {"instance": instance, **label, **stage}, whole)
            for stage in visits
        ]
        leasts, mosts = zip(*by_stage)
        ranges.append((max(leasts), min(*mosts, demand)))
    due_date = deliveries[-1].due_date if deliveries else due_date_of(instance)
    weight = _flow_time_weight(model, hooks, instance)
    return Form(
        whole, names, demands, tuple(ranges), hooks.objective, weight, due_date, stages, deliveries,
        levels, tuple(skipped),
    )  # fmt: skip


def _trial_sizes(demand: float, whole: bool) -> Sequence[float]:
    """Some sizes, of which ``step`` is likely to take one."""
    sizes = [max(math.ceil(demand * share), 1) for share in (0, 1, 0.5, 0.25, 0.1, 0.03)]
    return sizes if whole else [float(min(size, demand or 1)) for size in sizes]


def _stages_and_levels(model: type, returned: Any) -> tuple[Any, tuple[Level, ...]]:
    """What ``stages`` has returned, without its inner lists; and the levels that those make.

    An inner tuple has always been one stage's name, and stays that.
    """
    if isinstance(returned, str) or not hasattr(returned, "__iter__"):
        return returned, ()
    groups = [entry if isinstance(entry, list) else [entry] for entry in returned]
    if not all(groups) or any(isinstance(name, list) for group in groups for name in group):
        raise _WrongReturn(
            f"{model.__name__}.stages = {show(returned)}: a list within it must hold the names of "
            "stages that work side by side"
        )
    numbers = itertools.count()
    levels = tuple(tuple(next(numbers) for _ in group) for group in groups)
    return list(itertools.chain(*groups)), levels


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
    model: type, items: Mapping[Any, Any], instance: Any, required: bool, whole: bool
) -> tuple[int, ...]:
    hook = f"{model.__name__}.items"
    for name, parts in items.items():
        if fault := fault_of_demand(parts, whole):
            raise _WrongReturn(f"{hook} gives {show(parts)} parts of {show(name)}; they {fault}")
    total = sum(items.values())
    if not 0 < total <= limits.PARTS:
        raise _WrongReturn(f"{hook} must give from 1 to {limits.PARTS:,} parts in all")
    if not required and getattr(instance, "parts", total) != total:
        raise _WrongReturn(
            f"{hook} gives {total:g} parts in all, but the instance has parts = {instance.parts}"
        )
    return tuple(map(as_demand, items.values()))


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
