"""Field types with a stated range, and pydantic's complaints put into plain words."""

import numbers
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    GetCoreSchemaHandler,
    TypeAdapter,
    ValidationError,
)
from pydantic_core import CoreSchema, core_schema

from lotbench import limits
from lotbench.errors import InputError, show, unknown

Path = tuple[str | int, ...]


@dataclass(frozen=True)
class Range:
    """Annotates an ``int`` or ``float`` with the values it may take; NaN is never one of them."""

    low: float
    high: float
    open_low: bool = False
    open_high: bool = False
    share: bool = False
    """Whether files may give the value as a percentage."""

    def __get_pydantic_core_schema__(
        self, kind: object, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_before_validator_function(
            lambda value: self.check(value, whole=kind is int), handler(kind)
        )

    def check(self, value: object, whole: bool) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(self.describe(whole))
        number: Any = value
        if not self._holds(number) or (whole and number != int(number)):
            hint = ""
            if self.share and 1 < number <= 100 and self._holds(number / 100):
                hint = f'; for a percentage write {number / 100:g} or "{number:g}%"'
            raise ValueError(self.describe(whole) + hint)
        return int(number) if whole else float(number) + 0.0  # no negative zero

    def _holds(self, number: float) -> bool:
        above = number > self.low if self.open_low else number >= self.low
        return above and (number < self.high if self.open_high else number <= self.high)

    def describe(self, whole: bool) -> str:
        if whole:
            return f"must be a whole number from {int(self.low):,} to {int(self.high):,}"
        low = "above" if self.open_low else "at least"
        high = "below" if self.open_high else "at most"
        return f"must be a number {low} {self.low:g} and {high} {self.high:g}"


@dataclass(frozen=True)
class Amount(Range):
    """Annotates an ``int`` that may also be a real number, in an instance with real sizes."""

    def __get_pydantic_core_schema__(
        self, kind: object, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._read, core_schema.any_schema())

    def _read(self, value: object) -> object:
        try:
            return as_demand(self.check(value, whole=False))
        except ValueError:
            raise ValueError(self.describe(whole=True)) from None

    def describe(self, whole: bool) -> str:
        return Range(self.low + self.open_low, self.high).describe(whole)

    def fault_of_fraction(self, name: str, value: float) -> list[str]:
        """For an instance with whole sizes."""
        fault = f"{name} = {show(value)}: {self.describe(whole=True)}"
        return [fault] * (value % 1 != 0)


@dataclass(frozen=True)
class ByStage:
    """Annotates a record's list with an entry for each stage, in which 0 stands for a stage that is
    skipped. A table may then leave such a cell empty, or have a row for each operation.
    """

    decides: bool = False
    """Whether this list tells which stages are visited."""


def _printable(name: str) -> str:
    if len(name) > limits.NAME_LENGTH:
        raise ValueError(f"must be at most {limits.NAME_LENGTH} characters long")
    if any(ord(c) < 32 or 0x7F <= ord(c) < 0xA0 or 0xD800 <= ord(c) < 0xE000 for c in name):
        raise ValueError("must be one line of text with no control characters")
    return name


def _filled(name: str) -> str:
    if not name.strip():
        raise ValueError("must not be empty")
    return name


def _number_as_name(name: object) -> object:
    """Spreadsheets turn the item 2 into 2.0."""
    text = str(name) if type(name) in (int, float) else name
    return re.sub(r"^(\d+)[.,]0$", r"\1", text) if isinstance(text, str) else text


def as_demand(parts: Any) -> Any:
    """An int wherever the number is whole, so that such an instance keeps its digest."""
    return int(parts) if parts % 1 == 0 else float(parts)


FOR_REAL_DEMANDS = "unless the instance has integer_sizes = false"
OptionalName = Annotated[str, AfterValidator(_printable)]
Name = Annotated[OptionalName, AfterValidator(_filled)]
ItemName = Annotated[Name, BeforeValidator(_number_as_name)]
Duration = Annotated[float, Range(limits.SHORTEST_TIME, limits.LONGEST_TIME)]
DurationOrZero = Annotated[float, Range(0, limits.LONGEST_TIME)]
DueDate = Annotated[float, Range(limits.SHORTEST_TIME, limits.LATEST_DUE_DATE)]
Parts = Annotated[int, Range(1, limits.PARTS)]
DEMAND, ORDER = Amount(0, limits.PARTS, open_low=True), Amount(0, limits.PARTS)
"""A number of parts. It is a float only if it is not whole, which its instance must check."""
Seed = Annotated[int, Range(0, limits.SEED)]
Evaluations = Annotated[int, Range(1, limits.EVALUATIONS)]
Seconds = Annotated[float, Range(0, limits.SECONDS, open_low=True)]
Probability = Annotated[float, Range(0, 1)]
PopulationSize = Annotated[int, Range(2, 100_000)]


def spell(path: Path) -> str:
    """``("orders", 2, "item")`` as ``orders[3].item``: users count from one."""
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")


def complaints(
    error: ValidationError,
    place: Callable[[Path], str],
    keys: Iterable[str] = (),
    skip: Iterable[Path] = (),
) -> list[str]:
    """One line for each fault in ``error``, but for the paths in ``skip``, reported already."""
    skipped = set(skip)
    lines = []
    for fault in error.errors():
        path = fault["loc"]
        if any(path[:length] in skipped for length in range(1, len(path) + 1)):
            continue
        message = _plain(fault["msg"])
        if fault["type"] == "missing":
            text = f"{spell(path)} is missing"
        elif fault["type"] == "extra_forbidden":
            text = unknown("key", spell(path), keys)
        elif not path:
            lines += [f"{place(_path_in(line))}: {line}" for line in message.splitlines()]
            continue
        elif fault["type"] == "too_long":
            most = fault["ctx"]["max_length"]
            text = f"{spell(path)} has {len(fault['input']):,} entries; the limit is {most:,}"
        elif fault["type"] == "too_short" and fault["input"]:
            continue  # the list only looks short because its entries were refused
        else:
            text = f"{spell(path)} = {show(fault['input'])}: {message}"
        lines.append(f"{place(path)}: {text}")
    return lines


def _path_in(line: str) -> Path:
    """The entry of a list that a model's own complaint begins with, as ``spell`` writes it."""
    found = re.match(r"(\w+)\[(\d+)](?:\.(\w+))?", line)
    return (found[1], int(found[2]) - 1, *filter(None, [found[3]])) if found else ()


def checked(name: str, value: Any, kind: Any) -> Any:
    """``value`` as the annotated type ``kind``, or bad input that names the argument."""
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        raise InputError(f"{name} = {show(value)}: {_plain(error.errors()[0]['msg'])}") from None


def _plain(message: str) -> str:
    return message.removeprefix("Value error, ").replace("Input should", "must")
