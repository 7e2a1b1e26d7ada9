import contextlib

import pytest

import lotbench
from lotbench.experiments.campaign import read_campaign
from lotbench.experiments.store.reader import read
from tests.support import write_campaign

PLUGIN = """
import lotbench

@lotbench.algorithm("split")
def split(run, share: float = 0.95, mode: str = "safe"):
    assert mode == "safe"
    parts = run.problem.instance.parts
    run.evaluate_sizes([share * parts, (1 - share) * parts])
"""


class Stop(Exception):
    pass


@pytest.fixture
def campaign(tmp_path):
    (tmp_path / "split.py").write_text(PLUGIN)
    plain = {"generate": "deterioration", "parts": 100, "wear_time": 0, "weibull_scale": 1e9}
    tune = {"share": {"low": 0.01, "high": 0.99}, "mode": ["safe", "crash"]}
    return {
        "instances": [plain],
        "training": [plain | {"seed": 50, "replicates": 4}],
        "algorithms": [{"name": "split", "label": "tuned", "tune": tune}, "split"],
        "plugins": [tmp_path / "split.py"],
        "trials": 25,
        "reference_seconds": 0,
    }


def test_tuning_finds_the_known_best_for_any_jobs_and_after_a_stop(campaign, tmp_path):
    """With constant times, two batches are best when they are nearly equal."""

    def stop(stage, done, total):
        if done > 10:
            raise Stop

    with contextlib.suppress(Stop):
        lotbench.run_campaign(campaign, tmp_path / "a", jobs=1, progress=stop)
    assert lotbench.open_results(tmp_path / "a").rows == []
    assert "no gap to report" in lotbench.open_results(tmp_path / "a").report().read_text()
    results = [
        lotbench.run_campaign(campaign, tmp_path / name, jobs=jobs)
        for name, jobs in (("a", 1), ("b", 2))
    ]
    one, two = (read(each.folder).algorithms["tuned"]["tuning"] for each in results)
    assert one == two
    assert one["winner"]["share"] == pytest.approx(0.49, abs=0.06)
    assert min(one["failed"], one["pruned"]) > 0
    assert [(row.algorithm, row.gap_percent == 0) for row in results[0].rows] == [
        ("split", False),
        ("tuned", True),
    ]
    assert "Tuning, on the training instances" in results[0].report().read_text()


@pytest.mark.parametrize(
    "change, message",
    [
        (
            {
                "training": [
                    {
                        "generate": "deterioration",
                        "parts": 100,
                        "wear_time": 0,
                        "weibull_scale": 1e9,
                        "name": "x",
                    }
                ]
            },
            "is the test instance",
        ),
        ({"training": []}, "training is missing"),
        ({"algorithms": [{"name": "de", "tune": {"F": {"low": 1, "high": 5}}}]}, "F = 5"),
        ({"algorithms": [{"name": "de", "tune": {"f": [1]}}]}, "unknown parameter 'f'"),
        (
            {"algorithms": [{"name": "de", "tune": {"F": {"low": 0, "high": 1, "log": True}}}]},
            "above 0",
        ),
    ],
)
def test_bad_tuning_is_refused_before_any_run(campaign, change, message):
    with pytest.raises(lotbench.InputError, match=message):
        read_campaign(campaign | change)


def test_a_range_is_whole_if_its_parameter_is(campaign):
    tune = {"F": {"low": 0, "high": 1}, "pop_size": {"low": 5, "high": 50, "log": True}}
    [variant] = read_campaign(campaign | {"algorithms": [{"name": "de", "tune": tune}]}).variants
    assert [span.whole for span, _ in variant.ranges.values()] == [False, True]


KNOBS = """
import lotbench
def sample(run, scale):
    run.note = repr(scale)
    while not run.done:
        run.evaluate(run.rng.random(run.problem.n_var) * scale)
@lotbench.algorithm("real")
def real(run, rate: float = 1):
    sample(run, rate if 0.2 < rate < 0.8 else 0)
@lotbench.algorithm("plain")
def plain(run, scale: float = 1.0):
    sample(run, scale)
@lotbench.algorithm("modes")
def modes(run, mode: str = "off", scale: float = 0.0):
    assert mode == "on" or scale == 0
    sample(run, scale)
"""


def tuned(cli, tmp_path, name, tune, **training):
    (tmp_path / "knobs.py").write_text(KNOBS)
    campaign = write_campaign(
        tmp_path,
        instances=[{"generate": "learning", "parts": 20}],
        training=[{"generate": "learning", "parts": 20, "seed": 100} | training],
        algorithms=[{"name": name, "tune": tune}],
        plugins=["knobs.py"],
        evaluations=60,
        trials=8,
    )
    return cli("run", campaign, "--out", "out", "--no-report", "--jobs", 1)


def test_a_range_is_whole_only_if_the_annotation_is(cli, tmp_path):
    assert "Optuna" in tuned(cli, tmp_path, "real", {"rate": {"low": 0, "high": 1}}).out
    assert 0.2 < float(lotbench.open_results("out").rows[0].message) < 0.8


def test_without_a_plan_there_is_no_winner(cli, tmp_path):
    done = tuned(cli, tmp_path, "plain", {"scale": {"low": 0.0, "high": 1.0}}, due_date=1)
    assert (done.status, "winner" in done.out, "plan" in done.err) == (2, False, True)


def test_a_winner_lies_within_its_range_or_is_marked(cli, tmp_path):
    done = tuned(cli, tmp_path, "plain", {"scale": {"low": 0.0, "high": 0.01}})
    assert (
        float(lotbench.open_results("out").rows[0].message) <= 0.01
        or "(outside the ranges)" in done.out
    )


def test_a_parameter_is_tuned_only_when_its_condition_holds(cli, tmp_path):
    tune = {"scale": {"low": 0.5, "high": 1.0, "when": {"mode": "on"}}, "mode": ["off", "on"]}
    done = tuned(cli, tmp_path, "modes", tune)
    assert ("mode = on, scale = " in done.out, "0 failed)" in done.out) == (True, True)
    tune["scale"]["when"] = {"mode": "auto"}
    assert "mode is never tuned to 'auto'" in tuned(cli, tmp_path, "modes", tune).err
