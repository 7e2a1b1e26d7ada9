"""Sheets as lists of records: find the header, then read one record per row."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from lotbench.errors import Faults, InputError, show, unknown
from lotbench.files.records import Placed, entry_type, is_model
from lotbench.files.sheets import SUFFIXES, WORKBOOKS, Sheet, read_sheets
from lotbench.files.text import Pairs, fold

NUMBERED = re.compile(r"(.+?)[.#\[(]?(\d{1,4})[\])]?")


@dataclass(frozen=True)
class Columns:
    """The headers that a table may have."""

    plain: dict[str, str]
    numbered: dict[str, str]
    """Lists, which take one column per entry: ``setup_times_1``, ``setup_times_2``, ..."""

    @classmethod
    def of(
        cls,
        models: Iterable[type[BaseModel]],
        extra: Iterable[str] = (),
    ) -> "Columns":
        plain, numbered = {fold(key): key for key in extra}, {}
        for model in models:
            for key, about in model.model_fields.items():
                entry = entry_type(about.annotation)
                if entry is None or is_model(entry):
                    plain[fold(key)] = key
                else:
                    numbered[fold(key)] = numbered[fold(key).removesuffix("s")] = key
        return cls(plain, numbered)

    def match(self, header: Any) -> tuple[str, int | None] | None:
        folded = fold(str(header)[:200])
        if folded in self.plain:
            return self.plain[folded], None
        found = NUMBERED.fullmatch(folded)
        return (
            (self.numbered[found[1]], int(found[2]))
            if found and found[1] in self.numbered
            else None
        )

    def recognised(self, row: list[Any]) -> int:
        return sum(self.match(cell) is not None for cell in row if cell)

    def names(self) -> list[str]:
        return [*self.plain.values(), *{f"{key}_1" for key in self.numbered.values()}]


def column_name(index: int) -> str:
    """As a spreadsheet shows it: 0 is A, 26 is AA."""
    return (column_name(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def header_row(sheet: Sheet, columns: Columns) -> int | None:
    """Which of the sheet's rows is the header: the first with the most known keys."""
    counts = [columns.recognised(cells) for _, cells in sheet.rows[:50]]
    return counts.index(max(counts)) if any(counts) else None


def read_records(sheet: Sheet, columns: Columns, faults: Faults) -> list[Placed]:
    """Each row below the header, as pairs of key and placed value. Empty cells are left out."""
    if (top := header_row(sheet, columns)) is None:
        raise InputError(
            f"{sheet.place}: found no header row with keys such as {', '.join(columns.names()[:4])}"
        )
    header = sheet.rows[top][1]
    keys = _read_header(sheet, top, columns, faults)
    records = []
    for number, cells in sheet.rows[top + 1 :]:
        row, pairs = f"{sheet.place}, row {number}", Pairs()
        lists: dict[str, dict[int, Placed]] = {}
        for index, cell in enumerate(cells):
            if cell is None:
                continue
            placed = Placed(_as_typed(cell), f"{row}, column {column_name(index)}", sheet.notation)
            if index >= len(header) or header[index] is None:
                hint = " (is a decimal comma splitting a number?)" * (
                    sheet.notation.expected == "." and index >= len(header)
                )
                faults.add(f"{placed.place}: {show(cell)} stands under no header{hint}")
            elif index in keys:
                key, position = keys[index]
                if position is None:
                    pairs.append((key, placed))
                else:
                    lists.setdefault(key, {})[position] = placed
        for key, entries in lists.items():
            if gaps := set(range(1, max(entries) + 1)) - set(entries):
                faults.add(f"{row}: {key}_{min(gaps)} is empty, but {key}_{max(entries)} is not")
            pairs.append((key, Placed([entries[position] for position in sorted(entries)], row)))
        records.append(Placed(pairs, row))
    if not records:
        raise InputError(f"{sheet.place}: there are no rows below the header")
    return records


def _as_typed(cell: Any) -> Any:
    """Without the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:] if isinstance(cell, str) and re.match(r"'+[=+\-@]", cell) else cell


def _read_header(
    sheet: Sheet, top: int, columns: Columns, faults: Faults
) -> dict[int, tuple[str, int | None]]:
    number, header = sheet.rows[top]
    seen: dict[tuple[str, int | None], int] = {}
    for index, cell in enumerate(header):
        place = f"{sheet.place}, row {number}, column {column_name(index)}"
        if cell is None:
            continue
        if (key := columns.match(cell)) is None:
            faults.add(f"{place}: {unknown('key', cell, columns.names())}")
        elif key in seen:
            faults.add(f"{place}: the key {show(cell)} repeats column {column_name(seen[key])}")
        elif key[1] == 0:
            faults.add(f"{place}: {show(cell)}: columns are numbered from 1")
        else:
            seen[key] = index
    return {index: key for key, index in seen.items()}


def linked_table(holder: Path, reference: str, model: type[BaseModel]) -> list[Placed]:
    """The records of a table that the file ``holder`` names.

    The reference is ``orders.csv``, ``book.xlsx#sheet``, or a sheet of the same workbook.
    """
    file, title = reference, ""
    if not reference.lower().endswith(SUFFIXES):
        file, _, title = reference.rpartition("#")
    if not file and holder.suffix.lower() not in WORKBOOKS:
        raise InputError(f"{show(reference)} must be a list, or name a .csv, .tsv or .xlsx file")
    path = holder.parent / file.replace("\\", "/") if file else holder
    columns = Columns.of([model])
    sheets = read_sheets(path, columns.recognised)
    if title:
        titles = [sheet.title for sheet in sheets]
        if not (sheets := [sheet for sheet in sheets if fold(sheet.title) == fold(title)]):
            raise InputError(f"{path}: {unknown('sheet', title, titles)}")
    elif len(sheets) > 1:
        sheets = [
            s
            for s in sheets
            if any(columns.recognised(r) >= len(columns.plain) for _, r in s.rows[:50])
        ]
    if len(sheets) != 1:
        raise InputError(f"{path}: say which sheet is meant, as in {path.name}#sheet")
    faults = Faults()
    records = read_records(sheets[0], columns, faults)
    faults.raise_any()
    return records
