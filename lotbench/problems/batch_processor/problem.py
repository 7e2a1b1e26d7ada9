"""The batch processor of Hidayat, Cakravastia, Samadhi and Halim, as a problem."""

import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import numpy as np

from lotbench import limits, registry
from lotbench.errors import Faults
from lotbench.fields import Range
from lotbench.jit import Routine
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.modelling.checker import Verdict
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem, Scores
from lotbench.modelling.schedule import Schedule
from lotbench.problems.batch_processor import checker, evaluator, planned
from lotbench.problems.batch_processor.counts import CountSpace
from lotbench.problems.batch_processor.instance import BatchProcessorInstance, Item, Order


@registry.problem("batch-processor", BatchProcessorInstance)
class BatchProcessorProblem(Problem):
    """Several items and due dates on an oven-like machine."""

    instance: BatchProcessorInstance
    space: CountSpace
    redrawn_by = ("items", "due_dates")  # released seeds must keep their instances

    def __init__(self, instance: BatchProcessorInstance) -> None:
        self.due_dates = instance.due_dates
        interval = {due_date: h for h, due_date in enumerate(self.due_dates)}
        column = {item.name: g for g, item in enumerate(instance.items)}
        demand = np.zeros((len(interval), len(column)), dtype=np.int64)
        for order in instance.orders:
            if order.quantity:
                demand[interval[order.due_date], column[order.item]] += order.quantity
        times = np.array([item.processing_time for item in instance.items])
        setups = np.array([item.setup_time for item in instance.items])
        lengths = np.diff(self.due_dates, prepend=0.0)
        room = lengths * (1 + TOLERANCE) + 2 * sys.float_info.epsilon * np.array(self.due_dates)
        self.constants = evaluator.Constants(
            instance.capacity, times, setups, times + setups, lengths, room, demand
        )
        self._score = Routine(evaluator.score, (self.constants, float(self.due_dates[-1])))
        ceiling = 2 * instance.size * self.due_dates[-1]
        super().__init__(instance, CountSpace(self.constants), 1, ceiling)

    def compute(self, plans: Floats) -> Scores:
        scores = self._score.over_rows(plans, plans, 2)
        return Scores(scores[:, 0].copy(), scores[:, 1:])

    def scorer(self) -> Routine | None:
        return self._score if self.keeps_evaluator_of(BatchProcessorProblem) else None

    def schedule(self, plan: Floats) -> Schedule:
        laid_out = evaluator.lay_out(self.constants, np.array(plan, dtype=np.float64))
        items = self.instance.items
        batches = ((self.due_dates[h], items[g], size) for h, g, size in reversed(laid_out))
        return self.pack(batches)

    def pack(self, batches: Iterable[tuple[float, Item, int]]) -> Schedule:
        """Batches in processing order, each with the due date that ends its interval."""
        return planned.pack(batches, self.due_dates)

    def schedule_from_table(self, rows: Sequence[tuple[str, Any]], faults: Faults) -> Schedule:
        return planned.as_schedule(self.instance, rows, faults)

    def check(self, schedule: Schedule) -> Verdict:
        return checker.check(self.instance, schedule)

    @classmethod
    def with_due_date(cls, instance: BatchProcessorInstance, tightness: float | None) -> Instance:
        """All dates move together, which changes the first interval alone."""
        problem = cls(instance)
        k = problem.constants
        plans = problem.space.sketch(np.random.default_rng(0), 20)
        if tightness is None:
            length = max(np.ceil(k.demand.sum(axis=0) / k.capacity) @ k.slots, k.lengths[0])
        else:
            needs = plans[:, : len(k.slots)] @ k.slots - k.setups.min()
            of_best = needs[problem.compute(plans).flow_time.argmin()]
            length = of_best - tightness * (of_best - needs.min())
        shift = float(np.ceil(1000 * (length - k.lengths[0])) / 1000)
        orders = [
            o.model_dump() | {"due_date": o.due_date + shift} for o in instance.orders if o.quantity
        ]
        return instance.replace(orders=orders)

    @classmethod
    def generate(  # type: ignore[override]
        cls,
        rng: np.random.Generator,
        tight: bool,
        items: Annotated[int, Range(1, limits.ITEMS)] = 3,
        due_dates: Annotated[int, Range(1, limits.DUE_DATES)] = 6,
    ) -> BatchProcessorInstance:
        """Like the paper's example: intervals hold most of their own orders, but seldom all."""
        capacity = 50
        times = rng.integers(25, 56, items)
        setups = rng.integers(3, 9, items)
        demand = rng.integers(70, 111, (due_dates, items))
        slots = times + setups
        gaps = np.round(rng.uniform(0.8, 1.15, due_dates) * 2 * slots.sum())
        gaps[0] = np.ceil(demand.sum(axis=0) / capacity) @ slots + 1000

        def build() -> BatchProcessorInstance:
            return BatchProcessorInstance(
                capacity=capacity,
                items=tuple(
                    Item(name=str(g + 1), processing_time=times[g], setup_time=setups[g])
                    for g in range(items)
                ),
                orders=tuple(
                    Order(item=str(g + 1), quantity=demand[h, g], due_date=due_date)
                    for h, due_date in enumerate(np.cumsum(gaps))
                    for g in range(items)
                ),
            )

        if tight:  # the first interval just holds the least that some regular plan leaves to it
            gaps[0] = (cls(build()).space.sketch(rng, 20)[:, :items] @ slots).min() - setups.min()
        return build()
