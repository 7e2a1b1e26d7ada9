"""What several test modules use."""

import dataclasses
import json
import os
import shutil
import sysconfig
import time
from pathlib import Path

import psutil
import pytest
from hypothesis import settings

import lotbench
from lotbench.processes import IS_WINDOWS

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
EXAMPLES = ROOT / "examples"
FAULTY = DATA / "faulty.py"
COMMAND = shutil.which("lotbench", path=sysconfig.get_path("scripts"))
CASES = json.loads((DATA / "cases.json").read_text())
PUBLISHED = json.loads((DATA / "published.json").read_text())["rows"]
SHAPES = {
    "learning": {"parts": 14},
    "deterioration": {"parts": 14, "integer_sizes": True},
    "learning-wear": {"parts": 14},
    "flow-shop": {"parts": 10, "integer_sizes": True},
    "batch-processor": {"items": 3, "due_dates": 4},
    "multi-item": {"items": 2, "parts": 4, "changeovers": True},
    "maintenance": {"parts": 8, "setup_cost": 0, "maintenance_cost": 0, "maintenance_time": 1},
    "multi-stage": {"items": 2, "parts": 4, "stages": 2, "due_dates": 2},
}


def needs(program):
    """CI installs these, so there a missing one is a failure."""
    missing = not shutil.which(program) and not os.environ.get("CI")
    return pytest.mark.skipif(missing, reason=f"{program} is not installed")


def posix_only(reason):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows {reason}")


def is_gone(pid):
    try:
        if IS_WINDOWS:  # which has no zombies
            return pid not in psutil.pids()
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def seeds(few, many):
    """``make test`` takes the first few, and ``make test-all`` takes all."""
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= few)) for seed in range(many)]


def efforts(quick, full):
    """Values of a parameter: one for ``make test``, and a costlier one for the slow set."""
    return [quick, pytest.param(full, marks=pytest.mark.slow)]


def examples(quick, full):
    """Decorates a property. It joins the slow set, with its full count, where that set is run."""
    if not os.environ.get("LOTBENCH_ALL_EXAMPLES"):
        return settings(max_examples=quick)
    return lambda test: pytest.mark.slow(settings(max_examples=full)(test))


def small(model, seed=0, **options):
    return lotbench.generate(model, seed=seed, **SHAPES[model] | options)


def comparable(results):
    """The rows without their timings, and the traces."""
    traces = results.trace_frame().drop(columns="seconds").to_csv()
    return [dataclasses.replace(row, seconds=0) for row in results.rows], traces


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def finished(folder):
    try:
        return len(lotbench.open_results(folder).rows)
    except lotbench.InputError:
        return 0


def write_campaign(folder, **keys):
    (folder / "campaign.json").write_text(json.dumps(keys, default=str))
    return folder / "campaign.json"


def near(value, tolerance=1e-9):
    """None, for an infeasible case, equals only None."""
    return value and pytest.approx(value, rel=tolerance)
