"""Numbers as people type them, without a guess where two readings exist."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,4})?", re.ASCII)
THREE_DIGITS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<by>[., '])\d{3}((?P=by)\d{3})*((?!(?P=by))[.,]\d+)?", re.ASCII
)
LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)


@dataclass(frozen=True)
class Notation:
    """What a file shows about its decimal mark."""

    expected: str = "."
    """The mark that goes with the file's kind; none for tab-separated text."""
    seen: frozenset[str] = frozenset()
    """The marks that some number in the file can only be using as a decimal mark."""

    @classmethod
    def of(cls, expected: str, cells: Iterable[str]) -> "Notation":
        numbers = (cell.rstrip("% ") for cell in cells if len(cell) < 40)
        clear = [n for n in numbers if PLAIN.fullmatch(n) and not THREE_DIGITS.fullmatch(n)]
        return cls(expected, frozenset(mark for mark in ".," if any(mark in n for n in clear)))

    def is_decimal(self, mark: str, text: str) -> bool:
        """Whether the mark in a number like ``1.250`` is surely not a thousands separator."""
        if mark == self.expected == ".":
            return "," not in self.seen
        if mark == self.expected:
            return self.seen == {mark} or (not self.seen and not text.endswith("0"))
        # Programs drop a decimal's trailing zeros, while round thousands end in them.
        return self.seen == {mark} and not text.endswith("0" if self.expected else "000")


def parse_number(text: str, notation: Notation, share: bool = False) -> float | int:
    """The number in ``text``. The ValueError says what is wrong, and how to write it."""
    text = text.translate(LOOKALIKES).strip()
    percent = text.endswith("%")
    text = text.removesuffix("%").strip()
    if percent and not share:
        raise ValueError("must be a plain number, not a percentage")
    if len(text) > 400:
        raise ValueError("must be a number")
    if match := THREE_DIGITS.fullmatch(text):
        if not percent and not notation.is_decimal(match[1], text):
            small = text.rstrip("0").rstrip(".,")
            if small == text:
                small += "0"  # a fourth decimal shows that the mark is a decimal one
            raise ValueError(
                f"is ambiguous; write {text.replace(match[1], '')} if {match[1]!r} separates "
                f"thousands, or else {small}"
            )
    elif match := GROUPED.fullmatch(text):
        text = text.replace(match["by"], "")
    if not PLAIN.fullmatch(text):
        raise ValueError("must be a number")
    try:
        number = Decimal(text.replace(",", ".")).scaleb(-2 * percent)
    except InvalidOperation:
        raise ValueError("must be a number") from None
    return int(number) if abs(number) < 2**63 and number == int(number) else float(number)
