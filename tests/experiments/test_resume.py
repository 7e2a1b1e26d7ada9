import contextlib
import csv
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import PureWindowsPath

import psutil
import pytest

import lotbench
from lotbench.experiments.store import database
from lotbench.processes import IS_WINDOWS
from tests.support import (
    COMMAND,
    DATA,
    FAULTY,
    comparable,
    finished,
    is_gone,
    posix_only,
    wait_until,
    write_campaign,
)

LONG = {
    "instances": ["small-learning-1", "small-flow-shop-1"],
    "algorithms": ["annealing", "memetic"],
    "seeds": 12,
    "evaluations": 40_000,
}
SHORT = {"instances": ["paper-learning"], "algorithms": ["random"], "evaluations": 50}
PLUGIN = """
import lotbench, helper
@lotbench.algorithm("mine")
def mine(run):
    run.evaluate_sizes(helper.SIZES)
"""


def start(campaign, out, **options):
    arguments = [COMMAND, "run", campaign, "--out", out, "--jobs", "2", "--no-report"]
    return subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def counting(campaign, out, **options):
    """The results, and how many runs were made for them."""
    totals = {}
    results = lotbench.run_campaign(
        campaign,
        out,
        jobs=1,
        progress=lambda stage, _, total: totals.update({stage: total}),
        **options,
    )
    return results, totals.get("runs", 0)


@pytest.mark.slow
@posix_only("has no such signals; tests/platform has the same for it")
def test_a_campaign_that_is_killed_twice_ends_like_an_unbroken_one(tmp_path):
    campaign, out, saved = write_campaign(tmp_path, **LONG), tmp_path / "broken", 0
    for sign, status in ((signal.SIGKILL, -9), (signal.SIGINT, 130)):
        process = start(
            campaign, out, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        )
        wait_until(lambda saved=saved: finished(out) >= saved + 4)
        saved, children = finished(out), psutil.Process(process.pid).children(recursive=True)
        process.send_signal(sign)
        assert "Traceback" not in process.communicate()[1]
        assert process.returncode == status
        wait_until(lambda children=children: all(is_gone(each.pid) for each in children), 20)
        assert saved <= finished(out) < 48
        saved = finished(out)
    left = 48 - finished(out)
    resumed, made = counting(campaign, out)
    assert made == left
    assert comparable(resumed) == comparable(lotbench.run_campaign(campaign, tmp_path / "unbroken"))


def test_a_worker_stuck_in_compiled_code_dies_with_its_campaign(tmp_path):
    campaign = write_campaign(tmp_path, **SHORT | {"algorithms": ["hangs"], "plugins": [FAULTY]})
    process = start(campaign, tmp_path, env=os.environ | {"HANG_MARKER": str(tmp_path / "stuck")})
    wait_until((tmp_path / "stuck").exists)
    children = psutil.Process(process.pid).children(recursive=True)
    with pytest.raises(lotbench.InputError, match="another lotbench process is using"):
        lotbench.run_campaign(SHORT, tmp_path)
    process.kill()
    process.communicate()
    assert len(children) == 2 + IS_WINDOWS  # there, the command itself is below a launcher
    wait_until(lambda: all(is_gone(each.pid) for each in children), 20)


def test_only_what_is_new_or_edited_runs_again(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "helper.py").write_text("SIZES = [5]")
    campaign = SHORT | {"algorithms": ["random", "mine"], "plugins": [tmp_path / "mine.py"]}
    assert [counting(campaign, tmp_path)[1] for _ in range(2)] == [2, 0]
    campaign |= {"seeds": 2}
    assert counting(campaign, tmp_path)[1] == 2
    (tmp_path / "helper.py").write_text("SIZES = [1,4]")
    results, made = counting(campaign, tmp_path)
    assert (made, results.rows[0].flow_time) == (2, pytest.approx(10.5, abs=0.01))
    edited = lotbench.load("paper-learning").replace(setup_time=2)
    assert counting(campaign | {"instances": [edited]}, tmp_path)[1] == 4
    assert counting(campaign | {"evaluations": 60}, tmp_path)[1] == 4
    assert counting(campaign, tmp_path)[1] == 0


