"""The table by instance as papers print it: each algorithm's value, batches and time."""

import math

from lotbench.analysis.factors import Breakdown
from lotbench.analysis.study import Study
from lotbench.reports import sentences
from lotbench.reports.grid import Cell, Grid
from lotbench.reports.tables import ARCHIVED, PARTIAL

FEW = 4
"""So many algorithms fit one table, even with long names and large values."""
FIGURES = {"flow_time": ("F", ",.2f"), "batches": ("N", ".3g"), "seconds": ("seconds", ".3f")}


def by_instance(study: Study, found: Breakdown) -> Grid:
    """Three rows for each instance, and a column for each algorithm."""
    runs = study.compared[study.compared.model == found.model]
    sound = runs[runs.gap.notna()]
    sound = sound.assign(seconds=sound.seconds.mask(sound.timed_elsewhere))
    means = sound.groupby(["instance", "algorithm"])[list(FIGURES)].mean().to_dict("index")
    cells = found.cells.to_dict("index")
    subjects = [study.subjects[name] for (name,) in found.instances]
    rows = []
    for number, subject in enumerate(subjects):
        for key, (symbol, form) in FIGURES.items():
            is_value = key == "flow_time"
            row = [Cell(subject.name if is_value else ""), Cell(symbol)]
            row.append(_bound(subject.known.bound, subject.known.kind) if is_value else Cell(""))
            for label in found.algorithms:
                value = means.get((subject.name, label), {}).get(key, math.nan)
                about = cells.get((number, label))
                if about is None or math.isnan(value):
                    row.append(Cell("no plan" if about and is_value else "-"))
                else:
                    text = format(value, form if value < 1000 or is_value else ".0f")
                    is_best = is_value and about["best"]
                    row.append(Cell(text if about["complete"] else f"({text})", is_best))
            rows.append(row)
    objective = next((s.objective for s in subjects if s.objective), "total actual flow time")
    notes = [
        f"F is the {objective} and N the number of batches. All figures are means over the seeds. "
        "The bound is a lower bound on F; with a star, it is the proved optimum."
    ]
    notes += [PARTIAL] * bool((~found.cells.complete & (found.cells.plans > 0)).any())
    notes += [ARCHIVED] * bool(runs.timed_elsewhere.any())
    return Grid(
        f"{found.model} values",
        f"{found.model}: value, batches and time by instance{sentences.variant(subjects)}",
        ["instance", "figure", "bound", *found.algorithms],
        rows,
        (0, 1),
        notes + sentences.budget_notes(study),
        fixed=3,
    )


def _bound(bound: float, kind: str | None) -> Cell:
    if not 0 < bound < math.inf:
        return Cell("-")
    if kind == "optimal":
        return Cell(f"{bound:,.2f}*")
    return Cell(f"{math.floor(100 * bound) / 100:,.2f}")  # rounded down, so that it stays a bound
