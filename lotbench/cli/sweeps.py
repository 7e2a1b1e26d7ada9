"""The command ``sweep``."""

import json as jsonlib
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lotbench.cli.output import parsed, print_table, progress_bar, say
from lotbench.cli.single import TableFile, prepare
from lotbench.documents import Document
from lotbench.errors import InputError, show
from lotbench.wording import level

if TYPE_CHECKING:
    from lotbench.experiments.sweeping import Point
    from lotbench.registry import Registry


def sweep(
    instance: str,
    /,
    *,
    vary: tuple[str, ...],
    algorithm: tuple[str, ...] = (),
    seed: int = 0,
    evaluations: int = 20_000,
    seconds: float | None = None,
    jobs: int | None = None,
    plugin: tuple[Path, ...] = (),
    row: str | None = None,
    json: bool = False,
    plot: Path | None = None,
    csv: TableFile = None,
) -> int:
    """Solve an instance for every level of one or two of its fields.

    Args:
        instance: A file, or the name of a bundled instance.
        vary: A field and its levels, as in setup_time=0.5,1,2. May be given twice. batches=1,2,3
            fixes the number of batches.
        algorithm: One or several, as in exact,lagrange. By default, the best one for each point.
        seed: Seeds the runs.
        evaluations: A searcher's budget.
        seconds: The time limit of each point. By default none for searchers, and 60 for the others.
        jobs: How many points at once. By default, one per core.
        plugin: A Python file that registers algorithms or models. May be repeated.
        row: The name of the instance, in a table of several.
        json: Print a list, with a JSON object for each point.
        plot: Draw flow time and batches into this .svg, .pdf or .png file.
        csv: Save the table into this .csv, .tsv, .xlsx, .tex or .docx file.
    """
    from lotbench.experiments.sweeping import Method, solve_points
    from lotbench.running.result import FAILURES
    from lotbench.sensitivity import Sweep

    known, base = prepare(instance, row, plugin, plot, csv)
    if len(levels := dict(map(_levels, vary))) < len(vary):
        raise InputError(f"--vary {show(vary[-1])}: that field is varied twice")
    with progress_bar() as progress:
        method = Method(_names(algorithm, known), seed, evaluations, seconds, jobs)
        points = solve_points(base, levels, known, method, progress)
    try:
        if csv:
            Sweep(points).save(csv)
        if plot:
            Sweep(points).plot(plot)
    finally:
        if json:
            print(jsonlib.dumps(list(map(_as_data, points))))
        else:
            _print(points)
    return int(any(point.result.status in FAILURES for point in points))


def _names(given: Sequence[str], known: "Registry") -> list[str]:
    """A name may hold commas itself."""
    lists = ([text] if text in known.algorithms else text.split(",") for text in given)
    return [name.strip() for names in lists for name in names]


def _as_data(point: "Point") -> Document:
    """``batches`` stays the list of them, so a fixed number has a key of its own."""
    from lotbench.experiments.sweeping import BATCHES, fixes_batches

    levels = dict(point.levels)
    if fixes_batches(point):
        levels["fixed_batches"] = levels.pop(BATCHES)
    return point.result.to_dict() | levels


def _levels(text: str) -> tuple[str, list[object]]:
    key, equals, values = text.partition("=")
    if not equals or not values.strip():
        raise InputError(f"--vary {show(text)}: must be a field and levels, as in setup_time=1,2")
    listed = parsed(f"[{values}]")
    if not isinstance(listed, list):
        listed = [parsed(value.strip()) for value in values.split(",")]
    return key.strip().replace("-", "_"), listed


def _print(points: "list[Point]") -> None:
    from lotbench.reports.sensitivity import sweep_grid

    grid = sweep_grid(points)
    print(grid.title)
    print_table(grid.header, ([cell.text for cell in row] for row in grid.rows), grid.texts)
    print(*(textwrap.fill(note, 100) + "\n" for note in grid.notes), sep="", end="")
    for levels, _, result in points:
        if cause := result.message.partition("\n")[0]:
            say(f"{', '.join(f'{key} = {level(v)}' for key, v in levels.items())}: {cause}")