def test_failed_runs_are_repeated_only_on_request(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN.replace("helper.SIZES", "helper.sizes()"))
    (tmp_path / "helper.py").write_text("def sizes(): return [int(open(__file__ + '.txt').read())]")
    campaign = SHORT | {"algorithms": ["random", "mine"], "plugins": [tmp_path / "mine.py"]}
    assert counting(campaign, tmp_path)[0].rows[0].status == "error"
    (tmp_path / "helper.py.txt").write_text("5")
    assert counting(campaign, tmp_path)[1] == 0
    results, made = counting(campaign, tmp_path, retry_failed=True)
    assert (made, results.rows[0].flow_time) == (1, 12.5)


@pytest.mark.slow
@posix_only("has no limit on the size of a process's files")
def test_a_full_disk_gets_a_message_and_the_campaign_goes_on_later(tmp_path):
    import resource

    """A limit on the size of files makes the store's writes fail as a full disk does."""
    lotbench.run_campaign(SHORT, tmp_path)
    campaign = write_campaign(tmp_path, **SHORT, seeds=200)
    process = start(
        campaign,
        tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400_000,) * 2),
    )
    error = process.communicate()[1]
    assert (process.returncode, "Traceback" in error, "the disk is full" in error) == (
        2,
        False,
        True,
    )
    saved = finished(tmp_path)
    results, made = counting(campaign, tmp_path)
    assert 1 < saved == 200 - made < 200
    assert {row.status for row in results.rows} == {"feasible"}


def newer(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA user_version = {database.FORMAT + 1}")


@pytest.mark.parametrize(
    "harm, message",
    [
        (newer, "from a newer lotbench"),
        (lambda path: path.write_text("my notes, " * 100), "is damaged"),
        (lambda path: os.truncate(path, 20_000), "is damaged"),
        (
            lambda path: path.write_bytes(
                path.read_bytes()[:8192].ljust(path.stat().st_size, b"x")
            ),
            "is damaged",
        ),
    ],
)
def test_a_store_that_cannot_be_used_is_named_and_left_alone(cli, tmp_path, harm, message):
    store = shutil.copytree(DATA / "format-1", tmp_path / "out") / database.FILE
    harm(store)
    before = store.read_bytes()
    for command in (["run", write_campaign(tmp_path, **SHORT), "--out"], ["export"], ["report"]):
        done = cli(*command, "out")
        assert (done.status, message in done.err) == (2, True)
    assert store.read_bytes() == before


def test_a_store_of_format_1_opens_whole_and_can_be_added_to(cli, tmp_path):
    folder = shutil.copytree(DATA / "format-1", tmp_path / "out")
    expected = list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))
    found = list(csv.DictReader(cli("export", "out").out.splitlines()))
    assert [{key: row[key] for key in expected[0]} for row in found] == expected
    results = lotbench.open_results(folder)
    ends = results.trace_frame().groupby(["instance", "algorithm", "seed"], dropna=False).last()
    assert sorted(ends.flow_time) == sorted(r.flow_time for r in results.rows if r.flow_time)
    for row in (r for r in results.rows if r.flow_time):
        assert len(results.schedule(row).batches) == row.batches
    assert "numba" in results.report().read_text(encoding="utf-8")
    assert len(lotbench.run_campaign(SHORT, folder).rows) == 1


