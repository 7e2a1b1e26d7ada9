"""Whatever a model declares is used or refused: for each hook, and each base class."""

import math

import numpy as np
import pytest

import lotbench
from lotbench import errors
from lotbench.problems.deterioration import DeteriorationProblem
from lotbench.problems.flow_shop.problem import FlowShopProblem
from lotbench.problems.learning import LearningProblem
from lotbench.problems.learning_wear import LearningWearProblem
from lotbench.problems.maintenance import MaintenanceProblem
from lotbench.problems.multi_item import MultiItemProblem
from lotbench.rules.symbolic import bytecode
from tests.rules.truth import assert_proved, by_hand, model, shop
from tests.support import near, small


@pytest.fixture(autouse=True)
def warns_afresh():
    errors.warned.clear()


def plain(i, state, size, done):
    return 0.7, size * 1.0, ()


class Line(lotbench.ShopProblem):
    def make_space(self):
        return lotbench.Sizes(self.instance.parts)

    def work(self, plan):
        return [lotbench.Work(size, size, 0.7) for size in self.space.batches(plan)]


class Constant(lotbench.SingleMachineProblem):
    def unit_times(self, sizes):
        return np.ones_like(sizes)


STEP_RULES = {
    "own": (model(lambda i, s, n, d: (0.7, n * (1 + s[0] / 9), (s[0] + n,))), shop(6)),
    "learning": (LearningProblem, small("learning", parts=6)),
    "deterioration": (DeteriorationProblem, small("deterioration", parts=6)),
    "learning-wear": (LearningWearProblem, small("learning-wear", parts=6)),
    "maintenance": (MaintenanceProblem, small("maintenance", parts=5)),
    "multi-item": (MultiItemProblem, small("multi-item", parts=3)),
}
OTHERS = {
    "flow-shop": (FlowShopProblem, small("flow-shop", parts=6)),
    "batch-processor": (type(small("batch-processor").problem()), small("batch-processor")),
    "unit times": (Constant, shop(6)),
    "shop": (Line, shop(6)),
}


def changes_to(base):
    """For each hook, members of a subclass that change the optimum."""

    def step(instance, state, size, done, **decisions):
        known = {k: v for k, v in decisions.items() if hasattr(base, f"{k}s")}
        setup, duration, following = base.step(instance, state, size, done, **known)
        return setup, duration * (0.5 if decisions.get("choice") == 2 else 2), following

    def cost(instance, setup, duration, size, done, state):
        return duration * (done + size) + setup * done + 100 + abs(sum(state))

    return {
        "step": {"step": step},
        "start": {"start": lambda instance: tuple(x + 1 for x in base.start(instance))},
        "limits": {"limits": lambda instance, state: (1.0,)},
        "size_range": {"size_range": lambda instance: (3, 5)},
        "cost": {"cost": cost, "objective": "cost"},
        "machines": {"machines": lambda instance: 2},
        "choices": {"choices": lambda instance: ["a", "b", "c"], "step": step},
        "items": {"items": lambda instance: {"A": 1, "B": instance.size - 1}},
    }


def subclass(base, members):
    members = {k: staticmethod(v) if callable(v) else v for k, v in members.items()}
    return type("Changed", (base,), members)


@pytest.mark.parametrize("hook", changes_to(None))
@pytest.mark.parametrize("name", STEP_RULES)
def test_a_changed_hook_of_a_step_rule_gives_what_enumeration_does(poor_start, name, hook):
    base, instance = STEP_RULES[name]
    members = changes_to(base)[hook]
    if (name, hook) == ("multi-item", "items"):
        members = {"items": lambda instance: {"A": 1, "B": 4}}
    kind = subclass(base, members)
    assert_proved(kind, instance)
    searched = lotbench.solve(kind(instance), "memetic", evaluations=300).flow_time
    values = [value for value, _ in by_hand(kind, instance)]
    assert np.isclose(values, searched).any() if values else searched is None


@pytest.mark.parametrize("hook", changes_to(None))
@pytest.mark.parametrize("name", OTHERS)
def test_any_other_model_refuses_a_step_rules_hook(name, hook):
    base, instance = OTHERS[name]
    with pytest.raises(lotbench.InputError, match=r"would be ignored.*StepProblem"):
        subclass(base, changes_to(base)[hook])(instance)


@pytest.mark.parametrize("name", ["learning", "deterioration"])
def test_a_subclass_with_its_own_times_is_scored_by_them(name):
    base, instance = STEP_RULES[name]
    own = type("Own", (base,), {"unit_times": Constant.unit_times})
    expected = lotbench.solve(Constant(instance), "exhaustive").flow_time
    assert lotbench.solve(own(instance), "exact").flow_time == near(expected)


def test_a_subclass_that_changes_nothing_keeps_the_hand_coded_evaluator():
    base, instance = STEP_RULES["learning"]
    assert not type("Same", (base,), {"colour": "red"})(instance).follows_rule


def test_a_proof_for_one_rule_does_not_speak_for_a_subclass_with_another():
    parent = model(plain, ())
    lotbench.proof(parent)(lambda run: run.certify(1e9))
    child = subclass(parent, {"size_range": lambda instance: (1, 2)})
    assert lotbench.solve(child(shop()), "exact").prover is None


