import subprocess

import pytest

import lotbench
from lotbench.processes import IS_WINDOWS
from tests.support import COMMAND, FAULTY, small, write_campaign

FAULTS = {
    "raises": ("error", "ZeroDivisionError: division by zero\nTraceback"),
    "exits": ("error", "SystemExit: 0"),
    "exits-hard": ("crashed", "exit status 3"),
    "segfaults": ("crashed", "an access violation" if IS_WINDOWS else "SIGSEGV"),
    "hangs": ("timeout", "killed" if IS_WINDOWS else "in hangs"),  # no signal asks where it is
    "hoards": ("crashed", "memory_mb = 200"),
    "nan": ("error", "row 0, column 0 is NaN"),
    "misshapen": ("error", "must have n_var"),
    "boasts": ("error", "claims a bound"),
}
INSTANCE = small("learning")


@pytest.fixture(
    scope="module",
    params=[pytest.param(1, marks=pytest.mark.slow), 2],
    ids=["one job without fork", "two jobs"],
)
def survived(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    campaign = write_campaign(
        folder,
        instances=[INSTANCE.to_dict()],
        algorithms=[*FAULTS, "chatty", "slow", "random"],
        plugins=[FAULTY],
        evaluations=1000,
        seconds=2,
        memory_mb=200,
    )
    arguments = ["run", campaign, "--out", folder, "--jobs", str(request.param), "--no-report"]
    with pytest.MonkeyPatch.context() as patch:
        if request.param == 1:  # no process may rely on fork
            (folder / "sitecustomize.py").write_text(
                "import os, random\n"
                "for name in ('fork', 'forkpty', 'killpg'):\n"
                "    vars(os).pop(name, None)\n"
            )
            patch.setenv("PYTHONPATH", str(folder))
        done = subprocess.run([COMMAND, *arguments], capture_output=True, text=True)
    return done, {row.algorithm: row for row in lotbench.open_results(folder).rows}, folder


def test_each_fault_costs_one_run_and_nothing_else(survived):
    done, rows, folder = survived
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    for name, (status, cause) in FAULTS.items():
        assert (name, rows[name].status) == (name, status)
        assert cause in rows[name].message
    assert (
        rows["random"].flow_time == lotbench.solve(INSTANCE, "random", evaluations=1000).flow_time
    )

    best_of_ten = lotbench.solve(INSTANCE, "random", evaluations=10).flow_time
    for name in ("raises", "exits-hard", "segfaults", "hangs", "hoards"):
        assert (name, rows[name].flow_time, rows[name].evaluations) == (name, best_of_ten, 10)

    assert (rows["slow"].status, rows["slow"].out_of_time) == ("feasible", True)

    assert "from Python" not in done.stdout + done.stderr
    [log] = (folder / "logs").glob("*chatty*")
    assert log.read_text() == "from Python\nfrom C\n"


def run_plugin(folder, body, top="", **keys):
    source = f"import lotbench\n{top}\n@lotbench.algorithm('mine')\ndef mine(run):\n    {body}\n"
    (folder / "mine.py").write_text(source + "    run.evaluate_sizes([2, 3])\n")
    campaign = {
        "instances": ["paper-learning"],
        "algorithms": ["mine"],
        "plugins": [folder / "mine.py"],
    }
    return lotbench.run_campaign(campaign | keys, folder, jobs=1).rows


@pytest.mark.slow
def test_an_import_is_not_charged_to_the_run(tmp_path):
    (tmp_path / "heavy.py").write_text("import time\ntime.sleep(4)\n")
    [row] = run_plugin(tmp_path, "import heavy", seconds=1)
    assert (row.status, row.out_of_time) == ("feasible", False)


def test_workers_keep_to_one_thread(tmp_path):
    [row] = run_plugin(tmp_path, "import numba; run.note = str(numba.get_num_threads())")
    assert row.message == "1"


def test_no_state_passes_from_one_run_to_the_next(tmp_path):
    rows = run_plugin(
        tmp_path, "calls.append(1); run.note = str(len(calls))", "calls = []", seeds=3
    )
    assert [row.message for row in rows] == ["1"] * 3


def test_a_plugin_cannot_change_its_budget_or_spoil_the_store(tmp_path):
    assert run_plugin(tmp_path, "run.budget += 1")[0].cause.startswith("AttributeError")
    assert run_plugin(tmp_path, "run.note = {'tries': 3}")[0].message == "{'tries': 3}"
