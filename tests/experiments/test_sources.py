"""A stored run belongs to the code that made it."""

import json
import shutil
import subprocess
import sys

import psutil
import pytest

import lotbench
from tests.support import DATA, wait_until, write_campaign

POOR, GOOD = "[5]", "[2, 3]"
BASE = {"instances": ["paper-learning"], "evaluations": 5}


def write(folder, **files):
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/').replace('INIT', '__init__')}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def plugin(name, sizes, imports=""):
    return (
        f"import importlib, pathlib, sys, lotbench\n{imports}\n"
        f"@lotbench.algorithm({name!r})\ndef search(run):\n    run.evaluate_sizes({sizes})\n"
    )


def batches(folder, **keys):
    results = lotbench.run_campaign(write_campaign(folder, **BASE | keys), folder / "out", jobs=1)
    return {row.algorithm: row.batches or row.message for row in results.rows}


@pytest.mark.parametrize("order", [1, -1])
def test_plugins_with_helpers_of_one_name_each_get_their_own(tmp_path, order):
    for name, sizes in (("a", POOR), ("b", GOOD)):
        write(
            tmp_path / name,
            plug=plugin(
                name, "ops.SIZES and importlib.import_module('kit.late').SIZES", "import ops"
            ),
            ops=f"SIZES = {sizes}",
            kit__INIT="",
            kit__late="from ops import SIZES",
        )
    plugins = ["a/plug.py", "b/plug.py"][::order]
    assert batches(tmp_path, algorithms=["a", "b"], plugins=plugins) == {"a": 1, "b": 2}


