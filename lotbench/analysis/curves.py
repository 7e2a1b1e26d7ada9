"""Traces turned into curves: the mean gap, and the share of targets reached, over the effort."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from lotbench.analysis.comparison import Block, Comparison, sound
from lotbench.experiments.store.reader import Contents
from lotbench.problems.arrays import Floats

POINTS = 70
SIZES = 8
TARGETS = 10.0 ** np.arange(1, -3.1, -0.5)
"""Gaps in percent."""
EVALUATIONS, SECONDS = range(2)


@dataclass(frozen=True)
class Curve:
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None
    end: float = np.inf
    """Where the longest run stopped."""


def progress(
    results: Contents, comparison: Comparison, block: Block
) -> tuple[dict[str, Curve], ...]:
    """By algorithm: the gap over evaluations, the gap over seconds, and the ECDF over evaluations.

    A gap curve begins with the algorithm's first plan. A run that has none yet is charged like a
    failed one; a failed one is charged all along, and reaches no target. Exact methods do their
    work outside the evaluator, so they have no curve over evaluations.
    """
    runs = {a: comparison.runs(block.instances, a) for a in block.algorithms}
    counted = [a for a in runs if comparison.contents.algorithms[a]["kind"] != "exact"]
    most = max((row.evaluations for a in counted for row in runs[a]), default=1)
    longest = max(row.seconds for rows in runs.values() for row in rows)
    axes = np.geomspace(1, max(most, 10), POINTS), np.geomspace(1e-4, max(longest, 1e-3), POINTS)
    over_evaluations, over_time, ecdf = {}, {}, {}
    for algorithm, rows in runs.items():
        total, reached = np.zeros((2, POINTS)), np.zeros(POINTS)
        by_seed: dict[int | None, Floats] = defaultdict(lambda: np.zeros((2, POINTS)))
        begins = np.full(2, np.inf)
        seen: dict[int | None, int] = defaultdict(int)
        for row, trace in results.traces(rows):
            gaps = np.full((2, POINTS), comparison.gap(row))
            weight = 1 / len(block.instances) / len(comparison.cells[row.instance, algorithm])
            if sound(row) and row.reference:
                steps = np.maximum(100 * (trace[:, 2] / row.reference - 1), 0)
                steps = np.append(max(comparison.charge(row.instance), steps[0]), steps)
                begins = np.minimum(begins, trace[0, :2])
                gaps = np.array(
                    [steps[np.searchsorted(trace[:, i], x, "right")] for i, x in enumerate(axes)]
                )
                reached += weight * (gaps[EVALUATIONS, :, None] <= TARGETS).mean(axis=1)
            total += weight * gaps
            by_seed[row.seed] += gaps / len(block.instances)
            seen[row.seed] += 1
        whole = np.array([by_seed[s] for s, count in seen.items() if count == len(block.instances)])
        unborn = np.array(axes) < np.where(np.isfinite(begins), begins, 0)[:, None]
        total[unborn] = np.nan
        whole = np.where(unborn, np.nan, whole.reshape(-1, 2, POINTS))
        bands = list(zip(whole.min(0), whole.max(0))) if len(whole) > 1 else [None, None]
        ends = max(row.evaluations for row in rows), max(row.seconds for row in rows)
        pair = list(map(Curve, axes, total, bands, ends))
        over_time[algorithm] = pair[SECONDS]
        if algorithm in counted:
            over_evaluations[algorithm] = pair[EVALUATIONS]
            ecdf[algorithm] = Curve(axes[EVALUATIONS], 100 * reached, None, ends[EVALUATIONS])
    return over_evaluations, over_time, ecdf


def over_size(comparison: Comparison, block: Block) -> dict[str, Curve]:
    """Many different sizes are pooled into a few groups, each drawn at its median size."""
    sizes = np.array([comparison.subjects[name].size for name in block.instances])
    distinct, scores = np.unique(sizes), comparison.scores(block)
    groups = [np.isin(sizes, pool) for pool in np.array_split(distinct, min(len(distinct), SIZES))]
    x = np.array([np.median(sizes[group]) for group in groups])
    means = np.array([scores[group].mean(axis=0) for group in groups])
    return {algorithm: Curve(x, y) for algorithm, y in zip(block.algorithms, means.T)}
