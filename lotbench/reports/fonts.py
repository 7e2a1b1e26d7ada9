"""Finds installed fonts for the letters of users' names that Matplotlib's own font lacks."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from lotbench.errors import show, warn_once


def provide_letters(figure: Figure) -> list[Path]:
    """Give the figure's texts further fonts to fall back on, and return those fonts' files.

    Letters that no installed font has get a warning.
    """
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    letters = {letter for text in texts for letter in text.get_text() if not letter.isspace()}
    missing = letters - _letters_of(font_manager.findfont(font_manager.FontProperties()), letters)
    files: list[Path] = []
    families = []
    for file in _installed_fonts() if missing else ():
        if found := _letters_of(str(file), missing):
            missing -= found
            files.append(file)
            families.append(_family_of(file))
        if not missing:
            break
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if missing:
        warn_once(
            f"Warning: no installed font has the letters {show(''.join(sorted(missing)))}, so the "
            "figure shows boxes for them. Install one that does, or save the figure as .svg."
        )
    return files


def _letters_of(file: str, wanted: set[str]) -> set[str]:
    """Those of the wanted letters that a font can draw at any size."""
    with suppress(OSError, RuntimeError):  # a damaged font is no better than none
        font = FT2Font(file)
        if font.scalable:
            return {letter for letter in wanted if font.get_char_index(ord(letter))}
    return set()


@functools.cache
def _installed_fonts() -> list[Path]:
    """Upright sans-serif fonts come first. Matplotlib's own list lacks those installed since it
    was first used.
    """
    own = Path(matplotlib.get_data_path())
    files = (Path(file) for file in font_manager.findSystemFonts())
    return sorted((file for file in files if _is_real(file, own)), key=_preference)


def _is_real(file: Path, matplotlibs_own: Path) -> bool:
    """A font of last resort has every letter, but draws only a box for each."""
    return "lastresort" not in file.name.lower() and matplotlibs_own not in file.parents


def _preference(file: Path) -> tuple[bool, bool, str]:
    name = file.name.lower()
    styles: Iterator[bool] = (
        word in name for word in ("bold", "black", "light", "thin", "italic", "oblique", "mono")
    )
    return any(styles), "serif" in name, name


@functools.cache
def _family_of(file: Path) -> str:
    """Make a font known to Matplotlib, and return the name by which a text asks for it."""
    font_manager.fontManager.addfont(file)
    return FT2Font(str(file)).family_name
