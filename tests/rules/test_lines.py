"""Stages, deliveries and the weight of the flow time, with whole sizes."""

import logging
import math

import numpy as np
import pytest

import lotbench
from lotbench.algorithms.exact import step_rules
from lotbench.errors import warned
from tests.rules.line_truth import assert_proved, labels_of, line, rule, timed, variants
from tests.support import near

THREE = {"stages": lambda i: ["cut", "weld", "paint"]}
TWO = {"stages": lambda i: 2}
ITEMS = {"items": lambda i: {"A": 2, "B": 3}}
DATES = {
    "deliveries": lambda i: [(i.due_date - 9, 2), (i.due_date, i.parts - 3), (i.due_date - 3, 1)]
}
ORDERS = ITEMS | {
    "deliveries": lambda i: [
        (i.due_date - 6, 1, "A"),
        (i.due_date, 1, "A"),
        (i.due_date - 2.5, 2, "B"),
        (i.due_date, 1, "B"),
    ]
}
COSTS = {
    "objective": "cost",
    "flow_time_weight": lambda i: 0.5,
    "cost": lambda i, setup, duration, size, done: 1 + 0.1 * duration,
}


def constant(i, state, size, done, stage=0, item=0):
    return i.rates[stage] + item / 2, size * i.matrix[stage][item], ()


def learning(i, state, size, done, stage=0):
    return i.rates[stage], size * i.rates[stage + 1] * (1 + done) ** -i.a, ()


def changeovers(i, state, size, done, item, stage=0):
    return 0.3 + i.matrix[state[0]][item], size * i.rates[stage + item], (item,)


def counted(i, state, size, done, stage=0):
    return 0.1, size * i.rates[stage], (state[0] + 1,)


def modes(i, state, size, done, choice, stage=0):
    return 1.5 * choice + 0.2, size * (2 - choice) * i.rates[stage], ()


def wear(i, state, size, done, stage=0, machine=0):
    duration = size * i.rates[stage + machine] * (1 + 0.1 * state[0])
    return 0.5, duration, (state[0] + duration,)


def in_python(i, state, size, done, stage):
    try:
        return 0.4, size * i.rates[stage] + 1 / (size - 2) ** 2, ()
    except ZeroDivisionError:
        return 0.4, 1.0, ()


REVERSIBLE = {
    "stages": rule(constant, **THREE),
    "identical stages": rule(lambda i, state, size, done: (0.5, size**1.1, ()), **TWO),
    "learning": rule(learning, **THREE),
    "deliveries": rule(learning, **DATES),
    "both": rule(learning, **TWO, **DATES),
    "items": rule(constant, **THREE, **ITEMS),
    "items and deliveries": rule(constant, **TWO, **ORDERS),
    "last item": rule(changeovers, (2,), **TWO, **ORDERS),
    "a count": rule(counted, (0,), limits=lambda i, state: (state[0] - 2,), **TWO),
    "choices": rule(modes, choices=lambda i: 2, **TWO, **DATES),
    "costs": rule(constant, **TWO, **DATES, **COSTS),
    "a weight alone": rule(constant, objective="cost", flow_time_weight=lambda i: 3),
    "a weight on one machine": rule(wear, (0.0,), **COSTS),
    "ranges": rule(constant, size_range=lambda i, stage: (1 + stage, 4 - stage), **TWO),
    "forbidden sizes": rule(
        lambda i, s, size, done, stage: (1, (size - 2) * (size - 4), ()), **TWO
    ),
    "plain Python": rule(in_python, **TWO),
}
FORWARD_ONLY = {
    "wear": rule(wear, (0.0,), **THREE),
    "wear and deliveries": rule(wear, (0.0,), **TWO, **DATES, **COSTS),
    "lines side by side": rule(wear, (0.0,), machines=lambda i: ["left", "right"], **TWO),
    "named lines": rule(wear, (0.0,), machines=lambda i: 2, **THREE),
}
ALL = REVERSIBLE | FORWARD_ONLY


def instance_for(name):
    return line(5 if hasattr(ALL[name], "items") or name == "choices" else 7)


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr(step_rules, "estimated_seconds", lambda _: math.inf)


@pytest.mark.parametrize("name", REVERSIBLE)
def test_the_reversed_rule_proves_what_enumeration_finds(poor_start, no_enumeration, name):
    assert_proved(REVERSIBLE[name], instance_for(name))


@pytest.mark.parametrize("name", FORWARD_ONLY)
def test_a_line_that_cannot_be_reversed_is_enumerated_while_it_is_small(poor_start, name):
    assert_proved(FORWARD_ONLY[name], instance_for(name))


