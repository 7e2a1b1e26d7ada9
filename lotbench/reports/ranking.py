"""A place on the standard suite, as a table, a sentence and plain data."""

import math
from typing import Any

from lotbench.analysis.ranking import Ranking
from lotbench.reports.grid import Cell, Grid
from lotbench.reports.tables import PARTIAL
from lotbench.wording import listed, percent, plural

METHOD = (
    "The score runs from 0 to 1, and rewards small gaps that come early. Gaps are to the optimum, "
    "or on an open instance to the best known plan. A lead is significant if p < 0.05 in "
    "Wilcoxon's test on the instances' scores, with Holm's correction."
)


def table(found: Ranking) -> Grid:
    rows = []
    for row in found.table.itertuples():
        name = str(row.Index)
        own = row.Index == found.label
        gaps = map(_gap, found.gaps.loc[name], found.partial.loc[name])
        lead = "" if own else ("ahead" if row.lead > 0 else "behind") if row.significant else "no"
        texts = [str(row.place), f"> {name}" if own else name, f"{row.score:.3f}", *gaps, lead]
        rows.append([Cell(text) for text in texts])
    notes = [METHOD]
    if found.partial.any(axis=None):
        notes.append(PARTIAL)
    if free := list(found.table.index[~found.table.budgeted]):
        notes.append(f"Not held to the budget, though scored within it: {listed(free)}.")
    if archived := list(found.table.index[found.table.archived]):
        others = set(found.table.index) - {found.label} == set(archived)
        notes.append(
            f"From the archive: {'all but ' + found.label if others else listed(archived)}."
        )
    if found.left_out:
        notes.append(f"Only in the report, for lack of some instances: {listed(found.left_out)}.")
    header = ["place", "algorithm", "score", *found.gaps.columns, "significant"]
    count = plural(found.instances, "instance")
    title = f"standard, {count}: anytime score, and mean gap in % by class"
    return Grid("rank", title, header, rows, (1, len(header) - 1), notes)


def verdict(found: Ranking) -> str:
    own = found.table.loc[found.label]
    sure = found.table[found.table.significant]
    text = (
        f"{found.label} takes place {own.place} of {len(found.table)}. It is significantly "
        f"ahead of {(sure.lead < 0).sum()} and behind {(sure.lead > 0).sum()}."
    )
    if own.failed:
        text += f" {plural(own.failed, 'run')} of its failed, and scored 0."
    return text


def as_data(found: Ranking) -> dict[str, Any]:
    def entry(row: Any) -> dict[str, Any]:
        return {
            "algorithm": row.Index,
            "place": row.place,
            "anytime_score": row.score,
            "mean_gap_percent": {k: _number(v) for k, v in found.gaps.loc[row.Index].items()},
            "classes_with_runs_without_plan": [
                k for k, v in found.partial.loc[row.Index].items() if v
            ],
            "failed": row.failed,
            "archived": row.archived,
            "lead": _number(row.lead),
            "p": _number(row.p),
            "significant": row.significant,
        }

    standings = [entry(row) for row in found.table.itertuples()]
    place = int(found.table.place[found.label])
    return {
        "algorithm": found.label,
        "place": place,
        "instances": found.instances,
        "standings": standings,
    }


def _number(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _gap(value: float, partial: bool) -> str:
    return "-" if math.isnan(value) else f"({percent(value)})" if partial else percent(value)
