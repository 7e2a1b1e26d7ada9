"""Bounds as they are before ``exact`` caps them at its plan, on grids where allowances count."""

import numpy as np
import pytest

import lotbench
from lotbench.algorithms.exact import built_in, formulations, plans, wear_grid
from lotbench.algorithms.exact.batch_processor import carry, lagrangian, subproblems
from lotbench.algorithms.exact.cost_weights import arc_weights
from lotbench.algorithms.exact.decision_diagrams import any_rule, fluid
from lotbench.algorithms.exact.decision_diagrams.learning import bounds, forward_pass
from lotbench.algorithms.exact.flow_shop import arcs, batches, grid, method, shares
from lotbench.algorithms.exact.signals import Stopped
from lotbench.problems import learning
from lotbench.problems.flow_shop.evaluator import Constants
from lotbench.running.run import Run
from tests.support import DATA, near, seeds, small

SHOPS = DATA / "flow-shop"
VARIANTS = ["physical", "published"]


def never():
    return False


def best_value(instance):
    return lotbench.solve(instance, "memetic", evaluations=4000).flow_time


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seed", seeds(3, 6))
def test_every_bound_on_a_wear_grid_lies_below_a_real_plan(seed, variant):
    instance = lotbench.generate(
        "deterioration", seed=seed, parts=30, variant=variant, tight=seed % 2 == 1
    )
    problem, value = instance.problem(), best_value(instance)
    k, longest = problem.constants, problem.longest_span
    grids = [wear_grid.rounded_up(k, longest, cells) for cells in (7, 30)]
    unbiased = [
        wear_grid.unbiased(k, longest, cells, *pair)
        for cells in (250, 600)
        for pair in [(0.0, 0.0), (3.0, 2.0)]
    ]
    assert any(unbiased)
    found = [
        max(wear_grid.bounds(Run(problem), grid, 1.5 * value))
        for grid in filter(None, grids + unbiased)
    ]
    assert 0.9 * value < max(found) <= value


@pytest.mark.parametrize("cells", [50, 57, 71, 90])
def test_without_wear_the_grid_stays_below_the_closed_form(cells):
    """6,690.2857, by Eq. 15 of the first paper. No plan on these grids is as good."""
    instance = lotbench.DeteriorationInstance(
        parts=100, due_date=1000, processing_time=1, setup_time=4,
        wear_time=0, weibull_scale=1e6, weibull_shape=2,
    )  # fmt: skip
    problem = instance.problem()
    grid = wear_grid.unbiased(problem.constants, problem.longest_span, cells, 0.0, 0.0)
    *_, bound = wear_grid.bounds(Run(problem), grid, 6700.0)
    assert 6660 < bound <= 6690.2858
    grid = wear_grid.rounded_up(problem.constants, problem.longest_span, cells)
    assert 6400 < max(wear_grid.bounds(Run(problem), grid, 6700.0)) <= 6690.2858


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seed", seeds(7, 8))
def test_a_flow_shops_bound_lies_below_a_real_plan_for_any_chain_shares(seed, variant):
    instance = lotbench.generate(
        "flow-shop", seed=seed, parts=20, machines=1 + seed % 4, variant=variant, tight=seed > 5
    )
    problem, value = instance.problem(), best_value(instance)
    assert method.fluid_bound(instance) <= value
    for cells in (4, 9, 25, 60):
        first = shares.first_chain_shares(problem, cells)
        diagram = grid.Grid(problem, cells, False, first, never).plain.diagram
        chosen = shares.ShareSearch(problem, first, value).improve(diagram, 12, never)
        for chain_shares in (first, chosen):
            on = grid.Grid(problem, cells, False, chain_shares, never)
            found = [on.prune(1.2 * value).bound]
            found += [on.split(1.2 * value, 0.003, alike).bound for alike in (False, True)]
            assert max(found) <= value
    assert min(found) > 0.5 * value


