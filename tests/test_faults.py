"""Users' files that once gave a wrong result or a false message. Each now gives the right one."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import lotbench
from lotbench import errors
from tests.support import DATA, near, needs

FAULTS = DATA / "faults"


@pytest.fixture
def within(tmp_path):
    """Copies a folder of the inputs into the one where the command runs."""
    errors.warned.clear()
    return lambda folder: shutil.copytree(FAULTS / folder, tmp_path, dirs_exist_ok=True)


def solved(cli, *arguments):
    done = cli("solve", *arguments, "--json")
    assert done.out, done.err
    return json.loads(done.out) | {"err": done.err}


@pytest.mark.parametrize(
    "instance, plugin, optimum",
    [
        ("identical-machines.toml", "ignored.py", 249),
        ("default-choice.toml", "ignored.py", 640),
        ("self-range.toml", "ignored.py", 900),
        ("range-by-machine.toml", "ignored.py", 417),
        ("capped-wear.toml", "subclass.py", None),
        ("priced-learning.toml", "subclass.py", 244),
        ("slow-learning.toml", "subclass.py", 135.39),
        ("cost_wants_state.json", "cost_wants_state.py", 58),
        ("fsum-tie.toml", "fsum_tie.py", 603),
        ("nan-min.toml", "nan_min.py", 73.2399),
        ("no_due_date.json", "no_due_date.py", 58),
        ("dict_field.json", "dict_field.py", 55),
        ("work_without_item.json", "work_without_item.py", 8),
        ("local-dataclass.toml", "wrong_causes.py", None),
        ("tuple-method.toml", "wrong_causes.py", None),
        ("where-clip.toml", "wrong_causes.py", None),
    ],
)
def test_a_model_is_compiled_and_proved_as_it_is_written(cli, within, instance, plugin, optimum):
    within("models")
    found = solved(cli, instance, "--plugin", plugin, "--algorithm", "exact")
    assert found["status"] == "optimal"
    assert "plain Python" not in found["err"]
    assert optimum is None or found["flow_time"] == near(optimum, 5e-5)
    if "capped" in instance:
        assert max(batch["size"] for batch in found["batches"]) == 2


def test_models_that_share_an_instance_type_stay_apart(tmp_path):
    script = """
import lotbench
from lotbench.problems.learning import LearningProblem
for name, cap in (("ones", 1), ("twos", 2)):
    hook = {"size_range": staticmethod(lambda instance, cap=cap: (1, cap))}
    lotbench.problem(name, lotbench.LearningInstance)(type(name, (LearningProblem,), hook))
data = lotbench.load("paper-learning").to_dict()
print([max(lotbench.solve(data | {"model": m}).sizes) for m in ("ones", "twos", "learning")])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "[1, 2, 3]\n", done.stderr


def test_a_shop_with_real_sizes_gets_them_and_no_proof(cli, within):
    within("models")
    found = solved(
        cli, "shop_ignores_integer_sizes.json", "--plugin", "shop_ignores_integer_sizes.py"
    )
    assert (found["status"], found["flow_time"]) == ("feasible", near(175.13, 5e-5))


@pytest.mark.slow
def test_the_searchers_cap_is_said_to_be_no_constraint(cli, within):
    within("models")
    given = "max_batches.json", "--plugin", "max_batches.py", "--algorithm"
    assert "8 batches, beyond the searchers' cap of 3" in solved(cli, *given, "exact")["message"]
    assert "at the searchers' cap of 3" in solved(cli, *given, "memetic")["message"]


def test_a_least_lot_above_the_demand_is_infeasible(cli, within):
    within("models")
    found = solved(cli, "least-lot.toml", "--plugin", "least_lot.py", "--algorithm", "exact")
    assert (found["status"], "size_range" in found["message"]) == ("infeasible", True)
    assert "differs" not in found["err"]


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
@pytest.mark.slow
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
@pytest.mark.slow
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


@pytest.mark.parametrize(
    "folder, optimum, told",
    [
        ("items-total-row", None, "passed over as totals"),
        ("matrix-to-from", 397.5, "rows as to"),
        ("matrix-diagonal", None, "placeholder"),
        ("matrix-numeric-names", 397.5, ""),
        ("three-units", None, "all converted to s"),
    ],
)
def test_a_sheet_is_read_as_it_was_meant(cli, within, folder, optimum, told):
    within(f"sheets/{folder}")
    found = solved(cli, "shop.csv")
    assert (found["status"], told in found["err"]) == ("optimal", True)
    assert len({batch["item"] for batch in found["batches"]}) == 3
    assert optimum is None or found["flow_time"] == near(optimum)


