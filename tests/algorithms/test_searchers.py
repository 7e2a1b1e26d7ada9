import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotbench
from lotbench import registry
from lotbench.running.run import OutOfBudget
from tests import strategies
from tests.support import SHAPES, efforts, examples, small

BUILT_IN = [a for a in registry.shared().algorithms.values() if a.built_in]
SEARCHERS = [
    algorithm.name for algorithm in BUILT_IN if algorithm.budgeted and algorithm.name != "starts"
]


def path(result):
    return result.plan, [(point.evaluations, point.flow_time) for point in result.trace]


@pytest.mark.parametrize("name", SEARCHERS)
@pytest.mark.parametrize("model", [*SHAPES, "real sizes"])
@pytest.mark.parametrize("budget", efforts(450, 1050))
def test_a_searcher_uses_its_budget_exactly_and_repeats(name, model, budget):
    instance = small(model) if model in SHAPES else small("flow-shop", integer_sizes=False)
    first, again, other = (
        lotbench.solve(instance, name, seed=s, evaluations=budget) for s in (0, 0, 1)
    )
    assert (first.status, first.evaluations) == ("feasible", budget)
    assert path(first) == path(again) != path(other)
    assert first.trace[-1].flow_time == first.flow_time


@pytest.mark.parametrize("model", ["batch-processor", "multi-item"])
def test_every_searcher_but_random_begins_from_the_same_starts(model):
    instance = small(model, tight=True, items=5)
    control = lotbench.solve(instance, "starts", seed=2, evaluations=400)
    assert control.evaluations == 40
    for name in set(SEARCHERS) - {"random"}:
        result = lotbench.solve(instance, name, seed=2, evaluations=400)
        assert path(result)[1][: len(control.trace)] == path(control)[1], name


@examples(100, 150)
@given(strategies.instances(), st.sampled_from(SEARCHERS), st.integers(1, 300))
def test_no_searcher_beats_exhaustive(instance, name, budget):
    found = lotbench.solve(instance, name, evaluations=budget)
    optimum = lotbench.solve(instance, "exhaustive").flow_time or math.inf
    assert found.evaluations == budget
    assert (found.flow_time or math.inf) >= optimum * (1 - 1e-12)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@examples(120, 200)
@given(strategies.instances(extreme=True, whole=False), st.data())
def test_no_valid_instance_breaks_an_algorithm(instance, data):
    problem = instance.problem()
    name = data.draw(st.sampled_from([a.name for a in BUILT_IN if not a.refusal(problem)]))
    try:
        result = lotbench.solve(problem, name, evaluations=250, seconds=0.2)
    except lotbench.Unsupported:
        return
    assert result.flow_time is None or 0 < result.flow_time < math.inf
    assert result.flow_time or result.message


@pytest.mark.parametrize("model", SHAPES)
def test_memetic_comes_close_to_a_proved_optimum_far_past_enumeration(model):
    shape = {
        "learning": {"parts": 150},
        "deterioration": {"parts": 200},
        "learning-wear": {"parts": 80},
        "flow-shop": {"parts": 18},
        "multi-item": {"items": 4, "parts": 20},
        "maintenance": {"parts": 100},
        "multi-stage": {"items": 1, "parts": 60, "stages": 3},
    }
    instance = small(model, 77, **shape.get(model, {"items": 4, "due_dates": 10}))
    proof = lotbench.solve(instance, "exact")
    assert proof.status == "optimal"
    assert lotbench.solve(instance, "memetic").flow_time <= 1.001 * proof.flow_time


def test_the_global_generators_are_restored():
    before = random.getstate(), np.random.get_state()[1].tolist()
    lotbench.solve(small("learning"), "deap-ga", evaluations=300)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before


def test_a_run_ends_an_algorithm_that_goes_past_its_budget():
    run = lotbench.Run(small("learning").problem(), budget=5)
    fitness = run.evaluate(run.rng.random((8, run.problem.n_var)))
    assert np.isfinite(fitness).tolist() == [True] * 5 + [False] * 3
    assert (run.done, run.evaluations) == (True, 5)
    with pytest.raises(OutOfBudget):
        run.evaluate(np.zeros(run.problem.n_var))


def test_scoring_through_the_problem_counts_too():
    run = lotbench.Run(small("learning").problem(), budget=50)
    run.problem.evaluate(run.rng.random((7, run.problem.n_var)))
    assert run.evaluations == 7


def test_infeasible_plans_rank_behind_all_feasible_ones():
    problem = small("learning", tight=True).problem()
    vectors = np.random.default_rng(0).random((3000, problem.n_var))
    feasible = problem.evaluate(vectors)[1].max(axis=1) <= 0
    fitness = lotbench.Run(problem).evaluate(vectors)
    assert fitness[feasible].max() < fitness[~feasible].min()


def test_a_large_matrix_scores_the_same_in_slices_and_stops_when_time_is_up():
    problem = small("learning", parts=200).problem()
    vectors = np.random.default_rng(0).random((5000, problem.n_var))
    whole, sliced, late = (lotbench.Run(problem, seconds=s) for s in (None, 1e6, 1e-9))
    assert whole.evaluate(vectors).tolist() == sliced.evaluate(vectors).tolist()
    with pytest.raises(OutOfBudget):
        late.evaluate(vectors)
    assert 0 < late.evaluations < 5000
