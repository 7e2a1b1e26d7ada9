"""Finds the table in a sheet: records in rows below a header, or in columns beside their keys."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from lotbench.files.cells import Cells
from lotbench.files.columns import Columns
from lotbench.files.grids import Sheet
from lotbench.files.notices import notice
from lotbench.files.text import fold
from lotbench.files.units import is_unit

SEARCHED = 50
"""Rows, for the header."""


class Cell(NamedTuple):
    value: Any
    row: int
    column: int


class Line(NamedTuple):
    """One record's cells, in the order of the header's."""

    place: str
    cells: list[Cell]


class Layout(NamedTuple):
    header: list[Cell]
    lines: list[Line]
    vertical: bool


def column_name(index: int) -> str:
    """As a spreadsheet shows it: 0 is A, 26 is AA."""
    return (column_name(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def find_layout(sheet: Sheet, columns: Columns) -> Layout | None:
    """The header is the first row, or else the column, with the most known keys."""
    top = sheet.rows[:SEARCHED]
    across = [columns.recognised(cells) for _, cells in top]
    down = [columns.recognised([_at(cells, column) for _, cells in top]) for column in range(4)]
    if max(down) > max([1, *across]):
        return _vertical(sheet, down.index(max(down)), columns)
    if not any(across):
        return None
    rows = sheet.rows[across.index(max(across)) :]
    header, *lines = (
        Line(f"{sheet.place}, row {number}", [Cell(v, number, i) for i, v in enumerate(cells)])
        for number, cells in rows
    )
    return Layout(header.cells, lines, False)


def _at(cells: Cells, column: int) -> Any:
    return cells[column] if column < len(cells) else None


def _vertical(sheet: Sheet, keys: int, columns: Columns) -> Layout:
    """A column is a record if it has a value beside ``model``, or else if it is the first."""
    known = [n for n, (_, cells) in enumerate(sheet.rows) if columns.match(_at(cells, keys))]
    rows = [(number, cells) for number, cells in sheet.rows[known[0] :] if _at(cells, keys)]
    beside = range(keys + 1, max(len(cells) for _, cells in rows))
    models = next((cells for _, cells in rows if fold(str(cells[keys])) == "model"), [])
    filled = [c for c in beside if any(_at(cells, c) is not None for _, cells in rows)]
    with_units = [c for c in filled if holds_units([_at(cells, c) for _, cells in rows])]
    others = [column for column in filled if column not in with_units]
    # A remark beside the model's name has spaces in it.
    with_model = [c for c in others if _at(models, c) and " " not in str(models[c]).strip()]
    records = with_model or others[:1]
    entries = list(_entries(rows, keys, records, columns))
    if len(filled) > len(records) + len(with_units) and len(entries) == len(rows):
        notice(
            "only the columns of values are read, not",
            ", ".join(column_name(c) for c in others if c not in records),
        )
    lines = [
        Line(
            f"{sheet.place}, column {column_name(c)}",
            [Cell(_at(cells, c + shift), number, c + shift) for _, number, cells, shift in entries],
        )
        for c in records
    ]
    for c in with_units[:1]:
        units = [Cell(_at(cells, c), number, c) for _, number, cells, _ in entries]
        lines.insert(0, Line(f"{sheet.place}, column {column_name(c)}", units))
    return Layout([Cell(key, number, keys) for key, number, _, _ in entries], lines, True)


def _entries(
    rows: list[tuple[int, Cells]], keys: int, records: list[int], columns: Columns
) -> Iterator[tuple[object, int, Cells, int]]:
    """Each key with its row, and how far right its value lies: a list may run along its row."""
    for number, cells in rows:
        key = cells[keys]
        if len(records) == 1 and fold(str(key)) in columns.numbered and not columns.match(key):
            values = [cell for cell in cells[records[0] :] if not is_unit(cell)]
            yield from ((f"{key}_{n + 1}", number, cells, n) for n in range(len(values)))
        else:
            yield key, number, cells, 0


def holds_units(values: Cells) -> bool:
    filled = [value for value in values if value is not None]
    return bool(filled) and all(isinstance(value, str) and is_unit(value) for value in filled)
