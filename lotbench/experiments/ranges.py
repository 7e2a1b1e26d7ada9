"""What a campaign's ``tune`` table allows each parameter to be."""

import graphlib
import sys
import typing
from typing import Any, NamedTuple, Self

from pydantic import model_validator

from lotbench.documents import Document
from lotbench.errors import Faults, InputError, show, unknown
from lotbench.files.records import Reading, unwrap
from lotbench.modelling.instance import Record
from lotbench.registry import Algorithm
from lotbench.running import parameters


class Span(Record):
    """A range of numbers for a parameter."""

    low: float
    high: float
    log: bool = False
    whole: bool | None = None
    """By default, whether the parameter is annotated as an ``int``."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.low < self.high:
            raise ValueError(f"low = {self.low:g} must be below high = {self.high:g}")
        if self.log and self.low <= 0:
            raise ValueError(f"low = {self.low:g}: a logarithmic range must lie above 0")
        if self.whole and not (self.low.is_integer() and self.high.is_integer()):
            raise ValueError(f"low = {self.low:g} and high = {self.high:g} must be whole numbers")
        return self

    @property
    def ends(self) -> list[float]:
        return [int(end) if self.whole else end for end in (self.low, self.high)]


Allowed = Span | list[object]


class Conditional(NamedTuple):
    """What a parameter may be, and when it is tuned at all."""

    allowed: Span | list[object]
    when: dict[str, Span | list[object]]
    """It is tuned if each of these parameters is within its range or list, and else is left at its
    default."""

    def applies(self, setting: Document) -> bool:
        return all(
            name in setting and holds(values, setting[name]) for name, values in self.when.items()
        )


Ranges = dict[str, Conditional]
"""A parameter comes after those that it depends on."""


def read_ranges(algorithm: Algorithm, fixed: Document, table: object) -> Ranges:
    """Read and check a ``tune`` table. ``fixed`` are the parameters that are set beside it."""
    if not isinstance(table, dict) or not table:
        raise InputError(f"tune = {show(table)}: must give parameters a range or a list")
    faults = Faults()
    ranges = Ranges()
    for name, given in table.items():
        with faults.collect():
            ranges[name] = _read(algorithm, name, given)
            if name in fixed and not ranges[name].when:  # with a condition, that is its default
                raise InputError(f"tune: {name} is also set, to {show(fixed[name])}")
    faults.raise_any()
    declared = parameters.declared(algorithm)[0]
    defaults = parameters.with_defaults(algorithm, fixed)
    for name, (allowed, when) in ranges.items():
        with faults.collect(f"tune: {name}: "):
            # A parameter that no signature names, as a program's, can simply be left out.
            _check_condition(when, ranges, name in defaults or name not in declared)
        for value in allowed.ends if isinstance(allowed, Span) else allowed:
            with faults.collect("tune: "):
                parameters.validate(algorithm, fixed | some_setting(ranges) | {name: value})
    faults.raise_any()
    try:
        order = list(
            graphlib.TopologicalSorter({name: r.when for name, r in ranges.items()}).static_order()
        )
    except graphlib.CycleError as error:
        raise InputError(f"tune: when goes in a circle: {', '.join(error.args[1])}") from None
    return {name: ranges[name] for name in order}


def _read(algorithm: Algorithm, name: str, given: Any) -> Conditional:
    when: object = {}
    if isinstance(given, dict):
        given = dict(given)
        when = given.pop("when", {})
        given = given["choices"] if given.keys() == {"choices"} else given
    if not isinstance(when, dict):
        raise InputError(
            f'tune: {name}: when = {show(when)}: must be a table, as in {{ mode = "a" }}'
        )
    when = {key: _read_condition(f"tune: {name}: when: {key}", each) for key, each in when.items()}
    if isinstance(given, list | tuple) and given:
        return Conditional(list(given), when)
    span = Reading(f"tune: {name}").build(Span, given)
    if span.whole is None:
        declared = parameters.declared(algorithm)[0].get(name)
        kind = declared and unwrap(declared.annotation)[0]
        whole = kind is int
        if kind not in (int, float) and float not in typing.get_args(kind):  # it goes by the looks
            written_whole = all(type(value) is not float for value in given.values())
            whole = written_whole and not (declared and type(declared.default) is float)
        span = span.model_copy(
            update={"whole": whole and span.low.is_integer() and span.high.is_integer()}
        )
    return Conditional(span, when)


def _read_condition(place: str, given: object) -> Allowed:
    """One value, a list of them, or a range, of which one end may be left out."""
    if isinstance(given, dict) and given and given.keys() <= {"low", "high"}:
        ends = {"low": -sys.float_info.max, "high": sys.float_info.max}
        return Reading(place).build(Span, ends | given)
    return given if isinstance(given, list) else [given]


def _check_condition(when: dict[str, Allowed], ranges: Ranges, has_default: bool) -> None:
    if when and not has_default:
        raise InputError(
            "it has a condition, so it needs a default for when that does not hold; "
            "give one in the function, or set it beside tune"
        )
    for name, wanted in when.items():
        if name not in ranges:
            raise InputError(f"when: {unknown('tuned parameter', name, ranges)}")
        allowed = ranges[name].allowed
        if isinstance(wanted, Span):
            if not _overlap(allowed, wanted):
                raise InputError(f"when: {name} is never tuned to a value within that range")
            continue
        if isinstance(allowed, Span) and not allowed.whole:
            raise InputError(
                f"when: {name} is tuned over real numbers, and so never hits one value; "
                f"give a range, as in {{ {name} = {{ low = {allowed.low:g} }} }}"
            )
        for value in wanted or [None]:
            if not holds(allowed, value):
                raise InputError(f"when: {name} is never tuned to {show(value)}")


def _overlap(allowed: Allowed, wanted: Span) -> bool:
    if isinstance(allowed, Span):
        return allowed.low <= wanted.high and wanted.low <= allowed.high
    return any(holds(wanted, value) for value in allowed)


def holds(allowed: Allowed, value: Any) -> bool:
    """Whether a range or a list allows the value."""
    if not isinstance(allowed, Span):
        return value in allowed
    number = isinstance(value, int | float) and not isinstance(value, bool)
    return number and allowed.low <= value <= allowed.high and not (allowed.whole and value % 1)


def some_setting(ranges: Ranges) -> Document:
    """One allowed value for each parameter, with which the others can be validated."""
    return {name: (r.ends if isinstance(r, Span) else r)[0] for name, (r, _) in ranges.items()}
