"""A sweep as a table and as a figure."""

import math
from typing import TYPE_CHECKING, Any

from lotbench.experiments.sweeping import ALGORITHM, BATCHES, Point, fixes_batches
from lotbench.reports.grid import Cell, Grid
from lotbench.wording import level, percent

if TYPE_CHECKING:
    from lotbench.reports.figures import Picture


def sweep_table(points: list[Point]) -> list[list[object]]:
    """The header and the rows."""
    published = [getattr(p.instance, "variant", None) == "published" for p in points]
    named = any(published) and "variant" not in points[0].levels
    header = [
        *(
            "fixed_batches" if key == BATCHES and fixes_batches(points[0]) else key
            for key in points[0].levels
        ),
        "status",
        "flow_time",
        "lower_bound",
        "batches",
        "sizes",
        "message",
    ]
    rows: list[list[Any]] = [[*header, "variant"] if named else header]
    objective = points[0].instance.problem_type.name_of_objective()
    for levels, instance, r in points:
        values = [level(v) if isinstance(v, list) else v for v in levels.values()]
        sizes = " ".join(f"{size:.8g}" for size in r.sizes)
        row = [*values, r.status, r.flow_time, r.lower_bound, len(r.sizes) or None, sizes]
        row.append(r.message.partition("\n")[0])
        rows.append([*row, instance.variant] if named else row)  # type: ignore[attr-defined]
    return (
        [[*row, objective if n else "objective"] for n, row in enumerate(rows)]
        if objective
        else rows
    )


def sweep_title(points: list[Point]) -> str:
    published = all(getattr(p.instance, "variant", None) == "published" for p in points)
    title = f"{points[0].instance.name} by {' and '.join(_fields(points))}"
    return f"{title}, published variant" if published else title


def _fields(points: list[Point]) -> list[str]:
    """What was varied, but for the algorithm."""
    return [key for key in points[0].levels if key != ALGORITHM]


def _in_words(key: str, point: Point) -> str:
    is_count = key == BATCHES and fixes_batches(point)
    return "number of batches N" if is_count else key.replace("_", " ")


def sweep_grid(points: list[Point]) -> Grid:
    """For reading. Several algorithms stand side by side."""
    fields = _fields(points)
    objective = points[0].instance.problem_type.name_of_objective() or "flow time"
    has_counts = not fixes_batches(points[0])
    if ALGORITHM in points[0].levels:
        return _side_by_side(points, objective, has_counts)
    rows = []
    for levels, _, result in points:
        figures = [_figure(result.flow_time), _figure(result.lower_bound)]
        counts = [str(len(result.sizes) or "-")] * has_counts
        rows.append(
            list(map(Cell, [*map(level, levels.values()), result.status, *figures, *counts]))
        )
    header = [*fields, "status", objective, "lower bound", *["batches"] * has_counts]
    return Grid("sweep", sweep_title(points), header, rows, (len(fields),))


def _side_by_side(points: list[Point], objective: str, has_counts: bool) -> Grid:
    fields = _fields(points)
    names = list(dict.fromkeys(point.levels[ALGORITHM] for point in points))
    rows = []
    for first in range(0, len(points), len(names)):
        results = [point.result for point in points[first : first + len(names)]]
        values = [r.flow_time if r.status in ("optimal", "feasible") else None for r in results]
        best = min(filter(None, values), default=math.nan)
        row = [Cell(level(points[first].levels[key])) for key in fields]
        row.append(Cell(_figure(max(result.lower_bound or 0.0 for result in results))))
        for result, value in zip(results, values):
            text = _figure(value) + "*" * (result.status == "optimal") if value else result.status
            gap = percent(round(100 * (value / best - 1), 7)) if value else "-"
            count = str(len(result.sizes)) if value else "-"
            row += [Cell(text), Cell(gap), *[Cell(count)] * has_counts]
        rows.append(row)
    header = [*fields, "lower bound"]
    header += [text for name in names for text in (name, "gap", *["N"] * has_counts)]
    note = (
        f"Under each algorithm stands its {objective}, with a star if it has proved that optimal. "
        "The gap is in %, to the best value in its row."
    )
    return Grid("sweep", sweep_title(points), header, rows, (), [note], len(fields) + 1)


