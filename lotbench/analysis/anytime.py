"""How soon runs get near the reference. A run that failed reaches nothing."""

import numpy as np
import pandas as pd

WORST, BEST = 100.0, 0.001
"""The gaps, in percent, that score 0 and 1."""
TARGETS = (1.0, 0.1, 0.01)


def anytime_scores(runs: pd.DataFrame, traces: pd.DataFrame) -> pd.Series:
    """The area over each run's convergence curve, from 0 to 1, on a log scale of gaps.

    It is the mean, over the evaluations of the searchers' budget, of the best plan's score so far.
    """
    horizon = runs.horizon.reindex(traces.run).to_numpy()
    worth = np.log(WORST / traces.gap.clip(BEST, WORST)) / np.log(WORST / BEST)
    gain = worth - worth.groupby(traces.run).shift(fill_value=0.0)
    lasting = np.maximum(horizon - traces.evaluations + 1, 0) / horizon
    scores = (gain * lasting).groupby(traces.run).sum()
    return scores.reindex(runs.index, fill_value=0.0).mask(runs.failed, 0.0).clip(0, 1)


def expected_evaluations(runs: pd.DataFrame, traces: pd.DataFrame, target: float) -> pd.DataFrame:
    """COCO's measure, by algorithm: all evaluations spent before the target, per ``hits``.

    It is what restarting until the first success would cost. With no hit it is NaN.
    """
    first = traces[traces.gap <= target].groupby("run").evaluations.first()
    reached = first.reindex(runs.index).mask(runs.failed)
    spent = reached.fillna(runs.evaluations).groupby(runs.algorithm).sum()
    hits = reached.groupby(runs.algorithm).count()
    return pd.DataFrame({"expected": (spent / hits).where(hits > 0), "hits": hits})
