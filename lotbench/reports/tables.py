"""Tables as text cells, which the terminal, the report and LaTeX each only have to lay out."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from lotbench.analysis.comparison import (
    CHARGE_NOTE,
    DIGITS,
    Comparison,
    Table,
    sound,
)
from lotbench.experiments.store.reader import Contents
from lotbench.wording import percent, plural

DAGGER = "\u2020"
UNRANKED_NOTE = (
    "No rank: it ran on only some of these instances, and its figures cover those alone."
)


class Cell(NamedTuple):
    text: str
    best: bool = False
    algorithm: str = ""
    """The label of the algorithm that it names, if any."""


@dataclass
class Grid:
    title: str
    header: list[str]
    rows: list[list[Cell]]
    names: int
    """The column that holds names. The others hold figures."""
    notes: list[str] = field(default_factory=list)


def summary(table: Table) -> Grid:
    proved = table.kind == "optimal"
    ranked = [s for s in table.standings if s.rank]
    gaps = ["mean", "median", "worst", *["to_bound"] * (not proved)]
    least = {key: min(round(getattr(s, key) or 0, DIGITS) for s in ranked) for key in gaps}
    most = max(s.reached for s in ranked)
    rows = []
    for s in table.standings:
        contest = bool(s.rank) and len(ranked) > 1
        name = s.algorithm + DAGGER * s.charged + f" (on {s.instances})" * (not s.rank)
        row = [Cell(str(s.rank or "-")), Cell(name, algorithm=s.algorithm)]
        for key in gaps:
            value = getattr(s, key)
            best = value is not None and round(value, DIGITS) == least[key]
            row.append(Cell(percent(value), contest and best))
        row.append(Cell(_share(s.reached), contest and s.reached == most > 0))
        rest = f"{s.feasible}/{s.runs}", str(s.failed), f"{s.evaluations:,.0f}", f"{s.seconds:.2f}"
        rows.append([*row, *map(Cell, rest)])
    reached = "at optimum" if proved else "at best"
    header = ["rank", "algorithm", *(key.replace("_", " ") for key in gaps), reached]
    notes = [f"{DAGGER} {CHARGE_NOTE}"] * any(s.charged for s in table.standings)
    notes += [UNRANKED_NOTE] * (len(ranked) < len(rows))
    return Grid(
        table.title, [*header, "feasible", "failed", "evaluations", "seconds"], rows, 1, notes
    )


def by_instance(comparison: Comparison, model: str, most: int = 1000) -> list[Grid]:
    """Mean gaps over seeds, in as many tables as it takes for ``most`` algorithms in each."""
    instances = comparison.instances(model)
    algorithms = [
        a for a in comparison.contents.algorithms if comparison.coverage[a] & set(instances)
    ]
    grids = []
    for first in range(0, len(algorithms), most):
        shown, rows = algorithms[first : first + most], []
        for name in instances:
            known = comparison.subjects[name].known
            scores = {
                a: comparison.score(name, a) for a in algorithms if (name, a) in comparison.cells
            }
            least = round(min(scores.values(), default=0), DIGITS)
            row = [Cell(name), Cell(f"{known.best:,.3f}" + "*" * (known.kind != "optimal"))]
            for a in shown:
                charged = a in scores and not all(map(sound, comparison.cells[name, a]))
                best = a in scores and len(scores) > 1 and round(scores[a], DIGITS) == least
                row.append(Cell(percent(scores.get(a)) + DAGGER * charged, best))
            rows.append(row)
        texts = "".join(cell.text for row in rows for cell in row[1:])
        notes = ["* Best known value, not proved. The other references are proved optima."] * (
            "*" in texts
        )
        notes += [f"{DAGGER} {CHARGE_NOTE}"] * (DAGGER in texts)
        title = f"{model}: mean gap in % over seeds, by instance"
        grids.append(Grid(title, ["instance", "reference", *shown], rows, 0, notes))
    return grids


def tally(contents: Contents) -> str:
    rows = contents.rows
    counts = {
        "failed": sum(row.failed for row in rows),
        "found no plan": sum(row.status == "no-solution" for row in rows),
        "stopped at the time limit": sum(row.out_of_time and not row.failed for row in rows),
        "still to run": contents.missing,
    }
    said = [f"{count:,} {what}" for what, count in counts.items() if count or what == "failed"]
    skipped = plural(len(contents.skipped), "unsupported pairing")
    return f"{plural(len(rows), 'run')}: {', '.join(said)}; {skipped} skipped."


def _share(value: float) -> str:
    """Never rounded to all or none."""
    return f"{min(max(round(value), math.ceil(value / 100)), 99 + (value == 100))}%"
