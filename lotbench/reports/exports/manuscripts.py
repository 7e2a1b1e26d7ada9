"""Writes one table, of a schedule or a sweep, in the format of a file's suffix."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from lotbench.files.suffixes import LATEX, WORD, require_any_table
from lotbench.files.writers import Table, write_file, write_table
from lotbench.reports.grid import Grid

if TYPE_CHECKING:
    from lotbench.reports.figures import Picture


def save_table(path: Path, data: Table, grid: Grid, picture: "Callable[[], Picture]") -> None:
    """A sheet gets the ``data`` in full. LaTeX and Word get the ``grid``, which is for reading, and
    Word the picture too.
    """
    require_any_table(path)
    if path.suffix.lower() in LATEX:
        from lotbench.reports.exports.latex import as_latex

        write_file(path, as_latex([grid]))
    elif path.suffix.lower() in WORD:
        from lotbench.reports import style
        from lotbench.reports.exports.word import as_word

        with style.drawing():
            write_file(path, as_word([grid], [picture()]))
    else:
        write_table(path, data, grid.name)
