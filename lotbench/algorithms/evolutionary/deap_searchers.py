"""DEAP's two standard loops, on plans as lists."""

from typing import Annotated

from lotbench.algorithms.run import Run
from lotbench.fields import PopulationSize, Probability, Range
from lotbench.registry import algorithm

Tournament = Annotated[int, Range(1, 1000)]
GENERATIONS = 20
"""Per call of DEAP's loop, whose logbook would otherwise grow without end."""


@algorithm("deap-ga", kind="DEAP")
def deap_ga(
    run: Run,
    pop_size: PopulationSize = 100,
    crossover: Probability = 0.6,
    mutation: Annotated[float, Range(0.001, 1)] = 0.4,
    tournament: Tournament = 3,
) -> None:
    """Generational GA (eaSimple) over lists of sizes."""
    from deap.algorithms import eaSimple

    from lotbench.algorithms.evolutionary.deap_toolbox import toolbox_for

    toolbox = toolbox_for(run, tournament)
    population = toolbox.population(pop_size)
    while not run.done:
        eaSimple(population, toolbox, crossover, mutation, GENERATIONS, verbose=False)


@algorithm("deap-mu-plus-lambda", kind="DEAP")
def deap_mu_plus_lambda(
    run: Run,
    mu: PopulationSize = 50,
    offspring: PopulationSize = 100,
    crossover: Probability = 0.3,
    tournament: Tournament = 3,
) -> None:
    """(mu + lambda) strategy (eaMuPlusLambda) over lists of sizes."""
    from deap.algorithms import eaMuPlusLambda

    from lotbench.algorithms.evolutionary.deap_toolbox import toolbox_for

    toolbox = toolbox_for(run, tournament)
    population = toolbox.population(mu)
    while not run.done:
        eaMuPlusLambda(
            population, toolbox, mu, offspring, crossover, 1 - crossover, GENERATIONS, verbose=False
        )
