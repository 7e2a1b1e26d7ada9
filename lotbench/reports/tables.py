"""The tables that compare algorithms."""

import math
from typing import Any

import pandas as pd

from lotbench.analysis.comparison import DIGITS, Block, efforts
from lotbench.analysis.factors import Breakdown
from lotbench.analysis.findings import Finding
from lotbench.analysis.study import Study
from lotbench.documents import Document
from lotbench.reports import sentences
from lotbench.reports.grid import Cell, Grid
from lotbench.wording import level, percent, plural

DAGGER = "\u2020"
PARTIAL = (
    "A figure in brackets leaves out the runs that failed or found no plan, or instances that the "
    "algorithm does not take. It cannot be compared with the others."
)
UNRANKED = "No rank: it ran on only some of these instances."
CUT_OFF = f"{DAGGER} A deterministic algorithm that the budget cut off before its own end."
ARCHIVED = "Archived runs were made elsewhere, so their times are left out."
BELOW_ZERO = "An interval that starts below 0 rests on few or very unequal gaps."
TO_BOUND = "To bound is the mean gap to the lower bound. The gap to the optimum is at most that."
GAPS = {"mean": "mean", "sd": "sd", "median": "median", "worst": "worst", "to_bound": "to bound"}


def summary(model: str, kind: str, block: Block, table: pd.DataFrame) -> Grid:
    """A column with nothing to say is left out."""
    rows = list(table.itertuples())
    columns = {
        "rank": [_number(s.rank, "{:.0f}") for s in rows],
        "algorithm": [_name(s) for s in rows],
        "mean rank": [_number(s.mean_rank, "{:.2f}") for s in rows],
        "plans": [Cell(f"{s.plans}/{s.runs}", order=s.plans / s.runs) for s in rows],
    }
    for key, heading in GAPS.items():
        if key == "mean" or _informative(table, key, kind):
            least = table[key][table.complete].round(DIGITS).min()
            contest = key != "sd" and table["rank"].count() > 1
            columns[heading] = [
                _gap(s, getattr(s, key), least if contest else math.nan) for s in rows
            ]
        if key == "mean" and table.low.notna().any():
            columns["95% interval"] = [_interval(s) for s in rows]
    most = table.reached[table["rank"].notna()].max() if len(block.members) > 1 else 0
    columns["at optimum" if kind == "optimal" else "at best"] = [
        Cell(_share(s.reached), s.reached == most > 0 and s.rank > 0, order=s.reached) for s in rows
    ]
    if table.failed.any():
        columns["failed"] = [_number(s.failed, "{}") for s in rows]
    columns["evaluations"] = [
        Cell(sentences.span(s.fewest, s.evaluations), order=s.evaluations) for s in rows
    ]
    notes = {PARTIAL: not table.complete.all(), UNRANKED: table["rank"].isna().any()}
    notes[CUT_OFF] = table.cut_off.any()
    notes[ARCHIVED] = table.timed_elsewhere.any()
    notes[TO_BOUND] = "to bound" in columns
    notes[BELOW_ZERO] = (table.low < 0).any()
    if block.study.read_at is None:
        columns["mean seconds"] = [_number(s.seconds, "{:.3f}") for s in rows]
        notes[sentences.machines(block.study)] = len(block.study.machines) > 1
    return Grid(
        f"{model} {kind}",
        f"{model}: gap in % to {sentences.reference(kind, block)}, {sentences.instances(block)}",
        list(columns),
        [list(row) for row in zip(*columns.values())],
        (1,),
        [note for note, applies in notes.items() if applies]
        + sentences.measure_notes(block.study)
        + sentences.caveats(block)
        + sentences.budget_notes(block.study),
    )


def _informative(table: pd.DataFrame, key: str, kind: str) -> bool:
    if key == "to_bound":
        return kind != "optimal" and table.to_bound.notna().any()
    return bool((table.runs > 1).any())


def _name(standing: Any) -> Cell:
    text = (
        standing.Index
        + (DAGGER if standing.cut_off else "")
        + (" (archived)" if standing.archived else "")
    )
    if math.isnan(standing.rank):
        text += f" (on {standing.instances})"
    return Cell(text, algorithm=standing.Index)


def _number(value: float, form: str, best: bool = False) -> Cell:
    return Cell("-") if math.isnan(value) else Cell(form.format(value), best, order=value)


def _gap(standing: Any, value: float, least: float) -> Cell:
    if math.isnan(value):
        return Cell("-")
    if not standing.complete:
        return Cell(f"({percent(value)})")
    return Cell(percent(value), round(value, DIGITS) == least, order=value)


def _interval(standing: Any) -> Cell:
    if math.isnan(standing.low):
        return Cell("-")
    text = f"{percent(standing.low)} to {percent(standing.high)}"
    return Cell(text, order=standing.high) if standing.complete else Cell(f"({text})")


def _share(share: float) -> str:
    """Never rounded to all or none."""
    if share in (0, 1):
        return f"{share:.0%}"
    return f"{min(max(round(100 * share), 1), 99)}%"


