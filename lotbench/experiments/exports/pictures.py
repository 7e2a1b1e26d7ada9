"""The report's figures as files of their own."""

from collections.abc import Iterator
from pathlib import Path

from lotbench.experiments import verdict
from lotbench.experiments.comparison import Comparison
from lotbench.experiments.report import figures, style
from lotbench.experiments.results import Results
from lotbench.files.writers import file_stem


def write_pictures(results: Results, folder: Path, kind: str) -> int:
    """Return how many there were."""
    taken: set[str] = set()
    with style.drawing():
        for prefix, picture in _pictures(results, Comparison(results._contents)):
            stem = file_stem(f"{prefix}-{picture.name}")
            stem += f"-{len(taken)}" * (stem.casefold() in taken)
            taken.add(stem.casefold())
            style.save(picture.figure, folder / f"{stem}.{kind}")
    return len(taken)


def _pictures(results: Results, comparison: Comparison) -> Iterator[tuple[str, figures.Picture]]:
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
