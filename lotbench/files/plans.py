"""Reads a user's own plan: a table of batches, or what ``solve`` wrote as CSV or JSON."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from lotbench import limits
from lotbench.errors import Faults, InputError, show
from lotbench.fields import DueDate, ItemName, Range
from lotbench.files import notices, sheets, tables
from lotbench.files.columns import Columns
from lotbench.files.layouts import find_layout
from lotbench.files.numbers import Notation, parse_number
from lotbench.files.records import Placed, Reading
from lotbench.files.text import fold, pairs_of, read_document
from lotbench.modelling.instance import Record
from lotbench.modelling.problem import Problem
from lotbench.modelling.schedule import Batch, Operation, Schedule
from lotbench.modelling.shop import ShopProblem
from lotbench.modelling.sizing import SizingProblem

Time = Annotated[float, Range(-limits.LATEST_DUE_DATE, limits.LATEST_DUE_DATE)]


class Times(Record):
    setup_start: Time | None = None
    start: Time | None = None
    end: Time | None = None


class PlannedBatch(Times):
    """A batch, or in a table one of its operations."""

    size: Annotated[float, Range(0, limits.QUANTITY, open_low=True)]
    batch: ItemName | None = None
    item: ItemName | None = None
    due_date: DueDate | None = None
    machine: ItemName | None = None
    choice: ItemName | None = None
    machines: tuple[ItemName, ...] = ()
    operations: tuple[Times, ...] = ()
    deliveries: tuple[tuple[float, ...], ...] = ()
    """As ``solve`` writes them. They follow from the sizes, and so are worked out anew."""


Planned = list[tuple[str, PlannedBatch]]
"""Each with its place in the file."""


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
    """A plan of the problem's space; or a schedule, where the times are part of the answer."""
    faults = Faults()
    rows = []
    with notices.gathering(path):
        for record in _records(path, faults):
            with faults.collect():
                rows.append((record.place, Reading(record.place).build(PlannedBatch, record.value)))
    if not rows and not faults.found:
        faults.add(f"{path}: there are no batches")
    if schedule := problem.schedule_from_table(rows, faults):
        return schedule
    faults.raise_any()
    model = problem.schedule(
        problem.space.trim(problem.space.sample(np.random.default_rng(0), 1)[0])
    )
    batches = _batches(rows, model)
    with faults.collect(f"{path}: "):
        return _plan(problem, batches, model)
    raise InputError(*faults.found)


def _batches(rows: Planned, model: Schedule) -> list[Batch]:
    """Times that are not given are NaN. ``model`` is any schedule of the problem."""
    named = model.batches[0].machine is not None
    groups: list[list[PlannedBatch]] = []
    for _, row in rows:
        # A row for a later machine of the route belongs to the batch above it.
        stage = (
            row.machine.rpartition(".")[2]
            if row.machine and (model.machines > 1 or not named)
            else "1"
        )
        if model.batches[0].machines:  # the machines' names do not tell
            stage = "2" if groups and row.batch and row.batch == groups[-1][0].batch else "1"
        if stage == "1" or row.operations or not groups:
            groups.append([row])
        else:
            groups[-1].append(row)
    batches = []
    for group in groups:
        first = group[0]
        steps = ((t.setup_start, t.start, t.end) for t in first.operations or group)
        operations = tuple(
            Operation(*(math.nan if t is None else t for t in step)) for step in steps
        )
        machine = first.machine if named else None
        route = first.machines or tuple(str(row.machine) for row in group)
        if machine and model.machines > 1 and not (first.operations or model.batches[0].machines):
            machine = machine.rpartition(".")[0]
        elif machine and (like := model.batches[0]).machines:  # a line's name, with its stage's
            machine = machine.removesuffix(like.machines[0].removeprefix(like.machine or ""))
        batches.append(
            Batch(
                first.size,
                operations,
                first.item,
                machine,
                first.choice,
                first.due_date,
                model.batches[0].machines and route,
            )
        )
    return batches


def _plan(problem: Problem, batches: list[Batch], model: Schedule) -> list[float] | Schedule:
    space: Any = problem.space
    given = Schedule(tuple(batches), model.due_dates)
    timed = all(
        len(b.operations) == model.machines and not np.isnan(b.operations).any() for b in batches
    )
    if hasattr(space, "plan_from"):
        return list(space.read(space.plan_from(batches))[0][0])
    if isinstance(problem, SizingProblem):
        sizes = space.read([batch.size for batch in batches])[0][0]
        own = problem.schedule(sizes).batches
        if len(own) == len(sizes) and np.allclose([batch.size for batch in own], sizes):
            # In a flow shop other times are a choice. Stale ones, from before an edit, are not.
            chosen = timed and model.machines > 1 and not problem.check(given).violations
            same = chosen and np.allclose(
                [b.operations for b in own], [b.operations for b in batches], 1e-12
            )
            return given if chosen and not same else list(sizes)
    if isinstance(problem, ShopProblem) and type(problem).check is ShopProblem.check:
        raise InputError(
            f"{type(space).__name__} cannot tell a plan from its batches; give it plan_from"
        )
    if not timed:
        raise InputError(
            "for this model, every batch needs setup_start, start and end on each machine"
        )
    return given


def _records(path: Path, faults: Faults) -> list[Placed]:
    if sheets.split_sheet(path)[0].suffix.lower() in sheets.SUFFIXES:
        columns = Columns.of([PlannedBatch])
        pages = sheets.read_sheets(path, columns.recognised)
        filled = [page for page in pages if find_layout(page, columns) is not None]
        if len(filled) > 1 or not pages:
            raise InputError(f"{path}: a plan takes one sheet, not {len(filled)}")
        return tables.read_records((filled or pages)[0], columns, faults)
    data: Any = read_document(path)
    if (pairs := pairs_of(data)) is not None:
        data = next((value for key, value in pairs if fold(key) == "batches"), None)
    if not isinstance(data, list) or pairs_of(data) is not None:
        raise InputError(f"{path}: batches is missing, or is not a list")
    return [Placed(entry, f"{path}, batch {number}") for number, entry in enumerate(data, 1)]
