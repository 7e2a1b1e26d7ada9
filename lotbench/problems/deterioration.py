"""One machine that slows down as it wears, by a Weibull law.

Yusriski, Sukoyo, Samadhi and Halim. ``docs/models.md`` gives the equations.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from lotbench import registry
from lotbench.errors import InputError
from lotbench.fields import DueDate, DurationOrZero, Parts, Range
from lotbench.jit import Routine, helper, kernel, owns_arrays, routine
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.modelling.checker import Verdict
from lotbench.modelling.generate import draw, tighten
from lotbench.modelling.hooks import is_users
from lotbench.modelling.schedule import Schedule
from lotbench.modelling.single_machine import SingleMachineInstance
from lotbench.modelling.sizing import Deadline, verdict_on
from lotbench.rules.hand_coded import HandCodedProblem
from lotbench.rules.problem import State

# Far past the wear limit the recurrence overflows. Such plans are infeasible whatever they score.
MOST_WEAR = 1e6

WearTime = Annotated[
    DurationOrZero,
    Field(description="mu: the extra time per part once the machine's use has reached alpha."),
]
WeibullScale = Annotated[
    DueDate, Field(description="alpha: the machine's life, as processing time.")
]
WeibullShape = Annotated[
    float,
    Range(1, 100),
    Field(
        description="beta: the exponent of the wear. The larger it is, the later the machine "
        "slows down."
    ),
]


class DeteriorationInstance(SingleMachineInstance):
    """The data of ``deterioration``: one machine that slows down as it wears."""

    wear_time: WearTime
    weibull_scale: WeibullScale
    weibull_shape: WeibullShape
    integer_sizes: bool = Field(
        default=False, description="Whether batch sizes Q must be whole numbers."
    )
    variant: Literal["physical", "published"] = Field(
        default="physical",
        description="'physical' scores what the schedule shows; 'published' follows the paper's "
        "printed formula.",
    )


class Constants(NamedTuple):
    parts: float
    first: float
    setup: float
    wear_time: float
    scale: float
    shape: float
    use_limit: float
    published: bool


@helper
def worn_time(k: Constants, use: float) -> float:
    """The time per part after ``use`` of processing time."""
    # Quicker than a power. With no use the logarithm is minus infinity, and the wear is 0.
    return k.first + k.wear_time * min(np.exp(k.shape * np.log(use / k.scale)), MOST_WEAR)


@helper
def batch_cost(k: Constants, time: float, done: float, size: float) -> float:
    """A batch's share of the flow time, with ``done`` parts before it."""
    delayed = k.parts - done if k.published else done + size
    return time * size * delayed + k.setup * done


