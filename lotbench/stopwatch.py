"""A clock that stands still while Python imports and Numba compiles."""

import builtins
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _Clock(threading.local):
    def __init__(self) -> None:
        self.depth = 0
        self.stopped_at = 0.0
        self.lost = 0.0
        self.on_change: Callable[[bool], None] | None = None
        """Told True when the clock stops and False when it runs again."""

    def now(self) -> float:
        return (self.stopped_at if self.depth else time.perf_counter()) - self.lost

    def stop(self) -> None:
        self.depth += 1
        if self.depth == 1:
            self.stopped_at = time.perf_counter()
            if self.on_change:
                self.on_change(True)

    def resume(self) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.lost += time.perf_counter() - self.stopped_at
            if self.on_change:
                self.on_change(False)


clock = _Clock()


@contextmanager
def untimed() -> Iterator[None]:
    clock.stop()
    try:
        yield
    finally:
        clock.resume()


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
