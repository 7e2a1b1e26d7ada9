"""The functions of Python, ``math`` and NumPy that a rule may call on symbols."""

import bisect
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lotbench.rules import operations as ops
from lotbench.rules.operations import Outcome
from lotbench.rules.symbols import (
    EXACT_WHOLES,
    KINDS,
    NUMPY,
    PYTHON,
    REAL,
    Kind,
    Symbol,
    arithmetic,
    extreme,
    lift,
)
from lotbench.rules.vectors import Vector, entrywise, is_row

Function = Callable[..., Any]


class Untranslated(Exception):
    """The function is known, but not with these arguments."""


TRANSPARENT = {
    abs, all, any, bool, dict, divmod, enumerate, filter, frozenset, iter, len, list, map, next,
    pow, range, reversed, round, set, slice, sorted, sum, tuple, zip, math.floor, math.ceil,
    math.trunc, math.prod, functools.reduce, functools.partial, bisect.bisect_left,
    bisect.bisect_right, itertools.accumulate, itertools.chain, itertools.count, itertools.islice,
    itertools.pairwise, itertools.repeat, operator.add, operator.sub, operator.mul,
    operator.truediv, operator.itemgetter,
}  # fmt: skip
"""These do nothing with a number but ask its own methods."""
PURE = (
    "math", "cmath", "numpy", "scipy.special", "scipy.stats", "scipy.interpolate", "statistics",
    "itertools", "fractions", "decimal",
)  # fmt: skip
"""On plain numbers, the functions of these modules give constants."""
PURE_BUILTINS = {complex, format, isinstance, issubclass, repr, str, type}


def _of_math(op: int) -> Function:
    low, high = ops.domain(op)
    # The logarithms have no value at the ends either.
    beyond = ops.LESS if op in (ops.SQRT, ops.ARCSIN, ops.ARCCOS, ops.ARCCOSH) else ops.LESS_EQUAL

    def call(value: Any) -> Symbol:
        (x,) = lift(value)
        recording, node = x.recording, _float(x).node
        if op in (ops.SIN, ops.COS, ops.TAN):
            recording.end_if_compared(ops.EQUAL, abs(x).node, recording.constant(math.inf))
        if low > -math.inf:
            recording.end_if_compared(beyond, node, recording.constant(low))
        if high < math.inf:
            recording.end_if_compared(beyond, recording.constant(high), node)
        return x.then(op, REAL, strict=True)

    return call


def _float(x: Any) -> Any:
    if type(x) is not Symbol:
        return float(x)
    return Symbol(
        x.recording, x.real_node(None if x.kind.owner == PYTHON else Outcome.UNKNOWN), REAL
    )


def _log(x: Any, *base: Any) -> Any:
    first, *second = (_of_math(ops.LOG)(each) for each in lift(x, *base))
    return first / second[0] if second else first


def _pow(x: Any, y: Any) -> Any:
    return _float(arithmetic(ops.POWER, _float(x), _float(y)))


def _extreme(op: int) -> Function:
    plain = min if op == ops.MIN else max

    def pair(a: Any, b: Any) -> Any:
        return extreme(op, a, b) if Symbol in (type(a), type(b)) else plain(a, b)

    def call(*operands: Any, **options: Any) -> Any:
        values = operands if len(operands) > 1 else list(*operands)
        return plain(values, **options) if options or not values else functools.reduce(pair, values)

    return call


def _fsum(values: Any) -> Any:
    values = list(values)
    return sum(map(_float, values)) if any(symbols_in(values)) else math.fsum(values)


ALWAYS: dict[Any, Function] = {min: _extreme(ops.MIN), max: _extreme(ops.MAX), math.fsum: _fsum}
"""They may be handed a generator, in which no symbol shows."""
OF_PYTHON: dict[Any, Function] = {
    float: _float,
    int: lambda x: x.to_whole(ops.TRUNC),
    **{
        function: _of_math(op)
        for name, op in ops.FUNCTIONS.items()
        if (function := getattr(math, name.replace("arc", "a"), None))
    },
    math.log: _log,
    math.pow: _pow,
    math.fabs: lambda x: abs(_float(x)),
    math.cosh: lambda x: _of_math(ops.SQRT)(1 + _of_math(ops.SINH)(x) ** 2),
    math.hypot: lambda x, y: _of_math(ops.SQRT)(_float(x) ** 2 + _float(y) ** 2),
    math.isnan: lambda x: _float(x) != _float(x),
    math.isinf: lambda x: abs(_float(x)) == math.inf,
    math.isfinite: lambda x: abs(_float(x)) < math.inf,
}


def _of_numpy(x: Symbol) -> Symbol:
    return Symbol(
        x.recording, x.real_node(Outcome.UNKNOWN), Kind(x.kind.whole, x.kind.truth, NUMPY)
    )


def _unary(op: int, keeps_whole: bool = False) -> Function:
    def call(x: Symbol) -> Symbol:
        if x.kind.truth:  # NumPy would answer in 16 bits
            raise Untranslated
        return x.then(op, Kind(keeps_whole and x.kind.whole, owner=NUMPY))

    return call


