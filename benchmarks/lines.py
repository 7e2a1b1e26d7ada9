"""Step rules with stages, deliveries or real sizes, as a user would write them."""

import lotbench


class Line(lotbench.SizingInstance):
    processing_times: list[float]
    setup_times: list[float]
    slope: float
    integer_sizes: bool = True


@lotbench.problem("learning-line", Line)
class LearningLine(lotbench.StepProblem):
    @staticmethod
    def stages(instance):
        return len(instance.setup_times)

    @staticmethod
    def step(instance, state, size, done, stage):
        time = instance.processing_times[stage] * (1 + done) ** -instance.slope
        return instance.setup_times[stage], size * time, ()

    @classmethod
    def generate(cls, rng, tight, parts: int = 200, stages: int = 3, real: bool = False):
        instance = Line(
            parts=parts,
            due_date=100 * parts,
            processing_times=rng.uniform(0.5, 2, stages).round(3).tolist(),
            setup_times=rng.uniform(1, 4, stages).round(3).tolist(),
            slope=round(rng.uniform(0.05, 0.3), 3),
            integer_sizes=not real,
        )
        return lotbench.tighten(instance, rng) if tight else instance


class Pour(lotbench.SingleMachineInstance):
    slope: float
    crowding: float
    speeds: int
    integer_sizes: bool = False


@lotbench.problem("real-smooth", Pour)
class RealSmooth(lotbench.StepProblem):
    """Learning, and batches that get slower with their size. A change of speed takes longer."""

    @staticmethod
    def choices(instance):
        return instance.speeds

    @staticmethod
    def start(instance):
        return (0,)

    @staticmethod
    def step(instance, state, size, done, choice):
        setup = instance.setup_time * (1 + choice + 0.5 * (choice != state[0]))
        time = instance.processing_time * (1 - 0.1 * choice) * (1 + done) ** -instance.slope
        return setup, size * time * (1 + instance.crowding * size), (choice,)

    @classmethod
    def generate(cls, rng, tight, parts: int = 200, speeds: int = 1):
        time, setup, slope, crowding = rng.uniform([0.5, 1, 0, 0], [2, 4, 0.3, 0.002]).round(4)
        instance = Pour(
            parts=parts, due_date=100 * parts, processing_time=time, setup_time=setup, slope=slope,
            crowding=crowding, speeds=speeds,
        )  # fmt: skip
        return lotbench.tighten(instance, rng) if tight else instance


def plain_line(instance: Line):
    """``LearningLine``'s flow time and span in plain Python, with the model's own ``step``."""
    step = LearningLine.step
    stages = range(len(instance.setup_times))[::-1]

    def score(sizes: list[int]) -> tuple[float, float]:
        taken = [0.0] * len(stages)
        done = instance.parts
        flow_time = start = 0.0
        for size in reversed(sizes):
            done -= size
            start = 0.0
            for stage in stages:
                setup, duration, _ = step(instance, (), size, done, stage)
                start = max(start, taken[stage]) + duration
                taken[stage] = start + setup
            flow_time += size * start
        return flow_time, start

    return score
