"""Compiles a function when it is first called."""

import functools
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

from lotbench.jit.cache import code_digest, kernel_folder
from lotbench.stopwatch import clock, untimed

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = "Compiling with Numba. This happens once, and is not charged to any run."

_log = logging.getLogger("lotbench")
_lock = threading.RLock()
_new_helpers: list[Callable[..., Any]] = []
_owners: set[Callable[..., Any]] = set()
_inlined: set[Callable[..., Any]] = set()
_disabled = os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")
_interpreted = ContextVar("interpreted", default=_disabled)

interpreted = _interpreted.get
"""Whether kernels and routines run as plain Python."""


@contextmanager
def interpreting() -> Iterator[None]:
    """For work so small that Python is done before Numba would have been imported."""
    token = _interpreted.set(True)
    try:
        yield
    finally:
        _interpreted.reset(token)


def interpret(function: Callable[..., Any], *arguments: Any) -> Any:
    """As in compiled code, a division by zero or an overflow gives a number and no error."""
    with np.errstate(all="ignore"):
        return function(*map(_as_numpy, arguments))


def _as_numpy(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_numpy, value))
    return np.float64(value) if type(value) is float else value


def owns_arrays(function: Function) -> Function:
    """Put it below ``@kernel``, ``@helper`` or ``@routine`` if arrays are made or returned.

    The others count no references, which can take longer than their work, to run and to compile.
    """
    _owners.add(function)
    return function


def inlined(function: Function) -> Function:
    """Put it below ``@helper`` in a hot loop, where handing over many arrays costs more than it."""
    _inlined.add(function)
    return function


def helper(function: Function) -> Function:
    _new_helpers.append(function)
    return function


def kernel(function: Function) -> Function:
    compiled = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if interpreted():
            return interpret(function, *arguments)
        if compiled is None:
            compiled = dispatcher(function, nogil=True)
        return compiled(*arguments)

    return cast(Function, call)


def dispatcher(function: Callable[..., Any], nogil: bool = False) -> Any:
    with compiling() as numba:
        made = numba.njit(nogil=nogil, no_cfunc_wrapper=True, **_options(function))(function)
        return _shelved(made, function, function.__module__)


def c_function(function: Callable[..., Any], signature: Any, module: str) -> Any:
    """It has an ``address``. ``module`` holds the code behind it."""
    with compiling():
        from numba.core.ccallback import CFunc

        made = CFunc(function, (signature.args, signature.return_type), {}, _options(function))
        _shelved(made, function, module).compile()
        return made


def _options(function: Callable[..., Any]) -> dict[str, Any]:
    return {"error_model": "numpy", "_nrt": function in _owners}


def _shelved(compiled: Any, function: Callable[..., Any], module: str) -> Any:
    from lotbench.jit.shelf import Shelf, require

    require(compiled, "_cache")
    compiled._cache = Shelf(function, kernel_folder(), lambda: code_digest(module))
    return compiled


@contextmanager
def compiling() -> Iterator[Any]:
    """Numba, once it knows all helpers."""
    with untimed(), _lock:
        numba = load_numba()
        while _new_helpers:
            function = _new_helpers.pop()
            options = _options(function) | {"forceinline": function in _inlined}
            numba.extending.register_jitable(no_cfunc_wrapper=True, **options)(function)
        yield numba


@functools.cache
def load_numba() -> Any:
    """Import Numba, and from then on stop the clock whenever it compiles anybody's code."""
    import numba
    import numba.extending
    from numba.core import event

    import lotbench.jit.addresses  # noqa: F401 (it registers the compiled forms of memory.py)

    class StopClock(event.Listener):
        def on_start(self, _: Any) -> None:
            clock.stop()

        def on_end(self, _: Any) -> None:
            clock.resume()

    class Announce(event.Listener):
        depth = count = 0

        def on_start(self, started: Any) -> None:
            function = started.data["dispatcher"].py_func
            if not self.depth and str(function.__module__).startswith("lotbench."):
                announce_compiling()
                self.count += 1
                _log.info("  compiling %s (%d)", function.__qualname__.strip("_"), self.count)
            self.depth += 1

        def on_end(self, _: Any) -> None:
            self.depth -= 1

    event.register("numba:compiler_lock", StopClock())
    event.register("numba:compile", Announce())
    return numba


@functools.cache
def announce_compiling() -> None:
    _log.info(COMPILING)


def announce_if_cold() -> None:
    """For a process whose workers do the compiling, unheard."""
    if not any(kernel_folder().rglob("*.nbc")):
        announce_compiling()
