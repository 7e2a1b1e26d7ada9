"""Permutation flow shop, total actual flow time to one due date."""

import numpy as np
from lotbench.problems.checker import Verdict
from lotbench.problems.problem import Scores

import lotbench


class PermInstance(lotbench.Instance):
    due_date: float
    times: list[list[float]]  # job x machine

    @property
    def size(self):
        return len(self.times)


class Perms:
    continuous = False
    moves = ("swap", "insert")
    basic_moves = 2

    def __init__(self, n):
        self.n_var = self.width = n

    def decode(self, v):
        return np.argsort(v, axis=1, kind="stable") + 1.0

    def encode(self, p):
        return (np.argsort(p, axis=1) + 0.5) / self.width

    def read(self, p):
        p = np.asarray(p, float)
        return np.atleast_2d(p), p.ndim == 1

    def trim(self, p):
        return p

    def sample(self, rng, count):
        return self.decode(rng.random((count, self.width)))

    sketch = sample

    def mutate(self, rng, plans, moves):
        out = plans.copy()
        for p, m in zip(out, moves):
            i, j = sorted(rng.choice(self.width, 2, replace=False))
            if m == 0:
                p[[i, j]] = p[[j, i]]
            else:
                p[i : j + 1] = np.roll(p[i : j + 1], 1)
        return out

    def cross(self, rng, a, b):
        return self.decode(self.encode(a) + self.encode(b))

    def niches(self, plans):
        return plans[:, -1].astype(int)


@lotbench.problem("perm", PermInstance)
class Perm(lotbench.Problem):
    def __init__(self, instance):
        self.t = np.array(instance.times)
        super().__init__(instance, Perms(len(self.t)), 1, self.t.sum() * len(self.t))

    def starts(self, plan):
        free = np.full(self.t.shape[1], float(self.instance.due_date))
        out = []
        for j in plan[::-1].astype(int) - 1:
            nxt = np.inf
            for m in reversed(range(len(free))):
                nxt = free[m] = min(free[m], nxt) - self.t[j, m]
            out.append(free.copy())
        return np.array(out[::-1])

    def compute(self, plans):
        s = np.array([self.starts(p)[:, 0] for p in plans])
        return Scores((self.instance.due_date - s).sum(1), -s[:, :1])

    def schedule(self, plan):
        return lotbench.Schedule(
            tuple(
                lotbench.Batch(
                    1,
                    tuple(
                        lotbench.Operation(a, a, a + b)
                        for a, b in zip(s.tolist(), self.t[int(j) - 1].tolist())
                    ),
                    f"J{int(j)}",
                )
                for j, s in zip(plan, self.starts(plan))
            ),
            (self.instance.due_date,),
        )

    def check(self, schedule):
        return Verdict(sum(self.instance.due_date - b.start for b in schedule.batches), 1e-9)

    @classmethod
    def generate(cls, rng, tight, jobs: int = 6):
        return PermInstance(due_date=500, times=rng.integers(1, 20, (jobs, 3)).tolist())
