"""A sheet that is one square matrix, with or without labels along its top and down its side.

Like other tables, it may have titles above it, notes beside and below it, and a unit. Its rows are
where a change comes *from* and its columns where it goes *to*, unless its corner says otherwise.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lotbench.errors import InputError, show
from lotbench.files import units
from lotbench.files.cells import Cells
from lotbench.files.grids import Sheet
from lotbench.files.layouts import SEARCHED, column_name, holds_units
from lotbench.files.notices import notice
from lotbench.files.numbers import parse_number
from lotbench.files.records import Matrix, Placed
from lotbench.files.tables import TOTAL, as_typed, notice_hidden
from lotbench.files.text import fold

NOTHING = (None, "-", "\u2013", "\u2014", "x", "n/a", "na")
"""On the diagonal, these stand for 0."""
FROM = {"from", "previous", "prev", "before", "preceding", "von", "de", "desde"}
TO = {"to", "next", "after", "following", "nach", "vers", "hacia"}
ACROSS = re.compile(r"\s*(\u2192|\u25ba|\u25b6|-*>|\(col)")
DOWN = re.compile(r"\s*(\u2193|\u25bc|\(row)")
"""After a word in the corner, these say that it is about the columns, or about the rows."""

Row = tuple[int, Cells]


class Block(NamedTuple):
    """Where the matrix lies in its sheet."""

    rows: list[Row]
    columns: list[int]
    """In the order of the rows."""
    labels: list[str] | None = None
    head: Row | None = None
    """The row of labels along the top."""
    side: int = 0
    """The column of labels down the side."""

    @property
    def has_labels_on_right(self) -> bool:
        return self.side > self.columns[0]


def read_matrix(sheet: Sheet, known_names: Sequence[Sequence[str]] = ()) -> Matrix:
    """``known_names`` are those of the instance's lists of records, which the labels may be."""
    if not sheet.rows:
        raise InputError(f"{sheet.place}: it is empty")
    block = _labelled_block(sheet, known_names) or _bare_block(sheet)
    captions = list(_pass_over_the_rest(sheet, block))
    corner = str(_at(block.head[1], block.side) or "") if block.head else ""
    unit = _unit(sheet, [corner, *(caption.text for caption in captions)])
    matrix = Matrix()
    is_square = len(block.rows) == len(block.columns)
    is_by_name = bool(block.labels) or len(block.rows) in map(len, known_names)
    for place, (number, cells) in enumerate(block.rows):
        entries = []
        for other, column in enumerate(block.columns):
            cell = _at(cells, column)
            where = f"{sheet.place}, row {number}, column {column_name(column)}"
            if place == other and is_square:
                cell = _on_diagonal(sheet, cell, where, is_by_name)
            elif cell is None:
                raise InputError(f"{where}: it is empty; write 0 if that is meant")
            entries.append(Placed(cell, where, sheet.notation, unit))
        notice_hidden(sheet, [number], block.columns)
        matrix.append(entries)
    if _rows_are_destinations(corner, captions):
        notice("read with the rows as to, and the columns as from", sheet.place)
        matrix[:] = map(list, zip(*matrix))
    matrix.names = block.labels
    return matrix


def _labelled_block(sheet: Sheet, known_names: Sequence[Sequence[str]]) -> Block | None:
    """The largest block whose labels down the side are those along the top, in any order."""
    blocks = [
        block
        for top in range(min(len(sheet.rows), SEARCHED))
        for side, beside in _places_of_labels(len(sheet.rows[top][1]))
        if (block := _block_at(sheet, top, side, beside)) and _has_labels(sheet, block, known_names)
    ]
    return max(blocks, key=lambda block: len(block.rows), default=None)


def _places_of_labels(width: int) -> list[tuple[int, slice]]:
    """Each column that may hold the rows' labels, with the columns where the entries then are.

    On the right, the labels may stand beyond the head, which is ``width`` cells wide.
    """
    left = [(side, slice(side + 1, None)) for side in range(min(width, SEARCHED))]
    right = [(side, slice(0, side)) for side in range(max(width - SEARCHED, 1), width + 1)]
    return left + right