@pytest.mark.parametrize("decision", ["choice", "item", "machine"])
def test_a_range_may_depend_on_any_decision(poor_start, decision):
    names = {}
    exec(
        f"def step(i, s, size, done, {decision}): return 0.7, size * (1 + 0.2 * {decision}), ()\n"
        f"def size_range(i, {decision}): return (1, 2) if {decision} == 0 else (3, 4)",
        names,
    )
    values = {"A": 3, "B": 7} if decision == "item" else ["a", "b"]
    kind = model(
        names["step"], (), size_range=names["size_range"], **{f"{decision}s": lambda i: values}
    )
    assert_proved(kind, shop(10))
    optimum = min(by_hand(kind, shop(10)))[0]
    for algorithm in ("exhaustive", "memetic"):
        assert lotbench.solve(kind(shop(10)), algorithm, evaluations=3000).flow_time == near(
            optimum
        )


def test_parameters_go_by_their_names():
    swapped = model(lambda instance, state, done, size: (4, size, ()), ())
    assert lotbench.solve(swapped(shop(100)), "exact").flow_time == 6691


@pytest.mark.parametrize(
    "members, message",
    [
        ({"cost": lambda i, s, d, n, done, weight: 1, "objective": "c"}, "cost.*as weight; write"),
        ({"limits": lambda instance, state, size: ()}, r"limits\(instance, state\)"),
        ({"size_range": lambda instance, done: (1, 2)}, r"size_range\(instance\)"),
        ({"cost": lambda i, s, d, n, done, item: 1, "objective": "c"}, r"define items\(instance\)"),
        ({"step": lambda a, b, c: (1, 1, ())}, "too few parameters"),
    ],
)
def test_a_hook_that_cannot_be_called_is_refused_when_it_is_registered(members, message):
    kind = subclass(model(plain, ()), members)
    with pytest.raises(lotbench.InputError, match=message):
        lotbench.problem("refused", lotbench.SingleMachineInstance)(kind)


def test_a_hook_that_needs_self_is_refused():
    class Bound(model(plain, ())):
        def size_range(self, instance):
            return 1, self.instance.parts

    with pytest.raises(lotbench.InputError, match=r"size_range.*@staticmethod"):
        Bound(shop())


def test_a_helper_with_a_hooks_name_gets_a_warning_and_changes_nothing(caplog):
    class Earlier(lotbench.StepProblem):
        @staticmethod
        def machines(instance):
            return 2

        @staticmethod
        def step(instance, state, size, done):
            return 4, 2 * size / Earlier.machines(instance), ()

    with caplog.at_level("WARNING", "lotbench"):
        assert lotbench.solve(Earlier(shop(100)), "exact").flow_time == 6691
    assert any("Earlier.machines is not used as a hook" in text for text in errors.warned)


def test_a_shops_cost_and_limits_count_under_any_name_and_need_no_due_date():
    class Parts(lotbench.Instance):
        parts: int

    class Limited(Line):
        objective = "makespan"

        def cost(self, s):
            return s.batches[-1].end

        def limits(self, s):
            return [max(batch.size for batch in s.batches) - 2]

    Parts.model = "parts"
    result = lotbench.solve(Limited(Parts(parts=6)), "exact")
    assert (result.status, result.flow_time) == ("optimal", near(6 + 2 * 0.7))


def test_runs_stored_for_a_model_that_was_misread_are_not_reused():
    assert not any(base.was_misread() for base, _ in [*STEP_RULES.values(), *OTHERS.values()])
    assert model(plain, (), machines=lambda i: 2).was_misread()
    assert subclass(LearningProblem, {"size_range": lambda i: (1, 2)}).was_misread()


def test_an_impossible_range_is_infeasible_every_time():
    problem = model(plain, (), size_range=lambda i: (50, 100))(shop(30))
    statuses = [lotbench.solve(problem, name).status for name in ("exact", "exact", "random")]
    assert (statuses, problem.obstacle) == (["infeasible", "infeasible", "no-solution"], None)


def test_a_rule_with_no_state_is_proved_beyond_the_size_of_any_diagram():
    """Jobs in a fixed order, against a plain dynamic programme."""
    ends = np.append(0, np.random.default_rng(0).integers(1, 9, 6500).cumsum()).astype(float)
    table, best = ends.tolist(), np.zeros(len(ends))
    for end in range(1, len(ends)):
        best[end] = (best[:end] + (ends[end] - ends[:end]) * end + 5 * np.arange(end)).min()
    kind = model(lambda i, s, size, done: (5, table[done + size] - table[done], ()), ())
    result = lotbench.solve(kind(shop(6500, 1e6)), "exact")
    assert (result.status, result.flow_time, result.message) == ("optimal", best[-1], "")


@pytest.mark.parametrize("name", STEP_RULES)
def test_under_an_untested_python_a_rule_runs_as_python_and_says_why(monkeypatch, name):
    base, instance = STEP_RULES[name]
    expected = lotbench.solve(base(instance), "exact").flow_time
    monkeypatch.setattr(bytecode, "TESTED_PYTHONS", ((3, 0),))
    problem = base(instance)
    assert lotbench.solve(problem, "exact").flow_time == near(expected)
    assert "on which that was tested (3.0)" in problem.checked_rule.obstacle


def test_is_true_is_never_traced(poor_start):
    def step(instance, state, size, done):
        hit = state[0] == 1234
        return 0.7, size * (0.01 if hit is True else 1), (state[0] * 10.0 + size,)

    assert lotbench.solve(model(step)(shop(16, 1000)), "exact").flow_time == near(79.96)


def test_a_rule_that_calls_dot_searchsorted_gamma_and_isclose_is_compiled_and_proved(poor_start):
    def step(i, state, size, done):
        rate = i.rates[np.searchsorted([1.0, 2.5, 4.0], state[0])] * math.gamma(1 + state[0] / 9)
        use = np.dot([state[0], size], [0.5, 0.3])
        return 0.1 if math.isclose(state[0], 0.6) else 0.7, size * rate, (use,)

    assert model(step)(shop()).obstacle is None
    assert_proved(model(step), shop())
