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
from lotbench.errors import InputError, unknown
from lotbench.files.cells import Percentage, Unusable, unusable
from lotbench.files.numbers import Notation
from lotbench.files.text import fold, read_bytes, read_text, tidy

WORKBOOKS = (".xlsx", ".xlsm")
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", *WORKBOOKS)
DECIMAL_MARKS = {",": ".", ";": ",", "\t": "", "|": ""}
MOST_CELLS = 5_000_000
SUM_OF_COLUMN = re.compile(r"(?i)=(?:SUM\(|SUBTOTAL\(\d+,)\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)$")


@dataclass(frozen=True)
class Sheet:
    place: str
    title: str
    rows: list[tuple[int, list[Any]]]
    """The rows that hold anything, each with its number. An empty cell is None."""
    notation: Notation
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    summed_rows: frozenset[int] = frozenset()
    """Those with a formula that adds up a column."""


def read_sheets(path: Path, recognised: Callable[[list[Any]], int]) -> list[Sheet]:
    """``recognised`` counts the known headers in a row, which tells the separator.

    The path may name one sheet of a workbook, as in ``book.xlsx#Week 2``.
    """
    path, title = split_sheet(path)
    if path.suffix.lower() in WORKBOOKS:
        pages = _workbook(path)
        named = [page for page in pages if page.title == title]
        named = named or [page for page in pages if fold(page.title) == fold(title)]
        if title and not named:
            raise InputError(f"{path}: {unknown('sheet', title, (page.title for page in pages))}")
        return named if title else pages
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
    for page in (values, formulas):
        page.reset_dimensions()  # the stated size is often wrong
    summed = set()

    def content(cell: Any, written: Any) -> Any:
        if isinstance(written, str) and SUM_OF_COLUMN.match(written):
            summed.add(cell.row)
        if cell.value is None and written is not None and cell.data_type != "str":
            advice = "is a formula that was never calculated; open the workbook and save it again"
            return Unusable(str(getattr(written, "text", written)), advice)
        if type(cell.value) in (int, float) and "%" in re.sub(
            r'"[^"]*"|\\.', "", cell.number_format
        ):
            return Percentage(cell.value)
        return unusable(cell.value, cell.number_format or "") or cell.value

    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True))
    place = f"{path}, sheet {values.title}"
    rows = _filled_rows(place, (map(content, *pair) for pair in pairs))
    texts = (cell for _, row in rows for cell in row if isinstance(cell, str))
    with values._get_source() as source:  # openpyxl's streaming reader drops what is hidden
        tags = re.findall(rb'<(?:\w+:)?row\s[^>]*hidden="(?:1|true)"[^>]*>', source.read())
    hidden = (int(found[1]) for tag in tags if (found := re.search(rb'\sr="(\d+)"', tag)))
    unseen = values.sheet_state != "visible"
    return Sheet(
        place,
        values.title,
        rows,
        Notation.of("", texts),
        unseen,
        frozenset(hidden),
        frozenset(summed),
    )


def split_sheet(path: Path) -> tuple[Path, str]:
    """``book.xlsx#Week 2`` as the file and the sheet's title, which is empty if none is named."""
    found = re.fullmatch(r"(?is)(.*?\.xls[xm])#(.+)", str(path))
    return (Path(found[1]), found[2]) if found and not path.is_file() else (path, "")
