"""Whether anything has become slower than in the last release, which is taken from git.

Each side is a process of ``workloads.py`` with its own source. They take turns, and the median
ratio of the turns counts, since a machine's speed drifts. Arguments pick the workloads that contain
any of them.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import LAST_RELEASE, ROOT, finish, report, unpack

TURNS = 5
NOISE = 1.15
"""The most that a ratio may be."""


def start(source: Path, cache: Path) -> subprocess.Popen:
    settings = os.environ | {"PYTHONPATH": str(source), "LOTBENCH_CACHE": str(cache)}
    command = [sys.executable, Path(__file__).with_name("workloads.py")]
    return subprocess.Popen(
        command, env=settings, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def ask(side: subprocess.Popen, line: str) -> str:
    print(line, file=side.stdin, flush=True)
    return side.stdout.readline().strip()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        old = unpack(LAST_RELEASE, Path(name))
        with start(old, old / "before") as released, start(ROOT, old / "now") as today:
            for workload in ask(today, "list").split(";"):
                if any(word in workload for word in sys.argv[1:] or [""]):
                    turns = [
                        [float(ask(side, workload)) for side in (released, today)]
                        for _ in range(TURNS)
                    ]
                    before, now = sorted(turns, key=lambda turn: turn[1] / turn[0])[TURNS // 2]
                    detail = f"{now:.3g} s against {before:.3g} s"
                    report(workload, now / before, NOISE, False, detail)
    finish()
