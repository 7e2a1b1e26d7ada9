import pytest

import lotbench
from tests.support import CASES, PUBLISHED, near, small

SOLVED = [row for row in PUBLISHED if "algorithm" in row]
SLOW = [row for row in SOLVED if row["algorithm"] == "greedy-sweep"]
"""The test of ``reproduce`` runs all of these, so a few are enough here."""


@pytest.mark.parametrize("row", [row for row in SOLVED if row not in SLOW] + SLOW[::6])
def test_a_published_algorithm_gives_the_papers_figure(row):
    result = lotbench.solve(row["instance"], row["algorithm"], seconds=600)
    if row["tolerance"] is not None:
        assert abs(result.flow_time - row["printed"]) <= row["tolerance"]
    if "expected" in row:
        assert result.flow_time == pytest.approx(row["expected"], abs=2e-3)
    assert result.terms.get("holding", 0) == row.get("holding", 0)


@pytest.mark.parametrize("case", [c for c in CASES["optima"] if c["method"] == "enumeration"])
def test_exhaustive_finds_the_enumerated_optimum(case):
    result = lotbench.solve(case["instance"], "exhaustive")
    assert result.status == ("optimal" if case["flow_time"] else "infeasible")
    assert result.flow_time == near(case["flow_time"])
    assert result.evaluations == 2 ** (case["instance"]["parts"] - 1)


def test_exhaustive_refuses_with_the_count_of_plans():
    with pytest.raises(lotbench.Unsupported, match="549,755,813,888 plans"):
        lotbench.solve(small("learning", parts=40), "exhaustive")


def test_lagrange_giving_up_is_no_proof_of_infeasibility():
    instance = small("learning", parts=16).replace(learning_rate=0.7, min_processing_time=0)
    instance = instance.replace(due_date=0.99 * 16 * instance.processing_time)
    assert lotbench.solve(instance, "lagrange").status == "no-solution"
    assert lotbench.solve(instance, "exhaustive").status == "optimal"
