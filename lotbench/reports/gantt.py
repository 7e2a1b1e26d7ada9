"""A schedule as a Gantt chart.

It is drawn straight onto a figure, in inches. Axes with ticks would take most of a report's time.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC
from itertools import groupby, pairwise, product
from operator import itemgetter
from typing import Any

from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from lotbench.documents import Document
from lotbench.modelling.calendar import Calendar
from lotbench.modelling.schedule import Batch, Operation, Schedule
from lotbench.reports.gantt_colours import Key, colours, is_by_item
from lotbench.reports.style import WIDTH, short
from lotbench.wording import natural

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
LEGEND_LINE = 0.18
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


def gantt(schedule: Schedule, title: str, calendar: Calendar | None = None) -> Figure:
    """With a calendar, the axis and the due dates show dates."""
    lanes = _lanes(schedule)
    fills, keys = colours(schedule)
    legend = _legend_lines([*keys, ("setup", SETUP)])
    sheets = _sheets(schedule, len(lanes), bool(title), len(legend))
    figure = sheets[0].figure
    usual = _usual_size(schedule) if len(sheets) > 1 else None
    named = schedule.batches[0].machine is not None
    for sheet in sheets:
        _bars(sheet, schedule, lanes, fills)
        _routes(sheet, schedule, lanes)
        _sizes(sheet, schedule, lanes, usual)
        _time_axis(sheet, calendar)
        _due_dates(sheet, schedule.due_dates, calendar)
        for name, lane in lanes.items():
            text = f"machine {name}" if len(lanes) > 1 else "machine"
            text = short(name, 12) if named and not name.isdecimal() else text
            sheet.write(LEFT - 0.06, sheet.y(lane), text, 9, ha="right")
    size = min(10, 1000 / max(len(title := short(title, 150)), 1))
    sheets[0].write(LEFT, figure.get_figheight() - 0.15, title, size, ha="left")
    remarks = ["Each strip goes on where the one above ends."] * (len(sheets) > 1)
    remarks += ["Dashed lines are due dates."] * (len(schedule.due_dates) > MOST_NAMED_DATES)
    remarks += [f"A batch without a figure has {usual:g} parts, or no room."] if usual else []
    sheets[0].write(
        LEFT,
        figure.get_figheight() - (0.33 if title else 0.1),
        " ".join(remarks),
        ha="left",
        color=INK,
    )
    _legend(sheets[0], legend)
    return figure


def _sheets(schedule: Schedule, lanes: int, has_title: bool, legend_lines: int) -> list[_Sheet]:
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
    top = depth + (count - 1) * pitch + BOTTOM + LEGEND_LINE * (legend_lines - 1)
    figure = Figure(figsize=(WIDTH, top + (TOP if has_title else TOP / 2) + 0.15 * has_remarks))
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
    return size if 3 * count > len(schedule.batches) and not is_by_item(schedule) else None


def _lanes(schedule: Schedule) -> dict[str, int]:
    """Each machine's lane, from the top: line by line, and within a line along the route."""
    places: Document = {}
    for batch in schedule.batches:
        names = [name for name, _ in batch.route()]
        line = batch.machine if batch.machine not in names else None
        for place, name in enumerate(names):
            # A machine lies below all that come before it on some route.
            above = places[names[place - 1]][1] if place else -1
            depth = max(above + 1, places.get(name, (0, 0))[1])
            places[name] = (natural(line or ""), depth, natural(name))
    if all(name.isdecimal() for name in places):
        places = {name: natural(name) for name in places}
    return {name: lane for lane, name in enumerate(sorted(places, key=places.__getitem__))}


def _box(left: float, right: float, low: float, high: float) -> list[Point]:
    return [(left, low), (right, low), (right, high), (left, high), (left, low)]


def _routes(sheet: _Sheet, schedule: Schedule, lanes: dict[str, int]) -> None:
    """A line from each operation's end to the start of the batch's next."""
    links = [
        [
            (sheet.x(a.end), sheet.y(lanes[here] + 0.28)),
            (sheet.x(b.start), sheet.y(lanes[there] - 0.28)),
        ]
        for batch in schedule.batches
        for (here, a), (there, b) in _handovers(batch)
        if sheet.first <= a.end and b.start <= sheet.last
    ]
    sheet.add(links)


def _handovers(batch: Batch) -> Iterator[tuple[tuple[str, Operation], ...]]:
    """Each operation, with each of the next level."""
    numbers = batch.levels or range(len(batch.operations))
    groups = groupby(zip(numbers, batch.route()), itemgetter(0))
    for earlier, later in pairwise([step for _, step in group] for _, group in groups):
        yield from product(earlier, later)


