"""The commands for campaigns: ``run`` and ``merge``."""

import sys
import textwrap
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from lotbench.cli.output import print_table, progress_bar, say
from lotbench.cli.reports import fields, open_study, print_results

if TYPE_CHECKING:
    from lotbench.analysis.study import Study
    from lotbench.experiments.run_list import RunList


def run(
    campaign: str,
    /,
    *,
    out: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    fresh: bool = False,
    dry_run: bool = False,
    no_report: bool = False,
    by: tuple[str, ...] = (),
) -> int:
    """Run a campaign, or finish it, and print each algorithm's gap.

    Args:
        campaign: A campaign file, or the name of a bundled campaign.
        out: The folder for the results. By default, results/NAME.
        jobs: How many runs at once. By default, one per core.
        scheduler: The address of a Dask scheduler to run on.
        retry_failed: Repeat the runs that ended as error, timeout or crashed.
        fresh: Make every run here, also those that an archive holds.
        dry_run: Show what would run, and run nothing.
        no_report: Do not write report.html.
        by: One or two fields of the instances, for a table by their levels, as in parts,tight.
    """
    from lotbench.experiments import runner
    from lotbench.experiments.campaign import read_campaign
    from lotbench.experiments.run_list import RunList
    from lotbench.files.writers import file_stem

    read = read_campaign(campaign)
    out = out or Path("results", file_stem(read.options.name))
    if dry_run:
        run_list = RunList(read)
        _print_run_list(run_list, runner.count_finished(run_list, out, retry_failed, fresh))
        return 0
    with progress_bar() as progress:
        runner.run(read, out, jobs, scheduler, retry_failed, progress, fresh)
    study = _present(out, by, no_report)
    return int(study.runs.failed.any() or study.runs.flow_time.isna().all())


def merge(*folders: Path, out: Path) -> None:
    """Join the results of several folders in a new one. The folders are not changed.

    Args:
        folders: Two or more folders of results.
        out: The new folder.
    """
    from lotbench.experiments.store.merging import merge_stores

    merge_stores(list(folders), out)
    print_results(open_study(out))


def _present(folder: Path, by: tuple[str, ...], no_report: bool) -> "Study":
    study = open_study(folder)
    try:
        print_results(study, fields(by))
        sys.stdout.flush()
    finally:  # also if nobody reads the tables to their end
        announce_records(study, print)
        if not no_report:
            draw_report(study, by, print, folder)
    return study


def announce_records(study: "Study", tell: Callable[[str], None]) -> None:
    from lotbench.experiments.records import save_records

    for record in list(save_records(study.contents)):
        tell(
            f"A new record on {record.instance}: {record.algorithm} found {record.value:.10g}, "
            f"against the best known {record.before:.10g}. "
            f"The plan is checked; send in {record.file}"
        )


def draw_report(
    study: "Study", by: tuple[str, ...], tell: Callable[[str], None], folder: Path
) -> None:
    from lotbench.reports.page import write_report

    say("Drawing the report.")
    tell(f"Report: {write_report(study, folder / 'report.html', fields(by))}")


def _print_run_list(run_list: "RunList", finished: int) -> None:
    runs = Counter(run_list.at(slot)[0].variant.label for slot in run_list.slots())
    paired = Counter(pairing.variant.label for pairing in run_list.pairings)
    reasons = {label: reason for _, label, reason in reversed(run_list.skipped)}
    rows = [
        [
            v.label,
            str(paired[v.label]),
            str(runs[v.label]),
            str(len(run_list.tasks) - paired[v.label]),
            reasons.get(v.label, ""),
        ]
        for v in run_list.campaign.variants
    ]
    names = ", ".join(task.instance.name for task in run_list.tasks)
    print(textwrap.fill(f"Instances: {names}", 100, break_on_hyphens=False), end="\n\n")
    print_table(["algorithm", "instances", "runs", "skipped", "why"], rows, (0, 4))
    if tuned := [variant.label for variant in run_list.campaign.variants if variant.ranges]:
        effort = (
            f"{run_list.options.trials} trials each on {len(run_list.campaign.training)} instances"
        )
        print(f"\nTuned first, with {effort}: {', '.join(tuned)}.")
    total = runs.total()
    print(f"\n{total:,} runs in all: {finished:,} finished, {total - finished:,} to run.")
