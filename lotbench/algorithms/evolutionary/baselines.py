"""The two searchers that any other should beat."""

import math
from typing import Annotated, Any

from lotbench.fields import Range
from lotbench.jit import kernel, owns_arrays
from lotbench.modelling.arrays import Floats
from lotbench.registry import algorithm
from lotbench.running.run import Run

Temperature = Annotated[float, Range(1e-12, 1)]
HOPELESS = 37
"""exp(-37) is below any number that the generator can draw, but for 0."""


@algorithm("random", kind="own")
def random_search(run: Run) -> None:
    """Uniform random vectors: the floor."""
    while not run.done:
        run.evaluate(run.rng.random((200, run.problem.n_var)))


@algorithm("annealing", kind="own", version="2")
def annealing(run: Run, hot: Temperature = 1e-2, cold: Temperature = 1e-6) -> None:
    """Simulated annealing with the four basic moves.

    The temperature is a share of the current fitness, and falls geometrically over the budget.
    """
    space = run.problem.space
    plan = space.sample(run.rng, 1)[0].astype(float)
    _anneal(run.compiled, run.rng, plan, space.basic_moves, float(hot), float(cold))


@kernel
@owns_arrays
def _anneal(run: Any, rng: Any, plan: Floats, moves: int, hot: float, cold: float) -> None:
    fitness = run.evaluate_plans(plan)
    temperature = hot
    cooling = (cold / hot) ** (1 / run.budget)
    while not run.done:
        temperature *= cooling
        neighbour = run.mutate(plan, int(moves * rng.random()))
        tried = run.evaluate_plans(neighbour)
        rise = (tried / fitness - 1) / temperature
        if tried <= fitness or (rise < HOPELESS and rng.random() < math.exp(-rise)):
            plan = neighbour
            fitness = tried
