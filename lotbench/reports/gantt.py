"""A schedule as a Gantt chart.

It is drawn straight onto a figure, in inches. Axes with ticks would take most of a report's time.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from lotbench.modelling.schedule import Schedule
from lotbench.reports.style import WIDTH, short
from lotbench.wording import natural

# Paul Tol's light colours, on which black figures can be read.
FILLS = ("#77AADD", "#EE8866", "#44BB99", "#EEDD88", "#FFAABB", "#99DDFF", "#BBCC33", "#AAAA00")
SETUP, DUE, INK = "#DDDDDD", "#AA3377", "#444444"
LEFT, RIGHT, TOP, BOTTOM = 0.95, 0.3, 0.5, 0.75
"""Margins."""
DIGIT = 0.064
"""The width of one in a label."""
MOST_BARS = 300
"""More than this are drawn as pixels, to keep the file small."""
Point = tuple[float, float]


@dataclass
class _Sheet:
    figure: Figure
    first: float
    last: float
    lane: float
    """Its height."""

    def x(self, time: float) -> float:
        return LEFT + (WIDTH - LEFT - RIGHT) * (time - self.first) / (self.last - self.first)

    def y(self, lane: float) -> float:
        return self.figure.get_figheight() - TOP - self.lane * (lane + 0.6)

    def bar(self, start: float, end: float, lane: int, half: float) -> list[Point]:
        return _box(self.x(start), self.x(end), self.y(lane - half), self.y(lane + half))

    def write(self, x: float, y: float, text: str, size: float = 8, **style: Any) -> None:
        style = {"ha": "center", "va": "center"} | style
        self.figure.add_artist(
            Text(x, y, text, size=size, transform=self.figure.dpi_scale_trans, **style)
        )

    def add(self, shapes: list[list[Point]], fill: str = "none", **style: Any) -> None:
        """Lines, or with a fill, boxes. As one path, which is drawn much sooner than many."""
        many = len(shapes) > MOST_BARS
        style = {"edgecolor": INK, "linewidth": 0.1 if many else 0.4} | style
        points = [point for shape in shapes for point in shape]
        codes = [Path.LINETO if n else Path.MOVETO for shape in shapes for n in range(len(shape))]
        if shapes:
            inches = self.figure.dpi_scale_trans
            patch = PathPatch(Path(points, codes), facecolor=fill, transform=inches, **style)
            patch.set_rasterized(many)
            self.figure.add_artist(patch)


def gantt(schedule: Schedule, title: str) -> Figure:
    steps = [(n, b, name, o) for n, b in enumerate(schedule.batches) for name, o in b.route()]
    lanes = _lanes(schedule)
    first = min(schedule.due_dates[0], *(operation.setup_start for *_, operation in steps))
    last = max(schedule.due_dates[-1], *(operation.end for *_, operation in steps))
    margin = 0.01 * max(last - first, 1e-9 * abs(last))
    depth = min(0.6 * len(lanes), 12)
    figure = Figure(figsize=(WIDTH, TOP + depth + BOTTOM))
    sheet = _Sheet(figure, first - margin, last + margin, depth / len(lanes))
    fills, keys = _colours(schedule)
    setups = [sheet.bar(o.setup_start, o.start, lanes[name], 0.16) for _, _, name, o in steps]
    sheet.add(setups, SETUP)
    bars = [sheet.bar(o.start, o.end, lanes[name], 0.28) for _, _, name, o in steps]
    for fill in dict.fromkeys(fills):
        sheet.add([bar for bar, step in zip(bars, steps) if fills[step[0]] == fill], fill)
    _routes(sheet, schedule, lanes)
    _sizes(sheet, schedule, lanes)
    _time_axis(sheet, schedule.due_dates)
    named = schedule.batches[0].machine is not None
    for name, lane in lanes.items():
        text = short(name, 12) if named else f"machine {name}" if len(lanes) > 1 else "machine"
        sheet.write(LEFT - 0.06, sheet.y(lane), text, 9, ha="right")
    size = min(10, 1050 / max(len(title := short(title, 150)), 1))
    sheet.write(LEFT, figure.get_figheight() - 0.15, title, size, ha="left")
    _legend(sheet, [*keys, ("setup", SETUP)])
    return figure


def _lanes(schedule: Schedule) -> dict[str, int]:
    """Each machine's lane, from the top: line by line, and within a line along the route."""
    places: dict[str, Any] = {}
    for batch in schedule.batches:
        names = [name for name, _ in batch.route()]
        line = batch.machine if batch.machine not in names else None
        for place, name in enumerate(names):
            places.setdefault(name, (natural(line or ""), place, natural(name)))
    return {name: lane for lane, name in enumerate(sorted(places, key=places.__getitem__))}


def _box(left: float, right: float, low: float, high: float) -> list[Point]:
    return [(left, low), (right, low), (right, high), (left, high), (left, low)]


