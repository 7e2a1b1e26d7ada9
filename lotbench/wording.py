"""Counts and gaps as text, worded alike wherever they are shown."""


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(value: float | None) -> str:
    """A gap to three decimals, but never zero unless it is."""
    if value is None:
        return "-"
    return "<0.001" if 0 < value < 0.0005 else f"{value:.3f}" if value < 1000 else f"{value:.0f}"
