"""Several items on one machine, with a setup before every batch."""

import lotbench


class Items(lotbench.Instance):
    due_date: float
    demands: list[int]
    processing_times: list[float]
    setup_times: list[float]


@lotbench.problem("several-items", Items)
class SeveralItems(lotbench.ShopProblem):
    def make_space(self):
        return lotbench.ItemSizes(dict(zip("ABCDEFGH", self.instance.demands)))

    def work(self, plan):
        for item, size in self.space.batches(plan):
            time, setup = self.instance.processing_times[item], self.instance.setup_times[item]
            yield lotbench.Work(size, size * time, setup, item=self.space.names[item])

    @classmethod
    def generate(cls, rng, tight, items: int = 2):
        demands, times, setups = rng.integers(2, 5, (3, items)).tolist()
        return Items(due_date=1000, demands=demands, processing_times=times, setup_times=setups)
