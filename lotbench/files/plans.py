"""Reads a user's own plan: a table of batches, what ``solve`` wrote as CSV or JSON, or a list as in
the line protocol.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from lotbench import limits
from lotbench.errors import Faults, InputError, show, warn_once
from lotbench.fields import DueDate, ItemName, Range
from lotbench.files import notices, sheets, tables
from lotbench.files.columns import Columns
from lotbench.files.layouts import find_layout
from lotbench.files.numbers import Notation, parse_number
from lotbench.files.records import Placed, Reading
from lotbench.files.text import fold, pairs_of, read_document
from lotbench.modelling.instance import Record
from lotbench.modelling.problem import Problem
from lotbench.modelling.rounding import row_as_meant
from lotbench.modelling.schedule import Batch, Operation, Schedule
from lotbench.modelling.shop import ShopProblem
from lotbench.modelling.sizing import SizingProblem

PRINTED_TIME, PRINTED_SHARE = 1e-4, 1e-8
"""Times that are so close, absolutely or relatively, differ only by having been printed."""

Time = Annotated[float, Range(-limits.LATEST_DUE_DATE, limits.LATEST_DUE_DATE)]


class Times(Record):
    setup_start: Time | None = None
    start: Time | None = None
    end: Time | None = None
    starts_at: Any = None
    ends_at: Any = None
    """These two repeat the times as dates, and are not read."""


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
    levels: tuple[int, ...] = ()
    deliveries: tuple[tuple[float, ...], ...] = ()
    """These two are as ``solve`` writes them. They are worked out anew."""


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
        records = _records(path, faults)
        if records and all(pairs_of(record.value) is None for record in records):
            return _as_in_line_protocol(path, problem, [record.value for record in records])
        for record in records:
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
    batches = _batches(rows, model, getattr(problem.space, "decisions", {}).get("machine", ()))
    with faults.collect(f"{path}: "):
        plan = _plan(problem, batches, model)
        if not isinstance(plan, Schedule):
            _point_out_other_times(path, problem, plan, batches)
        return plan
    raise InputError(*faults.found)


def _as_in_line_protocol(path: Path, problem: Problem, entries: list[Any]) -> list[Any]:
    """A list of sizes, of pairs of a label and a size, or of the rows of an oven's table."""
    try:
        rows, single = problem.plan_rows(entries)
    except InputError as error:
        raise InputError(*(f"{path}: {fault}" for fault in error.faults)) from None
    if len(rows) != 1:
        raise InputError(f"{path}: must hold one plan, not {len(rows)}")
    return entries if single else list(rows[0])


def _point_out_other_times(
    path: Path, problem: Problem, plan: list[float], batches: list[Batch]
) -> None:
    """Give a notice if the file has times other than those that the model gives its plan.

    Such times cannot be refused, since they may be left over from before the sizes were edited.
    """
    own = problem.schedule(problem.space.trim(row_as_meant(problem, plan)))

    def machine(batch: Batch) -> str:
        return (batch.machine or "").casefold()

    numbered = sorted(enumerate(batches, 1), key=lambda pair: machine(pair[1]))
    pairs = sorted(zip(numbered, sorted(own.batches, key=machine)), key=lambda pair: pair[0][0])
    for (number, given), twin in pairs:
        if difference := _first_difference(given, twin, own.due_for(twin)):
            warn_once(
                f"{path}: its times were not used. This model sets every operation as late as it "
                f"can be, and the result is for those times. The first to differ is batch "
                f"{number}'s {difference}."
            )
            return


def _first_difference(given: Batch, twin: Batch, due_date: float) -> str | None:
    """A time of the file's batch that its twin on the model's schedule does not have."""
    times = [
        entry
        for theirs, ours in zip(given.operations, twin.operations)
        for entry in zip(Operation._fields, theirs, ours)
    ]
    if len(given.operations) == 1:  # one row for the whole batch, which ends on the last stage
        ends = given.end, twin.end
        if math.isclose(*ends, rel_tol=PRINTED_SHARE, abs_tol=PRINTED_TIME):
            times = [entry for entry in times if entry[0] != "end"]
    if given.due_date is not None:
        times.append(("due_date", given.due_date, due_date))
    for name, theirs, ours in times:
        is_same = math.isclose(theirs, ours, rel_tol=PRINTED_SHARE, abs_tol=PRINTED_TIME)
        if not (is_same or math.isnan(theirs)):
            return f"{name}, which is {theirs:.10g} in the file and {ours:.10g} in the result"
    return None


def _batches(rows: Planned, model: Schedule, lines: Sequence[str]) -> list[Batch]:
    """Times that are not given are NaN. ``model`` is any schedule of the problem, and ``lines``
    are the names of its machines side by side.
    """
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
        elif machine and model.batches[0].machines:  # a line's name, with its stage's
            own = [line for line in lines if machine.startswith(f"{line}.")]
            machine = machine if machine in lines else max(own, key=len, default=machine)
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
        plan: list[float] = list(space.plan_from(batches))
        space.read(plan)  # which refuses a bad one while the file's name is known
        return plan
    if isinstance(problem, SizingProblem):
        sizes = space.read([batch.size for batch in batches])[0][0]
        own = problem.schedule(sizes).batches
        if len(own) == len(sizes) and np.allclose([batch.size for batch in own], sizes):
            # In a flow shop other times are a choice. Stale ones, from before an edit, are not.
            chosen = timed and model.machines > 1 and not problem.check(given).violations
            same = chosen and np.allclose(
                [b.operations for b in own], [b.operations for b in batches], 1e-12
            )
            return given if chosen and not same else [batch.size for batch in batches]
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
