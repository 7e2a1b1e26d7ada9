"""Every function that the compiler translates, against Python's own and bit for bit."""

import itertools
import math
import operator
import struct

import numpy as np
import pytest

from lotbench.rules.compiler.translation import Translation
from lotbench.rules.instructions import callbacks, operations
from lotbench.rules.instructions.formulas import FIRST_STATE, STATE
from lotbench.rules.interpreters import float_interpreter
from lotbench.rules.shop.rule import Rule
from lotbench.rules.symbolic import library, numpy_library
from lotbench.rules.verification import audit
from tests.rules.truth import model, shop

SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.5, -0.5, 1.5, 2.5, 2.0, -2.0, 3.0, 0.125, 2.675, 0.1, 0.3]
SPECIAL += [1e16, 2.0**52 + 1, 1e-300, 1e300, 800.0, math.inf, -math.inf, math.nan]
KNOTS = [-1.0, 0.1, 0.5, 0.5, 3.0]

OF_TWO = [
    math.pow, math.hypot, math.isclose, math.log, min, max, np.power, np.add, np.subtract,
    np.multiply, np.divide, np.floor_divide, np.remainder, np.float_power, np.minimum, np.maximum,
    np.hypot, np.logical_and, np.logical_or, np.dot, operator.add, operator.sub, operator.mul,
    operator.truediv, pow,
]  # fmt: skip
WRITTEN_OUT = {
    "x // y": lambda x, y, z: x // y,
    "x % y": lambda x, y, z: x % y,
    "np x ** y": lambda x, y, z: np.float64(x) ** y,
    "x ** 0.5": lambda x, y, z: x**0.5,
    "x ** -2": lambda x, y, z: x**-2,
    "comparisons": lambda x, y, z: (x < y) + 2 * (x <= y) + 4 * (x == y) + 8 * (x != z),
    "round": lambda x, y, z: round(x),
    "round 2": lambda x, y, z: round(x, 2),
    "round 0": lambda x, y, z: round(x, 0),
    "round 9": lambda x, y, z: round(x * 7e6, 9),
    "floor": lambda x, y, z: math.floor(x),
    "ceil": lambda x, y, z: math.ceil(x),
    "trunc": lambda x, y, z: math.trunc(x),
    "prod": lambda x, y, z: math.prod([x, y, z]),
    "log": lambda x, y, z: math.log(x),
    "min": lambda x, y, z: min(each for each in (x, y, z)),
    "max": lambda x, y, z: max(x, y, z),
    "sum": lambda x, y, z: sum([x, y, z]),
    "sum long": lambda x, y, z: sum([x, 0.1, y, z, -x, y * z], 0.7),
    "sum ints": lambda x, y, z: sum([2, 1, x, 3, y, 7, z]),
    "sum NumPy": lambda x, y, z: sum([x, y, z, np.float64(x), y, 0.1]),
    "fsum": lambda x, y, z: math.fsum([x, y, z]),
    "fsum two": lambda x, y, z: math.fsum([x, y]),
    "fsum long": lambda x, y, z: math.fsum([x, 0.1, y, z, -x, y * z, 1e-16]),
    "isclose": lambda x, y, z: math.isclose(x, y, rel_tol=0.2, abs_tol=0.2),
    "where": lambda x, y, z: np.where(x > y, y, z),
    "clip": lambda x, y, z: np.clip(x, y, z),
    "clip a constant": lambda x, y, z: np.clip(np.where(x > 1, 1.5, y), 0.3, 2.5),
    "interp": lambda x, y, z: np.interp(x, [-1, 0.1, 3], [0.7, -0.3, 1.9]),
    "searchsorted": lambda x, y, z: np.searchsorted(KNOTS, x),
    "searchsorted right": lambda x, y, z: np.searchsorted(KNOTS, x, side="right"),
    "dot rows": lambda x, y, z: np.dot([x, y, z], [0.3, z, 1.7]),
    "array": lambda x, y, z: (np.array([x, y]) * z + np.asarray([1, z]))[1],
    "array squared": lambda x, y, z: (np.array([x, y]) ** 2)[0],
    "array root": lambda x, y, z: (np.array([x, y]) ** 0.5)[0],
    "array power": lambda x, y, z: (np.array([x, y]) ** 0.3)[1],
    "np.round": lambda x, y, z: np.round(x, 1),
    "np.sum": lambda x, y, z: np.sum([x, y, z]),
    "np.sum long": lambda x, y, z: np.sum([x * k + y / (1 + k) for k in range(19)]),
    "np.sum halved": lambda x, y, z: np.sum([x * k + y / (1 + k) for k in range(150)]),
    "np.mean": lambda x, y, z: np.mean([x, y, z]),
}
WITH_ROWS = [
    sum, math.fsum, np.where, np.clip, np.interp, np.searchsorted, np.array, np.asarray, np.sum,
    np.mean,
]  # fmt: skip
TRANSLATED = [*library.OF_ITERABLES, *library.OF_NUMBERS, *numpy_library.FUNCTIONS]


def name_of(function):
    return f"{getattr(function, '__module__', 'numpy')}.{function.__name__}"


CASES = {
    **{
        name_of(f): lambda x, y, z, f=f: f(x)
        for f in TRANSLATED
        if f not in OF_TWO and f not in WITH_ROWS
    },
    **{name_of(f): lambda x, y, z, f=f: f(x, y) for f in OF_TWO},
    **WRITTEN_OUT,
}
SIGNLESS = ("numpy.minimum", "numpy.maximum", "clip", "numpy.sign", "numpy.dot")
"""For these, NumPy's own sign of a zero depends on the processor or on the version."""
INTS = ("round", "floor", "ceil", "trunc", "builtins.int")


