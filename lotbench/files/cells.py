"""Cells that are more than their value, and what their user sees in them."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

Cells = list[Any]
"""A row of a sheet. A cell holds text, a number, a date, nothing, or an ``Unusable``."""


ERRORS = re.compile(r"#(REF!|VALUE!|DIV/0!|N/A|NAME\?|NUM!|NULL!|SPILL!|CALC!|BEZUG!|WERT!|NV)")
CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?")
DATE = re.compile(r"\d{1,4}([-./])\w{1,3}\1\d{2,4}([ T].*)?")
TOKENS = re.compile(r'"[^"]*"|\[\$[^]]*]|\[h+]|am/pm|y+|m+|d+|h+|s+|\\.|.', re.I)
MOMENTS = (datetime.date, datetime.time, datetime.timedelta)
FOR_DATE = (
    "is a date; write a plain number, in the unit of the other times. Only a due date may be a "
    "date, written as in 2026-04-03 14:00, and only with the key plan_start"
)


@dataclass(frozen=True)
class Unusable:
    """It is refused only if it stands in a column that is read."""

    shown: str
    advice: str
    moment: object = None
    """If it is a date, a clock time or a length of time, that."""

    def __str__(self) -> str:
        return self.shown


class Percentage(float):
    """A number that the sheet shows with a percent sign."""


def unusable(value: object, number_format: str = "") -> Unusable | None:
    """For a date, a clock time or an error value."""
    if isinstance(value, str) and ERRORS.fullmatch(value):
        return Unusable(value, "is a spreadsheet's error value; mend its formula")
    if not isinstance(value, MOMENTS):
        return None
    if isinstance(value, datetime.date):
        return Unusable(_as_shown(value, number_format) or str(value), FOR_DATE, value)
    moment = value
    if isinstance(value, datetime.time):
        value = datetime.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    minutes, seconds = divmod(round(value.total_seconds()), 60)
    shown = f"{minutes // 60:0{1 + ('hh' in number_format.lower())}}:{minutes % 60:02}"
    if seconds or "s" in number_format.lower():
        shown += f":{seconds:02}"
    return Unusable(shown, advice_on(shown) or "is a clock time; write a plain number", moment)


def advice_on(text: str) -> str | None:
    """For text that should have been a number."""
    if found := CLOCK.fullmatch(text):
        minutes = 60 * int(found[1]) + int(found[2]) + int(found[3] or 0) / 60
        return (
            "is a clock time; write a length of time as a plain number, in the unit of the other "
            f"times: {minutes:g} if that is minutes, {minutes / 60:.6g} if hours"
        )
    return FOR_DATE if DATE.fullmatch(text) else None


def _as_shown(moment: datetime.date, number_format: str) -> str:
    tokens = TOKENS.findall(number_format.lower().partition(";")[0])
    pieces: list[str] = []
    codes = {"yy": "%y", "yyyy": "%Y", "mmm": "%b", "mmmm": "%B", "ddd": "%a", "dddd": "%A"}
    codes |= {"d": "%d", "h": "%I" if "am/pm" in tokens else "%H", "s": "%S", "am/pm": "%p"}
    for token in tokens:
        after_hour = bool(pieces) and pieces[-1] == ":"
        if token in codes and len(token) > 1 and token not in ("dd", "hh", "ss"):
            pieces.append(moment.strftime(codes[token]))
        elif token[0] in "mdhs" and len(token) <= 2:
            digits = moment.strftime(codes.get(token[0], "%M" if after_hour else "%m"))
            pieces.append(digits if len(token) == 2 else str(int(digits)))
        elif not token.startswith("["):
            pieces.append(token.strip('"\\'))
    return "".join(pieces)
