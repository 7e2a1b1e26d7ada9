import math
import os
import subprocess
import sys
import zipfile

import pytest

import lotbench
from tests.support import COMMAND, EXAMPLES, FAULTY

SCRIPT = """
import lotbench

SIZES = {sizes}

class Flat(lotbench.SingleMachineInstance):
    pass

@lotbench.problem("flat", Flat)
class FlatProblem(lotbench.SingleMachineProblem):
    def unit_times(self, sizes):
        return 0 * sizes + self.instance.processing_time

@lotbench.algorithm("mine")
def mine(run):
    run.evaluate_sizes(SIZES)

flat = Flat(parts=5, due_date=99, processing_time=1, setup_time=1)
totals = [0]
campaign = dict(instances=[flat], algorithms=["mine"], seeds=2)
rows = lotbench.run_campaign(campaign, "out", jobs=2, progress=lambda *p: totals.append(p[2])).rows
print(totals[-1], rows[0].flow_time, rows[0].reference)
"""


def install(folder, name, source):
    """Build a wheel by hand, and have pip install it."""
    wheel, info = folder / f"{name}-1-py3-none-any.whl", f"{name}-1.dist-info"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr(f"{name}.py", source)
        archive.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        archive.writestr(
            f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
        )
        archive.writestr(f"{info}/entry_points.txt", f"[lotbench.plugins]\n{name} = {name}\n")
        archive.writestr(f"{info}/RECORD", "")
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--disable-pip-version-check"]
    subprocess.run(
        [*pip, "--target", folder / "site-packages", wheel], check=True, capture_output=True
    )


@pytest.mark.slow
def test_installed_packages_are_found_and_a_broken_one_harms_nothing_else(tmp_path):
    source = (EXAMPLES / "my_search.py").read_text()
    install(tmp_path, "sound", source)
    install(tmp_path, "broken", "raise RuntimeError('half finished')")
    install(tmp_path, "clashing", source.replace("my-search", "ga"))
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site-packages")}

    def solve(name):
        command = [COMMAND, "solve", "paper-learning", "--algorithm", name]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    done = solve("my-search")
    assert (done.returncode, "10.3526" in done.stdout, "half finished" in done.stderr) == (
        0,
        True,
        True,
    )
    done = solve("ga")
    assert done.returncode == 2
    assert all(part in done.stderr.splitlines()[-1] for part in ("lotbench itself", "clashing.py"))


def test_a_clash_of_two_files_names_both(cli, tmp_path):
    (tmp_path / "copy.py").write_text((EXAMPLES / "my_search.py").read_text())
    done = cli("list", "--plugin", EXAMPLES / "my_search.py", "--plugin", "copy.py")
    assert (done.status, "my_search.py" in done.err, "copy.py" in done.err) == (2, True, True)


def test_what_a_script_defines_runs_in_parallel_and_is_known_by_its_code(tmp_path):
    """With -c there is no file to import, as in a notebook."""

    def run(sizes, top=""):
        command = [sys.executable, "-c", top + SCRIPT.format(sizes=sizes)]
        return subprocess.run(
            command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, check=True
        ).stdout.split()

    assert run([5]) == ["2", "25.0", "21.0"]
    assert run([5], "\n\nunrelated = 1\n") == ["0", "25.0", "21.0"]
    assert run([2, 3]) == ["2", "21.0", "21.0"]


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(
            path, marks=[pytest.mark.slow] * path.stem.startswith(("with_", "own_", "my_"))
        )
        for path in sorted(EXAMPLES.glob("*.py"))
    ],
    ids=lambda path: path.name,
)
def test_every_example_passes_the_check(cli, path):
    own = ["--instance", path.with_suffix(".toml")] if path.stem in ("ageing", "serviced") else []
    done = cli("check", path, *own, *(["--parts", 6] if path.stem == "shared_stage" else []))
    assert (done.status, "% above the optimum" in done.out) == (0, True), done.out


@pytest.mark.parametrize(
    "source, advice",
    [
        ("x = 1", "registers nothing"),
        ("def f(:", "line 1: the plug-in does not load: SyntaxError"),
        ("import lotbench\nlotbench.algorithm('a')(lambda run: None)", "evaluates no plan"),
        ("import lotbench\nlotbench.algorithm('a')(lambda run, k: None)", "k has no default"),
    ],
)
def test_the_check_says_what_to_mend(cli, tmp_path, source, advice):
    (tmp_path / "mine.py").write_text(source)
    done = cli("check", "mine.py")
    assert (done.status, advice in done.out) == (1, True)


def test_the_check_catches_faults_at_run_time(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("lotbench.experiments.check.SECONDS", 1.0)
    wanted = ("raises", "hangs", "unseeded", "boasts")
    head, *parts = FAULTY.read_text().split("\n@lotbench")
    (tmp_path / "mine.py").write_text(
        "\n@lotbench".join([head, *(p for p in parts if p.split('"')[1] in wanted)])
    )
    done = cli("check", "mine.py")
    failures = [line for line in done.out.splitlines() if line.startswith("FAIL")]
    advice = [
        "ZeroDivisionError",
        "does not stop on its budget",
        "claims a bound",
        "does not repeat",
    ]
    assert done.status == 1
    assert [part in line for part, line in zip(advice, failures)] == [True] * 4


def test_a_new_problem_gets_the_searchers_the_runner_and_the_report(tmp_path):
    results = lotbench.run_campaign(EXAMPLES / "constant_time.toml", tmp_path)
    found = {(row.instance, row.algorithm): row for row in results.rows}
    # Eq. 15 for n = 80, t = 0.5, s = 3 and N = 5 gives the sizes 4, 10, 16, 22 and 28.
    optimum = 0.5 * (4 * 4 + 10 * 14 + 16 * 30 + 22 * 52 + 28 * 80) + 3 * (4 + 14 + 30 + 52)
    assert found["hinge", "equation-15"].flow_time == pytest.approx(optimum)
    assert math.isclose(found["hinge", "memetic"].flow_time, optimum, rel_tol=1e-7)
    assert found["hinge", "memetic"].reference_kind == "best-known"
    assert found["bracket", "ga"].reference_kind == "optimal"
    assert "constant-time: gap in %" in results.report().read_text()
