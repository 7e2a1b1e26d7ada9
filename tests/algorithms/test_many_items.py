"""The bounds for many items lie below enumeration's optimum, whatever their multipliers are."""

import math

import numpy as np
import pytest

import lotbench
from lotbench.algorithms.exact import step_rules
from lotbench.algorithms.exact.many_items import annealer, method, runs
from lotbench.algorithms.exact.many_items.shop import plan_of, shop_of
from lotbench.algorithms.exact.many_items.time_indexed import Relaxation
from lotbench.rules.derived.least_times import least_times
from tests.rules.line_truth import line, rule, variants
from tests.rules.test_lines import COSTS, ITEMS, ORDERS, THREE, TWO, changeovers, constant
from tests.support import near, seeds, small


def wear(i, state, size, done, item, stage=0):
    duration = size * i.rates[stage + item] * (1 + 0.1 * state[0])
    return 0.5, duration, (state[0] + duration,)


def learning(i, state, size, done, item, stage=0):
    return i.rates[stage] * (done > 0), size * i.rates[item] * (1 + done) ** -i.a, ()


def modes(i, state, size, done, item, choice, stage=0):
    return 1.5 * choice + 0.2, size * (2 - choice) * i.rates[stage + item], ()


def odd_sizes(i, state, size, done, item, stage=0):
    return 0.4, size * i.rates[item] + 1 / abs(size - 2), ()


EXACT_TABLES = {
    "a line": rule(constant, **THREE, **ITEMS),
    "dates": rule(constant, **TWO, **ORDERS),
    "dates on one stage": rule(constant, **ORDERS),
    "changeovers": rule(changeovers, (2,), **TWO, **ORDERS),
    "choices": rule(modes, choices=lambda i: 2, **TWO, **ITEMS),
    "costs": rule(constant, **TWO, **ORDERS, **COSTS),
    "ranges": rule(constant, size_range=lambda i: (1, 2), **TWO, **ITEMS),
    "forbidden sizes": rule(odd_sizes, **TWO, **ITEMS),
    "one stage": rule(constant, **ITEMS),
    "one stage, changeovers": rule(changeovers, (2,), **ITEMS),
    "one stage, choices and costs": rule(modes, choices=lambda i: 2, **ITEMS, **COSTS),
}
RULES = EXACT_TABLES | {
    "wear": rule(wear, (0.0,), **TWO, **ORDERS),
    "learning": rule(learning, **TWO, **ITEMS),
    "one stage, wear": rule(wear, (0.0,), **ITEMS),
    "one stage, learning": rule(learning, **ITEMS),
}


def shop_for(problem):
    checked = problem.checked_rule
    times = least_times(checked.rule, checked.for_boxes, lambda: None)
    return shop_of(checked.rule.plan_form, times, problem.longest_span)


def sequence_of(problem, plan):
    return problem.space.trim(plan).reshape(-1, 2)[::-1].astype(int)


@pytest.mark.parametrize("name", RULES)
def test_the_bound_lies_below_the_optimum_with_the_plans_spoiled(name, monkeypatch):
    """No plan is handed in, since a plan's value would cap the bound."""
    monkeypatch.setattr(method.Search, "_hand_in", lambda _: None)
    for instance, optimum in list(variants(RULES[name], line(5)))[:2]:
        run = lotbench.Run(RULES[name](instance))
        method.begin(run)
        least_share = 0.4 if name == "forbidden sizes" else 0.5  # few of its plans are in time
        assert least_share * optimum < run.lower_bound <= optimum


@pytest.mark.parametrize("name", EXACT_TABLES)
def test_with_exact_tables_the_search_finds_the_optimum(name):
    for instance, optimum in list(variants(RULES[name], line(5)))[:2]:
        run = lotbench.Run(RULES[name](instance))
        assert method.begin(run).has_true_times
        assert run.best_flow_time == near(optimum)


@pytest.mark.parametrize("seed", seeds(12, 120))
def test_any_prices_on_any_grid_give_a_bound(seed):
    rng = np.random.default_rng(seed)
    instance = small(
        "multi-stage", seed, tight=seed % 2 == 1, items=3, parts=3, stages=1 + seed % 3
    )
    optimum = lotbench.solve(instance, "exhaustive", seconds=1e4).flow_time
    shop = shop_for(instance.problem())
    for cell in (0.03125, 0.5, 4.0):
        relaxation = Relaxation(shop, cell, int(rng.uniform(5, 60) / cell), 3, is_rounded=True)
        for height in (0, 1, 5, 500):
            falling = np.linspace(1, 0, relaxation.prices.shape[1])
            relaxation.prices[:] = height * rng.random(relaxation.prices.shape) * falling
            assert relaxation.solve(lambda: None) - shop.total_lead <= optimum


