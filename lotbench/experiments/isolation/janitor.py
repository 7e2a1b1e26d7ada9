"""A script that outlives the campaign's process just long enough to end its workers.

A worker that is stuck in compiled code cannot notice that its parent has gone. This script reads
"+pid" and "-pid" lines. When its input ends, as it does however the parent dies, it kills the
workers that are still listed and removes their folder.
"""

import contextlib
import os
import shutil
import signal
import sys


def kill(pid: int) -> None:
    """End a worker, and where there are process groups, whatever it started."""
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)


def main() -> None:
    workers: set[int] = set()
    for line in sys.stdin:
        (workers.add if line[0] == "+" else workers.discard)(int(line[1:]))
    for pid in workers:
        kill(pid)
    shutil.rmtree(sys.argv[1], ignore_errors=True)


if __name__ == "__main__":
    main()
