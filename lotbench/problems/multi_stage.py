"""Items through a line of stages, to several due dates. The formulation is lotbench's own."""

import math
from collections import Counter
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

import lotbench
from lotbench import limits
from lotbench.errors import show, unknown, warn_once
from lotbench.fields import (
    FOR_REAL_DEMANDS,
    ORDER,
    ByStage,
    DueDate,
    DurationOrZero,
    ItemName,
    Parts,
    Range,
)
from lotbench.modelling.generate import TIGHT
from lotbench.modelling.sizing import regular_plans
from lotbench.rules.shop.rule import State

PER_STAGE = Field(min_length=1, max_length=limits.MACHINES)
WIDEST = 1e7
"""Times count back from the last due date, so rounding would swamp those of a date that is more
than so many processing times earlier. Such an instance is refused. A user's rule has no processing
time to measure by, so it is judged by its best plan instead, in ``timing.doubt_of_precision``.
"""


def _not_too_short(time: float) -> float:
    if 0 < time < limits.SHORTEST_TIME:
        raise ValueError(f"must be at least {limits.SHORTEST_TIME:g}, or 0 for a stage to skip")
    return time


TimeOrSkip = Annotated[DurationOrZero, AfterValidator(_not_too_short)]


class Item(lotbench.Record):
    """One item, with its times on each stage."""

    name: ItemName = Field(description="What orders and charts call the item g.")
    processing_times: Annotated[tuple[TimeOrSkip, ...], PER_STAGE, ByStage(decides=True)] = Field(
        description="t_gm: for each stage m, the time per part; 0 if the item skips it."
    )
    setup_times: Annotated[tuple[DurationOrZero, ...], PER_STAGE, ByStage()] = Field(
        description="s_gm: for each stage m, the setup before each batch of the item."
    )


class Order(lotbench.Record):
    """Parts of one item that are due at one date."""

    item: ItemName = Field(description="The name of the item g.")
    quantity: Annotated[int, ORDER] = Field(description="n_gh: how many parts are ordered.")
    due_date: DueDate = Field(description="d_h: the time, counted from 0, at which they are due.")


