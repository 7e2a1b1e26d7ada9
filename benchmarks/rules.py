"""Step rules as a user would write them, for ``proofs.py`` and the tests."""

import math

import lotbench
from lotbench.modelling.generate import tighten


class Learner(lotbench.LearningInstance):
    pass


class Worn(lotbench.DeteriorationInstance):
    pass


class Shop(lotbench.SingleMachineInstance):
    slope: float
    growth: float
    threshold: float


def like(kind, model, **fixed):
    @classmethod
    def generate(cls, rng, tight, parts: int = 50):
        made = lotbench.generate(
            model, seed=int(rng.integers(2**31)), tight=tight, parts=parts, **fixed
        )
        return kind(**made.model_dump())

    return generate


@lotbench.problem("learning-again", Learner)
class LearningAgain(lotbench.StepProblem):
    generate = like(Learner, "learning")

    @staticmethod
    def start(i):
        return i.processing_time, 0.0

    @staticmethod
    def step(i, state, size, done):
        time, lost = state
        m, s = -math.log2(i.learning_rate), i.setup_time
        lost += s / time
        f = m * (1 - m) * math.log(size) / math.log(1 + s / time)
        r = time / i.forgetting_time * lost
        after = i.processing_time * ((1 + done + size) ** -m + (1 + r) ** f - 1)
        return s, size * time, (min(max(after, i.min_processing_time), i.max_processing_time), lost)


@lotbench.problem("wear-again", Worn)
class WearAgain(lotbench.StepProblem):
    generate = like(Worn, "deterioration", integer_sizes=True)

    @staticmethod
    def start(i):
        return (0.0,)

    @staticmethod
    def step(i, state, size, done):
        (use,) = state
        time = i.processing_time + i.wear_time * (use / i.weibull_scale) ** i.weibull_shape
        return i.setup_time, size * time, (use + size * time,)

    @staticmethod
    def limits(i, state):
        return (state[0] - i.weibull_scale,)


def shop_model(name):
    kind = type("Instance", (Shop,), {"__module__": __name__})

    def generate(cls, rng, tight, parts: int = 50):
        time = rng.uniform(0.5, 2)
        instance = kind(
            parts=parts,
            due_date=100 * parts * time,
            processing_time=time,
            setup_time=rng.uniform(1, 3),
            slope=rng.uniform(0.05, 0.4),
            growth=rng.uniform(0.2, 2) / (parts * time),
            threshold=rng.uniform(0.15, 0.5) * parts * time,
        )
        return tighten(instance, rng) if tight else instance

    def register(problem):
        problem.generate = classmethod(generate)
        return lotbench.problem(name, kind)(problem)

    return register


@shop_model("by-position")
class ByPosition(lotbench.StepProblem):
    """Learning by batch position, with setups that grow with the clock."""

    @staticmethod
    def start(i):
        return 1, 0.0

    @staticmethod
    def step(i, state, size, done):
        position, clock = state
        setup = i.setup_time * (1 + 2 * i.growth * clock)
        duration = size * i.processing_time * position**-i.slope
        return setup, duration, (position + 1, clock + setup + duration)


@shop_model("overhaul")
class Maintenance(lotbench.StepProblem):
    """Past a threshold of wear, the next setup includes an overhaul that resets it."""

    @staticmethod
    def start(i):
        return (0.0,)

    @staticmethod
    def step(i, state, size, done):
        (use,), setup = state, i.setup_time
        if use > i.threshold:
            use, setup = 0.0, 4 * setup
        duration = size * i.processing_time * (1 + 2 * i.growth * use)
        return setup, duration, (use + duration,)


@shop_model("within-batch")
class WithinBatch(lotbench.StepProblem):
    """Each part is quicker than the last, and a setup wipes out some of the experience."""

    @staticmethod
    def start(i):
        return (0.0,)

    @staticmethod
    def step(i, state, size, done):
        (skill,), rise = state, 1 - i.slope
        duration = i.processing_time * ((1 + skill + size) ** rise - (1 + skill) ** rise) / rise
        return i.setup_time, duration, ((skill + size) * math.exp(-0.1 * i.setup_time),)
