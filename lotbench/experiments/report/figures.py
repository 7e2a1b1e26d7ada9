"""Which figures a campaign gets, and their captions. Use these within ``style.drawing()``."""

from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from lotbench.experiments.comparison import CHARGE_NOTE, Block, Comparison, sound
from lotbench.experiments.grids import DAGGER
from lotbench.experiments.report import charts, curves
from lotbench.experiments.report.gantt import gantt
from lotbench.experiments.report.style import Look, looks
from lotbench.experiments.results import Results, Row
from lotbench.experiments.verdict import Finding

GAP_TO = {"optimal": "optimum", "best-known": "best known"}
MOST_ALGORITHMS = 30


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure


def of_model(results: Results, comparison: Comparison, finding: Finding) -> Iterator[Picture]:
    block = Block(finding.block.instances, finding.block.algorithms[:MOST_ALGORITHMS])
    styles, remark = _marked(comparison, block)
    kinds = {comparison.subjects[name].known.kind for name in block.instances}
    to = f"gap to {' or '.join(text for kind, text in GAP_TO.items() if kind in kinds)} (%)"
    remark += f" Only the best {MOST_ALGORITHMS} algorithms are drawn." * (block != finding.block)
    band = (
        "The line is the mean over instances and seeds, from when all runs have a plan; "
        "it is dotted once they have all ended. A band goes from the best seed to the worst."
    )
    over_evaluations, over_time, ecdf = curves.progress(results, comparison, block)
    if over_evaluations:
        figure = charts.lines(over_evaluations, styles, "evaluations", to)
        yield Picture("gap-by-evaluations", f"Gap against evaluations. {band}{remark}", figure)
    figure = charts.lines(over_time, styles, "seconds", to)
    yield Picture("gap-by-time", f"Gap against time. {band}{remark}", figure)
    if ecdf:
        caption = "ECDF: the share of nine target gaps, from 10% to 0.001%, that runs have reached."
        yield Picture(
            "ecdf",
            caption + remark,
            charts.lines(ecdf, styles, "evaluations", "targets reached (%)", gaps=False),
        )
    finals = {
        a: [comparison.gap(row) for i in block.instances for row in comparison.cells[i, a]]
        for a in block.algorithms
    }
    caption = "Final gaps of all runs: median, quartiles, best and worst."
    yield Picture("final-gaps", caption + remark, charts.spread(finals, styles, to))
    figure = charts.lines(curves.over_size(comparison, block), styles, "parts", to, steps=False)
    yield Picture(
        "gap-by-size", f"Mean final gap against the size of the instance.{remark}", figure
    )
    yield from of_ranks(comparison, finding)


def _marked(comparison: Comparison, block: Block) -> tuple[dict[str, Look], str]:
    """The looks, with a dagger on each algorithm whose gaps include charges; and the footnote."""
    styles, note = looks(comparison), ""
    for name in block.algorithms:
        if not all(sound(row) for i in block.instances for row in comparison.cells[i, name]):
            styles[name] = styles[name]._replace(label=styles[name].label + DAGGER)
            note = f" {DAGGER} {CHARGE_NOTE}"
    return styles, note


def of_ranks(comparison: Comparison, finding: Finding) -> Iterator[Picture]:
    """Only where Friedman's test finds a difference is there anything to draw."""
    tests, names = finding.tests, finding.block.algorithms
    if tests and tests.p is not None and tests.differ and len(names) <= MOST_ALGORITHMS:
        styles = looks(comparison)
        caption = (
            "Critical-difference diagram. A bar joins algorithms that Nemenyi's test cannot tell "
            "apart at the 5% level. It is a coarser test than the pairwise ones."
        )
        figure = charts.critical_difference(
            dict(zip(names, tests.mean_ranks)), tests.critical_difference, styles
        )
        yield Picture("critical-difference", caption, figure)


def best_schedule(results: Results, comparison: Comparison, instance: str) -> Picture | None:
    subject = comparison.subjects[instance]
    rows: list[Row] = [
        r for a in comparison.contents.algorithms for r in comparison.cells.get((instance, a), [])
    ]
    best = min((r for r in rows if r.gap_percent == 0), key=lambda r: not sound(r), default=None)
    schedule = (
        results.schedule(best) if best else results._schedule("reference", "basis", subject.basis)
    )
    if schedule is None:
        return None
    kind = "proved optimal" if subject.known.kind == "optimal" else "best known"
    caption = (
        f"{instance}: flow time {subject.known.best:,.3f} ({kind}), {len(schedule.batches)} batches"
    )
    return Picture(f"gantt-{instance}", caption, gantt(schedule, caption))
