"""What the benchmarks share: timing, peak memory, earlier releases, and the line that compares with
a target.
"""

import compileall
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "76e4c8c"
FIRST_SEED = 7000
"""Apart from the seeds on which the methods were tuned."""
SHAPES = {
    "learning": {"parts": 200},
    "deterioration": {"parts": 200},
    "flow-shop": {"parts": 60},
    "batch-processor": {"items": 4, "due_dates": 12},
}

_missed: list[str] = []


def best_time(call: Callable[[], object], repeats: int = 5) -> float:
    """The least of several timings, after one call to compile and warm up."""
    call()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return min(times)


def in_new_process(code: str) -> dict:
    """Run code that sets ``found`` to a dictionary; add the process's peak memory in MB."""
    ending = (
        "\nimport json, re\n"
        "peak = re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())\n"
        "print(json.dumps(found | {'mb': int(peak[1]) / 1000}))"
    )
    command = [sys.executable, "-"]  # an instance may be too long for an argument
    done = subprocess.run(
        command, input=(code + ending).encode(), stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def unpack(release: str, folder: Path) -> Path:
    """A release's source. Both it and today's get their bytecode, as an installed package has."""
    archive = subprocess.check_output(["git", "archive", release, "lotbench", "examples"], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    for source in (folder, ROOT):
        compileall.compile_dir(source / "lotbench", quiet=1)
    return folder


def report(what: str, value: float, target: float, at_least: bool, detail: str = "") -> None:
    met = value >= target if at_least else value <= target
    if not met:
        _missed.append(what)
    goal = f"{'>=' if at_least else '<='} {target:g}"
    print(
        f"{'met   ' if met else 'MISSED'} {what}: {value:.4g} (target {goal}) {detail}", flush=True
    )


def finish() -> None:
    """Exit with status 1 if a target was missed."""
    sys.exit(f"{len(_missed)} missed" if _missed else 0)
