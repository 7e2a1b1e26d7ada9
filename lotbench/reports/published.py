"""How the papers' own algorithms have done, which is the first question about their instances."""

from lotbench.algorithms.published import SOURCES
from lotbench.analysis.study import Study
from lotbench.reports.grid import Cell, Grid
from lotbench.reports.tables import PARTIAL
from lotbench.wording import percent


def heuristics(study: Study) -> Grid | None:
    """None unless the campaign has run some. A ranking has its own opening."""
    if study.contents.campaign.get("ranked"):
        return None
    rows = []
    is_partial = False
    for label, about in study.algorithms.items():
        runs = study.compared[study.compared.algorithm == label]
        if about["plugin"] or about["name"] not in SOURCES or runs.empty:
            continue
        for model, own in runs.groupby("model", sort=False):
            gaps = own.groupby("instance").gap.mean()
            is_complete = own.gap.notna().all()
            is_partial |= not is_complete
            texts = [percent(gap) if gaps.count() else "-" for gap in (gaps.mean(), gaps.max())]
            figures = [Cell(text if is_complete else f"({text})") for text in texts]
            to = "optimum" if (own.reference_kind == "optimal").all() else "best known"
            names = label, *SOURCES[about["name"]], str(model)
            rows.append([*map(Cell, names), Cell(str(len(gaps))), *figures, Cell(to)])
    header = ["algorithm", "in the paper", "authors", "model", "instances"]
    header += ["mean gap", "worst gap", "gap to"]
    title = "The published heuristics, with their gaps in %"
    notes = [PARTIAL] * is_partial
    return Grid("published", title, header, rows, (0, 1, 2, 3, 7), notes) if rows else None
