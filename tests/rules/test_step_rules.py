import itertools
import math
import random

import numpy as np
import pytest

import lotbench
from tests.support import EXAMPLES, near, small


class Shop(lotbench.SingleMachineInstance):
    a: float = 0.3
    b: float = 2.0


def model(step, start=(0.0,), **more):
    methods = {"start": lambda i: start, "step": step, **more}
    return type("Mine", (lotbench.StepProblem,), {k: staticmethod(f) for k, f in methods.items()})


Shop.model = "shop"


def shop(parts=9, due_date=1e4, **fields):
    return Shop(parts=parts, due_date=due_date, processing_time=1.0, setup_time=0.7, **fields)


def by_hand(kind, instance):
    """Each sound plan's flow time and span, by the rule in plain Python."""
    found = []
    for cuts in itertools.product((0, 1), repeat=instance.parts - 1):
        ends = [end for end, cut in enumerate((*cuts, 1), 1) if cut]
        state, flow_time, span = kind.start(instance), 0.0, 0.0
        try:
            for done, end in itertools.pairwise((0, *ends)):
                if max(kind.limits(instance, state), default=0) > 0:
                    raise ValueError
                setup, duration, state = kind.step(instance, state, end - done, done)
                flow_time, span = (
                    flow_time + duration * end + setup * done,
                    span + duration + setup * (done > 0),
                )
        except (ValueError, ZeroDivisionError):
            continue
        found.append((flow_time, span))
    return found


def assert_proved(kind, instance):
    """With a slack due date, one that binds, and one that cannot be met."""
    plans = by_hand(kind, instance)
    shortest = min((span for _, span in plans), default=1)
    for due_date in (1e9, (shortest + min(plans, default=(1, 1))[1]) / 2 + 1e-7, 0.99 * shortest):
        optimum = min((flow for flow, span in plans if span <= due_date), default=None)
        result = lotbench.solve(kind(instance.replace(due_date=due_date)), "exact")
        assert (result.status, result.flow_time) == (
            "optimal" if optimum else "infeasible",
            near(optimum),
        )


FORMS = [
    "({} + {})", "({} - {})", "({} * {})", "({} / (0.3 + abs({})))", "min({}, {})", "max({}, {})",
    "math.sin({} + {})", "np.tanh({} - {})", "math.sqrt(abs({} - {}))",
    "(abs({}) + 0.1) ** np.cos({})",
    "math.log1p({} ** 2 + abs({}))", "({} if x > y else {})",
    "({} if x - i.b < size else {})",    "({} % 3 + math.floor({}))",
]  # fmt: skip


def formula(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "x", "y", "size", "done", "i.a", "i.b"])
    return rng.choice(FORMS).format(formula(rng, depth - 1), formula(rng, rng.randrange(depth)))


@pytest.mark.parametrize("seed", range(5))
def test_random_rules_get_the_optimum_of_enumeration(poor_start, seed):
    rng = random.Random(seed)
    setup, time, x, y = (formula(rng, 2) for _ in range(4))
    names = {"math": math, "np": np}
    exec(
        "def step(i, state, size, done):\n    x, y = state\n"
        f"    times = 1 + math.cos({setup}), size * (1.2 + math.sin({time}))\n"
        f"    return *times, (np.clip({x}, -9, 9), y / 2 + math.atan({y}))\n",
        names,
    )
    kind = model(names["step"], (0.5, -0.2), limits=lambda i, state: (state[0] - 6,))
    for _ in range(4):
        assert_proved(kind, shop(a=rng.uniform(-1, 1), b=rng.uniform(0.5, 3)))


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


def looping(i, state, size, done):
    return 0.7, sum((done + part) ** -i.a for part in range(1, size + 1)), state


def catching(i, state, size, done):
    try:
        return 0.7, size * (1 + 1 / (size - 2) ** 2), state
    except ZeroDivisionError:
        return 0.7, 0.1, state


@pytest.mark.parametrize("step, cause", [(looping, "for part in range"), (catching, "try")])
def test_a_rule_that_cannot_be_compiled_still_runs_and_names_its_line(poor_start, step, cause):
    kind = model(step)
    assert_proved(kind, shop())
    result = lotbench.solve(kind(shop(60)), "exact")
    assert (result.status, cause in result.message) == ("optimal", True)
    assert "test_step_rules.py, line" in result.message


def test_a_rule_is_compiled_once_for_all_instances():
    first, second = (small("learning-wear", seed, parts=20 + seed).problem() for seed in (1, 2))
    codes = [problem.rule.on_numbers.advance.addresses[0] for problem in (first, second)]
    assert codes[0] == codes[1]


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
