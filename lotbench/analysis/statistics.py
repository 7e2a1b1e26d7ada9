"""Rank tests over instances, after Demsar (2006). The seeds of an instance are one observation."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from lotbench.problems.arrays import Floats

ALPHA = 0.05
LEAST_INSTANCES = 6
"""With five, even a win on every one has p = 0.0625 in the two-sided Wilcoxon test."""


@dataclass(frozen=True)
class Pair:
    first: int
    second: int
    wins: int
    losses: int
    p: float
    adjusted: float
    effect: float
    """The rank-biserial correlation: 1 if the first is better wherever they differ, -1 if worse."""


@dataclass(frozen=True)
class Tests:
    mean_ranks: list[float]
    statistic: float | None
    p: float | None
    """Friedman's test, which takes three algorithms or more."""
    pairs: dict[tuple[int, int], Pair]
    critical_difference: float

    @property
    def differ(self) -> bool:
        return (self.pairs[0, 1].p if self.p is None else self.p) < ALPHA

    def significant(self, pair: Pair) -> bool:
        return self.differ and pair.adjusted < ALPHA


def obstacle(scores: Floats) -> str | None:
    """Why nothing can be tested, for a table of instances by algorithms."""
    instances, algorithms = scores.shape
    if algorithms < 2:
        return "there is only one algorithm"
    if not np.ptp(scores, axis=1).any():
        return "the algorithms tie on every instance"
    if instances < LEAST_INSTANCES:
        return f"there are too few instances ({instances}; a test needs {LEAST_INSTANCES})"
    return None


def run_tests(scores: Floats) -> Tests:
    """Lower scores are better."""
    instances, algorithms = scores.shape
    statistic = p = None
    if algorithms > 2:
        statistic, p = map(float, stats.friedmanchisquare(*scores.T))
    indices = list(itertools.combinations(range(algorithms), 2))
    leads = [np.round(scores[:, b] - scores[:, a], 9) for a, b in indices]
    raw = [wilcoxon(lead) for lead in leads]
    pairs = {
        (a, b): Pair(
            a, b, int((lead > 0).sum()), int((lead < 0).sum()), p_ab, adjusted, rank_biserial(lead)
        )
        for (a, b), lead, p_ab, adjusted in zip(indices, leads, raw, holm(raw))
    }
    ranks = stats.rankdata(scores, axis=1).mean(axis=0).tolist()
    return Tests(ranks, statistic, p, pairs, critical_difference(algorithms, instances))


def wilcoxon(differences: Floats) -> float:
    """The two-sided p-value of the signed-rank test. Ties between the two are dropped."""
    differences = differences[differences != 0]
    return float(stats.wilcoxon(differences).pvalue) if len(differences) > 1 else 1.0


def rank_biserial(differences: Floats) -> float:
    differences = differences[differences != 0]
    ranks = stats.rankdata(np.abs(differences))
    return float(ranks @ np.sign(differences) / ranks.sum()) if len(ranks) else 0.0


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0).tolist()


def critical_difference(algorithms: int, instances: int) -> float:
    """Nemenyi's: mean ranks further apart than this differ at the level ``ALPHA``."""
    q = stats.studentized_range.ppf(1 - ALPHA, algorithms, np.inf) / math.sqrt(2)
    return float(q * math.sqrt(algorithms * (algorithms + 1) / (6 * instances)))
