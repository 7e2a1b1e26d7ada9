"""On a suite, a better plan never lowers a score, and no run changes another's score."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotbench
from lotbench.analysis.anytime import anytime_scores, primal_integrals
from lotbench.files import instances

RUN = pd.DataFrame({"horizon": [2.0], "failed": [False]})
POINTS = st.lists(st.tuples(st.floats(0, 2.2), st.floats(-5, 300)), min_size=1, max_size=8)


def trace_of(points):
    """The improvements among plans that are found at these times, with these excesses."""
    seconds, excess = np.transpose(sorted(points))
    return pd.DataFrame({"run": 0, "seconds": seconds, "excess": np.minimum.accumulate(excess)})


@given(POINTS, POINTS)
def test_a_trace_that_is_nowhere_worse_never_scores_lower(points, further):
    plain, better = trace_of(points), trace_of(points + further)
    scores, integrals = (
        [measure(RUN, trace, "seconds")[0] for trace in (plain, better)]
        for measure in (anytime_scores, primal_integrals)
    )
    assert scores[1] >= scores[0] - 1e-12
    assert integrals[1] <= integrals[0] + 1e-12


def test_the_primal_integral_by_hand():
    """No plan and a gap of 50% both count as 10%, and a record counts as negative."""
    trace = trace_of([(0.25, 50.0), (0.5, 2.0), (1.5, -1.0)])
    assert primal_integrals(RUN, trace, "seconds")[0] == pytest.approx((5 + 2 - 0.5) / 2)


def test_a_record_changes_no_other_score_and_scores_1(tmp_path, monkeypatch):
    """The bundled plan is made a poor one, so that every searcher sets records."""
    instance = lotbench.load("standard-wide-oven-1")
    poor = lotbench.solve(instance, "starts", evaluations=100)
    stored = instances.bundled_references()[instance.content_key]
    weaker = {"plan": poor.plan, "flow_time": poor.flow_time, "status": "feasible"}
    monkeypatch.setitem(instances.bundled_references(), instance.content_key, stored | weaker)

    def scores(*algorithms):
        keys = {"instances": [instance.name], "algorithms": algorithms, "evaluations": 2000}
        runs = lotbench.run_campaign(keys, tmp_path / "out", jobs=1).frame()
        return runs.set_index("algorithm").anytime_score, runs.reference.min()

    alone, first_reference = scores("starts", "annealing")
    together, later_reference = scores("starts", "annealing", "memetic", "vns", "tabu")
    assert later_reference < first_reference < poor.flow_time
    assert together[alone.index].tolist() == alone.tolist()
    assert together.min() > 0.99


LATE = """
import time
import lotbench

@lotbench.algorithm("dawdler", models=["multi-item"])
def search(run):
    while run.progress < 0.9:
        pass
    run.evaluate_plans(run.starts(5))
"""


@pytest.mark.slow
def test_the_verdict_says_that_a_first_plan_came_late(cli, tmp_path):
    (tmp_path / "late.py").write_text(LATE)
    printed = cli("rank", "late.py", "--suite", "timed", "--train", "--no-report").out
    assert "Its first plan came late, after 9" in printed
    assert f"lotbench {lotbench.__version__} bundles" in " ".join(printed.split())
    assert "primal integral" in printed
