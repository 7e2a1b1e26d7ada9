"""DEAP's two standard loops, on plans as lists, from the run's starting plans."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated

from lotbench.fields import PopulationSize, Probability, Range
from lotbench.registry import algorithm
from lotbench.running.run import Run

if TYPE_CHECKING:
    from deap.base import Toolbox


Tournament = Annotated[int, Range(1, 1000)]
PATIENCE = 30
"""A search starts afresh after so many generations without a gain, as pymoo's do."""


def _with_restarts(
    run: Run, toolbox: "Toolbox", size: int, generation: Callable[[object], object]
) -> None:
    while not run.done:
        population = toolbox.population(size)
        best = math.inf
        idle = 0
        while idle < PATIENCE and not run.done:
            before = run.evaluations
            generation(population)
            least = min(individual.fitness.values[0] for individual in population)
            idle = 0 if least < best * (1 - 1e-6) else idle + (run.evaluations > before)
            best = min(best, least)


@algorithm("deap-ga", kind="DEAP", version="3")
def deap_ga(
    run: Run,
    pop_size: PopulationSize = 20,
    crossover: Probability = 0.6,
    mutation: Annotated[float, Range(0.001, 1)] = 0.4,
    tournament: Tournament = 3,
) -> None:
    """Generational GA (eaSimple) over lists of sizes."""
    from deap.algorithms import eaSimple

    from lotbench.algorithms.evolutionary.deap_toolbox import toolbox_for

    toolbox = toolbox_for(run, tournament)
    step = partial(eaSimple, toolbox=toolbox, cxpb=crossover, mutpb=mutation, ngen=1, verbose=False)
    _with_restarts(run, toolbox, pop_size, step)


@algorithm("deap-mu-plus-lambda", kind="DEAP", version="3")
def deap_mu_plus_lambda(
    run: Run,
    mu: PopulationSize = 20,
    offspring: PopulationSize = 40,
    crossover: Probability = 0.3,
    tournament: Tournament = 3,
) -> None:
    """(mu + lambda) strategy (eaMuPlusLambda) over lists of sizes."""
    from deap.algorithms import eaMuPlusLambda

    from lotbench.algorithms.evolutionary.deap_toolbox import toolbox_for

    toolbox = toolbox_for(run, tournament)
    rates = {"cxpb": crossover, "mutpb": 1 - crossover}
    step = partial(eaMuPlusLambda, toolbox=toolbox, mu=mu, lambda_=offspring, ngen=1, verbose=False)
    _with_restarts(run, toolbox, mu, partial(step, **rates))
