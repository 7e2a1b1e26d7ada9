import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import lotbench
from tests import strategies
from tests.support import SHAPES, small

SIZING = (
    strategies.learning()
    | strategies.deterioration(whole=False)
    | strategies.flow_shop(whole=False)
)


@given(SIZING, st.data())
def test_every_vector_gives_positive_sizes_that_meet_the_demand(instance, data):
    problem = instance.problem()
    sizes = problem.decode(data.draw(arrays(float, problem.n_var, elements=st.floats(0, 1))))
    assert sizes.min() > 0
    assert sizes.sum() == pytest.approx(instance.parts, rel=1e-12)
    assert not problem.integer_sizes or (sizes == sizes.round()).all()


def test_every_plan_can_be_reached():
    problem = small("learning", parts=9).problem(max_batches=9)
    for count in range(9):
        for cuts in itertools.combinations(range(1, 9), count):
            sizes = np.diff([0, *cuts, 9])
            assert problem.decode(problem.encode(sizes)).tolist() == sizes.tolist()


@given(strategies.instances(whole=False), st.integers(0, 99))
def test_every_move_gives_a_plan_that_survives_encoding(instance, seed):
    problem, rng = instance.problem(), np.random.default_rng(seed)
    space = problem.space
    moves = np.arange(3 * len(space.moves)) % len(space.moves)
    moved = space.mutate(rng, space.sample(rng, len(moves)), moves)
    plans = np.vstack([moved, space.cross(rng, moved, space.sketch(rng, len(moves)))])
    if space.continuous and (items := len(space.demands)) > 1:
        # A move may give one item more batches than a vector has places for it. The vector must
        # then still be a plan that meets every demand.
        counts = [((plans[:, ::2] == g) & (plans[:, 1::2] > 0)).sum(axis=1) for g in range(items)]
        fits = np.max(counts, axis=0) <= space.width // 2 // items
        for plan in plans[~fits]:
            labels, sizes = problem.decode(problem.encode(plan)).reshape(-1, 2).T
            made = np.bincount(labels.astype(int), sizes, items)
            np.testing.assert_allclose(made, space.demands)
        plans = plans[fits]
    np.testing.assert_allclose(problem.decode(problem.encode(plans)), plans, atol=1e-9)


@settings(max_examples=200)
@given(strategies.learning() | strategies.deterioration() | strategies.flow_shop())
def test_the_default_max_batches_covers_the_optimum(instance):
    best = lotbench.solve(instance, "exhaustive")
    assert len(best.sizes) <= instance.problem().max_batches


@pytest.mark.parametrize("model", SHAPES)
@pytest.mark.parametrize("tight", [False, True])
def test_generated_instances_are_feasible_and_repeat(model, tight):
    instances = [small(model, seed, tight=tight) for seed in range(8)]
    assert instances[0] == small(model, 0, tight=tight)
    assert len({instance.content_key for instance in instances}) == 8
    assert {lotbench.solve(instance, "exact").status for instance in instances} == {"optimal"}
