from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lotbench import InputError
from lotbench.analysis import curves
from lotbench.analysis.comparison import efforts
from lotbench.analysis.findings import findings
from lotbench.analysis.study import Study
from lotbench.experiments.references import OptimumBounds
from lotbench.experiments.store.reader import Contents, Subject
from lotbench.reports import sentences, tables


def contents(gaps, seeds=1, family=lambda _: None, unbudgeted=()):
    """By algorithm, a gap for each instance, found at evaluation 51 of 100 after one of 100%.

    "x" is a crash with a perfect plan, "-" no plan, and None no run.
    """
    subjects = {
        f"i{k}": Subject(
            f"i{k}",
            "m",
            9,
            f"b{k}",
            {"name": "", "model": "m", "odd": k % 2},
            OptimumBounds(100, 100),
            family=family(k),
        )
        for k in range(len(next(iter(gaps.values()))))
    }
    runs, traces = [], []
    for name, values in gaps.items():
        for k, value in enumerate(values):
            status, gap = {"x": ("crashed", 0), "-": ("no-solution", np.nan)}.get(
                value, ("feasible", value)
            )
            for seed in range(seeds if value is not None else 0):
                if value != "-":
                    traces += [(len(runs), 1, 0.1, 200.0), (len(runs), 51, 0.5, 100.0 + gap)]
                spent = 900 if name in unbudgeted else 100
                runs.append((f"i{k}", name, seed, status, 100.0 + gap, spent))
    frame = pd.DataFrame(
        runs, columns=["instance", "algorithm", "seed", "status", "flow_time", "evaluations"]
    )
    frame = frame.assign(
        seconds=1.0,
        batches=1,
        out_of_time=False,
        out_of_budget=False,
        budget=np.nan,
        key="",
        message="",
    )
    points = pd.DataFrame(traces, columns=["run", "evaluations", "seconds", "flow_time"])
    algorithms = {name: {"kind": "own", "budgeted": name not in unbudgeted} for name in gaps}
    sessions = [{"campaign": {"evaluations": 100}}]
    return Contents(frame, points, subjects, algorithms, [], 0, sessions, [], Path())


def compare(*arguments, by=(), **options):
    return findings(Study(contents(*arguments, **options)), by)[0]


def column(grid, name):
    return [row[grid.header.index(name)] for row in grid.rows]


CLEAR = {"b": range(2, 12), "a": [1] * 10, "c": range(20, 30)}


def test_a_clear_lead_is_called_significant():
    found = compare(CLEAR)
    assert sentences.headline(found) == (
        "a ranks first, with mean rank 1.00 against 2.00 for b. It has a mean gap of 1.000%."
    )
    assert "The lead of a over b is significant" in sentences.significance(found)
    assert "budget" not in sentences.significance(found)


def test_a_claim_between_unequal_budgets_says_so_in_the_same_sentence():
    found = compare(CLEAR, unbudgeted=["a"])
    claims = [sentences.headline(found).split(". ")[0], *sentences.significance(found).split(". ")]
    assert ["used 900 evaluations; " in claim and "had 100" in claim for claim in claims] == [
        True
    ] * 3


def test_a_lead_from_one_outlier_is_not_significant():
    found = compare({"a": [1, 2, 1, 2, 1, 2, 1], "b": [2, 1, 2, 1, 2, 1, 50]})
    assert "The lead of a over b is not significant" in sentences.significance(found)


def test_many_seeds_do_not_make_up_for_few_instances():
    assert "too few instances" in sentences.significance(compare({"a": [0] * 3, "b": [5] * 3}, 100))


def test_a_family_is_one_observation():
    assert "form only 2 families" in sentences.significance(
        compare(CLEAR, family=lambda k: f"f{k % 2}")
    )
    tests = compare(CLEAR, family=lambda k: "f" if k < 4 else None).tests
    assert (tests.observations, tests.pairs["a", "b"].p) == (7, 2 / 2**7)


def test_nothing_is_claimed_from_ties():
    found = compare({"a": [0] * 9, "b": [0] * 9, "c": [0] * 9})
    assert sentences.headline(found).startswith("No algorithm is best")
    assert "tie on every instance" in sentences.significance(found)


