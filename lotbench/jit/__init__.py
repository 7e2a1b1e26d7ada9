"""Numba compilation that is lazy, cached outside the package, and off the clock.

``@kernel`` marks a function that Python calls, ``@helper`` one that compiled code calls by name,
and ``@routine`` one that it calls by address. Numba is not imported until the first of them runs.
Under ``interpreting()`` or ``NUMBA_DISABLE_JIT``, they all run as the Python that they are.

Read ``marks`` and ``kernels`` first. ``helpers`` shortens compiling, and ``cache`` and
``code_cache`` keep the machine code on disk.
``routines`` lets compiled code call a model through a function pointer, so that a search is
compiled once for all models. ``memory`` has the few low-level functions that this needs, and
``addresses`` their compiled forms.
"""

from lotbench.jit.cache import PACKAGE, cache_folder
from lotbench.jit.kernels import (
    announce_if_cold,
    has_compiled,
    interpreted,
    interpreting,
    kernel,
    load_numba,
)
from lotbench.jit.marks import helper, inlined, owns_arrays
from lotbench.jit.routines import Routine, routine

__all__ = [
    "PACKAGE", "Routine", "announce_if_cold", "cache_folder", "has_compiled", "helper", "inlined",
    "interpreted", "interpreting", "kernel", "load_numba", "owns_arrays", "routine",
]  # fmt: skip