@pytest.mark.parametrize("name", FORWARD_ONLY)
def test_beyond_that_it_gets_a_bound_and_the_reason(poor_start, no_enumeration, name):
    for instance, optimum in list(variants(ALL[name], instance_for(name)))[:2]:
        result = lotbench.solve(ALL[name](instance), "exact")
        assert 0.5 * optimum < result.lower_bound <= optimum * (1 + 1e-9)
        assert result.status == "optimal" or "there is no proof at this size" in result.message


@pytest.mark.parametrize("name", ALL)
def test_the_evaluator_the_checker_and_the_schedule_agree_with_plain_loops(name):
    kind, instance = ALL[name], instance_for(name)
    problem, labels = kind(instance), labels_of(kind, instance)
    rng = np.random.default_rng(0)
    plans = np.vstack([problem.space.sample(rng, 30), problem.space.sketch(rng, 30)])
    for plan, value, constraints in zip(plans, *problem.score(plans)):
        numbers = problem.space.trim(plan).astype(int).tolist()
        pairs = zip(numbers[::2], numbers[1::2]) if labels[0] else ((0, n) for n in numbers)
        truth = timed(kind, instance, [(labels[label], size) for label, size in pairs])
        assert (truth is None) == (constraints.max() > 0)
        if truth:
            result = lotbench.evaluate(problem, numbers)
            assert (value, result.flow_time) == (near(truth[0]),) * 2
            assert result.schedule.start == near(truth[1])
            assert kind.objective or result.schedule.flow_time() == near(value)
            assert lotbench.Schedule.from_dict(result.schedule.to_dict()) == result.schedule


@pytest.mark.parametrize(
    "name", ["stages", "both", "last item", "lines side by side", "named lines"]
)
@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_a_plan_file_reads_back(name, suffix, tmp_path):
    import json

    from lotbench.files.plans import read_plan
    from lotbench.files.writers import schedule_table, write_table

    problem = ALL[name](instance_for(name))
    result = lotbench.solve(problem, "random", evaluations=1)
    path = tmp_path / f"plan.{suffix}"
    if suffix == "csv":
        write_table(path, schedule_table(result.schedule), "schedule")
    else:
        path.write_text(json.dumps(result.to_dict()))
    assert lotbench.evaluate(problem, read_plan(path, problem)).flow_time == result.flow_time


def test_the_checker_works_out_the_due_dates_itself():
    problem = ALL["deliveries"](line(7))
    data = lotbench.evaluate(problem, [7]).schedule.to_dict()
    [batch] = data["batches"]
    batch["due_date"] = 1e4
    batch["operations"] = [{key: time + 9 for key, time in batch["operations"][0].items()}]
    verdict = lotbench.evaluate(problem, lotbench.Schedule.from_dict(data))
    assert (verdict.status, "after its due date" in verdict.message) == ("infeasible", True)


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        (
            {"deliveries": lambda i: [(5, 2), (9, 3)]},
            r"\[\(5.0, 2\), \(9.0, 3\)\], have 5 parts, but",
        ),
        ({"deliveries": lambda i: [(5, 2), (-1, 4)]}, r"entry 2 = \(-1, 4\): due_date"),
        ({"deliveries": lambda i: [(5, 2.5), (7, 3.5)]}, "entry 1 .* whole number"),
        (
            ITEMS | {"deliveries": lambda i: [(5, 2, "A"), (9, 3, "C")]},
            "entry 2 .* unknown item 'C'",
        ),
        (ITEMS | {"deliveries": lambda i: [(5, 2), (9, 3)]}, "entry 1 .* item name"),
        (ITEMS | {"deliveries": lambda i: [(5, 2, "A"), (9, 2, "B")]}, "item 'B'.* demand is 3"),
        ({"objective": "cost", "flow_time_weight": lambda i: -1}, "flow_time_weight = -1"),
    ],
)
def test_bad_declarations_are_named(hooks, message):
    with pytest.raises(lotbench.InputError, match=message):
        rule(constant, **hooks)(line(5 if "items" in hooks else 6))


def test_a_stage_needs_stages():
    with pytest.raises(lotbench.InputError, match="step takes stage, so define stages"):
        rule(in_python)(line())


def test_methods_that_are_older_than_the_hooks_change_nothing(caplog):
    class Older(lotbench.StepProblem):
        @staticmethod
        def stages(instance):
            return 3

        def deliveries(self):
            return "by lorry"

        @staticmethod
        def flow_time_weight(instance):
            return 2

        @staticmethod
        def step(instance, stage, size, done):
            return 1, size * Older.stages(instance), stage

    warned.clear()
    with caplog.at_level(logging.WARNING):
        assert lotbench.evaluate(Older(line(2)), [1, 1]).flow_time == 10
    assert caplog.text.count("is not used as a hook") == 3


