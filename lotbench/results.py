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
            A dictionary may list instance objects and registered functions.
        out: The folder of the results.
        jobs: How many runs at once; by default, or with -1, one per core.
        scheduler: The address of a Dask scheduler to run on instead.
        retry_failed: Repeat the runs that ended as ``error``, ``timeout`` or ``crashed``.
        progress: Called as ``progress(stage, done, total)`` after each run.
        fresh: Make every run here, also those that an archive holds.

    Returns:
        The results in that folder.

    Example:
        ::

            campaign = {"instances": ["small-*"], "algorithms": ["ga", "de"], "seeds": 5}
            lotbench.run_campaign(campaign, "results/first").report()
    """
    try:
        run(read_campaign(campaign), Path(out), jobs, scheduler, retry_failed, progress, fresh)
    finally:
        scopes.close_all()
    return Results(Path(out))


def open_results(folder: str | os.PathLike[str]) -> "Results":
    """Open the results of a campaign, finished or not.

    Args:
        folder: Where ``run_campaign`` or ``lotbench run`` left them.

    Returns:
        The results.
    """
    results = Results(Path(folder))
    results._study  # noqa: B018 (so that a bad folder is reported here)
    return results


def merge(folders: Sequence[str | os.PathLike[str]], out: str | os.PathLike[str]) -> "Results":
    """Join the results of several folders. They are not changed.

    Args:
        folders: Folders of results.
        out: A new folder.

    Returns:
        The results in the new folder.
    """
    from lotbench.experiments.store.merging import merge_stores

    merge_stores([Path(folder) for folder in folders], Path(out))
    return Results(Path(out))


class Results:
    """The runs of the campaign that was last run in a folder.

    ``run_campaign``, ``open_results`` and ``merge`` return it.

    Args:
        folder: The folder of the results.
    """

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
        """The runs as a table.

        A run without a plan has no gap. pandas skips missing values, so a plain mean of
        ``gap_percent`` can flatter an algorithm; the report does not.

        Args:
            algorithms: Only these, in this order.
            evaluations: Read the runs at this smaller budget, from their traces.

        Returns:
            A DataFrame with the fields of ``rows``, and a column for each scalar field and factor
            of the instances.
        """
        return self._select(algorithms, evaluations).frame()

    def trace_frame(self) -> "pandas.DataFrame":
        """The course of every run.

        Returns:
            A DataFrame with a row for each improvement: ``instance``, ``algorithm``, ``seed``,
            ``evaluations``, ``seconds``, ``flow_time`` and ``gap_percent``.
        """
        names = ["instance", "algorithm", "seed"]
        traces = self._study.traces.join(self._study.runs[names], on="run")
        traces = traces.rename(columns={"gap": "gap_percent"}).reset_index(drop=True)
        return traces[[*names, "evaluations", "seconds", "flow_time", "gap_percent"]]

    def schedule(self, row: Row) -> Schedule | None:
        """The best schedule of a run.

        Args:
            row: One of ``rows``.

        Returns:
            The schedule, or None if the run has no feasible plan.
        """
        return self._study.contents.schedules([row.key])[0]

    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        by: Sequence[str] = (),
        algorithms: Sequence[str] = (),
        evaluations: int | None = None,
    ) -> Path:
        """Write the HTML report.

        Args:
            path: The file; by default ``report.html`` in the folder.
            by: One or two fields of the instances, for a table and a figure of their effect.
            algorithms: Only these, in this order.
            evaluations: Read the runs at this smaller budget, from their traces.

        Returns:
            The path of the report.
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
