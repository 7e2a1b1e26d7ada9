"""The two suites, their archives, and the command that ranks on them."""

import hashlib
import html
import json
import re
import shutil
import sqlite3
import sys
from collections import Counter

import pytest
from scipy import stats

import lotbench
from lotbench import registry
from lotbench.experiments.campaign import read_campaign
from lotbench.experiments.run_list import RunList
from lotbench.experiments.runner import count_finished
from lotbench.experiments.store import archives, database
from lotbench.experiments.suites import class_of, suite_of
from lotbench.files import instances
from tests.support import ROOT, near, write_campaign

SUITE = read_campaign("standard")
TIMED = read_campaign("timed")
ONE_MODEL = """
import lotbench
@lotbench.algorithm("{name}", models=["flow-shop"])
def search(run):
    for _ in range({rounds}):
        run.evaluate(run.rng.random((20, run.problem.n_var)))
"""
SAME = {"seeds": 3, "evaluations": 10_000}


@pytest.fixture(scope="module")
def archived():
    return lotbench.open_results(archives.BUNDLED)


@pytest.fixture(scope="module")
def timed_runs():
    runs = lotbench.open_results(archives.BUNDLED_TIMED).frame()
    return runs[runs.instance.map(suite_of) == "timed"]


def test_the_timed_suite_is_frozen():
    keys = repr([(i.name, i.content_key) for i in TIMED.instances])
    assert hashlib.sha256(keys.encode()).hexdigest()[:16] == "55dd1a40108ef191"
    assert (TIMED.seeds, TIMED.options.cpu_seconds) == ([0, 1], 2)
    assert list(Counter(class_of(i.name) for i in TIMED.instances).values()) == [8] * 6


def test_every_timed_instance_has_a_bound_and_every_class_leaves_room(timed_runs):
    assert (timed_runs.reference <= 1.07 * timed_runs.lower_bound).all()
    classes = timed_runs.instance.map(class_of)
    means = timed_runs.groupby([classes, "algorithm"]).gap_percent.mean().unstack()
    assert means.drop(columns="exact").min(axis=None) >= 0.2
    assert means.exact.min() > 0  # it has specialised searches, but not the best known plans


def test_no_training_instance_is_a_test_instance():
    suites = [read_campaign(name) for name in ("standard-train", "timed-train")] + [SUITE, TIMED]
    keys = [instance.content_key for suite in suites for instance in suite.instances]
    assert len(set(keys)) == len(keys)


def test_no_baseline_but_random_is_behind_its_starts(archived):
    runs = archived.frame().dropna(subset="seed")
    scores = runs.pivot(index=["instance", "seed"], columns="algorithm", values="anytime_score")
    behind = scores.lt(scores["starts"] - 1e-9, axis=0).any()
    assert (list(behind.index[behind]), scores.mean().idxmax()) == (["random"], "memetic")


def test_the_suite_is_frozen():
    keys = repr([(i.name, i.content_key) for i in SUITE.instances])
    assert hashlib.sha256(keys.encode()).hexdigest()[:16] == "13210d11984250cc"
    assert (SUITE.seeds, SUITE.options.evaluations) == ([0, 1, 2], 10_000)
    assert set(Counter(class_of(i.name) for i in SUITE.instances).values()) == {6}
    assert {i.model for i in SUITE.instances} == {
        m.name for m in registry.shared().models.values() if m.built_in
    } - {"multi-stage"}


def test_it_leaves_room_and_is_mostly_closed(archived):
    runs = archived.frame()
    runs["class"] = runs.instance.map(class_of)
    means = runs.groupby(["class", "algorithm"]).gap_percent.agg(
        lambda gaps: gaps.mean(skipna=False)
    )
    least = means.groupby("class").min()
    assert (least > 0.3).sum() >= 3
    behind = means.xs("memetic", level="algorithm") - least
    assert (behind[least > 0.3] < 0.001).all()
    assert (behind < 0.01).all()
    first = runs.groupby("instance").first()
    assert (first.reference <= 1.005 * first.lower_bound).sum() >= 32


