"""Compiles a function when it is first called.

Give a kernel the same argument types on every call: two processes that cache different signatures
at the same moment can overwrite each other's code.
"""

import functools
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from lotbench.jit.cache import code_digest, kernel_folder
from lotbench.stopwatch import clock, untimed

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"cache": True, "error_model": "numpy"}
MAKERS = {
    "zeros",
    "empty",
    "full",
    "ones",
    "copy",
    "append",
    "carray",
    "view",
    "mutate",
    "evaluate_plans",
}
"""The calls by which our compiled code comes to own an array."""
COMPILING = "Compiling with Numba. This happens once, and is not charged to any run."

_log = logging.getLogger("lotbench")
_lock = threading.RLock()
_new_helpers: list[Callable[..., Any]] = []


def helper(function: Function) -> Function:
    _new_helpers.append(function)
    return function


def kernel(function: Function) -> Function:
    compiled = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            with compiling(code_digest(function.__module__)) as numba:
                compiled = numba.njit(nogil=True, cache=True, **options_for(function))(function)
        return compiled(*arguments)

    return cast(Function, call)


def options_for(function: Callable[..., Any]) -> dict[str, Any]:
    """Counting references to arrays can take longer than the work, to run and to compile. It is
    switched off for a function that neither makes an array nor returns one."""
    returned = str(function.__annotations__.get("return"))
    counts = bool(MAKERS.intersection(function.__code__.co_names)) or "ndarray" in returned
    return {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": counts}


@contextmanager
def compiling(digest: str) -> Iterator[Any]:
    """Numba, set to cache what the block decorates in a folder for this state of the code."""
    with untimed(), _lock:
        numba = load_numba()
        while _new_helpers:
            function = _new_helpers.pop()
            numba.extending.register_jitable(**options_for(function))(function)
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(kernel_folder() / digest)
        try:
            yield numba
        finally:
            numba.config.CACHE_DIR = users_folder


@functools.cache
def load_numba() -> Any:
    """Import Numba, and from then on stop the clock whenever it compiles anybody's code."""
    import numba
    import numba.extending
    from numba.core import event

    class StopClock(event.Listener):
        def on_start(self, _: Any) -> None:
            clock.stop()

        def on_end(self, _: Any) -> None:
            clock.resume()

    class Announce(event.Listener):
        depth = count = 0

        def on_start(self, started: Any) -> None:
            function = started.data["dispatcher"].py_func
            if not self.depth and function.__module__.startswith("lotbench"):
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
