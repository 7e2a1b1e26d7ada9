"""A sheet that is one matrix, with or without names along its top and its left side."""

from typing import Any

from lotbench.errors import InputError, show
from lotbench.files.grids import Sheet
from lotbench.files.layouts import column_name
from lotbench.files.notices import notice
from lotbench.files.numbers import parse_number
from lotbench.files.records import Matrix, Placed
from lotbench.files.tables import as_typed, notice_hidden

NOTHING = (None, "-", "\u2013", "\u2014", "x", "X")
"""On the diagonal, these stand for 0."""


def read_matrix(sheet: Sheet) -> Matrix:
    rows = list(sheet.rows)
    while (
        len(rows) > 2
        and _filled(rows[0][1]) < 2 <= _filled(rows[1][1])
        and _is_text(sheet, rows[0][1][-1])
        and len(rows[0][1]) < len(rows[1][1])
    ):
        notice("passed over as a title", f"{sheet.place}, row {rows.pop(0)[0]}")
    if not rows:
        raise InputError(f"{sheet.place}: it is empty")
    left = min(next(c for c, cell in enumerate(cells) if cell is not None) for _, cells in rows)
    width, top = max(len(cells) for _, cells in rows), rows[0][1]
    corner = top[left] if left < len(top) else None
    heads = [_name(cell) for cell in top[left + 1 :]]
    sides = [_name(cells[left]) for _, cells in rows[1:]]
    # Numbers can be names too. Then the top row and the left column hold the same ones.
    alike = bool(heads) and sorted(heads) == sorted(sides) and len(set(heads)) == len(heads)
    counted = heads == [str(n) for n in range(1, len(heads) + 1)]
    named = any(_is_text(sheet, cell) for cell in top if cell not in NOTHING) or (
        corner is None and alike and counted
    )
    if named and not alike:
        raise InputError(
            f"{sheet.place}, row {rows[0][0]}: the names {show(heads)} along the top must be those "
            f"down the side, {show(sides)}, each once"
        )
    columns = (
        [left + 1 + heads.index(name) for name in sides] if named else list(range(left, width))
    )
    matrix = Matrix()
    for place, (number, cells) in enumerate(rows[named:]):
        entries = []
        for other, column in enumerate(columns):
            cell = cells[column] if column < len(cells) else None
            where = f"{sheet.place}, row {number}, column {column_name(column)}"
            if cell is None and place != other:
                raise InputError(f"{where}: it is empty; write 0 if that is meant")
            entries.append(
                Placed(0 if place == other and cell in NOTHING else cell, where, sheet.notation)
            )
        if len(cells) > max(columns) + 1:
            raise InputError(f"{sheet.place}, row {number}: {show(cells[-1])} stands under no name")
        notice_hidden(sheet, [number], columns)
        matrix.append(entries)
    matrix.names = sides if named else None
    return matrix


def _filled(cells: list[Any]) -> int:
    return sum(cell is not None for cell in cells)


def _is_text(sheet: Sheet, cell: Any) -> bool:
    try:
        return isinstance(cell, str) and parse_number(cell, sheet.notation) is None
    except ValueError:
        return any(character.isalpha() for character in cell)


def _name(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else as_typed(cell))
