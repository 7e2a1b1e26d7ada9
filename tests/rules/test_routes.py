"""Skipped stages, stages side by side, and machines with deliveries."""

import json
import math

import numpy as np
import pytest

import lotbench
from lotbench.algorithms.exact import step_rules
from lotbench.algorithms.exact.many_items import method as many_items
from lotbench.files.plans import read_plan
from lotbench.files.writers import schedule_table, write_table
from tests.rules import test_real_sizes
from tests.rules.line_truth import assert_proved, labels_of, line, rule, timed, variants
from tests.rules.test_lines import COSTS, DATES, ITEMS, ORDERS, constant, learning, multi_stage
from tests.support import near

ASSEMBLY = {"stages": lambda i: [["frame", "wheels"], "assemble"]}
TWO_MACHINES = {"machines": lambda i: ["left", "right"]}
TWO_CHOICES = {"choices": lambda i: 2}


def own_machine(i, state, size, done, item, stage):
    if stage not in (0, 1 + item):
        return None
    return i.rates[stage], size * i.matrix[stage][item] * (1 + done) ** -0.1, ()


def nothing_in_common(i, state, size, done, item, stage):
    return None if stage == 1 - item else (0.3 + item, size * i.matrix[stage][item], ())


def either_first(i, state, size, done, choice, stage):
    return None if stage == choice else (i.rates[stage], size * i.matrix[stage][0], ())


def last_visitor(i, state, size, done, item, stage):
    if stage == 1 and item == 0:
        return None
    return 0.3 + i.matrix[state[0]][item], size * i.rates[stage], (item,)


def ovens(i, state, size, done, machine):
    return 0.5 + machine, 3 - machine, ()


def unrelated(i, state, size, done, machine, item=0, stage=0):
    return i.rates[machine + stage], size * i.matrix[machine + stage][item], ()


def changeovers(i, state, size, done, item, machine):
    return 0.2 + i.matrix[state[0]][item], size * i.rates[machine], (item,)


def wear(i, state, size, done, stage, item=0):
    if item and stage == 2:
        return None
    duration = size * i.rates[stage] * (1 + 0.1 * state[0])
    return 0.5, duration, (state[0] + duration,)


THREE = {"stages": lambda i: 3}
REVERSIBLE = {
    "assembly": rule(constant, **ASSEMBLY),
    "assembly and dates": rule(learning, **ASSEMBLY, **DATES, **COSTS),
    "a fork at the end": rule(constant, stages=lambda i: ["cut", ["left", "right"]], **DATES),
    "assembly of items": rule(constant, **ASSEMBLY, **ORDERS),
    "a stage that all skip": rule(
        lambda i, s, size, done, stage: None if stage == 1 else (0.5, size * (1 + stage), ()),
        **THREE,
    ),
    "own machines": rule(own_machine, **THREE, **ITEMS),
    "own machines and dates": rule(own_machine, **THREE, **ORDERS, **COSTS),
    "nothing in common": rule(nothing_in_common, stages=lambda i: 2, **ORDERS),
    "a choice of machine": rule(either_first, **THREE, **TWO_CHOICES),
    "a choice within a level": rule(either_first, **ASSEMBLY, **TWO_CHOICES, **DATES),
    "the last visitor": rule(last_visitor, (2,), **THREE, **ITEMS),
    "ovens": rule(ovens, size_range=lambda i, machine: (1, 2 + machine), **TWO_MACHINES, **DATES),
    "unrelated machines": rule(unrelated, **TWO_MACHINES, **ORDERS),
    "lines with dates": rule(unrelated, stages=lambda i: 2, **TWO_MACHINES, **DATES),
    "changeovers on machines": rule(changeovers, (2,), **TWO_MACHINES, **ORDERS),
}
FORWARD_ONLY = {
    "worn assembly": rule(wear, (0.0,), **ASSEMBLY),
    "worn routes": rule(wear, (0.0,), **THREE, **ITEMS),
    "worn routes and dates": rule(wear, (0.0,), **THREE, **ORDERS),
    "learning machines": rule(
        lambda i, s, size, done, machine: (0.5, size * i.rates[machine] / (1 + done) ** 0.2, ()),
        **TWO_MACHINES, **DATES,
    ),
}  # fmt: skip
ALL = REVERSIBLE | FORWARD_ONLY


def instance_for(name):
    has_decisions = any(hasattr(ALL[name], hook) for hook in ("items", "choices", "machines"))
    return line(5 if has_decisions else 7)


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr(step_rules, "estimated_seconds", lambda _: math.inf)


@pytest.mark.parametrize("name", REVERSIBLE)
def test_the_reversed_rule_proves_what_enumeration_finds(
    poor_start, no_enumeration, monkeypatch, name
):
    monkeypatch.setattr(many_items, "fits", lambda _: False)  # whose annealer finds the optimum
    assert_proved(REVERSIBLE[name], instance_for(name))


