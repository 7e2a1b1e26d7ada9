"""The arithmetic of a ranking, against cases that can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from lotbench.analysis import statistics
from lotbench.analysis.anytime import anytime_scores
from lotbench.analysis.ranking import place_ranges


def test_the_score_by_time_is_the_area_over_the_curve():
    runs = pd.DataFrame({"horizon": [2.0], "failed": [False]})
    traces = pd.DataFrame({"run": 0, "seconds": [0.5, 1.5, 2.1], "excess": [1.0, 0.01, 0.0]})
    # A gap of 1% is worth 0.4 for a second, and one of 0.01% is worth 0.8 for half a second.
    assert anytime_scores(runs, traces, "seconds")[0] == pytest.approx((0.4 + 0.4) / 2)


@pytest.mark.parametrize("comparisons", [1, 2, 12, 55, 276])
def test_the_least_observations_are_those_on_which_holm_first_succeeds(comparisons):
    least = statistics.least_observations(comparisons)
    enough, too_few = (statistics.wilcoxon(np.arange(1.0, n + 1)) for n in (least, least - 1))
    assert comparisons * enough < 0.05 <= comparisons * too_few


def test_six_wins_of_six_against_every_rival_are_significant():
    wins = np.arange(1.0, 7)
    assert statistics.against_all([wins] * 20) == 2 / 2**6
    assert statistics.against_all([wins, -wins]) == 1
    assert statistics.against_all([wins, wins - 1.5]) > 0.05


def test_a_place_is_uncertain_only_where_the_order_varies():
    scores = {
        "far ahead": [0.9] * 8,
        "one": [0.5, 0.5, 0.3, 0.3] * 2,
        "other": [0.3, 0.3, 0.5, 0.5] * 2,
    }
    rows = [(name, n // 2, score) for name, own in scores.items() for n, score in enumerate(own)]
    rows += [("deterministic", instance, 0.1) for instance in range(4)]
    ranges = place_ranges(pd.DataFrame(rows, columns=["algorithm", "instance", "anytime_score"]))
    assert {name: tuple(ends) for name, ends in ranges.iterrows()} == {
        "far ahead": (1, 1),
        "one": (2, 3),
        "other": (2, 3),
        "deterministic": (4, 4),
    }
