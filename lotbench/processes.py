"""What differs between Linux, macOS and Windows about a process and all that it has started."""

import ctypes
import functools
import math
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from lotbench.stopwatch import uncharged

if TYPE_CHECKING:
    import psutil

    from lotbench.job_objects import JobObject

IS_WINDOWS = os.name == "nt"
RECOUNT = 0.1
"""The seconds between two searches for child processes, which take milliseconds."""
LOOK_UNDER_WINE = 0.02
SET_CHILD_SUBREAPER = 36
CRASHES = {
    0xC0000005: "an access violation",
    0xC000001D: "an illegal instruction",
    0xC0000094: "a division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a missing DLL",
    0xC0000374: "a corrupted heap",
    0xC0000409: "a call of abort",
}
"""By the exit status that Windows gives a process that crashes."""
DETACHED: dict[str, Any] = (
    {"creationflags": vars(subprocess)["CREATE_NEW_PROCESS_GROUP"]}
    if IS_WINDOWS
    else {"start_new_session": True}
)
"""Options of ``Popen`` for a process that Ctrl-C must not reach."""


class Family:
    """One process and all below it. On Windows, a job object holds them."""

    def __init__(self, process: int, job: "JobObject | None" = None) -> None:
        self._process = process
        self._job = job
        self._members: list[psutil.Process] = []
        self._recount_at = -math.inf
        self._seen: dict[int, float] = {}
        """Under Wine, by process, the processor time that it was last seen to have."""

    def offspring(self) -> "list[psutil.Process]":
        """The living processes below the first. On macOS it lacks those whose parent has ended."""
        import psutil

        found = []
        with suppress(psutil.Error):
            if self._job is None:
                return list(psutil.Process(self._process).children(recursive=True))
        for member in self._job.members() if self._job else ():
            with suppress(psutil.Error):
                found += [psutil.Process(member)] if member != self._process else []
        return found

    def processor_time(self) -> float:
        """The processor seconds of all of them, with those that have ended."""
        import psutil

        if self._job:
            return self._job.processor_time() or self._time_by_threads(self._job.members())
        return sum(psutil.Process(self._process).cpu_times()[:4]) + self._time_of_offspring()

    def _time_of_offspring(self) -> float:
        """That of the living ones, and of the children that they have waited for."""
        import psutil

        if time.monotonic() >= self._recount_at:
            self._recount_at = time.monotonic() + RECOUNT
            self._members = self.offspring()
        total = 0.0
        for member in self._members:
            with suppress(psutil.Error):
                total += sum(member.cpu_times()[:4])
        return total

    def _time_by_threads(self, members: list[int]) -> float:
        """Wine knows only the times of living threads. So what was last seen is kept."""
        import psutil

        for member in members:
            with suppress(psutil.Error, OSError):
                used = _time_of_threads(psutil.Process(member))
                self._seen[member] = max(used, self._seen.get(member, 0.0))
        return sum(list(self._seen.values()))


class _OwnFamily(Family):
    """This process and all below it."""

    def __init__(self) -> None:
        super().__init__(os.getpid(), _job_objects().of_this_process() if IS_WINDOWS else None)
        self._is_watching = False

    def time_of_others(self) -> float:
        """The processor seconds of all but this process. Only its changes have a meaning."""
        if self._job and is_wine():
            self._start_watching()
            return sum(list(self._seen.values()))
        if self._job:
            own = time.process_time()
            return self._job.processor_time() - own
        of_living = 0.0
        ended = os.times()
        if _may_have_children():
            with uncharged():
                of_living = self._time_of_offspring()
        return ended.children_user + ended.children_system + of_living

    def _start_watching(self) -> None:
        """Under Wine, a child must be seen before it ends. A thread looks out for children."""
        if not self._is_watching:
            self._is_watching = True
            threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        assert self._job
        while True:
            with uncharged():
                self._time_by_threads([m for m in self._job.members() if m != self._process])
            time.sleep(LOOK_UNDER_WINE)


def own_family() -> _OwnFamily:
    return _own_family(os.getpid())


@functools.cache
def _own_family(_: int) -> _OwnFamily:
    return _OwnFamily()


def job_for_worker(mark: str) -> "JobObject | None":
    """On Windows, what will hold the worker with this mark and all that it starts."""
    return _job_objects().for_worker(f"lotbench-{mark}") if IS_WINDOWS else None


def become_worker(mark: str) -> None:
    """Keep hold of whatever this process starts, even if its own parent ends. macOS cannot."""
    if IS_WINDOWS:
        _job_objects().join(f"lotbench-{mark}")
        own_family().time_of_others()  # any thread that this needs is then no run's leftover
        return
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # the caller may have had it ignored
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def processor_time_of(process: "psutil.Process") -> float:
    """With that of the children that it has waited for, where the system tells."""
    return _time_of_threads(process) if is_wine() else float(sum(process.cpu_times()[:4]))


def cause_of_death(status: int) -> str | None:
    """The signal or the fault that an exit status stands for, if any."""
    if IS_WINDOWS:
        return CRASHES.get(status % 2**32)
    with suppress(ValueError):
        return signal.Signals(-status).name
    return None


def loses_time_of_children() -> bool:
    """Whether the system discards the time of children that end. It does if SIGCHLD is ignored."""
    return hasattr(signal, "SIGCHLD") and signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN


@functools.cache
def is_wine() -> bool:
    """Wine runs programs for Windows on Linux. It keeps no times of other processes."""
    return IS_WINDOWS and hasattr(vars(ctypes)["WinDLL"]("ntdll"), "wine_get_version")


def _time_of_threads(process: "psutil.Process") -> float:
    return float(sum(each.user_time + each.system_time for each in process.threads()))


def _job_objects() -> Any:
    from lotbench import job_objects

    return job_objects


def _may_have_children() -> bool:
    if not hasattr(os, "waitid"):  # macOS has it from Python 3.13
        return True
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True
