import json

import pytest

import lotbench
from lotbench.experiments.campaign import read_campaign
from lotbench.files.instances import bundled
from tests.support import SHAPES, write_campaign


def design(*entries, **keys):
    return read_campaign({"instances": list(entries), "algorithms": ["random"]} | keys)


def test_cells_share_their_draws_and_a_family():
    campaign = design(
        {"generate": "learning", "parts": [8, 9], "learning_rate": [0.8, "90%"], "replicates": 3}
    )
    assert len({i.name for i in campaign.instances}) == 12
    assert campaign.instances[0].name == "learning-parts=8-learning_rate=0.8-s0"
    by_family = {(campaign.tags[i.name].family, i.setup_time) for i in campaign.instances}
    assert len(by_family) == len({time for _, time in by_family}) == 3


@pytest.mark.parametrize(
    "model, change",
    [
        ("learning", {"learning_rate": 1}),
        ("learning-wear", {"wear_time": 9}),
        ("deterioration", {"setup_time": 40}),
        ("flow-shop", {"setup_times_2": 900}),
        ("batch-processor", {"capacity": 25}),
    ],
)
@pytest.mark.parametrize("due", [{"tight": True}, {"tightness": 1}, {}])
def test_the_due_date_is_set_after_the_factors(model, change, due):
    for instance in design(
        {"generate": model, "replicates": 3, **SHAPES[model], **change, **due}
    ).instances:
        assert lotbench.solve(instance).status == "optimal"


def test_tightness_moves_only_the_due_date():
    loose, tight = (lotbench.generate("learning", seed=4, tightness=t) for t in (0, 0.8))
    assert loose.due_date > tight.due_date
    assert loose.replace(due_date=tight.due_date).content_key == tight.content_key


def test_a_seed_gives_the_instance_that_the_first_release_bundled():
    entry = {"generate": "flow-shop", "parts": 18, "variant": "published", "integer_sizes": True}
    [made] = design(entry | {"tight": True, "seed": 201}).instances
    assert made.content_key == lotbench.load(bundled()["medium-flow-shop-2"]).content_key


@pytest.mark.parametrize(
    "entry, message",
    [
        ({"generate": "learning", "lerning_rate": [0.8]}, "did you mean learning_rate"),
        ({"generate": "learning", "parts": [5, 5]}, "each once"),
        ({"generate": "learning", "tight": True, "due_date": 9}, "only one of"),
        ({"base": "paper-learning", "setup_time": [1, -1]}, "setup_time = -1"),
        ({"base": "paper-flow-shop-1", "setup_times_4": [1]}, "has no such entry"),
    ],
)
def test_a_bad_design_is_named(entry, message):
    with pytest.raises(lotbench.InputError, match=message):
        design(entry)


def test_a_designed_campaign_shows_its_factors_and_scales_its_budget(cli, tmp_path):
    campaign = {
        "instances": [{"generate": "learning", "parts": [6, 9], "tight": [False, True]}],
        "algorithms": ["random", {"name": "memetic", "race": [True, False], "pop_size": 4}],
        "evaluations_per_part": 10,
        "max_batches": 2,
    }
    (tmp_path / "c.json").write_text(json.dumps(campaign))
    printed = cli("run", "c.json", "--out", ".", "--no-report").out
    assert ["by parts" in printed, "by tight" in printed] == [True, True]
    frame = lotbench.open_results(".").frame()
    assert (frame.evaluations == 10 * frame.parts).all()
    assert (frame.batches.max(), set(frame.tight), frame.family.nunique()) == (2, {False, True}, 1)
    chosen = "random,memetic[pop_size=4,race=true]"
    latex = cli(
        "export",
        ".",
        "--format",
        "latex",
        "--by",
        "parts,tight",
        "--algorithms",
        chosen,
        "--evaluations",
        30,
    ).out
    assert ["by parts and tight" in latex, "race=false" in latex, "run differently" in latex] == [
        True,
        False,
        True,
    ]


def test_a_sweep_gives_each_points_status_and_bound(cli, tmp_path):
    vary = "--vary", "due_date=1,12", "--vary", "setup_time=1,3"
    done = cli("sweep", "paper-learning", *vary, "--json", "--plot", "a.svg", "--csv", "a.xlsx")
    points = {(p["due_date"], p["setup_time"]): p for p in json.loads(done.out)}
    assert (done.status, points[1, 1]["status"], points[12, 3]["lower_bound"]) == (
        0,
        "infeasible",
        12.5,
    )
    assert points[12, 1]["flow_time"] == pytest.approx(10.3526, abs=1e-4)
    assert "number of batches" in (tmp_path / "a.svg").read_text()
    assert lotbench.sweep(
        "paper-learning", {"setup_time": [1, 3]}, jobs=1
    ).frame().batches.tolist() == [2, 1]


@pytest.mark.parametrize(
    "model, factor, kept",
    [
        ("multi-item", {"items": [2, 3]}, lambda i: i.items[:2]),
        ("maintenance", {"parts": [9, 19]}, lambda i: i.setup_cost),
    ],
)
def test_a_design_keeps_its_other_draws(model, factor, kept):
    first, second = read_campaign(
        {"instances": [{"generate": model} | factor], "algorithms": ["random"]}
    ).instances
    assert kept(first) == kept(second)


def test_where_released_seeds_forbid_that_the_user_is_told(cli, tmp_path):
    design = {"generate": "flow-shop", "parts": 5, "machines": [2, 3]}
    campaign = write_campaign(tmp_path, instances=[design], algorithms=["random"])
    assert "machines" in cli("run", campaign, "--dry-run").err