@pytest.mark.parametrize("name", FORWARD_ONLY)
def test_any_other_route_gets_a_bound_by_chains(poor_start, no_enumeration, monkeypatch, name):
    monkeypatch.setattr(many_items, "fits", lambda _: False)
    for instance, optimum in list(variants(ALL[name], instance_for(name)))[:2]:
        result = lotbench.solve(ALL[name](instance), "exact")
        assert 0.2 * optimum < result.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("name", [name for name in ALL if instance_for(name).parts == 5])
def test_prices_on_the_stages_give_a_valid_bound(name):
    for instance, optimum in list(variants(ALL[name], instance_for(name)))[:2]:
        run = lotbench.Run(ALL[name](instance))
        search = many_items.begin(run)
        assert 0.4 * optimum < run.lower_bound <= optimum * (1 + 1e-9)
        assert search.has_true_times or name not in ("ovens", "nothing in common")


@pytest.mark.parametrize("name", ALL)
def test_the_evaluator_the_checker_and_the_schedule_agree_with_plain_loops(name):
    kind, instance = ALL[name], instance_for(name)
    problem, labels = kind(instance), labels_of(kind, instance)
    assert problem.obstacle is None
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
            assert lotbench.Schedule.from_dict(result.schedule.to_dict()) == result.schedule


@pytest.mark.parametrize("algorithm", ["exhaustive", "memetic", "annealing", "ga", "deap-ga"])
@pytest.mark.parametrize("name", ["own machines and dates", "unrelated machines"])
def test_the_searchers_reach_the_optimum(name, algorithm):
    instance, optimum = next(variants(ALL[name], instance_for(name)))
    assert lotbench.solve(ALL[name](instance), algorithm, evaluations=3000).flow_time == near(
        optimum
    )


@pytest.mark.parametrize(
    "name", ["assembly", "assembly and dates", "a fork at the end", "own machines", "ovens"]
)
@pytest.mark.parametrize("tight", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_with_real_sizes_no_plan_lies_below_the_bound(name, tight, poor_start, monkeypatch):
    monkeypatch.setitem(test_real_sizes.RULES, name, ALL[name])
    test_real_sizes.check_bound(name, tight, monkeypatch, halvings=3, least_share=0.2)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_a_plan_file_reads_back(name, suffix, tmp_path):
    problem = ALL[name](instance_for(name))
    result = lotbench.solve(problem, "random", evaluations=2)
    path = tmp_path / f"plan.{suffix}"
    if suffix == "csv":
        write_table(path, schedule_table(result.schedule), "schedule")
    else:
        path.write_text(json.dumps(result.to_dict()))
    assert lotbench.evaluate(problem, read_plan(path, problem)).flow_time == result.flow_time


def test_a_shop_problem_that_says_the_same_has_the_same_optimum():
    class Shop(lotbench.ShopProblem):
        def make_space(self):
            return lotbench.ItemSizes({"A": 2, "B": 3})

        def work(self, plan):
            done = 0
            for item, size in self.space.batches(plan):
                stages = [0, 1 + item]
                steps = [own_machine(self.instance, (), size, done, item, m) for m in stages]
                setups, durations, _ = zip(*steps)
                yield lotbench.Work(size, durations, setups, "AB"[item], stages)
                done += size

    ours, theirs = (lotbench.solve(kind(line(5)), "exact") for kind in (ALL["own machines"], Shop))
    assert (ours.status, ours.flow_time) == ("optimal", near(theirs.flow_time))


def test_the_checker_lets_only_stages_of_one_level_overlap():
    problem = ALL["assembly"](line(7))
    data = lotbench.evaluate(problem, [7]).schedule.to_dict()
    [batch] = data["batches"]
    batch["levels"] = [0, 0, 0]
    batch["operations"][2] = {key: time - 1 for key, time in batch["operations"][2].items()}
    verdict = lotbench.evaluate(problem, lotbench.Schedule.from_dict(data))
    assert (verdict.status, "on two machines at once" in verdict.message) == ("infeasible", True)


def by_size(i, state, size, done, stage):
    if stage == 1 and size > 3:
        return None
    return 1, size, ()


def by_state(i, state, size, done, stage):
    if stage == 1 and not state[0]:
        return None
    return 1, size, (1.0,)


@pytest.mark.parametrize("step, start", [(by_size, ()), (by_state, (0.0,))])
def test_a_skip_that_depends_on_the_batch_is_refused_with_its_line(step, start):
    number = step.__code__.co_firstlineno + 2
    with pytest.raises(lotbench.InputError, match=rf"line {number} \(return None\).*stage '2'"):
        rule(step, start, **THREE)(line())


def test_a_batch_must_visit_some_stage():
    kind = rule(lambda i, s, size, done, item: None if item else (1, size, ()), **THREE, **ITEMS)
    with pytest.raises(lotbench.InputError, match="every stage for item 'B'"):
        kind(line(5))


def test_multi_stage_skips_a_stage_whose_time_is_0():
    items = [("A", [20, 1], [0, 0]), ("B", [0, 3], [0, 0])]
    result = lotbench.solve(multi_stage(items, [("A", 1, 100), ("B", 1, 100)]), "exact")
    assert (result.status, result.flow_time) == ("optimal", 25)
