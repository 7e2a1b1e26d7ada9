"""A schedule as a Gantt chart."""

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from lotbench.problems.schedule import Schedule
from lotbench.reports.style import WIDTH, short

# Paul Tol's light colours, on which black figures can be read.
FILLS = ("#77AADD", "#EE8866", "#44BB99", "#EEDD88", "#FFAABB", "#99DDFF", "#BBCC33", "#AAAA00")
SETUP, DUE = "#DDDDDD", "#AA3377"
BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.3}
"""For a size that is wider than its bar."""
LEFT, RIGHT, TOP, BOTTOM = 0.95, 0.3, 0.55, 0.85
"""Margins in inches."""
MOST_SHAPES = 600
"""More bars than this are drawn as pixels, to keep the file small."""


def gantt(schedule: Schedule, title: str) -> Figure:
    items = sorted({batch.item for batch in schedule.batches}, key=str)
    fill = {item: FILLS[i % len(FILLS)] for i, item in enumerate(items)}
    lanes = schedule.machines
    height = TOP + BOTTOM + min(0.55 * lanes, 12)
    figure = Figure(figsize=(WIDTH, height))
    axes = figure.add_axes(
        (LEFT / WIDTH, BOTTOM / height, 1 - (LEFT + RIGHT) / WIDTH, 1 - (TOP + BOTTOM) / height)
    )
    first = min(operation.setup_start for operation in schedule.batches[0].operations)
    last = max(schedule.due_dates[-1], schedule.batches[-1].end)
    first = min(first, schedule.due_dates[0])
    span = max(last - first, 1e-9 * abs(last))
    axes.set(xlim=(first - 0.01 * span, last + 0.01 * span), ylim=(lanes - 0.5, -0.5))
    points = 72 * (WIDTH - LEFT - RIGHT) / span  # per unit of time
    bars = [(m, b, o) for b in schedule.batches for m, o in enumerate(b.operations)]
    many = len(bars) > MOST_SHAPES / 2
    for shapes, colours in (
        ([_bar(o.setup_start, o.start, m, 0.22) for m, _, o in bars], [SETUP]),
        ([_bar(o.start, o.end, m, 0.38) for m, _, o in bars], [fill[b.item] for _, b, _ in bars]),
    ):
        axes.add_collection(
            PolyCollection(
                shapes,
                facecolors=colours,
                edgecolors="#444444",
                linewidths=0.1 if many else 0.4,
                rasterized=many,
            ),
            autolim=False,
        )
    free = [-float("inf")] * lanes
    for lane, batch, operation in bars if len(bars) < 2000 else []:
        middle, room = (
            (operation.start + operation.end) / 2,
            (operation.end - operation.start) * points,
        )
        text = f"{batch.size:.3g}" if batch.size < 100 else f"{batch.size:.0f}"
        upright = room > 4.6 * len(text)
        if upright or (middle - free[lane]) * points > 7:
            axes.text(
                middle,
                lane,
                text,
                ha="center",
                va="center",
                size=7,
                rotation=0 if upright else 90,
                bbox=None if upright or room > 8 else BACKING,
            )
            free[lane] = middle
    _due_dates(axes, schedule.due_dates, points)
    axes.set_yticks(
        range(lanes), [f"machine {m + 1}" for m in range(lanes)] if lanes > 1 else ["machine"]
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.12g}"))
    axes.set_xlabel("time", labelpad=2)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    figure.text(LEFT / WIDTH, 1 - 0.08 / height, short(title, 120), va="top", size=10)
    _legend(figure, fill)
    return figure


def _bar(start: float, end: float, lane: int, half: float) -> list[tuple[float, float]]:
    return [(start, lane - half), (end, lane - half), (end, lane + half), (start, lane + half)]


def _due_dates(axes: Axes, due_dates: tuple[float, ...], points: float) -> None:
    axes.vlines(due_dates, -0.5, axes.get_ylim()[0], colors=DUE, linestyles="dashed", linewidth=1)
    taken = float("inf")
    for due_date in reversed(due_dates):
        if (taken - due_date) * points > 42:
            axes.text(
                due_date, -0.53, f"{due_date:.7g}", color=DUE, size=7, ha="center", va="bottom"
            )
            taken = due_date


def _legend(figure: Figure, fill: dict[str | None, str]) -> None:
    entries = [
        (Patch(color=colour), "batch, with its size" if item is None else f"item {short(item, 12)}")
        for item, colour in fill.items()
    ]
    if len(entries) > len(FILLS):  # the colours repeat, so they name nothing
        entries = [(Patch(color=FILLS[0]), f"batches of {len(fill)} items, with their sizes")]
    others = [(Patch(color=SETUP), "setup"), (Line2D([], [], color=DUE, ls="--"), "due date")]
    handles, labels = zip(*entries, *others)
    figure.legend(
        handles, labels, loc="lower center", ncols=10, fontsize=8, columnspacing=1, handlelength=1.4
    )
