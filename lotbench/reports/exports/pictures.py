"""The report's figures as files of their own."""

from collections.abc import Iterator
from pathlib import Path

from lotbench.analysis.comparison import Comparison
from lotbench.experiments.store.reader import Contents
from lotbench.files.writers import file_stem
from lotbench.reports import figures, style, verdict


def write_pictures(results: Contents, folder: Path, kind: str) -> int:
    """Return how many there were."""
    taken: set[str] = set()
    with style.drawing():
        for prefix, picture in _pictures(results, Comparison(results)):
            stem = file_stem(f"{prefix}-{picture.name}")
            stem += f"-{len(taken)}" * (stem.casefold() in taken)
            taken.add(stem.casefold())
            style.save(picture.figure, folder / f"{stem}.{kind}")
    return len(taken)


def _pictures(results: Contents, comparison: Comparison) -> Iterator[tuple[str, figures.Picture]]:
    if len(comparison.models) > 1 and (overall := verdict.find(comparison)):
        yield from (("all-models", picture) for picture in figures.of_ranks(comparison, overall))
    for model in comparison.models:
        if finding := verdict.find(comparison, model):
            yield from (
                (model, picture) for picture in figures.of_model(results, comparison, finding)
            )
        for instance in comparison.instances(model):
            if picture := figures.best_schedule(results, comparison, instance):
                yield model, picture