def _block_at(sheet: Sheet, top: int, side: int, beside: slice) -> Block | None:
    head = sheet.rows[top]
    heads = [fold(_label(cell)) if cell is not None else None for cell in head[1]]
    rows: list[Row] = []
    columns: list[int] = []
    for row in sheet.rows[top + 1 :]:
        cell = _at(row[1], side)
        label = fold(_label(cell))
        if not rows and label not in heads[beside] and holds_units(row[1][beside]):
            continue
        if cell is None or heads[beside].count(label) != 1 or TOTAL.fullmatch(label):
            break
        if (column := heads.index(label, beside.start)) in columns:
            break
        rows.append(row)
        columns.append(column)
    if not rows:
        return None
    return Block(rows, columns, [_label(cells[side]) for _, cells in rows], head, side)


def _has_labels(sheet: Sheet, block: Block, known_names: Sequence[Sequence[str]]) -> bool:
    """Numbers can be labels too. But a symmetric matrix of bare numbers looks the same."""
    assert block.labels and block.head
    has_text = any(not _is_number(sheet, label) for label in block.labels)
    if has_text and not _all_dashes(block.labels):
        return True
    corner = _at(block.head[1], block.side)
    if block.has_labels_on_right:  # there, a bare matrix has a number in the corner
        return not _is_number(sheet, corner) and len(block.rows) > 1
    if _is_number(sheet, corner) or any(_is_number(sheet, c) for c in block.head[1][: block.side]):
        return False
    if any(_is_number(sheet, c) for _, cells in block.rows for c in cells[: block.side]):
        return False
    if block.labels == [str(n) for n in range(1, len(block.labels) + 1)]:
        return not any(len(names) == len(block.labels) + 1 for names in known_names)
    if known_names:
        return any(sorted(names) == sorted(block.labels) for names in known_names)
    # A bare matrix would leave the whole of its diagonal empty, and not only the first cell.
    diagonal = [_at(cells, column) for (_, cells), column in zip(block.rows, block.columns)]
    return not _is_nothing(corner) or not all(map(_is_nothing, diagonal))


def _all_dashes(labels: list[str]) -> bool:
    return not any(character.isalnum() for label in labels for character in label)


def _bare_block(sheet: Sheet) -> Block:
    rows = [row for row in sheet.rows if any(_is_number(sheet, cell) for cell in row[1])]
    if not rows:
        raise InputError(f"{sheet.place}: it holds no matrix of numbers")
    left = min(next(c for c, cell in enumerate(cells) if cell is not None) for _, cells in rows)
    sides = [_at(cells, left) for _, cells in rows]
    above = [row for row in sheet.rows if row[0] < rows[0][0]]
    number, heads = above[-1] if above else rows[0]
    heads = [cell for cell in heads[left:] if cell is not None]
    if any(_is_text(sheet, cell) for cell in sides) or (above and len(heads) >= max(len(rows), 2)):
        raise InputError(
            f"{sheet.place}, row {number}: the names {show(list(map(_label, heads)))} along the "
            f"top must be those down the side, {show(list(map(_label, sides)))}, each once"
        )
    right = max(c for _, cells in rows for c, cell in enumerate(cells) if _is_number(sheet, cell))
    columns = list(range(left, right + 1))
    # Text that fills the very next row is no note but a row of mistyped numbers, to be refused.
    for number, cells in sheet.rows:
        is_full = len(columns) > 1 and all(_at(cells, column) is not None for column in columns)
        if number == rows[-1][0] + 1 and is_full:
            rows.append((number, cells))
    return Block(rows, columns)


class Caption(NamedTuple):
    """Text around the matrix, which may give its unit or its direction."""

    text: str
    is_above: bool
    """Whether it stands over the columns, as a heading for all of them does."""
    is_beside: bool
    """Whether it stands left of the rows' labels."""


