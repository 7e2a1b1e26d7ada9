"""A DEAP algorithm. lotbench seeds the global generators that DEAP draws from."""

from deap import algorithms, base, tools

import lotbench


class Fitness(base.Fitness):
    weights = (-1.0,)


class Individual(list):
    def __init__(self, genes) -> None:
        super().__init__(genes)
        self.fitness = Fitness()


@lotbench.algorithm("blend-ga")
def blend_ga(run: lotbench.Run, pop_size: int = 40) -> None:
    """Blend crossover and Gaussian mutation on the vectors, which the run clips to [0, 1]."""
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda individual: (run.evaluate(individual),))
    toolbox.register("mate", tools.cxBlend, alpha=0.3)
    toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=0.1, indpb=0.2)
    toolbox.register("select", tools.selTournament, tournsize=3)
    population = [Individual(run.rng.random(run.problem.n_var).tolist()) for _ in range(pop_size)]
    while not run.done:
        algorithms.eaSimple(population, toolbox, cxpb=0.6, mutpb=0.3, ngen=10, verbose=False)
