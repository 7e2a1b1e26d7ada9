import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotbench
from lotbench.algorithms.exact.decision_diagrams.learning import diagram
from lotbench.running.run import Run
from tests import strategies
from tests.support import CASES, SHAPES, examples, near, small


@pytest.mark.parametrize("case", CASES["optima"])
def test_the_known_optima_are_proved(case):
    result = lotbench.solve(case["instance"], "exact", seconds=300)
    assert result.status == ("optimal" if case["flow_time"] else "infeasible")
    assert result.flow_time == near(case["flow_time"])


@pytest.mark.parametrize("case", CASES["best_known"])
@pytest.mark.slow
def test_the_best_known_values_are_matched_and_not_called_optimal(case):
    result = lotbench.solve(case["instance"], "exact", seconds=300)
    assert result.status == "feasible"
    assert 0.9 * result.flow_time < result.lower_bound < result.flow_time
    assert result.flow_time <= case["flow_time"] * (1 + 1e-8)


def test_the_papers_batch_processor_has_the_optimum_292500():
    result = lotbench.solve("paper-batch-processor", "exact")
    assert (result.status, result.flow_time) == ("optimal", 292_500)


@examples(120, 1000)
@given(
    instance=strategies.instances() | strategies.instances(extreme=True),
    squeeze=st.none() | st.floats(0.7, 1),
)
def test_exact_equals_exhaustive(poor_start, instance, squeeze):
    truth = lotbench.solve(instance, "exhaustive")
    if squeeze and truth.schedule and hasattr(instance, "due_date"):
        span = instance.due_date - truth.schedule.batches[0].start
        instance = instance.replace(due_date=max(squeeze * span, 1e-6))
        truth = lotbench.solve(instance, "exhaustive")
    result = lotbench.solve(instance, "exact")
    assert result.status == truth.status
    assert result.flow_time == near(truth.flow_time)


@pytest.mark.parametrize("seed", range(12))
def test_exact_equals_exhaustive_where_forgetting_is_strong(poor_start, seed):
    instance = small("learning", seed, parts=23).replace(forgetting_time=3)
    truth, result = (lotbench.solve(instance, name) for name in ("exhaustive", "exact"))
    assert (result.status, result.flow_time) == ("optimal", pytest.approx(truth.flow_time, 1e-9))


@pytest.mark.parametrize("seed", range(40))
def test_the_batch_processors_optimum_is_that_of_every_order_of_batches(seed):
    """Against the checker alone, with no rule for filling or sorting."""
    rng = np.random.default_rng(seed)
    items = [
        {"name": n, "processing_time": rng.integers(2, 9), "setup_time": rng.integers(7)}
        for n in "ab"
    ]
    dates = np.cumsum(rng.integers(8, 30, 2)).tolist()
    wanted = [("a", 1, dates[0]), ("a", 2, dates[1]), ("b", 2, dates[rng.integers(2)])]
    orders = [{"item": i, "quantity": q, "due_date": d} for i, q, d in wanted]
    problem = lotbench.BatchProcessorInstance(capacity=2, items=items, orders=orders).problem()
    a, b = problem.instance.items
    values = []
    for of_a, of_b in itertools.product([(1, 2), (1, 1, 1)], [(2,), (1, 1)]):
        for order in set(itertools.permutations([(a, q) for q in of_a] + [(b, q) for q in of_b])):
            for early in range(len(order) + 1):
                verdict = problem.check(
                    problem.pack((dates[j >= early], *batch) for j, batch in enumerate(order))
                )
                values += [verdict.flow_time] * (not verdict.violations)
    assert lotbench.solve(problem, "exact").flow_time == min(values, default=None)


@pytest.mark.parametrize("model", SHAPES)
@pytest.mark.parametrize("seed", range(4))
def test_a_search_cut_short_at_any_point_has_a_valid_bound(poor_start, monkeypatch, model, seed):
    instance = small(model, seed, tight=seed % 2 == 1)
    optimum = lotbench.solve(instance, "exhaustive").flow_time
    bounds = []
    for looks in (1, 3, 10, 30, 60, 100, 200):
        ticks = itertools.count()
        monkeypatch.setattr(Run, "done", property(lambda _, t=ticks, n=looks: next(t) >= n))
        result = lotbench.solve(instance, "exact")
        bounds.append(result.lower_bound)
        assert result.status != "optimal" or result.flow_time == pytest.approx(optimum, 1e-9)
    assert min(bounds) > 0
    assert max(bounds) <= optimum * (1 + 1e-9)


def test_running_out_of_room_gives_a_bound_and_no_proof(monkeypatch):
    instance = lotbench.generate("learning", parts=100, seed=0)
    optimum = lotbench.solve(instance, "exact").flow_time
    monkeypatch.setattr(diagram, "MOST_ARCS", 8_000)
    result = lotbench.solve(instance, "exact")
    assert (result.status, result.message) == ("feasible", "the proof would not fit in memory")
    assert 0.8 * optimum < result.lower_bound < optimum


@pytest.mark.parametrize("model", ["deterioration", "flow-shop"])
@pytest.mark.parametrize("variant", ["physical", "published"])
def test_a_bound_for_real_sizes_lies_below_the_whole_size_optimum(poor_start, model, variant):
    whole = small(model, 3, variant=variant)
    bound = lotbench.solve(whole.replace(integer_sizes=False), "exact", seconds=2).lower_bound
    assert 0 < bound <= lotbench.solve(whole, "exhaustive").flow_time


@pytest.mark.parametrize("model", list(SHAPES)[:4])
@pytest.mark.parametrize("algorithm", ["exact", "exhaustive"])
def test_an_infeasible_instance_names_the_earliest_due_date_that_works(model, algorithm):
    instance = small(model).replace(due_date=1)
    message = lotbench.solve(instance, algorithm).message
    earliest = float(re.search(r"earliest due date that would work is ([^\s;]+)", message)[1])
    assert lotbench.solve(instance.replace(due_date=earliest), algorithm).status == "optimal"
    assert (
        lotbench.solve(instance.replace(due_date=0.9999 * earliest), algorithm).status
        == "infeasible"
    )


@pytest.mark.parametrize("algorithm", ["exact", "exhaustive"])
def test_an_interval_with_room_for_more_batches_than_an_integer_holds(poor_start, algorithm):
    items = [{"name": "a", "processing_time": 1e-6, "setup_time": 0}]
    orders = [{"item": "a", "quantity": 2, "due_date": date} for date in (1, 1e15)]
    instance = lotbench.BatchProcessorInstance(capacity=2, items=items, orders=orders)
    assert lotbench.solve(instance, algorithm).flow_time == pytest.approx(4e-6)


@pytest.mark.parametrize("setup", [1790.8212512433302, 869222.7567223734])
def test_rounding_beside_a_huge_setup_does_not_raise_the_bound(setup):
    items = [{"name": "a", "processing_time": 1e-6, "setup_time": setup}]
    orders = [{"item": "a", "quantity": 2, "due_date": 2e-6}]
    result = lotbench.solve(
        lotbench.BatchProcessorInstance(capacity=2, items=items, orders=orders), "exact"
    )
    assert (result.status, result.flow_time) == ("optimal", 2e-6)


def test_the_proof_for_learning_translates_no_rule(monkeypatch):
    """Its diagram is written by hand, and a translation would add seconds to a first solve."""
    monkeypatch.delattr("lotbench.rules.verification.checked.Translation")
    assert lotbench.solve("medium-learning-1", "exact").status == "optimal"
