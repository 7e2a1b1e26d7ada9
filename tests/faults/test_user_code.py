"""A run belongs to the plug-in or the program that its user named."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import lotbench
from tests.faults.support import FAULTS, solved
from tests.support import near, needs


def test_helpers_stay_apart_in_a_folder_whose_name_ends_in_packages(tmp_path):
    shutil.copytree(FAULTS / "plugins", tmp_path / "plugins")
    results = lotbench.run_campaign(
        tmp_path / "plugins/my-packages/c.toml", tmp_path / "out", jobs=1
    )
    assert [row.flow_time for row in results.rows] == [near(12.5), near(16.25, 3e-4)]


@pytest.mark.parametrize("plugin, module", [("s1.py", "cma"), ("s2.py", "statistics")])
def test_a_helper_with_a_librarys_name_is_pointed_out(cli, within, plugin, module):
    within("plugins/helper-shadowed")
    told = cli("list", "algorithms", "--plugin", plugin).err
    assert f"import {module} gives the library of that name, not the {module}.py" in told


@pytest.mark.parametrize(
    "folder, plugin, name",
    [
        ("plugin-in-package", "algo/rel.py", "mine"),
        ("plugin-in-package", "algo/abs.py", "mine"),
        ("joblib-in-plugin", "par.py", "par"),
        ("pymoo-mixed", "mixed.py", "mixed"),
    ],
)
def test_a_plugin_runs_as_it_would_in_a_script(cli, within, folder, plugin, name):
    within(f"plugins/{folder}")
    found = solved(
        cli, "paper-learning", "--plugin", plugin, "--algorithm", name, "--evaluations", 99
    )
    assert found["status"] == "feasible", found


def test_a_line_moved_out_of_a_try_changes_the_fingerprint():
    from lotbench.experiments.fingerprints import data_digest

    def digest_of(between):
        names = {}
        exec(f"def f():\n try:\n  a()\n{between[0]} except E:\n  pass\n{between[1]}", names)
        return data_digest(names["f"].__code__)

    assert digest_of(["  b()\n", ""]) != digest_of(["", " else:\n  b()\n"])


def javac(*files, folder="."):
    subprocess.run(["javac", *files], cwd=folder, check=True)


@needs("javac")
def test_no_other_folder_stands_in_for_a_program_whose_code_is_unknown(cli, within, tmp_path):
    within("programs/same-command")
    found = {}
    for name, archives in (("climber", []), ("idler", ["../climber-results"])):
        javac("Solver.java", folder=name)
        # Behind a wrapper, the two have one fingerprint.
        (tmp_path / name / "run.sh").write_text("java Solver\n")
        entry = {"name": "solver", "command": ["sh", "run.sh"]}
        campaign = {"instances": ["medium-learning-1"], "algorithms": [entry], "evaluations": 200}
        (tmp_path / name / "c.json").write_text(json.dumps(campaign | {"archives": archives}))
        first = cli("run", f"{name}/c.json", "--out", f"{name}-results", "--no-report")
        assert (first.status, "reusing" in first.err) == (0, False), first.err
        found[name] = {
            r.algorithm: r.flow_time for r in lotbench.open_results(f"{name}-results").rows
        }
    assert found["idler"]["solver"] > found["climber"]["solver"]
    assert found["idler"]["solver (climber-results)"] == found["climber"]["solver"]
    again = cli("run", "idler/c.json", "--out", "idler-results", "--no-report")
    assert "solver: reusing 1 earlier run" in again.err and "--out a new folder" in again.err
    assert "different code" in cli("merge", "climber-results", "idler-results", "--out", "both").err


@pytest.mark.parametrize(
    "command, edited, identified",
    [
        (["java", "Solver"], "Solver.class", False),
        (["java", "-cp", "build", "Solver", "notes.txt"], "build/Solver$1.class", False),
        (["python3", "-m", "solver"], "helper.py", False),
        (["python3", "-u", "solver.py"], "helper.py", True),
        (["java", "-jar", "solver.jar"], "solver.jar", True),
    ],
)
def test_an_edit_to_a_programs_code_changes_its_fingerprint(tmp_path, command, edited, identified):
    from lotbench.algorithms.external.program import as_algorithm, is_unidentified

    (tmp_path / "build").mkdir()
    for name in ("notes.txt", "solver.py", edited):
        (tmp_path / name).write_text("import helper")
    before = as_algorithm("mine", command, tmp_path)
    (tmp_path / edited).write_text("import helper  # edited")
    assert as_algorithm("mine", command, tmp_path).digest != before.digest
    assert is_unidentified(before) != identified


@needs("javac")
def test_a_java_programs_slips_are_named(cli, within):
    within("programs")
    javac("Climb.java", "Quiet.java")

    def outcome(command):
        found = solved(cli, "paper-learning", "--command", command, "--evaluations", 50)
        return found["status"], found["err"]

    assert outcome("java Climb summary")[0] == "feasible"
    assert "decimal commas" in outcome("java -Duser.language=de Climb fmt")[1]
    assert "to standard error" in outcome("java -Xlog:gc Climb")[1]
    status, told = outcome("java Quiet")  # its time limit is ten minutes
    assert (status, "Does it flush" in told) == ("timeout", True)


def test_a_wrapper_with_windows_line_ends_is_named(cli, tmp_path):
    (tmp_path / "run.sh").write_bytes(b"#!/bin/sh\r\nexec ./solver\r\n")
    (tmp_path / "run.sh").chmod(0o755)
    for command in ("./run.sh", "sh run.sh"):
        assert "Windows line ends" in solved(cli, "paper-learning", "--command", command)["message"]


@pytest.mark.parametrize(
    "beside, further",
    [
        ("", ""),
        ("cooling = 0.9", ""),
        ("", "steps = { low = 1, high = 9, when = { cooling = { low = 0.9 } } }"),
    ],
)
def test_a_programs_conditional_parameters_are_tuned(cli, within, tmp_path, beside, further):
    within("programs/tuning")
    text = (tmp_path / "c.toml").read_text().replace('"python3"', json.dumps(sys.executable))
    text = text.replace("[algorithms.tune]", f"{beside}\n[algorithms.tune]")
    (tmp_path / "c.toml").write_text(f"{text}{further}\n")
    done = cli("run", "c.toml", "--out", "out", "--no-report", "--jobs", 1)
    assert done.status == 0, done.err
    assert [row.algorithm for row in lotbench.open_results("out").rows] == ["outside"]


def test_a_store_that_a_reader_kept_in_wal_mode_opens_in_a_read_only_folder(tmp_path, monkeypatch):
    from lotbench.experiments.store import database

    monkeypatch.setattr(database, "READER_MILLISECONDS", 10)
    folder, campaign = (
        tmp_path / "out",
        {"instances": ["paper-learning"], "algorithms": ["lagrange"]},
    )
    lotbench.run_campaign(campaign, folder, jobs=1)
    reader = database.reading(folder)
    with database.writing(folder):
        reader.__enter__()
    copy = tmp_path / "copy"
    copy.mkdir()
    shutil.copy(folder / database.FILE, copy)
    reader.__exit__(None, None, None)
    assert (copy / database.FILE).read_bytes()[18] == 2  # the header's mark for WAL
    copy.chmod(0o555)
    # Root may write anywhere, unless it gives that power up.
    drop = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    script = "import lotbench, sys; print(len(lotbench.open_results(sys.argv[1]).rows))"
    done = subprocess.run(
        [*drop, sys.executable, "-c", script, copy], capture_output=True, text=True
    )
    assert (done.stdout, [file.name for file in copy.iterdir()]) == ("1\n", [database.FILE]), done


def test_a_child_left_behind_does_not_hold_up_a_run_where_no_orphan_is_adopted(tmp_path):
    """This process, unlike a worker on Linux, is no subreaper."""
    from lotbench.algorithms.external.pipes import Pipes

    pipes = Pipes(["sh", "-c", "sleep 300 & echo $!"], str(tmp_path), lambda _: False)
    child = int(pipes.read_line(100))
    try:
        assert (pipes.read_line(100), pipes.wait()) == (b"", 0)
    finally:
        pipes.close()
        subprocess.run(["kill", str(child)], capture_output=True)


def test_a_log_that_is_cut_has_no_gap_although_it_is_not_in_append_mode(tmp_path):
    from lotbench.experiments.isolation.journal import Journal

    journal = Journal(tmp_path, create=True)
    log = journal.open_log()
    for word in ("first", "second"):
        journal.clear()
        subprocess.run(["echo", word], stdout=log)
    assert journal.output() == "second\n"
    journal.close()
