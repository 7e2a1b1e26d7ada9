"""Cuts a table into pieces that each fit a page of LaTeX's ``article``, from the sizes of its type.

That takes no package but ``booktabs``. Widths are in points, at ``\\scriptsize``, and err on the
wide side.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from lotbench.reports.grid import Cell, Grid

PAGE_WIDTH = 340.0
PAGE_LINES = 58
GAP = 6.0
"""Between columns."""
WIDEST_TEXT = 190.0
BOLD = 1.16
CAPTION_CHARACTERS, CAPTION_LINE = 62, 1.5
"""A caption is in larger type."""
Lines = list[str]


class Piece(NamedTuple):
    title: str
    header: list[Lines]
    rows: list[list[tuple[Lines, bool]]]
    """Each cell's lines, and whether it is bold."""
    left: list[bool]


def width_of(text: str) -> float:
    return sum(map(_width, text))


def _width(character: str) -> float:
    for characters, width in ((" .,:;!'|il[]()/-jft", 3.2), ("mwMW%@", 8.0), ("=<>+&#", 6.3)):
        if character in characters:
            return width
    if not character.isascii():
        return 28.0 if ord(character) > 0x3FF else 7.0  # it may be set as a code point
    return 6.3 if character.isupper() else 4.0 if character.isdigit() else 4.3


def wrapped(text: str, most: float) -> Lines:
    lines = [""]
    for word in re.findall(r"[^ ,_-]*[ ,_-]*", text):
        for part in [word] if width_of(word.rstrip()) <= most else word:
            if lines[-1] and width_of((lines[-1] + part).rstrip()) > most:
                lines.append("")
            lines[-1] += part
    return [line.rstrip() for line in lines]


def pieces(grid: Grid, caption_length: int, page_lines: float = PAGE_LINES) -> Iterator[Piece]:
    """Columns that name the row are repeated in each."""
    keys = max(grid.fixed - 1, grid.texts[0] + 1 if grid.texts else 1)
    prose = sum(
        width_of(max((row[c].text for row in grid.rows), key=len, default="")) > 90
        for c in grid.texts
    )
    most = WIDEST_TEXT if prose <= 1 and keys <= 2 else WIDEST_TEXT / max(keys, 2)

    def cell(column: int, each: Cell) -> tuple[Lines, bool]:
        room = most if column < keys else PAGE_WIDTH - WIDEST_TEXT - 40
        return wrapped(each.text, room), each.best

    rows = [[cell(column, each) for column, each in enumerate(row)] for row in grid.rows]
    header = []
    widths = []
    for column, name in enumerate(grid.header):
        body = max(
            width_of(line) * (BOLD if row[column][1] else 1)
            for row in rows
            for line in row[column][0]
        )
        header.append(wrapped(name, max(body, 45.0, min(width_of(name) / 3, 100))))
        widths.append(max(body, *map(width_of, header[-1])) + GAP)
    groups = _groups(widths, keys)
    room = page_lines - CAPTION_LINE * math.ceil((caption_length + 40) / CAPTION_CHARACTERS)
    for number, group in enumerate(groups, 1):
        title = grid.title + (f" ({number} of {len(groups)})" if len(groups) > 1 else "")
        columns = [*range(keys), *group]
        heads = [header[c] for c in columns]
        left = [c in grid.texts for c in columns]
        page: list[list[tuple[Lines, bool]]] = []
        used = 0
        more = ""
        for row in ([row[c] for c in columns] for row in rows):
            height = max(len(lines) for lines, _ in row)
            if page and used + height + max(map(len, heads)) + 3 > room:
                yield Piece(title + more, heads, page, left)
                page = []
                used = 0
                more = " (continued)"
            page.append(row)
            used += height
        yield Piece(title + more, heads, page, left)


def _groups(widths: list[float], keys: int) -> list[list[int]]:
    """As few as will do, and about equally wide."""
    room = PAGE_WIDTH - sum(widths[:keys])

    def within(most: float) -> list[list[int]]:
        groups: list[list[int]] = [[]]
        for column in range(keys, len(widths)):
            if groups[-1] and sum(widths[c] for c in groups[-1]) + widths[column] > most:
                groups.append([])
            groups[-1].append(column)
        return groups

    fewest = len(within(room))
    return next(g for share in range(50, 101, 5) if len(g := within(room * share / 100)) == fewest)
