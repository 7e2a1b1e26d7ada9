import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

import lotbench
from tests import strategies
from tests.support import CASES, PUBLISHED, SHAPES, examples, near, small


@pytest.mark.parametrize("case", CASES["values"])
def test_a_plan_scores_as_in_the_separate_implementation(case):
    found = lotbench.evaluate(case["instance"], case["sizes"]).flow_time
    assert found == near(case["flow_time"], 1e-7)


@pytest.mark.parametrize("row", [row for row in PUBLISHED if "sizes" in row])
def test_a_plan_scores_as_in_the_paper(row):
    found = lotbench.evaluate(row["instance"], row["sizes"]).flow_time
    assert abs(found - row["printed"]) <= row["tolerance"]
    assert found == pytest.approx(row.get("expected", found), abs=1e-3)


@examples(250, 400)
@given(strategies.instances(whole=False) | strategies.instances(True, False), st.integers(0, 99))
def test_the_checker_agrees_with_the_evaluator(instance, seed):
    problem = instance.problem()
    plans = problem.decode(np.random.default_rng(seed).random((3, problem.n_var)))
    for plan, flow_time, constraints in zip(plans, *problem.score(plans)):
        assert np.isfinite([flow_time, *constraints]).all()
        verdict = problem.check(problem.schedule(plan))
        if constraints.max() <= 0:
            assert not verdict.violations
            assert abs(verdict.flow_time - flow_time) <= 1e-8 * flow_time + verdict.rounding
        elif constraints.max() > 1e-6:
            assert verdict.violations


@pytest.mark.parametrize("model", SHAPES)
def test_the_checker_refuses_a_batch_that_is_moved_onto_its_neighbour(model):
    instance = small(model)
    schedule = lotbench.solve(instance, "exhaustive").schedule
    *others, before, last = schedule.batches
    early = tuple(lotbench.Operation(*(time - 1 for time in op)) for op in last.operations)
    moved = lotbench.Batch(last.size, early, last.item, choice=last.choice)
    result = lotbench.evaluate(
        instance, lotbench.Schedule((*others, before, moved), schedule.due_dates)
    )
    assert result.status == "infeasible"
    assert "no room for its setup" in result.message


@pytest.mark.parametrize("model", SHAPES)
def test_a_problem_works_in_pymoo_alone(model):
    instance = small(model, tight=True)
    problem = instance.problem()
    found = minimize(problem, GA(pop_size=40), ("n_gen", 15), seed=1)
    assert (found.G <= 0).all()
    assert lotbench.evaluate(instance, problem.decode(found.X)).flow_time == found.F[0]


def test_a_flow_shop_without_effects_has_its_closed_form():
    shop = {"parts": 6, "due_date": 1000, "processing_times": [2, 3], "setup_times": [1, 1]}
    plain = lotbench.FlowShopInstance(**shop, learning_slopes=[0, 0], deterioration_rate=0)
    assert lotbench.evaluate(plain, [6]).flow_time == pytest.approx(6 * (2 + 3) * 6)
    published = plain.replace(variant="published")
    assert lotbench.evaluate(published, [6]).flow_time == pytest.approx(6 * (2 + 3) * 36)


def test_a_due_date_that_fits_exactly_is_met():
    instance = lotbench.load("paper-deterioration").replace(parts=3, processing_time=0.1)
    assert lotbench.evaluate(instance.replace(due_date=0.3), [3]).status == "feasible"
    assert lotbench.evaluate(instance.replace(due_date=0.299999), [3]).status == "infeasible"


def test_orders_that_repeat_add_up_and_empty_ones_do_not_count():
    instance = lotbench.load("paper-batch-processor-one-date")
    first, *rest = instance.to_dict()["orders"]
    halves = [first | {"quantity": 15}] * 2
    changed = instance.replace(orders=[*halves, *rest, first | {"quantity": 0, "due_date": 950}])
    assert lotbench.solve(changed).flow_time == 4040


@pytest.mark.parametrize("model", SHAPES)
def test_an_instance_type_works_when_nothing_else_is_imported(model):
    instance = small(model)
    code = f"import lotbench; lotbench.{type(instance).__name__}(**{instance.to_dict()}).problem()"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
