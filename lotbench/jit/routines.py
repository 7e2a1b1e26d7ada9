"""Compiled functions that other compiled code calls by their address.

Code that takes a compiled function as an argument cannot be cached, and is compiled anew for every
model. Code that takes an address is compiled once. So all routines have one signature:

    def name(constants, first, second, out) -> float

``constants`` is a named tuple of numbers and arrays; the others are rows of floats.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from lotbench.jit.cache import code_digest
from lotbench.jit.kernels import OPTIONS, compiling, helper

Body = Callable[[Any, Any, Any, Any], float]


def routine(function: Body) -> Body:
    """It is a helper too. ``Routine(function, constants)`` gives it an address."""
    return helper(function)


class Routine:
    """A routine with its constants. It is compiled when its address is first asked for."""

    def __init__(self, function: Body, constants: Any, digest: str | None = None) -> None:
        """``digest`` stands for the code of a function that is not in one of our modules."""
        self._function, self._constants, self._digest = function, constants, digest

    def __reduce__(self) -> tuple[Any, ...]:
        return Routine, (self._function, self._constants, self._digest)  # addresses do not travel

    @functools.cached_property
    def addresses(self) -> tuple[int, int]:
        """Of the code and of the constants."""
        with compiling("") as numba:
            code = _compile(self._function, numba.typeof(self._constants), self._digest)
        self._memory = _lay_out(self._constants)
        return code.address, ctypes.addressof(self._memory)

    def over_rows(self, first: Any, second: Any, width: int) -> Any:
        """What it writes for each pair of rows, as a matrix of this width."""
        from lotbench.jit.addresses import call_rows

        out = np.zeros((len(first), width))
        call_rows(*self.addresses, as_floats(first), as_floats(second), out)
        return out


def as_floats(rows: Any) -> Any:
    """As kernels take them, always with the same type."""
    rows = np.ascontiguousarray(rows, np.float64)
    return rows if rows.flags.writeable else rows.copy()


@functools.cache
def _compile(function: Body, constants_type: Any, digest: str | None) -> Any:
    from numba import types

    from lotbench.jit.addresses import entry_to

    entry = entry_to(function)
    entry.__qualname__ = function.__name__  # it names the file in the cache
    row = types.CPointer(types.float64), types.int64
    signature = types.float64(types.CPointer(constants_type), *row * 3)
    with compiling(digest or code_digest(function.__module__)) as numba:
        return numba.cfunc(signature, **OPTIONS)(entry)


def _lay_out(value: Any) -> Any:
    """A value in memory as Numba holds it. Arrays have no owner, so nothing counts references."""
    if isinstance(value, np.ndarray):
        words = [0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
        return (ctypes.c_ssize_t * len(words))(*words)
    if isinstance(value, tuple):
        members = [_lay_out(member) for member in value]
        fields: list[Any] = [(f"f{place}", type(member)) for place, member in enumerate(members)]
        return _structure(tuple(fields))(*members)
    if isinstance(value, bool | np.bool_):
        return ctypes.c_bool(bool(value))
    return ctypes.c_int64(value) if isinstance(value, int) else ctypes.c_double(value)


@functools.cache
def _structure(fields: tuple[tuple[str, Any], ...]) -> Any:
    return type("Constants", (ctypes.Structure,), {"_fields_": list(fields)})
