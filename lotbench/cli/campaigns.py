"""The commands for campaigns: ``run``, ``report`` and ``export``."""

import sys
import textwrap
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from lotbench.cli.output import print_grid, print_table, progress_bar, say
from lotbench.errors import InputError

if TYPE_CHECKING:
    from lotbench.experiments.plan import Plan
    from lotbench.experiments.store.reader import Contents


def run(
    campaign: str,
    /,
    *,
    out: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    dry_run: bool = False,
    no_report: bool = False,
) -> int:
    """Run a campaign, or finish it, and print each algorithm's gap.

    Args:
        campaign: A campaign file, or the name of a bundled campaign.
        out: The folder for the results. By default, results/NAME.
        jobs: How many runs at once. By default, one per core.
        scheduler: The address of a Dask scheduler to run on.
        retry_failed: Repeat the runs that ended as error, timeout or crashed.
        dry_run: Show what would run, and run nothing.
        no_report: Do not write report.html.
    """
    from lotbench.experiments import runner
    from lotbench.experiments.campaign import read_campaign
    from lotbench.experiments.plan import Plan
    from lotbench.experiments.store.reader import read
    from lotbench.files.writers import file_stem
    from lotbench.reports.page import write_report

    plan = Plan(read_campaign(campaign))
    out = out or Path("results", file_stem(plan.options.name))
    if dry_run:
        _print_plan(plan, runner.count_finished(plan, out, retry_failed))
        return 0
    with progress_bar() as progress:
        runner.run_plan(plan, out, jobs, scheduler, retry_failed, progress)
    results = read(out)
    try:
        _print_results(results)
        sys.stdout.flush()
    finally:  # also if nobody reads the tables to their end
        if not no_report:
            say("Drawing the report.")
            print(f"Report: {write_report(results, out / 'report.html')}")
    solved = any(row.flow_time is not None for row in results.rows)
    return int(any(row.failed for row in results.rows) or not solved)


def report(folder: Path, /, *, out: Path | None = None) -> None:
    """Write a campaign's report, finished or not, as one HTML file.

    Args:
        folder: The folder of the results.
        out: The file to write. By default, report.html in that folder.
    """
    from lotbench.results import open_results

    print(open_results(folder).report(out or folder / "report.html"))


def export(
    folder: Path,
    /,
    *,
    format: Literal["csv", "latex", "ioh", "pdf", "svg", "png"] = "csv",
    out: Path | None = None,
) -> None:
    """Export a campaign's runs, tables, traces or figures.

    Args:
        folder: The folder of the results.
        format: csv has a row per run, latex the tables, ioh the traces, the others the figures.
        out: For csv and latex a file; by default, standard output. For the others a folder; by
            default, ioh or figures in the folder of the results.
    """
    from lotbench.experiments.store.reader import read
    from lotbench.files.writers import write_file

    results = read(folder)
    if results.missing:
        say(f"The campaign is not finished: {results.missing:,} of its runs are missing.")
    if out and out.resolve() == (folder / "results.sqlite").resolve():
        raise InputError(f"--out {out}: that is the store itself")
    if format in ("csv", "latex"):
        from lotbench.reports.exports import tables

        text = tables.as_csv(results) if format == "csv" else tables.as_latex(results)
        if out:
            write_file(out, text)
        else:
            sys.stdout.buffer.write(text.encode(errors="replace"))
    elif format == "ioh":
        from lotbench.reports.exports.ioh import write_ioh

        write_ioh(results, out := out or folder / "ioh")
        print(out)
    else:
        from lotbench.reports.exports.pictures import write_pictures

        say(f"{write_pictures(results, out := out or folder / 'figures', format)} figures")
        print(out)


def _print_plan(plan: "Plan", finished: int) -> None:
    runs = Counter(plan.at(slot)[0].variant.label for slot in plan.slots())
    paired = Counter(pairing.variant.label for pairing in plan.pairings)
    reasons = {label: reason for _, label, reason in reversed(plan.skipped)}
    rows = [
        [
            v.label,
            str(paired[v.label]),
            str(runs[v.label]),
            str(len(plan.subjects) - paired[v.label]),
            reasons.get(v.label, ""),
        ]
        for v in plan.campaign.variants
    ]
    names = ", ".join(subject.instance.name for subject in plan.subjects)
    print(textwrap.fill(f"Instances: {names}", 100, break_on_hyphens=False), end="\n\n")
    print_table(["algorithm", "instances", "runs", "skipped", "why"], rows, (0, 4))
    total = runs.total()
    print(f"\n{total:,} runs in all: {finished:,} finished, {total - finished:,} to run.")


def _print_results(results: "Contents") -> None:
    from lotbench.analysis.comparison import Comparison
    from lotbench.reports import tables as grids
    from lotbench.reports import verdict

    contents = results
    comparison = Comparison(contents)
    for model in comparison.models:
        for table in comparison.tables(model):
            print_grid(grids.summary(table))
    for subject in contents.subjects.values():
        if subject.known.kind is None:
            print(f"{subject.name} has no gaps: {subject.note or 'no feasible plan was found'}")
    causes = Counter((row.algorithm, row.status, row.cause) for row in contents.rows if row.failed)
    for (algorithm, status, cause), count in causes.most_common(10):
        say(f"{algorithm}: {count} x {status}: {cause}")
    if finding := verdict.find(comparison):
        text = f"{finding.headline} {finding.significance} {finding.scope}"
        print(textwrap.fill(text, 100, break_on_hyphens=False))
    print(grids.tally(contents))
