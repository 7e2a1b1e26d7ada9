import json
import subprocess
import sys

import pytest

import lotbench
from tests.support import COMMAND, EXAMPLES, FAULTY, SHAPES


def test_solve_prints_one_json_object(cli):
    done = cli("solve", "paper-learning", "--json")
    found = json.loads(done.out)
    assert (done.status, found["status"], found["evaluations"]) == (0, "optimal", 16)
    assert found["flow_time"] == found["lower_bound"] == pytest.approx(10.3526, abs=1e-4)
    assert [(b["size"], round(b["start"], 4)) for b in found["batches"]] == [
        (2, 8.7295),
        (3, 10.7295),
    ]


def test_an_infeasible_instance_exits_1_and_still_prints_json(cli, tmp_path):
    late = lotbench.load("paper-learning").replace(due_date=1)
    (tmp_path / "late.json").write_text(json.dumps(late.to_dict()))
    for arguments in (["solve"], ["evaluate", "--sizes", "2,3"]):
        done = cli(*arguments, "late.json", "--json")
        found = json.loads(done.out)
        assert (done.status, found["status"], found["flow_time"]) == (1, "infeasible", None)


@pytest.mark.parametrize("name, status", [("chatty", "feasible"), ("segfaults", "crashed")])
def test_a_plugin_cannot_spoil_the_json(cli, name, status):
    done = cli("solve", "paper-learning", "--plugin", FAULTY, "--algorithm", name, "--json")
    assert json.loads(done.out)["status"] == status


@pytest.mark.parametrize(
    "line, message",
    [
        ("solve paper-lerning", "did you mean paper-learning"),
        ("solve paper-learning --algorithm memtic", "did you mean memetic"),
        ("solve paper-learning --algorithm full-sweep", "for the deterioration model only"),
        ("solve paper-learning --evaluations 0", "evaluations = 0: must be a whole number from 1"),
        ("solve paper-learning --seconds nan", "seconds = nan"),
        ("solve paper-learning --seed x", "--seed"),
        ("solve paper-learning --algorithm ga --set pop=3", "unknown parameter 'pop'"),
        ("solve paper-learning --plot a.doc", ".svg, .pdf or .png"),
        ("evaluate paper-learning --sizes 2,2", "must add up to parts = 5"),
        ("evaluate paper-learning --sizes 2.5,2.5", "must be whole numbers"),
        ("evaluate paper-learning --sizes -1,6", "must all be positive"),
        ("evaluate paper-batch-processor --sizes 2,3", "--plan"),
        ("run paper", "did you mean papers"),
        ("run papers --jobs 0", "jobs = 0"),
        ("export nowhere", "no results here"),
        ("generate learning --machines 3", "unknown option for learning"),
        ("check missing.py", "missing.py: cannot be read"),
        ("slove", "solve"),
    ],
)
def test_bad_input_exits_2_with_a_message(cli, line, message):
    done = cli(*line.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize("model", SHAPES)
def test_a_generated_table_is_solved_drawn_saved_and_checked(cli, tmp_path, model):
    options = [] if "integer_sizes" not in SHAPES[model] else ["--integer-sizes", "--parts", 12]
    assert cli("generate", model, *options, "--count", 2, "--out", "shop.xlsx").status == 0
    assert "pick one with --row" in cli("solve", "shop.xlsx").err
    instance = ["shop.xlsx", "--row", lotbench.load_all("shop.xlsx")[1].name, "--json"]
    solved = cli("solve", *instance, "--plot", "a.svg", "--csv", "a.csv").out
    (tmp_path / "a.json").write_text(solved)
    assert "due date" in (tmp_path / "a.svg").read_text()
    for plan in ("a.csv", "a.json"):
        scored = json.loads(cli("evaluate", *instance, "--plan", plan).out)
        assert scored["flow_time"] == pytest.approx(json.loads(solved)["flow_time"], 1e-12)


@pytest.mark.parametrize(
    "rows, status, text",
    [
        ("3,5 1,10 3,20 1,20 2,20", 0, "flow time 4040"),
        ("3.0,5 1,10.0 3,20 1,20", 1, "item 2 is 20 parts short"),
        ("3,25 1,10 1,20 2,20", 1, "capacity is 20"),
        ("4,5", 2, "row 2: unknown item '4'"),
    ],
)
def test_a_users_batch_processor_plan_is_checked(cli, tmp_path, rows, status, text):
    (tmp_path / "plan.csv").write_text("\n".join(["item,size", *rows.split()]))
    done = cli("evaluate", "paper-batch-processor-one-date", "--plan", "plan.csv")
    assert (done.status, text in done.out + done.err) == (status, True)


def test_generate_does_not_overwrite_a_users_file(cli, tmp_path):
    (tmp_path / "mine.csv").write_text("my data")
    assert cli("generate", "learning", "--out", "mine.csv").status == 2
    assert (tmp_path / "mine.csv").read_text() == "my data"


def test_a_dry_run_counts_and_writes_nothing(cli, tmp_path):
    done = cli("run", EXAMPLES / "campaign.toml", "--dry-run")
    assert "31 runs in all: 0 finished, 31 to run" in done.out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("argument", ["--help", "--version", "list"])
def test_the_quick_commands_load_nothing_heavy(argument):
    code = (
        f"import sys, lotbench.cli; assert lotbench.cli.main([{argument!r}]) == 0; "
        "assert not {'numba', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=True).stdout


@pytest.mark.slow
def test_only_the_first_run_says_that_it_is_compiling(tmp_path, monkeypatch):
    monkeypatch.setenv("LOTBENCH_CACHE", str(tmp_path))

    def compiles(*arguments):
        done = subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=True)
        assert "10.35261648" in done.stdout
        return "Compiling" in done.stderr

    assert not compiles("solve", "paper-learning")
    assert not compiles("evaluate", "paper-learning", "--sizes", "2,3")
    lagrange = "solve", "paper-learning", "--algorithm", "lagrange"
    assert [compiles(*lagrange), compiles(*lagrange)] == [True, False]
    for number, path in enumerate(path for path in tmp_path.rglob("*") if path.is_file()):
        path.write_bytes(path.read_bytes()[:-9] + b"spoiled!!" if number % 2 else b"")
    compiles(*lagrange)


def test_a_debugger_can_step_through_everything(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    code = """
import lotbench
for model, parts in ("learning", 7), ("maintenance", 5), ("multi-item", 2), ("flow-shop", 4):
    whole = {"integer_sizes": True} if model == "flow-shop" else {}
    instance = lotbench.generate(model, parts=parts, **whole)
    assert (best := lotbench.solve(instance, "exact")).status == "optimal"
    for name in "memetic", "annealing":
        assert lotbench.solve(instance, name, evaluations=150).flow_time > best.flow_time - 1e-9
oven = lotbench.generate("batch-processor", items=2, due_dates=2)
assert lotbench.solve(oven, "exact").status == "optimal"
"""
    subprocess.run([sys.executable, "-c", code], check=True)
