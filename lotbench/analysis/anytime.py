"""How soon runs get near the reference. A run that failed reaches nothing.

The *effort* is the column in which a campaign's budget is counted: ``evaluations`` or ``seconds``.
"""

from typing import Any, Literal

import numpy as np
import pandas as pd

WORST, BEST = 100.0, 0.001
"""The gaps, in percent, that score 0 and 1."""
LARGEST_GAP = 10.0
"""In percent. The primal integral counts a larger gap, or the lack of a plan, as this one."""
TARGETS = (1.0, 0.1, 0.01)

Effort = Literal["evaluations", "seconds"]


def worth_of(gaps: Any) -> Any:
    """From 0 to 1, on a log scale of gaps in percent."""
    return np.log(WORST / np.clip(gaps, BEST, WORST)) / np.log(WORST / BEST)


def anytime_scores(
    runs: pd.DataFrame, traces: pd.DataFrame, effort: Effort = "evaluations"
) -> pd.Series:
    """The area over each run's convergence curve, from 0 to 1.

    It is the mean, over the searchers' budget, of the worth of the best plan so far. The traces
    need an ``excess``: how far each plan lies above the instance's yardstick, in percent.
    """
    return _mean_over_budget(runs, traces, worth_of(traces.excess), effort).clip(0, 1)


def primal_integrals(runs: pd.DataFrame, traces: pd.DataFrame, effort: Effort) -> pd.Series:
    """The mean, over the budget, of the ``excess`` of each run's best plan so far. Lower is better.

    It is Berthold's (2013) measure, cut off above at ``LARGEST_GAP``. A plan below the yardstick
    counts as negative, so a record earns credit.
    """
    saving = LARGEST_GAP - np.minimum(traces.excess, LARGEST_GAP)
    return LARGEST_GAP - _mean_over_budget(runs, traces, saving, effort)


def shares_before_first_plan(runs: pd.DataFrame, traces: pd.DataFrame, effort: Effort) -> pd.Series:
    """How much of its budget each run had spent before its first feasible plan; NaN without one."""
    first = _spent_before(traces, effort).groupby(traces.run).first()
    return (first.reindex(runs.index) / runs.horizon).clip(upper=1).mask(runs.failed)


def _mean_over_budget(
    runs: pd.DataFrame, traces: pd.DataFrame, values: pd.Series, effort: Effort
) -> pd.Series:
    """For each run, the mean of a step function that is 0 at first and then takes the ``values``
    at the points of its trace.
    """
    horizon = runs.horizon.reindex(traces.run).to_numpy()
    steps = values - values.groupby(traces.run).shift(fill_value=0.0)
    lasting = np.maximum(horizon - _spent_before(traces, effort), 0) / horizon
    means = (steps * lasting).groupby(traces.run).sum()
    return means.reindex(runs.index, fill_value=0.0).mask(runs.failed, 0.0)


def _spent_before(traces: pd.DataFrame, effort: Effort) -> pd.Series:
    """A plan counts from the very evaluation that found it."""
    return traces.evaluations - 1 if effort == "evaluations" else traces.seconds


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
