"""Jobs of one part each, which pass all machines in the same order."""

import lotbench


class Jobs(lotbench.Instance):
    due_date: float
    times: list[list[float]]  # by job, then machine


@lotbench.problem("permutation-flow-shop", Jobs)
class PermutationFlowShop(lotbench.ShopProblem):
    def make_space(self):
        return lotbench.Permutations(len(self.instance.times))

    def work(self, plan):
        for job in self.space.order(plan):
            yield lotbench.Work(1, self.instance.times[job], item=self.space.names[job])

    @classmethod
    def generate(cls, rng, tight, jobs: int = 6, machines: int = 3):
        times = rng.integers(1, 100, (jobs, machines))
        return Jobs(due_date=times.sum(), times=times.tolist())
