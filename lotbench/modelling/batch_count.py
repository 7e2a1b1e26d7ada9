"""The constraint that a plan has exactly so many batches."""

import copy
from typing import Annotated, Any

import numpy as np

from lotbench import limits
from lotbench.errors import InputError
from lotbench.fields import Range, checked
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.checker import Verdict
from lotbench.modelling.problem import Problem, Scores
from lotbench.modelling.schedule import Schedule
from lotbench.modelling.spaces.decided import DecidedSizes
from lotbench.modelling.spaces.labelled import ItemSizes, MachineSizes
from lotbench.modelling.spaces.sizes import SizeSpace

LABELLED = (DecidedSizes, ItemSizes, MachineSizes)


def with_batches(problem: Problem, batches: int) -> Problem:
    """A copy of the problem, with a last constraint that rules out any other number of batches.

    The copy keeps its class, and so is taken by the same algorithms. Whatever proves by its own
    evaluator must therefore ask ``count_of``.
    """
    batches = checked("batches", batches, Annotated[int, Range(1, limits.BATCHES)])
    problem = without_count(problem.uncharged())
    if not isinstance(problem.space, (SizeSpace, *LABELLED)):
        raise InputError(
            f"batches = {batches}: the plans of {problem.instance.model} are not lists of sizes, "
            "so their number of batches cannot be fixed"
        )
    count = _Count(problem, batches)
    twin: Any = copy.copy(problem)
    twin.space = problem.space.for_batches(batches)
    twin.n_var = twin.space.n_var
    twin.xl = np.zeros(twin.n_var)
    twin.xu = np.ones(twin.n_var)
    twin.n_ieq_constr += 1
    twin.batch_count = count
    twin.compute = count.compute
    twin.check = count.check
    twin.scorer = lambda: None
    twin.catch_up = lambda: None
    return twin


def count_of(problem: Problem) -> int | None:
    """The number of batches that the problem's plans must have, if it is fixed."""
    count = vars(problem).get("batch_count")
    return count and count.batches


def why_no_count_fits(problem: Problem) -> str | None:
    """Why no plan has the fixed number of batches, if the demands alone show it."""
    space: Any = problem.space
    if not (batches := count_of(problem)):
        return None
    if space.whole and batches > sum(space.demands):
        return f"{sum(space.demands):,} whole parts cannot make {batches:,} batches"
    if batches < (items := np.count_nonzero(space.demands)):
        return f"{items} items need at least {items} batches"
    return None


def batches_in(problem: Problem, plans: Floats) -> Ints:
    """By row, the number of batches."""
    sizes = plans[:, 1::2] if isinstance(problem.space, LABELLED) else plans
    return np.count_nonzero(sizes, axis=1)


def without_count(problem: Problem) -> Problem:
    count = vars(problem).get("batch_count")
    return count.free if count else problem


class _Count:
    """Scores and checks plans as the ``free`` problem does, and counts their batches too."""

    def __init__(self, free: Problem, batches: int) -> None:
        self.free = free
        self.batches = batches

    def compute(self, plans: Floats) -> Scores:
        values, constraints = self.free.checked_scores(plans)
        misses = np.abs(batches_in(self.free, plans) - self.batches)
        return Scores(values, np.column_stack([constraints, np.where(misses, misses, -1.0)]))

    def check(self, schedule: Schedule) -> Verdict:
        verdict = self.free.check(schedule)
        if len(schedule.batches) != self.batches:
            verdict.violations.append(f"it has {len(schedule.batches)} batches, not {self.batches}")
        return verdict
