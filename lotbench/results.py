"""The public front of campaigns: run one, and read its results."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lotbench.experiments.campaign import Source, read_campaign
from lotbench.experiments.runner import Progress, run
from lotbench.modelling.schedule import Schedule
from lotbench.plugins import scopes
from lotbench.running.result import FAILURES

if TYPE_CHECKING:
    import pandas

    from lotbench.analysis.study import Study
    from lotbench.experiments.store.reader import Skip


@dataclasses.dataclass(frozen=True, slots=True)
class Row:
    """One run. ``docs/reports.md`` explains the fields, which are the first columns of the CSV."""

    instance: str
    algorithm: str
    seed: int | None
    status: str
    flow_time: float | None
    reference: float | None
    reference_kind: str | None
    gap_percent: float | None
    evaluations: int
    seconds: float
    model: str
    lower_bound: float | None
    bound_gap_percent: float | None
    batches: int | None
    out_of_time: bool
    message: str
    key: str
    out_of_budget: bool = False
    anytime_score: float | None = None
    family: str | None = None

    @property
    def failed(self) -> bool:
        return self.status in FAILURES

    @property
    def cause(self) -> str:
        """The message without its traceback."""
        return self.message.partition("\n")[0]


def run_campaign(
    campaign: Source,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: Progress | None = None,
    fresh: bool = False,
) -> "Results":
    """Run a campaign into the folder ``out``, or finish it there.

    Args:
        campaign: A campaign file, a bundled campaign's name, or a dictionary with the same keys.
        out: The folder of the results.
        jobs: How many runs at once; by default, or with -1, one per core.
        scheduler: The address of a Dask scheduler to run on instead.
        retry_failed: Repeat the runs that ended as ``error``, ``timeout`` or ``crashed``.
        progress: Called as ``progress(stage, done, total)`` after each run.
        fresh: Make every run here, also those that an archive holds.
    """
    try:
        run(read_campaign(campaign), Path(out), jobs, scheduler, retry_failed, progress, fresh)
    finally:
        scopes.close_all()
    return Results(Path(out))


def open_results(folder: str | os.PathLike[str]) -> "Results":
    """The results that ``run_campaign`` or ``lotbench run`` left in a folder, finished or not."""
    results = Results(Path(folder))
    results._study  # noqa: B018 (so that a bad folder is reported here)
    return results


def merge(folders: Sequence[str | os.PathLike[str]], out: str | os.PathLike[str]) -> "Results":
    """Join the results of several folders in the new folder ``out``. They are not changed."""
    from lotbench.experiments.store.merging import merge_stores

    merge_stores([Path(folder) for folder in folders], Path(out))
    return Results(Path(out))


class Results:
    """The runs of the campaign that was last run in a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()

    @functools.cached_property
    def rows(self) -> list[Row]:
        """One per finished run, by instance, algorithm and seed."""
        runs = self._study.runs[[field.name for field in dataclasses.fields(Row)]].astype(object)
        return [Row(*values) for values in runs.where(runs.notna(), None).to_numpy().tolist()]

    @property
    def skipped(self) -> "list[Skip]":
        """The pairings that an algorithm does not support."""
        return self._study.contents.skipped

    @property
    def missing(self) -> int:
        """How many runs are not finished yet."""
        return self._study.contents.missing

    def frame(
        self, *, algorithms: Sequence[str] = (), evaluations: int | None = None
    ) -> "pandas.DataFrame":
        """The rows as a DataFrame, with a column for each scalar field and factor of the instances.

        Args:
            algorithms: Only these, in this order.
            evaluations: Read the runs at this smaller budget, from their traces.
        """
        return self._select(algorithms, evaluations).frame()

    def trace_frame(self) -> "pandas.DataFrame":
        """Every improvement of every run as a DataFrame."""
        names = ["instance", "algorithm", "seed"]
        traces = self._study.traces.join(self._study.runs[names], on="run")
        traces = traces.rename(columns={"gap": "gap_percent"}).reset_index(drop=True)
        return traces[[*names, "evaluations", "seconds", "flow_time", "gap_percent"]]

    def schedule(self, row: Row) -> Schedule | None:
        """The best schedule of a run."""
        return self._study.contents.schedules([row.key])[0]

    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        by: Sequence[str] = (),
        algorithms: Sequence[str] = (),
        evaluations: int | None = None,
    ) -> Path:
        """Write the HTML report, by default to ``report.html`` in the folder.

        ``by`` names one or two fields for a table and a figure. The others are as for ``frame``.
        """
        from lotbench.reports.page import write_report

        path = self.folder / "report.html" if path is None else Path(path)
        return write_report(self._select(algorithms, evaluations), path, _names(by))

    @functools.cached_property
    def _study(self) -> "Study":
        from lotbench.analysis.study import Study
        from lotbench.experiments.store.reader import read

        return Study(read(self.folder))

    def _select(self, algorithms: Sequence[str], evaluations: int | None) -> "Study":
        from lotbench.analysis.study import Study

        if not algorithms and evaluations is None:
            return self._study
        return Study(self._study.contents, _names(algorithms), evaluations)


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