@pytest.mark.parametrize("lack", ["x", "-"])
def test_a_missing_plan_ranks_last_and_gets_no_number(lack):
    found = compare({"quitter": [0, 0, lack], "steady": [1, 1, 30]})
    assert found.block.ranks.iloc[2].to_dict() == {"quitter": 2, "steady": 1}
    grid = tables.summary("m", *found.tables[0])
    assert [cell.text for cell in column(grid, "plans")] == ["2/3", "3/3"]
    assert [(c.text, c.best) for c in column(grid, "mean")] == [
        ("(0.000)", False),
        ("10.667", True),
    ]
    assert "over the 2 of its 3 runs that found a plan" in sentences.headline(found)


def test_in_a_test_a_missing_plan_outweighs_any_gap():
    pair = compare({"a": [9] * 6 + [90], "b": ["-"] * 6 + [0]}).tests.pairs["a", "b"]
    assert (pair.wins, pair.losses, pair.p) == (6, 1, 4 / 2**7)


def test_only_algorithms_that_share_the_instances_are_ranked():
    table = compare({"picky": [0, None, None], "a": [1, 5, 6], "b": [2, 6, 7]}).standings
    assert table["rank"].fillna(0).to_dict() == {"a": 1, "b": 2, "picky": 0}


def test_the_anytime_score_and_the_expected_effort_by_hand():
    """A gap of 0.1% is three of the five decades, and is held for half of the budget."""
    found = compare({"a": [0.1 - 1e-9, 10, "x", "-"]})
    assert found.study.runs.anytime_score.tolist() == pytest.approx([0.3, 0.1, 0, 0])
    assert efforts(found.block)[0.1].loc["a"].tolist() == [51 + 3 * 100, 1]


def test_curves_hold_only_measured_gaps():
    found = compare({"a": [1, 3, "-"], "b": [1, "x", "-"]})
    progress = curves.progress(found.block, ["a", "b"])
    assert set(progress.over_evaluations["a"].y.round(9)) == {100, 3}
    assert np.isnan(progress.over_evaluations["b"].y).all()
    assert progress.over_time["a"].band is None


def test_a_table_by_a_field():
    found = compare({"a": [1, 2, 3, "-"], "b": [2, 5, 4, 7]}, by=["odd"])
    grid = tables.breakdown(found.study, found.breakdowns[0])
    assert [[cell.text for cell in row] for row in grid.rows] == [
        ["0", "2", "2.000", "3.000"],
        ["1", "2", "(2.000) 1/2", "6.000"],
    ]
    with pytest.raises(InputError, match="did you mean odd"):
        compare({"a": [1]}, by=["od"])


def test_a_selection_orders_the_algorithms_and_the_statistics_follow():
    [found] = findings(Study(contents(CLEAR), ["c", "b"]))
    assert found.standings["rank"].to_dict() == {"c": 2, "b": 1}
    assert list(found.standings.index) == ["c", "b"]
    assert found.tests.pairs["b", "c"].adjusted == 2 / 2**10


def test_a_smaller_budget_is_read_from_the_traces():
    gaps = [Study(contents({"a": [1]}), evaluations=n).runs.gap[0] for n in (50, 51)]
    assert gaps == pytest.approx([100, 1])
    with pytest.raises(InputError, match="budget of only 100"):
        Study(contents({"a": [1]}), evaluations=101)


def test_the_order_the_diagram_and_the_tests_all_rest_on_families():
    """In each family, a wins three instances narrowly and loses the fourth by far."""
    gaps = {"a": [1, 1, 1, 9] * 8 + [1] * 8, "b": [1.1] * 40, "c": [20] * 40}
    found = compare(gaps, family=lambda k: f"f{k // 4}")
    means = np.array([np.reshape(own, (10, 4)).mean(axis=1) for own in gaps.values()])
    assert list(found.standings.index) == ["b", "a", "c"]
    assert found.tests.mean_ranks == pytest.approx({"b": 1.2, "a": 1.8, "c": 3})
    assert found.tests.statistic == pytest.approx(stats.friedmanchisquare(*means).statistic)
    assert found.tests.pairs["b", "a"].wins == 8


def test_an_interval_is_printed_as_it_is():
    gaps = [0, 0, 0, 0, 0, 0.5]
    [cell] = column(tables.summary("m", *compare({"a": gaps}).tables[0]), "95% interval")
    low, high = stats.t.interval(0.95, 5, np.mean(gaps), stats.sem(gaps))
    assert cell.text.replace("\u2212", "-") == f"{low:.3f} to {high:.3f}"
