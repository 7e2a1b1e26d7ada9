"""Good plans for the exact methods to filter against."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from lotbench.algorithms.evolutionary import memetic
from lotbench.algorithms.evolutionary.local_search import POLISHED_BATCHES, Climber
from lotbench.algorithms.evolutionary.starting import sketches_in_blocks
from lotbench.algorithms.exact.tolerances import CLOSE_WITHOUT_PROOF, NO_PROGRESS
from lotbench.running.nlp import Programme, sizing_of
from lotbench.running.run import OutOfBudget, Run

Chunk = TypeVar("Chunk")
SEARCH = 100_000
"""The evaluations for the best plan where no proof is expected."""
PATIENCE = 2
POLISHING_STEPS = (1e-8, 1e-9, 1e-10) * 2
"""The finite differences of the tries at polishing. Each is a share of a size."""
SHAKE = 1e-5
"""Before each try, the sizes are moved by about this share, to get them off a kink."""
LAST_DIGIT = 1e-15
OVERTIME = 0.03
"""The share of the time limit by which the last step of a bound may overrun it."""


def seconds_left(run: Run) -> float:
    """Until the time limit, or the end of the present share of it. Infinity if there is none."""
    return (run.seconds or math.inf) - run.elapsed


def seconds_with_overtime(run: Run) -> float:
    """The time left for work that gives a bound only once it is finished."""
    return seconds_left(run) + OVERTIME * (run.seconds or 0.0)


def hurry(run: Run, share: float) -> Callable[[], float]:
    """For a step that may take this share of the time left: how much of that has gone.

    It stays at 0 for the first tenth, so that a step with ample time repeats exactly.
    """
    begun = run.elapsed
    allowed = share * seconds_left(run)
    if allowed <= 0:
        return lambda: 1.0
    return lambda: max((run.elapsed - begun) / allowed - 0.1, 0.0) / 0.9


def sketch(run: Run, count: int = 1000) -> None:
    """Hand in the best of some plans of regular shapes. The first few are tried even if the time
    is up.
    """
    count = min(count, 10**6 // run.problem.space.width)
    with run.share_of_time(0.1):
        for shapes in sketches_in_blocks(run, max(count, 1)):
            run.submit(shapes[run.model.fitness(run.model.compute(shapes)).argmin()], len(shapes))
            if run.done:
                break


def search(run: Run, evaluations: int = SEARCH, share: float = 0.5) -> None:
    """Look for a good plan, in at most a share of the time, so that a bound can follow."""
    if run.best_plan is None:
        run.submit(run.problem.space.sketch(run.rng, 1)[0])
    with run.share_of_time(share):
        if not run.done:  # or it would still draw its starting plans, which can take long
            memetic.search(run, max(min(evaluations, SEARCH), 1))


def improve(run: Run, plans: Sequence[Sequence[float]], evaluations: int = 1000) -> None:
    """A short descent from each plan that fits the encoding."""
    width = run.problem.space.width
    with suppress(OutOfBudget):
        for plan in (plan for plan in plans if len(plan) <= width):
            start = np.zeros(width)
            start[: len(plan)] = plan
            Climber(run, evaluations).descend(start, run.evaluate_plans(start[None])[0], 1.0)


def spend_spare_time(run: Run) -> None:
    """Search on where no proof has come, with ever more evaluations, for as long as that pays."""
    evaluations = 2 * SEARCH
    fruitless = 0
    with suppress(OutOfBudget):
        while fruitless < PATIENCE and not run.done and run.best_plan is not None:
            before = run.best_flow_time
            if (run.lower_bound or 0.0) >= (1 - CLOSE_WITHOUT_PROOF) * before:
                return
            starts = next(sketches_in_blocks(run, 50))
            if len(run.best_plan) <= starts.shape[1]:
                starts[0] = np.pad(run.best_plan, (0, starts.shape[1] - len(run.best_plan)))
            memetic.search(run, evaluations, starts=starts)
            fruitless = 0 if run.best_flow_time < before * (1 - NO_PROGRESS) else fruitless + 1
            evaluations *= 3


def hedged(run: Run, enumerate_all: Callable[[Run], None]) -> None:
    """Run a compiled enumeration. If the clock ends it, a search has the rest of the time, so that
    there is still a good plan.
    """
    with run.share_of_time(0.85):
        enumerate_all(run)
    if run.lower_bound is None:
        search(run, share=1.0)


def with_a_pause(run: Run, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """The chunks of a slow enumeration. If it lasts a third of the time, a short search comes
    between them.
    """
    pause = (run.seconds or math.inf) / 3
    for chunk in chunks:
        if run.elapsed > pause:
            search(run, SEARCH // 5, share=0.8)
            pause = math.inf
        yield chunk


def polish(run: Run) -> None:
    """Improve the last digits of a best plan with real sizes. It often lies on a kink, where coarse
    finite differences mislead.
    """
    with run.share_of_time(0.4):
        for step in POLISHING_STEPS:
            if (best := run.best_plan) is not None and len(best) <= POLISHED_BATCHES:
                places = sizing_of(run, best).places
                shaken = best.copy()
                shaken[places] *= 1 + SHAKE * run.rng.standard_normal(len(places))
                Programme(run, shaken, step=step).solve(iterations=400, accuracy=LAST_DIGIT)
