"""Rules with decisions and loops, as a user would write them, for the benchmarks and the tests."""

import lotbench


class Lines(lotbench.SizingInstance):
    processing_times: list[float]
    setup_times: list[float]
    ageing: list[float]


@lotbench.problem("ageing-machines", Lines)
class AgeingMachines(lotbench.StepProblem):
    @staticmethod
    def machines(i):
        return [f"M{m + 1}" for m in range(len(i.ageing))]

    @staticmethod
    def start(i):
        return (0.0,)

    @staticmethod
    def step(i, state, size, done, machine):
        duration = size * i.processing_times[machine] * (1 + state[0]) ** i.ageing[machine]
        return i.setup_times[machine], duration, (state[0] + duration,)

    @classmethod
    def generate(cls, rng, tight, parts: int = 50, machines: int = 5):
        times, setups, ageing = (
            rng.uniform(low, high, machines).round(3).tolist()
            for low, high in ((0.5, 2), (1, 3), (0.02, 0.15))
        )
        instance = Lines(
            parts=parts,
            due_date=100 * parts,
            processing_times=times,
            setup_times=setups,
            ageing=ageing,
        )
        return lotbench.tighten(instance, rng) if tight else instance


class Learner(lotbench.SingleMachineInstance):
    slope: float
    retention: float


@lotbench.problem("part-by-part", Learner)
class PartByPart(lotbench.StepProblem):
    """Each part is quicker than the last, and a setup wipes out some of the experience."""

    @staticmethod
    def start(i):
        return (0.0,)

    @staticmethod
    def step(i, state, size, done):
        (experience,), duration = state, 0.0
        for _ in range(size):
            experience += 1
            duration += i.processing_time * experience**-i.slope
        return i.setup_time, duration, (experience * i.retention,)

    @classmethod
    def generate(cls, rng, tight, parts: int = 50):
        time, setup, slope, kept = (
            rng.uniform([0.5, 1, 0.05, 0.3], [2, 3, 0.4, 0.95]).round(3).tolist()
        )
        instance = Learner(
            parts=parts,
            due_date=100 * parts,
            processing_time=time,
            setup_time=setup,
            slope=slope,
            retention=kept,
        )
        return lotbench.tighten(instance, rng) if tight else instance
