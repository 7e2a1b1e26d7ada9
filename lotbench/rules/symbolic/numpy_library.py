"""The functions of NumPy that a rule may call on symbols, or on rows of them."""

import functools
import operator
from collections.abc import Hashable
from typing import Any

import numpy as np

from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.callbacks import as_numpy_computes
from lotbench.rules.instructions.operations import Outcome
from lotbench.rules.symbolic.arithmetic import extreme, ufunc_power
from lotbench.rules.symbolic.library import Function, Untranslated, symbols_in
from lotbench.rules.symbolic.recording import NUMPY, Kind, lift
from lotbench.rules.symbolic.summation import dot_product
from lotbench.rules.symbolic.symbols import Number, Symbol
from lotbench.rules.symbolic.vectors import Vector, entrywise, is_row

FLOAT = Kind(owner=NUMPY)
LONGEST_SEARCH = 200
"""``np.searchsorted`` becomes one comparison for each entry of its table."""


def _as_numpy(x: Symbol) -> Symbol:
    """The same number with NumPy's type."""
    return x.beside(x.real_node(Outcome.UNKNOWN), Kind(x.kind.whole, x.kind.truth, NUMPY))


def _array(values: Any) -> Any:
    """``np.array``: all entries get one type."""
    if not is_row(values):
        return _as_numpy(values)
    if any(map(is_row, values)):
        raise Untranslated("it has more than one dimension")
    entries = [_as_numpy(entry) for entry in lift(*values)]
    whole = all(entry.kind.whole for entry in entries)
    truth = all(entry.kind.truth for entry in entries)
    return Vector(entry.beside(entry.node, Kind(whole, truth, NUMPY)) for entry in entries)


def _ufunc(function: Function, arity: int) -> Function:
    """Let a function of NumPy's numbers take Python's numbers and rows as well."""

    def call(*operands: Any) -> Any:
        if len(operands) != arity:
            raise Untranslated
        if any(map(is_row, operands)):
            rows = (_array(each) if any(symbols_in(each)) else each for each in operands)
            return entrywise(call, *rows)
        return function(*map(_as_numpy, lift(*operands)))

    return call


def _exact(op: int, keeps_whole: bool = False) -> Function:
    """A function of one number that every implementation rounds alike."""

    def call(x: Symbol) -> Symbol:
        if x.kind.truth:
            raise Untranslated("NumPy answers in 16 bits for a truth value")
        return x.then(op, Kind(keeps_whole and x.kind.whole, owner=NUMPY))

    return call


def _elementary(op: int) -> Function:
    """A function such as ``np.exp``, whose last bit depends on the implementation."""

    def call(x: Symbol) -> Symbol:
        return _exact(as_numpy_computes(op))(abs(x) if op == ops.COSH else x)

    return call


def _hypot(x: Symbol, y: Symbol) -> Symbol:
    return abs(x * 1.0).then(as_numpy_computes(ops.HYPOT), FLOAT, abs(y * 1.0).node)


def _power(base: Any, exponent: Any) -> Any:
    if is_row(exponent):
        raise Untranslated("its exponent is an array")
    return _ufunc(ufunc_power, 2)(base, exponent)


def _where(condition: Symbol, a: Symbol, b: Symbol) -> Symbol:
    kind = Kind(a.kind.whole and b.kind.whole, a.kind.truth and b.kind.truth, NUMPY)
    return a.beside((a if condition else b).node, kind)


def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    if not any(symbols_in(a)) and not is_row(a):  # then a bound is the symbol
        a = lift(a, next(bound for bound in (a_min, a_max) if type(bound) is Symbol))[0]
    if a_min is not None:
        a = FUNCTIONS[np.maximum](a, a_min)
    if a_max is not None:
        a = FUNCTIONS[np.minimum](a, a_max)
    return a


