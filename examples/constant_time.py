"""A new problem: one machine whose time per part never changes.

Yusriski, Sukoyo, Samadhi and Halim (2015) give its best real sizes as Eq. 15.
"""

import numpy as np

import lotbench


class ConstantTimeInstance(lotbench.SingleMachineInstance):
    """It inherits parts, due_date, processing_time and setup_time."""

    integer_sizes: bool = False


@lotbench.problem("constant-time", ConstantTimeInstance)
class ConstantTimeProblem(lotbench.SingleMachineProblem):
    """One machine with a constant time per part."""

    def unit_times(self, sizes: np.ndarray) -> np.ndarray:
        return np.full_like(sizes, self.instance.processing_time)

    @classmethod
    def generate(cls, rng, tight, parts: int = 30, integer_sizes: bool = False):
        time, setup = rng.uniform(0.5, 2, size=2).round(2)
        return ConstantTimeInstance(
            parts=parts,
            due_date=parts * time + setup * (1 if tight else parts),
            processing_time=time,
            setup_time=setup,
            integer_sizes=integer_sizes,
        )


def real_sizes(problem: lotbench.Problem) -> str | None:
    return "it is for real sizes only" if problem.integer_sizes else None


@lotbench.algorithm(
    "equation-15", models=["constant-time"], supports=real_sizes, deterministic=True
)
def equation_15(run: lotbench.Run) -> None:
    """For each N, Q_i = n / N + (N + 1) s / (2 t) - i s / t, with i = 1 at the due date."""
    instance = run.problem.instance
    step = instance.setup_time / instance.processing_time
    for batches in range(1, run.problem.max_batches + 1):
        positions = np.arange(batches, 0, -1)
        sizes = instance.parts / batches + step * ((batches + 1) / 2 - positions)
        if sizes[0] > 0:
            run.evaluate_sizes(sizes)