def arguments():
    rng = np.random.default_rng(0)
    pairs = [(x, y, rng.choice(SPECIAL)) for x, y in itertools.product(SPECIAL, repeat=2)]
    ties = rng.integers(-30, 30, (300, 3)) / rng.choice([4, 10, 1000], (300, 1))
    spread = rng.normal(size=(300, 3)) * 10.0 ** rng.integers(-9, 9, (300, 3))
    return np.concatenate([pairs, ties, spread, rng.uniform(-1.5, 4, (400, 3))])


def rule_of(function):
    """The arguments are the state, and the result is the next state's first entry."""
    kind = model(lambda i, s, n, d: (1, 1, (function(*s), s[1], s[2])), (0.5, 0.5, 0.5))
    return Rule(kind, shop())


def compiled(program, points):
    inputs = np.zeros((len(points), FIRST_STATE + 3))
    inputs[:, FIRST_STATE:] = points
    found, endings = np.zeros((len(points), STATE + 3)), np.zeros(len(points), np.int64)
    audit.run_on_floats(program, inputs, found, endings)
    return found[:, STATE].tolist(), endings.tolist()


def bits(value, signless):
    return "NaN" if math.isnan(value) else struct.pack("d", value + 0.0 if signless else value)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CASES)
def test_a_translated_function_gives_pythons_bits_and_fails_where_python_does(name):
    rule, points = rule_of(CASES[name]), arguments()
    values, endings = compiled(Translation(rule).float_program, points)
    signless = name in SIGNLESS or name in INTS  # an int has no -0
    wrong = []
    for point, value, ending in zip(points.tolist(), values, endings):
        step = rule.run(tuple(point), 1, 0)
        ours = None if ending < 0 else bits(value, signless)
        if ending != float_interpreter.UNKNOWN and ours != (step and bits(step.state[0], signless)):
            wrong.append((point, step and step.state[0], value, ending))
    assert wrong[:3] == []
    assert endings.count(float_interpreter.UNKNOWN) < len(points) * (
        0.6 if "gamma" in name else 0.2
    )


@pytest.mark.parametrize("name", ["log", "log2", "tan", "arctan", "sin", "cos"])
def test_numpys_version_is_called_back_however_rarely_it_differs(name):
    """With AVX-512, the first four differ from the C library's on under 1% of the arguments."""
    points = np.random.default_rng(1).lognormal(0, 2, 50_000).tolist()
    of_numpy = getattr(np, name)
    op = operations.FUNCTIONS[name]
    compiled = np.empty(len(points))
    operations.operate_on_columns(op, np.array(points), compiled, np.zeros(1), compiled)
    differs = any(of_numpy(x) != y for x, y in zip(points, compiled.tolist()))
    assert (callbacks.as_numpy_computes(op) != op) == differs


def escapes(function, seed, boxes=60):
    """Points of random boxes, from narrow to very wide, whose value no path of the box holds."""
    rng, rule = np.random.default_rng(seed), rule_of(function)
    samples = np.column_stack([np.ones(50), np.zeros(50), rng.uniform(-3, 3, (50, 3))])
    samples[:5, 2:] *= 1e5
    program = Translation(rule).interval_program(samples)
    lows = rng.uniform(-4, 4, (boxes, 3)) * rng.choice([1, 1, 1, 1e5], (boxes, 1))
    widths = rng.random((boxes, 3)) * rng.choice([0, 1e-9, 0.1, 3, 10, 1e3, 1e6], (boxes, 3))
    found = []
    for low, high in zip(lows.round(1), lows.round(1) + widths):
        paths = audit.run_on_box(program, low, high, 1, 0, 0)
        shares = rng.choice([0, 1, *rng.random(3)], (25, 3))
        for point in (low + shares * (high - low)).clip(low, high).tolist():
            if (step := rule.run(tuple(point), 1, 0)) is None:
                continue
            value, least, most = step.state[0], paths[:, STATE], paths[:, STATE + 3]
            anything = (least == -math.inf) & (most == math.inf)
            if not (anything | ((least <= value) & (value <= most))).any():
                found.append((point, value, low, high, least, most))
    return found[:2]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CASES)
def test_a_box_holds_pythons_value_also_under_the_mean_value_form(name):
    function = CASES[name]
    assert escapes(function, 0, 30) == []
    # With x on both sides, plain intervals overstate the slope, and the form is used.
    assert escapes(lambda x, y, z: function(x, y + 0.5 * x, z) - 0.7 * x + 0.2 * y, 1) == []


TRICKY = {
    "NaN in min": lambda x, y, z: min(x / (1 + abs(x)), 3 + np.log(x)),
    "NaN in max": lambda x, y, z: max(x - 0.5 * x, np.sqrt(x - y) - 2 * x),
    "NaN to the power of 0": lambda x, y, z: np.log(x) ** np.floor(y / 9) + x - 2 * x,
    "pole under min": lambda x, y, z: min(1.0, 1 / np.float64(x)) - x / 2 + x,
    "pole under atan": lambda x, y, z: np.arctan(1 / np.float64(x)) + x - x / 3,
    "steps": lambda x, y, z: x - math.floor(x) + (x > y) * x,
    "cancelling": lambda x, y, z: (abs(x) + 1e9 + 3) ** 0.9 - (abs(x) + 1e9) ** 0.9,
    "absorbed": lambda x, y, z: (x + 1e12) - 1e12 - 0.999 * x,
    "branches": lambda x, y, z: x * x - 3 * x if x > y else np.exp(x / 9) - x,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", TRICKY)
def test_the_mean_value_form_holds_on_wide_boxes(name):
    assert escapes(TRICKY[name], 2, 400) == []
