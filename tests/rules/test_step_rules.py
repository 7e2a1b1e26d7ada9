import math

import numpy as np
import pytest

import lotbench
from tests.rules.truth import assert_proved, model, shop
from tests.support import EXAMPLES, near, small


def crossing_zero(i, state, size, done):
    (x,) = state
    return 0.5, size * (1 + abs(1 / x)), (x + size - 2.6,)


def leaving_the_domain(i, state, size, done):
    (x,) = state
    return math.sqrt(x), size * (2 + math.log(x + 0.2)), (x + 1.5 - 0.6 * size,)


def counting(i, state, size, done):
    position, use = state
    if use > 3:
        return 3.0, size * position**-i.a, (position + 1, 0.0)
    return 0.3, (1 + use + size) ** 1.3 - (1 + use) ** 1.3, (position + 1, use + size)


@pytest.mark.parametrize(
    "kind",
    [
        model(crossing_zero, (-0.7,)),
        model(leaving_the_domain, (1.0,)),
        model(counting, (1, 0.0)),
        model(lambda i, state, size, done: (0.7, size, ()), ()),
    ],
    ids=["zero", "domain", "branches", "no state"],
)
def test_awkward_rules_are_proved(poor_start, kind):
    assert kind(shop()).obstacle is None
    assert_proved(kind, shop(11))


def test_an_overflow_is_infinity(poor_start):
    kind = model(lambda i, s, size, done: (0.7, size * (1 + 1 / math.exp(s[0])), (300.0 * size,)))
    exact, listed = (lotbench.solve(kind(shop()), name) for name in ("exact", "exhaustive"))
    assert (exact.status, exact.flow_time) == ("optimal", near(listed.flow_time))
    assert max(exact.sizes[:-1]) >= 3


def waiting(i, state, size, done):
    (heat,) = state
    while heat > 1:
        heat /= 2
    return 0.7, size, (0.0 * heat,)


def catching(i, state, size, done):
    try:
        return 0.7, size * (1 + 1 / (size - 2 + state[0]) ** 2), state
    except ZeroDivisionError:
        return 0.7, 0.1, state


@pytest.mark.parametrize("step, cause", [(waiting, "while"), (catching, "try")])
def test_a_rule_that_cannot_be_compiled_still_runs_and_names_its_line(poor_start, step, cause):
    kind = model(step)
    assert_proved(kind, shop())
    result = lotbench.solve(kind(shop(60)), "exact")
    assert (result.status, cause in result.message) == ("optimal", True)
    assert "test_step_rules.py, line" in result.message


@pytest.mark.parametrize("parts, time, setup, optimum", [(100, 1, 4, 6691), (200, 3, 7, 71_531)])
def test_constant_times_give_the_published_optima(parts, time, setup, optimum):
    kind = model(lambda i, state, size, done: (setup, size * time, ()), ())
    result = lotbench.solve(kind(shop(parts)), "exact")
    assert (result.status, result.flow_time) == ("optimal", optimum)


def test_learning_wear_contains_both_of_its_parents():
    both = small("learning-wear", parts=40)
    data = both.model_dump()
    learning = lotbench.LearningInstance(
        **{k: data[k] for k in lotbench.LearningInstance.model_fields}
    )
    worn = {k: data[k] for k in lotbench.DeteriorationInstance.model_fields if k in data}
    pairs = (
        (both.replace(wear_time=0, weibull_scale=1e9), learning),
        (both.replace(learning_rate=1), lotbench.DeteriorationInstance(**worn, integer_sizes=True)),
    )
    for special, parent in pairs:
        assert lotbench.solve(special).flow_time == near(lotbench.solve(parent).flow_time)


def test_a_plugins_own_proof_and_boxes_are_shown_as_its_own(tmp_path):
    source = (EXAMPLES / "ageing.py").read_text() + (
        "\n@lotbench.proof(Ageing)\ndef bold(run):\n"
        "    run.submit([run.problem.instance.parts])\n    run.certify(run.best_flow_time)\n"
    )
    (tmp_path / "mine.py").write_text(source)
    instance = {
        "model": "ageing",
        "parts": 3,
        "due_date": 99,
        "processing_time": 1,
        "setup_time": 50,
        "ageing": 0,
    }
    campaign = {"instances": [instance], "algorithms": ["exact"], "plugins": [tmp_path / "mine.py"]}
    results = lotbench.run_campaign(campaign, tmp_path, jobs=1)
    assert (results.rows[0].reference_kind, "the plug-in's bold" in results.rows[0].message) == (
        "best-known",
        True,
    )
    assert "optimal according to the plug-in&#39;s bold" in results.report().read_text()
    boxed = model(
        lambda i, s, size, done: (1, size, s),
        boxes=lambda i, low, high, size, done: (1, size, low, high),
    )
    assert lotbench.solve(boxed(shop()), "exact").prover == "the plug-in's Mine.boxes"


@pytest.mark.parametrize(
    "step, start, message",
    [
        (lambda *_: (1, 1), (0,), "step must return the setup, the duration, and a tuple"),
        (lambda *_: (1, 1, 0.0), (0,), "not a single value"),
        (lambda *_: (1, 1, (0, 0)), (0,), "as long as start's"),
        (lambda *_: (1, 1, (0,)), 0, "start must return a tuple"),
    ],
)
def test_a_rule_of_the_wrong_shape_is_told_what_was_expected(step, start, message):
    with pytest.raises(lotbench.InputError, match=message):
        model(step, start)(shop())


def test_unit_times_for_one_plan_is_told_what_was_expected():
    class Single(lotbench.SingleMachineProblem):
        def unit_times(self, sizes):
            return np.array([1 + 0.1 * j for j in range(len(sizes))])

    with pytest.raises(lotbench.InputError, match="gets a matrix with a plan in each row"):
        Single(shop())