def test_the_archive_has_every_run_of_todays_baselines(tmp_path, archived):
    """If this fails, a baseline's version has moved on: run ``make archive``."""
    run_list = RunList(SUITE)
    assert (
        count_finished(run_list, tmp_path, False)
        == len(list(run_list.slots()))
        == len(archived.rows)
    )
    for campaign in (TIMED, read_campaign("timed-train")):
        run_list = RunList(campaign)
        assert count_finished(run_list, tmp_path, False) == len(list(run_list.slots()))
    assert sum(path.stat().st_size for path in archives.BUNDLED.rglob("*.sqlite")) < 10_000_000


@pytest.mark.parametrize(
    "instance, algorithm",
    [
        ("items-1", "memetic"),
        ("long-oven-2", "memetic"),
        ("wide-oven-3", "annealing"),
        ("upkeep-4", "ga"),
        ("learning-5", "deap-ga"),
        ("flow-6", "random"),
        ("learning-1", "lagrange"),
    ],
)
def test_a_sample_of_the_archive_repeats(archived, instance, algorithm):
    name = f"standard-{instance}"
    row = next(r for r in archived.rows[::-1] if (r.instance, r.algorithm) == (name, algorithm))
    again = lotbench.solve(name, algorithm, seed=row.seed or 0, evaluations=10_000)
    traces = archived.trace_frame().fillna({"seed": 0})
    own = traces[
        (traces.instance == name)
        & (traces.algorithm == algorithm)
        & (traces.seed == (row.seed or 0))
    ]
    assert again.flow_time == near(row.flow_time)
    assert [point.evaluations for point in again.trace] == own.evaluations.tolist()


def test_the_manual_lists_the_open_instances(archived):
    page = (ROOT / "docs" / "standard.md").read_text()
    for row in {row.instance: row for row in archived.rows}.values():
        listed = f"| `{row.instance}` | {row.reference:,.0f} | {row.lower_bound:,.0f} |"
        assert (listed in page) == (row.reference_kind != "optimal")


def test_archived_runs_are_marked_and_fresh_makes_them_again(cli, tmp_path):
    campaign = write_campaign(
        tmp_path, instances=["standard-wear-1"], algorithms=["annealing"], **SAME
    )
    first = cli("run", campaign, "--out", "out")
    assert (
        "runs:" in first.err,
        "annealing (archived)" in first.out,
        "3 from an archive" in first.out,
    ) == (False, True, True)
    assert "from the archive lotbench" in (tmp_path / "out" / "report.html").read_text()
    before = lotbench.open_results("out").frame()
    again = cli("run", campaign, "--out", "out", "--fresh", "--no-report")
    assert ("runs: 3/3" in again.err, "archive" in again.out) == (True, False)
    after = lotbench.open_results("out").frame()
    assert (set(before.archive), after.flow_time.tolist()) == (
        {"lotbench"},
        before.flow_time.tolist(),
    )


def test_rank_runs_only_the_users_algorithm_on_its_models_and_takes_in_a_colleagues(cli, tmp_path):
    (tmp_path / "theirs.py").write_text(ONE_MODEL.format(name="mine", rounds=1))
    assert cli("rank", "theirs.py", "--out", "theirs", "--no-report").status == 0
    (tmp_path / "theirs.py").unlink()
    (tmp_path / "mine.py").write_text(ONE_MODEL.format(name="mine", rounds=9))
    done = cli("rank", "mine.py", "--archive", "theirs", "--json", "--no-report")
    [found] = json.loads(done.out)
    standings = {entry["algorithm"]: entry for entry in found["standings"]}
    assert (done.status, found["instances"], "runs: 18/18" in done.err) == (0, 6, True)
    assert standings["mine"]["place"] < standings["mine (theirs)"]["place"] == len(standings) == 17
    runs = lotbench.open_results("results/rank-mine").frame()
    scores = runs.groupby(["algorithm", "instance"]).anytime_score.mean()
    for name, entry in standings.items():
        assert entry["anytime_score"] == near(scores[name].mean(), 1e-6)
        assert entry["mean_gap_percent"] == {
            "flow": pytest.approx(
                runs[runs.algorithm == name].groupby("instance").gap_percent.mean().mean()
            )
        }
        assert entry["archived"] == (name != "mine")
    lead = stats.wilcoxon(scores["memetic"], scores["mine"]).pvalue
    assert (standings["memetic"]["p"], standings["memetic"]["significant"]) == (
        near(16 * lead),
        False,
    )
    assert (standings["mine"]["evaluations"], standings["memetic"]["evaluations"]) == (180, 10_000)
    assert not any(entry["reads_instance"] for entry in standings.values())
    assert "would take 10 instances, and there are 6" in found["verdict"]


