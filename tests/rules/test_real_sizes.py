"""Real sizes: no plan lies below a bound, and none is called optimal."""

import math

import numpy as np
import pytest

import lotbench
from lotbench.algorithms.exact.real_sizes import levels, method
from tests.rules.line_truth import labels_of, line, random_real_plan, rule, timed
from tests.rules.test_lines import ALL, DATES, TWO, constant, modes
from tests.support import near

SMOOTH = {
    "linear": rule(constant),
    "learning": rule(
        lambda i, s, size, done: (0.3, (done + size + 1) ** 0.7 - (done + 1) ** 0.7, ())
    ),
    "convex": rule(lambda i, s, size, done: (0.7, size + 0.1 * size**2, ())),
    "choices": rule(modes, choices=lambda i: 2),
    "a count": rule(
        lambda i, s, size, done: (0.1 + 0.1 * s[0], size, (s[0] + 1,)),
        (0,),
        limits=lambda i, state: (state[0] - 4,),
    ),
}
ROUGH = {
    "a kink": rule(lambda i, s, size, done: (0.5, size + 2 * max(size - 1.7, 0), ())),
    "a jump": rule(lambda i, s, size, done: (0.2 if size < 2 else 3, size, ())),
    "a root": rule(lambda i, s, size, done: (0.1, math.sqrt(size), ())),
    "whole trays": rule(lambda i, s, size, done: (0.3, math.ceil(size / 1.5), ())),
    "waves": rule(
        lambda i, s, size, done: (1 + math.sin(done), size * (2 + math.cos(3 * size)), ())
    ),
    "a tiny batch pays": rule(
        lambda i, s, size, done, choice: (0.05, size * (1 if s[0] else 3 + choice), (choice,)),
        (0,),
        choices=lambda i: 2,
    ),
    "machines": rule(
        lambda i, s, size, done, machine: (0.5, size * i.rates[machine], ()), machines=lambda i: 3
    ),
    "a range": rule(constant, size_range=lambda i: (1.2, 2.1)),
    "a table": rule(lambda i, s, size, done: (0.4, np.interp(size, [0, 2, 9], [0.2, 1, 14]), ())),
    "stages and dates": rule(constant, **TWO, **DATES),
}


def failures(i, setup, duration, size, done, choice, state):
    age = 0.0 if choice else state[0]
    expected = ((age + duration) / 3) ** 2.5 - (age / 3) ** 2.5
    return 0.2 * (duration * (done + size) + setup * done) + 0.3 + choice + expected


def serviced(i, s, size, done, choice):
    use = 0.0 if choice else s[0]
    duration = size * (1 + 0.2 * use**2)
    return 0.3 + 0.5 * choice, duration, (use + duration,)


def ageing(i, s, size, done):
    duration = size * (1 + s[0]) ** 0.3
    return 0.4, duration, (s[0] + duration,)


