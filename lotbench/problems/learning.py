"""One machine whose operator learns with every part and forgets during setups.

Yusriski, Sukoyo, Samadhi and Halim (2015). ``docs/models.md`` gives the equations. They stand
here twice: compiled, in ``after_batch``, and in plain Python for the checker, in ``learn``.
"""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from lotbench import registry
from lotbench.fields import Duration, DurationOrZero, Parts, Range
from lotbench.jit import Routine, helper, kernel, routine
from lotbench.modelling.arrays import Floats
from lotbench.modelling.generate import draw, tighten
from lotbench.modelling.hooks import is_users
from lotbench.modelling.single_machine import SingleMachineInstance
from lotbench.modelling.sizing import Deadline, verdict_on
from lotbench.rules.hand_coded import HandCodedProblem
from lotbench.rules.problem import State


class LearningInstance(SingleMachineInstance):
    """The data of ``learning``: one machine whose operator learns and forgets."""

    learning_rate: Annotated[float, Range(0.5, 1, open_low=True, share=True)] = Field(
        description="The share of the time per part that is left when experience doubles. The "
        "learning slope is m = -log2(learning_rate)."
    )
    min_processing_time: DurationOrZero = Field(
        description="v: the least time per part that learning can reach."
    )
    max_processing_time: Duration = Field(
        description="w: the greatest time per part that forgetting can lead to."
    )
    forgetting_time: Duration = Field(
        description="t_B: the length of a break after which everything is forgotten."
    )

    @model_validator(mode="after")
    def _times_in_order(self) -> Self:
        low = self.min_processing_time
        high = self.max_processing_time
        if not low <= self.processing_time <= high:
            raise ValueError(
                f"processing_time = {self.processing_time:g}: must lie between "
                f"min_processing_time = {low:g} and max_processing_time = {high:g}"
            )
        return self


class Constants(NamedTuple):
    first: float
    setup: float
    fastest: float
    slowest: float
    forgetting_time: float
    forgetting_slope: float
    """m (1 - m), for the learning slope m."""


class Tables(NamedTuple):
    practice: Floats
    """(1 + c)^-m, for c parts done."""
    log_size: Floats


@helper
def log_one_plus(x: float) -> float:
    # log is about three times as fast as log1p, and as good but for tiny x.
    return math.log(1 + x) if x > 1e-3 else math.log1p(x)


@helper
def forgetting_power(k: Constants, time: float, lost: float) -> float:
    """The K for which a batch of Q parts is followed by the forgetting term Q^K - 1.

    ``time`` is the batch's time per part; ``lost`` the sum of s / T_i over the batches before it.
    K rises with both.
    """
    ratio = (time * lost + k.setup) / k.forgetting_time
    return k.forgetting_slope * log_one_plus(ratio) / log_one_plus(k.setup / time)


@helper
def next_time(k: Constants, power: float, log_size: float, practice: float) -> float:
    """The time per part after a batch, from its forgetting power and the tables' entries."""
    forgotten = math.exp(power * log_size) - 1 if log_size > 0 else 0.0
    return min(max(k.first * (practice + forgotten), k.fastest), k.slowest)


@helper
def after_batch(
    k: Constants, tables: Tables, time: float, lost: float, size: float, done: float
) -> tuple[float, float]:
    """The time per part and the sum of s / T after a batch, which ends with ``done`` parts."""
    power = forgetting_power(k, time, lost) if size > 1 else 0.0
    following = next_time(k, power, tables.log_size[int(size)], tables.practice[int(done)])
    return following, lost + k.setup / time


@helper
def batch_cost(k: Constants, time: float, done: float, size: float) -> float:
    """A batch's share of the flow time, with ``done`` parts before it."""
    return time * size * (done + size) + k.setup * done


@kernel
def _measure(k: Constants, tables: Tables, sizes: Floats, out: Floats, times: Floats) -> None:
    """Flow times and spans go into the first rows of ``out``, whose others are working space.

    Each batch's time per part goes into ``times``, unless it is empty.
    """
    rows, width = sizes.shape
    flow_time = out[0]
    span = out[1]
    time = out[2]
    lost = out[3]
    done = out[4]
    # Plans take turns in small groups: one plan alone would wait for each logarithm in turn.
    for first in range(0, rows, 16):
        for j in range(width):
            going = False
            for row in range(first, min(first + 16, rows)):
                size = sizes[row, j]
                if size == 0:
                    continue
                now = time[row] if j else k.first
                if len(times):
                    times[row, j] = now
                flow_time[row] += batch_cost(k, now, done[row], size)
                span[row] += now * size
                done[row] += size
                if j + 1 < width and sizes[row, j + 1] > 0:
                    going = True
                    time[row], lost[row] = after_batch(k, tables, now, lost[row], size, done[row])
                    span[row] += k.setup
            if not going:
                break


