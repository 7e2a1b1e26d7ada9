"""Keeps one format from being written under the suffix of another."""

from pathlib import Path

from lotbench.errors import InputError
from lotbench.wording import listed

TABLE = (".csv", ".tsv", ".xlsx")
LATEX = (".tex",)
WORD = (".docx",)
PAGE = (".html", ".htm")
OF_A_FORMAT = {
    *TABLE, *LATEX, *PAGE,
    ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".doc", ".docx", ".odt", ".rtf", ".ppt", ".pptx",
    ".pdf", ".ps", ".eps", ".svg", ".png", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".emf",
    ".json", ".jsonl", ".toml", ".yaml", ".yml", ".xml", ".md", ".rst", ".latex", ".ipynb",
    ".parquet", ".feather", ".pkl", ".pickle", ".npy", ".npz", ".h5", ".mat", ".rds", ".sav",
    ".dta", ".sqlite", ".db", ".zip", ".gz", ".bz2", ".xz",
}  # fmt: skip
"""Any other suffix, such as ``.txt`` or none, promises no format."""


def require_table(path: Path) -> None:
    _require(path, "a table", TABLE)


def require_any_table(path: Path) -> None:
    _require(path, "a table", (*TABLE, *LATEX, *WORD))


def require_word(path: Path) -> None:
    _require(path, "a Word file", WORD)


def require_latex(path: Path) -> None:
    if path.suffix.lower() != ".latex":
        _require(path, "LaTeX", LATEX)


def require_page(path: Path) -> None:
    _require(path, "the report", PAGE)


def _require(path: Path, what: str, suffixes: tuple[str, ...]) -> None:
    if path.suffix.lower() in OF_A_FORMAT.difference(suffixes):
        choices = listed(suffixes).replace(" and ", " or ")
        raise InputError(f"{path}: {what} is written as {choices}, not as {path.suffix}")
