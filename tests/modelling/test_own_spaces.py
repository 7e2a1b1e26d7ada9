import json
import runpy

import numpy as np
import pytest

import lotbench
from lotbench import registry
from tests.support import DATA, EXAMPLES

NAMES = {
    "several-items": "several_items.py",
    "parallel-machines": "parallel_machines.py",
    "shared-stage": "shared_stage.py",
    "permutation-flow-shop": "permutation_flow_shop.py",
}


def instance_type(model):
    with registry.collecting() as entries:
        runpy.run_path(str(EXAMPLES / NAMES[model]))
    return entries[0].instance_type


def generated(model, seed=0):
    return instance_type(model).problem_type.generate(np.random.default_rng(seed), False).problem()


@pytest.mark.parametrize("model", NAMES)
def test_a_space_lists_each_plan_once_and_its_moves_stay_inside(model):
    space, rng = generated(model).space, np.random.default_rng(0)
    listed = {tuple(np.trim_zeros(np.array(plan, float), "b")) for plan in space.all_plans()}
    assert len(listed) == space.count
    plans = space.sample(rng, 200)
    moved = space.mutate(rng, plans, np.arange(200) % len(space.moves))
    made = np.vstack([moved, space.cross(rng, plans, moved)])
    assert {tuple(np.trim_zeros(plan, "b")) for plan in made} <= listed
    assert np.array_equal(space.decode(space.encode(made)), made)
    assert len((EXAMPLES / NAMES[model]).read_text().splitlines()) <= 30


def test_three_items_reach_the_dynamic_programmes_239():
    instance = instance_type("several-items")(
        due_date=999, demands=[6, 5, 4], processing_times=[1, 2, 3], setup_times=[2, 1, 4]
    )
    assert lotbench.solve(instance, "memetic", evaluations=4000).flow_time == 239


def test_one_parallel_machine_gives_the_published_optimum():
    instance = instance_type("parallel-machines")(
        parts=100, due_date=999, processing_times=[1], setup_times=[4]
    )
    assert lotbench.solve(instance, "memetic", evaluations=4000).flow_time == 6691


def test_taillards_best_order_scores_14033():
    x, times = 873654221, []
    for _ in range(100):
        x = 16807 * x % (2**31 - 1)
        times.append(1 + 99 * x // (2**31 - 1))
    by_job = np.reshape(times, (5, 20))[::-1].T.tolist()
    instance = instance_type("permutation-flow-shop")(due_date=5000, times=by_job)
    order = [10, 11, 12, 20, 18, 5, 4, 2, 1, 7, 6, 16, 13, 19, 8, 14, 15, 9, 17, 3]
    assert lotbench.evaluate(instance, [job - 1 for job in order]).flow_time == 14_033


@pytest.mark.parametrize("model", NAMES)
def test_what_solve_writes_evaluate_reads_back(cli, tmp_path, model):
    plugin = "--plugin", EXAMPLES / NAMES[model]
    assert cli("generate", model, *plugin, "--out", "shop.toml").status == 0
    solved = cli("solve", "shop.toml", *plugin, "--json", "--csv", "a.xlsx", "--plot", "a.svg").out
    (tmp_path / "a.json").write_text(solved)
    assert json.loads(solved)["status"] == "optimal"
    for plan in ("a.xlsx", "a.json"):
        again = cli("evaluate", "shop.toml", *plugin, "--plan", plan, "--json").out
        assert json.loads(again)["batches"] == json.loads(solved)["batches"]
    if model == "parallel-machines":
        assert {batch["machine"] for batch in json.loads(solved)["batches"]} == {"1", "2"}


def test_a_space_that_was_written_by_hand_reads_back_too(cli):
    arguments = DATA / "own_space.toml", "--plugin", DATA / "own_space.py"
    assert "flow time 128" in cli("solve", *arguments, "--evaluations", 500, "--csv", "a.csv").out
    assert "flow time 128" in cli("evaluate", *arguments, "--plan", "a.csv").out


def test_generate_takes_a_generators_own_options_and_writes_a_matrix(cli):
    command = (
        "generate",
        "permutation-flow-shop",
        "--plugin",
        EXAMPLES / NAMES["permutation-flow-shop"],
    )
    assert len(json.loads(cli(*command, "--jobs", 9, "--format", "json").out)["times"]) == 9
    assert "did you mean jobs" in cli(*command, "--job", 9).err
    for name in ("a.csv", "a.xlsx"):
        assert cli(*command, "--out", name).status == 0
        assert cli("solve", name, *command[2:]).status == 0


class Halves(lotbench.Space):
    def plan_of(self, vector):
        first = 1 + int(6.99 * vector[0])
        return first, 8 - first


class Listed(Halves):
    def all_plans(self):
        return ((first, 8 - first) for first in range(1, 8))


def two_batches(space):
    class Two(lotbench.ShopProblem):
        def make_space(self):
            return space(1)

        def work(self, plan):
            return [lotbench.Work(size, size, 2) for size in plan]

    class Due(lotbench.SizingInstance):
        model = "two"

    return Two(Due(parts=8, due_date=99))


@pytest.mark.parametrize("name", ["ga", "deap-ga", "annealing", "memetic", "de"])
def test_a_decoder_is_enough_for_the_searchers(name):
    """3 x (3 + 2 + 5) + 5 x 5."""
    assert lotbench.solve(two_batches(Halves), name, evaluations=300).flow_time == 55


def test_a_space_that_lists_its_plans_gets_a_proof():
    result = lotbench.solve(two_batches(Listed), "exact")
    assert (result.status, result.flow_time) == ("optimal", 55)
    with pytest.raises(lotbench.InputError, match="cannot tell whether it is valid"):
        lotbench.evaluate(two_batches(Halves), [1, 1])
