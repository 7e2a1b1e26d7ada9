"""Functions whose last bit only their own implementation can give.

Compiled code computes ``exp``, ``tanh`` and the like with the C library, as ``math`` does. NumPy
has vectorised versions of some, depending on the processor, and Python has its own ``hypot`` and
``gamma``. Their results can differ in the last place, which is enough to turn a comparison. For
those, a program calls back into Python. That is slower, but exact. On Windows, Numba has its own
versions of a few, such as ``log2``. So beyond Linux, the compiled function itself is tried.
"""

import ctypes
import functools
import math
import sys
from collections.abc import Callable

import numpy as np

from lotbench.rules.instructions import operations as ops

SAMPLES = 50_000
"""With AVX-512, NumPy's ``log2`` differs from the C library's on only one argument in 1,000. A
sample of this size misses that with a chance below 1e-20, and takes some hundredths of a second."""

_OF_NUMPY: dict[int, Callable[..., float]] = {
    **{op: getattr(np, name) for name, op in ops.FUNCTIONS.items() if hasattr(np, name)},
    ops.POWER: np.power,
    ops.HYPOT: np.hypot,
}
_OF_MATH: dict[int, Callable[..., float]] = {
    **{op: getattr(math, name.replace("arc", "a")) for name, op in ops.FUNCTIONS.items()},
    ops.POWER: math.pow,
    ops.HYPOT: math.hypot,
    ops.GAMMA: math.gamma,
}
_CALLED_BACK = {op + ops.BY_CALLBACK: function for op, function in _OF_NUMPY.items()}
_CALLED_BACK |= {op + ops.BY_MATH: function for op, function in _OF_MATH.items()}
_USES_THE_C_LIBRARY = sys.platform == "linux"
"""Whether compiled code is known to give what ``math`` gives, and NumPy's ``hypot``."""


@functools.cache
def as_numpy_computes(op: int) -> int:
    """The operation that gives NumPy's result here: ``op`` itself, or ``op`` by callback."""
    is_known = _USES_THE_C_LIBRARY and op == ops.HYPOT
    return op if is_known or _is_compiled_alike(op, _OF_NUMPY[op]) else op + ops.BY_CALLBACK


@functools.cache
def as_math_computes(op: int) -> int:
    """The same for a function of ``math`` with one argument."""
    return op if _USES_THE_C_LIBRARY or _is_compiled_alike(op, _OF_MATH[op]) else op + ops.BY_MATH


def _is_compiled_alike(op: int, function: Callable[..., float]) -> bool:
    """A large sample of arguments tells two versions of a function apart."""
    rng = np.random.default_rng(0)
    low, high = ops.domain(op)
    columns = [rng.uniform(max(low, -4.0), min(high, 4.0), SAMPLES)]
    if op in (ops.POWER, ops.HYPOT):
        columns.insert(0, rng.uniform(0.01, 100, SAMPLES))
    arguments = [column.tolist() for column in columns]
    compiled = np.empty(SAMPLES)
    if _USES_THE_C_LIBRARY:
        compiled[:] = list(map(_OF_MATH[op], *arguments))
    else:
        ops.operate_on_columns(op, columns[0], columns[-1], np.zeros(1), compiled)
    return list(map(function, *arguments)) == compiled.tolist()


@ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_double, ctypes.c_double)
def _compute(op: int, x: float, y: float) -> float:
    """It must not raise: instructions also run on lanes whose results are never read."""
    arguments = (x, y) if op % ops.BY_CALLBACK in (ops.POWER, ops.HYPOT) else (x,)
    try:
        with np.errstate(all="ignore"):
            return float(_CALLED_BACK[op](*arguments))
    except OverflowError:  # only math raises it, and of its functions only sinh falls so far
        return -math.inf if op == ops.SINH + ops.BY_MATH and x < 0 else math.inf
    except (ArithmeticError, ValueError):
        return math.nan


ADDRESS = float(ctypes.cast(_compute, ctypes.c_void_p).value or 0)
"""Of the callback. It is the first of every program's numbers."""