READER = """
import lotbench
@lotbench.algorithm("vns", models=["multi-item"])
def search(run, count: int = 5):
    run.problem.instance.due_date
    run.evaluate_plans(run.starts(count))
"""


def test_one_verdict_marks_a_reader_and_a_baseline_outlives_the_loss_of_its_name(cli, tmp_path):
    (tmp_path / "mine.py").write_text(READER)
    printed = cli("rank", "mine.py").out
    [verdict] = [line for line in printed.splitlines() if line.startswith("vns takes place")]
    assert "vns reads the instance, so counting evaluations does not measure its work" in verdict
    assert ("> vns *" in printed, "vns (lotbench)" in printed) == (True, True)
    page = html.unescape((tmp_path / "results/rank-vns/report.html").read_text())
    assert page.index(verdict) < page.index("> vns *") < page.index("By the final gaps")
    assert ("Pairwise tests" in page, "would take at least 13 instances" in page) == (False, True)
    assert verdict[:40] in cli("export", "results/rank-vns", "--format", "latex").out


@pytest.mark.slow
def test_settings_are_ranked_by_time_on_the_training_instances(cli, tmp_path):
    (tmp_path / "mine.py").write_text(READER)
    arguments = "--suite", "timed", "--train", "--set", "count=[1,50]", "--json", "--no-report"
    few, many = json.loads(cli("rank", "mine.py", *arguments).out)
    standings = {entry["algorithm"]: entry for entry in many["standings"]}
    assert (many["suite"], many["instances"], many["place"] < few["place"]) == (
        "timed-train",
        2,
        True,
    )
    assert ("not for print" in many["verdict"], "reads" in many["verdict"]) == (True, False)
    assert standings["vns[count=50]"]["evaluations"] == 50
    assert standings["exact"]["anytime_score"] > standings["starts"]["anytime_score"]
    assert standings["memetic"]["seconds"] == pytest.approx(2, rel=0.05)
    done = cli("export", "results/rank-vns_count=1_-timed-train", "--evaluations", 5)
    assert "budget of processor time" in done.err


@pytest.mark.slow
def test_a_program_is_marked_unless_it_goes_without_the_instance(cli, tmp_path):
    (tmp_path / "solver.py").write_text(
        "import json\ninput()\n"
        "demands = json.loads(input())['demands']\n"
        "print('plan', json.dumps(list(enumerate(demands))), flush=True)\ninput()\n"
    )
    command = json.dumps([sys.executable, "solver.py"])
    common = "--command", command, "--model", "multi-item", "--json", "--no-report"
    for flags, is_marked in (((), True), (("--without-instance",), False)):
        [found] = json.loads(cli("rank", *common, "--suite", "timed", "--train", *flags).out)
        [own] = [entry for entry in found["standings"] if entry["algorithm"] == "solver"]
        assert (own["reads_instance"], own["failed"], own["evaluations"]) == (is_marked, 0, 1)


def test_more_seeds_are_run_for_the_users_algorithm_alone(cli, tmp_path):
    (tmp_path / "mine.py").write_text(ONE_MODEL.format(name="mine", rounds=1))
    done = cli("rank", "mine.py", "--seeds", 5, "--no-report")
    assert "mine has 5 seeds, and the baselines have 3" in " ".join(done.out.split())
    assert ("runs: 30/30" in done.err, "Given no place" in done.out) == (True, False)
    runs = lotbench.open_results("results/rank-mine").frame()
    assert runs.groupby("algorithm").seed.nunique()[["mine", "memetic"]].tolist() == [5, 3]
    assert f"{runs.anytime_score[runs.algorithm == 'mine'].mean():.3f}" in done.out


