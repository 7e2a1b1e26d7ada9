"""Numba compilation that is lazy, cached outside the package, and off the clock.

``@kernel`` marks a function that Python calls; ``@helper`` one that kernels call. Numba is not
imported until the first kernel runs. Give a kernel the same argument types on every call: two
processes that cache different signatures at the same moment can overwrite each other's code.
"""

import atexit
import functools
import hashlib
import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from lotbench.stopwatch import clock, untimed

Function = TypeVar("Function", bound=Callable[..., Any])

PACKAGE = Path(__file__).parent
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
            with untimed(), _lock:
                compiled = _compile(function)
        return compiled(*arguments)

    return cast(Function, call)


def _compile(function: Callable[..., Any]) -> Any:
    numba = load_numba()
    while _new_helpers:
        numba.extending.register_jitable(error_model="numpy")(_new_helpers.pop())
    # Numba misses a changed helper or constant in another file, so all of them name the folder.
    folder = cache_folder() / "kernels" / _code_digest()
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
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
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("lotbench."):
                announce_compiling()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compiler_lock", StopClock())
    event.register("numba:compile", Announce())
    return numba


@functools.cache
def announce_compiling() -> None:
    _log.info(COMPILING)


def announce_if_cold() -> None:
    """For a process whose workers do the compiling, unheard."""
    if not any((cache_folder() / "kernels" / _code_digest()).rglob("*.nbc")):
        announce_compiling()


@functools.cache
def cache_folder() -> Path:
    """``LOTBENCH_CACHE``, else the user's cache folder, else a temporary one."""
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("LOTBENCH_CACHE") or user_cache_path("lotbench")).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="lotbench-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@functools.cache
def _code_digest() -> str:
    digest = hashlib.sha256(str(PACKAGE).encode(errors="replace"))
    for path in sorted(PACKAGE.rglob("*.py")):
        if b"\n@helper" in (source := path.read_bytes()) or b"\n@kernel" in source:
            digest.update(source)
    return digest.hexdigest()[:16]
