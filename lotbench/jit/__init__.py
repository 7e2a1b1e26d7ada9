"""Numba compilation that is lazy, cached outside the package, and off the clock.

``@kernel`` marks a function that Python calls, ``@helper`` one that compiled code calls by name,
and ``@routine`` one that it calls by address. Numba is not imported until the first of them runs.
Under ``interpreting()`` or ``NUMBA_DISABLE_JIT``, they all run as the Python that they are.

To write compiled code, ``marks`` and ``kernels`` are all that you need. The rest is here because
Numba alone would start too slowly, or could run outdated code:

- ``cache`` and ``code_cache`` keep machine code on disk, and know when it is outdated.
- ``helpers`` shortens compiling.
- ``routines`` lets compiled code call a model through a function pointer, so that a search is
  compiled once for all models. ``row_calls`` does so for each row of a matrix.
- ``memory`` has the few low-level functions that this needs, in Python, and ``addresses`` has their
  compiled forms. ``handles`` passes an object into compiled code as an address.
- ``generators`` seeds Numba's random numbers.

Only this package may use Numba's private names, which is anything under ``numba.core`` or with an
underscore. A test holds that. Check each use before you admit a new Numba in ``pyproject.toml``.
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
