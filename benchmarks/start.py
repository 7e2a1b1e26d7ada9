"""The first minutes, side by side with earlier releases, which are taken from git."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import ROOT, finish, report, unpack

RELEASE = "526ea76"
STEPS = {  # the command, its cache, and the target as a share of the release's time
    "first solve": ("solve medium-learning-5", "one", 0.5),
    "papers, cold": ("run papers --out {}/cold", "two", 0.5),
    "papers, warm": ("run papers --out {}/warm", "two", 0.5),
    "the report of papers": ("report {}/warm", "two", 0.25),
}


def timed(source: Path, scratch: Path, command: str, cache: str) -> float:
    words = [word.format(scratch) for word in command.split()]
    settings = os.environ | {"LOTBENCH_CACHE": str(scratch / cache), "PYTHONPATH": str(source)}
    started = time.perf_counter()
    line = [sys.executable, "-m", "lotbench", *words]
    subprocess.run(line, cwd=source, env=settings, check=True, capture_output=True)
    return time.perf_counter() - started


def first_rule() -> None:
    """The README's model, beside the last release whose rules had no decisions."""
    command = "solve examples/ageing.toml --plugin examples/ageing.py"
    with tempfile.TemporaryDirectory() as name:
        old = unpack("1e67c13", Path(name))
        before = timed(old, old, command, "before")
        now = timed(ROOT, old, command, "now")
    report("a first step rule", now / before, 1.5, False, f"{now:.1f} s against {before:.1f} s")


if __name__ == "__main__":
    first_rule()
    with tempfile.TemporaryDirectory() as name:
        old = unpack(RELEASE, Path(name))
        for what, (command, cache, target) in STEPS.items():
            before = timed(old, old / "before", command, cache)
            now = timed(ROOT, old / "now", command, cache)
            report(what, now / before, target, False, f"{now:.1f} s against {before:.1f} s")
        listing = min(timed(ROOT, old, "list", "empty") for _ in range(3))
        for command in ("solve paper-learning", "evaluate paper-learning --sizes 2,3"):
            first = min(timed(ROOT, old, command, f"{command[0]}{n}") for n in range(3))
            detail = f"{first:.2f} s against {listing:.2f} s"
            report(f"{command} with an empty cache, over list", first / listing, 2, False, detail)
    finish()
