"""A sheet of any file, as a grid of cells."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lotbench import limits
from lotbench.errors import InputError
from lotbench.files.cells import Cells
from lotbench.files.numbers import Notation
from lotbench.files.text import tidy

MOST_CELLS = 5_000_000


@dataclass(frozen=True)
class Sheet:
    place: str
    title: str
    rows: list[tuple[int, Cells]]
    """The rows that hold anything, each with its number. An empty cell is None."""
    notation: Notation
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    summed_rows: frozenset[int] = frozenset()
    """Those with a formula that adds up a column."""
    hidden_columns: frozenset[int] = frozenset()
    """Counted from 0."""


def filled_rows(place: str, rows: Iterable[Iterable[Any]]) -> list[tuple[int, Cells]]:
    filled = []
    count = 0
    for number, row in enumerate(rows, 1):
        cells = [tidy(cell) or None if isinstance(cell, str) else cell for cell in row]
        count += len(cells)
        while cells and cells[-1] is None:
            cells.pop()
        if len(cells) > limits.TABLE_COLUMNS:
            raise InputError(
                f"{place}, row {number}: more than the limit of {limits.TABLE_COLUMNS:,} columns"
            )
        if cells:
            filled.append((number, cells))
        if len(filled) > limits.TABLE_ROWS + 1 or count > MOST_CELLS or number > 2**20:
            raise InputError(
                f"{place}: more than the limit of {limits.TABLE_ROWS:,} rows "
                f"or {MOST_CELLS:,} cells"
            )
    return filled
