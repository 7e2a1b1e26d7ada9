"""Reads a user's own plan: a table of batches, or what ``solve`` wrote as CSV or JSON."""

import re
from pathlib import Path
from typing import Annotated, Any

from lotbench import limits
from lotbench.errors import Faults, InputError, show, unknown
from lotbench.fields import DueDate, Range
from lotbench.files import sheets, tables
from lotbench.files.numbers import Notation, parse_number
from lotbench.files.records import Placed, Reading
from lotbench.files.text import Pairs, fold, pairs_of, read_document
from lotbench.problems.batch_processor.instance import ItemName
from lotbench.problems.batch_processor.problem import BatchProcessorProblem
from lotbench.problems.instance import Record
from lotbench.problems.problem import Problem
from lotbench.problems.schedule import Batch, Operation, Schedule

DERIVED = ("batch", "setup_start", "end", "operations")
"""Columns of a saved schedule that follow from the others, and are not read."""


class PlannedBatch(Record):
    size: Annotated[float, Range(0, limits.QUANTITY, open_low=True)]
    item: ItemName | None = None
    start: Annotated[float, Range(-limits.LATEST_DUE_DATE, limits.LATEST_DUE_DATE)] | None = None
    due_date: DueDate | None = None
    machine: Annotated[int, Range(1, limits.MACHINES)] = 1


def parse_sizes(text: str) -> list[float]:
    """``2,3`` or ``[2, 3]``; with semicolons, ``2,5; 2,5``."""
    words = re.split(r"\s*;\s*" if ";" in text else r"\s*,\s*|\s+", text.strip(" []()"))
    try:
        sizes = [float(parse_number(word, Notation())) for word in words]
    except ValueError as error:
        raise InputError(f"sizes = {show(text)}: each size {error}, as in 2,3") from None
    if min(sizes) <= 0:
        raise InputError(f"sizes = {show(text)}: must all be positive")
    return sizes


def read_plan(path: Path, problem: Problem) -> list[float] | Schedule:
    """Sizes in processing order; for a batch processor, a whole schedule."""
    faults, batches = Faults(), []
    for record in _records(path, faults):
        with faults.collect():
            pairs = pairs_of(record.value)
            kept = pairs and Pairs(p for p in pairs if fold(p[0]) not in map(fold, DERIVED))
            batch = Reading(record.place).build(PlannedBatch, kept or record.value)
            if batch.machine == 1:
                batches.append((record.place, batch))
    if not batches and not faults.found:
        faults.add(f"{path}: there are no batches")
    if isinstance(problem, BatchProcessorProblem):
        return _schedule(problem, batches, faults)
    faults.raise_any()
    sizes = [batch.size for _, batch in batches]
    with faults.collect(f"{path}: "):
        problem.space.read(sizes)
    faults.raise_any()
    return sizes


def _records(path: Path, faults: Faults) -> list[Placed]:
    if path.suffix.lower() in sheets.SUFFIXES:
        columns = tables.Columns.of([PlannedBatch], DERIVED)
        pages = sheets.read_sheets(path, columns.recognised)
        filled = [page for page in pages if tables.header_row(page, columns) is not None]
        if len(filled) > 1 or not pages:
            raise InputError(f"{path}: a plan takes one sheet, not {len(filled)}")
        return tables.read_records((filled or pages)[0], columns, faults)
    data: Any = read_document(path)
    if (pairs := pairs_of(data)) is not None:
        data = next((value for key, value in pairs if fold(key) == "batches"), None)
    if not isinstance(data, list) or pairs_of(data) is not None:
        raise InputError(f"{path}: batches is missing, or is not a list")
    return [Placed(entry, f"{path}, batch {number}") for number, entry in enumerate(data, 1)]


def _schedule(
    problem: BatchProcessorProblem, batches: list[tuple[str, PlannedBatch]], faults: Faults
) -> Schedule:
    """From start times if every batch has one; else packed backward from the batches' due dates."""
    items, dates = {item.name: item for item in problem.instance.items}, problem.due_dates
    timed = any(batch.start is not None for _, batch in batches)
    entries = []
    for place, batch in batches:
        name = batch.item or (next(iter(items)) if len(items) == 1 else None)
        when = batch.start if timed else batch.due_date or (dates[0] if len(dates) == 1 else None)
        if batch.size != int(batch.size):
            faults.add(f"{place}: size = {batch.size:g}: must be a whole number")
        elif name not in items:
            faults.add(f"{place}: {unknown('item', name, items) if name else 'item is missing'}")
        elif when is None:
            faults.add(f"{place}: {'start' if timed else 'start or due_date'} is missing")
        elif not timed and when not in dates:
            faults.add(
                f"{place}: {unknown('due_date', f'{when:.15g}', (f'{d:.15g}' for d in dates))}"
            )
        else:
            entries.append((when, items[name], int(batch.size)))
    faults.raise_any()
    entries.sort(key=lambda entry: entry[0])
    if not timed:
        return problem.pack(entries)
    laid_out = (
        Batch(
            size,
            (Operation(start - item.setup_time, start, start + item.processing_time),),
            item.name,
        )
        for start, item, size in entries
    )
    return Schedule(tuple(laid_out), dates)