def multi_stage(items, orders, **fields):
    return lotbench.MultiStageInstance(
        items=[{"name": n, "processing_times": t, "setup_times": s} for n, t, s in items],
        orders=[{"item": n, "quantity": q, "due_date": d} for n, q, d in orders],
        **fields,
    )


@pytest.mark.parametrize(
    ("parts", "time", "setup", "whole", "real"),
    [(100, 1, 4, 6691, 6690.2857), (200, 3, 7, 71531, 71529.0513)],
)
def test_one_stage_has_the_closed_forms(parts, time, setup, whole, real):
    instance = multi_stage([("A", [time], [setup])], [("A", parts, 1e4)])
    result = lotbench.solve(instance, "exact")
    assert (result.status, result.flow_time) == ("optimal", near(whole))
    result = lotbench.solve(instance.replace(integer_sizes=False), "exact")
    assert (result.status, result.flow_time) == ("feasible", near(real, 1e-7))
    assert real * (1 - 1e-4) < result.lower_bound < real


@pytest.mark.parametrize("seed", range(4))
def test_with_one_item_and_date_it_is_a_flow_shop(poor_start, seed):
    plain = {"deterioration_rate": 0, "learning_slopes": [0, 0, 0], "integer_sizes": True}
    shop = lotbench.generate("flow-shop", seed=seed, parts=18, machines=3, tight=seed % 2, **plain)
    ours = multi_stage([("A", shop.processing_times, shop.setup_times)], [("A", 18, shop.due_date)])
    truth, result = lotbench.solve(shop, "exhaustive"), lotbench.solve(ours, "exact")
    assert (result.status, result.flow_time) == ("optimal", near(truth.flow_time))


@pytest.mark.parametrize("seed", range(4))
def test_with_one_stage_and_date_it_is_multi_item(poor_start, seed):
    items = lotbench.generate("multi-item", seed=seed, items=3, parts=6, tight=seed % 2)
    ours = multi_stage(
        [(i.name, [i.processing_time], [i.setup_time]) for i in items.items],
        [(i.name, i.parts, items.due_date) for i in items.items],
    )
    truth, result = (lotbench.solve(each, "exact") for each in (items, ours))
    assert (result.status, result.flow_time) == ("optimal", near(truth.flow_time))


def test_taillards_first_flow_shop_has_its_published_value():
    x, times = 873654221, []
    for _ in range(100):
        x = 16807 * x % (2**31 - 1)
        times.append(1 + 99 * x // (2**31 - 1))
    jobs = [(str(job + 1), times[job::20][::-1], [0] * 5) for job in range(20)]
    instance = multi_stage(jobs, [(name, 1, 1e4) for name, *_ in jobs])
    order = [10, 11, 12, 20, 18, 5, 4, 2, 1, 7, 6, 16, 13, 19, 8, 14, 15, 9, 17, 3]
    assert (
        lotbench.evaluate(instance, [n for job in order for n in (job - 1, 1)]).flow_time == 14033
    )


def test_an_order_for_an_unknown_item_is_named():
    with pytest.raises(lotbench.InputError, match=r"orders\[2\].item: unknown item 'B'"):
        data = multi_stage([("A", [1], [1])], [("A", 2, 9)]).to_dict()
        lotbench.load(
            data | {"orders": [*data["orders"], {"item": "B", "quantity": 1, "due_date": 9}]}
        )


def test_due_dates_so_far_apart_that_rounding_would_swamp_the_flow_time_are_refused():
    items = [{"name": "a", "processing_times": [1e-3], "setup_times": [0]}]
    orders = [{"item": "a", "quantity": 1, "due_date": date} for date in (1, 1e15)]
    with pytest.raises(lotbench.InputError, match="too far apart"):
        lotbench.load({"model": "multi-stage", "items": items, "orders": orders})


@pytest.mark.parametrize("last, status", [(1e3, "optimal"), (1e13, "feasible")])
def test_no_claim_is_made_where_a_users_due_dates_lose_digits(last, status):
    kind = rule(learning, deliveries=lambda i: [(50, 3), (last, 3)])
    result = lotbench.solve(kind(line(due_date=last)), "exact")
    assert (result.status, "so far apart" in result.message) == (status, status != "optimal")
    assert (result.lower_bound is None) == (status != "optimal")
