"""A machine that wears, and may be maintained before a batch. The formulation is lotbench's own."""

from typing import Annotated

import numpy as np
from pydantic import Field

import lotbench
from lotbench.fields import DurationOrZero, Parts, Range
from lotbench.problems.deterioration import WearTime, WeibullScale, WeibullShape
from lotbench.rules.shop.rule import State

Money = Annotated[float, Range(0, 1e12)]


class MaintenanceInstance(lotbench.SingleMachineInstance):
    """The data of ``maintenance``: a machine that wears, and may be maintained before a batch."""

    wear_time: WearTime
    weibull_scale: WeibullScale
    weibull_shape: WeibullShape
    maintenance_time: DurationOrZero = Field(
        description="t_M: what maintenance adds to a batch's setup. It sets the use back to 0."
    )
    holding_cost: Money = Field(description="c_H: the cost of one unit of actual flow time.")
    setup_cost: Money = Field(description="c_S: the cost of each batch.")
    maintenance_cost: Money = Field(description="c_M: the cost of each maintenance.")


@lotbench.problem("maintenance", MaintenanceInstance)
class MaintenanceProblem(lotbench.StepProblem):
    """Wear, with maintenance as a choice, at least total cost (our own formulation)."""

    objective = "total cost"

    @staticmethod
    def choices(instance: MaintenanceInstance) -> list[str]:
        return ["run", "maintain"]

    @staticmethod
    def start(instance: MaintenanceInstance) -> tuple[float]:
        """The processing time since the last maintenance."""
        return (0.0,)

    @staticmethod
    def step(
        instance: MaintenanceInstance, state: State, size: int, done: int, choice: int
    ) -> tuple[float, float, State]:
        use = 0.0 if choice else state[0]
        wear = (
            instance.wear_time
            and instance.wear_time * (use / instance.weibull_scale) ** instance.weibull_shape
        )
        duration = size * (instance.processing_time + wear)
        return instance.setup_time + choice * instance.maintenance_time, duration, (use + duration,)

    @staticmethod
    def cost(
        instance: MaintenanceInstance,
        setup: float,
        duration: float,
        size: int,
        done: int,
        choice: int,
    ) -> float:
        holding = instance.holding_cost * (duration * (done + size) + setup * done)
        return holding + instance.setup_cost + choice * instance.maintenance_cost

    @classmethod
    def generate(  # type: ignore[override]
        cls, rng: np.random.Generator, tight: bool, parts: Parts = 50
    ) -> MaintenanceInstance:
        def draw(low: float, high: float) -> float:
            return round(float(rng.uniform(low, high)), 3)

        time = draw(0.4, 1.5)
        instance = MaintenanceInstance(
            parts=parts,
            due_date=round(50 * parts * time, 3),
            processing_time=time,
            setup_time=draw(1, 3),
            wear_time=draw(0.2 * time, 0.8 * time),
            weibull_scale=draw(0.1 * parts * time, 0.4 * parts * time),
            weibull_shape=draw(1, 3.5),
            maintenance_time=draw(2, 8),
            holding_cost=draw(0.5, 2),
            setup_cost=draw(5, 50),
            maintenance_cost=draw(20, 200),
        )
        return lotbench.tighten(instance, rng) if tight else instance
