"""A table as text cells, which the terminal, the page and LaTeX each only have to lay out."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple


class Cell(NamedTuple):
    text: str
    best: bool = False
    algorithm: str = ""
    """The label of the algorithm that it names, if any."""
    order: float | None = None
    """What the page sorts it by. A figure without one goes last, whichever way is chosen."""


@dataclass
class Grid:
    name: str
    """A few words, for a LaTeX label."""
    title: str
    header: list[str]
    rows: list[list[Cell]]
    texts: tuple[int, ...] = (0,)
    """The columns that hold text. The others hold figures."""
    notes: list[str] = field(default_factory=list)
    fixed: int = 0
    """If it has a column per algorithm, how many columns come before those."""

    def split(self, most: int) -> list["Grid"]:
        """As several tables of about equal width, with at most so many algorithms in each."""
        count = len(self.header) - self.fixed
        if not self.fixed or count <= most:
            return [self]
        pieces = -(-count // most)
        edges = [self.fixed + count * piece // pieces for piece in range(pieces + 1)]
        return [
            replace(
                self,
                title=f"{self.title} ({piece} of {pieces})",
                header=self.header[: self.fixed] + self.header[start:end],
                rows=[row[: self.fixed] + row[start:end] for row in self.rows],
            )
            for piece, (start, end) in enumerate(pairwise(edges), 1)
        ]
