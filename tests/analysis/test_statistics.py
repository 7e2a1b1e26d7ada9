"""Demsar's figures are those of his Tables 2 and 6, as quoted in SciPy's tests and in others."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lotbench.analysis import statistics

AUC = np.array([
    [0.763, 0.599, 0.954, 0.628, 0.882, 0.936, 0.661, 0.583, 0.775, 1, 0.94, 0.619, 0.972, 0.957],
    [0.768, 0.591, 0.971, 0.661, 0.888, 0.931, 0.668, 0.583, 0.838, 1, 0.962, 0.666, 0.981, 0.978],
    [0.771, 0.590, 0.968, 0.654, 0.886, 0.916, 0.609, 0.563, 0.866, 1, 0.965, 0.614, 0.9751, 0.946],
    [0.798, 0.569, 0.967, 0.657, 0.898, 0.931, 0.685, 0.625, 0.875, 1, 0.962, 0.669, 0.975, 0.970],
])  # fmt: skip


def test_friedman_on_demsars_classifiers():
    assert statistics.friedman(AUC.T) == pytest.approx((10.2283464566929, 0.0167215803284414))


def test_wilcoxons_rank_sums_are_demsars_93_and_12():
    differences = np.round(AUC[1] - AUC[0], 3)
    ranks, signs = statistics.signed_ranks(differences)
    assert [ranks[signs == s].sum() + ranks[signs == 0].sum() / 2 for s in (1, -1)] == [93, 12]
    assert statistics.rank_biserial(differences) == pytest.approx((93 - 12) / 105)
    assert statistics.wilcoxon(differences) < 0.05


@pytest.mark.parametrize("seed", range(10))
def test_wilcoxon_equals_a_count_over_all_signs_where_magnitudes_tie(seed):
    differences = np.random.default_rng(seed).integers(-2, 4, 11).astype(float)
    ranks, signs = statistics.signed_ranks(differences)
    sums = np.array(list(itertools.product((-1, 1), repeat=len(ranks)))) @ (ranks * abs(signs))
    assert statistics.wilcoxon(differences) == pytest.approx(
        np.mean(abs(sums) >= abs(ranks @ signs))
    )


@pytest.mark.parametrize("wins", [6, 13, 14, 60])
def test_straight_wins_of_one_size_have_the_p_of_the_sign_test(wins):
    assert statistics.wilcoxon(np.ones(wins)) == pytest.approx(2 / 2**wins)


def test_wilcoxon_agrees_with_scipy_on_both_sides_of_the_exact_range():
    for count, method in ((20, "exact"), (400, "approx")):
        differences = np.random.default_rng(0).normal(0.1, 1, count)
        expected = stats.wilcoxon(differences, method=method).pvalue
        assert statistics.wilcoxon(differences) == pytest.approx(expected)
    assert statistics.wilcoxon(np.zeros(8)) == 1


def test_holm_multiplies_in_order_and_never_falls():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_for_two_algorithms_the_critical_difference_is_that_of_the_normal_test():
    assert statistics.critical_difference(2, 25) == pytest.approx(1.959964 / math.sqrt(25))
    assert statistics.cliques([1.929, 2.0, 2.893, 3.143], 1.12) == [(0, 2), (2, 3)]


def test_the_interval_is_students_over_the_groups_means():
    gaps = pd.Series([10.0, 12, 11, 15, 14, 12, 9, 13])
    means = gaps.to_numpy().reshape(4, 2).mean(axis=1)
    expected = stats.ttest_1samp(means, 0).confidence_interval()
    assert statistics.confidence_interval(gaps, gaps.index // 2) == pytest.approx(tuple(expected))