@routine
def _score(
    model: tuple[Constants, Tables, Deadline], sizes: Floats, _: Floats, __: Floats
) -> float:
    k, tables, deadline = model
    flow_time = span = lost = done = 0.0
    time = k.first
    for j in range(len(sizes)):
        flow_time += batch_cost(k, time, done, sizes[j])
        span += time * sizes[j]
        done += sizes[j]
        if j + 1 < len(sizes):
            time, lost = after_batch(k, tables, time, lost, sizes[j], done)
            span += k.setup
    return verdict_on(deadline, flow_time, span, 0.0)


def learn(shop: LearningInstance, time: float, lost: float, size: float, done: float) -> float:
    """``after_batch``'s time per part in plain Python. It rises with ``time`` and with ``lost``."""
    slope = -math.log2(shop.learning_rate)
    setup = shop.setup_time
    ratio = (time * lost + setup) / shop.forgetting_time
    power = slope * (1 - slope) * math.log1p(ratio) / math.log1p(setup / time)
    forgotten = math.exp(min(power * math.log(size), 100.0)) - 1
    following = shop.processing_time * ((1 + done + size) ** -slope + forgotten)
    return min(max(following, shop.min_processing_time), shop.max_processing_time)


@registry.problem("learning", LearningInstance)
class LearningProblem(HandCodedProblem):
    """One machine, learning and forgetting, whole parts."""

    instance: LearningInstance
    extra_constraints = 0
    takes_real_sizes = False

    @staticmethod
    def start(instance: LearningInstance) -> State:
        """The time per part, and the sum of s / T over the batches done."""
        return instance.processing_time, 0.0

    @staticmethod
    def step(
        instance: LearningInstance, state: State, size: float, done: float
    ) -> tuple[float, float, State]:
        (time, lost) = state
        setup = instance.setup_time
        return setup, size * time, (learn(instance, time, lost, size, done), lost + setup / time)

    @staticmethod
    def boxes(
        instance: LearningInstance, low: State, high: State, size: float, done: float
    ) -> tuple[float, float, State, State]:
        """The corners bound the next state; only the sum of s / T falls as the time rises."""
        setup = instance.setup_time
        least = learn(instance, low[0], low[1], size, done), low[1] + setup / high[0]
        most = learn(instance, high[0], high[1], size, done), high[1] + setup / low[0]
        return setup, size * low[0], least, most

    def prepare(self) -> None:
        i = self.instance
        slope = -math.log2(i.learning_rate)
        self.constants = Constants(
            i.processing_time, i.setup_time, i.min_processing_time, i.max_processing_time,
            i.forgetting_time, slope * (1 - slope),
        )  # fmt: skip
        counts = np.arange(i.parts + 1.0)
        self.tables = Tables((1 + counts) ** -slope, np.log(np.maximum(counts, 1)))

    def measure_by_hand(self, sizes: Floats) -> tuple[Floats, ...]:
        out = np.zeros((5, len(sizes)))
        _measure(self.constants, self.tables, sizes, out, np.empty((0, 0)))
        return out[0], out[1]

    def scorer_by_hand(self) -> Routine:
        return Routine(_score, (self.constants, self.tables, self.deadline))

    def unit_times(self, sizes: Floats) -> Floats:
        times = np.zeros_like(sizes)
        _measure(self.constants, self.tables, sizes, np.zeros((5, len(sizes))), times)
        return times

    def checked_unit_times(self, sizes: Sequence[float]) -> list[float]:
        if is_users(type(self), "unit_times"):
            return list(super().checked_unit_times(sizes))
        times = []
        state = LearningProblem.start(self.instance)
        done = 0.0
        for size in sizes:
            times.append(state[0])
            state = LearningProblem.step(self.instance, state, size, done)[2]
            done = done + size
        return times

    def default_max_batches(self) -> int:
        """sqrt(4 n p / s) + 2 T (w - T) / s^2 + 2, with T = min(p, w / 2).

        The first term is the best N at a constant time p if a single part goes before each batch,
        which wipes out forgetting. The second is how long single parts alone can pay at the start.
        """
        i = self.instance
        time = min(i.processing_time, i.max_processing_time / 2)
        singles = 2 * time * (i.max_processing_time - time) / i.setup_time**2
        ramp = math.sqrt(4 * i.parts * i.processing_time / i.setup_time)
        by_due_date = int(self.longest_span / i.setup_time) + 1
        batches = min(math.ceil(ramp + singles * (i.learning_rate < 1)) + 2, by_due_date)
        return max(batches, super().default_max_batches()) if self.follows_rule else batches

    @classmethod
    def generate(cls, rng: np.random.Generator, tight: bool, parts: Parts = 50) -> LearningInstance:  # type: ignore[override]
        time = draw(rng, 0.8, 2.0)
        instance = LearningInstance(
            parts=parts,
            due_date=round(50 * parts * time, 3),
            processing_time=time,
            setup_time=draw(rng, 1.0, 3.0),
            learning_rate=draw(rng, 0.7, 0.95),
            min_processing_time=draw(rng, 0.1 * time, 0.6 * time),
            max_processing_time=draw(rng, 1.1 * time, 2.2 * time),
            forgetting_time=float(rng.choice([10, 30, 100, 300])),
        )
        return tighten(instance, rng) if tight else instance
