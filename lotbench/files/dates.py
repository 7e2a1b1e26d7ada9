"""Calendar dates as people write them, without a guess at the order of day and month."""

import datetime
import re
from collections.abc import Iterable, Sequence
from typing import Any

from lotbench.errors import show
from lotbench.fields import Path
from lotbench.files.cells import Unusable
from lotbench.files.units import SECONDS

MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
CLOCK = r"(?:[ T,]+(?P<h>\d{1,2}):(?P<min>\d\d)(?::(?P<s>\d\d))?(?:\.0+)? ?(?P<half>[ap]m)?)?"
NAME = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*\.?"
FORMS = [
    re.compile(form + CLOCK, re.I | re.A)
    for form in (
        r"(?P<y>\d{4})([-./])(?P<m>\d{1,2})\2(?P<d>\d{1,2})",
        r"(?P<first>\d{1,2})([-./])(?P<second>\d{1,2})\2(?P<y>\d{4})",
        rf"(?P<d>\d{{1,2}})[-. ]+{NAME}[-, ]+(?P<y>\d{{4}}|\d\d)",
        rf"{NAME} (?P<d>\d{{1,2}}),? (?P<y>\d{{4}})",
    )
]
DUE_DATE_FIELD = re.compile(r"(^|_)dates?$")
LENGTHS = SECONDS | {"day": 86_400, "week": 604_800}
"""The seconds of each unit, on a clock that never stops."""
SERIALS = (43_000, 55_000)
"""A spreadsheet counts the days from 1900. These are the years 2017 to 2050."""
ISO = "write it as in 2026-04-03 14:00"

Written = str | datetime.date


def is_due_date(path: Path) -> bool:
    return bool(DUE_DATE_FIELD.search(next((s for s in reversed(path) if isinstance(s, str)), "")))


def as_written(value: object) -> Written | None:
    """A cell or a value that is a date, or None."""
    if isinstance(value, Unusable):
        value = value.moment
    if isinstance(value, str):
        return value.strip() if _match(value) else None
    return value if isinstance(value, datetime.date) else None


def orders_shown(dates: Iterable[Written]) -> set[bool]:
    """For each date such as 25/04/2026 that can be read in one way only, is its day first?"""
    found = (_match(date) for date in dates if isinstance(date, str))
    pairs = [(int(f["first"]), int(f["second"])) for f in found if f and "first" in f.groupdict()]
    return {first > 12 for first, second in pairs if max(first, second) > 12}


def moment_of(date: Written, orders: set[bool]) -> datetime.datetime:
    """A date without a time means that day's start. The ValueError says what is wrong."""
    if isinstance(date, datetime.datetime):
        return date
    if isinstance(date, datetime.date):
        return datetime.datetime.combine(date, datetime.time())
    found = _match(date)
    assert found
    parts: dict[str, Any] = found.groupdict()
    if "first" in parts:
        if len(orders) > 1 or not (orders or int(parts["first"]) == int(parts["second"])):
            cause = "other dates have both orders" if orders else "no date here shows which"
            raise ValueError(f"may have the day or the month first, and {cause}; {ISO}")
        pair = parts["first"], parts["second"]
        parts["d"], parts["m"] = pair if True in orders else reversed(pair)
    elif "name" in parts:
        parts["m"] = MONTHS.index(parts["name"].lower()) + 1
    year, month, day = (int(parts[key]) for key in ("y", "m", "d"))
    hour, minute, second = (int(parts[key] or 0) for key in ("h", "min", "s"))
    if parts["half"] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    try:
        return datetime.datetime(year + 2000 * (year < 100), month, day, hour, minute, second)
    except ValueError:
        raise ValueError(f"is no date of the calendar; {ISO}") from None


def lookalike(numbers: Sequence[float], from_table: bool) -> str | None:
    """What to say of due dates that are all numbers which may stand for dates."""
    if not numbers:
        return None
    first = numbers[0]
    if from_table and all(SERIALS[0] < number < SERIALS[1] for number in numbers):
        day = datetime.date(1899, 12, 30) + datetime.timedelta(int(first))
    elif all(map(_as_digits, numbers)):
        day = _as_digits(first) or datetime.date.min
    else:
        return None
    return (
        f"the due dates look like calendar dates, as {show(first)} does like {day}, but are read "
        "as plain times. If they are dates, write or format them as dates, and give plan_start"
    )


def _as_digits(number: float) -> datetime.date | None:
    """The date that a number such as 20260403 spells."""
    if number % 1 or not 19_700_101 <= number <= 20_991_231:
        return None
    year, rest = divmod(int(number), 10_000)
    try:
        return datetime.date(year, *divmod(rest, 100))
    except ValueError:
        return None


def _match(text: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(text.strip()) for form in FORMS)), None)
