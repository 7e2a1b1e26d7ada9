"""The functions of Python and ``math`` that a rule may call on symbols.

Each is translated so that it gives Python's own result bit for bit, and fails where Python does.
``tests/rules/test_library.py`` holds them to that. NumPy's are in ``numpy_library.py``.
"""

import bisect
import functools
import itertools
import math
import operator
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.callbacks import as_math_computes
from lotbench.rules.instructions.operations import Outcome
from lotbench.rules.symbolic.arithmetic import arithmetic, extreme
from lotbench.rules.symbolic.recording import PYTHON, REAL, lift
from lotbench.rules.symbolic.summation import exact_sum, python_sum
from lotbench.rules.symbolic.symbols import Number, Symbol
from lotbench.rules.symbolic.vectors import Vector

Function = Callable[..., Any]


class Untranslated(Exception):
    """The function is known, but not with these arguments. The text, if any, says why."""


TRANSPARENT = {
    abs, all, any, bool, dict, divmod, enumerate, filter, frozenset, iter, len, list, map, next,
    pow, range, reversed, round, set, slice, sorted, tuple, zip, math.floor, math.ceil,
    math.trunc, math.prod, functools.reduce, functools.partial, bisect.bisect_left,
    bisect.bisect_right, itertools.accumulate, itertools.chain, itertools.count, itertools.islice,
    itertools.pairwise, itertools.repeat, operator.add, operator.sub, operator.mul,
    operator.truediv, operator.itemgetter,
}  # fmt: skip
"""These need no translation: they do nothing with a number but call its own special methods."""

PURE_MODULES = (
    "math", "cmath", "numpy", "scipy.special", "scipy.stats", "scipy.interpolate", "statistics",
    "itertools", "fractions", "decimal",
)  # fmt: skip
PURE_BUILTINS = {complex, format, isinstance, issubclass, repr, str, type}
"""On plain numbers, these and the functions of those modules are simply called, for a constant."""

CLOSED_DOMAINS = (ops.SQRT, ops.ARCSIN, ops.ARCCOS, ops.ARCCOSH)
"""These have a value at the ends of their domains too. The logarithms and ``atanh`` have none."""
GAMMA_DOMAIN = (1e-300, 171.0)
"""Where ``math.gamma`` is finite and falls, then rises. Elsewhere the user's Python decides."""


def symbols_in(value: Any) -> Iterator[int]:
    """For each symbol in the value, at any depth, the inputs that it depends on. It is never 0:
    a symbol that is a constant gives all inputs."""
    if type(value) is Symbol:
        yield value.uses or -1
    elif type(value) in (Vector, list, dict) or isinstance(value, tuple):
        for entry in value.values() if type(value) is dict else value:
            yield from symbols_in(entry)


def _float(x: Number) -> Number:
    return _traced_float(x) if isinstance(x, Symbol) else float(x)


def _traced_float(x: Symbol) -> Symbol:
    """Python refuses to make a float of a complex number, where NumPy only warns."""
    if_complex = None if x.kind.owner == PYTHON else Outcome.UNKNOWN
    return x.beside(x.real_node(if_complex), REAL)


def _elementary(op: int) -> Function:
    """A function of ``math`` with one argument, with exits where it raises a ``ValueError``."""
    low, high = ops.domain(op)
    beyond = ops.LESS if op in CLOSED_DOMAINS else ops.LESS_EQUAL

    def call(value: Symbol) -> Symbol:
        x = _traced_float(value)
        recording = x.recording
        if op == ops.COSH:
            return abs(x).then(as_math_computes(op), REAL, strict=True)
        if op in (ops.SIN, ops.COS, ops.TAN):
            recording.end_if_compared(ops.EQUAL, abs(x).node, recording.constant(math.inf))
        if low > -math.inf:
            recording.end_if_compared(beyond, x.node, recording.constant(low))
        if high < math.inf:
            recording.end_if_compared(beyond, recording.constant(high), x.node)
        return x.then(as_math_computes(op), REAL, strict=True)

    return call


def _log(x: Number, *base: Number) -> Number:
    natural, *of_base = (_elementary(ops.LOG)(each) for each in lift(x, *base))
    return natural / of_base[0] if of_base else natural


def _pow(x: Number, y: Number) -> Number:
    return _float(arithmetic(ops.POWER, _float(x), _float(y)))


def _hypot(x: Number, y: Number) -> Number:
    first, second = (abs(_traced_float(each)) for each in lift(x, y))
    return first.then(ops.HYPOT + ops.BY_MATH, REAL, second.node)


def _gamma(value: Symbol) -> Number:
    x = _traced_float(value)
    low, high = GAMMA_DOMAIN
    x.recording.end_if((x < low).node, Outcome.UNKNOWN)
    x.recording.end_if((x > high).node, Outcome.UNKNOWN)
    return x.then(ops.GAMMA + ops.BY_MATH, REAL)


def _isclose(a: Number, b: Number, *, rel_tol: Number = 1e-9, abs_tol: Number = 0.0) -> Number:
    if any(symbols_in([rel_tol, abs_tol])):
        raise Untranslated("its tolerances vary")
    math.isclose(0, 0, rel_tol=rel_tol, abs_tol=abs_tol)  # it raises for a negative one
    x, y = map(_traced_float, lift(a, b))
    distance = abs(y - x)
    is_near = (
        (distance <= abs(rel_tol * y)) | (distance <= abs(rel_tol * x)) | (distance <= abs_tol)
    )
    are_finite = (abs(x) < math.inf) & (abs(y) < math.inf)
    close = (x == y) | (are_finite & is_near)
    return close.beside(close.node, close.kind._replace(owner=PYTHON))


def _extreme(op: int) -> Function:
    plain = min if op == ops.MIN else max

    def of_two(a: Number, b: Number) -> Number:
        return extreme(op, a, b) if Symbol in (type(a), type(b)) else plain(a, b)

    def call(*operands: Any, **options: Any) -> object:
        values = operands if len(operands) > 1 else list(*operands)
        if options or not values:
            return plain(values, **options)
        return functools.reduce(of_two, values)

    return call


def _fsum(values: Iterable[Number]) -> Number:
    terms = list(values)
    if not any(symbols_in(terms)):
        return math.fsum(terms)
    return exact_sum([_float(term) for term in lift(*terms)])


OF_ITERABLES: dict[Hashable, Function] = {
    min: _extreme(ops.MIN),
    max: _extreme(ops.MAX),
    sum: python_sum,
    math.fsum: _fsum,
}
"""These always stand in for Python's, since they may get a generator, in which no symbol shows."""

OF_NUMBERS: dict[Hashable, Function] = {
    float: _float,
    int: lambda x: x.to_whole(ops.TRUNC),
    **{
        getattr(math, name.replace("arc", "a")): _elementary(op)
        for name, op in ops.FUNCTIONS.items()
    },
    math.log: _log,
    math.pow: _pow,
    math.hypot: _hypot,
    math.gamma: _gamma,
    math.isclose: _isclose,
    math.fabs: lambda x: abs(_traced_float(x)),
    math.isnan: lambda x: _float(x) != _float(x),
    math.isinf: lambda x: abs(_traced_float(x)) == math.inf,
    math.isfinite: lambda x: abs(_traced_float(x)) < math.inf,
}
"""These stand in for Python's where an argument is a symbol."""