class MultiStageInstance(lotbench.Instance):
    """The data of ``multi-stage``: orders for several items and due dates on a line of stages."""

    items: Annotated[tuple[Item, ...], Field(min_length=1, max_length=limits.ITEMS)] = Field(
        description="The items g, each with its times."
    )
    orders: Annotated[tuple[Order, ...], Field(min_length=1, max_length=limits.ORDERS)] = Field(
        description="The orders, each of one item g for one due date d_h."
    )
    integer_sizes: bool = Field(
        default=True, description="Whether batch sizes Q must be whole numbers."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = Counter(item.name for item in self.items)
        faults = [f"items: the name {show(n)} is used {c} times" for n, c in names.items() if c > 1]
        stages = len(self.items[0].processing_times)
        for number, item in enumerate(self.items, 1):
            faults += [
                f"items[{number}].{key} = {show(times)}: must have one time per stage, and "
                f"items[1].processing_times has {stages}"
                for key in ("processing_times", "setup_times")
                if len(times := getattr(item, key)) != stages
            ]
            faults += _faults_of_route(item, f"items[{number}]")
        for number, order in enumerate(self.orders, 1):
            name = f"orders[{number}].quantity"
            fractions = ORDER.fault_of_fraction(name, order.quantity) if self.integer_sizes else []
            faults += [f"{fault}, {FOR_REAL_DEMANDS}" for fault in fractions]
        faults += [
            f"orders[{number}].item: {unknown('item', order.item, names)}"
            for number, order in enumerate(self.orders, 1)
            if order.item not in names
        ]
        if not 0 < (parts := sum(order.quantity for order in self.orders)) <= limits.PARTS:
            faults.append(f"orders: {parts:,} parts in all; there must be 1 to {limits.PARTS:,}")
        if (operations := len(self.items) * stages) > limits.COMBINATIONS:
            faults.append(
                f"items: {len(self.items)} items on {stages} stages are {operations:,} operations; "
                f"the limit is {limits.COMBINATIONS:,}"
            )
        dates = [order.due_date for order in self.orders if order.quantity] or [0.0]
        quickest = min(sum(item.processing_times) for item in self.items)
        if max(dates) - min(dates) > WIDEST * quickest > 0:
            faults.append(
                f"orders: the due dates {min(dates):g} and {max(dates):g} are too far apart for a "
                f"part that takes {quickest:g}; flow times would be lost in rounding"
            )
        if faults:
            raise ValueError("\n".join(faults[:20]))
        return self


def _faults_of_route(item: Item, name: str) -> list[str]:
    if not any(item.processing_times):
        return [f"{name}.processing_times: all are 0, but an item must visit some stage"]
    for stage, (time, setup) in enumerate(zip(item.processing_times, item.setup_times), 1):
        if setup and not time:
            warn_once(
                f"item {show(item.name)} skips stage {stage}, since its processing time there is "
                f"0; so its setup time of {setup:g} there does not count"
            )
    return []


@lotbench.problem("multi-stage", MultiStageInstance)
class MultiStageProblem(lotbench.StepProblem):
    """Items through a line of stages, to several due dates (our own formulation)."""

    @staticmethod
    def items(instance: MultiStageInstance) -> dict[str, int]:
        return {
            item.name: sum(order.quantity for order in instance.orders if order.item == item.name)
            for item in instance.items
        }

    @staticmethod
    def stages(instance: MultiStageInstance) -> int:
        return len(instance.items[0].processing_times)

    @staticmethod
    def deliveries(instance: MultiStageInstance) -> list[tuple[float, int, str]]:
        return [(order.due_date, order.quantity, order.item) for order in instance.orders]

    @staticmethod
    def step(
        instance: MultiStageInstance, state: State, size: float, done: float, item: int, stage: int
    ) -> tuple[float, float, State] | None:
        made = instance.items[item]
        if not made.processing_times[stage]:
            return None
        return made.setup_times[stage], size * made.processing_times[stage], ()

    @classmethod
    def generate(  # type: ignore[override]
        cls,
        rng: np.random.Generator,
        tight: bool,
        items: Annotated[int, Range(1, limits.ITEMS)] = 2,
        parts: Parts = 10,
        stages: Annotated[int, Range(1, limits.MACHINES)] = 2,
        due_dates: Annotated[int, Range(1, 100)] = 2,
    ) -> MultiStageInstance:
        """``parts`` is of each item."""
        times = rng.uniform(0.5, 2, (items, stages)).round(3)
        setups = rng.uniform(1, 4, (items, stages)).round(3)
        quantities = rng.multinomial(parts, np.full(due_dates, 1 / due_dates), items)
        # An interval is about what its busiest stage needs for one batch of each item.
        loads = (quantities.T @ times + (quantities.T > 0) @ setups).max(axis=1)
        dates = round(50 * loads.sum()) + np.cumsum(loads * rng.uniform(0.9, 1.5, due_dates))
        names = [str(number) for number in range(1, items + 1)]
        instance = MultiStageInstance(
            items=tuple(
                Item(name=name, processing_times=own, setup_times=before)
                for name, own, before in zip(names, times.tolist(), setups.tolist())
            ),
            orders=tuple(
                Order(item=name, quantity=quantity, due_date=round(date, 3))
                for name, own in zip(names, quantities.tolist())
                for quantity, date in zip(own, dates.tolist())
                if quantity
            ),
        )
        return cls.with_due_date(instance, 1 - rng.uniform(*TIGHT)) if tight else instance

    @classmethod
    def with_due_date(cls, instance: Any, tightness: float | None) -> Any:
        """All dates move together."""
        shortest, of_best = regular_plans(instance)
        last = max(order.due_date for order in instance.orders if order.quantity)
        if tightness is None:
            shift = max(math.ceil(5 * of_best - last), 0) * 1.0
        else:
            shift = math.ceil(1000 * (of_best - tightness * (of_best - shortest) - last)) / 1000
        orders = [
            order.model_dump() | {"due_date": round(order.due_date + shift, 9)}
            for order in instance.orders
            if order.quantity
        ]
        return instance.replace(orders=orders)
