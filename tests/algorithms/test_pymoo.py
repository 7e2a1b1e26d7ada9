import contextlib
import copy

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.population import Population
from pymoo.optimize import minimize

import lotbench
from lotbench.algorithms.evolutionary import pymoo_operators as operators
from lotbench.algorithms.evolutionary.starting import Populations
from lotbench.running.run import OutOfBudget
from tests.support import efforts, small


def cmaes(first):
    from pymoo.algorithms.soo.nonconvex.cmaes import CMAES

    return CMAES(first.vectors(1)[0], 0.05)


BY_HAND = {
    "ga": (
        {"pop_size": 20},
        lambda first: GA(
            20,
            first.vectors(20),
            crossover=operators.PlanCrossover(0.9),
            mutation=operators.PlanMutation(0.9),
            eliminate_duplicates=False,
        ),
    ),
    "de": ({"pop_size": 20, "CR": 0.2}, lambda first: DE(20, sampling=first.vectors(20))),
    "pso": ({}, lambda first: PSO(sampling=first.vectors(25))),
    "es": (
        {"pop_size": 5, "sigma": 1},
        lambda first: operators.VectorisedES(1, pop_size=5, sampling=first.vectors(5)),
    ),
    "cmaes": ({}, cmaes),
    "brkga": (
        {"n_elites": 5, "n_offsprings": 20, "n_mutants": 5},
        lambda first: BRKGA(5, 20, 5, sampling=first.vectors(30)),
    ),
}


@pytest.mark.parametrize("tight", [False, True])
@pytest.mark.parametrize("name", BY_HAND)
@pytest.mark.parametrize("budget", efforts(1500, 2500))
def test_ours_is_no_worse_than_minimize_with_restarts(name, tight, budget):
    """With the same seeds and starts the two are the same search, but that our CMA-ES sees
    violations.
    """
    problem, (given, build) = small("learning", 3, parts=40, tight=tight).problem(), BY_HAND[name]
    run = lotbench.Run(problem, budget=budget)
    first = Populations(run)
    with contextlib.suppress(OutOfBudget):
        while True:
            minimize(run.problem, build(first), seed=int(run.rng.integers(1, 2**31)))
    ours = lotbench.solve(problem, name, evaluations=budget, **given).flow_time
    assert ours <= run.best_flow_time * (1.01 if name == "cmaes" and tight else 1)


@pytest.mark.slow
@pytest.mark.parametrize("tight", [False, True])
def test_our_es_is_no_worse_than_pymoos_own(tight):
    """The two draw their random numbers in different orders, so means over seeds are compared."""
    problem = small("learning", 3, parts=40, tight=tight).problem()
    ours = []
    theirs = []
    for seed in range(8):
        run = lotbench.Run(problem, seed, budget=2500)
        first = Populations(run)
        with contextlib.suppress(OutOfBudget):
            while True:
                searcher = ES(pop_size=5, sampling=first.vectors(5))
                minimize(run.problem, searcher, seed=int(run.rng.integers(1, 2**31)))
        theirs.append(run.best_flow_time)
        found = lotbench.solve(problem, "es", seed=seed, evaluations=2500, pop_size=5)
        ours.append(found.flow_time)
    assert np.mean(ours) <= np.mean(theirs)


def test_the_built_in_de_is_pymoos_with_the_given_weight():
    instance = small("learning", parts=60)
    run = lotbench.Run(instance.problem(), budget=200)
    searcher = DE(10, sampling=Populations(run).vectors(10), F=0.9, CR=0.3)
    with contextlib.suppress(OutOfBudget):
        minimize(run.problem, searcher, seed=int(run.rng.integers(1, 2**31)))
    given, other = (
        lotbench.solve(instance, "de", evaluations=200, pop_size=10, F=F) for F in (0.9, 0.5)
    )
    assert run.best_flow_time == given.flow_time != other.flow_time


def test_our_es_breeds_as_pymoos_does():
    """It draws its random numbers in another order, so only the distributions can agree."""
    problem = small("learning", parts=40).problem()
    rng = np.random.default_rng(0)
    parents = rng.uniform(0.3, 0.7, (5, problem.n_var))
    steps = np.geomspace(0.002, 0.05, 5)[:, None] * np.ones(problem.n_var)

    def breed(searcher):
        searcher.setup(problem, seed=1)
        searcher.pop = Population.new(X=parents, sigma=steps)
        litters = [searcher._infill() for _ in range(40)]
        return (np.array([litter.get(key) for litter in litters]) for key in ("X", "sigma"))

    ours, our_steps = breed(operators.VectorisedES(1, pop_size=5))
    theirs, their_steps = breed(ES(pop_size=5))
    np.testing.assert_allclose(ours[:, :4], theirs[:, :4])  # the differential steps
    for parent in range(5):
        children = slice(parent + 5, None, 5)
        for our, their in [
            (np.log(our_steps[:, children]), np.log(their_steps[:, children])),
            (
                np.log(abs(ours[:, children] - parents[parent])),
                np.log(abs(theirs[:, children] - parents[parent])),
            ),
        ]:
            assert (our.mean(), our.std()) == pytest.approx((their.mean(), their.std()), abs=0.08)


def test_cmaes_finds_a_plan_where_few_are_feasible():
    assert lotbench.solve("medium-learning-6", "cmaes", evaluations=5000).status == "feasible"


def test_ctrl_c_within_cmaes_ends_the_run(monkeypatch):
    import cma

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(cma.CMAEvolutionStrategy, "tell", interrupt)
    with pytest.raises(KeyboardInterrupt):
        lotbench.solve(small("learning"), "cmaes", evaluations=300)


def watched(name, **given):
    seen = []

    def note(searcher):
        seen.append((searcher.n_gen, searcher.termination.perc))

    lotbench.pymoo_algorithm(name, GA, pop_size=10, eliminate_duplicates=False, callback=note)
    lotbench.solve(small("learning", parts=60), name, evaluations=100, **copy.deepcopy(given))
    return zip(*seen)


def test_a_users_termination_restarts_the_search():
    generations, _ = watched("short-ga", termination=["n_gen", 4])
    assert generations == (1, 2, 3, 4, 1, 2, 3, 4, 1, 2)


def test_progress_moves_with_the_budget():
    _, progress = watched("long-ga")
    assert progress == pytest.approx(np.arange(1, 11) / 10)


def test_only_keywords_that_have_an_effect_are_taken():
    with pytest.raises(lotbench.InputError, match="'popsize'; did you mean pop_size"):
        lotbench.pymoo_algorithm("deaf", DE, popsize=10)
    lotbench.pymoo_algorithm("own-de", DE, pop_size=10)
    instance = small("learning", parts=60)
    with pytest.raises(lotbench.InputError, match="unknown parameter 'f'"):
        lotbench.solve(instance, "own-de", f=0.9)
    run = lotbench.Run(instance.problem(), budget=200)
    with contextlib.suppress(OutOfBudget):
        minimize(run.problem, DE(pop_size=10, F=0.9), seed=int(run.rng.integers(1, 2**31)))
    given, other = (lotbench.solve(instance, "own-de", evaluations=200, F=F) for F in (0.9, 0.5))
    assert run.best_flow_time == given.flow_time != other.flow_time
