"""One item on unrelated machines side by side."""

import lotbench


class Machines(lotbench.SizingInstance):
    processing_times: list[float]
    setup_times: list[float]


@lotbench.problem("parallel-machines", Machines)
class ParallelMachines(lotbench.ShopProblem):
    def make_space(self):
        return lotbench.MachineSizes(self.instance.parts, len(self.instance.setup_times))

    def work(self, plan):
        for m, size in self.space.batches(plan):
            time, setup = self.instance.processing_times[m], self.instance.setup_times[m]
            yield lotbench.Work(size, size * time, setup, machine=self.space.names[m])

    @classmethod
    def generate(cls, rng, tight, demand: int = 10, machines: int = 2):
        times, setups = rng.uniform(1, 3, (2, machines)).round(1).tolist()
        return Machines(parts=demand, due_date=1000, processing_times=times, setup_times=setups)
