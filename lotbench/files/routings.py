"""Tables of records with a time for each stage, in which an item may skip stages.

A *wide* table has a row for each item, and numbered columns. A *long* one has a row for each
operation, as a plant's routings have. Both become records with a list for each time, in which 0
stands for a stage that is skipped.
"""

import graphlib
import itertools
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from lotbench.errors import Faults, InputError, show
from lotbench.fields import ByStage
from lotbench.files.columns import Columns
from lotbench.files.grids import Sheet
from lotbench.files.layouts import find_layout
from lotbench.files.notices import notice
from lotbench.files.numbers import parse_number
from lotbench.files.records import Placed, RowFault, Stranger, unplaced
from lotbench.files.tables import read_records
from lotbench.files.text import Pairs, fold
from lotbench.wording import listed

ORDER, STAGE = "operation", "work center"
HEADERS = {
    ORDER: "operation operationno operationnumber op opno step sequence seq",
    STAGE: "workcenter workcentre stage machine station workstation resource",
}
"""The columns of a long table that order an item's operations, and that name their stages."""
Row = dict[str, Placed]


def lists_by_stage(model: type[BaseModel]) -> list[str]:
    """The record's fields that go by stage, first the one that tells which stages are visited."""
    marks = {
        key: mark
        for key, about in model.model_fields.items()
        for mark in about.metadata
        if isinstance(mark, ByStage)
    }
    return sorted(marks, key=lambda key: not marks[key].decides)


def columns_for(model: type[BaseModel]) -> Columns:
    """Those of either form."""
    wide = Columns.of([model])
    bare = {fold(word): key for key in lists_by_stage(model) for word in (key, key[:-1])}
    return replace(wide, plain=wide.plain | bare)


def read_routings(sheet: Sheet, model: type[BaseModel], faults: Faults) -> list[Placed]:
    lists = lists_by_stage(model)
    columns = columns_for(model)
    layout = find_layout(sheet, columns)
    keys = [columns.match(cell.value) for cell in layout.header] if layout else []
    if not keys or any(key and key.position for key in keys) or (layout and layout.vertical):
        wide = replace(Columns.of([model]), with_gaps=frozenset(lists))
        return _with_skips(read_records(sheet, wide, faults), lists)
    further = {word: key for key, words in HEADERS.items() for word in words.split()}
    long = replace(columns, plain=further | columns.plain)
    return _with_skips(_gathered(read_records(sheet, long, faults), lists, sheet.place), lists)


def _with_skips(records: list[Placed], lists: list[str]) -> list[Placed]:
    """Make all lists equally long. An empty cell becomes 0 on a stage that its item skips."""
    found = [{key: dict(each.value).get(key) for key in lists} for each in records]
    stages = max(len(unplaced(own) or ()) for row in found for own in row.values())
    filled = []
    for record, row in zip(records, found):
        cells = {
            key: [*(unplaced(own) or ()), *[None] * stages][:stages] for key, own in row.items()
        }
        pairs = Pairs(pair for pair in record.value if pair[0] not in lists)
        for key, own in cells.items():
            if not any(each[key] for each in found):
                continue  # the whole column is missing, which the record's type will say
            for stage, (cell, deciding) in enumerate(zip(own, cells[lists[0]]), 1):
                if cell is None and key != lists[0] and _number(deciding) != 0:
                    fault = f"{record.place}: {key}_{stage} is empty; write 0 if that is meant"
                    pairs.append(("", RowFault(fault)))
            pairs.append((key, Placed([cell or 0 for cell in own], record.place)))
        filled.append(Placed(pairs, record.place))
    return filled


def _number(cell: Placed | None) -> float | None:
    """An empty cell is 0, and one that is no number is None."""
    if cell is None:
        return 0
    try:
        value = cell.value
        return parse_number(value, cell.notation) if isinstance(value, str) else float(value)
    except (TypeError, ValueError):
        return None


def _gathered(records: list[Placed], lists: list[str], place: str) -> list[Placed]:
    """One record for each item, from the rows of its operations."""
    by_item: dict[str, list[Placed]] = {}
    for record in records:
        if (name := dict(record.value).get("name")) is None:
            raise InputError(f"{record.place}: name is missing; every operation needs its item's")
        by_item.setdefault(_text(name), []).append(record)
    routes = {item: _route(item, own) for item, own in by_item.items()}
    stages = _stages_in_order(routes, place)
    if not all(stage.isdigit() and int(stage) == n for n, stage in enumerate(stages, 1)):
        for number, stage in enumerate(stages, 1) if len(stages) > 1 else ():
            notice("the stages are numbered in this order", f"{number} is {show(stage)}")
    items = []
    for route, own in zip(routes.values(), by_item.values()):
        every = [pair for record in own for pair in record.value]
        pairs = Pairs(pair for pair in every if isinstance(pair[1], Stranger | RowFault))
        pairs += [(k, v) for k, v in own[0].value if isinstance(v, Placed) and k == "name"]
        for key in lists:
            cells = [route.get(fold(stage), {}).get(key) for stage in stages]
            pairs += [(key, Placed(cells, own[0].place))] * any(cells)
        items.append(Placed(pairs, own[0].place))
    return items


def _route(item: str, records: list[Placed]) -> dict[str, Row]:
    """An item's rows in their order, by their stages' names without case or spacing."""
    rows: list[Row] = [dict(record.value) for record in records]
    numbers = [_number(row[ORDER]) if ORDER in row else None for row in rows]
    if None not in numbers:
        if len(set(numbers)) < len(numbers):
            raise InputError(f"{records[-1].place}: item {show(item)} has an {ORDER} twice")
        order = sorted(range(len(rows)), key=lambda n: numbers[n] or 0)
        rows, records = [rows[n] for n in order], [records[n] for n in order]
    route: dict[str, Row] = {}
    for row, record in zip(rows, records):
        cell = row.get(STAGE) or row.get(ORDER)
        if cell is None and len(rows) > 1:
            raise InputError(
                f"{record.place}: item {show(item)} has several rows, so each needs an {ORDER} or "
                f"a {STAGE}"
            )
        stage = _text(cell) if cell else "1"
        if fold(stage) in route:
            raise InputError(f"{record.place}: item {show(item)} visits {show(stage)} twice")
        route[fold(stage)] = row | {"stage": Placed(stage, record.place)}
    return route


def _stages_in_order(routes: dict[str, dict[str, Row]], place: str) -> list[str]:
    """Stages that are only numbers go by those. Named ones go by the order in which items visit
    them, which must be the same for all.
    """
    rows = [(stage, row) for route in routes.values() for stage, row in route.items()]
    names = {stage: str(row["stage"].value) for stage, row in reversed(rows)}
    has_both = any(ORDER in row and STAGE in row for _, row in rows)
    if not has_both and all(name.isdecimal() for name in names.values()):
        return sorted(names.values(), key=int)
    sorter = graphlib.TopologicalSorter[str]({stage: () for stage, _ in rows})
    for route in routes.values():
        for earlier, later in itertools.pairwise(route):
            sorter.add(later, earlier)
    try:
        return [names[stage] for stage in sorter.static_order()]
    except graphlib.CycleError as error:
        stages = listed([show(names[stage]) for stage in error.args[1][1:]])
        raise InputError(
            f"{place}: the items pass {stages} in different orders; on a line, all must keep to one"
        ) from None


def _text(cell: Any) -> str:
    """A workbook gives the name 10 as a number."""
    value = unplaced(cell)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
