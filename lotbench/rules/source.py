"""Writes the routines of a traced rule. Their text holds no number of the instance.

``advance`` takes the state and a batch (its size and the parts done). For each way that the rule
may go, it writes the outputs' low ends and then the high ends of the last few, and it returns the
number of ways. ``prepare`` works out beforehand what does not depend on the size, for proofs, where
many sizes follow one state. What depends on one whole number alone is looked up in a table.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lotbench.modelling.arrays import Floats
from lotbench.rules.operations import OPERATIONS
from lotbench.rules.symbols import Event
from lotbench.rules.tracing import Way

HEADER = """import math
from math import inf

import numpy as np

from lotbench.jit import routine
from lotbench.rules import intervals as iv
"""
CENTRING = ("jump", "centre", "at_least")
SLOPES = {"size": (1, 0), "done": (0, 1), "end": (1, 1)}


class Value(NamedTuple):
    name: str
    interval: bool = False
    uses: frozenset[str] = frozenset()
    """Which of ``state``, ``size``, ``done`` and their sum ``end`` it depends on."""
    slopes: tuple[int, int] | None = None
    """If it is a sum of sizes, parts done and constants: how many of the first two."""
    column: Floats | None = None
    """Its value for each whole number, if it depends on only one."""
    early: bool = False
    """Whether ``prepare`` works it out."""

    def ends(self) -> str:
        return self.name if self.interval else f"({self.name}, {self.name})"

    def end(self, which: int) -> str:
        return f"{self.name}[{which}]" if self.interval else self.name


@dataclass
class Writer:
    parts: int | None
    """None for real sizes, which get no tables."""
    inputs: int
    """How many numbers describe the state. ``prepare`` writes its own after them."""
    highs: int = 0
    """How many of the last outputs are high ends. With none, this is the rule on numbers."""
    constants: list[float] = field(default_factory=list)
    tables: list[Floats] = field(default_factory=list)
    prepared: int = 0
    _early: list[str] = field(default_factory=list)
    _stored: dict[str, str] = field(default_factory=dict)
    _lines: list[str] = field(default_factory=list)

    def write(self, ways: list[Way], bounding: bool) -> str:
        self._block(ways, 0, {}, "    ", bounding)
        start = ["    numbers, tables = k", "    size, done = batch[0], batch[1]"]
        prepare = ["@routine\ndef prepare(k, box, batch, out):", *start, *self._early]
        advance = [
            "@routine\ndef advance(k, box, batch, out):",
            *start,
            "    end, ways = size + done, 0",
        ]
        return "\n".join(
            [HEADER, *prepare, "    return 0.0\n", *advance, *self._lines, "    return ways\n"]
        )

    def _block(
        self, ways: list[Way], start: int, known: dict[int, Value], indent: str, early: bool
    ) -> None:
        """The events that these ways share, from ``start`` on. ``early``: they are on every way."""
        events = ways[0].events
        for place in range(start, len(events)):
            if events[place].kind == "if":
                return self._branch(ways, place, known, indent)
            known[place] = self._define(f"v{place}", events[place], known, indent, early)
        outputs = [self._late(known[place]) for place in ways[0].outputs]
        for slot, value in enumerate(outputs):
            end = value.end(int(slot >= len(outputs) - self.highs))
            self._lines.append(f"{indent}out[ways * {len(outputs)} + {slot}] = {end}")
        self._lines.append(f"{indent}ways += {int(bool(outputs))}")

    def _branch(self, ways: list[Way], place: int, known: dict[int, Value], indent: str) -> None:
        (tested,) = ways[0].events[place].arguments
        test, (low, high) = ways[0].events[tested], map(self._late(known[tested]).end, (0, 1))
        for side, possible in (
            (True, f"{low} < 0 or {high} > 0"),
            (False, f"{low} <= 0 <= {high}"),
        ):
            self._lines.append(f"{indent}if {possible}:")
            inner = dict(known)
            if test.kind in ("less", "less_equal"):  # within the branch, the test narrows its terms
                smaller, larger = test.arguments if side else test.arguments[::-1]
                terms = {term: self._late(known[term]) for term in test.arguments}
                limits = f"-inf, {terms[larger].end(1)}", f"{terms[smaller].end(0)}, inf"
                for term, allowed in zip((smaller, larger), limits):
                    if known[term].interval:
                        inner[term] = terms[term]._replace(name=f"v{term}_{place}")
                        line = f"{inner[term].name} = iv.within({terms[term].name}, {allowed})"
                        self._lines.append(f"{indent}    {line}")
            own = [way for way in ways if way.events[place].value is side]
            self._block(own, place + 1, inner, indent + "    ", False)

    def _define(
        self, name: str, event: Event, known: dict[int, Value], indent: str, early: bool
    ) -> Value:
        if event.kind == "constant":
            self.constants.append(event.value)
            return Value(
                f"numbers[{len(self.constants) - 1}]", slopes=(0, 0), column=np.full(1, event.value)
            )
        if event.kind == "input":
            return self._input(event.value)
        terms, code = [known[place] for place in event.arguments], OPERATIONS[event.kind]
        value = self._combine(name, event.kind, terms)
        if code.slow and value.column is not None and len(value.uses) == 1:
            self.tables.append(value.column)
            return value._replace(name=f"tables[{len(self.tables) - 1}, int({min(value.uses)})]")
        early = early and not value.uses & {"size", "end"}
        if not early:
            terms = [self._late(term) for term in terms]
        if any(term.interval for term in terms):
            line = f"{name} = " + code.on_intervals.format(*(term.ends() for term in terms))
        else:
            line = f"{name} = " + code.on_numbers.format(*(term.name for term in terms))
        (self._early if early else self._lines).append(indent + line)
        return value._replace(early=early)

    def _late(self, value: Value) -> Value:
        """The value as ``advance`` finds it."""
        if not value.early:
            return value
        if value.name not in self._stored:
            slots = [self.inputs + self.prepared + end for end in range(1 + value.interval)]
            self.prepared += len(slots)
            self._early += [f"    out[{slot}] = {value.end(e)}" for e, slot in enumerate(slots)]
            self._stored[value.name] = "(" + ", ".join(f"box[{slot}]" for slot in slots) + ")"
        return value._replace(name=self._stored[value.name], early=False)

    def _input(self, name: str) -> Value:
        """``size``, ``done``, or an expression of ``box``, which is a pair for an interval."""
        if name not in SLOPES:
            return Value(name, name.startswith("("), frozenset(["state"]))
        column = None if self.parts is None else np.arange(self.parts + 1.0)
        return Value(name, False, frozenset([name]), SLOPES[name], column)

    def _combine(self, name: str, kind: str, terms: list[Value]) -> Value:
        uses, slopes = frozenset().union(*(term.uses for term in terms)), None
        if kind in ("add", "subtract") and (a := terms[0].slopes) and (b := terms[1].slopes):
            sign = 1 if kind == "add" else -1
            slopes = a[0] + sign * b[0], a[1] + sign * b[1]
        columns = [term.column for term in terms if term.column is not None]
        if slopes == SLOPES["end"] and len(uses) > 1 and len(columns) == 2:
            # Whole numbers add up alike in any order, so this is a function of size + done.
            offset = _on_columns(kind, [column[:1] for column in columns])[0]
            if all(float(column[0]).is_integer() for column in columns):
                return Value(
                    name,
                    False,
                    frozenset(["end"]),
                    slopes,
                    offset + np.arange((self.parts or 0) + 1.0),
                )
        tabulated = len(uses) == 1 and len(columns) == len(terms) and kind not in CENTRING
        column = _on_columns(kind, columns) if tabulated else None
        interval = any(term.interval for term in terms) and not OPERATIONS[kind].point
        return Value(name, interval, uses, slopes, column)


def _on_columns(kind: str, columns: list[Floats]) -> Floats:
    """Entry by entry with the C library's functions, which NumPy's own may not match exactly."""
    scalar: Any = {"power": math.pow}.get(kind, getattr(math, kind.replace("arc", "a"), None))
    with np.errstate(all="ignore"):
        values: Floats = np.asarray(
            (getattr(np, kind, None) or np.vectorize(scalar))(*columns), dtype=np.float64
        )
    if OPERATIONS[kind].slow and scalar:
        sound = np.isfinite(values)
        rows = (np.broadcast_to(column, values.shape)[sound].tolist() for column in columns)
        values[sound] = list(map(scalar, *rows))
    return np.where(np.isnan(np.broadcast_arrays(*columns)).any(axis=0), np.nan, values)
