"""Choices, items, machines, costs and ranges of sizes."""

import functools
import itertools
import json
import math

import numpy as np
import pytest

import lotbench
from lotbench.rules.problem import batches_of
from tests.rules.truth import assert_proved, model, shop
from tests.support import near, small


def ageing_machines(i, state, size, done, machine):
    duration = size * i.rates[machine] * (1 + state[0]) ** i.a
    return 0.4 + machine / 3, duration, (state[0] + duration,)


def everything(i, state, size, done, choice, item, machine):
    use = 0.0 if choice else state[0]
    duration = size * i.rates[item + machine] * (1 + use / 4)
    return i.matrix[state[1]][item] + choice, duration, (use + duration, item)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "name, options",
    [
        ("maintenance", {"parts": 8}),
        ("multi-item", {"items": 3, "parts": 3}),
        ("multi-item", {"items": 3, "parts": 3, "changeovers": True}),
        ("multi-item", {"items": 4, "parts": 2, "changeovers": True}),
    ],
)
def test_the_built_in_rules_are_proved_as_by_enumeration(poor_start, name, options, seed):
    instance = lotbench.generate(name, seed=seed, **options)
    if name == "maintenance":
        instance = instance.replace(maintenance_cost=2, maintenance_time=0.5)
    kind = type(
        "Listed", (instance.problem_type,), {"objective": instance.problem_type.name_of_objective()}
    )
    assert_proved(kind, instance)


def test_machines_side_by_side(poor_start):
    assert_proved(model(ageing_machines, machines=lambda i: ["a", "b", "c"]), shop(7))


def test_all_three_decisions_with_a_cost_and_a_range(poor_start):
    kind = model(
        everything,
        (0.0, 0),
        "cost",
        choices=lambda i: ["run", "clean"],
        items=lambda i: {"A": 3, "B": 3},
        machines=lambda i: ["a", "b"],
        size_range=lambda i: (1, 2),
        cost=lambda i, setup, duration, size, done, choice, item, machine: (
            duration * (done + size) + setup
        ),
    )
    assert_proved(kind, shop())


