"""What must hold alike on every system: no process is left behind, and Ctrl-C costs no run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import lotbench
from tests.support import COMMAND, ROOT, finished, is_gone, wait_until, write_campaign

LEAVES_AN_ORPHAN = """
import os, subprocess, sys, time
import lotbench

SLEEPER = "import os, time; open({pid!r}, 'w').write(str(os.getpid())); time.sleep(300)"
STARTER = "import subprocess, sys; subprocess.Popen([sys.executable, '-S', '-c', sys.argv[1]])"

@lotbench.algorithm("mine")
def mine(run):
    run.evaluate_sizes([2, 3])
    subprocess.run([sys.executable, "-S", "-c", STARTER, SLEEPER])
    while not (os.path.exists({pid!r}) and os.path.getsize({pid!r})):
        time.sleep(0.02)
    {ending}
"""
INTERRUPTED = """
import signal, sys, threading, time
from lotbench.cli import main
from tests.support import finished

def interrupt():
    while finished(sys.argv[2]) < 2:
        time.sleep(0.05)
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=interrupt, daemon=True).start()
sys.exit(main(["run", sys.argv[1], "--out", sys.argv[2], "--jobs", sys.argv[3], "--no-report"]))
"""
PATIENT = """
import os, time
import lotbench

@lotbench.algorithm("patient")
def patient(run):
    run.evaluate_sizes([2, 3])
    open(f"{folder}/worker-{{os.getpid()}}", "w").close()
    while run.seed >= 2 and not os.path.exists("{folder}/go"):
        time.sleep(0.02)
"""


def orphan_campaign(folder, ending, **keys):
    source = LEAVES_AN_ORPHAN.format(pid=(folder / "pid").as_posix(), ending=ending)
    (folder / "mine.py").write_text(source)
    keys |= {"instances": ["paper-learning"], "algorithms": ["mine"], "plugins": ["mine.py"]}
    return write_campaign(folder, **keys)


def await_end_of_orphan(folder):
    wait_until(lambda: is_gone(int((folder / "pid").read_text())), 20)


@pytest.mark.parametrize(
    "ending, status",
    [("time.sleep(300)", "timeout"), ("os._exit(3)", "crashed"), ("pass", "feasible")],
)
def test_a_run_leaves_no_process_behind(tmp_path, ending, status):
    campaign = orphan_campaign(tmp_path, ending, seconds=5)
    [row] = lotbench.run_campaign(campaign, tmp_path / "out", jobs=1).rows
    assert (row.status, round(row.flow_time, 2)) == (status, 10.35)
    await_end_of_orphan(tmp_path)


def test_nor_does_a_campaign_that_is_killed(tmp_path):
    campaign = orphan_campaign(tmp_path, "time.sleep(300)")
    arguments = [sys.executable, "-m", "lotbench", "run", campaign, "--out", tmp_path / "out"]
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
        process.kill()
    await_end_of_orphan(tmp_path)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_ends_the_workers_and_the_campaign_goes_on_later(tmp_path, jobs):
    (tmp_path / "patient.py").write_text(PATIENT.format(folder=tmp_path.as_posix()))
    keys = {"instances": ["paper-learning"], "algorithms": ["patient"], "plugins": ["patient.py"]}
    campaign, out = write_campaign(tmp_path, seeds=5, **keys), tmp_path / "out"
    arguments = [sys.executable, "-c", INTERRUPTED, campaign, out, jobs]
    done = subprocess.run(arguments, capture_output=True, text=True, cwd=ROOT, timeout=200)
    assert (done.returncode, "Traceback" in done.stderr, finished(out)) == (130, False, 2)
    workers = [int(path.name.partition("-")[2]) for path in tmp_path.glob("worker-*")]
    wait_until(lambda: all(map(is_gone, workers)), 20)

    (tmp_path / "go").touch()
    rows = lotbench.run_campaign(campaign, out, jobs=1).rows
    assert [row.status for row in rows] == ["feasible"] * 5


def test_a_program_beside_the_campaign_is_found_from_another_folder(tmp_path):
    (tmp_path / "answer.py").write_text("input(); input(); print('plan 2 3', flush=True); input()")
    if os.name == "nt":
        (tmp_path / "solver.bat").write_text(f'@"{sys.executable}" -S answer.py\n')
    else:
        (tmp_path / "solver").write_text(f'#!/bin/sh\nexec "{sys.executable}" -S answer.py\n')
        (tmp_path / "solver").chmod(0o755)
    entry = {"name": "mine", "command": ["./solver"]}
    campaign = write_campaign(tmp_path, instances=["paper-learning"], algorithms=[entry])
    [row] = lotbench.run_campaign(campaign, tmp_path / "out", jobs=1).rows
    assert (row.status, round(row.flow_time or 0, 2)) == ("feasible", 10.35), row.message


def test_a_checkout_with_crlf_takes_its_runs_from_the_archive(tmp_path):
    package = Path(lotbench.__file__).parent
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(package, tmp_path / "lotbench", ignore=ignored)
    for path in copy.rglob("*"):
        if path.suffix in (".py", ".json", ".toml"):
            path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    code = (
        "import lotbench\n"
        "keys = dict(instances=['standard-items-1'], algorithms=['memetic'], evaluations=10000)\n"
        "runs = lotbench.run_campaign(keys | dict(seeds=3), 'out').frame()\n"
        "print(lotbench.__file__, runs.archive.notna().tolist())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=tmp_path)
    assert done.stdout.decode().strip() == f"{copy / '__init__.py'} {[True] * 3}", done.stderr


def test_any_name_reaches_a_pipe_whatever_the_code_page(tmp_path):
    instance = lotbench.load("paper-learning").replace(name="\u5de5\u5834 \u0160").to_dict()
    path = write_campaign(tmp_path, **instance)
    done = subprocess.run([COMMAND, "solve", path], capture_output=True)
    assert (done.returncode, b"optimal" in done.stdout) == (0, True), done.stderr


def test_the_test_of_a_process_sees_a_living_one():
    assert not is_gone(psutil.Process().pid)
