"""How soon runs get near the reference. A run that failed reaches nothing.

The *effort* is the column in which a campaign's budget is counted: ``evaluations`` or ``seconds``.
"""

from typing import Any, Literal

import numpy as np
import pandas as pd

WORST, BEST = 100.0, 0.001
"""The gaps, in percent, that score 0 and 1."""
TARGETS = (1.0, 0.1, 0.01)

Effort = Literal["evaluations", "seconds"]


def worth_of(gaps: Any) -> Any:
    """From 0 to 1, on a log scale of gaps in percent."""
    return np.log(WORST / np.clip(gaps, BEST, WORST)) / np.log(WORST / BEST)


def anytime_scores(
    runs: pd.DataFrame, traces: pd.DataFrame, effort: Effort = "evaluations"
) -> pd.Series:
    """The area over each run's convergence curve, from 0 to 1.

    It is the mean, over the searchers' budget, of the worth of the best plan so far.
    """
    horizon = runs.horizon.reindex(traces.run).to_numpy()
    worth = worth_of(traces.gap)
    gain = worth - worth.groupby(traces.run).shift(fill_value=0.0)
    # A plan counts from the very evaluation that found it.
    spent_before = traces.evaluations - 1 if effort == "evaluations" else traces.seconds
    lasting = np.maximum(horizon - spent_before, 0) / horizon
    scores = (gain * lasting).groupby(traces.run).sum()
    return scores.reindex(runs.index, fill_value=0.0).mask(runs.failed, 0.0).clip(0, 1)


def expected_effort(
    runs: pd.DataFrame, traces: pd.DataFrame, target: float, effort: Effort = "evaluations"
) -> pd.DataFrame:
    """COCO's measure, by algorithm: all effort spent before the target, per ``hits``.

    It is what restarting until the first success would cost. With no hit it is NaN.
    """
    first = traces[traces.gap <= target].groupby("run")[effort].first()
    reached = first.reindex(runs.index).mask(runs.failed)
    spent = reached.fillna(runs[effort]).groupby(runs.algorithm).sum()
    hits = reached.groupby(runs.algorithm).count()
    return pd.DataFrame({"expected": (spent / hits).where(hits > 0), "hits": hits})
