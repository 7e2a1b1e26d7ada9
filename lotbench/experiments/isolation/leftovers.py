"""What a run can leave behind in its worker, where it would slow or change the next run.

The worker compares its state before and after each run of a user's code. If the two differ, the
worker is replaced, since a thread or an audit hook cannot be removed.
"""

import gc
import os
import signal
import sys
import threading
import time
import tracemalloc
from contextlib import suppress

import psutil

from lotbench.plugins.watching import foreign_audit_hooks
from lotbench.processes import own_family

MONITORING_TOOLS = range(6)
"""The identifiers under which debuggers and profilers register, from Python 3.12 on."""
PARTING_SECONDS = 0.05
"""How long a thread that has finished its work may take to leave the system's list."""


class ProcessState:
    """This process's threads, hooks and settings, as they are when the object is made."""

    def __init__(self) -> None:
        self._process = psutil.Process()
        self._threads = self._process.num_threads()
        self._settings = self._read_settings()
        self._variables = dict(os.environ)

    def restore_variables(self) -> None:
        """Undo changes to the environment variables. Many libraries set some as they load."""
        for name in os.environ.keys() - self._variables.keys():
            del os.environ[name]
        os.environ.update(self._variables.items() - os.environ.items())

    def has_changed(self) -> bool:
        """Whether anything is running or is set that was not before."""
        return (
            self._read_settings() != self._settings
            or self._has_children()
            or self._has_more_threads()
        )

    def _read_settings(self) -> list[object]:
        settings: list[object] = [
            tracemalloc.is_tracing(),
            foreign_audit_hooks(),
            (sys.gettrace(), sys.getprofile(), threading.gettrace(), threading.getprofile()),
            (sys.getswitchinterval(), sys.getrecursionlimit()),
            (gc.isenabled(), gc.get_threshold(), gc.get_debug(), list(gc.callbacks)),
            (time.process_time, time.thread_time, time.perf_counter),
            [signal.getsignal(number) for number in _SIGNALS],
            self._process.nice(),
        ]
        if monitoring := getattr(sys, "monitoring", None):
            settings.append([monitoring.get_tool(tool) for tool in MONITORING_TOOLS])
        if hasattr(signal, "getitimer"):
            timers = signal.ITIMER_REAL, signal.ITIMER_VIRTUAL, signal.ITIMER_PROF
            settings.append([signal.getitimer(timer) for timer in timers])
        if hasattr(self._process, "cpu_affinity"):
            settings.append(self._process.cpu_affinity())
        return settings

    def _has_children(self) -> bool:
        if not hasattr(os, "WNOHANG"):
            return bool(own_family().offspring())
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
            return True
        return False

    def _has_more_threads(self) -> bool:
        """The system's count also covers the threads that a library has started in C."""
        deadline = time.monotonic() + PARTING_SECONDS
        while self._process.num_threads() > self._threads:
            if time.monotonic() > deadline:
                return True
            time.sleep(PARTING_SECONDS / 50)
        return False


_SIGNALS = tuple(signal.valid_signals().intersection(signal.Signals))
"""Windows also lists events of the console, which have no handlers."""
