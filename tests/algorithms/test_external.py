"""Solvers in other languages. Most stand-ins are Python, without lotbench."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotbench
from lotbench.algorithms.external import protocol
from lotbench.processes import IS_WINDOWS
from tests.support import EXAMPLES, comparable, is_gone, needs, wait_until, write_campaign

GREETED = """
import json, os, random, subprocess, sys, time
n_var, evaluations, seed, seconds = input().split()
given = json.loads(input())
random.seed(int(seed))
def ask(line=None):
    print(line or "vector " + " ".join(str(random.random()) for _ in range(int(n_var))), flush=True)
    return input()
"""
SLEEPER = "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(99)']{})"
FAULTS = {
    "malformed": ("ask(); ask('vektor 0.5 <b>')", "error", "line 2, 'vektor 0.5 <b>'"),
    "short": ("ask('vector 0.5')", "error", "'vector 0.5'"),
    "not a number": ("ask('plan 2 nan')", "error", "'plan 2 nan'"),
    "commas": ("ask('plan 2,3')", "error", "'plan 2,3'"),
    "huge": ("ask('plan 1' + '0' * 400)", "error", "'plan 1000"),
    "wrong sum": ("ask('plan 2 2')", "error", "'plan 2 2'"),
    "binary": ("os.write(1, b'\\xff\\x00\\n'); input()", "error", "\\x00"),
    "endless line": (
        "os.write(1, b'vector')\nwhile True: os.write(1, b' 1' * 999)",
        "error",
        "not end",
    ),
    "endless lines": (
        "while True: print('plan 2 3')",
        "timeout",
        "after done; its last line was 'plan 2 3'",
    ),
    "early exit": (
        "ask('plan 5'); sys.exit(3)",
        "crashed",
        "status 3 after 1 of 8,000 evaluations; its last line was 'plan 5'",
    ),
    "silent exit": ("", "error", "had written no line"),
    "abort": ("ask(); os.abort()", "crashed", "after 1 of" if IS_WINDOWS else "SIGABRT"),
    "hang": ("ask('plan 5'); time.sleep(99)", "timeout", "its last line was 'plan 5'"),
    "heir": (SLEEPER.format("") + "; sys.exit(1)", "crashed", "status 1"),
}


def program(folder, name, code):
    (folder / f"{name}.py").write_text(GREETED + code)
    return {"name": name, "command": [sys.executable, "-S", f"{name}.py"]}


def run(folder, algorithms, **keys):
    keys = {"instances": ["paper-learning"], "algorithms": algorithms, "evaluations": 60} | keys
    return lotbench.run_campaign(write_campaign(folder, **keys), folder / "out")


def test_each_fault_costs_one_run_and_quotes_the_line(tmp_path):
    entries = [program(tmp_path, name, code) for name, (code, *_) in FAULTS.items()]
    entries += [{"name": "missing", "command": ["./nowhere; touch made"]}, "lagrange"]
    rows = {r.algorithm: r for r in run(tmp_path, entries, evaluations=8000, seconds=3).rows}
    expected = FAULTS | {
        "missing": ("", "error", "cannot be started"),
        "lagrange": ("", "feasible", ""),
    }
    for name, (_, status, words) in expected.items():
        assert (rows[name].status, words in rows[name].message) == (status, True), rows[name]
        assert "Traceback" not in rows[name].message
    assert rows["early exit"].flow_time == lotbench.evaluate("paper-learning", [5]).flow_time
    assert not (tmp_path / "made").exists()


def test_a_program_is_told_its_task_and_held_to_the_budget(tmp_path):
    code = (
        "answers = [ask('plan 2 3')]\n"
        "while answers[-1] != 'done': answers.append(ask())\n"
        "seen = [evaluations, seed, seconds, given, answers, sys.stdin.read()]\n"
        "print(json.dumps(seen), file=sys.stderr)"
    )
    results = run(tmp_path, [program(tmp_path, "own", code) | {"heat": 0.1}], seeds=[7], seconds=50)
    [row], [log] = results.rows, (tmp_path / "out" / "logs").iterdir()
    *header, given, answers, rest = json.loads(log.read_text())
    assert (header, rest, len(answers), row.evaluations) == (["60", "7", "50"], "", 61, 60)
    assert given == {
        "instance": lotbench.load("paper-learning").to_dict(),
        "parameters": {"heat": 0.1},
        "demands": [5],
    }
    assert float(answers[0]) == row.flow_time == pytest.approx(10.352616484294122)


def test_a_program_may_write_far_ahead_of_its_reading(tmp_path):
    code = "print('plan 2 3\\n' * 9000, end='', flush=True)\n[input() for _ in range(9000)]"
    [row] = run(tmp_path, [program(tmp_path, "eager", code)], evaluations=9000).rows
    assert (row.status, row.evaluations) == ("feasible", 9000)


def test_the_programs_file_counts_in_the_identity_and_its_folder_does_not(tmp_path):
    (home := tmp_path / "first").mkdir()
    entries = [program(home, "own", "ask('plan 5')")]
    [before] = run(home, entries).rows
    home = home.rename(tmp_path / "moved")
    assert run(home, entries).rows == [before]
    [after] = run(home, [program(home, "own", "ask('plan 2 3')")]).rows
    assert after.flow_time < before.flow_time


def test_what_a_program_starts_ends_with_its_run(tmp_path):
    code = (
        f"child = {SLEEPER.format(', start_new_session=True')}\n"
        "open('pid', 'w').write(str(child.pid)); time.sleep(99)"
    )
    assert run(tmp_path, [program(tmp_path, "own", code)], seconds=1).rows[0].status == "timeout"
    pid = int((tmp_path / "pid").read_text())
    wait_until(lambda: is_gone(pid), 20)


@pytest.mark.parametrize(
    "entry, message",
    [
        ({"name": "mine", "command": "./solver --fast"}, "must be a list"),
        ({"name": "mine", "command": ["./solver", 3]}, "3 must be text"),
        ({"name": "ga", "command": ["./solver"]}, "is taken"),
        ({"name": "mine", "command": ["./solver"], "models": ["lerning"]}, "did you mean learning"),
    ],
)
def test_a_wrong_entry_is_bad_input(tmp_path, entry, message):
    with pytest.raises(lotbench.InputError, match=message):
        run(tmp_path, [entry])


def test_a_plugins_own_parameter_named_command_stays_its_own(tmp_path):
    (tmp_path / "old.py").write_text(
        "import lotbench\n@lotbench.algorithm('old')\n"
        "def old(run, command='a'):\n    run.note = command\n    run.evaluate_sizes([5])\n"
    )
    [row] = run(tmp_path, [{"name": "old", "command": "b"}], plugins=["old.py"]).rows
    assert row.message == "b"


@needs("g++")
def test_the_example_in_cpp(cli, tmp_path):
    subprocess.run(["g++", "-std=c++17", "-o", "solver", EXAMPLES / "solver.cpp"], check=True)
    assert cli("check", "--command", "./solver", "--model", "learning").status == 0
    found = json.loads(cli("solve", "small-learning-1", "--command", "./solver", "--json").out)
    assert found["flow_time"] < 1.02 * lotbench.solve("small-learning-1").flow_time
    entry = {"name": "cpp", "command": ["./solver"]}
    keys = {"seeds": 2, "instances": ["small-learning-1"]}
    first = comparable(run(tmp_path, [entry], **keys))
    shutil.rmtree(tmp_path / "out")
    assert comparable(run(tmp_path, [entry], **keys)) == first


@needs("javac")
def test_the_example_in_java(cli):
    subprocess.run(["javac", "-d", ".", EXAMPLES / "Solver.java"], check=True)
    subprocess.run(["jar", "cfe", "solver.jar", "Solver", "Solver.class"], check=True)
    command = "java -Duser.language=de -jar solver.jar"
    assert cli("check", "--command", command, "--model", "learning").status == 0
    found = json.loads(cli("solve", "small-learning-1", "--command", command, "--json").out)
    assert found["flow_time"] < 1.02 * lotbench.solve("small-learning-1").flow_time


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_the_example_in_octave(cli):
    command = json.dumps(["octave-cli", "--quiet", "--norc", os.fspath(EXAMPLES / "solver.m")])
    done = cli("solve", "paper-learning", "--command", command, "--evaluations", 300, "--json")
    assert json.loads(done.out)["flow_time"] == pytest.approx(10.352616484294122)


@given(
    st.lists(st.floats(allow_nan=False), min_size=1),
    st.sampled_from(["%r", "%.17g", "%.17e", " %+.3f"]),
)
def test_numbers_are_read_to_the_last_bit(numbers, form):
    words = [form % number for number in numbers]
    assert list(map(float, protocol._numbers(f"{' '.join(words)}\r\n".encode()))) == list(
        map(float, words)
    )
