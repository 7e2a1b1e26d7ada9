"""The data of a batch processor."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from lotbench import limits
from lotbench.errors import show, unknown
from lotbench.fields import DueDate, Duration, DurationOrZero, ItemName, Range
from lotbench.modelling.instance import Instance, Record


class Item(Record):
    """One item, with its times."""

    name: ItemName = Field(description="What orders and charts call the item g.")
    processing_time: Duration = Field(
        description="t_g: the time that a batch takes, whatever its size."
    )
    setup_time: DurationOrZero = Field(description="s_g: the setup before each batch of the item.")


class Order(Record):
    """Parts of one item that are due at one date."""

    item: ItemName = Field(description="The name of the item g.")
    quantity: Annotated[int, Range(0, limits.QUANTITY)] = Field(
        description="n_gh: how many parts are ordered."
    )
    due_date: DueDate = Field(description="d_h: the time, counted from 0, at which they are due.")


class BatchProcessorInstance(Instance):
    """The data of ``batch-processor``: orders for several items and due dates on an oven.

    Orders for one item and date add up. An order for nothing is ignored, and so is its date.
    """

    capacity: Annotated[int, Range(1, limits.QUANTITY)] = Field(
        description="c: the most parts in one batch."
    )
    items: Annotated[tuple[Item, ...], Field(min_length=1, max_length=limits.ITEMS)] = Field(
        description="The items g, each with its times."
    )
    orders: Annotated[tuple[Order, ...], Field(min_length=1, max_length=limits.ORDERS)] = Field(
        description="The orders, each of one item g for one due date d_h."
    )

    @model_validator(mode="after")
    def _orders_make_sense(self) -> Self:
        names = Counter(item.name for item in self.items)
        faults = [f"items: the name {show(n)} is used {c} times" for n, c in names.items() if c > 1]
        strangers = {o.item: n for n, o in enumerate(self.orders, 1) if o.item not in names}
        faults += [
            f"orders[{number}].item: {unknown('item', name, names)}"
            for name, number in list(strangers.items())[:20]
        ]
        if not self.size:
            faults.append("orders: every quantity is 0, so there is nothing to schedule")
        if len(self.due_dates) > limits.DUE_DATES:
            faults.append(
                f"orders: {len(self.due_dates):,} due dates; the limit is {limits.DUE_DATES:,}"
            )
        if self.size > limits.BATCHES * self.capacity:
            faults.append(
                f"orders: {self.size:,} parts at capacity = {self.capacity} "
                f"need more than the limit of {limits.BATCHES:,} batches"
            )
        if faults:
            raise ValueError("\n".join(faults))
        return self

    @property
    def size(self) -> int:
        return sum(order.quantity for order in self.orders)

    @property
    def due_dates(self) -> tuple[float, ...]:
        """Earliest first. Each ends an interval."""
        return tuple(sorted({order.due_date for order in self.orders if order.quantity}))
