"""Writes instances and schedules, as files that the readers take back."""

import csv
import io
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lotbench.documents import Document
from lotbench.errors import InputError
from lotbench.files.numbers import THREE_DIGITS
from lotbench.files.records import lists_of_names
from lotbench.files.suffixes import require_table
from lotbench.modelling.calendar import Calendar
from lotbench.modelling.instance import Instance
from lotbench.modelling.schedule import Schedule
from lotbench.processes import IS_WINDOWS

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet


Table = list[list[Any]]
FORMATS = ("toml", "json", "csv", "tsv", "xlsx")


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Make the folder, and turn a failure to write into a message."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        is_held = IS_WINDOWS and isinstance(error, PermissionError) and path.is_file()
        advice = "; if it is open in a program such as Excel or Word, close it" if is_held else ""
        raise InputError(f"{path}: cannot be written: {error.strerror}{advice}") from None


def write_file(path: Path, content: str | bytes) -> None:
    """All or nothing: a full disk must not cost the file that was there."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    with writing_to(path):
        if path.is_symlink() or (path.exists() and not path.is_file()):
            path.write_bytes(data)  # a pipe or a device is not ours to replace
            return
        partial = path.with_name(f".lotbench-{os.getpid()}.part")
        try:
            partial.write_bytes(data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def file_stem(name: str) -> str:
    """A name made safe for a file on any system. A letter that this locale cannot have in a file's
    name is spelt by its number.
    """
    encoding = sys.getfilesystemencoding()
    name = re.sub(r"\w", lambda letter: _spelt(letter[0], encoding), name)
    return re.sub(r"[^\w.=-]+", "_", name).strip(".-").encode()[:120].decode(errors="ignore") or "_"


def _spelt(letter: str, encoding: str) -> str:
    return letter.encode(encoding, errors="backslashreplace").decode(encoding)


def as_text(cell: object) -> object:
    """With an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"'*\s*[=+\-@]", cell) else cell


def csv_text(rows: Iterable[Sequence[object]], separator: str = ",") -> str:
    """Text is always quoted if it holds any separator that a spreadsheet might split it at."""
    lines = []
    for row in rows:
        risky = any(isinstance(cell, str) and re.search(r"[;,\t]\s*[=+\-@]", cell) for cell in row)
        line = io.StringIO()
        quoting: Any = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
        writer = csv.writer(line, delimiter=separator, lineterminator="\n", quoting=quoting)
        writer.writerow(map(as_text, row))
        lines.append(line.getvalue())
    return "".join(lines)


def write_table(path: Path, rows: Table, title: str) -> None:
    """As a workbook, as tab-separated text or as CSV, by the suffix."""
    require_table(path)
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        write_file(path, _workbook({title: rows}))
    elif suffix in (".tsv", ".tab"):
        write_file(path, csv_text(([_plain(cell, "tsv") for cell in row] for row in rows), "\t"))
    else:
        write_file(path, csv_text(rows))


def schedule_table(schedule: Schedule, calendar: Calendar | None = None) -> Table:
    """One row for each batch and machine. With a calendar, the times are also given as dates."""
    more = [key for key in ("choice", "due_date") if getattr(schedule.batches[0], key) is not None]
    rows: Table = [["batch", "item", "size", "machine", "setup_start", "start", "end", *more]]
    for number, batch in enumerate(schedule.batches, 1):
        for machine, operation in batch.route():
            name = int(machine) if batch.machine is None else machine
            rows.append([number, batch.item, batch.size, name, *operation])
            rows[-1] += [getattr(batch, key) for key in more]
            rows[-1] += map(calendar.text_of, operation[1:]) if calendar else []
    rows[0] += ["starts_at", "ends_at"] if calendar else []
    return rows


def instance_files(instances: Sequence[Instance], path: Path) -> dict[Path, str | bytes]:
    """The files that hold the instances in the format of the path's suffix."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: instances are written as {', '.join(FORMATS)}")
    if kind in ("toml", "json"):
        import tomli_w

        if len(instances) > 1:
            raise InputError(f"{path}: a {kind} file holds one instance; name a folder or a table")
        data = {key: value for key, value in instances[0].to_dict().items() if value is not None}
        return {path: tomli_w.dumps(data) if kind == "toml" else json.dumps(data, indent=2) + "\n"}
    if kind == "xlsx":
        return {path: _workbook(_tables(instances, "instances", "{}"))}
    separator = "\t" if kind == "tsv" else ","
    tables = _tables(
        instances, path.name, f"{path.stem.replace('{', '').replace('}', '')}-{{}}.{kind}"
    )
    return {
        path.with_name(name): csv_text(([_plain(c, kind) for c in row] for row in rows), separator)
        for name, rows in tables.items()
    }


def _tables(instances: Sequence[Instance], main: str, pattern: str) -> dict[str, Table]:
    """A row per instance. Lists of numbers take numbered columns; others, a table."""
    records: dict[str, list[Document]] = {main: []}
    matrices: dict[str, Table] = {}
    for number, instance in enumerate(instances, 1):
        row: Document = {"name": instance.name}
        for key, value in instance.to_dict().items():
            first = value[0] if isinstance(value, list) and value else None
            if isinstance(first, list):
                row[key] = pattern.format(key if len(instances) == 1 else f"{key}-{number}")
                matrices[row[key]] = _named(value, instance.to_dict())
            elif isinstance(first, dict):
                row[key] = pattern.format(key if len(instances) == 1 else f"{key}-{number}")
                records[row[key]] = [_as_cells(record) for record in value]
            else:
                row |= _as_cells({key: value})
        records[main].append(row)
    tables: dict[str, Table] = {}
    for name, rows in records.items():
        header = list(dict.fromkeys(key for row in rows for key in row))
        tables[name] = [header, *([row.get(key) for key in header] for row in rows)]
    return tables | matrices


def _as_cells(record: Document) -> Document:
    """With a numbered key for each entry of a list."""
    cells: Document = {}
    for key, value in record.items():
        if isinstance(value, list):
            cells |= {f"{key}_{position}": entry for position, entry in enumerate(value, 1)}
        else:
            cells[key] = value
    return cells


def _named(matrix: Table, data: Document) -> Table:
    """With the names of the records that it has a row and a column for, if there are such."""
    for names in lists_of_names(data):
        if len(names) == len(matrix) == len(matrix[0]):
            return [["from/to", *names], *([name, *row] for name, row in zip(names, matrix))]
    return matrix


def _plain(cell: object, kind: str) -> object:
    if kind == "tsv" and isinstance(cell, float) and THREE_DIGITS.fullmatch(repr(cell)):
        return f"{cell!r}0"  # tabs say nothing of the decimal mark, and 1.125 could be 1125
    return str(cell).lower() if isinstance(cell, bool) else cell


def _workbook(tables: dict[str, Table]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    data = io.BytesIO()
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for number, column in enumerate(zip(*rows), 1):
            width = 2 + min(max(len(str(cell)) for cell in column), 60)
            sheet.column_dimensions[get_column_letter(number)].width = width
        for row in rows:
            sheet.append(
                [_text_cell(sheet, cell) if isinstance(cell, str) else cell for cell in row]
            )
    book.save(data)
    return data.getvalue()


def _text_cell(sheet: "Worksheet", text: str) -> object:
    """Typed as text, and marked so that it stays text when it is edited."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    escaped = as_text(text) if text.startswith("'") else text  # the reader takes one mark off
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", escaped))
    cell.data_type = "s"
    if as_text(text) != text:
        cell.quotePrefix = True
    return cell
