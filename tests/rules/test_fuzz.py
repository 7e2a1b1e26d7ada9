"""Rules written as source text. ``LOTBENCH_FUZZ=5000`` tries so many."""

import linecache
import math
import os

import numpy as np
import pytest
from hypothesis import given, note
from hypothesis import strategies as st

import lotbench
from lotbench.algorithms.exact import step_rules
from tests.rules import line_truth
from tests.rules.truth import assert_proved, by_hand, model, shop
from tests.support import examples

QUICK, FULL = (int(os.environ.get("LOTBENCH_FUZZ", count)) for count in (24, 40))
HELPERS = """
from typing import NamedTuple
TABLE = (0.4, 1.1, 0.9, 2.0)
ARRAY = np.array([1.5, 0.2, 0.7])
class Pair(NamedTuple):
    first: float
    second: float
def guarded(pair):
    try:
        return 1 / (pair.first - 2)
    except ZeroDivisionError:
        return pair.second
def larger(a, b=0.5):
    return a if a > b else b
def flagged(flag, value):
    return value if flag is True else 1.0
"""
LEAVES = [
    "x", "y", "x", "y", "size", "done", "count", "i.a", "i.b", "2", "0.5", "TABLE[size % 4]",
    "i.rates[count % 4]", "ARRAY[min(size, 2)]", "(size > 2)", "i.matrix[count % 3][done % 3]",
]  # fmt: skip
FORMS = [
    "({0} + {1})", "({0} - {1})", "({0} * {1})", "({0} / {1})", "({0} / (0.3 + abs({1})))",
    "min({0}, {1})", "max({0}, {1})", "max(0.5, np.sqrt({0} - {1}))", "np.maximum({0}, {1})",
    "math.sin({0} + {1})", "np.tanh({0} - {1})", "math.sqrt({0})", "math.log({0})",
    "np.log1p(abs({0}))", "(abs({0}) + 0.1) ** np.cos({1})", "math.exp(-abs({0}))",
    "({0} if x > y else {1})", "({0} if 1 < size <= 3 else {1})", "({0} if done else {1})",
    "({0} if size == 2 or not x < 1 else {1})", "({0} if size in (1, 4) else {1})",
    "({0} % 3 + math.floor({1}))", "({0} // 2)", "round({0} / 3, 2)", "round({0})", "int({0})",
    "float({0})", "np.clip({0}, -1, 2)", "np.interp({0}, [0, 1, 4], [1, 0.5, 3])",
    "np.where(x > 0.4, {0}, {1})", "i.slowed({0})", "larger({0})", "larger(b={0}, a={1})",
    "guarded(Pair({0}, {1}))", "flagged(size == 2, {0})", "Pair({0}, {1}).second",
    "sum({0} / (1 + k) for k in range(size))", "sum([{0}, {1}])", "({0} and {1})",
    "{{1: {0}, 2: 0.3}}.get(size, {1})", "math.hypot({0}, {1})", "sorted([{0}, {1}])[0]",
    "math.fsum([{0}, 0.1, {1}])", "sum([{0} / 1, 0.1, {1} / 3])", "np.dot([x, {0}], [0.3, y])",
    "min(x / (1 + abs(x)), 3 + np.log({0}))", "np.searchsorted([0, 1, 2], {0})",
    "math.isclose({0}, {1}, abs_tol=0.5)", "math.gamma(1 + min(abs({0}), 3))",
    "(np.arange(1, size + 1) ** -i.a).sum()", "({0} if isinstance(size, int) else {1})",
]  # fmt: skip
STATEMENTS = [
    "x = {0}", "y += {0}", "if {0} > {1}:\n        x, y = y, 0.25", "assert size < 5",
    "if size > 4:\n        return 1, math.inf, state",
    "for k in range(size):\n        y = y / 2 + 1 / (1 + k + abs(x))",
    "match size:\n        case 2:\n            x = {0}\n        case _:\n            y = {1}",
    "left = size\n    while left > 2:\n        left, y = left - 2, y + 0.1",
    "try:\n        x = math.log({0})\n    except ValueError:\n        x = 0.5",
    "if (z := {0}) < 1:\n        y = z * z", "if x > 1.5:\n        count = 0",
]  # fmt: skip
DECISIONS = {
    "choice": {"choices": lambda i: ["slow", "fast"]},
    "item": {"items": lambda i: {"A": 2, "B": 3}},
    "machine": {"machines": lambda i: ["left", "right"]},
}
LINE_HOOKS = {
    "stages": lambda i: 2,
    "deliveries": lambda i: [(i.due_date - 4, 2), (i.due_date, i.parts - 2)],
    "flow_time_weight": lambda i: 0.5,
}


