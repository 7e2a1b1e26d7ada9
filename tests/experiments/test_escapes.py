import pytest

import lotbench
import lotbench.plugins
from tests.support import DATA, small

INSTANCE = small("learning", parts=40)
COUNTED = ["pool", "endless-pool", "queue", "race", "fresh", "nested"]
REFUSED = ["forks", "pickles", "spawns"]
TYPED = {"name": "typed", "move": "shift", "cooling": {"rate": 0.9}}
LABEL = 'typed[cooling={"rate":0.9},move=shift]'


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    campaign = {
        "instances": [INSTANCE],
        "algorithms": [*COUNTED, *REFUSED, TYPED, "numba-draws", "killed", "cut", "uncut"],
        "plugins": [DATA / "escapes.py"],
        "seeds": 2,
        "evaluations": 200,
        "seconds": 20,
        "reference_seconds": 0,
    }
    found = lotbench.run_campaign(campaign, tmp_path_factory.mktemp("escapes"), jobs=1).rows
    return lambda label: [row for row in found if row.algorithm == label]


@pytest.mark.parametrize("name", COUNTED)
def test_threads_and_fresh_problems_use_exactly_the_budget(rows, name):
    assert [(row.status, row.evaluations) for row in rows(name)] == [("feasible", 200)] * 2


@pytest.mark.parametrize("name", REFUSED)
def test_another_process_gets_an_error_and_no_free_evaluation(rows, name):
    assert [(row.status, "another process" in row.message) for row in rows(name)] == [
        ("error", True)
    ] * 2


def test_a_plugins_own_types_arrive_as_themselves(rows):
    assert [row.message for row in rows(LABEL)] == ["True True"] * 2


def test_numbas_generator_is_seeded(rows):
    entries = lotbench.plugins.load_file(DATA / "escapes.py")
    function = next(entry.function for entry in entries if entry.name == "numba-draws")
    lotbench.algorithm("numba-draws-here")(function)
    here = [lotbench.solve(INSTANCE, "numba-draws-here", seed=s).flow_time for s in (0, 1)]
    assert [row.flow_time for row in rows("numba-draws")] == here
    assert here[0] != here[1]


def test_a_compiled_search_that_is_killed_keeps_its_best_plan(rows):
    for row in rows("killed"):
        same = lotbench.solve(INSTANCE, "random", seed=row.seed, evaluations=150)
        assert (row.status, row.evaluations, row.flow_time) == ("crashed", 150, same.flow_time)


def test_a_construction_is_marked_if_its_budget_ends_it(rows):
    [cut], [uncut] = rows("cut"), rows("uncut")
    assert (cut.evaluations, cut.out_of_budget, "budgeted=False" in cut.message) == (
        200,
        True,
        True,
    )
    assert (uncut.evaluations, uncut.out_of_budget) == (300, False)
    assert not rows("pool")[0].out_of_budget