def test_a_matrix_is_in_the_unit_of_its_header_or_of_its_corner(cli, within, tmp_path):
    within("sheets/matrix-unit")

    def value():
        done = cli("evaluate", "shop.csv", "--plan", "plan.csv", "--json")
        return json.loads(done.out)["flow_time"] if done.out else done.err

    assert value() == 13_616
    matrix, shop = tmp_path / "co.csv", tmp_path / "shop.csv"
    matrix.write_text("from/to (min)" + matrix.read_text())
    assert value() == 13_616
    shop.write_text(shop.read_text().replace("times (min)", "times (s)"))
    assert "is in 'min' here, but in 's'" in value()
    shop.write_text(shop.read_text().replace("times (s)", "times"))
    (tmp_path / "plan.csv").write_text("item,size\na,4\nb,4\nC,4\nTotal,12\n")
    assert value() == 13_616


def test_one_currency_is_a_unit_and_a_rate_follows_the_times(within, tmp_path):
    within("sheets/cost-unit")
    assert lotbench.load(tmp_path / "units-row.csv").setup_cost == 37.827
    sheet = tmp_path / "cost.csv"
    text = sheet.read_text()
    assert lotbench.load(sheet).setup_cost == 37
    sheet.write_text(
        text.replace("date", "date (min)").replace("holding_cost", "holding_cost (EUR/h)")
    )
    assert lotbench.load(sheet).holding_cost == near(1.4 / 60)
    sheet.write_text(text.replace("(EUR)", "($)", 1))
    with pytest.raises(lotbench.InputError, match="EUR and USD"):
        lotbench.load(sheet)


MATRICES = {
    "letter case": ",a,B,c\nA,0,20,45\nb,55,0,12\nC,21,57,0",
    "notes": "Changeovers\nPlant 2,as of May\n,A,B,C,Notes\n"
    "A,,20,45,ask\nB,55,-,12,\nC,21,57,x,new\nSee wiki",
    "totals": ",C,A,B,Total\nA,45,0,20,65\nB,12,55,0,67\nC,0,21,57,78\nTotal,57,76,77,210",
    "headings": ",,From\n,,A,B,C\nTo,A,0,55,21\n,B,20,0,57\n,C,45,12,0",
    "arrows": "to \u2192,A,B,C\nA,0,20,45\nB,55,0,12\nC,21,57,0",
    "arrows down": "from \u2192 to \u2193,A,B,C\nA,0,55,21\nB,20,0,57\nC,45,12,0",
    "row of units": ",A,B,C\n,min,min,min\nA,0,20,45\nB,55,0,12\nC,21,57,0",
    "bare": "Changeovers\n,20,45\n55,,12\n21,57,",
    "bare with notes": "0,20,45,ask\n55,0,12\n21,57,0",
}


@pytest.mark.parametrize("name", MATRICES)
def test_every_layout_of_a_matrix_gives_the_same_times(within, tmp_path, name):
    within("sheets/matrix-to-from")
    (tmp_path / "co.csv").write_text(MATRICES[name], encoding="utf-8")
    times = lotbench.load(tmp_path / "shop.csv").changeover_times
    assert times == ((0, 20, 45), (55, 0, 12), (21, 57, 0))


@pytest.mark.parametrize(
    "text, fault",
    [
        (",A,B,C\nA,0,20,45\nB,55,0,12\nD,21,57,0", "'D' is not among the names"),
        (",A,B,C\nA,0,20,45,7\nB,55,0,12\nC,21,57,0", "stands under no name"),
        (",A,B\nA,0,20\nB,55,0", "its names must be"),
        ("B,A,C\n0,20,45\n55,0,12\n21,57,0", "must be those down the side"),
    ],
)
def test_a_matrix_that_may_have_lost_an_entry_is_refused(within, tmp_path, text, fault):
    within("sheets/matrix-to-from")
    (tmp_path / "co.csv").write_text(text)
    with pytest.raises(lotbench.InputError, match=fault):
        lotbench.load(tmp_path / "shop.csv")


def test_a_symmetric_matrix_of_bare_numbers_has_no_labels(within, tmp_path):
    within("sheets/matrix-numeric-names")
    (tmp_path / "co.csv").write_text(",20,45\n20,0,12\n45,12,0")
    assert lotbench.load(tmp_path / "shop.csv").changeover_times[0] == (0, 20, 45)


def test_a_numba_without_the_private_names_is_refused_plainly():
    from lotbench.jit.code_cache import require

    with pytest.raises(Exception, match="Renamed has no _cache_file"):
        require(type("Renamed", (), {}), "_cache_file")
