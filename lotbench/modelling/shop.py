"""A model that says only which batches a plan stands for, to be packed back from the due date."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lotbench.errors import InputError, show
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.modelling.checker import Verdict, check_timeline, time_rounding, time_tolerance
from lotbench.modelling.problem import Problem, Scores
from lotbench.modelling.schedule import Schedule, Work, leads, pack_backward


class ShopProblem(Problem):
    """Its instance has a ``due_date``. A model defines ``make_space`` and ``work``."""

    space: Any

    def __init__(self, instance: Any) -> None:
        self.instance, self.space = instance, None
        self.space = self.make_space()
        parts = sum(
            job.size for job in self._work(self.space.sample(np.random.default_rng(0), 1)[0])
        )
        super().__init__(instance, self.space, 1, 2 * parts * instance.due_date)

    @abstractmethod
    def make_space(self) -> Any:
        """The plans of ``self.instance``."""

    @abstractmethod
    def work(self, plan: Floats) -> Iterable[Work]:
        """A plan's batches in processing order, or at least in order on each machine."""

    def compute(self, plans: Floats) -> Scores:
        flow_time, spans = np.zeros((2, len(plans)))
        for row, plan in enumerate(plans):
            work = self._work(plan)
            starts = [route[0][1] for route in leads(work)]
            flow_time[row] = sum(job.size * start for job, start in zip(reversed(work), starts))
            spans[row] = max(starts)
        return Scores(flow_time, spans[:, None] / self.instance.due_date - 1 - TOLERANCE)

    def schedule(self, plan: Floats) -> Schedule:
        return pack_backward(self._work(plan), self.instance.due_date)

    def check(self, schedule: Schedule) -> Verdict:
        """If the space can tell a plan from its batches, their times are checked too."""
        model = schedule
        if hasattr(self.space, "plan_from"):
            model = self.schedule(self.space.read(self.space.plan_from(schedule.batches))[0][0])
        expected = _by_machine(model)
        setups = {
            id(b): [o.start - o.setup_start for o in twin.operations]
            for b, twin in zip(_by_machine(schedule), expected)
        }
        violations = check_timeline(schedule, [setups[id(batch)] for batch in schedule.batches])
        for batch, twin in zip(_by_machine(schedule), expected):
            took, needs = ([o.end - o.start for o in b.operations] for b in (batch, twin))
            same = len(took) == len(needs) and np.allclose(took, needs, 0, time_tolerance(schedule))
            if not same or not math.isclose(batch.size, twin.size):
                violations.append(
                    f"the batch at {batch.start:.10g} should be {twin.size:g} parts in {needs}"
                )
        parts = sum(batch.size for batch in schedule.batches)
        return Verdict(schedule.flow_time(), parts * time_rounding(schedule), violations)

    def _work(self, plan: Floats) -> Sequence[Work]:
        work = list(self.work(plan) or ())
        if not work or not all(isinstance(job, Work) for job in work):
            raise InputError(
                f"{type(self).__name__}.work must give a lotbench.Work for each batch, "
                f"not {show(work)}"
            )
        return work


def _by_machine(schedule: Schedule) -> list[Any]:
    return sorted(schedule.batches, key=lambda batch: batch.machine or "")
