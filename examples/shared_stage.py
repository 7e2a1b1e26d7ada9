"""Lines side by side that all feed one second machine."""

import lotbench


class Lines(lotbench.SizingInstance):
    first_times: list[float]
    second_time: float
    setup_time: float


@lotbench.problem("shared-stage", Lines)
class SharedStage(lotbench.ShopProblem):
    def make_space(self):
        lines = [f"line {n + 1}" for n in range(len(self.instance.first_times))]
        return lotbench.ChoiceSizes(self.instance.parts, lines)

    def work(self, plan):
        shop = self.instance
        for line, size in self.space.batches(plan):
            name, times = self.space.names[line], [shop.first_times[line], shop.second_time]
            durations = [size * time for time in times]
            yield lotbench.Work(size, durations, shop.setup_time, None, [name, "packing"], name)

    @classmethod
    def generate(cls, rng, tight, parts: int = 6):
        first = rng.uniform(2, 3, 2).round(1).tolist()
        return Lines(parts=parts, due_date=100, first_times=first, second_time=1, setup_time=1)
