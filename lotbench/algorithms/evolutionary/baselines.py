"""The two searchers that any other should beat."""

import math
from typing import Annotated

from lotbench.algorithms.run import Run
from lotbench.fields import Range
from lotbench.registry import algorithm

Temperature = Annotated[float, Range(1e-12, 1)]


@algorithm("random", kind="own")
def random_search(run: Run) -> None:
    """Uniform random vectors: the floor."""
    while not run.done:
        run.evaluate(run.rng.random((200, run.problem.n_var)))


@algorithm("annealing", kind="own")
def annealing(run: Run, hot: Temperature = 1e-2, cold: Temperature = 1e-6) -> None:
    """Simulated annealing with the four basic moves.

    The temperature is a share of the current fitness, and falls geometrically over the budget.
    """
    space, rng = run.problem.space, run.rng
    plan = space.sample(rng, 1)
    fitness = run.evaluate_plans(plan)[0]
    while not run.done:
        temperature = hot * (cold / hot) ** (run.evaluations / (run.budget or math.inf))
        neighbour = space.mutate(rng, plan, rng.integers(space.basic_moves, size=1))
        tried = run.evaluate_plans(neighbour)[0]
        if tried <= fitness or rng.random() < math.exp((1 - tried / fitness) / temperature):
            plan, fitness = neighbour, tried
