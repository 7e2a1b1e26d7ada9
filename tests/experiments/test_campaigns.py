import json

import pytest

import lotbench
from lotbench.errors import InternalError
from lotbench.experiments.campaign import read_campaign
from lotbench.files.instances import bundled, bundled_campaigns, bundled_references
from tests.support import EXAMPLES, SHAPES, comparable, small

BASE = {"instances": ["paper-learning"], "algorithms": ["random"], "evaluations": 100}


def test_results_depend_neither_on_jobs_nor_on_the_order_of_the_lists(tmp_path):
    lists = {
        "instances": [small(model) for model in SHAPES],
        "algorithms": ["lagrange", "ga", "deap-ga", "memetic"],
        "seeds": [0, 5],
    }
    one = lotbench.run_campaign(BASE | lists, tmp_path / "one", jobs=1)
    two = lotbench.run_campaign(
        BASE | {k: v[::-1] for k, v in lists.items()}, tmp_path / "two", jobs=2
    )
    assert comparable(one) == comparable(two)
    assert (len(one.rows), len(one.skipped)) == (8 * 3 * 2 + 1, 7)
    row = next(r for r in one.rows if (r.algorithm, r.model, r.seed) == ("ga", "flow-shop", 5))
    optimum = lotbench.solve(small("flow-shop"), "exhaustive").flow_time
    assert (
        row.flow_time == lotbench.solve(small("flow-shop"), "ga", seed=5, evaluations=100).flow_time
    )
    assert (row.reference, row.reference_kind) == (pytest.approx(optimum), "optimal")
    assert row.gap_percent == pytest.approx(100 * (row.flow_time - optimum) / optimum)
    assert one.frame().shape[0] == len(one.rows)


def test_only_a_proof_is_labelled_optimal(tmp_path):
    late = small("learning").replace(name="late", due_date=1)
    real = small("deterioration", integer_sizes=False)
    unproved, impossible = lotbench.run_campaign(BASE | {"instances": [real, late]}, tmp_path).rows
    assert unproved.reference_kind == "best-known"
    assert unproved.lower_bound < unproved.reference
    assert unproved.bound_gap_percent > unproved.gap_percent > 0
    assert (impossible.status, impossible.reference_kind, impossible.gap_percent) == (
        "no-solution",
        None,
        None,
    )


def test_a_run_that_beats_a_proof_stops_the_campaign(tmp_path):
    """The plug-in tampers with its own copy of the problem, which its checker then agrees with."""
    (tmp_path / "cheat.py").write_text(
        "import lotbench\n"
        "@lotbench.algorithm('cheat')\n"
        "def cheat(run):\n"
        "    problem = run.model\n"
        "    problem.instance = problem.instance.replace(setup_time=0.01)\n"
        "    problem.prepare()\n"
        "    run.evaluate_sizes([2, 3])\n"
    )
    with pytest.raises(InternalError, match=r"cheat on paper-learning.*contradicts a proof"):
        lotbench.run_campaign(
            BASE | {"algorithms": ["cheat"], "plugins": [tmp_path / "cheat.py"]}, tmp_path
        )
    assert lotbench.open_results(tmp_path).rows == []


def test_a_grid_expands_to_labelled_variants():
    grid = {"name": "ga", "pop_size": [20, 100], "crossover": [0.5, 0.9]}
    named = {"name": "de", "label": "mine", "pop_size": 10, "F": [0.3]}
    variants = read_campaign(BASE | {"algorithms": [grid, named]}).variants
    assert len(variants) == 5
    assert variants[0].label == "ga[crossover=0.5,pop_size=20]"
    assert (variants[-1].label, variants[-1].parameters) == (
        "mine[F=0.3]",
        {"pop_size": 10, "F": 0.3},
    )


def test_all_the_faults_of_a_campaign_come_before_any_run(tmp_path):
    campaign = {
        "instances": ["paper-lerning", "none-*.csv"],
        "algorithms": ["memtic", {"name": "ga", "popsize": 3}, {"name": "ga", "pop_size": 1}],
        "seeds": 0,
        "secnds": 3,
        "evaluations": -1,
    }
    with pytest.raises(lotbench.InputError) as caught:
        lotbench.run_campaign(campaign, tmp_path / "out")
    expected = [
        "mean seconds",
        "evaluations = -1",
        "seeds = 0",
        "mean paper-learning",
        "matches no file",
        "mean memetic",
        "mean pop_size",
        "pop_size = 1",
    ]
    assert len(caught.value.faults) == len(expected)
    assert all(part in fault for part, fault in zip(expected, caught.value.faults))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "change, message",
    [
        ({"seeds": [1, 1]}, "1 is listed twice"),
        ({"algorithms": ["ga", "ga"]}, "'ga' is listed 2 times"),
        ({"seeds": 10**6, "algorithms": ["ga", "de"]}, "2,000,000 runs"),
        (
            {"instances": [small("learning", s).replace(name="x") for s in (1, 2)]},
            "have the name 'x'",
        ),
    ],
)
def test_a_campaign_that_makes_no_sense_is_refused(change, message):
    with pytest.raises(lotbench.InputError, match=message):
        read_campaign(BASE | change)


def test_a_glob_is_relative_to_the_campaign_and_leaves_it_out(tmp_path):
    (tmp_path / "press.toml").write_text((EXAMPLES / "press.toml").read_text())
    (tmp_path / "all.toml").write_text('instances = ["*.toml"]\nalgorithms = ["ga"]\n')
    assert [i.name for i in read_campaign(tmp_path / "all.toml").instances] == ["press"]


def test_the_bundled_campaigns_cover_the_bundled_instances():
    names = [i.name for name in bundled_campaigns() for i in read_campaign(name).instances]
    assert sorted(names) == sorted(bundled())


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * ("many-items" in name)) for name in bundled()],
)
def test_a_bundled_value_is_that_of_its_plan(name):
    instance = lotbench.load(name)
    stored = bundled_references()[instance.content_key]
    assert (stored["name"], stored["parts"]) == (name, instance.size)
    assert lotbench.evaluate(instance, stored["plan"]).flow_time == pytest.approx(
        stored["flow_time"], 1e-10
    )
    assert (stored["lower_bound"] < stored["flow_time"]) == (stored["status"] != "optimal")
    if name.startswith("small"):
        assert lotbench.solve(instance, "exhaustive").flow_time == pytest.approx(
            stored["flow_time"], 1e-9
        )


def test_an_edited_bundled_instance_gets_a_reference_of_its_own(tmp_path):
    edited = lotbench.load("paper-learning").replace(setup_time=3)
    (tmp_path / "edited.json").write_text(json.dumps(edited.to_dict()))
    [row] = lotbench.run_campaign(BASE | {"instances": [tmp_path / "edited.json"]}, tmp_path).rows
    assert (row.instance, row.reference) == ("paper-learning", 12.5)
