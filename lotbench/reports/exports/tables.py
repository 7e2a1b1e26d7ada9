"""The runs as CSV, and the report's tables as LaTeX."""

import dataclasses
import re
import unicodedata

from lotbench.analysis.comparison import Comparison
from lotbench.experiments.store.reader import Contents, Row
from lotbench.files.writers import csv_text
from lotbench.reports import tables as grids
from lotbench.reports import verdict
from lotbench.reports.tables import Grid

ALGORITHMS_PER_TABLE = 6
ROWS_PER_TABLE = 36
SPECIAL = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "`": "{`}",
    "[": "{[}", "]": "{]}", "*": "{*}", grids.DAGGER: r"\textsuperscript{\dag}",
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


def as_csv(results: Contents) -> str:
    names = [field.name for field in dataclasses.fields(Row)]
    read = ["cause" if name == "message" else name for name in names]  # one line for each run
    return csv_text([names, *([getattr(row, name) for name in read] for row in results.rows)])


def as_latex(results: Contents) -> str:
    comparison = Comparison(results)
    tables: list[Grid | None] = []
    for model in comparison.models:
        tables += [grids.summary(table) for table in comparison.tables(model)]
        tables += grids.by_instance(comparison, model, ALGORITHMS_PER_TABLE)
        if finding := verdict.find(comparison, model):
            tables.append(verdict.pairwise(finding, model))
    unfinished = f" The campaign lacks {results.missing} runs." * bool(results.missing)
    parts = [
        _table(grid, first, unfinished)
        for grid in filter(None, tables)
        for first in range(0, len(grid.rows), ROWS_PER_TABLE)
    ]
    # LaTeX holds only so many floats that it has not placed yet.
    parts = [part + "\\clearpage\n" * (number % 12 == 0) for number, part in enumerate(parts, 1)]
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


def _table(grid: Grid, first: int, remark: str) -> str:
    columns = "".join("l" if i == grid.names else "r" for i in range(len(grid.header)))
    rows = [
        " & ".join(f"\\textbf{{{escape(c.text)}}}" if c.best else escape(c.text) for c in row)
        + r" \\"
        for row in grid.rows[first : first + ROWS_PER_TABLE]
    ]
    caption = " ".join([grid.title + " (continued)" * bool(first) + "." + remark, *grid.notes])
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
            f"\\caption{{{escape(caption)}}}\\smallskip",
            r"\makebox[\textwidth]{%",  # a wide table stays centred
            f"\\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            " & ".join(map(escape, grid.header)) + r" \\",
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}}",
            "\\end{table}\n",
        ]
    )
