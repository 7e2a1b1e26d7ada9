"""What all figures share: colours, type, and turning a figure into a file."""

import io
import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from lotbench.analysis.comparison import Comparison
from lotbench.errors import InputError
from lotbench.files.writers import write_file

# Okabe and Ito's colours, then Paul Tol's: both are made for colour-blind readers.
# Markers differ too, since no twenty colours can all be told apart.
COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255",
    "#999933", "#332288", "#44AA99", "#AA4499", "#117733", "#CC6677", "#777777", "#EE3377",
    "#663333", "#DDCC77", "#6699CC", "#225555",
)  # fmt: skip
MARKERS = "osD^vPX<>ph"
FORMATS = ("svg", "pdf", "png")
WIDTH = 9.0
SETTINGS = {
    "text.parse_math": False,  # a name with dollar signs stays text
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#E3E3E3",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "lotbench",
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
}


class Look(NamedTuple):
    color: str
    marker: str
    label: str


def looks(comparison: Comparison) -> dict[str, Look]:
    """The algorithms that ran most widely get the colours that differ most."""
    labels = sorted(comparison.contents.algorithms, key=lambda a: -len(comparison.coverage[a]))
    styles = map(Look, itertools.cycle(COLOURS), itertools.cycle(MARKERS), map(short, labels))
    return dict(zip(labels, styles))


@contextmanager
def drawing() -> Iterator[None]:
    """Make and render figures in here, whatever the user's own Matplotlib settings are."""
    with matplotlib.style.context(SETTINGS, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def short(name: str, length: int = 34) -> str:
    """Cut in the middle, since variants differ at the end."""
    return name if len(name) <= length else f"{name[: length // 2 - 1]}\u2026{name[-length // 2 :]}"


def number(value: float, _: Any = None) -> str:
    for unit, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= unit:
            return f"{value / unit:.3g}{suffix}"
    return f"{value:g}"


def log_axis(axes: Axes, which: str) -> None:
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(FuncFormatter(number))
    axis.set_minor_formatter(FuncFormatter(lambda *_: ""))


def gap_axis(axes: Axes, which: str, largest: float) -> None:
    """Logarithmic, but linear below 0.01 so that a gap of zero has its place."""
    getattr(axes, f"set_{which}scale")("symlog", linthresh=0.01, linscale=0.6)
    getattr(axes, f"set_{which}lim")(-0.002, max(1.6 * largest, 0.1))
    getattr(axes, f"{which}axis").set_major_formatter(FuncFormatter(number))


def render(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    blank = {"svg": ("Date", "Creator", "Format", "Type"), "pdf": ("CreationDate",), "png": ()}
    figure.savefig(data, format=kind, metadata=dict.fromkeys(blank[kind]))
    return data.getvalue()


def format_of(path: Path) -> str:
    if (kind := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"{path}: a figure is written as .svg, .pdf or .png")
    return kind


def save(figure: Figure, path: Path) -> None:
    write_file(path, render(figure, format_of(path)))
