"""Algorithms A1 and A2 of the batch-processor paper."""

import numpy as np

from lotbench.modelling.problem import Problem
from lotbench.problems.batch_processor.evaluator import arrange
from lotbench.problems.batch_processor.problem import BatchProcessorProblem
from lotbench.registry import algorithm
from lotbench.running.run import Run


def one_due_date(problem: Problem) -> str | None:
    dates = len(problem.instance.due_dates)
    return f"it is for one due date, not {dates}" if dates > 1 else None


@algorithm(
    "fill-and-sort",
    kind="published",
    models=["batch-processor"],
    supports=one_due_date,
    deterministic=True,
)
def fill_and_sort(run: Run) -> None:
    """A1: full batches and one remainder per item, by rising (t + s) / Q back from the due date."""
    fill_and_carry(run)


@algorithm("fill-and-carry", kind="published", models=["batch-processor"], deterministic=True)
def fill_and_carry(run: Run) -> None:
    """A2: fill and sort in each interval, latest first, and carry back what does not fit."""
    problem: BatchProcessorProblem = run.problem
    k = problem.constants
    counts = np.zeros_like(k.demand)
    wanted = np.zeros_like(k.demand[0])
    groups = np.zeros((2 * len(wanted), 3), dtype=np.int64)
    for h in reversed(range(len(counts))):
        wanted += k.demand[h]
        ordered = groups[: arrange(k.capacity, k.slots, wanted, groups)].tolist()
        room = k.room[h] if h else k.room[0] + k.setups[ordered[-1][0]]
        for item, size, number in ordered:
            fitting = min(number, int(room / k.slots[item]))
            counts[h, item] += fitting
            wanted[item] -= fitting * size
            room -= fitting * k.slots[item]
            if fitting < number:
                break
    if wanted.any():
        # The evaluator might save the plan by another first batch, but the paper's method does not.
        run.note = "in the paper's order, the first batch would start before time 0"
    else:
        run.evaluate_plans(counts.ravel().astype(float))
