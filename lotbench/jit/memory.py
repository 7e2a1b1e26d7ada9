"""Low-level functions that compiled code needs, in their Python forms: memory by its address, calls
to C, and the clock. ``addresses.py`` has the compiled form of each.
"""

import ctypes
import math
import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lotbench.documents import Document
from lotbench.stopwatch import clock

_lock = threading.Lock()


def array_at(address: int, count: int, kind: DTypeLike) -> NDArray[Any]:
    """The memory at an address, as an array of ``count`` entries."""
    size = count * np.dtype(kind).itemsize
    memory: Any = (ctypes.c_char * size).from_address(int(address)) if size else b""
    array = np.frombuffer(memory, kind)
    return array.view(np.recarray) if array.dtype.names else array


def exchange(address: int, value: int) -> int:
    """Put a word at the address and return the one that was there, as one step."""
    word = ctypes.c_int64.from_address(int(address))
    with _lock:
        old = word.value
        word.value = value
    return old


def call_back(address: float, code: int, x: float, y: float) -> float:
    """Call the C function ``double f(int64, double, double)`` at an address."""
    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_double, ctypes.c_double)
    return np.float64(kind(int(address))(int(code), x, y))


def call_routine(handle: Any, first: NDArray[np.float64]) -> float:
    """Call the routine that ``Routine.handle`` has given this for, with one row."""
    return handle.routine.run_as_python(first, first, first)


def unpack(packed: Any) -> Any:
    """The value of a ``Packed``."""
    return packed.value


def cube_root(x: float) -> float:
    """The C library's ``cbrt``. Numba's ``np.cbrt`` is a power, and differs in the last place."""
    return np.float64(math.cbrt(x))


def now(source: object) -> float:
    """The stopwatch's time. Compiled code finds it by the fields that ``clock_fields`` names."""
    return clock.now()


def clock_fields() -> Document:
    """The addresses by which compiled code reads the stopwatch: its state, and the C function
    behind ``time.perf_counter``.
    """
    by_pointer = hasattr(ctypes.pythonapi, "PyTime_PerfCounterRaw")  # from 3.13
    name = "PyTime_PerfCounterRaw" if by_pointer else "_PyTime_GetPerfCounter"
    return {
        "clock": ctypes.addressof(clock.state),
        "counter": ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value,
        "counter_by_pointer": by_pointer,
    }
