"""A script that outlives the campaign's process just long enough to end its workers.

A worker that is stuck in compiled code cannot notice that its parent has gone. This script reads
lines of "+" or "-", a process id and a mark. When its input ends, as it does however the parent
dies, it kills the workers that are still listed and removes their folder. On Windows, the
parent's job objects have ended the workers by then.
"""

import contextlib
import os
import shutil
import signal
import sys
import time
from collections.abc import Iterable

MARK = "LOTBENCH_WORKER"
"""In a worker's environment, and so in that of whatever it starts, with a value of its own."""
TRIES = 20
"""Windows keeps a file until the last process that had it open has quite ended."""


def kill(pid: int, mark: str, known: Iterable[int] = ()) -> None:
    """End a worker and whatever it started, also what has left its process group."""
    stopped = set(known)
    while found := _offspring(mark) - stopped:  # once stopped, they can start no more
        for each in found:
            with contextlib.suppress(OSError):
                os.kill(each, signal.SIGSTOP)
        stopped |= found
    for each in (-pid, *stopped):
        with contextlib.suppress(OSError):
            os.kill(each, signal.SIGKILL)


def _offspring(mark: str) -> set[int]:
    """The processes with the mark, and all below them. It needs Linux's ``/proc``."""
    parents = {}
    found = set()
    for name in filter(str.isdigit, os.listdir("/proc") if os.path.isdir("/proc") else ()):
        with contextlib.suppress(OSError, ValueError, IndexError):
            with open(f"/proc/{name}/stat", "rb") as file:
                parents[int(name)] = int(file.read().rpartition(b")")[2].split()[1])
            with open(f"/proc/{name}/environ", "rb") as file:
                if f"{MARK}={mark}".encode() in file.read().split(b"\0"):
                    found.add(int(name))
    while below := {child for child, parent in parents.items() if parent in found} - found:
        found |= below
    return found


def main() -> None:
    workers: set[str] = set()
    for line in sys.stdin:
        (workers.add if line[0] == "+" else workers.discard)(line[1:])
    for pid, mark in map(str.split, workers if os.name == "posix" else ()):
        kill(int(pid), mark)
    for _ in range(TRIES):
        shutil.rmtree(sys.argv[1], ignore_errors=True)
        if not os.path.exists(sys.argv[1]):
            break
        time.sleep(0.1)


if __name__ == "__main__":
    main()
