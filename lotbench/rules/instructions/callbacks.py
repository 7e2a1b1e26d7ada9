"""Functions whose last bit only their own implementation can give.

Compiled code computes ``exp``, ``tanh`` and the like with the C library, as ``math`` does. NumPy
has vectorised versions of some, depending on the processor, and Python has its own ``hypot`` and
``gamma``. Their results can differ in the last place, which is enough to turn a comparison. For
those, a program calls back into Python. That is slower, but exact.
"""

import ctypes
import functools
import math
import operator
from collections.abc import Callable

import numpy as np

from lotbench.rules.instructions import operations as ops

SAMPLES = 50_000
"""With AVX-512, NumPy's ``log2`` differs from the C library's on only one argument in 1,000. A
sample of this size misses that with a chance below 1e-20, and takes some hundredths of a second."""

_OF_NUMPY: dict[int, np.ufunc] = {
    **{op: getattr(np, name) for name, op in ops.FUNCTIONS.items() if hasattr(np, name)},
    ops.POWER: np.power,
}
_OF_THE_C_LIBRARY: dict[int, Callable[..., float]] = {
    **{op: getattr(math, name.replace("arc", "a")) for name, op in ops.FUNCTIONS.items()},
    ops.POWER: math.pow,
}
_CALLED_BACK = _OF_NUMPY | {ops.HYPOT: math.hypot, ops.GAMMA: math.gamma}


@functools.cache
def as_numpy_computes(op: int) -> int:
    """The operation that gives NumPy's result here: ``op`` itself, or ``op`` by callback.

    A large sample of arguments tells a vectorised version from the C library's.
    """
    rng = np.random.default_rng(0)
    low, high = ops.domain(op)
    arguments = [rng.uniform(max(low, -4.0), min(high, 4.0), SAMPLES).tolist()]
    if op == ops.POWER:
        arguments.insert(0, rng.uniform(0.01, 100, SAMPLES).tolist())
    numpys = map(_OF_NUMPY[op], *arguments)
    plain = map(_OF_THE_C_LIBRARY[op], *arguments)
    return op if all(map(operator.eq, numpys, plain)) else op + ops.BY_CALLBACK


@ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_double, ctypes.c_double)
def _compute(op: int, x: float, y: float) -> float:
    """It must not raise: instructions also run on lanes whose results are never read."""
    arguments = (x, y) if op in (ops.POWER, ops.HYPOT) else (x,)
    try:
        with np.errstate(all="ignore"):
            return float(_CALLED_BACK[op](*arguments))
    except (ArithmeticError, ValueError):
        return math.nan


ADDRESS = float(ctypes.cast(_compute, ctypes.c_void_p).value or 0)
"""Of the callback. It is the first of every program's numbers."""
