"""Puts the report together: one HTML file that needs nothing else."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from lotbench.analysis.comparison import Comparison
from lotbench.experiments.store.reader import Contents, Row
from lotbench.files.writers import write_file
from lotbench.reports import figures, style, verdict
from lotbench.reports import tables as grids
from lotbench.reports.tables import Cell, Grid
from lotbench.wording import plural

GANTT_BYTES = 4_000_000
MOST_GANTTS = 120
MOST_CAUSES = 60
MOST_CELLS = 20_000
"""Of any one table. The exports have no such limits."""


def write_report(results: Contents, path: Path) -> Path:
    contents = results
    comparison = Comparison(contents)
    overall = verdict.find(comparison)
    with style.drawing():
        sections = [_section(results, comparison, model) for model in comparison.models]
        several = (
            overall and len({comparison.subjects[i].model for i in overall.block.instances}) > 1
        )
        ranks = _images(figures.of_ranks(comparison, overall)) if overall and several else []
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html.jinja").render(
        contents=contents,
        campaign=contents.campaign,
        tally=grids.tally(contents),
        overall=overall,
        ranks=ranks,
        pairwise=verdict.pairwise(overall, "all models") if overall and several else None,
        sections=sections,
        failures=_failures(contents.rows),
        skipped=_skipped(contents),
        references=_references(contents),
        algorithms=_algorithms(contents),
        seeds=_seeds(contents.campaign["seeds"]),
        colours={name: look.color for name, look in style.looks(comparison).items()},
        most_cells=MOST_CELLS,
    )
    write_file(path, page)
    return path


def _section(results: Contents, comparison: Comparison, model: str) -> dict[str, Any]:
    finding, instances = verdict.find(comparison, model), comparison.instances(model)
    gantts: list[dict[str, str]] = []
    share = len(instances) / max(len(comparison.subjects), 1)
    for name in instances[: math.ceil(MOST_GANTTS * share)]:
        if sum(len(image["source"]) for image in gantts) > GANTT_BYTES * share:
            break
        gantts += _images(filter(None, [figures.best_schedule(results, comparison, name)]))
    return {
        "model": model,
        "finding": finding,
        "tables": [grids.summary(table) for table in comparison.tables(model)],
        "by_instance": grids.by_instance(comparison, model),
        "images": _images(figures.of_model(results, comparison, finding)) if finding else [],
        "pairwise": finding and verdict.pairwise(finding, model),
        "gantts": gantts,
        "undrawn": len(instances) - len(gantts),
    }


def _images(pictures: Iterable[figures.Picture]) -> list[dict[str, str]]:
    """As images, in which nothing can run and no two drawings share identifiers."""
    images = []
    for picture in pictures:
        svg = style.render(picture.figure, "svg").decode()
        svg = re.sub(r"\s*\n\s*", " ", svg[svg.index("<svg") :])
        svg = re.sub(r' d="[^"<>]*"', lambda d: re.sub(r"(\.\d\d)\d+", r"\1", d[0]), svg)
        source = "data:image/svg+xml," + quote(svg, safe=" =:/;,()")
        images.append({"caption": picture.caption, "source": source})
    return images


def _failures(rows: list[Row]) -> list[dict[str, Any]]:
    """Grouped by algorithm and cause, the commonest first."""
    groups = defaultdict(list)
    for row in rows:
        if row.failed:
            groups[row.algorithm, row.status, re.sub(r"\d+", "", row.cause)].append(row)
    ranked = sorted(groups.values(), key=len, reverse=True)
    return [{"example": group[0], "count": len(group)} for group in ranked[:MOST_CAUSES]]


def _skipped(contents: Contents) -> Grid:
    groups = defaultdict(list)
    for skip in contents.skipped:
        groups[skip.algorithm].append(skip)
    rows = [
        [
            Cell(name),
            Cell(str(len(skips))),
            Cell(Counter(s.reason for s in skips).most_common(1)[0][0]),
        ]
        for name, skips in groups.items()
    ]
    return Grid("Skipped pairings", ["algorithm", "instances", "commonest reason"], rows, 0)


def _references(contents: Contents) -> Grid:
    rows = []
    for s in contents.subjects.values():
        kind = s.known.kind or (
            "proved infeasible" if math.isinf(s.known.bound) else "no plan found"
        )
        values = (f"{v:,.3f}" if 0 < v < math.inf else "-" for v in (s.known.best, s.known.bound))
        data = json.dumps({k: v for k, v in s.data.items() if k != "name"}, ensure_ascii=False)
        rows.append(
            [
                Cell(text)
                for text in (
                    s.name,
                    kind,
                    *values,
                    s.note.partition("\n")[0],
                    style.short(data, 420),
                )
            ]
        )
    return Grid("Instances", ["instance", "reference", "value", "bound", "note", "data"], rows, 0)


def _algorithms(contents: Contents) -> Grid:
    rows = [
        [
            label,
            a["name"],
            json.dumps(a["parameters"], ensure_ascii=False),
            a["plugin"] or "built in",
            a["fingerprint"][:12],
        ]
        for label, a in contents.algorithms.items()
    ]
    header = ["label", "algorithm", "parameters", "source", "digest of its code"]
    return Grid("Algorithms", header, [list(map(Cell, row)) for row in rows], 0)


def _seeds(seeds: list[int]) -> str:
    if len(seeds) > 3 and seeds[-1] - seeds[0] == len(seeds) - 1:
        return f"{seeds[0]} to {seeds[-1]}"
    return ", ".join(map(str, seeds[:1000])) + f", ... ({plural(len(seeds), 'seed')})" * (
        len(seeds) > 1000
    )
