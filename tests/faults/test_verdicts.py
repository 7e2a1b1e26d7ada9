"""Models at the edges of their tolerances, with hooks in doubt, or with no plan at all."""

import runpy

import pytest

import lotbench
from lotbench import limits
from tests.faults.support import solved
from tests.rules.line_truth import line
from tests.rules.truth import shop
from tests.support import near, write_campaign

ORDERS = """
import lotbench
{above}
class Orders(lotbench.StepProblem):
    @staticmethod
    def {hook}(instance):
        return {answer}

    @staticmethod
    def step(instance, state, size, done):
        return 1.0, size * 1.0, ()
"""
TOO_LATE = {"deliveries": "[(2, 3), (20, 3)]", "stages": "30"}
"""With either hook, six parts cannot be made by time 20."""


def solve_orders(folder, hook, above):
    source = ORDERS.format(hook=hook, answer=TOO_LATE[hook], above=above.format(hook))
    (folder / "orders.py").write_text(source)
    kind = runpy.run_path(str(folder / "orders.py"))["Orders"]
    return lotbench.solve(kind(shop(6, due_date=20)), "exact")


@pytest.mark.parametrize("hook", TOO_LATE)
@pytest.mark.parametrize("text", ["# See Orders.{}.", '"""Calls problem.{}(instance)."""'])
def test_a_comment_or_a_string_never_switches_a_hook_off(tmp_path, hook, text):
    assert solve_orders(tmp_path, hook, text).status == "infeasible"


@pytest.mark.parametrize("hook", TOO_LATE)
def test_a_hook_that_code_leaves_in_doubt_is_named_in_the_result(tmp_path, hook):
    message = solve_orders(tmp_path, hook, "def own(i):\n    return Orders.{}(i)").message
    assert f"Orders.{hook} is not used as a hook" in message
    assert "If it is meant as one" in message


@pytest.mark.parametrize("algorithm", ["exact", "exhaustive"])
def test_a_start_is_judged_against_its_own_date(cli, within, algorithm):
    within("models")
    assert solved(cli, "before-zero.toml", "--algorithm", algorithm)["status"] == "infeasible"


@pytest.mark.parametrize("algorithm", ["exact", "memetic"])
@pytest.mark.parametrize("last_date", [3100, 100_100])
def test_a_delivery_that_is_a_hair_short_is_not_served(within, tmp_path, algorithm, last_date):
    within("models")
    path = tmp_path / "far-dates.toml"
    path.write_text(path.read_text().replace("100100", str(last_date)))
    found = lotbench.solve(lotbench.load(path), algorithm, seconds=2)
    assert found.flow_time == near(124 / 3, 1e-5)


def test_the_date_of_an_order_of_nothing_does_not_count(cli, within):
    within("models")
    found = solved(cli, "empty-order.toml", "--algorithm", "exact")
    assert (found["status"], found["flow_time"]) == ("optimal", 21)


class Whether(lotbench.Instance):
    integer_sizes: bool = True


Whether.model = "whether"


class TwoSmallBatches(lotbench.StepProblem):
    """Two batches of at most two parts cannot hold five."""

    deliveries = staticmethod(lambda instance: [(100, 2), (200, 3)])
    size_range = staticmethod(lambda instance: (1, 2))
    start = staticmethod(lambda instance: (0,))
    limits = staticmethod(lambda instance, state: (state[0] - 1,))
    step = staticmethod(lambda instance, state, size, done: (1.0, size * 1.0, (state[0] + 1,)))


class WornOut(TwoSmallBatches):
    """No batch may start after 2.5 parts, and its state takes many values."""

    start = staticmethod(lambda instance: (0.0,))
    limits = staticmethod(lambda instance, state: (state[0] - 2.5,))
    step = staticmethod(lambda instance, state, size, done: (1.0, size * 1.0, (state[0] + size,)))


@pytest.mark.parametrize(
    "kind, is_whole", [(TwoSmallBatches, True), (TwoSmallBatches, False), (WornOut, True)]
)
def test_a_line_without_a_plan_is_infeasible(kind, is_whole):
    problem = kind(Whether(integer_sizes=is_whole))
    assert lotbench.solve(problem, "exact", cpu_seconds=5).status == "infeasible"


class Serviced(lotbench.StepProblem):
    """The batches since a service never outnumber the parts done, so no cost is negative."""

    objective = "cost"
    stages = staticmethod(lambda instance: 2)
    choices = staticmethod(lambda instance: ["run", "service"])
    start = staticmethod(lambda instance: (0,))
    limits = staticmethod(lambda instance, state, choice: (state[0] * (1 - choice) - 4,))
    flow_time_weight = staticmethod(lambda instance: 0.01)
    cost = staticmethod(lambda instance, state, size, done: 1.0 * (done - state[0]))

    @staticmethod
    def step(instance, state, size, done, choice):
        age = 0 if choice else state[0]
        return 2 + 3 * choice, size * (1 + age / 10), (age + 1,)


@pytest.mark.parametrize("algorithm", ["exact", "exhaustive"])
def test_a_cost_is_not_blamed_for_a_state_that_cannot_occur(algorithm):
    found = lotbench.solve(Serviced(shop(6, due_date=100)), algorithm)
    assert (found.status, found.flow_time) == ("optimal", near(0.632))


class WearingLine(lotbench.StepProblem):
    stages = staticmethod(lambda instance: 2)
    start = staticmethod(lambda instance: (0.0,))

    @staticmethod
    def step(instance, state, size, done):
        duration = size * (1 + 0.02 * state[0])
        return 0.5, duration, (state[0] + duration,)


def test_exact_goes_beyond_the_searchers_cap_or_says_that_it_did_not():
    instance = line(20, integer_sizes=False)
    found = lotbench.solve(WearingLine(instance, max_batches=2), "exact", cpu_seconds=1)
    assert "cap of 2" in found.message
    assert (len(found.sizes) > 2) != ("did not go beyond" in found.message)


def line_of(items, stages):
    times = [1] * stages
    return {
        "model": "multi-stage",
        "name": "wide",
        "items": [
            {"name": str(n), "processing_times": times, "setup_times": times} for n in range(items)
        ],
        "orders": [{"item": str(n), "quantity": 1, "due_date": 1e5} for n in range(items)],
    }


def test_too_many_operations_are_refused_before_any_run(cli, tmp_path):
    keys = {"algorithms": ["random"], "evaluations": 5}
    done = cli("run", write_campaign(tmp_path, instances=[line_of(50, 41)], **keys), "--dry-run")
    assert (done.status, f"{limits.COMBINATIONS:,}" in done.err) == (2, True)
    assert "campaign.json" in done.err
    assert lotbench.solve(line_of(50, 40), "random", evaluations=5).status == "feasible"
