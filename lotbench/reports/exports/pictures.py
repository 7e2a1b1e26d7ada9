"""The report's figures as files of their own."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from lotbench.analysis.findings import findings
from lotbench.analysis.study import Study
from lotbench.files.writers import file_stem
from lotbench.reports import figures, style


def write_pictures(study: Study, folder: Path, kind: str, by: Sequence[str] = ()) -> int:
    """Return how many there were."""
    taken: set[str] = set()
    with style.drawing():
        for finding in findings(study, by):
            charts = figures.of_model(finding, alone=True)
            for picture in itertools.chain(charts, figures.schedules(finding, alone=True)):
                stem = file_stem(f"{finding.model}-{picture.name}")
                if stem.casefold() in taken:
                    stem += f"-{len(taken)}"
                taken.add(stem.casefold())
                style.save(picture.figure, folder / f"{stem}.{kind}", picture.caption)
    return len(taken)
