"""The public front of sweeps: how the best plan moves with one or two fields."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from lotbench import registry
from lotbench.documents import Keywords
from lotbench.experiments.runner import Progress
from lotbench.experiments.solve import DEFAULT_EVALUATIONS, Source, as_problem
from lotbench.experiments.sweeping import Method, Point, solve_points
from lotbench.reports.exports.manuscripts import save_table
from lotbench.reports.sensitivity import sweep_grid, sweep_picture, sweep_table

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Sweep:
    """How the best plan moves with one or two fields, as ``lotbench.sweep`` returns it."""

    points: list[Point]
    """Each has its ``levels``, its ``instance`` and its ``result``."""

    def frame(self) -> "pandas.DataFrame":
        """The sweep as a table.

        Returns:
            A DataFrame with a row for each point: its levels, status, flow time, bound, batches
            and sizes.
        """
        import pandas

        header, *rows = sweep_table(self.points)
        return pandas.DataFrame(rows, columns=header).astype({"batches": "Int64"})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table of ``frame`` to a file.

        Args:
            path: A .csv, .tsv or .xlsx file. A .tex or .docx file gets the table as it is printed.
        """
        points = self.points
        save_table(
            Path(path), sweep_table(points), sweep_grid(points), lambda: sweep_picture(points)
        )

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the flow time and the number of batches against the first field.

        Args:
            path: A .svg, .pdf or .png file.
        """
        from lotbench.reports import style

        with style.drawing():
            picture = sweep_picture(self.points)
            style.save(picture.figure, Path(path), picture.caption)


def sweep(
    instance: Source,
    vary: Keywords,
    algorithm: str | Sequence[str] | None = None,
    *,
    seed: int = 0,
    evaluations: int = DEFAULT_EVALUATIONS,
    seconds: float | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve an instance for every level of one or two fields, in parallel.

    Args:
        instance: Whatever ``solve`` takes.
        vary: The levels of each field, as in ``{"setup_time": [0.5, 1, 2]}``. The key
            ``batches`` fixes the number of batches.
        algorithm: One, or a list of several. By default, the best one for each point.
        seed: Seeds each run.
        evaluations: A searcher's budget at each point.
        seconds: The time limit at each point, as in ``solve``.
        jobs: How many points at once; by default one per core.
        progress: Called as ``progress(stage, done, total)`` after each point.

    Returns:
        The result at each point.
    """
    algorithms = [algorithm] if isinstance(algorithm, str) else list(algorithm or ())
    method = Method(algorithms, seed, evaluations, seconds, jobs)
    return Sweep(
        solve_points(as_problem(instance).instance, vary, registry.shared(), method, progress)
    )