def anytime(model: str, kind: str, block: Block, table: pd.DataFrame) -> Grid | None:
    table = table[table["rank"].notna() & table.anytime.notna()]
    effort = block.study.effort
    if table.empty or (effort == "evaluations" and table.budget.isna().all()):
        return None
    form = "{:,.0f}" if effort == "evaluations" else "{:,.3f}"
    expected = efforts(block)
    rows = []
    for s in table.itertuples():
        best = len(table) > 1 and s.anytime == table.anytime.max()
        row = [Cell(s.Index, algorithm=s.Index), _number(s.anytime, "{:.3f}", best)]
        for by_algorithm in expected.values():
            value, hits = by_algorithm.loc[s.Index]
            row += [_number(value, form), Cell(f"{hits:.0f}/{s.runs}", order=hits / s.runs)]
        rows.append(row)
    header = [text for target in expected for text in (f"to {target:g}%", "reached")]
    note = (
        "The anytime score is the area over the convergence curve, from 0 to 1; higher is better. "
        f"The expected {effort} to a gap are all those spent, over the runs that reached it."
    )
    title = f"{model}: how soon runs near {sentences.reference(kind, block)}"
    return Grid(
        f"{model} {kind} anytime",
        f"{title}, {sentences.instances(block)}",
        ["algorithm", "anytime score", *header],
        rows,
        notes=[note, *sentences.budget_notes(block.study)],
    )


def breakdown(study: Study, found: Breakdown) -> Grid:
    """A row per level, or per instance, and a column per algorithm."""
    cells = found.cells.to_dict("index")
    each = found.keys == ["instance"]
    rows = []
    subjects = [study.subjects[name] for names in found.instances for name in names]
    mixed = 0 < sum(map(sentences.is_published, subjects)) < len(subjects)
    for number, (values, names) in enumerate(zip(found.levels, found.instances)):
        own = [study.subjects[name] for name in names]
        star = "" if all(s.known.kind == "optimal" for s in own) else "*"
        row = [Cell(level(value), order=number) for value in values]
        if each:
            variant = " (published)" if mixed and sentences.is_published(own[0]) else ""
            row.append(Cell(f"{own[0].known.best:,.3f}{star}{variant}", order=own[0].known.best))
        else:
            row.append(Cell(f"{len(names)}{star}", order=len(names)))
        rows.append(row + [_mean(cells.get((number, label))) for label in found.algorithms])
    notes = []
    if unproved := [s.name for s in subjects if s.known.kind != "optimal"]:
        reference = sentences.reference("best-known", Block(study, unproved, []))
        notes.append(f"* {'To' if each else 'Includes gaps to'} {reference}.")
    if (~found.cells.complete & (found.cells.plans > 0)).any():
        notes.append(f"{PARTIAL} Beside it: the runs with a plan, of those made.")
    to = "the reference" if unproved else "the proved optimum"
    by = " and ".join(found.keys)
    return Grid(
        f"{found.model} by {by}",
        f"{found.model}: mean gap in % to {to} by {by}{sentences.variant(subjects)}",
        [*found.keys, "reference" if each else "instances", *found.algorithms],
        rows,
        tuple(range(len(found.keys))),
        notes + sentences.budget_notes(study),
        len(found.keys) + 1,
    )


def _mean(cell: Document | None) -> Cell:
    if cell is None:
        return Cell("-")
    if cell["complete"]:
        return Cell(percent(cell["mean"]), cell["best"], order=cell["mean"])
    if not cell["plans"]:
        return Cell("no plan")
    return Cell(f"({percent(cell['mean'])}) {cell['plans']}/{cell['runs']}")


def pairwise(finding: Finding) -> Grid | None:
    if (tests := finding.tests) is None or tests.observations < tests.needed:
        return None
    unequal = not all(finding.equal_budgets(*couple) for couple in tests.pairs)
    rows = []
    for (first, second), pair in tests.pairs.items():
        row = [
            Cell(f"{first} vs {second}"),
            Cell(f"{pair.wins}/{pair.ties}/{pair.losses}", order=pair.wins - pair.losses),
            Cell(sentences.p_value(pair.p), order=pair.p),
            Cell(sentences.p_value(pair.adjusted), pair.significant, order=pair.adjusted),
            _number(pair.effect, "{:.2f}"),
        ]
        if unequal:
            row.append(Cell(sentences.efforts(finding, first, second) or "equal"))
        rows.append(row)
    note = "The effect is the rank-biserial correlation, from 1 (the first is always better) to -1."
    if any(pair.significant for pair in tests.pairs.values()):
        note = f"Bold: significant at the 5% level. {note}"
    if tests.p is not None:
        note += (
            f" Friedman's statistic is {tests.statistic:.2f} with {len(tests.mean_ranks) - 1} "
            f"degrees of freedom, p {sentences.p_value(tests.p, '= ')}."
        )
    header = ["pair", "wins/ties/losses", "p", "p (Holm)", "effect", "budgets"][: len(rows[0])]
    over = plural(tests.observations, "instance")
    if tests.observations < len(finding.block.instances):
        over = f"{tests.observations} families of instances"
    title = f"{finding.model}: Wilcoxon signed-rank tests over {over}"
    notes = [note, *sentences.measure_notes(finding.study), *sentences.budget_notes(finding.study)]
    return Grid(f"{finding.model} tests", title, header, rows, (0, 5) if unequal else (0,), notes)
