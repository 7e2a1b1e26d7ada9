"""The tests of one block. An instance, or a family of them, is one observation."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lotbench.analysis import statistics
from lotbench.analysis.comparison import DIGITS, Block
from lotbench.analysis.statistics import ALPHA
from lotbench.modelling.arrays import Floats

LEAST_OBSERVATIONS = statistics.least_observations(1)
"""With five, even a win on every one has p = 0.0625 in the two-sided Wilcoxon test."""


@dataclass(frozen=True)
class Pair:
    wins: int
    ties: int
    losses: int
    p: float
    adjusted: float
    effect: float
    """The rank-biserial correlation: 1 if the first is always better, -1 if always worse."""
    significant: bool


@dataclass(frozen=True)
class Tests:
    observations: int
    mean_ranks: dict[str, float]
    """Over the observations."""
    statistic: float | None
    p: float | None
    """Friedman's test, which takes three algorithms or more."""
    pairs: dict[tuple[str, str], Pair]
    """The one that ranks better comes first."""
    best_of_all: float
    """The p-value of the claim that the first in rank is better than every other."""

    @property
    def needed(self) -> int:
        """The fewest observations with which any of the pairs could be significant."""
        return statistics.least_observations(len(self.pairs))

    @property
    def differ(self) -> bool:
        return self.p is None or self.p < ALPHA

    @property
    def critical_difference(self) -> float:
        return statistics.critical_difference(len(self.mean_ranks), self.observations)


def run_tests(block: Block) -> Tests | None:
    """None with one algorithm, too few observations, or nothing but ties."""
    names = block.algorithms
    ranks = block.ranks[names]
    if len(ranks) < LEAST_OBSERVATIONS or not np.ptp(ranks.to_numpy(), axis=1).any():
        return None
    statistic, p = statistics.friedman(ranks.to_numpy()) if len(names) > 2 else (None, None)
    lost, means = (block.observed[key].unstack() for key in ("lost", "mean"))
    couples = list(itertools.combinations(names, 2))
    leads = [_ordered(lost[b] - lost[a], means[b] - means[a]) for a, b in couples]
    raw = [statistics.wilcoxon(lead) for lead in leads]
    pairs = {}
    for couple, lead, own, adjusted in zip(couples, leads, raw, statistics.holm(raw)):
        wins, ties, losses = (int((np.sign(lead) == sign).sum()) for sign in (1, 0, -1))
        significant = adjusted < ALPHA and (p is None or p < ALPHA)
        effect = statistics.rank_biserial(lead)
        pairs[couple] = Pair(wins, ties, losses, own, adjusted, effect, significant)
    best_of_all = statistics.against_all(leads[: len(names) - 1])
    return Tests(len(ranks), ranks.mean().to_dict(), statistic, p, pairs, best_of_all)


def _ordered(in_plans: pd.Series, in_gap: pd.Series) -> Floats:
    """Leads of which only sign and order count: any in plans found is beyond any in the gap."""
    plans = in_plans.round(9).to_numpy()
    gap = in_gap.fillna(0).round(DIGITS).to_numpy()
    return np.where(plans == 0, gap, (np.sign(plans) + plans) * (np.abs(gap).max() + 1))
