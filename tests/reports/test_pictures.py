"""Pictures that can be read."""

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import lotbench
from lotbench.analysis.findings import findings
from lotbench.analysis.study import Study
from lotbench.experiments.store import archives
from lotbench.experiments.store.reader import read
from lotbench.reports import figures, style
from lotbench.reports.gantt import gantt


def drawn_texts(figure, monkeypatch):
    """Each text that is drawn, with its box."""
    boxes = []
    draw = Text.draw

    def watched(text, renderer):
        if text.get_visible() and text.get_text():
            boxes.append((text.get_text(), text.get_window_extent(renderer)))
        draw(text, renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", watched)
        FigureCanvasAgg(figure).draw()
    return boxes


def clipped(figure, monkeypatch):
    frame = figure.bbox.padded(0.5)
    return [
        text
        for text, box in drawn_texts(figure, monkeypatch)
        if not (frame.contains(*box.min) and frame.contains(*box.max))
    ]


@pytest.mark.parametrize("folder", [archives.BUNDLED, archives.BUNDLED_TIMED], ids=lambda f: f.name)
def test_no_label_is_clipped_and_no_line_joins_two_classes(folder, monkeypatch):
    [ovens] = [each for each in findings(Study(read(folder))) if each.model == "batch-processor"]
    with style.drawing():
        pictures = {picture.name: picture.figure for picture in figures.of_model(ovens, False)}
        assert {name: clipped(figure, monkeypatch) for name, figure in pictures.items()} == {
            name: [] for name in pictures
        }
    for line in pictures["gap-by-class"].axes[0].lines:
        assert str(line.get_ydata()[1]) == "nan"


@pytest.mark.parametrize("name, strips", [("long-oven-1", 9), ("items-1", 1)])
def test_a_long_schedule_is_cut_into_strips(name, strips, monkeypatch):
    schedule = lotbench.solve(f"standard-{name}", "starts").schedule
    with style.drawing():
        figure = gantt(schedule, "A title " * 30)
        assert clipped(figure, monkeypatch) == []
        assert [text for text, _ in drawn_texts(figure, monkeypatch)].count("time") == strips
