"""A sweep as a table and as a figure."""

import math
from pathlib import Path
from typing import Any

from lotbench.experiments.sweeping import Point
from lotbench.wording import level


def sweep_table(points: list[Point]) -> list[list[object]]:
    """The header and the rows."""
    published = [getattr(p.instance, "variant", None) == "published" for p in points]
    named = any(published) and "variant" not in points[0].levels
    header = [
        *points[0].levels,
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
    title = f"{points[0].instance.name} by {' and '.join(points[0].levels)}"
    return f"{title}, published variant" if published else title


def draw_sweep(points: list[Point], path: Path) -> None:
    """Flow time and batches against the first field, with a line for each level of the second."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    from lotbench.reports import style
    from lotbench.reports.looks import COLOURS

    first, *others = points[0].levels
    objective = points[0].instance.problem_type.name_of_objective()
    lines: dict[str, list[Point]] = {}
    for point in points:
        lines.setdefault(", ".join(f"{k} = {level(point.levels[k])}" for k in others), []).append(
            point
        )
    with style.drawing():
        figure = Figure(figsize=(style.WIDTH, 3.8), layout="constrained")
        left, right = figure.subplots(1, 2, sharex=True)
        for number, (label, own) in enumerate(lines.items()):
            colour = COLOURS[number % len(COLOURS)]
            _draw_line(left, right, own, first, colour, label)
        left.set(xlabel=first, ylabel=objective or "total actual flow time F")
        right.set(xlabel=first, ylabel="number of batches N")
        right.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if others:
            figure.legend(loc="outside right upper", fontsize=8)
        statuses = {point.result.status for point in points}
        notes = {
            "Filled: proved optimal.": "optimal" in statuses,
            "Hollow: the best plan found, with a bar down to its bound.": "feasible" in statuses,
            "Crosses on the axis: infeasible, or no plan found.": statuses
            - {"optimal", "feasible"},
        }
        figure.suptitle(sweep_title(points), size=10)
        figure.supxlabel(
            " ".join(n for n, applies in notes.items() if applies), size=7, color="#555555"
        )
        style.save(figure, path)


def _draw_line(
    left: Any, right: Any, points: list[Point], key: str, colour: str, label: str
) -> None:
    numeric = all(type(point.levels[key]) in (int, float) for point in points)
    if numeric:
        points = sorted(points, key=lambda point: point.levels[key])
    places = [point.levels[key] if numeric else level(point.levels[key]) for point in points]
    results = [point.result for point in points]
    sound = [r.status in ("optimal", "feasible") for r in results]
    for axes, values in (
        (left, [r.flow_time for r in results]),
        (right, [len(r.sizes) for r in results]),
    ):
        shown = [value if has_plan else math.nan for value, has_plan in zip(values, sound)]
        axes.plot(places, shown, color=colour, lw=1.2, label=label if axes is left else None)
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
                ms=5,
                color=colour,
                mfc=colour if result.status == "optimal" else "white",
            )
            if axes is left and result.status == "feasible" and result.lower_bound:
                axes.plot([place] * 2, [result.lower_bound, value], color=colour, lw=1, zorder=1)