def _where(condition: Symbol, a: Symbol, b: Symbol) -> Symbol:
    kind = Kind(a.kind.whole and b.kind.whole, a.kind.truth and b.kind.truth, NUMPY)
    return Symbol(a.recording, (a if condition else b).node, kind)


def _clip(x: Any, low: Any, high: Any) -> Any:
    x = x if low is None else OF_NUMPY[np.maximum](x, low)
    return x if high is None else OF_NUMPY[np.minimum](x, high)


def _interp(x: Any, knots: Any, values: Any) -> Any:
    if any(symbols_in([knots, values])):
        raise Untranslated
    if is_row(x):
        return entrywise(lambda entry: _interp(entry, knots, values), x)
    table = np.array([knots, values], dtype=float)
    if not (np.isfinite(table).all() and (np.diff(table[0]) > 0).all() and table.size > 2):
        raise Untranslated
    place = x.recording.formulas.table(table.ravel())
    return _of_numpy(x).then(ops.INTERPOLATE, Kind(owner=NUMPY), place)


def _array(values: Any) -> Any:
    if not is_row(values):
        return _of_numpy(values)
    entries = [_of_numpy(entry) for entry in lift(*values)]
    whole, truth = (all(getattr(x.kind, name) for x in entries) for name in ("whole", "truth"))
    return Vector(Symbol(x.recording, x.node, Kind(whole, truth, NUMPY)) for x in entries)


def _ufunc(function: Function, count: int) -> Function:
    def call(*operands: Any) -> Any:
        if len(operands) != count:
            raise Untranslated
        if any(map(is_row, operands)):
            return entrywise(call, *(_array(x) if any(symbols_in(x)) else x for x in operands))
        return function(*map(_of_numpy, lift(*operands)))

    return call


_UNARY: dict[Any, Function] = {
    **{getattr(np, name): _unary(op) for name, op in ops.FUNCTIONS.items() if hasattr(np, name)},
    np.floor: _unary(ops.FLOOR), np.ceil: _unary(ops.CEIL), np.trunc: _unary(ops.TRUNC),
    np.rint: _unary(ops.RINT), np.sign: _unary(ops.SIGN, keeps_whole=True), np.abs: abs,
    np.fabs: _unary(ops.ABSOLUTE), np.negative: operator.neg, np.square: lambda x: x * x,
    np.logical_not: lambda x: x == 0, np.float64: lambda x: x * 1.0,
    np.cosh: lambda x: _unary(ops.SQRT)(1 + _unary(ops.SINH)(x) ** 2),
}  # fmt: skip
_BINARY: dict[Any, Function] = {
    np.add: operator.add, np.subtract: operator.sub, np.multiply: operator.mul,
    np.divide: operator.truediv, np.floor_divide: operator.floordiv, np.remainder: operator.mod,
    np.power: operator.pow, np.float_power: lambda x, y: (x * 1.0) ** y,
    np.minimum: functools.partial(extreme, ops.MINIMUM),
    np.maximum: functools.partial(extreme, ops.MAXIMUM),
    np.hypot: lambda x, y: _unary(ops.SQRT)(x * x + y * y),
    np.logical_and: lambda x, y: (x != 0) & (y != 0),
    np.logical_or: lambda x, y: (x != 0) | (y != 0),
}  # fmt: skip
OF_NUMPY: dict[Any, Function] = {
    **{theirs: _ufunc(ours, 1) for theirs, ours in _UNARY.items()},
    **{theirs: _ufunc(ours, 2) for theirs, ours in _BINARY.items()},
    np.where: _ufunc(_where, 3),
    np.clip: _clip,
    np.interp: _interp,
    np.array: _array,
    np.asarray: _array,
    np.round: lambda x, decimals=0: _ufunc(lambda y: round(y, decimals), 1)(x),
    np.sum: lambda x: _array(x if is_row(x) else [x]).sum(),
    np.mean: lambda x: _array(x if is_row(x) else [x]).mean(),
}
ON_SYMBOLS = OF_PYTHON | OF_NUMPY


def symbols_in(value: Any) -> Iterator[int]:
    """For each symbol, at any depth, the inputs that it depends on."""
    if type(value) is Symbol:
        yield value.uses or -1
    elif type(value) in (Vector, list, dict) or isinstance(value, tuple):
        for entry in value.values() if type(value) is dict else value:
            yield from symbols_in(entry)


def table_kind(entries: Any) -> Kind | None:
    """Of the entries of a flat table of numbers; None for any other table."""
    kinds = {KINDS.get(kind) for kind in map(type, entries)}
    owners = {kind.owner if kind and not kind.truth else None for kind in kinds}
    if len(owners) != 1 or None in owners or any(EXACT_WHOLES < abs(x) < math.inf for x in entries):
        return None
    return Kind(all(kind and kind.whole for kind in kinds), owner=owners.pop() or PYTHON)


def look_up(index: Symbol, count: int, twice: int, kind: Kind) -> Symbol:
    """The table holds its entries ``twice``, since a negative index counts from the end."""
    recording = index.recording
    recording.end_if_compared(ops.LESS, index.node, recording.constant(-count))
    recording.end_if_compared(ops.LESS_EQUAL, recording.constant(count), index.node)
    return (index + count).then(ops.LOOK_UP, kind, twice)
