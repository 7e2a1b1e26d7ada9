"""The usual reasons why a program does not start, sends a bad line or falls silent."""

import errno
import os
import platform
import re
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from lotbench.algorithms.external.code_files import first_line
from lotbench.errors import show
from lotbench.processes import IS_WINDOWS, processor_time_of

IDLE_SECONDS = 3.0
"""A program that sends nothing and computes nothing for so long gets a hint."""
DEADLOCK_SECONDS = 4.0
SAMPLE_SECONDS = 0.5
BUSY_SHARE = 0.05
"""Of one core. A virtual machine such as Java's uses a little even while its program waits."""
READ_CALLS = {"x86_64": "0", "aarch64": "63"}
"""Linux's number for the system call ``read``."""
LINE_ENDS = "has Windows line ends (CRLF); save it with Unix ones (LF)"


def why_it_cannot_start(executable: str, folder: str) -> str | None:
    """A script whose first line ends in CRLF names an interpreter that does not exist."""
    line = first_line(os.path.join(folder, executable)) if os.path.dirname(executable) else b""
    words = line.split()
    has_options = len(words) > 1 and words[-1].startswith(b"-")  # which may take the stray CR
    if os.name == "posix" and line.startswith(b"#!") and line.endswith(b"\r\n") and not has_options:
        return f"{show(os.path.basename(executable))} cannot be started: it {LINE_ENDS}"
    return None


def explain_failed_start(executable: str, folder: str, error: OSError) -> str:
    path = os.path.join(folder, executable)
    cause = f"{show(os.path.basename(executable))} cannot be started: {error.strerror}"
    if not os.path.isfile(path):
        return cause
    if not os.path.dirname(executable):
        return f"{cause}; for the one in its folder, write ./{executable}"
    line = first_line(path).decode(errors="replace").strip()
    if error.errno == errno.ENOENT and line.startswith("#!"):
        return f"{cause}; that is the interpreter in its first line, {show(line)}"
    if IS_WINDOWS and error.errno == errno.ENOEXEC:
        return (
            f'{cause}; Windows needs a script\'s interpreter named, as in ["python", "solver.py"]'
        )
    if error.errno == errno.EACCES and not IS_WINDOWS:
        return f"{cause}; make it executable, with chmod +x"
    if error.errno == errno.ENOEXEC:
        return f"{cause}; a script needs a first line such as #!/bin/sh"
    return cause


def about_line_ends(command: Sequence[str], folder: str) -> str:
    """For the message about a crash: a shell takes the CR for part of each line's last word."""
    for word in command:
        if word.endswith(".sh") and first_line(os.path.join(folder, word)).endswith(b"\r\n"):
            return f". {os.path.basename(word)} {LINE_ENDS}"
    return ""


def why_unreadable(line: bytes) -> str:
    expected = "it must be vector or plan, and then numbers"
    if not line.lstrip().startswith((b"vector", b"plan")):
        return (
            f"{expected}. Standard output is for those lines alone; send any other text, such as "
            "a log or a runtime's own messages, to standard error"
        )
    if re.search(rb"\d,\d", line):
        return (
            f"{expected}, with spaces between them and a decimal point. If these are decimal "
            "commas, format numbers in a neutral locale, such as Java's Locale.ROOT"
        )
    return expected


class StallDetector:
    """Tells a program that is thinking from one that waits for an answer to an unflushed line.

    Attributes:
        is_idle: It has neither sent a line nor computed for a while. It may only be asleep, or be
            waiting for another computer.
        is_deadlock: Besides, it is blocked on reading its input and has no connection. Only Linux
            shows that.
    """

    def __init__(self) -> None:
        self.is_idle = False
        self.is_deadlock = False
        self._lines = -1
        self._sampled_at = self._active_at = time.monotonic()
        self._processor_time = 0.0

    def observe(self, process: int, lines: int, is_owed_an_answer: bool) -> None:
        """``lines`` is how many the program has sent so far. It is right to wait for an answer that
        it is owed, however long that takes to work out.
        """
        now = time.monotonic()
        if lines != self._lines or is_owed_an_answer:
            self._lines = lines
            self._sampled_at = self._active_at = now
        if now - self._sampled_at < SAMPLE_SECONDS:
            return
        with suppress(psutil.Error):
            family = [psutil.Process(process), *psutil.Process(process).children(recursive=True)]
            used = sum(map(processor_time_of, family))
            if abs(used - self._processor_time) > BUSY_SHARE * (now - self._sampled_at):
                self._active_at = now
            self._processor_time = used
            self.is_idle = now - self._active_at > IDLE_SECONDS
            if now - self._active_at > DEADLOCK_SECONDS and sys.platform == "linux":
                self.is_deadlock = all(map(_only_awaits_input, family))
        self._sampled_at = now


def _only_awaits_input(process: psutil.Process) -> bool:
    """A wrapper that waits for its children counts too."""
    if any(connection.raddr for connection in process.net_connections("all")):
        return False
    if process.children():
        return True
    reading = [READ_CALLS.get(platform.machine()), "0x0"]
    with suppress(OSError):
        threads = Path(f"/proc/{process.pid}/task").glob("*/syscall")
        return any(thread.read_text().split()[:2] == reading for thread in threads)
    return False