def _pass_over_the_rest(sheet: Sheet, block: Block) -> Iterator[Caption]:
    """Give notice of titles, notes and totals. Refuse a stray number, which may be an entry."""
    inside = {number for number, _ in block.rows}
    heads = block.head[1] if block.head else []
    for number, cells in sheet.rows:
        where = f"{sheet.place}, row {number}"
        is_head = block.head is not None and number == block.head[0]
        if number in inside or is_head:
            for column, cell in enumerate(cells):
                is_label = block.head is not None and column == block.side
                if cell is None or column in block.columns or is_label:
                    continue
                header = _at(heads, column)
                if not is_head and _is_number(sheet, cell) and not _is_text(sheet, header):
                    raise InputError(f"{where}: {show(cell)} stands under no name")
                notice("passed over, being beside the matrix", f"column {column_name(column)}")
                is_left = column < min(block.side, *block.columns)
                if is_left or (is_head and units.unit_in(str(cell))):
                    yield Caption(str(cell), False, is_left)
                elif units.is_unit_header(header) and not is_head:
                    yield Caption(f"({cell})", False, False)
        elif number < block.rows[0][0]:
            notice("passed over as a title", where)
            for column, cell in enumerate(cells):
                if cell is not None:
                    yield Caption(str(cell), _is_over(block, column), False)
        else:
            entries = [_at(cells, column) for column in block.columns]
            label = _label(_at(cells, block.side))
            if all(_is_number(sheet, cell) for cell in entries) and not TOTAL.fullmatch(label):
                raise InputError(f"{where}: {show(label)} is not among the names along the top")
            notice("passed over, being below the matrix", where)
            yield from (Caption(str(cell), False, False) for cell in cells if cell is not None)


def _is_over(block: Block, column: int) -> bool:
    """Whether a title in this column stands over the entries, and not over the rows' labels."""
    return column < block.side if block.has_labels_on_right else column > block.side


def _unit(sheet: Sheet, texts: list[str]) -> str:
    """The unit that the corner, a title or a note names."""
    written = {
        units.unit_named(unit) or unit: unit for unit in filter(None, map(units.unit_in, texts))
    }
    if len(written) > 1:
        raise InputError(
            f"{sheet.place}: it names the units {show(list(written.values()))}; keep one"
        )
    return next(iter(written.values()), "")


def _rows_are_destinations(corner: str, captions: list[Caption]) -> bool:
    """In the corner, an arrow says what a word is about. Without, the first is about the rows."""
    words = [w for w in re.finditer(r"[^\W\d_]+", corner.casefold()) if w[0] in FROM | TO]
    for word in words:
        if DOWN.match(word.string, word.end()):
            return word[0] in TO
    for word in words[-1:]:
        if ACROSS.match(word.string, word.end()):
            return word[0] in FROM
    if words:
        return words[0][0] in TO
    for caption in captions:
        first, *rest = re.findall(r"[^\W\d_]+", caption.text.casefold()) or [""]
        is_one_sided = first in FROM | TO and not (FROM | TO).intersection(rest)
        if is_one_sided and (caption.is_above or caption.is_beside):
            return first in (TO if caption.is_beside else FROM)
    return False


def _on_diagonal(sheet: Sheet, cell: object, where: str, is_by_name: bool) -> object:
    """``is_by_name`` says that rows and columns stand for the same things, such as items."""
    if _is_nothing(cell):
        return 0
    if is_by_name and _is_number(sheet, cell) and re.search("[1-9]", str(cell)):
        notice(
            "the diagonal is not 0, and counts as it stands, also between two batches of one item; "
            "if it is only a placeholder, leave it empty",
            where,
        )
    return cell


def _at(cells: Cells, column: int) -> object:
    return cells[column] if column < len(cells) else None


def _is_nothing(cell: object) -> bool:
    return (cell.casefold() if isinstance(cell, str) else cell) in NOTHING


def _is_text(sheet: Sheet, cell: object) -> bool:
    if not isinstance(cell, str) or _is_nothing(cell):
        return False
    try:
        parse_number(cell, sheet.notation)
    except ValueError:  # an ambiguous number, such as 1.000, is refused where it is read
        return not re.fullmatch(r"[\d.,' %]+", cell)
    return False


def _is_number(sheet: Sheet, cell: object) -> bool:
    return not _is_nothing(cell) and not _is_text(sheet, cell)


def _label(cell: object) -> str:
    """Spreadsheets turn the item 2 into 2.0."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", "" if cell is None else str(as_typed(cell)))