def least_flow_time(instance):
    """A dynamic programme over the parts that are left and the item before."""
    items, changes = instance.items, instance.changeover_times
    total = sum(item.parts for item in items)

    @functools.cache
    def onward(left, before):
        done, best = total - sum(left), math.inf if any(left) else 0.0
        for g, item in enumerate(items):
            setup = item.setup_time + (changes[before][g] if changes else 0)
            for size in range(1, left[g] + 1):
                rest = onward((*left[:g], left[g] - size, *left[g + 1 :]), g if changes else 0)
                best = min(best, size * item.processing_time * (done + size) + setup * done + rest)
        return best

    return onward(tuple(item.parts for item in items), 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("changeovers", [False, True])
@pytest.mark.parametrize("items, parts", [(3, 14), (6, 3)])
def test_items_get_the_optimum_of_a_plain_dynamic_programme(
    poor_start, items, parts, changeovers, seed
):
    instance = small("multi-item", seed, items=items, parts=parts, changeovers=changeovers)
    result = lotbench.solve(instance, "exact")
    assert (result.status, result.flow_time) == ("optimal", near(least_flow_time(instance)))


def test_two_items_with_changeovers():
    """Setups of 1.5 within an item, and of 7.7 and 3.9 between the two."""
    instance = lotbench.MultiItemInstance(
        due_date=960,
        items=[
            {"name": name, "parts": 6, "processing_time": time, "setup_time": 1.5}
            for name, time in (("A", 1.27), ("B", 1.93))
        ],
        changeover_times=[[0, 6.2], [2.4, 0]],
    )
    assert lotbench.solve(instance).flow_time == near(169.09)


@pytest.mark.parametrize("algorithm", ["exact", "memetic", "annealing", "ga", "random", "deap-ga"])
def test_a_capacity_leaves_room_for_enough_batches(algorithm):
    def plain(i, state, size, done):
        return 4, size if size <= 10 else math.inf, ()

    declared = model(plain, (), size_range=lambda i: (1, 10))
    for kind in (declared, model(plain, ()))[: 2 if algorithm in ("exact", "memetic") else 1]:
        result = lotbench.solve(kind(shop(100, 1000)), algorithm, evaluations=3000)
        assert max(result.sizes) <= 10
        assert result.flow_time == 7291 or algorithm not in ("exact", "memetic")


def test_a_capacity_written_as_a_limit_is_pointed_to_size_range():
    kind = model(
        lambda i, s, size, done: (4, size, (size,)), (1.0,), limits=lambda i, s: (s[0] - 10,)
    )
    result = lotbench.solve(kind(shop(100, 1000)), "exact")
    assert (result.flow_time, result.sizes[-1], "size_range" in result.message) == (6903, 33, True)


@pytest.mark.parametrize("decided", [False, True])
def test_vectors_and_moves_keep_within_the_range(decided):
    steps = (lambda i, s, size, done: (1, size, ()), lambda i, s, size, done, item: (1, size, ()))
    kind = model(
        steps[decided], (), size_range=lambda i: (3, 5), items=lambda i: {"A": 17, "B": 23}
    )
    problem, rng = kind(shop(40)), np.random.default_rng(0)
    space = problem.space
    plans = np.vstack([space.sample(rng, 100), space.sketch(rng, 100)])
    moved = space.mutate(rng, plans, np.arange(200) % len(space.moves))
    for plan in itertools.chain(plans, moved, space.cross(rng, plans, moved[::-1].copy())):
        sizes = [size for _, size in batches_of(problem, plan)]
        assert (sum(sizes), min(sizes) >= 3, max(sizes) <= 5) == (40, True, True)


@pytest.mark.parametrize("value", [-1.0, math.nan])
def test_a_cost_below_zero_or_without_a_value_is_an_error(value):
    def cost(i, setup, duration, size, done):
        return value if size == 2 else 1.0

    with pytest.raises(lotbench.InputError, match="cost"):
        lotbench.solve(model(lambda i, s, n, d: (1, n, ()), (), "cost", cost=cost)(shop()), "exact")


def test_methods_that_only_share_a_hooks_name_change_nothing():
    class Earlier(lotbench.StepProblem):
        @staticmethod
        def step(instance, state, size, done, item=None):
            return 4, size, ()

        def items(self):
            return 7

        def size_range(self):
            return range(3)

        def cost(self, plan):
            return -1

    result = lotbench.solve(Earlier(shop(100)), "exact")
    assert (result.flow_time, result.objective) == (6691, None)


@pytest.mark.parametrize("name", ["maintenance", "multi-item"])
def test_decisions_go_through_every_file(cli, tmp_path, name):
    options = ("--parts", 30) if name == "maintenance" else ("--parts", 4, "--changeovers", "true")
    assert cli("generate", name, *options, "--out", "shop.xlsx").status == 0
    assert cli("generate", name, *options, "--out", "shop.csv").status == 0
    assert lotbench.load("shop.xlsx") == lotbench.load("shop.csv")
    solved = cli("solve", "shop.xlsx", "--json", "--csv", "plan.csv", "--plot", "plan.svg").out
    (tmp_path / "plan.json").write_text(solved)
    found = json.loads(solved)
    assert (found["status"], found.get("objective")) == (
        "optimal",
        "total cost" if name == "maintenance" else None,
    )
    assert ("choice" if name == "maintenance" else "item") in found["batches"][0]
    for plan in ("plan.csv", "plan.json"):
        again = json.loads(cli("evaluate", "shop.csv", "--plan", plan, "--json").out)
        assert (again["flow_time"], again["batches"]) == (
            near(found["flow_time"]),
            found["batches"],
        )
    assert ("flow time" in cli("solve", "shop.csv").out) == (name != "maintenance")


@pytest.mark.parametrize(
    "name, options", [("maintenance", {"parts": 60}), ("multi-item", {"parts": 12})]
)
def test_without_time_a_bound_is_still_given_and_valid(name, options):
    instance = lotbench.generate(name, **options)
    assert (
        0
        < lotbench.solve(instance, "exact", seconds=1e-3).lower_bound
        <= lotbench.solve(instance).flow_time * (1 + 1e-9)
    )


def test_a_rule_too_large_for_a_graph_gets_a_bound():
    result = lotbench.solve(small("learning-wear", parts=5000), "exact", seconds=2)
    assert 0.3 * result.flow_time < result.lower_bound <= result.flow_time
