"""The kinds of chart that compare algorithms."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lotbench.analysis.curves import Curve
from lotbench.reports.style import WIDTH, Look, gap_axis, log_axis, number

PER_PANEL = 5
PER_ROW = 3


def lines(
    curves: dict[str, Curve],
    looks: dict[str, Look],
    x_label: str,
    y_label: str,
    gaps: bool = True,
    steps: bool = True,
) -> Figure:
    """Curves in the given order, a few to a panel, on common axes."""
    names = list(curves)
    panels = math.ceil(len(names) / PER_PANEL)
    each, columns = math.ceil(len(names) / panels), 2 if panels == 4 else min(panels, PER_ROW)
    rows = math.ceil(panels / columns)
    figure = Figure(
        figsize=(WIDTH if columns > 1 else 6, 0.2 + rows * (2.9 + 0.17 * each)),
        layout="constrained",
    )
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    shown = [curve.band[1] if curve.band else curve.y for curve in curves.values()]
    values = np.concatenate([*shown, *(curve.y for curve in curves.values())])
    for panel, axes in enumerate(grid.flat):
        group = names[panel * each : (panel + 1) * each]
        if not group:
            axes.set_visible(False)
            continue
        handles = [
            _draw(axes, curves[name], looks[name], place, steps) for place, name in enumerate(group)
        ]
        axes.legend(
            handles,
            [looks[name].label for name in group],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            fontsize=8,
            labelspacing=0.25,
        )
        axes.set_xlabel(x_label)
        axes.tick_params(labelbottom=True)
        axes.grid()
    axes, x = grid[0, 0], curves[names[0]].x
    log_axis(axes, "x")
    if not steps:
        ticks = [x[0]]
        for size in x[1:]:
            ticks += [size] * bool(np.log(size / ticks[-1]) > 0.2 * np.log(x[-1] / x[0]))
        axes.set_xticks(ticks, map(number, ticks))
    if gaps:
        gap_axis(axes, "y", float(np.nanmax(values, initial=0)))
    else:
        axes.set_ylim(-3, 103)
    for axes in grid[:, 0]:
        axes.set_ylabel(y_label)
    return figure


def _draw(axes: Axes, curve: Curve, look: Look, place: int, steps: bool) -> Line2D:
    """Solid while the algorithm ran, and dotted from there on."""
    last = min(int(np.searchsorted(curve.x, curve.end)), len(curve.x) - 1)
    x, y = curve.x[: last + 1], curve.y[: last + 1]
    axes.plot(curve.x[last:], curve.y[last:], color=look.color, lw=1, ls=":")
    if curve.band:
        low, high = (edge[: last + 1] for edge in curve.band)
        axes.fill_between(x, low, high, step="post", color=look.color, alpha=0.15, lw=0)
    # Staggered markers keep curves that coincide apart.
    marks = [*range(2 + 3 * place, last - 2, 15), last] if steps else None
    style = "steps-post" if steps else "default"
    return axes.plot(
        x, y, color=look.color, marker=look.marker, ms=4, lw=1.3, markevery=marks, drawstyle=style
    )[0]


def spread(gaps: dict[str, list[float]], looks: dict[str, Look], label: str) -> Figure:
    """Boxes from quartile to quartile, with whiskers to the best and the worst run."""
    figure = Figure(figsize=(WIDTH, 0.9 + 0.26 * len(gaps)), layout="constrained")
    axes = figure.subplots()
    for place, (name, values) in enumerate(gaps.items()):
        best, lower, median, upper, worst = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
        colour = looks[name].color
        axes.plot([best, worst], [place] * 2, color=colour, lw=1, marker="|")
        axes.barh(place, upper - lower, 0.6, lower, color=colour, alpha=0.35)
        axes.plot(median, place, color=looks[name].color, marker=looks[name].marker, ms=6)
    gap_axis(axes, "x", max(map(max, gaps.values())))
    axes.set_yticks(range(len(gaps)), [looks[name].label for name in gaps])
    axes.set(ylim=(len(gaps) - 0.4, -0.6), xlabel=label, axisbelow=True)
    axes.grid(axis="x")
    return figure


def cliques(ranks: Sequence[float], difference: float) -> list[tuple[int, int]]:
    """The first and last index of each longest run of sorted ranks within the difference."""
    found: list[tuple[int, int]] = []
    for first, rank in enumerate(ranks):
        last = max(i for i, other in enumerate(ranks) if other - rank < difference)
        if last > first and (not found or last > found[-1][1]):
            found.append((first, last))
    return found


def critical_difference(
    mean_ranks: dict[str, float], difference: float, looks: dict[str, Look]
) -> Figure:
    names = sorted(mean_ranks, key=mean_ranks.__getitem__)
    ranks, count = [mean_ranks[name] for name in names], len(names)
    bars, half = cliques(ranks, difference), math.ceil(count / 2)
    top = 0.5 * len(bars) + 1
    depth = top + half
    figure = Figure(figsize=(WIDTH, 1 + 0.22 * depth), layout="constrained")
    axes = figure.subplots()
    edge = 0.04 * (count - 1)
    for place, (name, rank) in enumerate(zip(names, ranks)):
        left = place < half
        end, y = (1 - edge, top + place) if left else (count + edge, top + count - 1 - place)
        axes.plot(
            [rank, rank, end],
            [0, y, y],
            color=looks[name].color,
            marker=looks[name].marker,
            lw=1.2,
            ms=5,
            markevery=[2],
            clip_on=False,
        )
        text = f"{looks[name].label} ({rank:.2f})"
        offset = (-7 if left else 7, 0)
        axes.annotate(
            text,
            (end, y),
            offset,
            textcoords="offset points",
            ha="right" if left else "left",
            va="center",
            annotation_clip=False,
        )
    for place, (first, last) in enumerate(bars, 1):
        axes.plot(
            [ranks[first] - edge / 8, ranks[last] + edge / 8],
            [0.5 * place] * 2,
            color="black",
            lw=3,
            clip_on=False,
        )
    axes.set(
        xlim=(1, count),
        ylim=(depth - 0.5, 0),
        yticks=[],
        xticks=range(1, count + 1, math.ceil(count / 20)),
    )
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.set_title(f"mean rank (1 is best); critical difference {difference:.2f}", size=9)
    return figure