@st.composite
def rules(draw):
    decisions = draw(st.lists(st.sampled_from(list(DECISIONS)), unique=True, max_size=2))
    leaves = LEAVES + [text for d in decisions for text in (d, f"i.rates[{d}]") * 3]

    def formula(depth):
        if not depth:
            return draw(st.sampled_from(leaves))
        parts = formula(depth - 1), formula(draw(st.integers(0, depth - 1)))
        return draw(st.sampled_from(FORMS)).format(*parts)

    lines = [f"def step(i, state, size, done, {', '.join(decisions)}):", "x, y, count = state"]
    for statement in draw(st.lists(st.sampled_from(STATEMENTS), max_size=2)):
        lines.append(statement.format(formula(1), formula(1)))
    setup, time, x, y = (formula(draw(st.integers(0, 2))) for _ in range(4))
    lines.append(f"setup, time = 1 + math.cos({setup}), 1.2 + math.sin({time})")
    lines.append(
        f"return setup, size * time, (np.clip({x}, -9, 9), y / 2 + math.atan({y}), count + 1)"
    )
    hooks = {name: hook for d in decisions for name, hook in DECISIONS[d].items()}
    if draw(st.booleans()):
        hooks["limits"] = lambda i, state: (state[0] - 6,)
    if draw(st.integers(0, 3)) == 3:
        hooks["size_range"] = lambda i: (2, 4)
    source = HELPERS + "\n    ".join(lines) + "\n"
    if draw(st.booleans()):
        source += f"def cost(i, setup, duration, size, done, {', '.join(decisions)}):\n"
        angle = " + ".join(["size", *decisions])
        source += f"    return duration * (done + 1) + setup + abs(math.sin({angle}))\n"
    return source, hooks, 5 if decisions else 7


@st.composite
def line_rules(draw):
    """With stages or deliveries, and a state that is absent, takes few values, or is real."""
    names = draw(st.lists(st.sampled_from(list(LINE_HOOKS)), unique=True, min_size=1))
    hooks = {name: LINE_HOOKS[name] for name in names}
    asked = ["stage"] * ("stages" in hooks)
    if draw(st.booleans()):
        asked.append("choice")
        hooks |= DECISIONS["choice"]
    is_whole = draw(st.booleans())
    leaves = ["size", "done", "i.a", "2", "0.5", "x", "y", *(f"i.rates[{name}]" for name in asked)]

    def formula():
        form = draw(st.sampled_from(FORMS if is_whole else FORMS[:14]))
        return form.format(*(draw(st.sampled_from(leaves)) for _ in range(2)))

    next_states = ["state", "(x, y, 1 - count)", "(x / 2 + math.atan(size * time), y, count)"]
    lines = [
        f"def step(i, state, size, done, {', '.join(asked)}):",
        "x, y, count = state",
        f"setup, time = 1 + math.cos({formula()}), 1.2 + math.sin({formula()} + count)",
        f"return setup, size * time, {draw(st.sampled_from(next_states))}",
    ]
    source = HELPERS + "\n    ".join(lines) + "\n"
    if "flow_time_weight" in hooks:
        source += "def cost(i, setup, duration, size, done):\n    return 1 + setup / 3\n"
    return source, hooks, is_whole


