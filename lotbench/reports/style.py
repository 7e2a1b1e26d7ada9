"""What all figures share: colours, type, and turning a figure into a file."""

import gc
import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from lotbench.errors import InputError
from lotbench.files.writers import write_file
from lotbench.reports.fonts import provide_letters

if TYPE_CHECKING:
    from matplotlib.axis import Axis


FORMATS = ("svg", "pdf", "png")
WIDTH = 9.0
PRINT_DPI = 300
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
    "axes.titley": 1.0,  # or Matplotlib measures every label to place the title
}


def framed(width: float, height: float, margins: tuple[float, float, float, float]) -> Axes:
    """Axes on a new figure, with the left, right, top and bottom margins in inches.

    Matplotlib's own layout would draw every figure twice.
    """
    left, right, top, bottom = margins
    box = left / width, bottom / height, 1 - (left + right) / width, 1 - (top + bottom) / height
    return Figure(figsize=(width, height)).add_axes(box)


@contextmanager
def drawing() -> Iterator[None]:
    """Make and render figures in here, whatever the user's own Matplotlib settings are."""
    with matplotlib.style.context(SETTINGS, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        thresholds = gc.get_threshold()
        gc.set_threshold(100_000)  # figures are many small objects, all in use until they are drawn
        try:
            yield
        finally:
            gc.set_threshold(*thresholds)


def short(name: str, length: int = 34) -> str:
    """Cut in the middle, since variants differ at the end."""
    return name if len(name) <= length else f"{name[: length // 2 - 1]}\u2026{name[-length // 2 :]}"


def number(value: float, _: object = None) -> str:
    for unit, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= unit:
            return f"{value / unit:.3g}{suffix}"
    return f"{value:g}"


def log_axis(axes: Axes, low: float, high: float) -> None:
    axes.set_xscale("log")
    decades = range(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1)
    _ticks(axes.xaxis, [10.0**power for power in decades])
    axes.set_xlim(low / 1.15, high * 1.15)


def gap_axis(axes: Axes, which: str, largest: float) -> None:
    """Logarithmic, but linear below 0.01 so that a gap of zero has its place."""
    top = max(1.6 * largest, 0.1)
    getattr(axes, f"set_{which}scale")("symlog", linthresh=0.01, linscale=0.6)
    decades = range(-2, math.floor(math.log10(top)) + 1)
    _ticks(getattr(axes, f"{which}axis"), [0, *(10.0**power for power in decades)])
    getattr(axes, f"set_{which}lim")(-0.002, top)


def _ticks(axis: "Axis", places: list[float]) -> None:
    axis.set_major_locator(FixedLocator(places))
    axis.set_major_formatter(FuncFormatter(number))
    axis.set_minor_locator(NullLocator())


def render(figure: Figure, kind: str, dpi: int = 150, caption: str = "") -> bytes:
    """A caption is not drawn. It goes into the file's properties, as its title."""
    data = io.BytesIO()
    blank = {"svg": ("Date", "Creator", "Format", "Type"), "pdf": ("CreationDate",), "png": ()}
    title = {"Title": caption.encode(errors="replace").decode()} if caption else {}
    fonts = [] if kind == "svg" else provide_letters(figure)  # a browser finds its own
    # Only TrueType outlines can be embedded in a PDF as they are.
    is_true_type = all(font.suffix.lower() == ".ttf" for font in fonts)
    with matplotlib.rc_context({} if is_true_type else {"pdf.fonttype": 3}):
        figure.savefig(data, format=kind, dpi=dpi, metadata=dict.fromkeys(blank[kind]) | title)
    return data.getvalue()


def format_of(path: Path) -> str:
    if (kind := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"{path}: a figure is written as .svg, .pdf or .png")
    return kind


def save(figure: Figure, path: Path, caption: str = "") -> None:
    write_file(path, render(figure, format_of(path), PRINT_DPI, caption))
