"""Units in headers, as in ``Setup time (min)``, and bringing an instance's times to one."""

import re
from typing import Any, NamedTuple

from lotbench.errors import show
from lotbench.fields import Path, spell
from lotbench.files.notices import notice
from lotbench.wording import listed

SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600}
"""A day or a week has no fixed length in a shop, so those are never converted."""
SPELLINGS = {
    "ms": "ms millisecond", "s": "s sec second", "min": "min minute", "h": "h hr hour std",
    "day": "d day", "week": "w wk week", "shift": "shift", "%": "% percent pct",
    "count": "- # pc piece part unit ea each item qty stk batch",
}  # fmt: skip
UNITS = {word: unit for unit, words in SPELLINGS.items() for word in words.split()}
IN_HEADER = re.compile(r"(.+?)\s*(?:[(\uff08](.+)[)\uff09]|\[(.+)]|\s(?:in|/)\s+(.+)|(%))")
EVENTS = ("setup", "set-up", "maintenance", "changeover", "service")
"""A cost may be given per one of these, which changes nothing."""
TIME_FIELD = re.compile(r"(^|_)(times?|dates?|start|end)$|^weibull_scale$")


CURRENCIES = {
    "$": "USD", "us$": "USD", "dollar": "USD", "\u20ac": "EUR", "euro": "EUR", "\u00a3": "GBP",
    "\u00a5": "JPY", "yen": "JPY", "\u20b9": "INR", "rp": "IDR", "r$": "BRL",
    **{code.casefold(): code for code in (
        "USD", "EUR", "GBP", "JPY", "CHF", "CNY", "RMB", "INR", "IDR", "AUD", "CAD", "NZD", "SEK",
        "NOK", "DKK", "PLN", "CZK", "HUF", "TRY", "BRL", "MXN", "KRW", "SGD", "MYR", "THB", "VND",
        "ZAR", "HKD", "TWD", "PHP", "ILS", "AED", "SAR", "RON", "MU",
    )},
}  # fmt: skip
IN_TEXT = re.compile(
    r"\(([^()]+)\)|\[([^][]+)]|\b(?:in|units?:?) (\w+)|[,;/]\s*(\w+)$|^(\w+)$", re.I
)


class Money(NamedTuple):
    """A unit such as ``EUR``, or ``EUR/part/h`` for a rate."""

    currency: str
    per: str | None = None
    """The unit of time, if it is a rate."""


def unit_named(text: object) -> str | None:
    """The unit of time, of counting or ``%`` that the text names; ``min/part`` is ``min``."""
    word = str(text).strip(" ()[].").casefold().removeprefix("in ")
    word, *per = re.split(r"\s*/\s*|\s+per\s+", word, maxsplit=1)
    if per and unit_named(per[0]) != "count":
        return None
    return UNITS.get(word) or UNITS.get(word.removesuffix("s"))


def money_named(text: object) -> Money | None:
    """The currency that the text names, perhaps per part or per unit of time."""
    written = str(text).strip(" ()[].").casefold().removeprefix("in ")
    word, *divisors = re.split(r"\s*[/*\u00b7]\s*|\s+(?:per|and)\s+|-", written)
    currency = CURRENCIES.get(word) or CURRENCIES.get(word.removesuffix("s"))
    per = [unit_named(divisor) for divisor in divisors if divisor not in EVENTS]
    times = [unit for unit in per if unit != "count"]
    if not currency or None in per or "%" in per or len(times) > 1:
        return None
    return Money(currency, *times)


def is_unit(text: object) -> bool:
    return bool(unit_named(text) or money_named(text))


def are_same(first: str, second: str) -> bool:
    return (unit_named(first), money_named(first)) == (unit_named(second), money_named(second))


def is_unit_header(text: object) -> bool:
    return str(text).casefold() in ("unit", "units")


def unit_in(text: str) -> str | None:
    """The unit of time or money in a caption, such as ``Changeovers (min)`` or ``all in hours``."""
    for found in IN_TEXT.finditer(text.strip(" .")):
        written = next(filter(None, found.groups()))
        if unit_named(written) not in (None, "count") or money_named(written):
            return written
    return None


def is_time(path: Path) -> bool:
    return bool(TIME_FIELD.search(next(step for step in reversed(path) if isinstance(step, str))))


def to_one_unit(values: Any, times: dict[Path, str | None], money: dict[Path, Money]) -> str | None:
    """Convert the times, and the rates of money, to the smallest unit of time; or say why not.

    Where only one unit is named, the times without one are taken to be in it too.
    """
    if len(currencies := sorted({each.currency for each in money.values()})) > 1:
        return f"the costs are in {listed(currencies)}; give them all in one currency"
    of_times = {unit for unit in times.values() if unit}
    rates = {path: each.per for path, each in money.items() if each.per}
    named = sorted(of_times.union(rates.values()))
    if len(named) < 2:
        return None
    mixed = f"the times are in {listed(named)}"
    if not SECONDS.keys() >= set(named):
        return f"{mixed}, which cannot be converted with certainty; give them all in one unit"
    bare = [spell(path) for path, unit in times.items() if not unit]
    if bare and len(of_times) != 1:
        return f"{mixed}, but {show(listed(bare, 3))} has no unit; give each time its unit"
    smallest = min(of_times or named, key=SECONDS.__getitem__)
    for path, unit in times.items():
        _scale(values, path, SECONDS[unit or smallest], SECONDS[smallest])
    for path, unit in rates.items():
        _scale(values, path, SECONDS[smallest], SECONDS[unit])
    notice(f"{mixed}, and are all converted to {smallest}")
    if len(of_times) > 1 and "holding_cost" in values and ("holding_cost",) not in rates:
        notice(f"holding_cost names no unit of time, and is taken to be per {smallest}")
    return None


def common_unit(times: dict[Path, str | None]) -> str | None:
    """The one that ``to_one_unit`` leaves the times in, if any is named."""
    return min(filter(None, times.values()), key=lambda unit: SECONDS.get(unit, 0), default=None)


def put(values: Any, path: Path, number: float) -> None:
    _holder(values, path)[path[-1]] = number


def _scale(values: Any, path: Path, multiplier: float, divisor: float) -> None:
    put(values, path, float(f"{_holder(values, path)[path[-1]] * multiplier / divisor:.15g}"))


def _holder(values: Any, path: Path) -> Any:
    for step in path[:-1]:
        values = values[step]
    return values
