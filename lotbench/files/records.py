"""Turns loosely written keys and values into the fields of a pydantic model."""

import datetime
import difflib
import re
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from lotbench.documents import Document
from lotbench.errors import InputError, show, unknown
from lotbench.fields import Path, Range, complaints, spell
from lotbench.files import dates, units
from lotbench.files.calendars import Dating
from lotbench.files.cells import MOMENTS, Percentage, Unusable, advice_on, unusable
from lotbench.files.notices import notice
from lotbench.files.numbers import Notation, parse_number
from lotbench.files.text import fold, pairs_of, plain, tidy
from lotbench.modelling.calendar import Calendar

Model = TypeVar("Model", bound=BaseModel)

TRUTHS = dict.fromkeys(["true", "yes", "y", "1", "wahr", "vrai", "verdadero"], True)
TRUTHS |= dict.fromkeys(["false", "no", "n", "0", "falsch", "faux", "falso"], False)


@dataclass(frozen=True)
class Placed:
    """A value that knows where it was written, and in what notation."""

    value: Any
    place: str
    notation: Notation = field(default_factory=Notation)
    unit: str = ""
    """As written in its column's header."""


@dataclass(frozen=True)
class Stranger:
    """In a record from a table, stands for a cell under a header that is not one of ours."""

    place: str
    """Of the header."""


@dataclass(frozen=True)
class RowFault:
    """In a record from a table, a fault that counts only if that row is read."""

    text: str


class Matrix(list[list[Any]]):
    names: list[str] | None = None
    """Of its rows, which are those of its columns too, if its sheet gives them."""


def lists_of_names(values: Document) -> list[list[str]]:
    """For each list of records that have a name, those names."""
    lists = (value for value in values.values() if isinstance(value, list) and value)
    named = (own for own in lists if all(isinstance(x, dict) and "name" in x for x in own))
    return [[re.sub(r"^(\d+)[.,]0$", r"\1", str(x["name"])) for x in own] for own in named]


def unplaced(value: Any) -> Any:
    return value.value if isinstance(value, Placed) else value


def unwrap(annotation: object, metadata: Iterable[object] = ()) -> tuple[Any, list[Any]]:
    """A type without its ``Annotated`` and ``| None`` layers, and the annotations in them."""
    arguments = [a for a in typing.get_args(annotation) if a is not type(None)]
    origin = typing.get_origin(annotation)
    if origin is Annotated:
        return unwrap(arguments[0], [*metadata, *arguments[1:]])
    if origin in (typing.Union, types.UnionType) and len(arguments) == 1:
        return unwrap(arguments[0], metadata)
    return annotation, list(metadata)


def entry_type(annotation: object) -> Any:
    """The type of a list's entries; None if the annotation is not that of a list."""
    kind = unwrap(annotation)[0]
    return typing.get_args(kind)[0] if typing.get_origin(kind) in (list, tuple) else None


def is_model(annotation: object) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def resembles(header: str, key: str) -> bool:
    """Whether it is likely a misspelling of the key, or the key cut short."""
    written = fold(re.split(r"[(\[]", header[:200])[0])
    key = fold(key)
    close = difflib.SequenceMatcher(None, written, key).ratio() >= 0.8
    return close or sorted(written) == sorted(key) or (len(written) > 4 and key.startswith(written))


