"""Tables as LaTeX."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from lotbench.reports import tables
from lotbench.reports.exports.fitting import Lines, Piece, pieces
from lotbench.reports.grid import Grid

SPECIAL = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "`": "{`}",
    "[": "{[}", "]": "{]}", "*": "{*}", tables.DAGGER: r"\textsuperscript{\dag}",
    "\u00df": r"{\ss}", "\u00f8": r"{\o}", "\u00d8": r"{\O}", "\u00e6": r"{\ae}",
    "\u00c6": r"{\AE}",
    "\u0153": r"{\oe}", "\u0142": r"{\l}", "\u0141": r"{\L}", "\u2013": "--", "\u2014": "---",
}  # fmt: skip
ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc")
)
GREEK = dict(
    zip(
        "\u03b1\u03b2\u03b3\u03b4\u03bb\u03bc\u03c3",
        ["alpha", "beta", "gamma", "delta", "lambda", "mu", "sigma"],
    )
)


def as_latex(grids: Iterable[Grid]) -> str:
    parts = []
    labels = Counter[str]()
    for grid in grids:
        notes = " ".join(grid.notes)
        for piece in pieces(grid, len(grid.title + notes)):
            label = "tab:" + re.sub("[^a-z0-9]+", "-", grid.name.lower()).strip("-")
            labels[label] += 1
            parts.append(
                _table(piece, notes, label + (f":{labels[label]}" if labels[label] > 1 else ""))
            )
    # LaTeX holds only so many floats that it has not placed yet.
    parts = [
        part + ("\\clearpage\n" if number % 12 == 0 else "") for number, part in enumerate(parts, 1)
    ]
    return "\n".join(["% Needs \\usepackage{booktabs}.\n", *parts])


def escape(text: str) -> str:
    """Plain ASCII that any LaTeX sets as the text. What its fonts lack appears as a code point."""
    pieces = []
    for character in unicodedata.normalize("NFC", text):
        base, *marks = list(unicodedata.normalize("NFD", character))
        if character in SPECIAL or " " <= character <= "~":
            pieces.append(SPECIAL.get(character, character))
        elif base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
            pieces.append(f"\\{ACCENTS[marks[0]]}{{{base}}}")
        else:
            pieces.append(
                f"$\\{GREEK[character]}$" if character in GREEK else f"U+{ord(character):04X}"
            )
    return re.sub("-(?=-)", "-{}", "".join(pieces)) if "--" in text else "".join(pieces)


def _cell(lines: Lines, bold: bool, left: bool) -> str:
    texts = [f"\\textbf{{{escape(line)}}}" if bold else escape(line) for line in lines]
    if len(texts) == 1:
        return texts[0]
    body = r" \\{}".join(texts)
    return f"\\begin{{tabular}}[t]{{@{{}}{'l' if left else 'r'}@{{}}}}{body}\\end{{tabular}}"


def _table(piece: Piece, notes: str, label: str) -> str:
    header, *rows = (
        " & ".join(_cell(*cell, left) for cell, left in zip(row, piece.left)) + r" \\"
        for row in [[(lines, False) for lines in piece.header], *piece.rows]
    )
    caption = " ".join(map(_breakable, f"{piece.title}. {notes}".split()))
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering\scriptsize\setlength{\tabcolsep}{3pt}\sloppy",
            f"\\caption{{{caption}}}\\label{{{label}}}\\smallskip",
            f"\\begin{{tabular}}{{{''.join('l' if left else 'r' for left in piece.left)}}}",
            r"\toprule",
            header,
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )


def _breakable(word: str) -> str:
    return r"\allowbreak{}".join(escape(word[at : at + 30]) for at in range(0, len(word), 30))
