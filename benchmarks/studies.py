"""What tuning gains, how reports and merges scale, and memetic on a problem from outside.

Arguments pick the parts by their names, as in ``studies.py tuning``.
"""

import runpy
import sys
import tempfile
from pathlib import Path

from harness import finish, in_new_process, report

import lotbench

RANGES = {
    "de": {
        "F": {"low": 0.1, "high": 1.0},
        "CR": {"low": 0.05, "high": 1.0},
        "selection": ["best", "rand", "target-to-best"],
        "pop_size": {"low": 5, "high": 100, "log": True},
    },
    "pso": {
        "pop_size": {"low": 5, "high": 100, "log": True},
        "max_velocity_rate": {"low": 0.02, "high": 1.0, "log": True},
        "w": {"low": 0.3, "high": 0.9},
        "c1": {"low": 0.5, "high": 2.5},
        "c2": {"low": 0.5, "high": 2.5},
        "adaptive": [True, False],
    },
}
TIMED = """
import time, lotbench
started = time.perf_counter()
{}
found = dict(seconds=time.perf_counter() - started)
"""


def tuning(folder: Path) -> None:
    """A few hard instances make up most of a mean gap, so the training set must be large."""
    design = {"generate": "learning", "parts": 100}
    tuned = [{"name": name, "label": f"{name}-tuned", "tune": RANGES[name]} for name in RANGES]
    campaign = {
        "instances": [design | {"replicates": 40, "seed": 8000}],
        "training": [design | {"replicates": 64, "seed": 9000}],
        "algorithms": [*RANGES, *tuned],
        "trials": 40,
        "evaluations": 5000,
        "seeds": 3,
    }
    gaps = lotbench.run_campaign(campaign, folder).frame().groupby("algorithm").gap_percent.mean()
    for name in RANGES:
        before, after = gaps[name], gaps[f"{name}-tuned"]
        detail = f"{before:.3f}% to {after:.3f}%"
        report(f"{name}, tuned gap over default gap", after / before, 0.5, False, detail)


def scaling(folder: Path) -> None:
    found = []
    for runs in (20_000, 200_000):
        halves = [str(folder / f"{runs}-{half}") for half in (0, 1)]
        for half, out in enumerate(halves):
            campaign = {"instances": ["small-learning-*"], "algorithms": ["random", "annealing"]}
            seeds = list(range(half, runs // 12, 2))
            lotbench.run_campaign(campaign | {"seeds": seeds, "evaluations": 50}, out)
        whole = str(folder / str(runs))
        calls = f"lotbench.merge({halves}, {whole!r})", f"lotbench.open_results({whole!r}).report()"
        found.append([in_new_process(TIMED.format(call)) for call in calls])
    for what, few, many in zip(("merge", "report"), *found):
        for key in ("seconds", "mb"):
            detail = f"{few[key]:.1f} and {many[key]:.1f}"
            report(f"{what}, {key} for 10x the runs", many[key] / few[key], 10.5, False, detail)


def taillard(_: Path) -> None:
    """Taillard's ta001, from his generator, with the machines reversed."""
    jobs = runpy.run_path(str(Path(__file__).parents[1] / "examples/permutation_flow_shop.py"))
    x, draws = 873654221, []
    for _draw in range(100):
        x = 16807 * x % (2**31 - 1)
        draws.append(1 + 99 * x // (2**31 - 1))
    instance = jobs["Jobs"](due_date=10_000, times=[draws[job::20][::-1] for job in range(20)])
    values = [lotbench.solve(instance, "memetic", seed=seed).flow_time for seed in range(5)]
    print(f"       memetic on ta001, whose optimum is 14,033: {values}")


if __name__ == "__main__":
    for part in (taillard, tuning, scaling):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
    finish()
