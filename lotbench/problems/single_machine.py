"""What the sizing models with one machine share: batches follow each other without a gap."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from lotbench.fields import Duration
from lotbench.problems.arrays import Floats
from lotbench.problems.checker import Verdict, check_common_due_date, time_tolerance
from lotbench.problems.schedule import Batch, Operation, Schedule
from lotbench.problems.sizing import SizingInstance, SizingProblem


class SingleMachineInstance(SizingInstance):
    processing_time: Duration
    setup_time: Duration


class SingleMachineProblem(SizingProblem):
    """A model need only say what a part takes in each batch."""

    @abstractmethod
    def unit_times(self, sizes: Floats) -> Floats:
        """The time per part of each batch, for rows of sizes padded with zeros."""

    def checked_unit_times(self, sizes: Sequence[float]) -> Sequence[float]:
        """The same for one plan, for the checker. Write it apart from ``unit_times`` if you can."""
        return self.unit_times(np.array([sizes], dtype=np.float64))[0].tolist()

    def measure(self, sizes: Floats) -> tuple[Floats, ...]:
        work = self.unit_times(sizes) * sizes
        done = np.cumsum(sizes, axis=1)
        setups = self.instance.setup_time * (sizes > 0)
        setups[:, 0] = 0.0
        flow_time = (work * done + setups * (done - sizes)).sum(axis=1)
        return flow_time, (work + setups).sum(axis=1)

    def schedule(self, plan: Floats) -> Schedule:
        sizes = self.sizes_of(plan)
        times = self.unit_times(np.array([sizes], dtype=np.float64))[0].tolist()
        due_date, setup = self.instance.due_date, self.instance.setup_time
        batches = []
        lead = 0.0  # counted back from the due date, so that a far due date costs no precision
        for size, time in zip(reversed(sizes), reversed(times)):
            end = due_date - lead
            lead += size * time
            batches.append(Batch(size, (Operation(due_date - lead - setup, due_date - lead, end),)))
            lead += setup
        return Schedule(tuple(reversed(batches)), (due_date,))

    def check(self, schedule: Schedule) -> Verdict:
        verdict = check_common_due_date(schedule, self.instance.parts, [self.instance.setup_time])
        times = self.checked_unit_times([batch.size for batch in schedule.batches])
        slack = time_tolerance(schedule)
        for number, (batch, time) in enumerate(zip(schedule.batches, times), 1):
            if abs(batch.end - batch.start - batch.size * time) > slack:
                verdict.violations.append(f"batch {number} should take {batch.size * time:.10g}")
        return verdict
