"""Sheets as lists of records."""

import math
import re
from collections.abc import Iterable
from typing import Any

from lotbench.errors import Faults, InputError, show
from lotbench.files.columns import Columns, Key
from lotbench.files.grids import Sheet
from lotbench.files.layouts import Cell, Layout, Line, column_name, find_layout, holds_units
from lotbench.files.notices import notice
from lotbench.files.numbers import parse_number
from lotbench.files.records import Placed, RowFault, Stranger
from lotbench.files.text import Pairs

TOTAL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean)\b.{0,20}")
AVERAGE = re.compile(r"(?i)average|mean")
NAMES = ("name", "item", "batch", "choice", "machine")
"""The keys whose cells say what a record is about."""


def read_records(sheet: Sheet, columns: Columns, faults: Faults) -> list[Placed]:
    """Each record, as pairs of key and placed value. Empty cells are left out."""
    if (layout := find_layout(sheet, columns)) is None:
        raise InputError(
            f"{sheet.place}: found no header row with keys such as {', '.join(columns.names()[:4])}"
        )
    keys = _read_header(sheet, layout, columns, faults)
    lines = layout.lines
    if lines and _is_units(lines[0], keys):
        units, *lines = lines
        notice("read as the units", units.place)
        for index, key in keys.items():
            if index < len(units.cells) and units.cells[index].value and not key.unit:
                keys[index] = key._replace(unit=str(units.cells[index].value))
    counts = [len(_ours(line, keys)) for line in lines]
    records = []
    fullest = max(counts, default=0)
    read: list[Line] = []
    for line, count in zip(lines, counts):
        if not count and len(line.cells) <= len(layout.header):
            notice("passed over, having nothing under lotbench's keys", line.place)
        elif not layout.vertical and _is_total(sheet, line, keys, read, count < fullest):
            notice("passed over as totals", line.place)
        else:
            records.append(_record(sheet, layout.header, keys, line, columns))
            read.append(line)
            used = [c for i, c in enumerate(line.cells) if i in keys and c.value is not None]
            notice_hidden(sheet, [cell.row for cell in used], [cell.column for cell in used])
    if not records:
        raise InputError(f"{sheet.place}: there are no rows below the header")
    if sheet.hidden:
        notice("read, though hidden", sheet.place)
    return records


def notice_hidden(sheet: Sheet, rows: Iterable[int], columns: Iterable[int]) -> None:
    for row in sorted(sheet.hidden_rows.intersection(rows)):
        notice("read, though hidden", f"{sheet.place}, row {row}")
    for column in sorted(sheet.hidden_columns.intersection(columns)):
        notice("read, though hidden", f"{sheet.place}, column {column_name(column)}")


def _ours(line: Line, keys: dict[int, Key]) -> dict[Key, object]:
    return {keys[i]: c.value for i, c in enumerate(line.cells) if i in keys and c.value is not None}


def _is_units(line: Line, keys: dict[int, Key]) -> bool:
    """Its name may be a label such as "Unit"."""
    return holds_units(
        [v for key, v in _ours(line, keys).items() if key.name not in ("name", "item")]
    )


def _is_total(
    sheet: Sheet, line: Line, keys: dict[int, Key], above: list[Line], lacks_cells: bool
) -> bool:
    """Whether a line sums up the records ``above`` it, and so is none itself.

    An item may really be called Total, so a line that lacks nothing must also add up.
    """
    models = [str(value) for key, value in _ours(line, keys).items() if key.name == "model"]
    if models and not TOTAL.fullmatch(models[0]):
        return False
    labelled = any(isinstance(c.value, str) and TOTAL.fullmatch(c.value) for c in line.cells)
    is_marked = labelled or line.cells[0].row in sheet.summed_rows
    is_last = line.cells[0].row == sheet.rows[-1][0]
    if not (is_marked or (lacks_cells and is_last)):
        return False
    if _adds_up(sheet, line, keys, above):
        has_name = any(key.name in NAMES for key in _ours(line, keys))
        lacks_name = not has_name and any(key.name in NAMES for key in _ours(above[-1], keys))
        if is_marked or (lacks_name and len(above) > 1):
            return True
    is_dated = any(key.name == _decisive(keys) for key in _ours(line, keys))
    if is_marked and lacks_cells and not is_dated:
        return True
    if labelled:
        notice("read as an entry, though it is named like a row of totals", line.place)
    return False


