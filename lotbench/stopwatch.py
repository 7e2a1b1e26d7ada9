"""A clock that stands still while Python imports and Numba compiles. Its processor time also leaves
out the work that lotbench does to watch a run.
"""

import builtins
import ctypes
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

STANDS_AT, LOST, PROCESS = range(3)


class _Clock:
    """One for the process, so that all of a run's threads read the same time."""

    def __init__(self) -> None:
        self.state = (ctypes.c_double * 3)(math.inf, 0.0, os.getpid())
        """Compiled code reads it too: the time at which it stands, the time lost, the process."""
        self.on_change: Callable[[bool, float], None] | None = None
        """Told whether the clock stands, and the processor seconds that it has left out so far."""
        self._depth = 0
        self._processor_lost = 0.0
        self._processor_stands_at = math.inf
        self._lock = threading.RLock()

    def now(self) -> float:
        return float(min(self.state[STANDS_AT], time.perf_counter() - self.state[LOST]))

    def processor_time(self) -> float:
        """The processor seconds of all this process's threads while the clock was running."""
        return min(self._processor_stands_at, time.process_time() - self._processor_lost)

    def stop(self) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self.state[STANDS_AT] = self.now()
                self._processor_stands_at = self.processor_time()
                self._announce()

    def resume(self) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.state[LOST] = time.perf_counter() - self.state[STANDS_AT]
                self.state[STANDS_AT] = math.inf
                self._processor_lost = time.process_time() - self._processor_stands_at
                self._processor_stands_at = math.inf
                self._announce()

    def leave_out(self, processor_seconds: float) -> None:
        """Charge these seconds to no run. While the clock stands, they are left out anyway."""
        with self._lock:
            if self._depth == 0:
                self._processor_lost += processor_seconds
                self._announce()

    def _announce(self) -> None:
        if self.on_change:
            self.on_change(self._depth > 0, self._processor_lost)

    def after_fork(self) -> None:
        self.state[PROCESS] = os.getpid()
        self.on_change = None
        self._lock = threading.RLock()


clock = _Clock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=clock.after_fork)


@contextmanager
def untimed() -> Iterator[None]:
    clock.stop()
    try:
        yield
    finally:
        clock.resume()


_watcher = threading.local()


@contextmanager
def uncharged() -> Iterator[None]:
    """Charge no run for the processor time that this thread uses in the block.

    Unlike ``untimed``, it lets the run's other threads and processes go on at their own cost.
    """
    if getattr(_watcher, "is_within", False):
        yield
        return
    _watcher.is_within = True
    started = time.thread_time()
    lost_before = clock.state[LOST]
    try:
        yield
    finally:
        _watcher.is_within = False
        if clock.state[LOST] == lost_before:  # or the clock has stood, and left that time out
            clock.leave_out(time.thread_time() - started)


@contextmanager
def untimed_imports() -> Iterator[None]:
    """Stop the clock during each ``import`` statement in the block that may load something."""
    original = builtins.__import__

    def timed(
        name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        module = None if level else sys.modules.get(name)
        if module is not None and all(n in vars(module) for n in fromlist or ()):
            return original(name, globals, locals, fromlist, level)
        with untimed():
            return original(name, globals, locals, fromlist, level)

    builtins.__import__ = timed
    try:
        yield
    finally:
        if builtins.__import__ is timed:
            builtins.__import__ = original
