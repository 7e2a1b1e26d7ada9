"""Reads xlsx workbooks as their user sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from lotbench import limits
from lotbench.errors import InputError
from lotbench.files.cells import Cells, Percentage, Unusable, unusable
from lotbench.files.grids import Sheet, filled_rows
from lotbench.files.numbers import Notation
from lotbench.files.text import read_bytes

SUM_OF_COLUMN = re.compile(r"(?i)=(?:SUM\(|SUBTOTAL\(\d+,)\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)$")
NOT_SHOWN = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
"""In a number format: text, a character that is only padding, and a colour or a condition."""
UNCALCULATED = "is a formula that was never calculated; open the workbook and save it again"


def read_workbook(path: Path) -> list[Sheet]:
    from openpyxl import load_workbook

    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {limits.UNPACKED_BYTES // 10**6} MB"
                )
            parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
            stale = any(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(n)) for n in parts)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            books = [
                load_workbook(io.BytesIO(data), read_only=True, data_only=only)
                for only in (True, False)
            ]
            pages = zip(*(book.worksheets for book in books))
            return [_page(path, values, formulas, stale) for values, formulas in pages]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{path}: cannot be read as an xlsx workbook: {error}") from None


def _page(path: Path, values: Any, formulas: Any, stale: bool) -> Sheet:
    """A ``stale`` workbook asks to be calculated when it is opened. A 0 then stands for nothing."""
    for page in (values, formulas):
        page.reset_dimensions()  # the stated size is often wrong
    with values._get_source() as source:  # openpyxl's streaming reader drops what is read below
        markup = source.read()
    summed = set()

    def content(cell: Any, written: Any) -> Any:
        if written.data_type == "f":
            formula = str(getattr(written.value, "text", written.value))
            if SUM_OF_COLUMN.match(formula):
                summed.add(cell.row)
            if (cell.value is None and cell.data_type != "str") or (stale and cell.value == 0):
                return Unusable(formula, UNCALCULATED)
        if type(cell.value) in (int, float) and "%" in NOT_SHOWN.sub("", cell.number_format):
            return Percentage(cell.value)
        return unusable(cell.value, cell.number_format or "") or cell.value

    place = f"{path}, sheet {values.title}"
    cells = (list(map(content, *pair)) for pair in zip(values.iter_rows(), formulas.iter_rows()))
    rows = filled_rows(place, _unmerged(cells, _tags(markup, "mergeCell")))
    texts = (cell for _, row in rows for cell in row if isinstance(cell, str))
    hidden_rows, hidden_columns = (
        [tag for tag in _tags(markup, name, "hidden") if tag["hidden"] in ("1", "true")]
        for name in ("row", "col")
    )
    spans = (
        range(int(tag["min"]) - 1, min(int(tag["max"]), limits.TABLE_COLUMNS))
        for tag in hidden_columns
    )
    return Sheet(
        place,
        values.title,
        rows,
        Notation.of("", texts),
        values.sheet_state != "visible",
        frozenset(int(tag["r"]) for tag in hidden_rows if "r" in tag),
        frozenset(summed),
        frozenset(column for span in spans for column in span),
    )


def _tags(markup: bytes, name: str, having: str = "") -> list[dict[str, str]]:
    found = re.findall(rf"<(?:\w+:)?{name}\s[^>]*{having}=[^>]*>".encode(), markup)
    return [dict(re.findall(r'(\w+)="([^"]*)"', tag.decode(errors="replace"))) for tag in found]


def _unmerged(rows: Iterable[Cells], merged: list[dict[str, str]]) -> Iterator[Cells]:
    """A merged cell holds its value throughout; but one that is all of its row is a title."""
    from openpyxl.utils.cell import range_boundaries

    starting: dict[int, Cells] = {}
    for tag in merged:
        left, top, right, bottom = range_boundaries(tag["ref"])
        starting.setdefault(top, []).append((left - 1, min(right, limits.TABLE_COLUMNS), bottom))
    going: Cells = []
    for number, row in enumerate(rows, 1):
        filled = sum(cell is not None for cell in row)
        for left, right, bottom in starting.get(number, ()):
            if left < len(row) and row[left] is not None:
                going.append((left, right if filled > 1 else left + 1, bottom, row[left]))
        going = [block for block in going if block[2] >= number]
        for left, right, _, value in going if filled else ():
            row += [None] * (right - len(row))
            row[left:right] = [value] * (right - left)
        yield row