@pytest.mark.parametrize("seed", seeds(10, 100))
def test_the_bounds_on_generated_shops_are_valid_and_close(seed, monkeypatch):
    model = "multi-stage" if seed % 4 < 2 else "multi-item"
    instance = small(model, seed, tight=seed % 2 == 1, items=3, parts=6)
    optimum = lotbench.solve(instance, "exact")
    monkeypatch.setattr(method.Search, "_hand_in", lambda _: None)
    run = lotbench.Run(instance.problem())
    method.begin(run)
    assert optimum.status == "optimal"
    assert 0.8 * optimum.flow_time < run.lower_bound <= optimum.flow_time


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_any_multipliers_give_a_bound_by_runs(seed):
    rng = np.random.default_rng(seed)
    instance = small("multi-item", seed, tight=True, items=3, parts=5)
    problem = instance.problem()
    optimum = lotbench.solve(problem, "exact")
    search = annealer.Annealer(shop_for(problem), rng)
    search.start_from(sequence_of(problem, np.array(optimum.plan)))
    relaxation = runs.RunRelaxation(search, lambda: None)
    for shift in range(relaxation._most_shift + 1):
        for _ in range(30):
            relaxation._solve(relaxation._credits + rng.normal(shift, 3, 3), shift)
    assert 0.8 * optimum.flow_time < relaxation.bound <= optimum.flow_time


@pytest.mark.parametrize("model", ["multi-stage", "multi-item"])
@pytest.mark.parametrize("tight", [False, True])
def test_the_annealer_keeps_the_true_value_as_it_moves(model, tight):
    problem = small(model, 1, tight=tight, items=6, parts=9).problem()
    rng = np.random.default_rng(0)
    shop = shop_for(problem)
    search = annealer.Annealer(shop, rng)
    search.start_from(sequence_of(problem, problem.space.sample(rng, 1)[0]))
    values = []
    for temperature in (1e4, 30, 30, 3, 0, 0, 0):
        search.try_moves(300, temperature)
        value, span, _ = (each[0] for each in problem.measure(plan_of(shop, search.sequence)[None]))
        values.append(value + shop.lateness * max(span - shop.longest, 0))
        assert search.walk.values[annealer.VALUE] - shop.total_lead == near(values[-1])
        problem.score(plan_of(shop, search.sequence))  # which refuses a plan that misses a demand
    assert values[-1] <= values[-2] <= values[-3] < values[0]


def taillards_first_flow_shop():
    """ta001 from its seed, with the machines reversed. Its published optimum is 14,033."""
    seed = 873654221
    times = np.zeros((5, 20), int)
    for place in np.ndindex(times.shape):
        seed = 16807 * seed % (2**31 - 1)
        times[place] = 1 + math.floor(99 * seed / (2**31 - 1))
    items = [
        {"name": str(job), "processing_times": own[::-1].tolist(), "setup_times": [0] * 5}
        for job, own in enumerate(times.T)
    ]
    orders = [{"item": item["name"], "quantity": 1, "due_date": 1e5} for item in items]
    return lotbench.load({"model": "multi-stage", "items": items, "orders": orders})


def test_on_taillards_flow_shop_the_published_optimum_is_found_and_bounded():
    run = lotbench.Run(taillards_first_flow_shop().problem())
    method.begin(run).go_on()
    assert run.best_flow_time == 14_033
    assert 14_033 / 1.05 < run.lower_bound <= 14_033


def test_exact_turns_to_these_methods_and_says_what_would_tighten_a_weak_bound(monkeypatch):
    monkeypatch.setattr(step_rules, "MOST_REMAINDERS_TO_TRY", 0)
    monkeypatch.setattr(method._OnALine, "PATIENCE", 1)
    monkeypatch.setattr("lotbench.algorithms.exact.plans.PATIENCE", 0)
    instance = lotbench.generate("multi-stage", seed=1, items=6, parts=4, stages=8, due_dates=1)
    result = lotbench.solve(instance, "exact")
    assert 1.05 < result.flow_time / result.lower_bound < 1.2
    assert "above the bound" in result.message
    assert "one order" in result.message
