"""Rank tests after Demsar (2006), and confidence intervals. SciPy's slow modules load late."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lotbench.modelling.arrays import Floats

ALPHA = 0.05
MOST_EXACT = 300
"""Up to so many observations, Wilcoxon's p is from the exact distribution."""


def friedman(ranks: Floats) -> tuple[float, float]:
    """The statistic, corrected for ties, and p, for observations by algorithms."""
    from scipy.stats import friedmanchisquare

    statistic, p = friedmanchisquare(*ranks.T)
    return float(statistic), float(p)


def signed_ranks(differences: Floats) -> tuple[Floats, Floats]:
    """Ranks and signs. Zeros are ranked too, but one is dropped if their number is odd."""
    zeros = np.flatnonzero(differences == 0)
    kept = np.delete(differences, zeros[: len(zeros) % 2])
    return pd.Series(np.abs(kept)).rank().to_numpy(), np.sign(kept)


def wilcoxon(differences: Floats) -> float:
    """The two-sided p-value of the signed-rank test, given the ranks, whether they tie or not.

    The ranks of zeros are split evenly between the sides, so only the others' signs can vary.
    """
    ranks, signs = signed_ranks(differences)
    smaller = min(ranks[signs > 0].sum(), ranks[signs < 0].sum())
    ranks = ranks[signs != 0]
    if len(ranks) > MOST_EXACT:
        return math.erfc((ranks.sum() / 2 - smaller) / math.sqrt(ranks @ ranks / 2))
    chances = np.zeros(round(2 * smaller) + 1)  # of each sum of doubled ranks, which are whole
    chances[0] = 1.0
    for rank in np.round(2 * ranks).astype(int):
        chances[rank:] += chances[: max(len(chances) - rank, 0)].copy()
        chances /= 2
    return min(2 * float(chances.sum()), 1.0)


def rank_biserial(differences: Floats) -> float:
    ranks, signs = signed_ranks(differences)
    return float(ranks @ signs / ranks.sum()) if len(ranks) else 0.0


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0).tolist()


def least_observations(comparisons: int) -> int:
    """The fewest with which one of so many Wilcoxon tests can succeed after Holm's correction.

    A win on every one of n observations has p = 2 / 2^n.
    """
    return math.floor(math.log2(2 * max(comparisons, 1) / ALPHA)) + 1


def against_all(leads: Sequence[Floats]) -> float:
    """The p-value of the one claim that an algorithm is ahead of every rival, given its leads.

    The claim is false if any of its parts is, so it needs no correction, and its p-value is the
    largest of theirs: the intersection-union test (Berger, 1982).
    """
    if not len(leads) or any(rank_biserial(lead) <= 0 for lead in leads):
        return 1.0
    return max(map(wilcoxon, leads))


def critical_difference(algorithms: int, observations: int) -> float:
    """Nemenyi's: mean ranks further apart than this differ at the level ``ALPHA``."""
    from scipy.stats import studentized_range

    q = studentized_range.ppf(1 - ALPHA, algorithms, np.inf) / math.sqrt(2)
    return float(q * math.sqrt(algorithms * (algorithms + 1) / (6 * observations)))


def cliques(ranks: Sequence[float], difference: float) -> list[tuple[int, int]]:
    """The first and last index of each longest run of sorted ranks within the difference."""
    found: list[tuple[int, int]] = []
    for first, rank in enumerate(ranks):
        last = max(i for i, other in enumerate(ranks) if other - rank < difference)
        if last > first and (not found or last > found[-1][1]):
            found.append((first, last))
    return found


def confidence_interval(gaps: pd.Series, groups: object) -> tuple[float, float]:
    """Student's 95% interval for the mean, with one observation for each of three groups or more.

    The standard error is the cluster-robust one. For groups of one size it is that of their means.
    """
    deviations = (gaps - gaps.mean()).groupby(groups).sum().to_numpy()
    if (count := len(deviations)) < 3:
        return math.nan, math.nan
    from scipy.special import stdtrit

    error = math.sqrt(deviations @ deviations * count / (count - 1)) / len(gaps)
    half = float(stdtrit(count - 1, 1 - ALPHA / 2)) * error
    return gaps.mean() - half, gaps.mean() + half