def test_a_rival_that_lacks_seeds_gets_no_place(cli, tmp_path):
    (tmp_path / "theirs.py").write_text(ONE_MODEL.format(name="theirs", rounds=1))
    keys = {"instances": ["standard-flow-*"], "algorithms": ["theirs"], "evaluations": 10_000}
    lotbench.run_campaign(keys | {"plugins": ["theirs.py"]}, "part", jobs=1)
    (tmp_path / "mine.py").write_text(ONE_MODEL.format(name="mine", rounds=2))
    printed = cli("rank", "mine.py", "--archive", "part", "--no-report").out
    assert "for lack of some instances or seeds: theirs." in printed
    assert printed.count("theirs") == 1


def test_runs_with_another_budget_do_not_join(cli, tmp_path):
    keys = {"instances": ["paper-learning"], "evaluations": 20}
    lotbench.run_campaign(keys | {"algorithms": ["annealing"], "evaluations": 30}, "theirs")
    done = cli(
        "run",
        write_campaign(tmp_path, **keys, algorithms=["random"], archives=["theirs"]),
        "--no-report",
    )
    assert ("another budget" in done.err, "annealing" in done.out) == (True, False)


def test_a_plan_that_beats_the_best_known_is_announced_checked_and_saved(
    cli, tmp_path, monkeypatch
):
    instance = lotbench.load("standard-wide-oven-1")
    poor = lotbench.solve(instance, "memetic", evaluations=100)
    stored = instances.bundled_references()[instance.content_key]
    weaker = {"plan": poor.plan, "flow_time": poor.flow_time, "status": "feasible"}
    monkeypatch.setitem(instances.bundled_references(), instance.content_key, stored | weaker)
    campaign = write_campaign(
        tmp_path, instances=[instance.name], algorithms=["memetic"], evaluations=2000
    )
    assert (
        "A new record on standard-wide-oven-1: memetic"
        in cli("run", campaign, "--out", "out", "--no-report").out
    )
    again = cli(
        "evaluate", instance.name, "--plan", "out/records/standard-wide-oven-1.json", "--json"
    )
    assert json.loads(again.out)["flow_time"] == near(
        lotbench.open_results("out").rows[0].flow_time
    )

    forged = shutil.copytree(tmp_path / "out", tmp_path / "forged")
    store = sqlite3.connect(forged / database.FILE, isolation_level=None)
    store.execute("UPDATE runs SET flow_time = flow_time - 1")
    store.close()
    done = cli("run", campaign, "--out", "forged", "--no-report")
    assert (done.status, "does not bear out" in done.err) == (1, True)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((), "give a plug-in file"),
        (("empty.py",), "registers no algorithm"),
        (("--command", "'a"), "quotation"),
        (("--command", "a", "--archive", "nowhere"), "no results here"),
        (("--algorithm", "exact"), "no anytime"),
        (("--algorithm", "vns", "--set", "dept=3"), "depth"),
        (("--algorithm", "vns", "--set", "name=tabu"), "is not a parameter"),
        (("--algorithm", "vns", "--seeds", "2"), "must be from 3"),
        (("--algorithm", "vns", "--without-instance"), "goes with --command"),
    ],
)
def test_bad_input_to_rank(cli, tmp_path, arguments, message):
    (tmp_path / "empty.py").write_text("")
    done = cli("rank", *arguments)
    assert (done.status, message in done.err) == (2, True), done.err


GIVES_UP = """
import lotbench
@lotbench.algorithm("picky", models=["flow-shop", "maintenance"])
def search(run):
    if run.problem.instance.model == "flow-shop":
        run.evaluate_plans(run.starts(200))
"""


def test_a_verdict_names_the_best_and_worst_class_and_the_runs_without_a_plan(cli, tmp_path):
    (tmp_path / "picky.py").write_text(GIVES_UP)
    printed = cli("rank", "picky.py", "--no-report").out
    assert re.search(r"best class is flow \(place \d+\), and its worst is upkeep", printed)
    runs = lotbench.open_results("results/rank-picky").frame().query("algorithm == 'picky'")
    assert f"It found no plan in {runs.flow_time.isna().sum()} runs" in printed