def _colours(schedule: Schedule) -> tuple[list[str], list[tuple[str, str]]]:
    """Each batch's colour, and the legend's entries."""
    items = sorted({str(b.item) for b in schedule.batches if b.item is not None}, key=natural)
    choices = sorted({b.choice for b in schedule.batches if b.choice is not None}, key=natural)
    kinds = list(dict.fromkeys((b.item, b.choice) for b in schedule.batches))
    if choices and (len(kinds) <= len(FILLS) or len(choices) <= len(FILLS)):
        both = len(kinds) <= len(FILLS)
        names = [
            ", ".join(filter(None, [b.item if both else None, b.choice])) for b in schedule.batches
        ]
        fill = dict(zip(sorted(set(names), key=natural), FILLS))
        return [fill[name] for name in names], [
            (short(name, 14), colour) for name, colour in fill.items()
        ]
    if 0 < len(items) <= len(FILLS):
        fill = dict(zip(items, FILLS))
        keys = [(f"item {short(item, 10)}", colour) for item, colour in fill.items()]
        return [fill.get(str(batch.item), FILLS[0]) for batch in schedule.batches], keys
    if schedule.machines == 1 and items:  # too many for a legend, so the bars name them
        fill = {item: FILLS[place % len(FILLS)] for place, item in enumerate(items)}
        return [fill[str(b.item)] for b in schedule.batches], [("batch, with its item", FILLS[0])]
    if schedule.machines == 1:
        return [FILLS[0]] * len(schedule.batches), [("batch, with its size", FILLS[0])]
    fills = [FILLS[number % len(FILLS)] for number in range(len(schedule.batches))]
    what = "item" if items else "size"
    return fills, [(f"batch, with its {what}; it keeps its colour along its route", FILLS[0])]


def _routes(sheet: _Sheet, schedule: Schedule, lanes: dict[str, int]) -> None:
    """A line from each operation's end to the start of the batch's next."""
    links = [
        [
            (sheet.x(a.end), sheet.y(lanes[here] + 0.28)),
            (sheet.x(b.start), sheet.y(lanes[there] - 0.28)),
        ]
        for batch in schedule.batches
        for (here, a), (there, b) in pairwise(batch.route())
    ]
    sheet.add(links)


def _sizes(sheet: _Sheet, schedule: Schedule, lanes: dict[str, int]) -> None:
    """Once for each batch: within its first bar, or else above it if there is room."""
    free = dict.fromkeys(lanes, -math.inf)
    by_item = len({batch.item for batch in schedule.batches}) > len(FILLS)
    for batch in sorted(schedule.batches[:2000], key=lambda batch: batch.start):
        name, operation = batch.route()[0]
        text = f"{batch.size:.3g}" if batch.size < 100 else f"{batch.size:.0f}"
        text = short(str(batch.item), 8) if by_item else text
        left = sheet.x(operation.start)
        right = sheet.x(operation.end)
        half = DIGIT * len(text) / 2
        middle = (left + right) / 2
        if right - left > 2 * half + 0.02:
            sheet.write(middle, sheet.y(lanes[name]), text, 7)
        elif middle - half > free[name] + 0.02 and sheet.lane > 0.4:
            sheet.write(middle, sheet.y(lanes[name] - 0.28) + 0.07, text, 7)
            free[name] = middle + half


def _time_axis(sheet: _Sheet, due_dates: tuple[float, ...]) -> None:
    base = BOTTOM - 0.06
    top = sheet.figure.get_figheight() - TOP
    longest = len(f"{max(abs(sheet.first), abs(sheet.last)):.0f}")
    ticks = MaxNLocator(9 if longest < 8 else 4, steps=[1, 2, 5, 10]).tick_values(
        sheet.first, sheet.last
    )
    marks = [[(LEFT, base), (WIDTH - RIGHT, base)]]
    for time in (tick for tick in ticks if sheet.first <= tick <= sheet.last):
        marks.append([(sheet.x(time), base), (sheet.x(time), base - 0.05)])
        sheet.write(sheet.x(time), base - 0.15, f"{time + 0.0:.12g}", 9)
    sheet.add(marks, edgecolor="black", linewidth=0.8)
    sheet.write(LEFT - 0.2, base - 0.15, "time", 9, ha="right")
    dues = [[(sheet.x(date), base), (sheet.x(date), top)] for date in due_dates]
    sheet.add(dues, edgecolor=DUE, linestyle="dashed", linewidth=1)
    taken = math.inf
    for date in reversed(due_dates):
        text = f"{date:.7g}" if taken < math.inf else f"due date {date:.7g}"
        if sheet.x(date) + 0.1 < taken:
            sheet.write(sheet.x(date) + 0.05, top + 0.07, text, 7, color=DUE, ha="right")
            taken = sheet.x(date) + 0.05 - DIGIT * len(text)


def _legend(sheet: _Sheet, keys: list[tuple[str, str]]) -> None:
    x = LEFT
    for text, colour in keys:
        sheet.add([_box(x, x + 0.14, 0.13, 0.23)], colour)
        sheet.write(x + 0.19, 0.175, text, ha="left")
        x += 0.34 + 0.06 * len(text)
