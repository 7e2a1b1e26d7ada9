"""One item on unrelated machines side by side."""

import lotbench


class Machines(lotbench.SizingInstance):
    processing_times: list[float]
    setup_times: list[float]


@lotbench.problem("parallel-machines", Machines)
class ParallelMachines(lotbench.StepProblem):
    @staticmethod
    def machines(instance):
        return len(instance.setup_times)

    @staticmethod
    def step(instance, state, size, done, machine):
        return instance.setup_times[machine], size * instance.processing_times[machine], ()

    @classmethod
    def generate(cls, rng, tight, demand: int = 10, machines: int = 2):
        times, setups = rng.uniform(1, 3, (2, machines)).round(1).tolist()
        return Machines(parts=demand, due_date=1000, processing_times=times, setup_times=setups)