def _sizes(sheet: _Sheet, schedule: Schedule, lanes: dict[str, int], usual: float | None) -> None:
    """Once for each batch but those of the usual size: within its first bar, or else above it if
    there is room.
    """
    free = dict.fromkeys(lanes, -math.inf)
    by_item = is_by_item(schedule)
    for batch in sorted(schedule.batches[:2000], key=lambda batch: batch.start):
        name, operation = batch.route()[0]
        centre = (operation.start + operation.end) / 2
        if batch.size == usual or not sheet.shows(centre, centre):
            continue
        text = f"{batch.size:.3g}" if batch.size < 100 else f"{batch.size:.0f}"
        left = sheet.x(operation.start)
        right = sheet.x(operation.end)
        if by_item:  # the item stands above the size
            text = f"{short(str(batch.item), 8)}\n{text}"
        half = DIGIT * max(map(len, text.split("\n"))) / 2
        middle = (left + right) / 2
        if right - left > 2 * half + 0.02:
            sheet.write(middle, sheet.y(lanes[name]), text, 7)
        elif middle - half > free[name] + 0.02 and sheet.lane > 0.4:
            sheet.write(middle, sheet.y(lanes[name] - 0.28) + 0.02, text, 7, va="bottom")
            free[name] = middle + half


def _time_axis(sheet: _Sheet, calendar: Calendar | None) -> None:
    base = sheet.base
    marks = [[(LEFT, base), (WIDTH - RIGHT, base)]]
    for time, text in _dates(sheet, calendar) if calendar else _times(sheet):
        if sheet.first <= time <= sheet.last:
            marks.append([(sheet.x(time), base), (sheet.x(time), base - 0.05)])
            sheet.write(sheet.x(time), base - 0.15, text, 7 if calendar else 9)
    sheet.add(marks, edgecolor="black", linewidth=0.8)
    sheet.write(LEFT - (0.45 if calendar else 0.2), base - 0.15, "time", 9, ha="right")


def _times(sheet: _Sheet) -> list[tuple[float, str]]:
    longest = len(f"{max(abs(sheet.first), abs(sheet.last)):.0f}")
    locator = MaxNLocator(9 if longest < 8 else 4, steps=[1, 2, 5, 10])
    return [(time, f"{time + 0.0:.12g}") for time in locator.tick_values(sheet.first, sheet.last)]


def _dates(sheet: _Sheet, calendar: Calendar) -> list[tuple[float, str]]:
    """Ticks on round hours or days."""
    calendar = calendar._replace(start=calendar.start.replace(tzinfo=None))
    try:
        ends = [calendar.moment_of(time).replace(tzinfo=UTC) for time in (sheet.first, sheet.last)]
    except OverflowError:
        return _times(sheet)
    ticks = AutoDateLocator(UTC, minticks=3, maxticks=9).tick_values(*ends)
    moments = [num2date(tick, UTC).replace(tzinfo=None) for tick in ticks]
    form = "%H:%M:%S" if any(moment.second for moment in moments) else "%d %b %H:%M"
    return [(calendar.time_of(moment), moment.strftime(form)) for moment in moments]


def _due_dates(sheet: _Sheet, due_dates: tuple[float, ...], calendar: Calendar | None) -> None:
    shown = [date for date in due_dates if sheet.shows(date, date)]
    are_many = len(due_dates) > MOST_NAMED_DATES
    lines = [[(sheet.x(date), sheet.base), (sheet.x(date), sheet.top)] for date in shown]
    sheet.add(lines, edgecolor=DUE, linestyle="dashed", linewidth=0.6 if are_many else 1)
    taken = math.inf
    for date in [] if are_many else reversed(shown):
        text = calendar.text_of(date) if calendar else f"{date:.7g}"
        text = text if taken < math.inf else f"due date {text}"
        if sheet.x(date) + 0.1 < taken:
            sheet.write(
                max(sheet.x(date) + 0.05, DIGIT * len(text)),
                sheet.top + 0.07,
                text,
                7,
                color=DUE,
                ha="right",
            )
            taken = sheet.x(date) + 0.05 - DIGIT * len(text)


def _legend_lines(keys: list[Key]) -> list[list[tuple[float, Key]]]:
    """The entries line by line, each with its left edge."""
    lines: list[list[tuple[float, Key]]] = [[]]
    x = LEFT
    for key in keys:
        width = 0.35 + 1.05 * DIGIT * len(key[0])
        if lines[-1] and x + width > WIDTH:
            lines.append([])
            x = LEFT
        lines[-1].append((x, key))
        x += width
    return lines


def _legend(sheet: _Sheet, lines: list[list[tuple[float, Key]]]) -> None:
    for number, line in enumerate(reversed(lines)):
        y = 0.175 + LEGEND_LINE * number
        for x, (text, colour) in line:
            sheet.add([_box(x, x + 0.14, y - 0.05, y + 0.05)], colour)
            sheet.write(x + 0.19, y, text, ha="left")
