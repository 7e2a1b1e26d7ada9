"""Whether the suites' archives and best known plans can be relied on.

Arguments pick the checks: ``idle``, ``busy`` and ``records``. One with a hyphen is a
glob that narrows the instances, as in ``suites.py idle 'timed-line-*'``.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager

from harness import finish, report

import lotbench
from lotbench.experiments.campaign import read_campaign
from lotbench.files.instances import bundled_campaigns, bundled_references

GLOBS = [word for word in sys.argv[1:] if "-" in word]
CHECKS = [word for word in sys.argv[1:] if "-" not in word] or ["idle", "busy", "records"]


def suite(name: str) -> dict:
    campaign = tomllib.loads(bundled_campaigns()[name].read_text())
    if GLOBS:
        campaign["instances"] = [glob for glob in GLOBS if glob.startswith(name)]
    return campaign


def frame(campaign: dict, **options):
    with tempfile.TemporaryDirectory() as folder:
        return lotbench.run_campaign(campaign, folder, **options).frame()


@contextmanager
def loaded(processes: int) -> Iterator[None]:
    loops = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(processes)]
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()


def fresh_against_archived(state: str, processes: int) -> None:
    campaign = suite("timed") | {"algorithms": ["memetic"]}
    archived = frame(campaign).anytime_score.mean()
    with loaded(processes):
        fresh = frame(campaign, fresh=True, jobs=1).anytime_score.mean()
    detail = f"{fresh:.3f} against {archived:.3f}"
    report(f"memetic afresh, {state}: change in score", abs(fresh - archived), 0.02, False, detail)


def records(name: str) -> None:
    """Every baseline on the open instances, with ten times the budget and a seed of its own."""
    campaign = suite(name)
    if not campaign["instances"]:
        return
    stored = [bundled_references()[each.content_key] for each in read_campaign(campaign).instances]
    best = {entry["name"]: entry["flow_time"] for entry in stored if entry["status"] != "optimal"}
    if not best:
        return
    key = "cpu_seconds" if name == "timed" else "evaluations"
    runs = frame(campaign | {"instances": list(best), "seeds": [77], key: 10 * campaign[key]})
    beaten = runs[runs.flow_time < runs.instance.map(best) * (1 - 1e-9)]
    detail = f"of {len(runs)} runs {sorted(set(beaten.instance))}"
    report(f"{name}: records with ten times the budget", len(beaten), 0, False, detail)


if __name__ == "__main__":
    if "idle" in CHECKS:
        fresh_against_archived("idle", 0)
    if "busy" in CHECKS:
        fresh_against_archived("busy", os.cpu_count() or 1)
    if "records" in CHECKS:
        records("standard")
        records("timed")
    finish()
