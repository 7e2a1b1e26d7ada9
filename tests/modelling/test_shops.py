"""What a ShopProblem can say beyond one line of machines and one due date."""

import itertools

import numpy as np
import pytest

import lotbench
from tests.rules.truth import shop
from tests.support import near


def problem(work, space=None, parts=8, due_date=1000, **members):
    members |= {"work": work, "make_space": lambda self: space or lotbench.Sizes(parts, parts)}
    return type("Own", (lotbench.ShopProblem,), members)(shop(parts, due_date))


def plain(self, plan):
    return [lotbench.Work(size, size, 4) for size in self.space.batches(plan)]


def test_plain_sizes_give_the_published_optimum():
    own = problem(plain, lotbench.Sizes(100), 100)
    assert lotbench.solve(own, "memetic", evaluations=3000).flow_time == 6691


def test_an_objective_and_a_constraint_of_its_own():
    own = problem(
        plain,
        objective="cost",
        cost=lambda self, schedule: 1e6 * len(schedule.batches) + schedule.flow_time(),
        extra_constraints=1,
        limits=lambda self, schedule: [max(batch.size for batch in schedule.batches) - 3],
    )
    result = lotbench.solve(own, "exhaustive")
    assert (result.status, result.objective, result.sizes) == ("optimal", "cost", [2, 3, 3])
    assert result.flow_time == 3e6 + 2 * 16 + 3 * 10 + 3 * 3
    assert lotbench.evaluate(own, [4, 4]).status == "infeasible"


def test_each_batch_may_have_its_own_due_date():
    def work(self, plan):
        first, second = self.space.batches(plan)
        return [
            lotbench.Work(first, first, 1, due_date=50),
            lotbench.Work(second, second, 1, due_date=52),
        ]

    class Two(lotbench.Sizes):
        def sample(self, rng, count):
            return np.array([[4.0, 4.0]] * count)

    result = lotbench.evaluate(problem(work, Two(8, 2)), [3, 5])
    assert [(batch.start, batch.end) for batch in result.schedule.batches] == [(43, 46), (47, 52)]
    assert result.flow_time == 3 * (50 - 43) + 5 * (52 - 47)


@pytest.mark.parametrize("shared", [True, False])
def test_two_lines_share_a_stage_only_where_they_name_it(shared):
    def work(self, plan):
        for line, size in self.space.batches(plan):
            name = self.space.names[line]
            machines = [name, "packing"] if shared else name
            yield lotbench.Work(size, [size * (2.0 + line), size], 1, None, machines, name)

    own = problem(work, lotbench.ChoiceSizes(6, ["a", "b"], 6), 6)
    plans = own.space.sample(np.random.default_rng(0), 50)
    overlaps = 0
    for plan, value in zip(plans, own.score(plans).flow_time):
        schedule = own.schedule(own.space.trim(plan))
        assert (value, own.check(schedule).violations) == (near(schedule.flow_time()), [])
        seconds = sorted(batch.operations[1] for batch in schedule.batches)
        overlaps += any(b.setup_start < a.end - 1e-9 for a, b in itertools.pairwise(seconds))
    assert (overlaps == 0) == shared


def test_an_enumeration_that_the_clock_ends_is_no_worse_than_a_search():
    def work(self, plan):
        before = None
        for item, size in self.space.batches(plan):
            setup = 1.5 if before in (None, item) else (3.9, 7.7)[item]
            yield lotbench.Work(size, size * (1.27, 1.93)[item], setup, item=self.space.names[item])
            before = item

    class Slow(lotbench.ItemSizes):
        count = None

        def all_plans(self):
            return itertools.cycle(itertools.islice(super().all_plans(), 50))

    space = Slow({"A": 6, "B": 6})
    own = problem(work, space, 12)
    lotbench.solve(own, "memetic", evaluations=500)
    result = lotbench.solve(own, "exact", seconds=6)
    assert (result.status, result.flow_time) == ("feasible", near(169.09))


@pytest.mark.parametrize("is_whole", [True, False])
@pytest.mark.parametrize(
    "make",
    [
        lambda: lotbench.ItemSizes({"A": 9, "B": 2, "C": 0}, max_batches=3),
        lambda: lotbench.MachineSizes(12, 3, max_batches=2),
    ],
)
def test_every_varied_plan_of_a_labelled_space_has_a_vector(make, is_whole):
    space, rng = make(), np.random.default_rng(0)
    if not is_whole:
        space.allow_real_sizes()
    moves = np.arange(20 * len(space.moves)) % len(space.moves)
    parents = space.sample(rng, len(moves))
    moved = space.mutate(rng, parents, moves)
    plans = np.vstack([moved, space.cross(rng, moved, space.sketch(rng, len(moves)))])
    assert (moved != parents).any(axis=1).mean() > 0.3
    assert not any(map(space.fault_of, plans))
    np.testing.assert_allclose(space.decode(space.encode(plans)), plans, atol=1e-9)


def test_a_labelled_spaces_vectors_keep_their_meaning():
    """Each weight counts by how far it lies above 0.4, and an item's second block is its places."""
    items = lotbench.ItemSizes({"A": 6, "B": 2}, max_batches=2)
    assert items.plan_of(np.array([0.6, 0.8, 0.9, 0.1, 0.7, 0.2, 0.5, 0.0]))[:6] == [
        0,
        4,
        1,
        2,
        0,
        2,
    ]
    machines = lotbench.MachineSizes(6, 2, max_batches=2)
    assert machines.plan_of(np.array([0.5, 0.3, 0.7, 0.6]))[:6] == [0, 1, 1, 3, 1, 2]