@st.composite
def routed_rules(draw):
    """With stages side by side, stages that a decision skips, or machines with deliveries."""
    decision = draw(st.sampled_from(list(DECISIONS)))
    stages = draw(st.sampled_from([3, [["a", "b"], "c"], ["a", ["b", "c"]], [["a", "b", "c"]]]))
    hooks = DECISIONS[decision] | {"stages": lambda i: stages}
    if decision == "item" and draw(st.booleans()):
        hooks["deliveries"] = lambda i: [
            (i.due_date - 4, 1, "A"), (i.due_date, 1, "A"), (i.due_date - 2, 3, "B"),
        ]  # fmt: skip
    elif decision == "machine" or (decision == "choice" and draw(st.booleans())):
        hooks["deliveries"] = LINE_HOOKS["deliveries"]
    skipped = [draw(st.lists(st.integers(0, 2), max_size=2, unique=True)) for _ in range(2)]
    leaves = ["size", "done", "i.a", "2", "x", f"i.rates[{decision}]", "i.rates[stage]"]

    def formula():
        return draw(st.sampled_from(FORMS)).format(*(draw(st.sampled_from(leaves)) for _ in "ab"))

    next_states = ["state", "(x, y, 1 - count)", "(x / 2 + math.atan(size * time), y, count)"]
    lines = [
        f"def step(i, state, size, done, stage, {decision}):",
        f"if stage in {skipped}[{decision}]:\n        return None",
        "x, y, count = state",
        f"setup, time = 1 + math.cos({formula()}), 1.2 + math.sin({formula()} + count + stage)",
        f"return setup, size * time, {draw(st.sampled_from(next_states))}",
    ]
    return HELPERS + "\n    ".join(lines) + "\n", hooks, True


def build(source, hooks):
    name = f"<rule {len(linecache.cache)}>"
    linecache.cache[name] = len(source), None, source.splitlines(True), name
    names = {"math": math, "np": np, "__name__": "written"}
    exec(compile(source, name, "exec"), names)
    if "cost" in names:
        hooks = hooks | {"cost": names["cost"], "objective": "cost"}
    return model(names["step"], (0.5, -0.2, 0), **hooks)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@examples(QUICK, FULL)
@given(rules(), st.sampled_from([0.3, 0.77, 1.0]), st.sampled_from([2.0, 0.6, 3.1]))
def test_a_rule_is_scored_and_proved_as_its_python_says(poor_start, rule, a, b):
    source, hooks, parts = rule
    note(source.removeprefix(HELPERS))
    kind, instance = build(source, hooks), shop(parts, a=a, b=b)
    assert_proved(kind, instance)
    searched = lotbench.solve(kind(instance), "random", evaluations=30).flow_time
    values = [value for value, _ in by_hand(kind, instance)]
    assert searched is None or np.isclose(values, searched, 1e-9).any()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@examples(QUICK // 4, FULL)
@given(line_rules())
def test_a_line_is_proved_or_bounded_as_its_python_says(poor_start, monkeypatch, rule):
    check_line(monkeypatch, *rule)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@examples(QUICK // 4, FULL)
@given(routed_rules())
def test_a_route_is_proved_or_bounded_as_its_python_says(poor_start, monkeypatch, rule):
    check_line(monkeypatch, *rule)


def check_line(monkeypatch, source, hooks, is_whole):
    note(source.removeprefix(HELPERS))
    monkeypatch.setattr(step_rules, "estimated_seconds", lambda _: math.inf)  # so, no enumeration
    kind = build(source, hooks)
    for instance, optimum in line_truth.variants(kind, line_truth.line(5)):
        problem = kind(instance.replace(integer_sizes=is_whole))
        result = lotbench.solve(problem, "exact", cpu_seconds=5 if is_whole else 0.5)
        if optimum is None:
            assert not (is_whole and result.flow_time)
            continue
        # Whole sizes are among the real ones, so their optimum caps that bound too.
        assert result.lower_bound is not None or "no bound" in result.message, result.message
        assert (result.lower_bound or 0) <= optimum * (1 + 1e-9)
        assert result.status != "infeasible"
        if is_whole:
            is_excused = "there is no proof at this size" in result.message
            assert result.status == "optimal" or is_excused, result.message
            assert result.lower_bound > 0 or optimum == 0
            found = result.flow_time if result.flow_time is not None else math.inf
            assert found >= optimum * (1 - 1e-9)
            assert is_excused or found == pytest.approx(optimum)