def test_raising_seconds_repeats_only_the_runs_that_the_clock_could_change(tmp_path):
    (tmp_path / "timed.py").write_text(
        "import lotbench, time\n"
        "lotbench.algorithm('reads')(lambda run: run.elapsed + run.evaluate_sizes([5]))\n"
        "@lotbench.algorithm('late')\n"
        "def late(run):\n"
        "    while not run.done:\n"
        "        run.evaluate_sizes([5]), time.sleep(0.1)\n"
    )
    campaign = SHORT | {
        "algorithms": ["random", "reads", "late"],
        "plugins": [tmp_path / "timed.py"],
    }
    made = [counting(campaign | {"seconds": seconds}, tmp_path)[1] for seconds in (0.5, 0.6, 0.5)]
    assert made == [3, 2, 0]


def test_resuming_under_other_libraries_warns(cli, tmp_path):
    campaign = write_campaign(tmp_path, **SHORT)
    assert "Warning" not in cli("run", campaign, "--out", ".", "--no-report").err
    with contextlib.closing(sqlite3.connect(database.FILE)) as connection, connection:
        connection.execute("UPDATE workers SET versions = json_set(versions, '$.pymoo', '0.5')")
    assert "made with pymoo 0.5 (now" in cli("run", campaign, "--out", ".", "--no-report").err


def test_after_a_kill_the_file_alone_holds_the_runs(tmp_path):
    hanging = SHORT | {"algorithms": ["annealing", "hangs"], "plugins": [FAULTY]}
    campaign, copy = write_campaign(tmp_path, **hanging), tmp_path / "copy"
    process = start(campaign, tmp_path)
    wait_until(lambda: finished(tmp_path) == 1)
    time.sleep(3 * database.CHECKPOINT_SECONDS)
    process.kill()
    process.communicate()
    copy.mkdir()
    shutil.copy(tmp_path / database.FILE, copy)
    assert finished(copy) == 1


@posix_only("rounds some powers otherwise, and the stored runs were made on Linux")
def test_an_upgrade_repeats_only_what_has_changed(cli, tmp_path):
    """Of this store's algorithms, only annealing has a new version."""
    folder = shutil.copytree(DATA / "release-1", tmp_path / "out")
    before, content = lotbench.open_results(folder).rows, (folder / database.FILE).read_bytes()
    assert (
        "10 runs in all: 6 finished"
        in cli("run", folder / "campaign.toml", "--out", folder, "--dry-run").out
    )
    assert (folder / database.FILE).read_bytes() == content
    results, made = counting(folder / "campaign.toml", folder)
    kept = [(r.flow_time, r.seconds) for r in results.rows if r.algorithm != "annealing"]
    assert (made, kept) == (
        4,
        [(r.flow_time, r.seconds) for r in before if r.algorithm != "annealing"],
    )
    afresh = lotbench.run_campaign(folder / "campaign.toml", tmp_path / "afresh")
    assert comparable(results) == comparable(afresh)


def test_a_migration_that_is_killed_loses_nothing(tmp_path):
    folder = shutil.copytree(DATA / "release-1", tmp_path / "out")
    before = lotbench.open_results(folder).rows
    code = (
        "import os, sys, lotbench.experiments.store.migration as m, lotbench\n"
        "rename = m._rename_built_ins\n"
        "m._rename_built_ins = lambda database: (rename(database), os.kill(os.getpid(), 9))\n"
        "lotbench.run_campaign(sys.argv[1] + '/campaign.toml', sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", code, folder]).returncode in (-9, 9)
    assert lotbench.open_results(folder).rows == before


def test_a_windows_share_has_no_host_in_its_uri():
    uri = database.read_only_uri(PureWindowsPath(r"\\server\share\my runs\results.sqlite"))
    assert uri == "file:////server/share/my%20runs/results.sqlite?mode=ro"
    assert database.read_only_uri(PureWindowsPath(r"C:\a")) == "file:///C:/a?mode=ro"


def test_checkpoints_never_get_in_the_way_of_a_commit(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "CHECKPOINT_SECONDS", 1e-5)
    with database.writing(tmp_path) as store:
        for number in range(3000):
            with store:
                store.execute("INSERT INTO skips VALUES (?, '', '')", (number,))
        assert store.execute("SELECT count(*) FROM skips").fetchone()[0] == 3000
