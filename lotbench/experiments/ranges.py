"""What a campaign's ``tune`` table allows each parameter to be."""

from typing import Any, Self

from pydantic import model_validator

from lotbench.errors import Faults, InputError, show
from lotbench.files.records import Reading
from lotbench.modelling.instance import Record
from lotbench.registry import Algorithm
from lotbench.running import parameters


class Span(Record):
    low: float
    high: float
    log: bool = False
    whole: bool | None = None
    """By default, whether the ends are written as whole numbers and the parameter is one."""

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


Allowed = Span | list[Any]


def read_ranges(algorithm: Algorithm, fixed: dict[str, Any], table: Any) -> dict[str, Allowed]:
    if not isinstance(table, dict) or not table:
        raise InputError(f"tune = {show(table)}: must give parameters a range or a list")
    faults, defaults = Faults(), parameters.with_defaults(algorithm, {})
    ranges: dict[str, Allowed] = {}
    for name, given in table.items():
        with faults.collect():
            if name in fixed:
                raise InputError(f"tune: {name} is also set, to {show(fixed[name])}")
            if isinstance(given, list | tuple) and given:
                ranges[name] = list(given)
                continue
            span = Reading(f"tune: {name}").build(Span, given)
            if span.whole is None:
                written_whole = all(type(v) is not float for v in given.values())
                whole = written_whole and span.low.is_integer() and span.high.is_integer()
                span = span.model_copy(
                    update={"whole": whole and type(defaults.get(name)) is not float}
                )
            ranges[name] = span
    faults.raise_any()
    for name, allowed in ranges.items():
        for value in allowed.ends if isinstance(allowed, Span) else allowed:
            with faults.collect("tune: "):
                parameters.validate(algorithm, fixed | some_setting(ranges) | {name: value})
    faults.raise_any()
    return ranges


def some_setting(ranges: dict[str, Allowed]) -> dict[str, Any]:
    return {name: (r.ends if isinstance(r, Span) else r)[0] for name, r in ranges.items()}
