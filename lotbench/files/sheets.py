"""CSV, TSV and xlsx files as grids of cells."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from lotbench import limits
from lotbench.errors import InputError, show, unknown
from lotbench.files.cells import Cells
from lotbench.files.grids import Sheet, filled_rows
from lotbench.files.numbers import Notation
from lotbench.files.text import fold, read_text
from lotbench.files.workbooks import read_workbook

WORKBOOKS = (".xlsx", ".xlsm")
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", *WORKBOOKS)
DECIMAL_MARKS = {",": ".", ";": ",", "\t": "", "|": ""}
FENCE = re.compile(r"\s*(```|~~~)")


def read_sheets(path: Path, recognised: Callable[[Cells], int]) -> list[Sheet]:
    """``recognised`` counts the known headers in a row, which tells the separator.

    The path may name one sheet of a workbook, as in ``book.xlsx#Week 2``.
    """
    path, title = split_sheet(path)
    if path.suffix.lower() in WORKBOOKS:
        pages = read_workbook(path)
        named = [page for page in pages if page.title == title]
        named = named or [page for page in pages if fold(page.title) == fold(title)]
        if title and not named:
            raise InputError(f"{path}: {unknown('sheet', title, (page.title for page in pages))}")
        return named if title else pages
    text = read_text(path)
    if FENCE.match(text):
        line = text[: len(text) - len(text.lstrip())].count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the table is inside a Markdown fence, "
            f"{show(text.split()[0])}; delete that line and the one that closes it"
        )
    separators: Iterable[str] = DECIMAL_MARKS
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*\n', text):
        separators = declared[1]
        text = text[declared.end() - 1 :]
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
        rows = filled_rows(str(path), reader)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None
    cells = (cell for _, row in rows for cell in row if cell)
    return [Sheet(str(path), "", rows, Notation.of(DECIMAL_MARKS.get(separator, ""), cells))]


def split_sheet(path: Path) -> tuple[Path, str]:
    """``book.xlsx#Week 2`` as the file and the sheet's title, which is empty if none is named."""
    found = re.fullmatch(r"(?is)(.*?\.xls[xm])#(.+)", str(path))
    return (Path(found[1]), found[2]) if found and not path.is_file() else (path, "")
