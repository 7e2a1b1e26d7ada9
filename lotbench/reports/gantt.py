"""A schedule as a Gantt chart.

It is drawn straight onto a figure, in inches. Axes with ticks would take most of a report's time.
"""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from lotbench.documents import Document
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
PER_STRIP, MOST_LANES = 60, 9
"""A long schedule is cut into strips of about so many bars a lane, with at most so many lanes in
all.
"""
MOST_NAMED_DATES = 12
Point = tuple[float, float]


@dataclass
class _Sheet:
    """One strip of the chart: all lanes, from the time ``first`` to ``last``."""

    figure: Figure
    first: float
    last: float
    lane: float
    """Its height."""
    top: float
    base: float
    """The heights of the strip's upper edge and of its time axis."""

    def x(self, time: float) -> float:
        share = (time - self.first) / (self.last - self.first)
        return LEFT + (WIDTH - LEFT - RIGHT) * min(max(share, 0), 1)

    def y(self, lane: float) -> float:
        return self.top - self.lane * (lane + 0.6)

    def shows(self, start: float, end: float) -> bool:
        return start <= self.last and end >= self.first

    def bar(self, start: float, end: float, lane: int, half: float) -> list[Point]:
        """What the strip shows of it, which may be nothing."""
        if not self.shows(start, end):
            return []
        return _box(self.x(start), self.x(end), self.y(lane - half), self.y(lane + half))

    def write(self, x: float, y: float, text: str, size: float = 8, **style: Any) -> None:
        style = {"ha": "center", "va": "center"} | style
        self.figure.add_artist(
            Text(x, y, text, size=size, transform=self.figure.dpi_scale_trans, **style)
        )

    def add(self, shapes: list[list[Point]], fill: str = "none", **style: Any) -> None:
        """Lines, or with a fill, boxes. As one path, which is drawn much sooner than many."""
        shapes = [shape for shape in shapes if shape]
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
    lanes = _lanes(schedule)
    sheets = _sheets(schedule, len(lanes))
    figure = sheets[0].figure
    fills, keys = _colours(schedule)
    usual = _usual_size(schedule) if len(sheets) > 1 else None
    named = schedule.batches[0].machine is not None
    for sheet in sheets:
        _bars(sheet, schedule, lanes, fills)
        _routes(sheet, schedule, lanes)
        _sizes(sheet, schedule, lanes, usual)
        _time_axis(sheet)
        _due_dates(sheet, schedule.due_dates)
        for name, lane in lanes.items():
            text = short(name, 12) if named else f"machine {name}" if len(lanes) > 1 else "machine"
            sheet.write(LEFT - 0.06, sheet.y(lane), text, 9, ha="right")
    size = min(10, 1000 / max(len(title := short(title, 150)), 1))
    sheets[0].write(LEFT, figure.get_figheight() - 0.15, title, size, ha="left")
    remarks = ["Each strip goes on where the one above ends."] * (len(sheets) > 1)
    remarks += ["Dashed lines are due dates."] * (len(schedule.due_dates) > MOST_NAMED_DATES)
    remarks += [f"A batch without a figure has {usual:g} parts, or no room."] if usual else []
    sheets[0].write(LEFT, figure.get_figheight() - 0.33, " ".join(remarks), ha="left", color=INK)
    _legend(sheets[0], [*keys, ("setup", SETUP)])
    return figure