def _adds_up(sheet: Sheet, line: Line, keys: dict[int, Key], above: list[Line]) -> bool:
    """Whether one of the line's numbers is the sum, or the mean, of the column above it."""
    for index, key in keys.items():
        column = [_number(sheet, each, index) for each in (*above, line)]
        *entries, last = column
        if key.name in NAMES or not entries or not last or math.isnan(sum(column)):
            continue
        candidates = [sum(entries)]
        if any(AVERAGE.match(str(cell.value)) for cell in line.cells):
            candidates.append(sum(entries) / len(entries))
        if any(math.isclose(last, each, rel_tol=0.005) for each in candidates):
            return True
    return False


def _number(sheet: Sheet, line: Line, index: int) -> float:
    """The number in one of a line's cells, or NaN."""
    value = line.cells[index].value if index < len(line.cells) else None
    try:
        return float(parse_number(value, sheet.notation) if isinstance(value, str) else value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _decisive(keys: dict[int, Key]) -> str:
    return "model" if any(key.name == "model" for key in keys.values()) else "due_date"


def _where(sheet: Sheet, cell: Cell) -> str:
    return f"{sheet.place}, row {cell.row}, column {column_name(cell.column)}"


def _record(
    sheet: Sheet, header: list[Cell], keys: dict[int, Key], line: Line, columns: Columns
) -> Placed:
    pairs = Pairs()
    lists = dict[str, dict[int, Placed]]()
    for index, cell in enumerate(line.cells):
        if cell.value is None:
            continue
        if index >= len(header) or header[index].value is None:
            fault = f"{_where(sheet, cell)}: {show(cell.value)} stands under no header"
            if sheet.notation.expected == "." and index >= len(header):
                fault += " (is a decimal comma splitting a number?)"
            # In a workbook, nothing can have slipped into the next column.
            if sheet.title and isinstance(cell.value, str):
                notice("passed over, having no header", _where(sheet, cell))
            else:
                pairs.append(("", RowFault(fault)))
        elif (key := keys.get(index)) is None:
            pairs.append((str(header[index].value), Stranger(_where(sheet, header[index]))))
        else:
            placed = Placed(as_typed(cell.value), _where(sheet, cell), sheet.notation, key.unit)
            if key.position is None:
                pairs.append((key.name, placed))
            else:
                lists.setdefault(key.name, {})[key.position] = placed
    for name, entries in lists.items():
        positions = range(1, max(entries) + 1)
        if name in columns.with_gaps:
            pairs.append((name, Placed(list(map(entries.get, positions)), line.place)))
            continue
        if gaps := set(positions) - set(entries):
            fault = f"{line.place}: {name}_{min(gaps)} is empty, but {name}_{max(entries)} is not"
            pairs.append(("", RowFault(fault)))
        pairs.append(
            (name, Placed([entries[position] for position in sorted(entries)], line.place))
        )
    return Placed(pairs, line.place)


def as_typed(cell: Any) -> object:
    """Without the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:] if isinstance(cell, str) and re.match(r"'+[=+\-@]", cell) else cell


def _read_header(sheet: Sheet, layout: Layout, columns: Columns, faults: Faults) -> dict[int, Key]:
    keys: dict[int, Key] = {}
    seen: dict[tuple[str, int | None], Cell] = {}
    for index, cell in enumerate(layout.header):
        if cell.value is None or (key := columns.match(cell.value)) is None:
            continue
        if first := seen.get(key[:2]):
            other = f"row {first.row}" if layout.vertical else f"column {column_name(first.column)}"
            faults.add(f"{_where(sheet, cell)}: the key {show(cell.value)} repeats {other}")
        elif key.position == 0:
            faults.add(f"{_where(sheet, cell)}: {show(cell.value)}: columns are numbered from 1")
        else:
            seen[key[:2]] = cell
            keys[index] = key
    # Left out, such a column would take a stage with it.
    for index, cell in enumerate(layout.header):
        key = None if index in keys else columns.match_with_label(cell.value)
        if key and key[:2] not in seen:
            notice("read by their numbers, without the further words", show(cell.value))
            seen[key[:2]] = cell
            keys[index] = key
    return keys
