"""Several items on one machine, with setups and changeovers. The formulation is lotbench's own."""

from collections import Counter
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

import lotbench
from lotbench import limits
from lotbench.errors import show
from lotbench.fields import DueDate, Duration, DurationOrZero, ItemName, Parts, Range


class Item(lotbench.Record):
    """One item, with its demand and its times."""

    name: ItemName = Field(description="What plans and charts call the item g.")
    parts: Parts = Field(description="n_g: the item's demand, in parts.")
    processing_time: Duration = Field(description="t_g: the time per part.")
    setup_time: DurationOrZero = Field(description="s_g: the setup before each batch of the item.")


class MultiItemInstance(lotbench.Instance):
    """The data of ``multi-item``: several items on one machine, with one due date."""

    due_date: DueDate = Field(
        description="d: the time, counted from 0, at which all parts are due."
    )
    items: Annotated[tuple[Item, ...], Field(min_length=1, max_length=limits.ITEMS)] = Field(
        description="The items g, each with its demand and times."
    )
    changeover_times: tuple[tuple[DurationOrZero, ...], ...] | None = Field(
        default=None,
        description="c_fg: what a setup takes beyond s_g, by the item f that is left and then the"
        " item g that is entered.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, uses in Counter(item.name for item in self.items).items():
            if uses > 1:
                raise ValueError(f"items: the name {show(name)} is used {uses} times")
        if (parts := sum(item.parts for item in self.items)) > limits.PARTS:
            raise ValueError(f"items: {parts:,} parts in all; the limit is {limits.PARTS:,}")
        count = len(self.items)
        rows = self.changeover_times
        if rows is not None and [len(row) for row in rows] != [count] * count:
            raise ValueError(
                f"changeover_times = {show(rows)}: must have {count} rows of {count} times, "
                "one for each item"
            )
        return self


@lotbench.problem("multi-item", MultiItemInstance)
class MultiItemProblem(lotbench.StepProblem):
    """Several items on one machine, with setups and changeovers (our own formulation)."""

    @staticmethod
    def items(instance: MultiItemInstance) -> dict[str, int]:
        return {item.name: item.parts for item in instance.items}

    @staticmethod
    def start(instance: MultiItemInstance) -> tuple[int, ...]:
        """The item before, where that matters. The first batch's setup counts for nothing."""
        return (-1,) if instance.changeover_times else ()

    @staticmethod
    def step(
        instance: MultiItemInstance, state: tuple[int], size: int, done: int, item: int
    ) -> tuple[float, float, tuple[int, ...]]:
        made = instance.items[item]
        setup = made.setup_time
        duration = size * made.processing_time
        if not instance.changeover_times:
            return setup, duration, ()
        if state[0] >= 0:
            setup += instance.changeover_times[state[0]][item]
        return setup, duration, (item,)

    @classmethod
    def generate(  # type: ignore[override]
        cls,
        rng: np.random.Generator,
        tight: bool,
        items: Annotated[int, Range(1, limits.ITEMS)] = 3,
        parts: Parts = 10,
        changeovers: bool = False,
    ) -> MultiItemInstance:
        """``parts`` is of each item."""
        # As many draws for any number of items, so that a design's cells share them.
        most = limits.ITEMS
        times = rng.uniform(0.5, 2, most)[:items].round(3).tolist()
        setups = rng.uniform(1, 4, most)[:items].round(3).tolist()
        matrix = rng.uniform(1, 6, (most, most))[:items, :items].round(3) * (1 - np.eye(items))
        instance = MultiItemInstance(
            due_date=round(50 * parts * sum(times), 3),
            items=tuple(
                Item(name=str(number), parts=parts, processing_time=time, setup_time=setup)
                for number, (time, setup) in enumerate(zip(times, setups), 1)
            ),
            changeover_times=matrix.tolist() if changeovers else None,
        )
        return lotbench.tighten(instance, rng) if tight else instance