class Reading:
    """Builds one model from raw data, and reports all of its faults together."""

    def __init__(self, place: str, table: Callable[..., list[object]] | None = None) -> None:
        self.places: dict[Path, str] = {(): place}
        self.table = table
        """Reads a list of records, or for None a matrix, that is given as the name of a table."""
        self.faults: list[str] = []
        self.refused: list[Path] = []
        self.times: dict[Path, str | None] = {}
        """Each one's unit."""
        self.money: dict[Path, units.Money] = {}
        self.dating: Dating | None = None
        """Set it where due dates may be calendar dates."""
        self.calendar: Calendar | None = None
        self._plain_dates: list[float] = []
        self._has_cells = False
        self._names: dict[Path, list[str]] = {}
        """Each matrix's labels."""
        self._known_names: list[list[str]] = []
        """The names in the lists of records that stand beside the matrix being read."""

    def build(self, model: type[Model], data: object) -> Model:
        values = self.fields_of(model, data)
        if () in self.refused:
            raise InputError(*self.faults)
        if not self.faults and (reason := units.to_one_unit(values, self.times, self.money)):
            raise InputError(f"{self._place(())}: {reason}")
        if self.dating and not self.faults:
            self._settle_dates(self.dating, values)
        try:
            built = model.model_validate(values)
        except ValidationError as error:
            raise InputError(
                *self.faults, *complaints(error, self._place, skip=self.refused)
            ) from None
        if self.faults:
            raise InputError(*self.faults)
        return built

    def _settle_dates(self, dating: Dating, values: Document) -> None:
        self.calendar = dating.settle(values, units.common_unit(self.times), self._refuse)
        if warning := dates.lookalike(self._plain_dates, self._has_cells):
            notice(warning)
        if self.faults:  # whatever else is wrong may follow from the dates that stand in
            raise InputError(*self.faults)

    def fields_of(self, model: type[BaseModel], data: object) -> Any:
        return self._convert(data, model, ())

    def _place(self, path: Path) -> str:
        return self.places.get(path) or self._place(path[:-1])

    def _refuse(self, path: Path, value: object, reason: str) -> None:
        what = f"{spell(path)} = {show(value)}: " if path else ""
        self.faults.append(f"{self._place(path)}: {what}{reason}")
        self.refused.append(path)

    def _convert(self, value: Any, annotation: Any, path: Path, unit: str = "") -> Any:
        """``unit`` is that of the list which holds the value, if its header names one."""
        notation = None
        while isinstance(value, Placed):
            self.places[path] = value.place
            if unit and value.unit and not units.are_same(unit, value.unit):
                reason = f"is in {show(value.unit)} here, but in {show(unit)} where it is named"
                return self._refuse(path, value.value, reason)
            notation = value.notation
            unit = value.unit or unit
            value = value.value
        kind, metadata = unwrap(annotation)
        wants_moment = kind in (datetime.datetime, *MOMENTS)
        if wants_moment and isinstance(value, Unusable) and value.moment is not None:
            return value.moment
        is_due_date = kind is float and self.dating and dates.is_due_date(path)
        if self.dating and is_due_date and (date := dates.as_written(value)):
            self.dating.due_dates[path] = date
            return 1.0  # until the plan's start and the unit are known
        found = unusable(value) if kind in (int, float, str) else None
        if found := value if isinstance(value, Unusable) else found:
            return self._refuse(path, found.shown, found.advice)
        if kind in (int, float):
            share = any(isinstance(note, Range) and note.share for note in metadata)
            number = self._number(value, path, notation or Notation(), unit, share)
            if is_due_date and type(number) in (int, float):
                self._plain_dates.append(number)
                self._has_cells |= ", column " in self._place(path)
            return number
        if is_model(kind):
            return self._record(value, kind, path)
        if (entry := entry_type(kind)) is not None:
            return self._list(value, entry, path, unit)
        if typing.get_origin(kind) in (dict, Mapping) and pairs_of(value) is not None:
            return self._mapping(value, typing.get_args(kind)[-1], path)
        if not isinstance(value, str):
            if kind is str and type(value) in (int, float, Percentage):
                return str(value)
            return plain(value)
        text = tidy(value)
        if kind is bool:
            return (
                TRUTHS[fold(text)]
                if fold(text) in TRUTHS
                else self._refuse(path, text, "must be true or false")
            )
        if typing.get_origin(kind) is Literal:
            return {fold(str(c)): c for c in typing.get_args(kind)}.get(fold(text), text)
        return text

    def _number(self, value: Any, path: Path, notation: Notation, written: str, share: bool) -> Any:
        number = value
        marked = isinstance(value, Percentage)
        unit = units.unit_named(written)
        if isinstance(value, str):
            try:
                number = parse_number(tidy(value), notation, share)
                marked = "%" in value
            except ValueError as error:
                return self._refuse(path, tidy(value), advice_on(tidy(value)) or str(error))
        if type(number) not in (int, float, Percentage):
            return number
        if marked and not share:
            shown = f"{self._place(path)} ({spell(path)}: {100 * number:g}% is {number:g})"
            notice("read as plain numbers, though formatted as percentages", shown)
        if unit == "%" and share:
            if marked or number > 1 or number == 0:
                return float(number) if marked else float(f"{number / 100:.15g}")
            advice = (
                f'write {100 * number:g} for {100 * number:g}%, or "{number:g}%" if that is meant'
            )
            return self._refuse(path, number, f"is ambiguous under the unit %; {advice}")
        is_time = units.is_time(path)
        if not is_time and (money := units.money_named(written)):
            self.money[path] = money
            return number
        if written and (unit in (None, "%") or (is_time and unit == "count" and written != "-")):
            return self._refuse(path, number, f"cannot be read in the unit {show(written)}")
        if is_time or unit not in (None, "count"):
            self.times[path] = None if unit == "count" else unit
        return float(number) if isinstance(number, Percentage) else number

    def _mapping(self, value: Any, entry: Any, path: Path) -> dict[Any, Any]:
        converted = {}
        for key, item in pairs_of(value) or ():
            if key in converted:
                self._refuse(path, key, "this key is repeated")
            converted[key] = self._convert(item, entry, (*path, key))
        return converted

    def _list(self, value: Any, entry: Any, path: Path, unit: str) -> Any:
        if is_model(entry) and unit and units.unit_named(unit) != "count":
            reason = f"cannot be read in the unit {show(unit)}; put that in the table's own headers"
            return self._refuse(path, value, reason)
        if isinstance(value, str) and (is_model(entry) or entry_type(entry)) and self.table:
            try:
                value = self.table(
                    tidy(value), entry if is_model(entry) else None, self._known_names
                )
            except InputError as error:
                self.faults += [f"{self._place(path)}: {spell(path)}: {f}" for f in error.faults]
                return self.refused.append(path)
        if not isinstance(value, list | tuple) or pairs_of(value) is not None:
            return self._refuse(path, value, "must be a list")
        unit = "" if is_model(entry) else unit
        converted = [self._convert(item, entry, (*path, n), unit) for n, item in enumerate(value)]
        if isinstance(value, Matrix) and value.names:
            self._names[path] = value.names
        return converted

    def _in_order(self, path: Path, values: Document) -> None:
        """A matrix with names follows the list of records that has those names."""
        for key, matrix in values.items():
            if (names := self._names.get((*path, key))) and (lists := lists_of_names(values)):
                labels = list(map(fold, names))
                alike = (own for own in lists if sorted(map(fold, own)) == sorted(labels))
                if wanted := next(alike, None):
                    order = [labels.index(fold(name)) for name in wanted]
                    values[key] = [[matrix[row][column] for column in order] for row in order]
                else:
                    self._refuse((*path, key), names, f"its names must be {show(lists[0])}")

    def _aside(self, header: str, item: RowFault | Stranger, lacking: list[str]) -> None:
        if isinstance(item, RowFault):
            self.faults.append(item.text)
        elif meant := [key for key in lacking if resembles(header, key)]:
            self.faults.append(f"{item.place}: {unknown('key', header, meant)}")
        else:
            notice("columns that are not lotbench's are ignored", show(header))

    def _record(self, value: Any, model: type[BaseModel], path: Path) -> Any:
        if isinstance(value, model):
            return value
        if (pairs := pairs_of(value)) is None:
            return self._refuse(
                path, value, f"must be a table with the keys {', '.join(model.model_fields)}"
            )
        keys = {fold(key): key for key in model.model_fields}
        values: Document = {}
        lacking = keys.keys() - {fold(str(key)) for key, v in pairs if not isinstance(v, Stranger)}

        def is_matrix(pair: tuple[object, object]) -> bool:
            about = model.model_fields.get(keys.get(fold(str(pair[0])), ""))
            return bool(about and entry_type(entry_type(about.annotation)))

        # Matrices come last, since the names in the other lists help to find their labels.
        for written, item in sorted(pairs, key=is_matrix):
            self._known_names = lists_of_names(values)
            if isinstance(item, RowFault | Stranger):
                self._aside(written, item, [keys[key] for key in lacking])
                continue
            place = item.place if isinstance(item, Placed) else self._place(path)
            within = f"{spell(path)}: " if path else ""
            if (key := keys.get(fold(str(written)))) is None:
                self.faults.append(f"{place}: {within}{unknown('key', written, keys.values())}")
            elif key in values:
                self.faults.append(
                    f"{place}: {within}the key {key} is repeated, with {show(unplaced(item))}"
                )
            elif item is not None or model.model_fields[key].is_required():
                about = model.model_fields[key]
                annotation = Annotated[about.annotation, None, *about.metadata]  # type: ignore[name-defined]
                values[key] = self._convert(item, annotation, (*path, key))
        self._in_order(path, values)
        return values


def read_field(model: type[BaseModel], key: str, value: Any) -> Any:
    """One field's value as a file may write it, such as ``"90%"``. It is not yet validated."""
    reading = Reading("levels")
    converted = reading.fields_of(model, {key: value})
    if reading.faults:
        raise InputError(*reading.faults)
    return converted.get(key)
