"""What the runner costs: against one job, against bare joblib, and as a campaign grows."""

import tempfile

from harness import finish, in_new_process, report

import lotbench

INSTANCE = "medium-learning-5"
CAMPAIGN = """
import time, lotbench
campaign = dict(instances=[{instance!r}], algorithms=['random'], seeds={runs}, evaluations={budget})
started = time.perf_counter()
lotbench.run_campaign(campaign, {folder!r}, jobs={jobs})
found = dict(seconds=time.perf_counter() - started)
"""
BARE = """
import time, lotbench
from joblib import Parallel, delayed
started = time.perf_counter()
call = delayed(lotbench.solve)
Parallel(2)(call({instance!r}, 'random', seed=s, evaluations={budget}) for s in range({runs}))
found = dict(seconds=time.perf_counter() - started)
"""


def timed(code: str, runs: int, budget: int, jobs: int = 2) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        settings = {"runs": runs, "budget": budget, "jobs": jobs, "folder": folder}
        return in_new_process(code.format(instance=INSTANCE, **settings))


if __name__ == "__main__":
    lotbench.solve(INSTANCE, "random")
    per_second = int(500_000 / lotbench.solve(INSTANCE, "random", evaluations=500_000).seconds)
    one, two = (timed(CAMPAIGN, 60, per_second, jobs)["seconds"] for jobs in (1, 2))
    report(
        "two jobs against one, 60 runs of 1 s", one / two, 1.8, True, f"{one:.1f} s and {two:.1f} s"
    )
    ours, bare = (timed(code, 400, per_second // 10)["seconds"] for code in (CAMPAIGN, BARE))
    report(
        "against bare joblib, 400 runs of 0.1 s",
        ours / bare,
        1.2,
        False,
        f"{ours:.1f} s and {bare:.1f} s",
    )
    few, many = (timed(CAMPAIGN, runs, 200) for runs in (2_000, 20_000))
    report(
        "20,000 runs against 2,000, time",
        many["seconds"] / few["seconds"],
        10.5,
        False,
        f"{many['seconds']:.1f} s",
    )
    report(
        "20,000 runs against 2,000, memory",
        many["mb"] / few["mb"],
        1.1,
        False,
        f"{many['mb']:.0f} MB",
    )
    finish()
