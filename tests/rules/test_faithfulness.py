"""A claim holds for the rule as it is written, or is not made."""

import math
import types
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest

import lotbench
from lotbench.rules.compiler import translation
from tests.rules.truth import assert_proved, by_hand, model, shop
from tests.support import near

CAPACITY = 2
helpers = types.ModuleType("helpers")
exec("import math\ndef rate(use):\n    return math.exp(-use / 9)", vars(helpers))


def by_identity(i, state, size, done):
    return 2, size * (0.7 if (size == 8) is True else 1), ()


def by_match(i, state, size, done):
    match size == 8:
        case True:
            return 2, size * 0.7, ()
    return 2, size, ()


class Lot(NamedTuple):
    size: int


def repacking(lot):
    try:
        return 0.5 + 1 / abs(6 - lot.size)
    except ZeroDivisionError:
        return 0.0


def by_helper(i, state, size, done):
    return 2, size + repacking(Lot(size)), ()


@pytest.mark.parametrize(
    "step, optimum", [(by_identity, 150.4), (by_match, 150.4), (by_helper, 203.0333333)]
)
def test_what_a_tracer_cannot_see_still_counts(poor_start, step, optimum):
    result = lotbench.solve(model(step, ())(shop(16)), "exact")
    assert (result.status, result.flow_time) == ("optimal", near(optimum, 1e-8))


def test_pythons_max_drops_a_nan():
    def step(i, state, size, done):
        duration = size / max(0.5, np.sqrt(1 - state[0] / 70))
        return (1, duration, (state[0] + duration,)) if size <= 3 else (1, math.inf, state)

    problem = model(step)(shop(60))
    assert lotbench.evaluate(problem, [3] * 20).flow_time == near(3756.835, 1e-6)
    result = lotbench.solve(problem, "exact")
    assert (result.status, result.flow_time <= 3756.836) == ("optimal", True)


def test_a_rule_with_a_memory_of_its_own_gets_no_claim():
    seen = {"position": 0}

    def step(i, state, size, done):
        seen["position"] = seen["position"] + 1 if done else 1
        return 0.1 * seen["position"] ** 0.5, size, ()

    result = lotbench.solve(model(step, ())(shop(36)), "exact", seconds=2)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "arguments alone" in result.message


def test_inherited_boxes_do_not_speak_for_a_new_step(poor_start):
    def ageing(i, state, size, done):
        duration = size * (1 + state[0]) ** 0.1
        return 0.3, duration, (state[0] + duration,)

    parent = model(ageing, boxes=lambda i, low, _, *at: (*ageing(i, low, *at), (math.inf,)))

    class Cooling(parent):
        @staticmethod
        def step(i, state, size, done):
            setup, duration, (use,) = ageing(i, state, size, done)
            return setup, duration, (use / 2,)

    result = lotbench.solve(Cooling(shop(16)), "exact")
    assert (result.status, result.flow_time, result.prover) == ("optimal", near(174.32, 3e-6), None)


def test_an_old_problem_object_follows_a_changed_global(monkeypatch):
    problem = model(lambda i, s, size, done: (2, size if size <= CAPACITY else math.inf, ()), ())(
        shop(12)
    )
    assert lotbench.solve(problem, "exact").flow_time == 144
    monkeypatch.setitem(globals(), "CAPACITY", 6)
    assert lotbench.solve(problem, "exact").flow_time == 116


def test_a_wrong_translation_is_caught_by_comparing_steps(monkeypatch, poor_start):
    """The translator is handed another rule, which differs for one size only."""
    real = model(lambda i, s, size, done: (0.7, size * (0.2 if size == 7 else 1), ()), ())
    other = model(lambda i, s, size, done: (0.7, size * 1.0, ()), ())(shop(12)).rule
    translate = translation.Translation.__init__
    monkeypatch.setattr(translation.Translation, "__init__", lambda self, _: translate(self, other))
    problem = real(shop(12))
    result = lotbench.solve(problem, "exact")
    assert result.flow_time == near(min(by_hand(real, shop(12)))[0])
    assert problem.obstacle


def loop(i, state, size, done):
    (skill,), duration = state, 0.0
    for _ in range(size):
        skill += 1
        duration += skill**-i.a
    return 0.7, duration, (0.6 * skill,)


exec(  # as text, since pytest would rewrite the assertion
    "def asserting(i, state, size, done):\n    assert size <= 4, 'too large'\n"
    "    return 0.7, size * (1 + state[0] / 9), (state[0] + size,)",
    vars(helpers),
)


ORDINARY = {
    "loop": (loop, (0.0,)),
    "sum": (lambda i, s, n, d: (0.7, sum((d + k) ** -i.a for k in range(1, n + 1)), ()), ()),
    "counter": (lambda i, s, n, d: (0.7, n * i.rates[min(s[0], 3)], (s[0] + 1,)), (0,)),
    "size table": (lambda i, s, n, d: (0.7, n * i.rates[n % 4], ()), ()),
    "matrix": (lambda i, s, n, d: (i.matrix[s[0]][n % 3], n, (n % 3,)), (0,)),
    "method": (lambda i, s, n, d: (0.7, n * i.slowed(s[0]), (s[0] + n / 7,)), (0.0,)),
    "module": (lambda i, s, n, d: (0.7, n * helpers.rate(s[0]), (s[0] * 0.9 + n,)), (0.0,)),
    "round": (lambda i, s, n, d: (0.7, round(n * (1 + s[0] / 7), 2), (s[0] / 2 + n,)), (0.0,)),
    "assert": (helpers.asserting, (0.0,)),
    "interp": (
        lambda i, s, n, d: (0.7, n * np.interp(s[0], [0, 3, 9], [1, 0.6, 1.4]), (s[0] + 0.9 * n,)),
        (0.0,),
    ),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_rules_compile_and_are_proved(poor_start, name):
    kind = model(*ORDINARY[name])
    assert_proved(kind, shop(10))
    problem = kind(shop(50))
    assert (lotbench.solve(problem, "exact").status, problem.obstacle) == ("optimal", None)


def test_no_value_is_infeasible_for_being_large():
    """The five jobs of IOI 2002's task Batch, whose weighted cost passes 2 x parts x due date."""
    times, weights = np.cumsum([0, 1, 3, 4, 2, 1]), np.array([3, 2, 3, 3, 4])

    class Weighted(lotbench.SizingProblem):
        def measure(self, sizes):
            done = sizes.cumsum(1).round().astype(int)
            ends, held = times[done] + (sizes > 0).cumsum(1), np.append(0, weights.cumsum())
            return (ends * np.diff(held[done], prepend=0)).sum(1), ends[:, -1]

        def schedule(self, plan):
            done = np.append(0, np.cumsum(plan)).astype(int)
            ends = times[done] + np.arange(len(done))
            spans = [lotbench.Operation(a, a + 1, b) for a, b in pairwise(ends)]
            return lotbench.Schedule([lotbench.Batch(q, [o]) for q, o in zip(plan, spans)], [14])

        def check(self, schedule):
            ends = np.repeat(*zip(*((b.end, int(b.size)) for b in schedule.batches)))
            return lotbench.Verdict(float(ends @ weights), violations=[])

    for algorithm in ("exhaustive", "exact", "memetic", "random"):
        result = lotbench.solve(Weighted(shop(5, 14)), algorithm, evaluations=300)
        assert result.flow_time == 153