def test_the_calling_scripts_module_does_not_stand_in_for_a_helper(tmp_path):
    write(
        tmp_path,
        ops=f"SIZES = {POOR}",
        own__ops=f"SIZES = {GOOD}",
        own__plug=plugin("a", "ops.SIZES", "import ops"),
    )
    write_campaign(tmp_path, **BASE, algorithms=["a"], plugins=["own/plug.py"])
    script = (
        "import ops, lotbench\nrows = lotbench.run_campaign('campaign.json', 'out', jobs=1).rows\n"
    )
    write(tmp_path, driver=script + "import ops as again\nprint(rows[0].batches, again is ops)")
    done = subprocess.run(
        [sys.executable, "driver.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "2 True\n", done.stderr


def test_an_edit_to_any_loaded_source_repeats_just_its_runs(tmp_path):
    beside = "sys.path.insert(0, str(pathlib.Path(__file__).parent.parent / 'src'))\nimport far"
    compiled = "import numba\n@numba.njit(cache=True)\ndef first():\n    return {}\n"
    outer = "from inner import first\n" + compiled.replace("first", "size").format("first()")
    write(
        tmp_path,
        src__far=f"SIZES = {POOR}",
        a__plug=plugin("far", "far.SIZES", beside),
        b__plug=plugin("named", "importlib.import_module('op' + '_wide').SIZES"),
        b__op_wide=f"SIZES = {POOR}",
        c__plug=plugin("numba", "[5] if size() == 5 else [2, 3]", outer),
        c__inner=compiled.format(5),
        d__plug=plugin("same", POOR),
    )
    keys = {
        "algorithms": ["far", "named", "numba", "same"],
        "plugins": [f"{f}/plug.py" for f in "abcd"],
    }
    assert set(batches(tmp_path, **keys).values()) == {1}
    before = lotbench.open_results(tmp_path / "out").rows
    assert batches(tmp_path, **keys) and lotbench.open_results(tmp_path / "out").rows == before
    write(
        tmp_path,
        src__far=f"SIZES = {GOOD}",
        b__op_wide=f"SIZES = {GOOD}",
        c__inner=compiled.format(2),
    )
    assert batches(tmp_path, **keys) == {"far": 2, "named": 2, "numba": 2, "same": 1}
    assert lotbench.open_results(tmp_path / "out").rows[-1] == before[-1]


@pytest.mark.parametrize("wait", ["", "child.wait()"])
def test_a_runs_children_end_with_it_and_are_said_to_be_unknown(cli, tmp_path, wait):
    code = f"""
import subprocess, sys, lotbench
@lotbench.algorithm("starts")
def starts(run):
    command = [sys.executable, "-c", "import time; time.sleep(99)"]
    child = subprocess.Popen(command, start_new_session=True)
    open({str(tmp_path / "pid")!r}, "w").write(str(child.pid))
    {wait}
"""
    write(tmp_path, starts=code)
    campaign = write_campaign(
        tmp_path, **BASE, algorithms=["starts"], plugins=["starts.py"], seconds=0.5
    )
    assert "starts other programs" in cli("run", campaign, "--no-report").err
    pid = int((tmp_path / "pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie", 20)


def test_the_users_process_is_left_as_it_was():
    code = """
import cProfile, pstats, numba, lotbench
def after(): pass
profile = cProfile.Profile()
profile.enable()
lotbench.solve("paper-learning", "random", evaluations=5)
lotbench.solve(lotbench.generate("maintenance", parts=6), "exact")
after()
profile.disable()
assert "after" in {name for _, _, name in pstats.Stats(profile).stats}
scope = {}
exec("def made(x): return x + 1", scope)
assert numba.njit(scope["made"])(1) == 2
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_a_model_in_a_script_is_known_alike_in_every_process_and_after_its_cell_is_run_again(
    tmp_path,
):
    cell = """
class Mine(lotbench.SingleMachineInstance):
    slow: float | None = None
@lotbench.problem("mine", Mine)
class Rule(lotbench.StepProblem):
    @staticmethod
    def step(instance: Mine, state: tuple, size: int, done: int) -> tuple:
        return {}, size, ()
"""
    script = f"""
import json, sys, lotbench
exec({cell.format(4)!r})
instance = Mine(name="a", parts=6, due_date=99, processing_time=1, setup_time=1)
exec({cell.format(1)!r})
campaign = {{"instances": [instance], "algorithms": ["exhaustive"]}}
[row] = lotbench.run_campaign(campaign, sys.argv[1], jobs=1).rows
print(json.dumps([row.key, row.flow_time, lotbench.solve(instance).flow_time]))
"""
    write(tmp_path, script=script)
    found = [
        json.loads(subprocess.check_output([sys.executable, "script.py", out], cwd=tmp_path))
        for out in "ab"
    ]
    assert found[0] == found[1] == [found[0][0], 29, 29]


def test_a_plugin_keeps_a_name_that_a_later_built_in_has(cli, tmp_path):
    write(
        tmp_path,
        mine="import lotbench\nclass Mine(lotbench.SingleMachineInstance): pass\n"
        "@lotbench.problem('maintenance', Mine)\nclass Rule(lotbench.StepProblem):\n"
        "    step = staticmethod(lambda i, state, size, done: (4, size, ()))\n",
    )
    instance = {
        "model": "maintenance",
        "parts": 100,
        "due_date": 999,
        "processing_time": 1,
        "setup_time": 4,
    }
    campaign = write_campaign(
        tmp_path, instances=[instance], algorithms=["exact"], plugins=["mine.py"]
    )
    assert lotbench.run_campaign(campaign, tmp_path / "out", jobs=1).rows[0].flow_time == 6691
    assert cli("list", "--plugin", "mine.py").status == 0


@pytest.mark.parametrize("pattern, count", [("small-*", 30), ("*-learning-1", 3), ("s*-1", 5)])
def test_released_globs_match_what_they_did(cli, tmp_path, pattern, count):
    campaign = write_campaign(tmp_path, instances=[pattern], algorithms=["random"])
    assert f"\n{count} runs in all" in cli("run", campaign, "--dry-run").out


def test_a_store_of_format_2_opens_whole_warns_once_and_keeps_its_runs(cli, tmp_path):
    folder = shutil.copytree(DATA / "release-2", tmp_path / "own")
    expected = (folder / "runs.csv").read_text().splitlines()
    exported = cli("export", folder)
    assert (exported.out.splitlines(), exported.err.count("wrong code")) == (expected, 1)
    assert "mine (mine.py)" in exported.err
    before = lotbench.open_results(folder).rows
    after = lotbench.run_campaign(folder / "campaign.toml", folder, jobs=1).rows
    assert [(r.key, r.seconds) for r in after] == [(r.key, r.seconds) for r in before]
    assert (
        "wrong code"
        not in subprocess.run(
            [sys.executable, "-m", "lotbench", "export", folder], capture_output=True, text=True
        ).stderr
    )


def test_a_store_of_format_3_opens_whole_and_keeps_its_runs(cli, tmp_path):
    folder = shutil.copytree(DATA / "release-3", tmp_path / "own")
    expected = (folder / "runs.csv").read_text().splitlines()
    assert cli("export", folder).out.splitlines() == expected
    assert cli("report", folder).status == 0
    before = lotbench.open_results(folder).rows
    after = lotbench.run_campaign(folder / "campaign.toml", folder, jobs=1).rows
    assert [(r.key, r.seconds) for r in after] == [(r.key, r.seconds) for r in before]