@kernel
@owns_arrays
def _measure(k: Constants, sizes: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
    """Flow times, spans and excess wear. Times per part go into ``times``, unless it is empty."""
    rows, width = sizes.shape
    flow_time = np.zeros(rows)
    span = np.full(rows, -k.setup)
    excess = np.empty(rows)
    use = np.zeros(rows)
    done = np.zeros(rows)
    # Plans take turns in small groups: one plan alone would wait for each power in turn.
    for first in range(0, rows, 16):
        for j in range(width):
            going = False
            for row in range(first, min(first + 16, rows)):
                size = sizes[row, j]
                if size == 0:
                    continue
                going = True
                time = worn_time(k, use[row]) if j else k.first
                if len(times):
                    times[row, j] = time
                excess[row] = (use[row] - k.use_limit) / k.scale
                flow_time[row] += batch_cost(k, time, done[row], size)
                use[row] += time * size
                done[row] += size
                span[row] = use[row] + j * k.setup
            if not going:
                break
    return flow_time, span, excess


@routine
def _score(model: tuple[Constants, Deadline], sizes: Floats, _: Floats, __: Floats) -> float:
    k, deadline = model
    flow_time = use = done = worn = 0.0
    for j in range(len(sizes)):
        time = worn_time(k, use) if j else k.first
        worn = use
        flow_time += batch_cost(k, time, done, sizes[j])
        use += time * sizes[j]
        done += sizes[j]
    excess = (worn - k.use_limit) / k.scale if worn > k.use_limit else 0.0
    return verdict_on(deadline, flow_time, use + (len(sizes) - 1) * k.setup, excess)


def wear(shop: Any, use: float) -> float:
    """What wear adds to the time per part, in plain Python."""
    age = min(use / shop.weibull_scale, MOST_WEAR ** (1 / shop.weibull_shape))
    return shop.wear_time * age**shop.weibull_shape


@registry.problem("deterioration", DeteriorationInstance)
class DeteriorationProblem(HandCodedProblem):
    """One machine that wears by a Weibull law, whole or real sizes."""

    instance: DeteriorationInstance
    extra_constraints = 1

    @staticmethod
    def start(instance: DeteriorationInstance) -> State:
        """The processing time so far."""
        return (0.0,)

    @staticmethod
    def step(
        instance: DeteriorationInstance, state: State, size: float, done: float
    ) -> tuple[float, float, State]:
        duration = size * (instance.processing_time + wear(instance, state[0]))
        return instance.setup_time, duration, (state[0] + duration,)

    @staticmethod
    def limits(instance: DeteriorationInstance, state: State) -> tuple[float, ...]:
        return (state[0] / instance.weibull_scale - 1,)

    @staticmethod
    def boxes(
        instance: DeteriorationInstance, low: State, high: State, size: float, done: float
    ) -> tuple[float, float, State, State]:
        """Less use is never worse, so the high end is not needed."""
        duration = size * (instance.processing_time + wear(instance, low[0]))
        return instance.setup_time, duration, (low[0] + duration,), (math.inf,)

    def prepare(self) -> None:
        i = self.instance
        has_other_times = self.follows_rule or is_users(type(self), "unit_times")
        has_own_value = self.name_of_objective() or is_users(type(self), "measure")
        if i.variant == "published" and has_other_times and not has_own_value:
            raise InputError(
                f'{type(self).__name__}: variant = "published" is a formula for the built-in rule, '
                'which this class changes; use "physical", or define an objective and a cost'
            )
        self.constants = Constants(
            float(i.parts), i.processing_time, i.setup_time, i.wear_time, i.weibull_scale,
            i.weibull_shape, i.weibull_scale * (1 + TOLERANCE), i.variant == "published",
        )  # fmt: skip

    def measure_by_hand(self, sizes: Floats) -> tuple[Floats, ...]:
        return _measure(self.constants, sizes, np.empty((0, 0)))

    def extra_constraints_by_times(self, sizes: Floats) -> tuple[Floats, ...]:
        work = self.unit_times(sizes) * sizes
        use_before = np.where(sizes > 0, work.cumsum(axis=1) - work, 0.0).max(axis=1)
        return ((use_before - self.constants.use_limit) / self.constants.scale,)

    def scorer_by_hand(self) -> Routine:
        return Routine(_score, (self.constants, self.deadline))

    def unit_times(self, sizes: Floats) -> Floats:
        times = np.zeros_like(sizes)
        _measure(self.constants, sizes, times)
        return times

    def checked_unit_times(self, sizes: Sequence[float]) -> list[float]:
        if is_users(type(self), "unit_times"):
            return list(super().checked_unit_times(sizes))
        i = self.instance
        times = []
        use = 0.0
        for size in sizes:
            times.append(i.processing_time + wear(i, use))
            use += times[-1] * size
        return times

    def check_by_hand(self, schedule: Schedule) -> Verdict:
        i = self.instance
        verdict = super().check_by_hand(schedule)
        sizes = [batch.size for batch in schedule.batches]
        times = self.checked_unit_times(sizes)
        use = math.fsum(time * size for time, size in zip(times, sizes[:-1]))
        if use > i.weibull_scale * (1 + 1.001 * TOLERANCE):
            verdict.violations.append(
                f"the machine has worked for {use:.10g} before the last batch, "
                f"past weibull_scale = {i.weibull_scale:g}"
            )
        if i.variant == "published":
            verdict.terms["flow_time_on_schedule"] = verdict.flow_time
            verdict.flow_time = 0.0
            left = 0.0
            for later, batch in enumerate(reversed(schedule.batches)):
                left += batch.size
                verdict.flow_time += (batch.end - batch.start) * left
                verdict.flow_time += batch.size * later * i.setup_time
            verdict.rounding *= len(sizes)
        return verdict

    def default_max_batches(self) -> int:
        """sqrt(2 n (p + beta mu) / s) + 2, or as many as the due date has room for.

        This is the best N at a constant time per part, with that time set to cover the worn
        machine and, in the published variant, the gain from charging later parts at an early speed.
        """
        i = self.instance
        slowest = i.processing_time + i.weibull_shape * i.wear_time
        by_due_date = int((self.longest_span - i.parts * i.processing_time) / i.setup_time) + 1
        batches = min(math.ceil(math.sqrt(2 * i.parts * slowest / i.setup_time)) + 2, by_due_date)
        return max(batches, super().default_max_batches()) if self.follows_rule else batches

    @classmethod
    def generate(  # type: ignore[override]
        cls,
        rng: np.random.Generator,
        tight: bool,
        parts: Parts = 50,
        variant: Literal["physical", "published"] = "physical",
        integer_sizes: bool = False,
    ) -> DeteriorationInstance:
        time = draw(rng, 0.4, 1.5)
        instance = DeteriorationInstance(
            parts=parts,
            due_date=round(50 * parts * time, 3),
            processing_time=time,
            setup_time=draw(rng, 1.0, 3.0),
            wear_time=draw(rng, 0.1 * time, 0.8 * time),
            weibull_scale=draw(rng, 0.5 * parts * time, 1.5 * parts * time),
            weibull_shape=draw(rng, 1.0, 3.5),
            variant=variant,
            integer_sizes=integer_sizes,
        )
        return tighten(instance, rng) if tight else instance
