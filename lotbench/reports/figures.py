"""Which figures a campaign gets, and their captions. Use these within ``style.drawing()``."""

from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from lotbench.analysis import curves
from lotbench.analysis.comparison import CHARGE_NOTE, PENALTY, Block, Comparison, sound
from lotbench.experiments.store.reader import Contents, Row
from lotbench.reports import charts
from lotbench.reports.gantt import gantt
from lotbench.reports.style import Look, looks
from lotbench.reports.tables import DAGGER
from lotbench.reports.verdict import Finding

GAP_TO = {"optimal": "optimum", "best-known": "best known"}
MOST_ALGORITHMS = 30
BANDS = (
    "A line is the mean over instances and seeds, dotted once all its runs have ended. "
    "A band goes from the best seed to the worst."
)
NO_PLAN_YET = (
    "Until a run has a feasible plan, it counts as the worst gap on its instance "
    f"plus {PENALTY:g} points."
)


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure


def of_model(results: Contents, comparison: Comparison, finding: Finding) -> Iterator[Picture]:
    block = Block(finding.block.instances, finding.block.algorithms[:MOST_ALGORITHMS])
    styles, notes = _marked(comparison, block)
    notes += [f"Only the best {MOST_ALGORITHMS} algorithms are drawn."] * (block != finding.block)
    kinds = {comparison.subjects[name].known.kind for name in block.instances}
    to = f"gap to {' or '.join(text for kind, text in GAP_TO.items() if kind in kinds)} (%)"

    def picture(name: str, caption: str, figure: Figure, *more: str) -> Picture:
        """What changes the meaning of the numbers goes into the figure, which may travel alone."""
        if notes or more:
            figure.supxlabel("\n".join([*more, *notes]), size=7, color="#555555")
        return Picture(name, caption, figure)

    over_evaluations, over_time, ecdf = curves.progress(results, comparison, block)
    for name, unit, lines in (
        ("evaluations", "evaluations", over_evaluations),
        ("time", "seconds", over_time),
    ):
        if lines:
            figure = charts.lines(lines, styles, unit, to)
            yield picture(f"gap-by-{name}", f"Gap against {name}. {BANDS}", figure, NO_PLAN_YET)
    if ecdf:
        caption = "ECDF: the share of nine target gaps, from 10% to 0.001%, that runs have reached."
        figure = charts.lines(ecdf, styles, "evaluations", "targets reached (%)", gaps=False)
        yield picture("ecdf", caption, figure)
    finals = {
        a: [comparison.gap(row) for row in comparison.runs(block.instances, a)]
        for a in block.algorithms
    }
    caption = "Final gaps of all runs: median, quartiles, best and worst."
    yield picture("final-gaps", caption, charts.spread(finals, styles, to))
    caption = f"Mean final gap against instance size, in up to {curves.SIZES} groups."
    figure = charts.lines(curves.over_size(comparison, block), styles, "parts", to, steps=False)
    yield picture("gap-by-size", caption, figure)
    yield from of_ranks(comparison, finding)


def _marked(comparison: Comparison, block: Block) -> tuple[dict[str, Look], list[str]]:
    """The looks, with a dagger on each algorithm whose gaps include charges; and the footnote."""
    styles, notes = looks(comparison), []
    for name in block.algorithms:
        if not all(map(sound, comparison.runs(block.instances, name))):
            styles[name] = styles[name]._replace(label=styles[name].label + DAGGER)
            notes = [f"{DAGGER} {CHARGE_NOTE}"]
    return styles, notes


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


def best_schedule(results: Contents, comparison: Comparison, instance: str) -> Picture | None:
    subject = comparison.subjects[instance]
    rows: list[Row] = [
        r for a in comparison.contents.algorithms for r in comparison.cells.get((instance, a), [])
    ]
    best = min((r for r in rows if r.gap_percent == 0), key=lambda r: not sound(r), default=None)
    schedule = (
        results.schedule("runs", "key", best.key)
        if best
        else results.schedule("reference", "basis", subject.basis)
    )
    if schedule is None:
        return None
    kind = "proved optimal" if subject.known.kind == "optimal" else "best known"
    caption = (
        f"{instance}: flow time {subject.known.best:,.3f} ({kind}), {len(schedule.batches)} batches"
    )
    return Picture(f"gantt-{instance}", caption, gantt(schedule, caption))
