"""A running program, and the two pipes to it. Neither side can block the other for good."""

import os
import queue
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress

import psutil

from lotbench.algorithms.external.diagnoses import explain_failed_start, why_it_cannot_start
from lotbench.errors import RunFailed
from lotbench.processes import own_family
from lotbench.stopwatch import uncharged

POLL = 0.05
ENDED = b"\0the program has ended\0\n"
"""Written into the program's output once it has ended. The pipe's own end cannot be waited for,
since a process that the program has left behind may hold it open."""


class Pipes:
    """A watcher thread ends the program as soon as ``overdue``, given its process id, says so.
    The run is not charged for that watching, nor for starting and ending the program.

    Attributes:
        killed: Whether the watcher has ended it.
    """

    @uncharged()
    def __init__(self, command: list[str], folder: str, overdue: Callable[[int], bool]) -> None:
        self._others = own_family().offspring()
        if cause := why_it_cannot_start(command[0], folder):
            raise RunFailed("error", cause)
        reading, self._writing = os.pipe()
        self._output = os.fdopen(reading, "rb")
        try:
            self.process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.PIPE, stdout=self._writing
            )
        except OSError as error:
            os.close(self._writing)
            self._output.close()
            raise RunFailed("error", explain_failed_start(command[0], folder, error)) from None
        assert self.process.stdin
        self._input = self.process.stdin
        self._descriptor = self._input.fileno()
        self._backlog: queue.SimpleQueue[bytes] | None = None
        self.killed = False
        self.status: int | None = None
        self._ended = threading.Event()
        if os.name == "posix":
            os.set_blocking(self._descriptor, False)
        else:
            self._write_behind()
        self._threads = [
            threading.Thread(target=self._await_end, daemon=True),
            threading.Thread(target=self._watch, args=[overdue], daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def read_line(self, longest: int) -> bytes:
        """The program's next line. Once it has ended: what is left of a line, and then nothing."""
        line = self._output.readline(longest)
        if line.endswith(ENDED):
            self.read_line = lambda longest: b""  # type: ignore[method-assign]
            return line.removesuffix(ENDED)
        return line

    def wait(self) -> int:
        """The program's exit status, once it has ended."""
        self._ended.wait()
        return self.status or 0

    def send(self, data: bytes) -> None:
        """What the program is not ready for is kept, since it may be writing before it reads."""
        if self._backlog is None:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                pass
            except OSError:  # it has ended, which the next read will show
                return
            if not data:
                return
        (self._backlog or self._write_behind()).put(data)

    def end_input(self) -> None:
        if self._backlog is None:
            self._input.close()
        else:
            self._backlog.put(b"")

    @uncharged()
    def close(self) -> None:
        self._kill()
        self.end_input()
        self._output.close()  # or a full pipe would keep the mark of the end waiting
        for thread in self._threads:
            thread.join()

    def _write_behind(self) -> "queue.SimpleQueue[bytes]":
        def write() -> None:
            with suppress(OSError), self._input:
                while data := backlog.get():
                    self._input.write(data)
                    self._input.flush()

        if os.name == "posix":
            os.set_blocking(self._descriptor, True)
        self._backlog = backlog = queue.SimpleQueue[bytes]()
        threading.Thread(target=write, daemon=True).start()
        return backlog

    def _await_end(self) -> None:
        self.status = self.process.wait()
        self._ended.set()
        self._kill_heirs()
        with suppress(OSError):
            os.write(self._writing, ENDED)
        os.close(self._writing)

    def _watch(self, overdue: Callable[[int], bool]) -> None:
        while not self._ended.is_set():
            with uncharged():
                if not self._ended.wait(POLL) and overdue(self.process.pid):
                    self.killed = True
                    self._kill()

    def _kill(self) -> None:
        if not self._ended.is_set():
            with suppress(psutil.Error):
                _end(psutil.Process(self.process.pid).children(recursive=True))
            self.process.kill()

    @uncharged()
    def _kill_heirs(self) -> None:
        """End what the program left behind. On macOS, that is not known any more."""
        _end([p for p in own_family().offspring() if p not in self._others])


def _end(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