TWO_CHOICES = {"choices": lambda i: 2}
WITH_STATES = {
    "ageing": rule(ageing, (0.0,)),
    "service": rule(serviced, (0.0,), **TWO_CHOICES),
    "failures": rule(
        lambda i, s, size, done, choice: (0.3, size, ((0.0 if choice else s[0]) + size,)),
        (0.0,), cost=failures, objective="cost", **TWO_CHOICES,
    ),
    "a kink in the state": rule(
        lambda i, s, size, done: (0.3, size * (1 + max(s[0] - 2.2, 0)), (s[0] / 2 + size,)), (0.0,)
    ),
    "a jump in the state": rule(
        lambda i, s, size, done: (0.2, size * (1 if s[0] < 0.01 else 3), (size,)), (0.0,)
    ),
    "a state that falls": rule(
        lambda i, s, size, done: (0.2, size * (1 + s[0]), (s[0] * math.exp(-size),)), (2.0,)
    ),
    "a limit on the state": rule(
        serviced, (0.0,), limits=lambda i, state, choice: ((1 - choice) * state[0] - 1,),
        **TWO_CHOICES,
    ),
    "no setups": rule(lambda i, s, size, done: (0, size * (1 + s[0]), (s[0] + size,)), (0.0,)),
    "ageing on two stages": rule(ageing, (0.0,), **TWO),
}  # fmt: skip
WITH_DATES = {
    "dates": rule(constant, **DATES),
    "dates and learning": rule(
        lambda i, s, size, done: (0.3, size * (1 + done) ** -0.3, ()), **DATES
    ),
    "dates and a kink": rule(
        lambda i, s, size, done: (0.5, size + 2 * max(size - 1.7, 0), ()), **DATES
    ),
    "dates and no setups": rule(lambda i, s, size, done: (0.0, 0.2 + size, ()), **DATES),
    "dates and choices": rule(modes, **TWO_CHOICES, **DATES),
    "dates and a tiny batch": rule(ROUGH["a tiny batch pays"].step, (0,), **TWO_CHOICES, **DATES),
    "dates and service": rule(serviced, (0.0,), **TWO_CHOICES, **DATES),
}
OTHERS = ("stages", "items and deliveries", "last item", "costs", "wear", "lines side by side")
RULES = SMOOTH | ROUGH | WITH_STATES | WITH_DATES | {f"line: {name}": ALL[name] for name in OTHERS}


def real_line(kind, **fields):
    return line(5 if hasattr(kind, "items") else 7, integer_sizes=False, **fields)


def tightened(kind, instance):
    """Between the best plan's span and the shortest of some random ones."""
    rng = np.random.default_rng(0)
    best = lotbench.solve(kind(instance), "memetic", evaluations=1500).schedule.start
    plans = (timed(kind, instance, random_real_plan(kind, instance, rng)) for _ in range(200))
    latest = max([best, *(plan[1] for plan in plans if plan)])
    return instance.replace(due_date=instance.due_date - (best + latest) / 2 + 1e-6)


@pytest.mark.parametrize("tight", [pytest.param(False, marks=pytest.mark.slow), True])
@pytest.mark.parametrize("name", RULES)
def test_no_plan_lies_below_the_bound(name, tight, poor_start, monkeypatch):
    check_bound(name, tight, monkeypatch)


