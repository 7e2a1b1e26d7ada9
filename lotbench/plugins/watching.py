"""In a worker: notes which of the user's own files a job loads, by whatever means."""

import functools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from lotbench.plugins.ownership import digest_of, is_own

PROGRAMS = "<other programs>"
"""Noted in place of a file, where a job starts something whose sources cannot be known."""
LOADING = {"exec", "open", "import", "ctypes.dlopen"}
STARTING = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.exec"}
HOOKING = "sys.addaudithook"
EVENTS = LOADING | STARTING | {HOOKING}
ONLY_READING = ("linecache", "tokenize", "inspect", "numba", "lotbench")
"""Modules that open a source file only to show or inspect it."""
Note = Callable[[str, str], None]

_notes: list[Note] = []
_seen: set[str] = set()
_foreign_hooks = 0


def foreign_audit_hooks() -> int:
    """How many audit hooks the watched jobs have installed. Python keeps no public list of them."""
    return _foreign_hooks


@contextmanager
def watching(note: Note) -> Iterator[None]:
    """Within the block, ``note`` gets the real path and the digest of each file of the user's, as
    soon as it is loaded.
    """
    _listen()
    _seen.clear()
    _notes.append(note)
    try:
        yield
    finally:
        _notes.clear()


@functools.cache
def _listen() -> None:
    """Install the audit hook. It cannot be removed, so that is done once."""
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[object, ...]) -> None:
    """The audit hook. It is called for every audited event in the process, and so must return
    quickly.
    """
    if event not in EVENTS or not _notes:
        return
    if event == HOOKING:
        global _foreign_hooks
        _foreign_hooks += 1
        return
    caller = sys._getframe().f_back
    if event in STARTING:
        while caller and _home(caller) in ("subprocess", "os"):
            caller = caller.f_back
        if caller and is_own(caller.f_code.co_filename) and PROGRAMS not in _seen:
            _seen.add(PROGRAMS)
            _notes[0](PROGRAMS, "")
        return
    path = _path_in(event, arguments)
    if path in _seen:
        return
    if event == "open" and not (
        str(path).endswith(".py")
        and arguments[1] == "r"
        and caller
        and _home(caller) not in ONLY_READING
    ):
        return
    _seen.add(path)
    if os.path.isfile(path) and is_own(real := os.path.realpath(path)):
        with suppress(OSError), open(path, "rb") as file:
            _notes[0](real, digest_of(file.read()))


def _path_in(event: str, arguments: tuple[object, ...]) -> str:
    """The file that an event loads, or nothing if it names none."""
    if event == "exec":
        path = getattr(arguments[0], "co_filename", None)
    elif event == "import":
        _module, path = arguments[:2]
    else:
        path = arguments[0]
    return os.fsdecode(path) if isinstance(path, str | os.PathLike) else ""


def _home(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]