def _figure(value: float | None) -> str:
    return f"{value:,.3f}" if value else "-"


def sweep_picture(points: list[Point]) -> "Picture":
    """The value and the batches against the first field, with a line for each level of the rest.
    Call it within ``style.drawing()``.
    """
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.ticker import MaxNLocator

    from lotbench.reports import style
    from lotbench.reports.figures import Picture
    from lotbench.reports.looks import COLOURS

    first, *others = points[0].levels
    objective = points[0].instance.problem_type.name_of_objective()
    lines: dict[str, list[Point]] = {}
    for point in points:
        names = [f"{_in_words(key, point)} = {level(point.levels[key])}" for key in others]
        lines.setdefault(", ".join(names).replace(f"{ALGORITHM} = ", ""), []).append(point)
    has_counts = not fixes_batches(points[0])
    figure = Figure(figsize=(style.WIDTH if has_counts else 6.5, 3.8), layout="constrained")
    panels = figure.subplots(1, 1 + has_counts, sharex=True, squeeze=False)[0]
    for number, (label, own) in enumerate(lines.items()):
        # Two algorithms often agree, so the later lines must not hide the first.
        is_rival = number > 0 and ALGORITHM in others
        _draw_line(panels, own, first, COLOURS[number % len(COLOURS)], label, is_rival)
    for axes, name in zip(panels, (objective or "total actual flow time F", "number of batches N")):
        axes.set(xlabel=_in_words(first, points[0]), ylabel=name)
    if has_counts or first == BATCHES:
        counted = panels[-1].yaxis if has_counts else panels[0].xaxis
        counted.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    statuses = {point.result.status for point in points}
    marks = {
        "proved optimal": ("o", "grey", "optimal" in statuses),
        "best plan found, with a bar down to any bound": ("o", "white", "feasible" in statuses),
        "infeasible, or no plan found": ("x", "grey", statuses - {"optimal", "feasible"}),
    }
    keys = panels[0].get_legend_handles_labels()[0] if others else []
    keys += [
        Line2D([], [], ls="none", marker=marker, color="grey", mfc=fill, ms=5, label=text)
        for text, (marker, fill, applies) in marks.items()
        if applies
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, fontsize=8)
    return Picture("sweep", f"{sweep_title(points)}.", figure)


def _draw_line(
    panels: Any, points: list[Point], key: str, colour: str, label: str, is_rival: bool
) -> None:
    left = panels[0]
    dashes, mark_size, layer = ("--", 9, 2.1) if is_rival else ("-", 5, 2.2)
    numeric = all(type(point.levels[key]) in (int, float) for point in points)
    if numeric:
        points = sorted(points, key=lambda point: point.levels[key])
    places = [point.levels[key] if numeric else level(point.levels[key]) for point in points]
    results = [point.result for point in points]
    sound = [r.status in ("optimal", "feasible") for r in results]
    figures: list[list[Any]] = [[r.flow_time for r in results], [len(r.sizes) for r in results]]
    for axes, values in zip(panels, figures):
        shown = [value if has_plan else math.nan for value, has_plan in zip(values, sound)]
        axes.plot(
            places, shown, dashes, color=colour, lw=1.2, label=label if axes is left else None
        )
        axes.grid(True)
        for place, value, result, has_plan in zip(places, shown, results, sound):
            if not has_plan:
                axes.plot(
                    place, 0, "x", color=colour, transform=axes.get_xaxis_transform(), clip_on=False
                )
                continue
            axes.plot(
                place,
                value,
                "o",
                ms=mark_size,
                zorder=layer,
                color=colour,
                mfc=colour if result.status == "optimal" else "white",
            )
            if axes is left and result.status == "feasible" and result.lower_bound:
                axes.plot([place] * 2, [result.lower_bound, value], color=colour, lw=1, zorder=1)
