"""What the sizing models with one machine share: batches follow each other without a gap."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from lotbench.errors import InputError
from lotbench.fields import Duration
from lotbench.modelling.arrays import Floats
from lotbench.modelling.checker import Verdict, check_common_due_date, time_tolerance
from lotbench.modelling.schedule import Schedule, Work, pack_backward
from lotbench.modelling.sizing import SizingInstance, SizingProblem


class SingleMachineInstance(SizingInstance):
    """The data that models of one machine share. Subclass it to add a model's own fields."""

    processing_time: Duration = Field(
        description="p: the time per part, before any learning or wear."
    )
    setup_time: Duration = Field(description="s: the time of the setup before each batch.")


class SingleMachineProblem(SizingProblem):
    """A model of one machine, which need only say what a part takes in each batch.

    Define ``unit_times``. A ``StepProblem`` is as short, and brings proofs too.
    """

    @abstractmethod
    def unit_times(self, sizes: Floats) -> Floats:
        """The time per part in each batch.

        Args:
            sizes: Shape (plans, batches), in processing order and padded with zeros.

        Returns:
            An array of the same shape. Entries for the padding are not read.
        """

    def checked_unit_times(self, sizes: Sequence[float]) -> Sequence[float]:
        """The time per part in each batch of one plan, for the checker.

        By default it calls ``unit_times``. If you write it apart from that, each checks the other.

        Args:
            sizes: One plan, without padding.

        Returns:
            A time for each batch.
        """
        return self.unit_times(np.array([sizes], dtype=np.float64))[0].tolist()

    def _unit_times(self, sizes: Floats) -> Floats:
        expected = (
            f"{type(self).__name__}.unit_times gets a matrix with a plan in each row, padded with "
            f"zeros, and must return a matrix of the same shape, here {sizes.shape}"
        )
        try:
            times = np.asarray(self.unit_times(sizes), dtype=np.float64)
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(f"{expected}; it raised {type(error).__name__}: {error}") from error
        if times.shape not in (sizes.shape, (1, sizes.shape[1])):  # one row may serve all plans
            raise InputError(f"{expected}, not {times.shape}")
        return times

    def measure(self, sizes: Floats) -> tuple[Floats, ...]:
        work = self._unit_times(sizes) * sizes
        done = np.cumsum(sizes, axis=1)
        setups = self.instance.setup_time * (sizes > 0)
        setups[:, 0] = 0.0
        flow_time = (work * done + setups * (done - sizes)).sum(axis=1)
        return flow_time, (work + setups).sum(axis=1)

    def schedule(self, plan: Floats) -> Schedule:
        sizes = self.sizes_of(plan)
        times = self.unit_times(np.array([sizes], dtype=np.float64))[0].tolist()
        work = [
            Work(size, size * time, self.instance.setup_time) for size, time in zip(sizes, times)
        ]
        return pack_backward(work, self.instance.due_date)

    def check(self, schedule: Schedule) -> Verdict:
        verdict = check_common_due_date(schedule, self.instance.parts, [self.instance.setup_time])
        times = self.checked_unit_times([batch.size for batch in schedule.batches])
        slack = time_tolerance(schedule)
        for number, (batch, time) in enumerate(zip(schedule.batches, times), 1):
            if abs(batch.end - batch.start - batch.size * time) > slack:
                verdict.violations.append(f"batch {number} should take {batch.size * time:.10g}")
        return verdict
