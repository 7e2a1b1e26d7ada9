"""Several items on one machine, with a setup before every batch."""

import lotbench


class Items(lotbench.Instance):
    due_date: float
    demands: list[int]
    processing_times: list[float]
    setup_times: list[float]


@lotbench.problem("several-items", Items)
class SeveralItems(lotbench.StepProblem):
    @staticmethod
    def items(instance):
        return dict(zip("ABCDEFGHIJ", instance.demands))

    @staticmethod
    def step(instance, state, size, done, item):
        return instance.setup_times[item], size * instance.processing_times[item], ()

    @classmethod
    def generate(cls, rng, tight, items: int = 2):
        demands, times, setups = rng.integers(2, 5, (3, items)).tolist()
        return Items(due_date=1000, demands=demands, processing_times=times, setup_times=setups)
