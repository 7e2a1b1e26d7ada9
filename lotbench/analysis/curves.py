"""Traces turned into curves. A run with no plan yet is behind all others, and needs no number."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lotbench.analysis.comparison import Block
from lotbench.modelling.arrays import Floats

POINTS = 70
TARGETS = 10.0 ** np.arange(1, -3.1, -0.5)
"""Gaps in percent."""


@dataclass(frozen=True)
class Curve:
    x: Floats
    y: Floats
    """NaN where there is nothing to show."""
    band: tuple[Floats, Floats] | None = None
    end: float = np.inf
    """Where the longest run stopped."""


@dataclass
class Progress:
    """By algorithm."""

    over_evaluations: dict[str, Curve]
    over_time: dict[str, Curve]
    ecdf: dict[str, Curve]


def progress(block: Block, algorithms: list[str]) -> Progress:
    """The median gap, which exists once more than half of the runs have a plan, and the ECDF.

    The ECDF is over the campaign's kind of effort. Under a budget of time there is no curve over
    evaluations.
    """
    study = block.study
    found = Progress({}, {}, {})
    runs = block.runs[block.runs.algorithm.isin(algorithms)]
    counted = runs[runs.algorithm.isin(study.counted)]
    longest = study.cpu_seconds or np.fmax(runs.seconds[~runs.timed_elsewhere].max(), 1e-3)
    axes = {
        "evaluations": np.geomspace(1, np.max(counted.evaluations.to_numpy(), initial=10), POINTS),
        "seconds": np.geomspace(min(1e-4, longest / 10), longest, POINTS),
    }
    for name in algorithms:
        own = runs[runs.algorithm == name]
        traces = study.traces[study.traces.run.isin(own.index[~own.failed])]
        curves = {}
        if study.read_at is None and not own.timed_elsewhere.any():
            curves["seconds"] = found.over_time
        if name in study.counted and study.effort == "evaluations":
            curves["evaluations"] = found.over_evaluations
        for effort, by_algorithm in curves.items():
            gaps = _gaps_at(own, traces, effort, axes[effort])
            end = own[effort].max()
            by_algorithm[name] = _median(own, gaps, axes[effort], end)
            if effort == study.effort:
                reached = np.mean([(gaps <= target).mean(axis=0) for target in TARGETS], axis=0)
                found.ecdf[name] = Curve(axes[effort], 100 * reached, None, end)
    return found


def _gaps_at(runs: pd.DataFrame, traces: pd.DataFrame, effort: str, axis: Floats) -> Floats:
    """Runs by points of the axis; infinity before a run's first plan."""
    gaps = np.full((len(runs), len(axis) + 1), np.inf)
    place = runs.index.get_indexer(traces.run), np.searchsorted(axis * (1 + 1e-12), traces[effort])
    np.minimum.at(gaps, place, traces.gap.to_numpy())
    return np.minimum.accumulate(gaps[:, :-1], axis=1)


def _median(runs: pd.DataFrame, gaps: Floats, axis: Floats, end: float) -> Curve:
    """The band spans the seeds' own medians, of the seeds that have run on every instance."""
    seeds = runs.groupby("seed").indices.values()
    instances = runs.instance.nunique()
    whole = [np.median(gaps[rows], axis=0) for rows in seeds if len(rows) == instances]
    band = (
        (_finite(np.min(whole, axis=0)), _finite(np.max(whole, axis=0))) if len(whole) > 1 else None
    )
    return Curve(axis, _finite(np.median(gaps, axis=0)), band, end)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