def _interp(x: Any, knots: Any, values: Any) -> Any:
    if any(symbols_in([knots, values])):
        raise Untranslated("its table varies")
    if is_row(x):
        return entrywise(lambda entry: _interp(entry, knots, values), _array(x))
    table = np.array([knots, values], dtype=float)
    if not (np.isfinite(table).all() and (np.diff(table[0]) > 0).all() and table.size > 2):
        raise Untranslated("its knots must be finite and rising, and at least two")
    place = x.recording.formulas.table(table.ravel())
    return _as_numpy(x).then(ops.INTERPOLATE, FLOAT, place)


def _searchsorted(table: Any, x: Any, side: str = "left") -> Any:
    """Counted from the far end, so that NaN, for which every comparison fails, comes last."""
    if any(symbols_in(table)):
        raise Untranslated("its table varies")
    if is_row(x):
        return entrywise(lambda entry: _searchsorted(table, entry, side), _array(x))
    entries = np.asarray(table, dtype=float)
    is_sorted = (
        entries.ndim == 1 and not np.isnan(entries).any() and (entries[:-1] <= entries[1:]).all()
    )
    if not (is_sorted and 0 < len(entries) <= LONGEST_SEARCH and side in ("left", "right")):
        raise Untranslated(f"its table must be sorted, with 1 to {LONGEST_SEARCH} entries")
    precedes = operator.le if side == "left" else operator.lt
    x = _as_numpy(x)
    place: Number = len(entries)
    for entry in entries.tolist():
        place = place - precedes(x, entry)
    return place


def _dot(first: Any, second: Any) -> Any:
    if not (is_row(first) and is_row(second)):
        return FUNCTIONS[np.multiply](first, second)
    if len(first) != len(second) or any(map(is_row, (*first, *second))):
        raise Untranslated("it takes two rows of one length only")
    entries = lift(*first, *second)
    rows = [list(_array(entries[: len(first)])), list(_array(entries[len(first) :]))]
    if all(entry.kind.whole for entry in entries):
        return entrywise(operator.mul, *rows).sum()
    product = dot_product(*([entry * 1.0 for entry in row] for row in rows))
    if product is None:
        raise Untranslated("its rounding is not known for rows of this length; write a sum")
    return product


def _round(x: Any, decimals: int = 0) -> Any:
    return _ufunc(lambda entry: round(entry, decimals), 1)(x)


_OF_ONE: dict[Hashable, Function] = {
    **{
        getattr(np, name): _elementary(op)
        for name, op in ops.FUNCTIONS.items()
        if hasattr(np, name)
    },
    np.floor: _exact(ops.FLOOR),
    np.ceil: _exact(ops.CEIL),
    np.trunc: _exact(ops.TRUNC),
    np.rint: _exact(ops.RINT),
    np.sign: _exact(ops.SIGN, keeps_whole=True),
    np.fabs: _exact(ops.ABSOLUTE),
    np.abs: abs,
    np.negative: operator.neg,
    np.square: lambda x: x * x,
    np.logical_not: lambda x: x == 0,
    np.float64: lambda x: x * 1.0,
}
_OF_TWO: dict[Hashable, Function] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.floor_divide: operator.floordiv,
    np.remainder: operator.mod,
    np.float_power: lambda x, y: (x * 1.0) ** y,
    np.minimum: functools.partial(extreme, ops.MINIMUM),
    np.maximum: functools.partial(extreme, ops.MAXIMUM),
    np.hypot: _hypot,
    np.logical_and: lambda x, y: (x != 0) & (y != 0),
    np.logical_or: lambda x, y: (x != 0) | (y != 0),
}
FUNCTIONS: dict[Hashable, Function] = {
    **{theirs: _ufunc(ours, 1) for theirs, ours in _OF_ONE.items()},
    **{theirs: _ufunc(ours, 2) for theirs, ours in _OF_TWO.items()},
    np.power: _power,
    np.where: _ufunc(_where, 3),
    np.clip: _clip,
    np.interp: _interp,
    np.searchsorted: _searchsorted,
    np.dot: _dot,
    np.array: _array,
    np.asarray: _array,
    np.round: _round,
    np.sum: lambda x: _array(x if is_row(x) else [x]).sum(),
    np.mean: lambda x: _array(x if is_row(x) else [x]).mean(),
}
"""By NumPy's function, what stands in for it where an argument is a symbol."""
