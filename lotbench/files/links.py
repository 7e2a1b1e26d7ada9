"""Tables and matrices that a file names in place of a list."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel

from lotbench.errors import Faults, InputError, show
from lotbench.files import routings
from lotbench.files.cells import Cells
from lotbench.files.columns import Columns
from lotbench.files.matrices import read_matrix
from lotbench.files.sheets import SUFFIXES, WORKBOOKS, read_sheets
from lotbench.files.tables import read_records


def linked_table(
    holder: Path, reference: str, model: type[BaseModel] | None, known_names: list[list[str]]
) -> list[Any]:
    """The records of a table that the file ``holder`` names; with no model, its matrix.

    The reference is ``orders.csv``, ``book.xlsx#sheet``, or a sheet of the same workbook.
    ``known_names`` are those that may label a matrix.
    """
    file = reference
    title = ""
    if not reference.lower().endswith(SUFFIXES):
        file, _, title = reference.rpartition("#")
    if not file and holder.suffix.lower() not in WORKBOOKS:
        raise InputError(f"{show(reference)} must be a list, or name a .csv, .tsv or .xlsx file")
    path = holder.parent / file.replace("\\", "/") if file else holder
    columns = routings.columns_for(model) if model else Columns.of([])
    score = columns.recognised if model else _fields
    sheets = read_sheets(Path(f"{path}#{title}") if title else path, score)
    if len(sheets) > 1 and model:
        wanted = len(model.model_fields)
        sheets = [s for s in sheets if any(columns.recognised(r) >= wanted for _, r in s.rows[:50])]
    if len(sheets) != 1:
        raise InputError(f"{path}: say which sheet is meant, as in {path.name}#sheet")
    if model is None:
        return read_matrix(sheets[0], known_names)
    faults = Faults()
    if routings.lists_by_stage(model):
        records = routings.read_routings(sheets[0], model, faults)
    else:
        records = read_records(sheets[0], columns, faults)
    faults.raise_any()
    return records


def _fields(cells: Cells) -> int:
    """For a matrix, a separator is wrong if it leaves others in the cells."""
    return 0 if any(mark in cell for cell in cells for mark in ";\t|") else len(cells) - 1
