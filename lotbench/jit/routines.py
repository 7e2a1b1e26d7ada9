"""Compiled functions that other compiled code calls by their address.

Code that takes a compiled function as an argument cannot be cached, and is compiled anew for every
model. Code that takes an address is compiled once. So all routines have one signature:

    def name(constants, first, second, out) -> float

``constants`` is a named tuple of numbers and arrays; the others are rows of floats.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotbench.errors import InputError
from lotbench.jit.kernels import c_function, compiling, interpret, interpreted
from lotbench.jit.marks import helper

if TYPE_CHECKING:
    from numba.types import Type as NumbaType


Rows = NDArray[np.float64]
Body = Callable[[Any, Rows, Rows, Rows], float]
Value = TypeVar("Value")
ARRAY_FIELDS = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")


def routine(function: Body) -> Body:
    """Mark a function with the signature above. ``Routine(function, constants)`` gives it an
    address, and compiled code may also call it by name.
    """
    return helper(function)


class Packed(Generic[Value]):
    """Nested tuples of numbers and arrays, which a kernel gets by one address and reads by
    ``memory.unpack``. For many arrays, Numba's own way takes long to compile and to run.
    """

    def __init__(self, value: Value) -> None:
        self.value = value
        if interpreted():
            return
        self._memory = _lay_out(value)
        self.address = ctypes.addressof(self._memory)
        with compiling() as numba:
            from lotbench.jit.addresses import PackedType

            kind = numba.typeof(value)
            verify_layout(kind, ctypes.sizeof(self._memory))
            self._numba_type_ = PackedType(kind)


class Handle(np.ndarray[Any, Any]):
    """A routine's two addresses as an array, which keeps the routine and its constants alive."""

    routine: "Routine"


class Routine:
    """A routine with its constants. It is compiled when its address is first asked for."""

    def __init__(self, function: Body, constants: Any) -> None:
        self._function = function
        self.constants = constants

    def __reduce__(self) -> tuple[object, ...]:
        return Routine, (self._function, self.constants)  # addresses do not travel

    @functools.cached_property
    def addresses(self) -> tuple[int, int]:
        """The address of the machine code, and that of the constants."""
        self._memory = _lay_out(self.constants)
        with compiling() as numba:
            kind = numba.typeof(self.constants)
            code = _compile(self._function, kind, ctypes.sizeof(self._memory))
        return code.address, ctypes.addressof(self._memory)

    def handle(self) -> Handle:
        """What ``memory.call_routine`` takes, in compiled code and in Python."""
        handle = np.array((0, 0) if interpreted() else self.addresses).view(Handle)
        handle.routine = self
        return handle

    def run_as_python(self, *rows: Rows) -> float:
        return interpret(self._function, self.constants, *rows)

    def over_rows(self, first: Rows, second: Rows, width: int) -> Rows:
        """Call the routine for each pair of rows. Return what it writes, as a matrix of
        this width.
        """
        first, second, out = as_floats(first), as_floats(second), np.zeros((len(first), width))
        if interpreted():
            for rows in zip(first, second, out):
                self.run_as_python(*rows)
            return out
        from lotbench.jit.row_calls import call_rows

        call_rows(*self.addresses, first, second, out)
        return out


def as_floats(rows: ArrayLike) -> Rows:
    """The rows as a contiguous, writable array of floats. Numba would compile a kernel again for
    any other type.
    """
    floats = np.ascontiguousarray(rows, np.float64)
    return floats if floats.flags.writeable else floats.copy()


@functools.cache
def _compile(function: Body, constants_type: "NumbaType", size: int) -> Any:
    from numba import types

    from lotbench.jit.addresses import entry_to

    verify_layout(constants_type, size)
    entry = entry_to(function)
    entry.__qualname__ = function.__name__  # it names the file in the cache
    row = types.CPointer(types.float64), types.int64
    signature = types.float64(types.CPointer(constants_type), *row * 3)
    return c_function(entry, signature, function.__module__)


def verify_layout(kind: "NumbaType", size: int) -> None:
    """Refuse a Numba whose arrays lie in memory in another way than ``_lay_out`` assumes. A routine
    would then read wild memory.
    """
    import numba
    from numba.core.registry import cpu_target

    context = cpu_target.target_context
    array = context.data_model_manager.lookup(numba.float64[::1])
    words = context.get_abi_sizeof(array.get_data_type()) / ctypes.sizeof(ctypes.c_ssize_t)
    fields = tuple(getattr(array, "_fields", ()))
    theirs = context.get_abi_sizeof(context.get_data_type(kind))
    if (fields, words, theirs) != (ARRAY_FIELDS, len(ARRAY_FIELDS), size):
        raise InputError(
            f"Numba {numba.__version__} lays out arrays in a way that lotbench does not know; "
            "upgrade lotbench, or install an earlier Numba"
        )


def _lay_out(value: Any) -> Any:
    """A copy of nested tuples of numbers and arrays in C memory, as Numba holds such a value. The
    arrays get no owner, so nothing counts references to them.
    """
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
def _structure(fields: tuple[tuple[str, type], ...]) -> type[ctypes.Structure]:
    return type("Constants", (ctypes.Structure,), {"_fields_": list(fields)})
