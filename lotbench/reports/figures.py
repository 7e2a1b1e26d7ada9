"""Which figures a model gets, and their captions. Use these within ``style.drawing()``."""

import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from lotbench.analysis import curves, factors
from lotbench.analysis.findings import Finding
from lotbench.analysis.schedules import best_schedules
from lotbench.reports import charts, sentences
from lotbench.reports.gantt import gantt
from lotbench.reports.looks import Looks, looks_for
from lotbench.reports.style import short
from lotbench.wording import level, listed

GAP_TO = {"optimal": "optimum", "best-known": "best known"}
MOST_ALGORITHMS = 30
MOST_LEVELS = 40


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure
    switched: bool = False
    """Whether the page's legend switches its lines."""


def drawn(finding: Finding) -> Looks:
    """The algorithms in the figures."""
    best = finding.block.algorithms[:MOST_ALGORITHMS]
    algorithms = finding.study.algorithms
    looks = looks_for(list(algorithms), algorithms)  # so each keeps its look from model to model
    return {name: looks[name] for name in finding.block.shown if name in best}


def of_model(finding: Finding, alone: bool) -> Iterator[Picture]:
    """A figure that travels ``alone`` has its own legend, and a caption that names its model."""
    kinds = {subject.known.kind for subject in finding.block.subjects}
    to = f"gap to {' or '.join(text for kind, text in GAP_TO.items() if kind in kinds)} (%)"
    notes = sentences.budget_notes(finding.study)
    if len(finding.block.members) > MOST_ALGORITHMS:
        notes.append(f"Only the best {MOST_ALGORITHMS} algorithms are drawn.")
    for make in (_over_effort, _by_levels, _final_gaps, _ranks):
        for picture in make(finding, to, alone):
            caption = " ".join([picture.caption, *notes])
            if alone:
                caption = f"{finding.model}, {sentences.instances(finding.block)}. {caption}"
            yield picture._replace(caption=caption)


def _over_effort(finding: Finding, to: str, alone: bool) -> Iterator[Picture]:
    names = drawn(finding)
    chart = charts.panels if alone else charts.lines
    progress = curves.progress(finding.block, list(names))
    for name, unit, lines in (
        ("evaluations", "evaluations", progress.over_evaluations),
        ("time", "seconds", progress.over_time),
    ):
        empty = [label for label, curve in lines.items() if math.isnan(curve.y[-1])]
        lines = {label: curve for label, curve in lines.items() if label not in empty}
        # Archived runs have no times here, and one curve alone would compare nothing.
        if not lines or (name == "time" and len(lines) == 1 < len(names)):
            continue
        said = [f"Median gap of all runs against {name}, from where more than half have a plan."]
        if any(curve.end < curve.x[-2] for curve in lines.values()):
            said.append("A line is dotted once all its runs have ended.")
        if any(curve.band for curve in lines.values()):
            said.append("A band goes from the best seed's median to the worst's.")
        if empty:
            said.append(f"Too few runs found a plan to draw {listed(empty)}.")
        if name == "time":
            said.append("Times compare implementations as well as methods.")
            if len(finding.study.machines) > 1:
                said.append(sentences.machines(finding.study))
        figure = chart(lines, names, (unit, f"median {to}"), True)
        yield Picture(f"gap-by-{name}", " ".join(said), figure, True)
    if progress.ecdf:
        caption = "ECDF: the share of nine target gaps, from 10% to 0.001%, that runs have reached."
        figure = chart(progress.ecdf, names, (finding.study.effort, "targets reached (%)"), False)
        yield Picture("ecdf", caption, figure, True)


def _by_levels(finding: Finding, to: str, alone: bool) -> Iterator[Picture]:
    names = drawn(finding)
    chosen = {"-".join(found.keys): found for found in finding.breakdowns}
    if not chosen:
        default = factors.by_size(finding.study, finding.model)
        chosen = {"class" if default.keys == ["class"] else "size": default}
    for name, found in chosen.items():
        cells = found.cells[found.cells.index.isin(list(names), level="algorithm")]
        if not (1 < len(found.levels) <= MOST_LEVELS and cells.complete.any()):
            continue
        table = cells["mean"].where(cells.complete).unstack().reindex(range(len(found.levels)))
        means = {label: table[label].tolist() for label in names if label in table}
        ticks = [short(", ".join(map(level, values)), 20) for values in found.levels]
        caption = f"Mean final gap by {' and '.join(found.keys)}."
        if not cells.complete.all():
            caption += " A point is left out where some of its runs lack a plan."
        labels = ", ".join(found.keys).replace("_", " "), f"mean {to}"
        figure = charts.levels(means, ticks, names, labels, alone, _stretches(found.levels))
        yield Picture(f"gap-by-{name}", caption, figure, True)


def _stretches(levels: list[tuple[object, ...]]) -> list[list[int]]:
    """The levels that one line may join: those that differ only in their last value, a number."""
    stretches: dict[Hashable, list[int]] = {}
    for place, values in enumerate(levels):
        key = values if isinstance(values[-1], str) else values[:-1]
        stretches.setdefault(key, []).append(place)
    return list(stretches.values())


def _final_gaps(finding: Finding, to: str, alone: bool) -> Iterator[Picture]:
    looks = drawn(finding)
    table = finding.standings.loc[list(looks)]
    runs = finding.block.runs
    if table.plans.max() < charts.LEAST_FOR_BOX:
        return
    gaps = {name: runs.gap[runs.algorithm == name].dropna().tolist() for name in table.index}
    texts = [
        looks[s.Index].label + ("" if s.complete else f" ({s.plans} of {s.runs} runs)")
        for s in table.itertuples()
    ]
    caption = "Final gaps: median, quartiles, best and worst."
    if not table.complete.all():
        caption += " Where a count is given, the other runs have no plan and are not drawn."
    yield Picture("final-gaps", caption, charts.spread(gaps, looks, texts, to, alone))


def _ranks(finding: Finding, _: str, __: bool) -> Iterator[Picture]:
    """Only where Friedman's test finds a difference is there anything to draw."""
    tests = finding.tests
    names = finding.block.members
    if tests and tests.p is not None and tests.differ and len(names) <= MOST_ALGORITHMS:
        caption = (
            "Critical-difference diagram. A bar joins algorithms that Nemenyi's test cannot tell "
            "apart at the 5% level. It is a coarser test than the pairwise ones."
        )
        if tests.observations < len(finding.block.instances):
            caption += f" The ranks are over {tests.observations} families."
        if not all(finding.equal_budgets(names[0], name) for name in names[1:]):
            caption += " Not all of these algorithms had the same budget."
        figure = charts.critical_difference(
            tests.mean_ranks, drawn(finding), tests.critical_difference
        )
        yield Picture("critical-difference", caption, figure)


def schedules(finding: Finding, most: int | None = None, alone: bool = False) -> Iterator[Picture]:
    for best in best_schedules(finding.study, finding.model, most):
        title = sentences.schedule_title(best)
        yield Picture(
            f"gantt-{best.subject.name}", f"{title}.", gantt(best.schedule, "" if alone else title)
        )
