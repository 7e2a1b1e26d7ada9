"""A DEAP toolbox whose individuals are plans: lists of sizes of any length, or batch counts."""

from collections.abc import Iterable

import numpy as np
from deap import base, tools

from lotbench.algorithms.evolutionary.starting import Populations
from lotbench.modelling.arrays import Floats
from lotbench.running.run import Run


# Classes made by deap.creator are global, and break in worker processes.
class Fitness(base.Fitness):
    weights = (-1.0,)


class Individual(list[float]):
    def __init__(self, plan: Iterable[float]) -> None:
        super().__init__(plan)
        self.fitness = Fitness()


def clone(individual: Individual) -> Individual:
    twin = Individual(individual)
    twin.fitness.wvalues = individual.fitness.wvalues
    return twin


def toolbox_for(run: Run, tournament: int) -> base.Toolbox:
    space = run.problem.space
    rng = run.rng
    populations = Populations(run)

    def as_list(plan: Floats) -> list[float]:
        return space.trim(plan).tolist()

    def population(n: int) -> list[Individual]:
        return [Individual(as_list(plan)) for plan in populations.plans(n)]

    def mate(first: Individual, second: Individual) -> tuple[Individual, Individual]:
        parents = np.zeros((2, space.width))
        parents[0, : len(first)] = first
        parents[1, : len(second)] = second
        first[:], second[:] = map(as_list, space.cross(rng, parents, parents[[1, 0]]))
        return first, second

    def mutate(individual: Individual) -> tuple[Individual]:
        move = rng.integers(space.basic_moves, size=1)
        individual[:] = as_list(space.mutate(rng, np.array([individual]), move)[0])
        return (individual,)

    def evaluate(individual: Individual) -> tuple[float]:
        return (run.evaluate_plans(individual),)

    def map_at_once(_: object, individuals: list[Individual]) -> list[tuple[float]]:
        """DEAP maps only ``evaluate``, and the evaluator takes a whole generation in one call."""
        return [(value,) for value in run.evaluate_plans(individuals)] if individuals else []

    toolbox = base.Toolbox()
    for operator in (population, mate, mutate, evaluate, clone):
        toolbox.register(operator.__name__, operator)
    toolbox.register("map", map_at_once)
    toolbox.register("select", tools.selTournament, tournsize=tournament)
    return toolbox
