"""A run gets its own processor time: all of it, and no more."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import lotbench
from lotbench.errors import UnsoundClock
from lotbench.running import calibration
from tests.faults.support import solved
from tests.support import COMMAND, EXAMPLES, small, write_campaign

COARSE_CLOCK = """
import time

def coarse(clock):
    return lambda: clock() // {tick} * {tick}

time.process_time = coarse(time.process_time)
time.thread_time = coarse(time.thread_time)
"""


def rows_of(cli, campaign, *flags):
    done = cli("run", campaign, "--out", "out", "--no-report", *flags)
    return done, lotbench.open_results("out").frame().set_index("algorithm")


def with_ticks(folder, tick):
    """The environment of processes whose clocks of processor time move only in such steps."""
    (folder / "site").mkdir()
    (folder / "site" / "sitecustomize.py").write_text(COARSE_CLOCK.format(tick=tick))
    return os.environ | {"PYTHONPATH": str(folder / "site")}


@pytest.fixture
def busy_machine():
    spin = [sys.executable, "-S", "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in range(min(os.cpu_count(), 4))]
    yield
    for other in others:
        other.kill()
        other.wait()


@pytest.mark.parametrize("tick", [0.01, 0.015625])
def test_a_coarse_clock_gives_about_the_same_pace(tmp_path, tick):
    code = "from lotbench.running.calibration import measure_pace; print(measure_pace())"
    coarse = subprocess.check_output([sys.executable, "-c", code], env=with_ticks(tmp_path, tick))
    assert 1 / 3 < float(coarse) / calibration.measure_pace() < 3


@pytest.mark.slow
def test_the_manuals_example_keeps_its_place_on_a_coarse_clock(tmp_path):
    command = [COMMAND, "rank", EXAMPLES / "own_objective.py", "--suite", "timed", "--train"]
    coarse, fine = (
        json.loads(
            subprocess.check_output([*command, "--json", "--no-report", "--out", out], **how)
        )
        for out, how in (
            (tmp_path / "coarse", {"env": with_ticks(tmp_path, 0.015625)}),
            (tmp_path / "fine", {}),
        )
    )
    assert abs(coarse[0]["place"] - fine[0]["place"]) <= 1


def test_a_pace_that_cannot_be_true_is_refused(monkeypatch):
    monkeypatch.setattr(calibration, "_paces", [])
    monkeypatch.setattr(calibration, "time_workload", lambda: (1e-9, 1e-9))
    with pytest.raises(UnsoundClock, match="cannot be true"):
        calibration.measure_pace()


@pytest.mark.slow
def test_a_clock_that_stands_still_stops_the_ranking(tmp_path):
    done = subprocess.run(
        [COMMAND, "rank", EXAMPLES / "own_objective.py", "--suite", "timed", "--train"],
        cwd=tmp_path,
        env=with_ticks(tmp_path, 1e9),
        capture_output=True,
        text=True,
    )
    assert (done.returncode != 0, "takes place" in done.stdout) == (True, False)
    assert ("stands still" in done.stderr, "Traceback" in done.stderr) == (True, False)


def test_time_never_goes_back_beside_other_work(busy_machine):
    run = lotbench.Run(small("learning").problem(), cpu_seconds=0.3)
    readings = [0.0]
    while not run.done:
        readings.append(run.elapsed)
        if len(readings) % 5000 == 0:
            time.sleep(0.01)
    assert readings == sorted(readings)


@pytest.mark.slow
def test_no_pymoo_searcher_fails_beside_other_work(cli, within, busy_machine):
    within("clock")
    assert set(rows_of(cli, "pymoo-cpu.toml")[1].status) == {"feasible"}


LEFTOVERS = {
    "a thread": "threading.Thread(target=time.sleep, args=(99,), daemon=True).start()",
    "tracemalloc": "tracemalloc.start()",
    "a profiler": "sys.setprofile(lambda *_: None)",
    "a tracer": "threading.settrace(lambda *_: None)",
    "an audit hook": "sys.addaudithook(lambda *_: None)",
    "no collector": "gc.disable()",
    "nothing": "pass",
}
NEIGHBOURS = """
import gc, os, sys, threading, time, tracemalloc
import lotbench

@lotbench.algorithm("untidy")
def untidy(run):
    run.evaluate_plans([5])
    run.note = str(os.getpid())
    {leftover}
