"""A running program, and the two pipes to it. Neither side can block the other for good."""

import os
import queue
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress

import psutil

from lotbench.errors import RunFailed, show

POLL = 0.05


class Pipes:
    """A watcher ends the program as soon as ``overdue`` says so."""

    def __init__(self, command: list[str], folder: str, overdue: Callable[[], bool]) -> None:
        self._others = psutil.Process().children(recursive=True)
        try:
            self.process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        except OSError as error:
            cause = f"{show(os.path.basename(command[0]))} cannot be started: {error.strerror}"
            if os.path.isfile(os.path.join(folder, command[0])) and not os.path.dirname(command[0]):
                cause += f"; for the one in its folder, write ./{command[0]}"
            raise RunFailed("error", cause) from None
        assert self.process.stdin and self.process.stdout
        self._input, self._output = self.process.stdin, self.process.stdout
        self.read_line, self._descriptor = self._output.readline, self._input.fileno()
        self._backlog: queue.SimpleQueue[bytes] | None = None
        self.killed = False
        self._finished = threading.Event()
        if os.name == "posix":
            os.set_blocking(self._descriptor, False)
        else:
            self._write_behind()
        self._watcher = threading.Thread(target=self._watch, args=[overdue], daemon=True)
        self._watcher.start()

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

    def close(self) -> None:
        self._finished.set()
        self._watcher.join()
        self._kill()
        self.end_input()
        self._output.close()
        self.process.wait()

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

    def _watch(self, overdue: Callable[[], bool]) -> None:
        while not self._finished.wait(POLL):
            if self.process.poll() is not None:
                self._kill_heirs()
            elif overdue():
                self.killed = True
                self._kill()

    def _kill(self) -> None:
        if self.process.poll() is None:
            with suppress(psutil.Error):
                _end(psutil.Process(self.process.pid).children(recursive=True))
            self.process.kill()

    def _kill_heirs(self) -> None:
        """What the program left behind would hold the pipe open. The worker has adopted it."""
        _end([p for p in psutil.Process().children(recursive=True) if p not in self._others])


def _end(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
