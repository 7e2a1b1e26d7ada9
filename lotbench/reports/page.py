"""Puts the report together: one HTML file that needs nothing else."""

import base64
import hashlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import jinja2

from lotbench.analysis import factors
from lotbench.analysis.findings import Finding, failures, findings
from lotbench.analysis.ranking import rankings
from lotbench.analysis.study import Study
from lotbench.documents import Document
from lotbench.files.suffixes import require_page
from lotbench.files.writers import write_file
from lotbench.reports import figures, published, ranking, records, sentences, style, tables, values
from lotbench.reports.looks import MARKERS

HERE = Path(__file__).parent
GANTT_BYTES = 4_000_000
MOST_GANTTS = 120
MOST_CAUSES = 60
MOST_CELLS = 20_000
"""Of any one table. The exports have no such limits."""
ALGORITHMS_PER_TABLE = 8
GLYPHS = dict(
    zip(MARKERS, "\u25cf\u25a0\u25c6\u25b2\u25bc\u271a\u2716\u25c0\u25b6\u2b1f\u2605\u2b22")
)


def write_report(study: Study, path: Path, by: Sequence[str] = ()) -> Path:
    require_page(path)
    with style.drawing():
        sections = [_section(finding) for finding in findings(study, by)]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(HERE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = (HERE / "page.js").read_text(encoding="utf-8")
    page = environment.get_template("page.html.jinja").render(
        study=study,
        campaign=study.contents.campaign,
        rankings=[(ranking.verdict(each), ranking.tables(each)) for each in rankings(study)],
        published=published.heuristics(study),
        sections=sections,
        failures=failures(study).head(MOST_CAUSES).to_dict("records"),
        sentences=sentences,
        records=records,
        glyphs=GLYPHS,
        most_cells=MOST_CELLS,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    write_file(path, page)
    return path


def _section(finding: Finding) -> Document:
    study = finding.study
    model = finding.model
    each = factors.by_instance(study, model)
    share = len(each.levels) / study.compared.instance.nunique()
    gantts: list[dict[str, str]] = []
    for picture in figures.schedules(finding, math.ceil(MOST_GANTTS * share)):
        source = "data:image/svg+xml," + quote(_svg(picture), safe=" =:/;,()")
        gantts.append({"name": picture.name, "caption": picture.caption, "source": source})
        if sum(len(image["source"]) for image in gantts) > GANTT_BYTES * share:
            break
    grids = [
        make(model, *table) for table in finding.tables for make in (tables.summary, tables.anytime)
    ]
    grids += [tables.breakdown(study, found) for found in finding.breakdowns]
    return {
        "finding": finding,
        "tables": [piece for grid in grids if grid for piece in grid.split(ALGORITHMS_PER_TABLE)],
        "by_instance": tables.breakdown(study, each).split(ALGORITHMS_PER_TABLE)
        if len(each.levels) > 1
        else [],
        "values": values.by_instance(study, each).split(ALGORITHMS_PER_TABLE)
        if len(each.algorithms) <= ALGORITHMS_PER_TABLE
        else [],
        "drawn": figures.drawn(finding),
        "pictures": [
            picture._asdict() | {"svg": _svg(picture), "figure": None, "model": model}
            for picture in figures.of_model(finding, alone=False)
        ],
        "pairwise": tables.pairwise(finding),
        "gantts": gantts,
        "undrawn": len(each.levels) - len(gantts),
    }


def _svg(picture: figures.Picture) -> str:
    """Matplotlib escapes all text. What it repeats from figure to figure goes, or becomes data."""
    svg = style.render(picture.figure, "svg").decode()
    svg = re.sub(r"\s*\n\s*", " ", svg[svg.index("<svg") :])
    svg = re.sub(r"<style.*?</style>", "", svg, count=1)
    svg = re.sub(r'<g id="(series|band)-(\d+)"', r'<g class="\1" data-series="\2"', svg)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    return re.sub(r'<path d="[^"<>]*"', lambda d: re.sub(r"(\.\d\d)\d+", r"\1", d[0]), svg)
