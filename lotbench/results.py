"""A campaign's results, read back from its folder, with each run's gap."""

import dataclasses
import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING

from lotbench.experiments.campaign import Source, read_campaign
from lotbench.experiments.plan import Plan
from lotbench.experiments.references import gap
from lotbench.experiments.runner import Progress, run_plan
from lotbench.experiments.store.reader import Contents, Row, Skip, read
from lotbench.problems.schedule import Schedule

if TYPE_CHECKING:
    import pandas


def run_campaign(
    campaign: Source,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: Progress | None = None,
) -> "Results":
    """Run a campaign into the folder ``out``, or finish it there.

    Args:
        campaign: A campaign file, a bundled campaign's name, or a dictionary with the same keys.
        out: The folder of the results.
        jobs: How many runs at once; by default, or with -1, one per core.
        scheduler: The address of a Dask scheduler to run on instead.
        retry_failed: Repeat the runs that ended as ``error``, ``timeout`` or ``crashed``.
        progress: Called as ``progress(stage, done, total)`` after each run.
    """
    plan = Plan(read_campaign(campaign))
    run_plan(plan, Path(out), jobs, scheduler, retry_failed, progress)
    return Results(Path(out))


def open_results(folder: str | os.PathLike[str]) -> "Results":
    """The results that ``run_campaign`` or ``lotbench run`` left in a folder, finished or not."""
    results = Results(Path(folder))
    results._contents  # noqa: B018 (so that a bad folder is reported here)
    return results


class Results:
    """The runs of the campaign that was last run in a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()

    @property
    def rows(self) -> list[Row]:
        """One per finished run, by instance, algorithm and seed."""
        return self._contents.rows

    @property
    def skipped(self) -> list[Skip]:
        """The pairings that an algorithm does not support."""
        return self._contents.skipped

    @property
    def missing(self) -> int:
        """How many runs are not finished yet."""
        return self._contents.missing

    def frame(self) -> "pandas.DataFrame":
        """The rows as a DataFrame."""
        import pandas

        columns = {f.name: [getattr(r, f.name) for r in self.rows] for f in dataclasses.fields(Row)}
        whole = {key: pandas.array(columns[key], dtype="Int64") for key in ("seed", "batches")}
        return pandas.DataFrame(columns | whole)

    def trace_frame(self) -> "pandas.DataFrame":
        """Every improvement of every run as a DataFrame."""
        import pandas

        records = [
            (
                row.instance,
                row.algorithm,
                row.seed,
                int(count),
                seconds,
                value,
                gap(value, row.reference),
            )
            for row, trace in self._contents.traces(self.rows)
            for count, seconds, value in trace.tolist()
        ]
        names = ["instance", "algorithm", "seed", "evaluations", "seconds", "flow_time"]
        return pandas.DataFrame(records, columns=[*names, "gap_percent"]).astype({"seed": "Int64"})

    def schedule(self, row: Row) -> Schedule | None:
        """The best schedule of a run."""
        return self._contents.schedule("runs", "key", row.key)

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the HTML report, by default to ``report.html`` in the folder."""
        from lotbench.reports.page import write_report

        return write_report(
            self._contents, self.folder / "report.html" if path is None else Path(path)
        )

    @functools.cached_property
    def _contents(self) -> Contents:
        return read(self.folder)
