"""Plans of exactly N batches, and searches that start from a given plan."""

import json

import numpy as np
import pytest

import lotbench
from lotbench.modelling.batch_count import batches_in
from tests.rules import test_lines, test_routes
from tests.rules.line_truth import line
from tests.rules.truth import model, shop
from tests.support import near, small

MACHINES = model(
    lambda i, s, size, done, machine: (0.5, size * i.rates[machine], ()), (), machines=lambda i: 2
)
PROBLEMS = {
    **{
        name: lambda name=name: small(name, parts=9, tight=True).problem()
        for name in ("learning", "deterioration", "learning-wear", "flow-shop")
    },
    "published": lambda: small("deterioration", parts=9, variant="published").problem(),
    "multi-item": lambda: small("multi-item", parts=3).problem(),
    "maintenance": lambda: small("maintenance", parts=6).problem(),
    "multi-stage": lambda: small("multi-stage", parts=3).problem(),
    "plain Python": lambda: test_lines.ALL["plain Python"](line(7)),
    "assembly": lambda: test_routes.ALL["assembly"](line(7)),
    "ovens": lambda: test_routes.ALL["ovens"](line(5)),
}


def optima_by_count(problem):
    """By scoring every plan of the problem without the constraint."""
    space = problem.space
    listed = space if hasattr(space, "all_plans") else lotbench.Sizes(space.parts)
    plans = problem.plan_rows([list(plan) for plan in listed.all_plans()])[0]
    values, constraints = problem.score(plans)
    values = np.where(constraints.max(axis=1) <= 0, values, np.inf)
    counts = batches_in(problem, plans)
    return {n: values[counts == n].min(initial=np.inf) for n in range(1, sum(space.demands) + 2)}


@pytest.mark.parametrize("algorithm", ["exact", "exhaustive"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_each_number_of_batches_is_proved(poor_start, name, algorithm):
    problem = PROBLEMS[name]()
    for batches, optimum in optima_by_count(problem).items():
        result = lotbench.solve(problem, algorithm, batches=batches)
        expected = (
            ("optimal", near(optimum), batches) if optimum < np.inf else ("infeasible", None, 0)
        )
        assert (result.status, result.flow_time, len(result.sizes)) == expected, result.message


def test_machines_side_by_side_get_a_valid_bound():
    problem = MACHINES(shop(6))
    for batches, optimum in list(optima_by_count(problem).items())[:6]:
        result = lotbench.solve(problem, "exact", batches=batches, seconds=5)
        assert (result.flow_time, len(result.sizes)) == (near(optimum), batches)
        assert 0 < result.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("algorithm", ["memetic", "annealing", "ga", "de", "deap-ga", "random"])
@pytest.mark.parametrize("name", ["learning", "multi-item"])
def test_a_searcher_keeps_to_the_number(name, algorithm):
    result = lotbench.solve(small(name), algorithm, batches=5, evaluations=400)
    assert len(result.sizes) == 5


def test_it_is_proved_far_beyond_enumeration():
    free = lotbench.solve("medium-learning-1", "exact")
    same, fewer = (
        lotbench.solve("medium-learning-1", "exact", batches=len(free.sizes) - less)
        for less in (0, 2)
    )
    assert (same.status, fewer.status, same.flow_time) == (
        "optimal",
        "optimal",
        near(free.flow_time),
    )
    assert fewer.flow_time > free.flow_time


@pytest.mark.parametrize("batches", [2, 5])
def test_real_sizes_have_the_closed_form(batches):
    """Without wear, the sizes rise by s / p from batch to batch."""
    instance = lotbench.load("paper-deterioration").replace(wear_time=0, variant="physical")
    parts, time, setup = instance.parts, instance.processing_time, instance.setup_time
    sizes = parts / batches + setup / time * (np.arange(batches) - (batches - 1) / 2)
    optimum = time * sizes @ sizes.cumsum() + setup * (sizes.cumsum() - sizes).sum()
    result = lotbench.solve(instance, "exact", batches=batches, seconds=10)
    assert result.flow_time == near(optimum, 1e-7)
    assert optimum * 0.999 < result.lower_bound <= optimum


@pytest.mark.slow
def test_the_table_by_n_of_the_paper_on_wear(cli):
    """Its Table 1 lies up to 0.6% above the minima of its own Eq. 8."""
    printed = [5000, 3973, 3680, 3574, 3540, 3536, 3543]
    arguments = "--vary", "batches=1,2,3,4,5,6,7", "--algorithm", "exact,full-sweep", "--json"
    points = json.loads(cli("sweep", "paper-deterioration", *arguments, "--seconds", 10).out)
    for number, (value, exact, theirs) in enumerate(zip(printed, points[::2], points[1::2]), 1):
        assert (exact["fixed_batches"], len(exact["batches"])) == (number, number)
        assert 0.994 * value < exact["lower_bound"] <= exact["flow_time"] <= value
        assert exact["flow_time"] < 1.001 * exact["lower_bound"]
        assert (theirs["algorithm"], theirs["flow_time"]) == (
            "full-sweep", near(exact["flow_time"], 1e-6),
        )  # fmt: skip


def test_an_oven_has_no_such_constraint():
    with pytest.raises(lotbench.InputError, match="not lists of sizes"):
        lotbench.solve("paper-batch-processor", batches=3)


def test_a_plugins_own_parameter_of_that_name_stays_its_own():
    @lotbench.algorithm("own-batches")
    def own(run, batches: int = 1, start: int = 0):
        run.note = f"{batches} {start}"
        run.evaluate_sizes([5])

    assert lotbench.solve("paper-learning", "own-batches", batches=3, start=2).message == "3 2"


def test_a_search_starts_from_a_plan_file(cli):
    best = json.loads(cli("solve", "medium-learning-1", "--json", "--csv", "plan.csv").out)
    arguments = "solve", "medium-learning-1", "--algorithm", "random", "--evaluations", 5, "--json"
    assert json.loads(cli(*arguments).out)["flow_time"] > best["flow_time"]
    again = json.loads(cli(*arguments, "--start", "plan.csv").out)
    assert (again["flow_time"], again["evaluations"]) == (near(best["flow_time"]), 5)
    assert (
        cli("solve", "paper-learning", "--algorithm", "lagrange", "--start", "plan.csv").status == 2
    )