"""


@pytest.mark.parametrize("kind", LEFTOVERS)
def test_a_worker_is_replaced_if_a_run_leaves_something_in_it(cli, tmp_path, kind):
    (tmp_path / "untidy.py").write_text(NEIGHBOURS.format(leftover=LEFTOVERS[kind]))
    keys = {"instances": ["paper-learning"], "algorithms": ["untidy"], "plugins": ["untidy.py"]}
    rows = rows_of(cli, write_campaign(tmp_path, **keys, seeds=3, cpu_seconds=1), "--jobs", 1)[1]
    assert rows.message.nunique() == (1 if kind == "nothing" else 3)


@pytest.mark.slow
@pytest.mark.parametrize("campaign", ["leftover.toml", "traced.toml"])
def test_later_runs_get_their_whole_budget_and_no_more(cli, within, tmp_path, campaign):
    within("clock")
    after = rows_of(cli, campaign, "--jobs", 1)[1].evaluations[["annealing"]].mean()
    alone = (
        (tmp_path / campaign).read_text().replace('"a-leftover",', "").replace('"a-traced",', "")
    )
    (tmp_path / "alone.toml").write_text(alone)
    cli("run", "alone.toml", "--out", "alone", "--no-report", "--jobs", 1)
    runs = lotbench.open_results("alone").frame()
    assert 0.55 < after / runs.evaluations[runs.algorithm == "annealing"].mean() < 1.8


def test_runs_that_the_wall_clock_cuts_short_are_named(cli, tmp_path):
    (tmp_path / "idle.py").write_text(
        "import time, lotbench\n@lotbench.algorithm('idle')\ndef idle(run):\n"
        "    while not run.done:\n        run.evaluate_plans([5])\n        time.sleep(0.01)\n"
    )
    keys = {"instances": ["paper-learning"], "algorithms": ["idle"], "plugins": ["idle.py"]}
    done, rows = rows_of(cli, write_campaign(tmp_path, **keys, cpu_seconds=1, seconds=1))
    assert rows.message["idle"].startswith("cut short by the wall clock")
    [line] = [line for line in done.out.split("\n\n") if "wall clock" in line]
    assert "idle" in line


def test_a_late_plan_does_not_count(cli, within):
    within("clock")
    rows = rows_of(cli, "late.toml")[1]
    assert rows.flow_time.notna().to_dict() == {
        "late-exact": False,
        "late-heuristic": False,
        "random": True,
    }


def test_a_program_is_not_charged_for_waiting_or_for_being_watched(cli, within):
    within("clock")
    rows = rows_of(cli, "sleeper.toml")[1]
    assert rows.status.to_dict() == {"waits": "feasible", "fails": "crashed"}
    assert rows.seconds.max() < 0.19  # watching them once cost 0.2 by itself


def test_a_stuck_run_is_stopped_soon_after_its_budget(cli, within):
    within("clock")
    given = "--plugin", "spin.py", "--algorithm", "spin", "--cpu-seconds", 0.2
    found = solved(cli, "paper-learning", *given)
    assert (found["status"], found["seconds"] < 5) == ("timeout", True)


def test_a_second_thread_cannot_have_a_budget_of_processor_time():
    is_running = threading.Event()
    may_end = threading.Event()

    @lotbench.algorithm("holds-the-clock")
    def hold(run):
        run.evaluate_plans([5])
        is_running.set()
        may_end.wait(60)

    first = threading.Thread(
        target=lotbench.solve, args=("paper-learning", "holds-the-clock"), kwargs={"cpu_seconds": 9}
    )
    first.start()
    try:
        assert is_running.wait(60)
        with pytest.raises(lotbench.InputError, match="thread"):
            lotbench.solve("paper-learning", "random", cpu_seconds=0.1)
    finally:
        may_end.set()
        first.join()
    assert lotbench.solve("paper-learning", "random", cpu_seconds=0.05).status == "feasible"


@pytest.mark.skipif(not hasattr(signal, "SIGCHLD"), reason="only POSIX has this signal")
def test_a_run_that_hides_its_childrens_time_fails(cli, tmp_path):
    (tmp_path / "hides.py").write_text(
        "import signal, lotbench\n@lotbench.algorithm('hides')\ndef hides(run):\n"
        "    signal.signal(signal.SIGCHLD, signal.SIG_IGN)\n    run.evaluate_plans([5])\n"
    )
    keys = {"instances": ["paper-learning"], "algorithms": ["hides"], "plugins": ["hides.py"]}
    row = rows_of(cli, write_campaign(tmp_path, **keys, cpu_seconds=1))[1].loc["hides"]
    assert (row.status, "SIGCHLD" in row.message) == ("error", True)
