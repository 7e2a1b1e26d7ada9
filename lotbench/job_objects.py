"""Windows' *job objects*, which stand in there for process groups and for the time of children.

Whatever a member starts is a member too, also once its parent has ended. Import this module only on
Windows.
"""

import ctypes
import functools
import os
from ctypes import wintypes
from typing import Any

ACCOUNTING, MEMBERS, LIMITS = 1, 3, 9
"""The classes of information about a job."""
NO_CRASH_DIALOG, MAY_BREAK_AWAY, KILL_ON_CLOSE = 0x400, 0x800, 0x2000
ASSIGN = 0x1
"""The right to add a process to a job."""
NO_ERROR_DIALOGS = 0x8003
TICKS_PER_SECOND = 1e7
MOST_MEMBERS = 4096


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are used."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("working_set", ctypes.c_size_t * 2),
        ("processes", wintypes.DWORD),
        ("affinity", ctypes.c_size_t),
        ("classes", wintypes.DWORD * 2),
        ("input_and_output", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _Members(ctypes.Structure):
    """JOBOBJECT_BASIC_PROCESS_ID_LIST."""

    _fields_ = (
        ("assigned", wintypes.DWORD),
        ("listed", wintypes.DWORD),
        ("ids", ctypes.c_size_t * MOST_MEMBERS),
    )


@functools.cache
def _system() -> Any:
    library = vars(ctypes)["WinDLL"]("kernel32")
    for name in ("CreateJobObjectW", "OpenJobObjectW", "GetCurrentProcess"):
        getattr(library, name).restype = wintypes.HANDLE
    return library


class JobObject:
    """A job, for as long as this process keeps it open."""

    def __init__(self, name: str | None, flags: int) -> None:
        self._handle = wintypes.HANDLE(_system().CreateJobObjectW(None, name))
        limits = _Limits(flags=flags)
        is_made = self._handle and _system().SetInformationJobObject(
            self._handle, LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)
        )
        if not is_made:
            raise vars(ctypes)["WinError"]()

    def add_this_process(self) -> None:
        _add_this_process(self._handle)

    def processor_time(self) -> float:
        """The processor seconds of all members, ended ones too. Wine always says 0."""
        counters = (ctypes.c_int64 * 6)()
        self._query(ACCOUNTING, counters)
        return float(counters[0] + counters[1]) / TICKS_PER_SECOND

    def members(self) -> list[int]:
        """The ids of those that are alive."""
        members = _Members()
        self._query(MEMBERS, members)
        return list(members.ids[: members.listed])

    def terminate(self) -> None:
        _system().TerminateJobObject(self._handle, 1)

    def close(self) -> None:
        if self._handle:
            _system().CloseHandle(self._handle)
            self._handle = wintypes.HANDLE()

    def _query(self, kind: int, into: Any) -> None:
        size = ctypes.sizeof(into)
        _system().QueryInformationJobObject(self._handle, kind, ctypes.byref(into), size, None)


def for_worker(name: str) -> JobObject:
    """The job that a worker will join. It ends all its members when this process lets go of it,
    however this process ends.
    """
    return JobObject(name, KILL_ON_CLOSE | NO_CRASH_DIALOG)


def join(name: str) -> None:
    """Make this process a worker in that job. A crash must not wait for a click on a dialog.

    The worker does this itself, since in a virtual environment its parent started only a launcher.
    """
    _system().SetErrorMode(NO_ERROR_DIALOGS)
    if handle := wintypes.HANDLE(_system().OpenJobObjectW(ASSIGN, False, name)):
        _add_this_process(handle)
        _system().CloseHandle(handle)
    of_this_process()


def of_this_process() -> JobObject:
    """A job that only keeps count of this process, and of what it starts from now on."""
    return _counting_job(os.getpid())


@functools.cache
def _counting_job(_: int) -> JobObject:
    job = JobObject(None, MAY_BREAK_AWAY)
    job.add_this_process()
    return job


def _add_this_process(job: wintypes.HANDLE) -> None:
    _system().AssignProcessToJobObject(job, wintypes.HANDLE(_system().GetCurrentProcess()))
