import math

import numpy as np
import pytest

from lotbench.analysis import statistics
from lotbench.analysis.comparison import Comparison
from lotbench.experiments.references import Knowledge
from lotbench.experiments.store.reader import Contents, Row, Subject
from lotbench.reports import tables as grids
from lotbench.reports import verdict
from lotbench.reports.charts import cliques


def test_friedman_on_a_table_worked_by_hand():
    """Rank sums 7, 12 and 17 give 12 / (6 x 3 x 4) x 482 - 72 = 25 / 3, and p = exp(-25 / 6)."""
    tests = statistics.run_tests(np.array([[1, 2, 3]] * 4 + [[2, 1, 3], [1, 3, 2]], dtype=float))
    assert tests.mean_ranks == pytest.approx([7 / 6, 2, 17 / 6])
    assert (tests.statistic, tests.p) == pytest.approx((25 / 3, math.exp(-25 / 6)))


def test_wilcoxon_on_darwins_maize():
    """Darwin's 15 differences in height, as Fisher analysed them: W = 24 and p = 0.04126."""
    differences = np.array([6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75.0])
    assert statistics.wilcoxon(differences) == pytest.approx(0.041260, abs=1e-6)
    assert statistics.rank_biserial(differences) == pytest.approx((96 - 24) / 120)


def test_wilcoxon_drops_ties():
    assert statistics.wilcoxon(np.array([0, 0, 1, 2, 3, 4, 5, 6.0])) == pytest.approx(2 / 64)
    assert statistics.wilcoxon(np.zeros(8)) == 1


def test_holm_multiplies_in_order_and_never_falls():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_the_critical_difference_of_demsars_example():
    assert statistics.critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)
    assert cliques([1.929, 2.0, 2.893, 3.143], 1.12) == [(0, 2), (2, 3)]


def compare(gaps, seeds=1):
    """By algorithm, a gap for each instance; "x" is a crash with a perfect plan, None no run."""
    count = len(next(iter(gaps.values())))
    subjects = {
        f"i{k}": Subject(f"i{k}", "m", 9, f"b{k}", {}, Knowledge(100, 100), "")
        for k in range(count)
    }
    rows = []
    for name, values in gaps.items():
        for k, value in enumerate(values):
            status, gap = ("crashed", 0) if value == "x" else ("feasible", value)
            for seed in range(seeds if value is not None else 0):
                figures = 100 + gap, 100, "optimal", gap, 1, 1.0, "m", 100, gap, 1
                rows.append(Row(f"i{k}", name, seed, status, *figures, False, "", ""))
    return Comparison(Contents(rows, subjects, {name: {} for name in gaps}, [], 0, []))


def test_a_clear_lead_is_called_significant():
    found = verdict.find(compare({"b": range(2, 12), "a": [1] * 10, "c": range(20, 30)}))
    assert (
        found.headline
        == "a has the lowest mean gap, 1.000%, which is 5.500 points below that of b."
    )
    assert "The lead of a over b is significant" in found.significance


def test_a_lead_from_one_outlier_is_not():
    found = verdict.find(compare({"a": [1, 2, 1, 2, 1, 2, 1], "b": [2, 1, 2, 1, 2, 1, 50]}))
    assert "The lead of a over b is not significant" in found.significance


def test_many_seeds_do_not_make_up_for_few_instances():
    found = verdict.find(compare({"a": [0, 0, 0], "b": [5, 6, 7]}, seeds=100))
    assert found.tests is None
    assert "too few instances" in found.significance


def test_nothing_is_claimed_from_ties():
    found = verdict.find(compare({"a": [0] * 9, "b": [0] * 9, "c": [0] * 9}))
    assert found.headline.startswith("No algorithm is best")
    assert "tie on every instance" in found.significance


def test_failing_on_the_hard_instance_does_not_flatter():
    [table] = compare({"quitter": [0, 0, "x"], "steady": [1, 1, 30]}).tables("m")
    assert [(s.algorithm, s.rank) for s in table.standings] == [("steady", 1), ("quitter", 2)]
    assert (table.standings[1].worst, table.standings[1].reached) == (130, pytest.approx(200 / 3))
    assert grids.summary(table).rows[1][1].text == f"quitter{grids.DAGGER}"


def test_only_algorithms_that_share_the_instances_are_ranked():
    [table] = compare({"picky": [0, None, None], "a": [1, 5, 6], "b": [2, 6, 7]}).tables("m")
    assert [(s.algorithm, s.rank) for s in table.standings] == [("a", 1), ("b", 2), ("picky", None)]
