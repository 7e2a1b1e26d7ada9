"""Learning, forgetting and wear on one machine.

The combination is lotbench's own: the papers on learning and on wear both name it as future work.
"""

import numpy as np

from lotbench import registry
from lotbench.fields import Parts
from lotbench.modelling.generate import draw, tighten
from lotbench.problems.deterioration import WearTime, WeibullScale, WeibullShape, wear
from lotbench.problems.learning import LearningInstance, LearningProblem, learn
from lotbench.rules.problem import State, StepProblem


class LearningWearInstance(LearningInstance):
    """The data of ``learning-wear``: learning, forgetting and wear on one machine."""

    wear_time: WearTime
    weibull_scale: WeibullScale
    weibull_shape: WeibullShape


@registry.problem("learning-wear", LearningWearInstance)
class LearningWearProblem(StepProblem):
    """Learning, forgetting and wear on one machine (our own combination)."""

    @staticmethod
    def start(instance: LearningWearInstance) -> State:
        """The operator's time per part, the sum of s over those times, and the machine's use."""
        return instance.processing_time, 0.0, 0.0

    @staticmethod
    def step(
        instance: LearningWearInstance, state: State, size: float, done: float
    ) -> tuple[float, float, State]:
        (time, lost, use) = state
        setup = instance.setup_time
        duration = size * (time + wear(instance, use))
        following = learn(instance, time, lost, size, done)
        return setup, duration, (following, lost + setup / time, use + duration)

    @staticmethod
    def limits(instance: LearningWearInstance, state: State) -> tuple[float, ...]:
        return (state[2] / instance.weibull_scale - 1,)

    def default_max_batches(self) -> int:
        """Regular plans miss the single parts that wipe out forgetting, as in learning."""
        return max(super().default_max_batches(), LearningProblem(self.instance).max_batches)

    @classmethod
    def generate(  # type: ignore[override]
        cls, rng: np.random.Generator, tight: bool, parts: Parts = 50
    ) -> LearningWearInstance:
        learning = LearningProblem.generate(rng, False, parts)
        time = learning.processing_time
        instance = LearningWearInstance(
            **learning.model_dump(),
            wear_time=draw(rng, 0.1 * time, 0.8 * time),
            weibull_scale=draw(rng, 0.5 * parts * time, 1.5 * parts * time),
            weibull_shape=draw(rng, 1.0, 3.5),
        )
        return tighten(instance, rng) if tight else instance
