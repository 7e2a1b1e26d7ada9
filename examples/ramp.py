"""A heuristic that reads the instance and scores sizes directly."""

import numpy as np

import lotbench


def whole_sizes(problem: lotbench.Problem) -> str | None:
    return None if problem.integer_sizes else "it rounds to whole sizes"


@lotbench.algorithm(
    "ramp", models=["learning", "deterioration"], supports=whole_sizes, deterministic=True
)
def ramp(run: lotbench.Run, steepness: float = 1.0) -> None:
    """Sizes that rise by setup time / processing time per batch, for every number of batches."""
    instance = run.problem.instance
    step = steepness * instance.setup_time / instance.processing_time
    for batches in range(1, run.problem.max_batches + 1):
        ideal = instance.parts / batches + step * (np.arange(batches) - (batches - 1) / 2)
        sizes = np.diff(np.round(np.cumsum(ideal)), prepend=0)
        if sizes.min() >= 1:
            run.evaluate_sizes(sizes)
