"""Counts, gaps and names as text, worded alike wherever they are shown."""

import math
import re
from collections.abc import Sequence


def plural(count: int, noun: str, nouns: str = "") -> str:
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def percent(value: float | None) -> str:
    """A gap to three decimals, but never zero unless it is."""
    if value is None or math.isnan(value):
        return "-"
    if 0 < value < 0.0005:
        return "<0.001"
    if -0.0005 < value < 0:
        return ">-0.001"
    return f"{value:.3f}" if abs(value) < 1000 else f"{value:.0f}"


def rounded_up(value: float, digits: int) -> str:
    """For a figure that is a promise, such as "within" or "would work"."""
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    rounded = math.ceil(value / unit * (1 - 1e-12)) * unit
    return f"{rounded:.{max(digits - 1 - math.floor(math.log10(rounded)), 0)}f}"


def listed(names: Sequence[str], most: int = 20) -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return "".join(names) if len(names) < 2 else f"{', '.join(names[:-1])} and {names[-1]}"


def level(value: object) -> str:
    """A field's value, as its user would write it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return "/".join(map(level, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def natural(name: str) -> tuple[list[str | int], str]:
    """A sort key under which item-2 comes before item-10."""
    pieces = re.split("([0-9]+)", name.casefold())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], name
