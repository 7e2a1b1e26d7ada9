"""pymoo's searchers: a GA with operators made for plans, and five that see only vectors.

All begin from the run's starting plans. Their defaults come from ``benchmarks/tune_baselines.py``.

pymoo is imported inside each function, because listing the algorithms must stay quick.
"""

from typing import Annotated, Literal

from lotbench.algorithms.evolutionary.pymoo_driver import drive
from lotbench.algorithms.evolutionary.starting import Populations
from lotbench.fields import PopulationSize, Probability, Range
from lotbench.registry import algorithm
from lotbench.running.run import Run

Swarm = Annotated[int, Range(4, 100_000)]
FULL_COVARIANCE = 200
"""CMA-ES keeps only a diagonal matrix for longer vectors, where a full one would not fit."""


@algorithm("ga", kind="pymoo", version="3")
def ga(
    run: Run,
    pop_size: PopulationSize = 20,
    crossover: Probability = 0.9,
    mutation: Probability = 0.9,
) -> None:
    """Genetic algorithm that splits, merges, swaps and moves parts between batches."""
    from pymoo.algorithms.soo.nonconvex.ga import GA

    from lotbench.algorithms.evolutionary import pymoo_operators as operators

    populations = Populations(run)
    drive(
        run,
        lambda: GA(
            pop_size=pop_size,
            sampling=populations.vectors(pop_size),
            crossover=operators.PlanCrossover(crossover),
            mutation=operators.PlanMutation(mutation),
            eliminate_duplicates=False,  # it stalls on instances with few plans
        ),
    )


@algorithm("de", kind="pymoo", version="3")
def de(
    run: Run,
    pop_size: Swarm = 25,
    F: Annotated[float, Range(0, 2)] = 0.5,
    CR: Probability = 0.3,
    selection: Literal["best", "rand", "target-to-best"] = "best",
) -> None:
    """Differential evolution, DE/best/1/bin."""
    from pymoo.algorithms.soo.nonconvex.de import DE

    populations = Populations(run)
    settings = {"variant": f"DE/{selection}/1/bin", "F": F, "CR": CR}
    drive(run, lambda: DE(pop_size=pop_size, sampling=populations.vectors(pop_size), **settings))


@algorithm("pso", kind="pymoo", version="3")
def pso(
    run: Run,
    pop_size: Swarm = 25,
    w: Probability = 0.9,
    c1: Annotated[float, Range(0, 4)] = 2.0,
    c2: Annotated[float, Range(0, 4)] = 2.0,
    adaptive: bool = True,
    max_velocity_rate: Annotated[float, Range(0, 1, open_low=True)] = 0.2,
) -> None:
    """Particle swarm with adaptive weights."""
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    settings = {
        "w": w,
        "c1": c1,
        "c2": c2,
        "adaptive": adaptive,
        "max_velocity_rate": max_velocity_rate,
    }
    populations = Populations(run)
    drive(run, lambda: PSO(pop_size=pop_size, sampling=populations.vectors(pop_size), **settings))


@algorithm("es", kind="pymoo", version="3")
def es(
    run: Run,
    pop_size: PopulationSize = 10,
    sigma: Annotated[float, Range(0, 100, open_low=True)] = 0.3,
) -> None:
    """(mu, lambda) evolution strategy, with seven offspring per parent."""
    from lotbench.algorithms.evolutionary.pymoo_operators import VectorisedES

    populations = Populations(run)
    drive(
        run, lambda: VectorisedES(sigma, pop_size=pop_size, sampling=populations.vectors(pop_size))
    )


@algorithm("cmaes", kind="pymoo", version="3")
def cmaes(
    run: Run,
    sigma: Annotated[float, Range(0, 1, open_low=True)] = 0.05,
    pop_size: Swarm | None = None,
) -> None:
    """CMA-ES, restarted whenever it converges."""
    from pymoo.algorithms.soo.nonconvex.cmaes import CMAES

    options = {"CMA_diagonal": True} if run.problem.n_var > FULL_COVARIANCE else {}
    populations = Populations(run)
    drive(run, lambda: CMAES(populations.vectors(1)[0], sigma, pop_size=pop_size, **options))


@algorithm("brkga", kind="pymoo", version="3")
def brkga(
    run: Run,
    n_elites: PopulationSize = 30,
    n_offsprings: PopulationSize = 105,
    n_mutants: PopulationSize = 15,
    bias: Probability = 0.7,
) -> None:
    """Biased random-key genetic algorithm."""
    from pymoo.algorithms.soo.nonconvex.brkga import BRKGA

    populations = Populations(run)
    size = n_elites + n_offsprings + n_mutants
    drive(run, lambda: BRKGA(n_elites, n_offsprings, n_mutants, bias, populations.vectors(size)))
