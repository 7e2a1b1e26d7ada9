"""Units in headers, as in ``Setup time (min)``, and bringing an instance's times to one."""

import re
from typing import Any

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
IN_HEADER = re.compile(r"(.+?)\s*(?:\((.+)\)|\[(.+)]|\s(?:in|/)\s+(.+)|(%))")
TIME_FIELD = re.compile(r"(^|_)(times?|dates?|start|end)$|^weibull_scale$")


def unit_named(text: Any) -> str | None:
    """``min/part`` counts as ``min``."""
    word = str(text).strip(" ()[].").casefold().removeprefix("in ")
    word, *per = re.split(r"\s*/\s*|\s+per\s+", word, maxsplit=1)
    if per and unit_named(per[0]) != "count":
        return None
    return UNITS.get(word) or UNITS.get(word.removesuffix("s"))


def is_time(path: Path) -> bool:
    return bool(TIME_FIELD.search(next(step for step in reversed(path) if isinstance(step, str))))


def to_one_unit(values: Any, times: dict[Path, str | None]) -> str | None:
    """Convert the times at these paths to the smallest of their units; or say why they cannot be.

    Where only one unit is named, the times without one are taken to be in it too.
    """
    named = sorted({unit for unit in times.values() if unit})
    if len(named) < 2:
        return None
    mixed = f"the times are in {listed(named)}"
    if not SECONDS.keys() >= set(named):
        return f"{mixed}, which cannot be converted with certainty; give them all in one unit"
    if bare := [spell(path) for path, unit in times.items() if not unit]:
        return f"{mixed}, but {show(listed(bare, 3))} has no unit; give each time its unit"
    smallest = min(named, key=SECONDS.__getitem__)
    for (*outer, last), unit in times.items():
        holder = values
        for step in outer:
            holder = holder[step]
        holder[last] = float(f"{holder[last] * SECONDS[str(unit)] / SECONDS[smallest]:.15g}")
    notice(f"{mixed}, and are all converted to {smallest}")
    return None
