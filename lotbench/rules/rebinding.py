"""Copies of a rule in which ``math``, ``min`` and the like also take symbols, or never raise.

``math.exp`` insists on a float, and raises where compiled code gives infinity. The copy has its own
globals, so the user's module is left as it is.
"""

import builtins
import functools
import math
import types
from typing import Any

import numpy as np

from lotbench.rules.symbols import Symbol, Untraceable, apply

RENAMED = {
    "pow": "power", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "asinh": "arcsinh",
    "acosh": "arccosh", "atanh": "arctanh", "remainder": "math.remainder",
}  # fmt: skip
LIBRARIES = ("numpy", "scipy", "pydantic")


def _any_symbol(values: Any) -> bool:
    return any(isinstance(value, Symbol) for value in values)


def _from_math(function: Any) -> Any:
    name = RENAMED.get(function.__name__, function.__name__)

    def call(*operands: Any, **options: Any) -> Any:
        if name == "log" and len(operands) == 2 and _any_symbol(operands):
            return call(operands[0]) / call(operands[1])
        if _any_symbol(operands):
            return apply(name, *operands)
        try:
            return function(*operands, **options)
        except (OverflowError, ValueError):
            ufunc: Any = getattr(np, name, None)
            return ufunc(*operands) if len(operands) == getattr(ufunc, "nin", 0) else math.nan

    return call


def _extreme(function: Any, ufunc: Any) -> Any:
    def call(*operands: Any, **options: Any) -> Any:
        if options:
            return function(*operands, **options)
        values = operands if len(operands) > 1 else list(operands[0])
        if _any_symbol(values):
            return functools.reduce(ufunc, values)
        return math.nan if any(value != value for value in values) else function(values)

    return call


def _conversion(kind: Any, operation: str) -> Any:
    return lambda x=0: apply(operation, x) if isinstance(x, Symbol) else kind(x)


def _on_numbers_only(function: Any) -> Any:
    def call(*operands: Any) -> Any:
        if _any_symbol(operands):
            raise Untraceable("it asks for the type of a number")
        return function(*operands)

    return call


def _import(name: str, *rest: Any, **options: Any) -> Any:
    return _MATH if name == "math" else builtins.__import__(name, *rest, **options)


_MATH = types.SimpleNamespace(
    **{k: _from_math(v) if callable(v) else v for k, v in vars(math).items() if k[0] != "_"}
)
_LENIENT = {
    "min": _extreme(min, np.minimum),
    "max": _extreme(max, np.maximum),
    "__import__": _import,
}
_FOR_SYMBOLS = {
    "float": _conversion(float, "positive"),
    "int": _conversion(int, "trunc"),
    **{name: _on_numbers_only(getattr(builtins, name)) for name in ("isinstance", "type", "id")},
}


def rebound(function: Any, symbols: bool) -> Any:
    """The function, and the functions that it names, with the stand-ins."""
    names = vars(builtins) | _LENIENT | (_FOR_SYMBOLS if symbols else {})
    copies: dict[Any, Any] = {}

    def convert(value: Any) -> Any:
        if value is math:
            return _MATH
        if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":
            return getattr(_MATH, value.__name__)
        value = (
            value.py_func
            if type(value).__module__.startswith("numba.") and hasattr(value, "py_func")
            else value
        )
        own = isinstance(value, types.FunctionType) and not str(value.__module__).startswith(
            LIBRARIES
        )
        return copy(value) if own else value

    def copy(old: Any) -> Any:
        if old not in copies:
            scope = old.__globals__ | {"__builtins__": names}
            cells = tuple(types.CellType() for _ in old.__closure__ or ())
            new = types.FunctionType(old.__code__, scope, old.__name__, old.__defaults__, cells)
            new.__kwdefaults__, copies[old] = old.__kwdefaults__, new
            for cell, theirs in zip(cells, old.__closure__ or ()):
                cell.cell_contents = convert(theirs.cell_contents)
            scope.update(
                {name: convert(scope[name]) for name in _names_in(old.__code__) & scope.keys()}
            )
        return copies[old]

    return convert(function)


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return set(code.co_names).union(*inner)