@pytest.mark.parametrize("name", ["choices", "line: last item"])
def test_nor_where_setups_are_counted_finely(name, poor_start, monkeypatch):
    monkeypatch.setattr(method, "COUNT_UNITS", method.COUNT_UNITS[-1:])
    check_bound(name, True, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("name", RULES)
def test_nor_where_the_bound_is_given_time_to_end(name, poor_start, monkeypatch):
    check_bound(name, True, monkeypatch, seconds=8)


@pytest.mark.slow
@pytest.mark.parametrize("tight", [False, True])
@pytest.mark.parametrize("name", WITH_STATES | WITH_DATES)
def test_nor_on_fine_cells_and_levels(name, tight, poor_start, monkeypatch):
    check_bound(name, tight, monkeypatch, seconds=3, halvings=8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ageing", "service", "failures"])
def test_nor_on_narrow_levels_beyond_the_good_plans(name, poor_start, monkeypatch):
    monkeypatch.setitem(levels.BEYOND, 1, levels.GENTLY_BEYOND)
    check_bound(name, True, monkeypatch, seconds=3, halvings=8)


class SteepFailures(lotbench.StepProblem):
    objective = "total cost"
    items = staticmethod(lambda instance: {"A": 40, "B": 30, "C": 25})
    choices = staticmethod(lambda instance: 2)
    start = staticmethod(lambda instance: (0.0,))

    @staticmethod
    def step(instance, state, size, done, item, choice):
        duration = size * (1.4, 0.9, 1.1)[item]
        return 2 + 5 * choice, duration, ((0.0 if choice else state[0]) + duration,)

    @staticmethod
    def cost(instance, setup, duration, size, done, choice, state):
        age = 0.0 if choice else state[0]
        failures = ((age + duration) / 38) ** 2.5 - (age / 38) ** 2.5
        return 0.2 * (duration * (done + size) + setup * done) + 10 + 30 * choice + 120 * failures


@pytest.mark.slow
def test_a_steep_cost_gets_a_useful_bound():
    instance = line(95, integer_sizes=False).replace(due_date=10_000)
    result = lotbench.solve(SteepFailures(instance), "exact", cpu_seconds=40)
    assert result.lower_bound <= result.flow_time < 1.15 * result.lower_bound


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ageing", "service", "failures", "dates", "dates and learning"])
def test_a_real_state_or_several_dates_are_bounded_closely(name):
    kind = RULES[name]
    result = lotbench.solve(kind(real_line(kind)), "exact", cpu_seconds=10)
    assert result.flow_time < 1.003 * result.lower_bound


def check_bound(name, tight, monkeypatch, seconds=1.5, halvings=1, least_share=0.4):
    """The method is kept from finding a good plan, which would cap its bound."""
    kind = RULES[name]
    instance = tightened(kind, real_line(kind)) if tight else real_line(kind)
    searched = lotbench.solve(kind(instance), "memetic", evaluations=4000)
    monkeypatch.setattr(method, "polish", lambda *_: None)
    monkeypatch.setattr(method, "FINEST", halvings)
    monkeypatch.setattr(method, "FIRST_PAIRS", 3000)
    monkeypatch.setattr("lotbench.algorithms.exact.real_sizes.multipliers.MOST_CUTS", 15)
    result = lotbench.solve(kind(instance), "exact", cpu_seconds=seconds)
    rng = np.random.default_rng(1)
    plans = [timed(kind, instance, random_real_plan(kind, instance, rng)) for _ in range(300)]
    least = min([searched.flow_time, *(plan[0] for plan in plans if plan and plan[1] >= 0)])
    assert result.status in ("feasible", "no-solution")
    assert least_share * least < result.lower_bound <= least


@pytest.mark.parametrize("tight", [False, True])
@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.slow
def test_a_smooth_rule_is_bounded_closely(name, tight):
    kind = SMOOTH[name]
    instance = tightened(kind, real_line(kind)) if tight else real_line(kind)
    result = lotbench.solve(kind(instance), "exact")
    assert result.status == "feasible"
    assert result.flow_time < 1.0001 * result.lower_bound


@pytest.mark.parametrize("name", RULES)
def test_real_plans_are_scored_as_plain_loops_say(name):
    kind = RULES[name]
    instance = real_line(kind)
    problem, labels, rng = kind(instance), labels_of(kind, instance), np.random.default_rng(2)
    for _ in range(30):
        batches = random_real_plan(kind, instance, rng)
        pairs = [(labels.index(label), size) if label else (size,) for label, size in batches]
        truth = timed(kind, instance, batches)
        result = lotbench.evaluate(problem, np.concatenate(pairs))
        assert result.flow_time == near(truth and truth[0], 1e-7)


def test_a_due_date_that_no_real_plan_meets_is_proved_so():
    result = lotbench.solve(SMOOTH["linear"](line(7, 1.0, integer_sizes=False)), "exact")
    assert result.status == "infeasible"


@pytest.mark.parametrize(
    "space",
    [
        lambda: lotbench.Sizes(7),
        lambda: lotbench.ChoiceSizes(7, ["only"]),
        lambda: lotbench.ItemSizes({"A": 7}),
        lambda: lotbench.MachineSizes(7, 1),
    ],
)
def test_a_shops_spaces_take_real_sizes(space):
    class Shop(lotbench.ShopProblem):
        def make_space(self):
            return space()

        def work(self, plan):
            for batch in self.space.batches(plan):
                size = np.ravel(batch)[-1]
                yield lotbench.Work(size, size, 1.5)

    # The closed form has the sizes 5/6, 14/6 and 23/6.
    sizes = np.array([5, 14, 23]) / 6
    optimum = sizes @ sizes.cumsum() + 1.5 * (sizes.cumsum() - sizes).sum()
    result = lotbench.solve(Shop(line(7, integer_sizes=False)), evaluations=2000)
    assert (result.status, result.flow_time) == ("feasible", near(optimum, 1e-7))
