"""What a manuscript gets of a campaign, whether as LaTeX or as a Word file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from lotbench.analysis import factors
from lotbench.analysis.findings import findings
from lotbench.analysis.ranking import rankings
from lotbench.analysis.study import Study
from lotbench.reports import published, ranking, records, tables, values
from lotbench.reports.grid import Grid


def grids(study: Study, by: Sequence[str], with_values: bool = False) -> list[Grid]:
    """The tables. That of the values by instance comes unasked only for a few algorithms."""
    missing = study.contents.missing
    remarks = [f"The campaign lacks {missing} runs."] * bool(missing)
    found = (grid for grid in _grids(study, by, with_values) if grid and grid.rows)
    return [replace(grid, notes=[*remarks, *grid.notes]) for grid in found]


def _grids(study: Study, by: Sequence[str], with_values: bool) -> Iterator[Grid | None]:
    for place in rankings(study):
        places, gaps = ranking.tables(place)
        yield replace(places, notes=[ranking.verdict(place), *places.notes])
        yield gaps
    yield published.heuristics(study)
    for finding in findings(study, by):
        for table in finding.tables:
            yield tables.summary(finding.model, *table)
            yield tables.anytime(finding.model, *table)
        each = factors.by_instance(study, finding.model)
        for found in [*finding.breakdowns, each]:
            yield tables.breakdown(study, found)
        if with_values or len(each.algorithms) <= values.FEW:
            yield values.by_instance(study, each)
        yield tables.pairwise(finding)
    yield records.tuning(study)
