"""Compiles a function when it is first called."""

import functools
import gc
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np

from lotbench.documents import Document
from lotbench.jit.cache import code_digest, kernel_folder, places_to_read, read_only_folder
from lotbench.jit.marks import Function, array_owners, inlined_helpers, new_helpers
from lotbench.stopwatch import clock, untimed

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher
    from numba.types import Type as NumbaType


COMPILING = "Compiling with Numba. This happens once, and is not charged to any run."
COMPILING_AGAIN = (
    "Compiling with Numba. The cache %s cannot be written, so this happens every time; set "
    "LOTBENCH_CACHE to a folder that can."
)

_log = logging.getLogger("lotbench")
_lock = threading.RLock()
_disabled = os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")
_interpreted = ContextVar("interpreted", default=_disabled)

interpreted = _interpreted.get
"""Whether kernels and routines run as plain Python."""


class CFunction(Protocol):
    """Machine code with a C signature."""

    @property
    def address(self) -> int | None: ...


@contextmanager
def interpreting() -> Iterator[None]:
    """Within the block, run kernels as plain Python. That suits work so small that it is done
    before Numba would have been imported.
    """
    token = _interpreted.set(True)
    try:
        yield
    finally:
        _interpreted.reset(token)


def interpret(function: Callable[..., object], *arguments: object) -> Any:
    """Call a function as Python, but with NumPy's floats. As in compiled code, a division by zero
    or an overflow then gives a number and no error.
    """
    with np.errstate(all="ignore"):
        return function(*map(_as_numpy, arguments))


def _as_numpy(value: object) -> object:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_numpy, value))
    return np.float64(value) if type(value) is float else value


def kernel(function: Function) -> Function:
    """Mark a function that Python calls. It is compiled, or loaded from the cache, at its first
    call, and runs without the GIL.
    """
    compiled = None

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        nonlocal compiled
        if interpreted():
            return interpret(function, *arguments)
        if compiled is None:
            compiled = dispatcher(function, nogil=True)
        return compiled(*arguments)

    return cast(Function, call)


def dispatcher(function: Callable[..., object], nogil: bool = False) -> "Dispatcher":
    """Numba's dispatcher for a function, with lotbench's options and cache."""
    with compiling() as numba:
        made = numba.njit(nogil=nogil, no_cfunc_wrapper=True, **_options(function))(function)
        return _with_cache(made, function, function.__module__)


def c_function(function: Callable[..., object], signature: "NumbaType", module: str) -> CFunction:
    """The function compiled with a C signature, so that it has an ``address``. Its cached code is
    outdated by a change to ``module``.
    """
    with compiling():
        from numba.core.ccallback import CFunc

        made = CFunc(function, (signature.args, signature.return_type), {}, _options(function))
        _with_cache(made, function, module).compile()
        return made


def _options(function: Callable[..., object]) -> Document:
    return {"error_model": "numpy", "_nrt": function in array_owners}


def _with_cache(compiled: Any, function: Callable[..., object], module: str) -> Any:
    from lotbench.jit.code_cache import CodeCache, require

    require(compiled, "_cache")
    compiled._cache = CodeCache(function, kernel_folder(), lambda: code_digest(module))
    return compiled


@contextmanager
def compiling() -> Iterator[ModuleType]:
    """Give Numba, with every helper registered so far. The block holds a lock, and is off the run's
    clock.
    """
    with untimed(), _lock:
        numba = load_numba()
        from lotbench.jit.helpers import register_helper

        while new_helpers:
            function = new_helpers.pop()
            options = _options(function) | {"forceinline": function in inlined_helpers}
            register_helper(function, options)
        yield numba


@functools.cache
def load_numba() -> ModuleType:
    """Import Numba, and from then on stop the clock whenever it compiles anybody's code."""
    import numba
    import numba.extending
    from numba.core import event

    import lotbench.jit.addresses  # noqa: F401 (it registers the compiled forms of memory.py)
    from lotbench.jit.code_cache import name_symbols_uniquely

    name_symbols_uniquely()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=name_symbols_uniquely)

    class StopClock(event.Listener):
        """It pauses the garbage collector too, which would take a tenth of the compiler's time."""

        def __init__(self) -> None:
            self.was_collecting: list[bool] = []

        def on_start(self, _: object) -> None:
            clock.stop()
            self.was_collecting.append(gc.isenabled())
            gc.disable()

        def on_end(self, _: object) -> None:
            if self.was_collecting and self.was_collecting.pop():
                gc.enable()
            clock.resume()

    class Announce(event.Listener):
        depth = count = 0

        def on_start(self, started: event.Event) -> None:
            function = started.data["dispatcher"].py_func
            if not self.depth and str(function.__module__).startswith("lotbench."):
                announce_compiling()
                self.count += 1
                _log.info("  compiling %s (%d)", function.__qualname__.strip("_"), self.count)
            self.depth += 1

        def on_end(self, _: object) -> None:
            self.depth -= 1

    event.register("numba:compiler_lock", StopClock())
    event.register("numba:compile", Announce())
    return numba


@functools.cache
def announce_compiling() -> None:
    if folder := read_only_folder():
        _log.info(COMPILING_AGAIN, folder)
    else:
        _log.info(COMPILING)


def has_compiled() -> bool:
    """Whether this process has found that some of lotbench's code was not in the cache."""
    return announce_compiling.cache_info().currsize > 0


def announce_if_cold() -> None:
    """Say that compiling will take a while, if the cache is empty. It is for a process whose
    workers compile, since their messages are not shown.
    """
    if not any(any(folder.rglob("*.nbc")) for folder in places_to_read(kernel_folder())):
        announce_compiling()