def _sheets(schedule: Schedule, lanes: int) -> list[_Sheet]:
    """The strips of a new figure, which share out the schedule's time evenly."""
    operations = [operation for batch in schedule.batches for _, operation in batch.route()]
    first = min(schedule.due_dates[0], *(operation.setup_start for operation in operations))
    last = max(schedule.due_dates[-1], *(operation.end for operation in operations))
    count = 1
    if len(schedule.due_dates) > 1:  # towards one due date, the shape of the whole is what matters
        count = max(min(math.ceil(len(operations) / lanes / PER_STRIP), MOST_LANES // lanes), 1)
    span = (last - first) / count
    margin = 0.01 * max(span, 1e-9 * abs(last))
    depth = min(0.6 * lanes, 12)
    pitch = depth + 0.45
    has_remarks = count > 1 or len(schedule.due_dates) > MOST_NAMED_DATES
    top = depth + (count - 1) * pitch + BOTTOM
    figure = Figure(figsize=(WIDTH, top + TOP + 0.15 * has_remarks))
    return [
        _Sheet(
            figure,
            first + number * span - margin,
            first + (number + 1) * span + margin,
            depth / lanes,
            top - number * pitch,
            top - number * pitch - depth - 0.06,
        )
        for number in range(count)
    ]


def _bars(sheet: _Sheet, schedule: Schedule, lanes: dict[str, int], fills: list[str]) -> None:
    setups = []
    bars: dict[str, list[list[Point]]] = {}
    for batch, fill in zip(schedule.batches, fills):
        for name, step in batch.route():
            setups.append(sheet.bar(step.setup_start, step.start, lanes[name], 0.16))
            bars.setdefault(fill, []).append(sheet.bar(step.start, step.end, lanes[name], 0.28))
    sheet.add(setups, SETUP)
    for fill, boxes in bars.items():
        sheet.add(boxes, fill)


def _usual_size(schedule: Schedule) -> float | None:
    """The size of many batches, such as an oven's full load, if bars are labelled by size."""
    [(size, count)] = Counter(batch.size for batch in schedule.batches).most_common(1)
    return size if 3 * count > len(schedule.batches) and not _is_by_item(schedule) else None


def _is_by_item(schedule: Schedule) -> bool:
    """Whether there are too many items for the colours, so that the bars name them."""
    return len({batch.item for batch in schedule.batches}) > len(FILLS)


def _lanes(schedule: Schedule) -> dict[str, int]:
    """Each machine's lane, from the top: line by line, and within a line along the route."""
    places: Document = {}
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
        if sheet.first <= a.end and b.start <= sheet.last
    ]
    sheet.add(links)


def _sizes(sheet: _Sheet, schedule: Schedule, lanes: dict[str, int], usual: float | None) -> None:
    """Once for each batch but those of the usual size: within its first bar, or else above it if
    there is room.
    """
    free = dict.fromkeys(lanes, -math.inf)
    by_item = _is_by_item(schedule)
    for batch in sorted(schedule.batches[:2000], key=lambda batch: batch.start):
        name, operation = batch.route()[0]
        centre = (operation.start + operation.end) / 2
        if batch.size == usual or not sheet.shows(centre, centre):
            continue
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


def _time_axis(sheet: _Sheet) -> None:
    base = sheet.base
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


def _due_dates(sheet: _Sheet, due_dates: tuple[float, ...]) -> None:
    shown = [date for date in due_dates if sheet.shows(date, date)]
    are_many = len(due_dates) > MOST_NAMED_DATES
    lines = [[(sheet.x(date), sheet.base), (sheet.x(date), sheet.top)] for date in shown]
    sheet.add(lines, edgecolor=DUE, linestyle="dashed", linewidth=0.6 if are_many else 1)
    taken = math.inf
    for date in [] if are_many else reversed(shown):
        text = f"{date:.7g}" if taken < math.inf else f"due date {date:.7g}"
        if sheet.x(date) + 0.1 < taken:
            sheet.write(sheet.x(date) + 0.05, sheet.top + 0.07, text, 7, color=DUE, ha="right")
            taken = sheet.x(date) + 0.05 - DIGIT * len(text)


def _legend(sheet: _Sheet, keys: list[tuple[str, str]]) -> None:
    """In one line, with smaller type if it would not fit otherwise."""
    letters = sum(len(text) for text, _ in keys)
    letter = min(DIGIT, (WIDTH - LEFT - 0.3 * len(keys)) / letters)
    x = LEFT
    for text, colour in keys:
        sheet.add([_box(x, x + 0.14, 0.13, 0.23)], colour)
        sheet.write(x + 0.19, 0.175, text, 8 * letter / DIGIT, ha="left")
        x += 0.3 + letter * len(text)
