"""Tables and figures as a Word file. Captions are numbered by fields, so Word can refer to them."""

import io
import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from lotbench.reports import style
from lotbench.reports.exports.fitting import BOLD, GAP, PAGE_WIDTH, Piece, pieces, width_of
from lotbench.reports.figures import Picture
from lotbench.reports.grid import Grid

MARGIN, TEXT_WIDTH, TEXT_HEIGHT = 1.0, 6.25, 8.0
"""In inches. The text fits both A4 and letter paper."""
TABLE_POINTS = 8
STRETCH = 72 * TEXT_WIDTH / PAGE_WIDTH
"""From the widths of ``fitting`` to those here. It leaves room for a wider font than ours."""
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_word(grids: Iterable[Grid], pictures: Iterable[Picture] = ()) -> bytes:
    """Call it within ``style.drawing()`` if there are pictures."""
    manuscript = _Manuscript()
    for grid in grids:
        for piece in pieces(grid, 0, page_lines=math.inf):
            manuscript.add_table(piece, grid.notes)
    for picture in pictures:
        manuscript.add_figure(picture)
    data = io.BytesIO()
    manuscript.document.save(data)
    return data.getvalue()


class _Manuscript:
    def __init__(self) -> None:
        self.document = document = docx.Document()
        self._counts = Counter[str]()
        properties = document.core_properties
        properties.author = properties.comments = ""
        section = document.sections[0]
        section.left_margin = section.right_margin = Inches(MARGIN)
        document.styles["Normal"].font.name = "Times New Roman"
        caption = document.styles["Caption"]
        caption.font.color.rgb = RGBColor(0, 0, 0)
        caption.font.bold = False
        caption.font.size = Pt(10)
        caption.paragraph_format.space_before = Pt(12)
        caption.paragraph_format.space_after = Pt(4)
        self._small = document.styles.add_style("Table Text", caption.type)
        self._small.base_style = document.styles["Normal"]
        self._small.font.size = Pt(TABLE_POINTS)
        self._small.paragraph_format.space_before = Pt(1)
        self._small.paragraph_format.space_after = Pt(1)
        self._small.paragraph_format.line_spacing = 1

    def add_table(self, piece: Piece, notes: list[str]) -> None:
        """With a rule above, one below the header and one at the end, as journals set them."""
        self._add_caption("Table", f"{piece.title}.").paragraph_format.keep_with_next = True
        rows = [[(lines, False) for lines in piece.header], *piece.rows]
        table = self.document.add_table(0, len(piece.header))
        table.autofit = False
        for column, cells in zip(table.columns, zip(*rows)):
            widest = max(width_of(line) * BOLD**bold for lines, bold in cells for line in lines)
            column.width = Pt(STRETCH * (widest + GAP))
        margins = _element(table._tbl.tblPr, "tblCellMar")
        table._tbl.tblPr.insert(len(table._tbl.tblPr) - 2, margins)  # before the table's look
        for side in ("left", "right"):
            _element(margins, side, w="60", type="dxa")
        for number, entries in enumerate(rows):
            row = table.add_row()
            sides = ["top"] * (number == 0) + ["bottom"] * (number in (0, len(rows) - 1))
            for cell, (lines, is_bold), is_left in zip(row.cells, entries, piece.left):
                self._fill(cell, _joined(lines), is_bold, is_left, sides)
            if number == 0:
                _element(row._tr.get_or_add_trPr(), "tblHeader")  # it repeats on each page
        self.document.add_paragraph(_clean(" ".join(notes)), self._small)

    def add_figure(self, picture: Picture) -> None:
        width, height = picture.figure.get_size_inches()
        scale = min(TEXT_WIDTH / width, TEXT_HEIGHT / height, 1)
        image = io.BytesIO(style.render(picture.figure, "png", style.PRINT_DPI))
        self.document.add_picture(image, width=Inches(scale * width))
        self.document.paragraphs[-1].paragraph_format.keep_with_next = True
        self._add_caption("Figure", picture.caption)

    def _add_caption(self, kind: str, text: str) -> Any:
        self._counts[kind] += 1
        paragraph = self.document.add_paragraph(f"{kind} ", "Caption")
        field = _element(paragraph._p, "fldSimple", instr=f"SEQ {kind} \\* ARABIC")
        field.append(paragraph.add_run(str(self._counts[kind]))._r)
        paragraph.add_run(f". {_clean(text)}")
        return paragraph

    def _fill(self, cell: Any, text: str, is_bold: bool, is_left: bool, sides: list[str]) -> None:
        [paragraph] = cell.paragraphs
        paragraph._p.style = self._small.style_id
        paragraph.alignment = WD_ALIGN_PARAGRAPH.LEFT if is_left else WD_ALIGN_PARAGRAPH.RIGHT
        paragraph.add_run(_clean(text)).bold = is_bold or None
        if sides:
            borders = _element(cell._tc.get_or_add_tcPr(), "tcBorders")
            for side in sides:
                _element(borders, side, val="single", sz="6", color="000000")


def _joined(lines: list[str]) -> str:
    """Word breaks a cell's lines itself."""
    return "".join(line if line.endswith(("_", "-")) else f"{line} " for line in lines).rstrip()


def _element(parent: Any, name: str, **attributes: str) -> Any:
    element = OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})
    parent.append(element)
    return element


def _clean(text: str) -> str:
    return NOT_IN_XML.sub("?", text)