@pytest.mark.parametrize("seed", seeds(30, 60))
def test_the_experience_on_a_grid_is_never_below_the_real_plans(seed):
    """The true experience is from the model's recurrence; some batches are smaller than a cell."""
    rng = np.random.default_rng(seed)
    rate, slope = rng.choice([0, 0.005, 0.015, 0.03, 0.1]), rng.uniform(0.05, 0.6)
    k, cell = Constants(np.empty((4, 1)), rate, False), rng.choice([0.1, 1.0, 4.0])
    sizes = rng.uniform(0, rng.choice([2, 8, 25]), 30) * rng.choice([0.02, 1, 1], 30)
    cuts = np.floor(np.append(0, sizes.cumsum()) / cell + rng.random())
    experience, sure, shifted = 0.0, cell, cell
    for size, cells in zip(sizes, np.diff(cuts)):
        experience = min(experience + size, (1 + rate * (experience + size)) ** (1 + 1 / slope))
        if cells:
            sure, shifted = arcs.experience_left(k, slope, sure, shifted, cells * cell, cell)
        assert experience <= sure * (1 + 1e-12)
        assert sure <= experience + 2 * cell or rate > 0


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("rate", [0.0, 0.03])
@pytest.mark.parametrize("parts", [5, 7, 13])
def test_rounding_a_batch_without_bias_does_not_lengthen_it_on_average(variant, rate, parts):
    """With cells of two parts, an odd size is rounded down and up equally often."""
    problem = lotbench.FlowShopInstance(
        parts=parts, due_date=1e6, processing_times=[3], setup_times=[1], learning_slopes=[0],
        deterioration_rate=rate, variant=variant,
    ).problem()  # fmt: skip
    diagram = batches.outline(1, 2.0, 2.0)._replace(times=np.zeros((2, 1)), allowances=np.zeros(2))
    for arc in (0, 1):
        arcs.time_arc(problem.constants, diagram, arc, parts // 2 + arc, np.zeros((1, 2, 1)), 0)
    span = problem.measure(np.array([[float(parts)]]))[1][0]
    assert 0.9 * span < diagram.times.mean() <= span * (1 + 1e-12)


@pytest.mark.slow
def test_finer_nodes_close_the_gap_where_experience_builds_up_past_a_threshold():
    problem = lotbench.load("large-flow-shop-5").problem()
    value, first = best_value(problem.instance), shares.first_chain_shares(problem, 150)
    diagram = grid.Grid(problem, 150, False, first, never).plain.diagram
    on = grid.Grid(
        problem,
        150,
        False,
        shares.ShareSearch(problem, first, value).improve(diagram, 40, never),
        never,
    )
    assert on.prune(value).bound < 0.93 * value < 0.96 * value < on.split(value, 0.005, False).bound


@pytest.mark.parametrize("cells", [16, 25, 60, 130])
def test_one_plain_machine_stays_below_the_closed_form(cells):
    problem = lotbench.FlowShopInstance(
        parts=100, due_date=1000, processing_times=[1], setup_times=[4],
        learning_slopes=[0], deterioration_rate=0,
    ).problem()  # fmt: skip
    chain_shares = shares.first_chain_shares(problem, cells)
    assert 0 < grid.Grid(problem, cells, False, chain_shares, never).prune(9e3).bound <= 6690.286


@pytest.mark.parametrize("seed", seeds(12, 24))
def test_the_search_on_the_flow_shops_diagram_equals_enumeration(poor_start, monkeypatch, seed):
    monkeypatch.setattr(method, "FEW_PARTS", 0)
    options = {"machines": 2 + seed % 3, "variant": VARIANTS[seed % 2], "tight": seed % 4 > 1}
    instance = small("flow-shop", seed, parts=14, **options)
    truth, result = (lotbench.solve(instance, name) for name in ("exhaustive", "exact"))
    assert (result.status, result.flow_time) == ("optimal", near(truth.flow_time))


def test_no_bound_is_below_the_fluid_one():
    result = lotbench.solve(SHOPS / "small-setup-loose-bound.json", "exact", seconds=1)
    assert 5000 <= result.lower_bound < result.flow_time


def test_real_sizes_without_setups_are_said_to_have_no_optimum():
    result = lotbench.solve(SHOPS / "zero-setup-published.json", "random", evaluations=10)
    assert "no optimum exists" in result.message


@pytest.mark.parametrize(
    ("name", "status"),
    [("timing-optimal-beaten", "optimal"), ("timing-false-infeasible", "infeasible")],
)
def test_a_claim_names_the_timing_rule_and_evaluate_notes_a_departure(cli, name, status):
    result = lotbench.solve(SHOPS / f"{name}.json")
    assert (result.status, "timing rule" in result.message) == (status, True)
    done = cli("evaluate", SHOPS / f"{name}.json", "--plan", SHOPS / f"{name}.schedule.json")
    assert (done.status, "timing rule" in done.out + done.err) == (0, True)


@pytest.mark.parametrize("seed", seeds(20, 40))
def test_a_forward_pass_bounds_learning_on_any_table_and_at_any_multiplier(seed):
    instance = lotbench.generate(
        "learning", seed=seed, parts=(14, 60)[seed % 2], tight=seed % 4 > 1
    )
    instance = instance.replace(forgetting_time=(1, 10, 100)[seed % 3])
    truth = lotbench.solve(instance, "exact" if seed % 2 else "exhaustive")
    if truth.status == "infeasible":
        truth = lotbench.solve(instance := instance.replace(due_date=1e6), "exact")
    assert truth.status == "optimal"
    problem = instance.problem()
    start = np.array(lotbench.solve(problem, "memetic", evaluations=300).plan or truth.plan)
    for shape in [(1, 4), (3, 5), (20, 8), (300, 60)]:
        for multiplier in (10.0, 0.0):
            path = forward_pass.ForwardPass(problem, start, shape, never).shortest(multiplier)
            assert path.cost + multiplier * (path.span - problem.longest_span) <= truth.flow_time
    assert path.cost > 0.99 * truth.flow_time or seed % 4 > 1


@pytest.mark.parametrize("seed", seeds(6, 12))
def test_every_history_lies_in_some_node_of_a_forward_pass(seed):
    problem = lotbench.generate("learning", seed=seed, parts=40).problem(max_batches=40)
    k, shapes = problem.constants, problem.space.sketch(np.random.default_rng(seed), 60)
    worst = shapes[problem.measure(shapes)[0].argmax()]
    nodes, firsts = forward_pass.ForwardPass(
        problem, problem.space.trim(worst), (30, 12), never
    ).nodes(0.0)
    for plan, times in zip(shapes, problem.unit_times(shapes)):
        done, cost, lost = 0, 0.0, 0.0
        for size, time in zip(problem.space.trim(plan), times):
            power, lost = learning.forgetting_power(k, time, lost), lost + k.setup / time
            layer = nodes[firsts[done] : firsts[done + 1]]
            lows = layer[
                :,
                [
                    forward_pass.VALUE,
                    forward_pass.TIME,
                    forward_pass.POWER_LOW,
                    forward_pass.LOST_LOW,
                ],
            ]
            highs = layer[:, [forward_pass.POWER_HIGH, forward_pass.LOST_HIGH]]
            above = (lows * (1 - 1e-9) <= [cost, time, power, lost]).all(axis=1)
            assert (above & (highs * (1 + 1e-9) >= [power, lost]).all(axis=1)).any()
            cost, done = cost + learning.batch_cost(k, time, done, size), done + int(size)


@pytest.mark.parametrize("tight", [False, True])
def test_learning_beyond_its_graph_gets_a_close_bound(monkeypatch, tight):
    instance = lotbench.generate("learning", seed=2, parts=120, tight=tight)
    truth = lotbench.solve(instance, "exact")
    monkeypatch.setattr(built_in, "MOST_FOR_LEARNING", 0)
    monkeypatch.setattr(bounds, "TABLES", bounds.TABLES[:3])
    result = lotbench.solve(instance, "exact")
    assert 0.99 * truth.flow_time < result.lower_bound <= truth.flow_time * (1 + 1e-9)


def oven(seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        return small("batch-processor", seed, tight=seed % 4 == 1)
    items = [
        {"name": name, "processing_time": rng.uniform(2, 9), "setup_time": rng.uniform(0, 7)}
        for name in "abc"
    ]
    orders = [
        {"item": name, "quantity": rng.integers(1, 12), "due_date": date}
        for date in 400 + np.cumsum(rng.uniform(5, 90, 4))
        for name in "abc"
    ]
    return lotbench.BatchProcessorInstance(capacity=rng.integers(2, 8), items=items, orders=orders)


@pytest.mark.parametrize("seed", seeds(12, 24))
def test_a_batch_processors_decomposition_bounds_it_and_prunes_no_optimum(
    monkeypatch, poor_start, seed
):
    instance = oven(seed)
    truth = lotbench.solve(instance, "exhaustive")
    decomposition = lagrangian.Decomposition(instance.problem().constants, np.array(truth.plan))
    decomposition.improve(300, lambda: 0.0)
    assert decomposition.bound <= truth.flow_time
    assert decomposition.bound > (0.9 if seed % 2 else 0.7) * truth.flow_time
    monkeypatch.setattr(carry, "QUICK", 0)
    monkeypatch.setattr(carry, "ROUNDS", (150, 150))
    result = lotbench.solve(instance, "exact")
    assert (result.status, result.flow_time) == ("optimal", near(truth.flow_time))


@pytest.mark.parametrize("seed", seeds(3, 6))
@pytest.mark.parametrize("width", [1, 2, 3])
def test_narrow_tables_bound_every_larger_carry(seed, width):
    """For any prices, also ones that reward carrying everything."""
    instance = lotbench.generate("batch-processor", seed=seed, items=2, due_dates=7)
    k, rng = instance.problem().constants, np.random.default_rng(seed)
    carries = lagrangian._carries(k, 0)
    multipliers = (
        rng.normal(0, 3e4 * (seed + 1), (7, 2, lagrangian.FULL + 9))
        + 4e4 * np.arange(7)[:, None, None]
    )
    multipliers[..., lagrangian.FULL :] *= np.arange(9)

    def table(width):
        values = np.empty((*carries.remainders.shape, width))
        rows = np.empty((2, *values.shape[1:]))
        subproblems.plan_item(k, 0, carries, multipliers, 50.0 * (seed - 2), True, rows, values)
        return values

    whole, narrow = table(carries.most[0] + 1), table(width)
    assert (narrow[..., np.arange(whole.shape[2]).clip(max=width - 1)] <= whole + 1e-6).all()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("shape, wear", [(2.0, 0.02), (3.0, 0.05), (1.5, 0.02)])
def test_a_real_plan_costs_at_least_its_roundings_on_average_less_the_constant(
    variant, shape, wear
):
    instance = lotbench.DeteriorationInstance(
        parts=10, due_date=1e3, processing_time=1, setup_time=0.5, wear_time=wear,
        weibull_scale=9, weibull_shape=shape, variant=variant,
    )  # fmt: skip
    problem, cells = instance.problem(), 80
    rule, dynamics, _, offset = wear_grid.unbiased(
        problem.constants, problem.longest_span, cells, 0, 0
    )

    def on_grid(cut):
        first, second = rule.rule.walk([(0, cut), (0, cells - cut)])
        spans = (first, 0, cut, False), (second, cut, cells, True)
        return sum(arc_weights(dynamics.weights, np.array(s[:4]), *at)[0] for s, *at in spans)

    room = []
    for place in np.linspace(8, 68, 241):
        cut, share = int(place), place % 1
        averaged = (1 - share) * on_grid(cut) + share * on_grid(cut + 1)
        size = 10 * place / cells
        room.append(lotbench.evaluate(problem, [size, 10 - size]).flow_time - (averaged - offset))
    assert 0 <= min(room) < 0.2


def test_an_oven_with_more_fillings_than_time_gets_no_proof_and_says_why(monkeypatch):
    monkeypatch.setattr(carry, "ENTRIES_PER_SECOND", 0)
    run = Run(lotbench.load("timed-wide-oven-1").problem(), seconds=1e6)
    assert carry._backward_pass(run, 64) is None
    assert (run.lower_bound, "more fillings than the time allows" in run.note) == (None, True)


def test_no_search_for_a_plan_begins_once_the_time_is_up(monkeypatch):
    monkeypatch.setattr(plans.memetic, "search", lambda *_: pytest.fail("it searched"))
    run = Run(small("batch-processor").problem(), seconds=1e-9)
    plans.search(run)
    assert run.best_plan is not None


@pytest.mark.parametrize("seed", range(3))
def test_with_little_time_left_the_fluid_bound_is_coarser_and_still_valid(seed):
    problem = lotbench.generate("multi-item", seed=seed, items=3, parts=20).problem()
    checked, weights = formulations.as_written(problem.checked_rule)[:2]

    def bound(seconds_left):
        machines = [any_rule.dynamics_of(checked, weights)]
        return fluid.fluid_bound(machines, checked.rule.form.demands, lambda: seconds_left)

    assert 0 < bound(1e-9) < bound(1e9) <= lotbench.solve(problem, "exact").flow_time
    with pytest.raises(Stopped):
        bound(0)
