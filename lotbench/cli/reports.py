"""The commands that read a campaign's results: ``report`` and ``export``."""

import re
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from lotbench.cli.output import print_grid, say
from lotbench.errors import InputError

if TYPE_CHECKING:
    from lotbench.analysis.study import Study

BY_SUFFIX: dict[str, Literal["csv", "latex", "docx"]] = {".tex": "latex", ".docx": "docx"}
SCHEDULES = 2
"""For each model in a Word file. The formats for figures draw them all."""


def report(
    folder: Path,
    /,
    *,
    out: Path | None = None,
    by: tuple[str, ...] = (),
    algorithms: str | None = None,
    evaluations: int | None = None,
) -> None:
    """Write a campaign's report, finished or not, as one HTML file.

    Args:
        folder: The folder of the results.
        out: The file to write. By default, report.html in that folder.
        by: One or two fields of the instances, as in parts,tight. Their table is printed too.
        algorithms: Only these, in this order, as in ga,de.
        evaluations: Read the runs at this smaller budget, from their traces.
    """
    from lotbench.reports.page import write_report

    study = open_study(folder, algorithms, evaluations, out)
    path = write_report(study, out or folder / "report.html", fields(by))
    if by:
        print_results(study, fields(by))
    print(path)


def export(
    folder: Path,
    /,
    *,
    format: Literal["csv", "xlsx", "latex", "docx", "ioh", "pdf", "svg", "png"] | None = None,
    out: Path | None = None,
    by: tuple[str, ...] = (),
    algorithms: str | None = None,
    evaluations: int | None = None,
    values: bool = False,
) -> None:
    """Export a campaign's runs, tables, traces or figures.

    Args:
        folder: The folder of the results.
        format: csv and xlsx have a row per run, latex the tables, docx the tables and figures, ioh
            the traces, and the others the figures. By default csv, or as the suffix of --out says.
        out: For csv and latex a file; by default, standard output. For docx a file, and for ioh and
            figures a folder; by default, in the folder of the results.
        by: One or two fields of the instances, for tables and figures, as in parts,tight.
        algorithms: Only these, in this order, as in ga,de.
        evaluations: Read the runs at this smaller budget, from their traces.
        values: For latex and docx, each algorithm's value, N and time by instance. Up to four
            algorithms have that table anyway.
    """
    from lotbench.analysis.factors import chosen_keys
    from lotbench.files.suffixes import require_latex
    from lotbench.files.writers import csv_text, write_file, write_table
    from lotbench.reports.sentences import budget_notes

    study = open_study(folder, algorithms, evaluations, out)
    chosen_keys(study, "", fields(by))  # a wrong name is refused whatever the format
    if missing := study.contents.missing:
        say(f"The campaign is not finished: {missing:,} of its runs are missing.")
    for note in budget_notes(study):
        say(note)
    format = format or BY_SUFFIX.get(out.suffix.lower() if out else "", "csv")
    if format in ("csv", "xlsx"):
        from lotbench.reports.exports.runs import run_table

        if format == "xlsx" and (out := out or folder / "runs.xlsx").suffix.lower() != ".xlsx":
            raise InputError(f"--out {out} and --format xlsx disagree")
        if out:
            write_table(out, run_table(study), "runs")
        else:
            sys.stdout.buffer.write(csv_text(run_table(study)).encode(errors="replace"))
    elif format == "latex":
        from lotbench.reports.exports.contents import grids
        from lotbench.reports.exports.latex import as_latex

        text = as_latex(grids(study, fields(by), values))
        if out:
            require_latex(out)
            write_file(out, text)
        else:
            sys.stdout.buffer.write(text.encode())
    elif format == "docx":
        _write_word(study, out := out or folder / "report.docx", fields(by), values)
        print(out)
    elif format == "ioh":
        from lotbench.reports.exports.ioh import write_ioh

        write_ioh(study, out := out or folder / "ioh")
        print(out)
    else:
        from lotbench.reports.exports.pictures import write_pictures

        out = out or folder / "figures"
        say(f"{write_pictures(study, out, format, fields(by))} figures")
        print(out)


def _write_word(study: "Study", path: Path, by: Sequence[str], with_values: bool) -> None:
    from lotbench.analysis.findings import findings
    from lotbench.files.suffixes import require_word
    from lotbench.files.writers import write_file
    from lotbench.reports import figures, style
    from lotbench.reports.exports.contents import grids
    from lotbench.reports.exports.word import as_word

    require_word(path)
    with style.drawing():
        pictures = (
            picture
            for finding in findings(study, by)
            for own in (
                figures.of_model(finding, True),
                figures.schedules(finding, SCHEDULES, True),
            )
            for picture in own
        )
        write_file(path, as_word(grids(study, by, with_values), pictures))


def fields(by: Sequence[str]) -> list[str]:
    return [name.strip() for text in by for name in text.split(",")]


def open_study(
    folder: Path,
    algorithms: str | None = None,
    evaluations: int | None = None,
    out: Path | None = None,
) -> "Study":
    from lotbench.analysis.study import Study
    from lotbench.experiments.store.reader import read

    if out and out.resolve() == (folder / "results.sqlite").resolve():
        raise InputError(f"--out {out}: that is the store itself")
    contents = read(folder)
    labels = []
    rest = algorithms or ""
    while rest := rest.strip(", "):  # a label may hold commas itself, as a grid's do
        known = [a for a in contents.algorithms if re.match(rf"{re.escape(a)}\s*(,|$)", rest)]
        labels.append(max(known, key=len, default=rest.partition(",")[0]))
        rest = rest[len(labels[-1]) :]
    return Study(contents, labels, evaluations)


def print_results(study: "Study", by: Sequence[str] = ()) -> None:
    from lotbench.analysis.findings import findings
    from lotbench.reports import records, sentences, tables

    if (tuning := records.tuning(study)).rows:
        print_grid(tuning)
    for finding in findings(study, by):
        for table in finding.tables:
            print_grid(tables.summary(finding.model, *table))
        for found in finding.breakdowns:
            print_grid(tables.breakdown(study, found))
        said = (
            sentences.headline(finding),
            sentences.significance(finding),
            sentences.scope(finding),
        )
        print(textwrap.fill(" ".join(filter(None, said)), 100, break_on_hyphens=False), end="\n\n")
    for subject in study.subjects.values():
        if subject.known.kind is None:
            print(f"{subject.name} has no gaps: {subject.note or 'no feasible plan was found'}")
    print_failures(study)
    print(sentences.count_of_runs(study))


def print_failures(study: "Study") -> None:
    from lotbench.analysis.findings import failures

    for failure in failures(study).head(10).to_dict("records"):
        say("{algorithm}: {count} x {status}: {cause}".format(**failure))
