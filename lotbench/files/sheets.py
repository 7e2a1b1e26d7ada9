"""CSV, TSV and xlsx files as grids of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lotbench import limits
from lotbench.errors import InputError
from lotbench.files.numbers import Notation
from lotbench.files.text import read_bytes, read_text, tidy

WORKBOOKS = (".xlsx", ".xlsm")
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", *WORKBOOKS)
DECIMAL_MARKS = {",": ".", ";": ",", "\t": "", "|": ""}
MOST_CELLS = 5_000_000


@dataclass(frozen=True)
class Sheet:
    place: str
    title: str
    rows: list[tuple[int, list[Any]]]
    """The rows that hold anything, each with its number. An empty cell is None."""
    notation: Notation


def read_sheets(path: Path, recognised: Callable[[list[Any]], int]) -> list[Sheet]:
    """``recognised`` counts the known headers in a row, which tells the separator."""
    if path.suffix.lower() in WORKBOOKS:
        return _workbook(path)
    text = read_text(path)
    separators: Iterable[str] = DECIMAL_MARKS
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*\n', text):
        separators, text = declared[1], text[declared.end() - 1 :]
    top = [line[:20_000] for line in text.split("\n", 200)[:200]]
    separator = max(
        separators, key=lambda s: max(recognised(line.replace('"', "").split(s)) for line in top)
    )
    if any(
        line.count(separator) > 20 * limits.TABLE_COLUMNS
        for line in text.split("\n", limits.TABLE_ROWS)
    ):
        raise InputError(f"{path}: more than the limit of {limits.TABLE_COLUMNS:,} columns")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    try:
        rows = _filled_rows(str(path), reader)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None
    cells = (cell for _, row in rows for cell in row if cell)
    return [Sheet(str(path), "", rows, Notation.of(DECIMAL_MARKS.get(separator, ""), cells))]


def _filled_rows(place: str, rows: Iterable[Iterable[Any]]) -> list[tuple[int, list[Any]]]:
    filled, count = [], 0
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


def _workbook(path: Path) -> list[Sheet]:
    from openpyxl import load_workbook

    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {limits.UNPACKED_BYTES // 10**6} MB"
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            books = [
                load_workbook(io.BytesIO(data), read_only=True, data_only=only)
                for only in (True, False)
            ]
            pages = zip(*(book.worksheets for book in books))
            return [_page(path, values, formulas) for values, formulas in pages]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{path}: cannot be read as an xlsx workbook: {error}") from None


def _page(path: Path, values: Any, formulas: Any) -> Sheet:
    """A formula that was never calculated has no value; it stays as text, and is refused later."""
    for page in (values, formulas):
        page.reset_dimensions()  # the stated size is often wrong
    merged = (
        [
            written if cell.value is None and cell.data_type != "str" else cell.value
            for cell, written in zip(*pair)
        ]
        for pair in zip(values.iter_rows(), formulas.iter_rows(values_only=True))
    )
    place = f"{path}, sheet {values.title}"
    rows = _filled_rows(place, merged)
    texts = (cell for _, row in rows for cell in row if isinstance(cell, str))
    return Sheet(place, values.title, rows, Notation.of("", texts))


def split_sheet(path: Path) -> tuple[Path, str]:
    """``book.xlsx#Week 2`` as the file and the sheet's title, which is empty if none is named."""
    found = re.fullmatch(r"(?is)(.*?\.xls[xm])#(.+)", str(path))
    return (Path(found[1]), found[2]) if found and not path.is_file() else (path, "")
