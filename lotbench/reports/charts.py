"""The kinds of chart that compare algorithms. Each algorithm's marks carry its place as an id."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lotbench.analysis.curves import Curve
from lotbench.analysis.statistics import cliques
from lotbench.reports.looks import Looks
from lotbench.reports.style import WIDTH, framed, gap_axis, log_axis

PER_PANEL = 5
PER_ROW = 3
LEAST_FOR_BOX = 5
Labels = tuple[str, str]


def lines(curves: dict[str, Curve], looks: Looks, labels: Labels, gaps: bool) -> Figure:
    """All curves in one frame, with no legend: the page has one that switches them on and off."""
    axes = framed(WIDTH * 0.66, 3.5, (0.7, 0.15, 0.1, 0.5))
    for name in reversed(curves):
        _draw(axes, curves[name], name, looks)
    _scale(axes, curves, gaps)
    _label(axes, labels)
    return axes.figure  # type: ignore[return-value]


def panels(curves: dict[str, Curve], looks: Looks, labels: Labels, gaps: bool) -> Figure:
    """For print: a few curves to a panel, each with its legend, on common axes."""
    names = list(curves)
    count = math.ceil(len(names) / PER_PANEL)
    each = math.ceil(len(names) / count)
    columns = 2 if count == 4 else min(count, PER_ROW)
    rows = math.ceil(count / columns)
    size = WIDTH if columns > 1 else 6, 0.2 + rows * (2.9 + 0.17 * each)
    figure = Figure(figsize=size, layout="constrained")
    for panel in range(math.ceil(len(names) / each)):
        axes = figure.add_subplot(rows, columns, panel + 1)
        group = names[panel * each :][:each]
        handles = [_draw(axes, curves[name], name, looks) for name in group]
        texts = [looks[name].label for name in group]
        axes.legend(
            handles,
            texts,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            fontsize=8,
            handlelength=4,
            labelspacing=0.25,
        )
        _scale(axes, curves, gaps)
        axes.set(xlabel=labels[0], ylabel="" if panel % columns else labels[1])
    return figure


def _label(axes: Axes, labels: Labels) -> None:
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.xaxis.set_label_coords(0.5, -0.095)
    axes.yaxis.set_label_coords(-0.09, 0.5)


def _scale(axes: Axes, curves: dict[str, Curve], gaps: bool) -> None:
    x = next(iter(curves.values())).x
    log_axis(axes, x[0], x[-1])
    if gaps:
        shown = [edge for curve in curves.values() for edge in (curve.y, *(curve.band or ()))]
        gap_axis(axes, "y", float(np.nanmax(shown, initial=0)))
    else:
        axes.set_ylim(-3, 103)
    axes.grid()


def _draw(axes: Axes, curve: Curve, name: str, looks: Looks) -> Line2D:
    """Dotted from where the algorithm stopped."""
    colour = looks[name].colour
    place = list(looks).index(name)
    last = min(int(np.searchsorted(curve.x, curve.end)), len(curve.x) - 1)
    x = curve.x[: last + 1]
    y = curve.y[: last + 1]
    if last < len(curve.x) - 1:
        rest = curve.x[last:], curve.y[last:]
        axes.add_artist(Line2D(*rest, color=colour, lw=1, ls=":", gid=f"series-{place}"))
    if curve.band:
        low, high = (edge[: last + 1] for edge in curve.band)
        axes.fill_between(
            x, low, high, step="post", color=colour, alpha=0.15, lw=0, gid=f"band-{place}"
        )
    marks = [*range(2 + 3 * (place % 5), last - 2, 15), last]  # staggered, where curves coincide
    line = Line2D(x, y, **looks[name].line(), markevery=marks, gid=f"series-{place}")
    line.set_drawstyle("steps-post")
    axes.add_artist(line)
    return line


def levels(
    means: dict[str, list[float]],
    ticks: list[str],
    looks: Looks,
    labels: Labels,
    legend: bool,
    stretches: list[list[int]],
) -> Figure:
    """A point for each algorithm at each of evenly spaced levels. NaN leaves a point out.

    Lines join the levels within each of the ``stretches``. Points that no line joins stand side by
    side.
    """
    if legend:
        axes = Figure(
            figsize=(WIDTH, max(3.8, 0.8 + 0.2 * len(means))), layout="constrained"
        ).subplots()
    else:
        axes = framed(WIDTH * 0.66, 3.5, (0.7, 0.15, 0.1, 0.5))
    handles = []
    is_unjoined = len(stretches) == len(ticks)
    places = [place for stretch in stretches for place in (-1, *stretch)][1:]  # -1 breaks the line
    for number, (name, values) in enumerate(means.items()):
        shift = 0.6 * ((number + 0.5) / len(means) - 0.5) if is_unjoined else 0
        x = np.add(places, shift)
        y = np.take([*values, math.nan], places)
        handles += axes.plot(x, y, **looks[name].line(), gid=f"series-{list(looks).index(name)}")
    gap_axis(axes, "y", float(np.nanmax(list(means.values()), initial=0)))
    step = math.ceil(sum(len(tick) + 3 for tick in ticks) / 75)
    axes.set_xticks(range(0, len(ticks), step), ticks[::step])
    room = max(0.5 if is_unjoined else 0.3, len(ticks) * len(ticks[-1]) / 140)  # for the last label
    axes.set_xlim(-room, len(ticks) - 1 + room)
    axes.grid()
    _label(axes, labels)
    if legend:
        texts = [looks[name].label for name in means]
        axes.legend(
            handles, texts, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, handlelength=4
        )
    return axes.figure  # type: ignore[return-value]


def spread(
    gaps: dict[str, list[float]], looks: Looks, texts: list[str], label: str, fitted: bool
) -> Figure:
    """Boxes from quartile to quartile, with whiskers to the ends; a few runs are just points."""
    height = 0.7 + 0.24 * len(gaps)
    if fitted:
        axes = Figure(figsize=(WIDTH, height + 0.3), layout="constrained").subplots()
    else:
        axes = framed(WIDTH, height, (0.3 + 0.08 * max(map(len, texts)), 0.15, 0.1, 0.5))
    for place, (name, values) in enumerate(gaps.items()):
        colour = looks[name].colour
        if len(values) >= LEAST_FOR_BOX:
            best, lower, median, upper, worst = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
            axes.add_artist(Line2D([best, worst], [place] * 2, color=colour, lw=1, marker="|"))
            box = Line2D([lower, upper], [place] * 2, color=colour, lw=10, alpha=0.35)
            box.set_solid_capstyle("butt")
            axes.add_artist(box)
            values = [median]
        axes.add_artist(Line2D(values, [place] * len(values), **looks[name].line(ls="none", ms=6)))
    gap_axis(axes, "x", max(max(values, default=0) for values in gaps.values()))
    axes.set_yticks(range(len(gaps)), texts)
    axes.set(ylim=(len(gaps) - 0.4, -0.6), xlabel=label, axisbelow=True)
    axes.grid(axis="x")
    return axes.figure  # type: ignore[return-value]


def critical_difference(mean_ranks: dict[str, float], looks: Looks, difference: float) -> Figure:
    names = sorted(mean_ranks, key=mean_ranks.__getitem__)
    ranks = [mean_ranks[name] for name in names]
    count = len(names)
    bars = cliques(ranks, difference)
    half = math.ceil(count / 2)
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
            **looks[name].line(ls="solid"),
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
    axes.set_title(f"mean rank (1 is best); critical difference {difference:.2f}", size=9, pad=22)
    return figure
