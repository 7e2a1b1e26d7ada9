"""Kelley's method, against the linear programme that it approaches."""

import numpy as np
import pytest
from scipy.optimize import linprog

from lotbench.algorithms.exact import chain_weights
from lotbench.algorithms.exact.cutting_planes import Domain, Policy, Search

POLICY = Policy(growth=2, good_gain=0.5, shrinkage=0.8, bad_loss=1, worthwhile=0, widest_gap=1)


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_highest_point_under_many_planes(seed):
    rng = np.random.default_rng(seed)
    slopes, heights = rng.normal(size=(60, 4)), rng.uniform(1, 2, 60)
    units = np.diag(rng.uniform(0.5, 2, 4))
    domain = Domain(units, np.zeros(4), np.full(4, np.inf), np.ones((1, 4)) @ units, np.ones(1))

    def oracle(multipliers):
        values = heights + slopes @ multipliers
        return values.min(), slopes[values.argmin()]

    search = Search(domain, POLICY, 1.0, np.zeros(4), 0.01)
    search.learn(np.zeros(4), *oracle(np.zeros(4)))
    search.climb(oracle, 200, np.inf, lambda: False)
    rows = np.vstack([np.column_stack([-slopes, np.ones(60)]), [1, 1, 1, 1, 0]])
    truth = linprog([0, 0, 0, 0, -1], rows, np.append(heights, 1))
    assert search.bound == pytest.approx(-truth.fun, rel=1e-6)


def test_chain_weights_that_were_lowered_meet_their_conditions():
    knots = chain_weights.graded_knots(6)
    wild = np.random.default_rng(0).random((3, 7))
    rows, limits = chain_weights.conditions(3, knots)
    lowered = [chain_weights.limit_rise(own, knots) for own in np.sort(wild, axis=0)]
    assert (rows @ np.ravel(lowered) <= limits + 1e-15).all()
    assert (rows @ wild.ravel() > limits).any()
