"""The headers that a table may have."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import BaseModel

from lotbench.files.cells import Cells
from lotbench.files.records import entry_type, is_model
from lotbench.files.text import fold
from lotbench.files.units import IN_HEADER, is_unit

NUMBERED = re.compile(r"(.+?)[.#\[(]?(\d{1,4})[\])]?")
WITH_LABEL = re.compile(r"(\D+\d{1,4})[\s:_-]+([^(\[]*?)\s*([(\[].+)?")


class Key(NamedTuple):
    name: str
    position: int | None = None
    unit: str = ""


@dataclass(frozen=True)
class Columns:
    plain: dict[str, str]
    numbered: dict[str, str]
    """Lists, which take one column per entry: ``setup_times_1``, ``setup_times_2``, ..."""
    with_gaps: frozenset[str] = frozenset()
    """The lists in which a cell may be empty. Its entry is then None."""

    @classmethod
    def of(
        cls,
        models: Iterable[type[BaseModel]],
        extra: Iterable[str] = (),
    ) -> "Columns":
        plain = {fold(key): key for key in extra}
        numbered = {}
        for model in models:
            for key, about in model.model_fields.items():
                entry = entry_type(about.annotation)
                if entry is None or is_model(entry) or entry_type(entry):
                    plain[fold(key)] = key
                else:
                    numbered[fold(key)] = numbered[fold(key).removesuffix("s")] = key
        return cls(plain, numbered)

    def match(self, header: object) -> Key | None:
        text = str(header)[:200].rstrip(": *")
        if (key := self._match(text)) or not (found := IN_HEADER.fullmatch(text)):
            return key
        key = self._match(found[1])
        return key and key._replace(unit=next(filter(None, found.groups()[1:])).strip())

    def match_with_label(self, header: object) -> Key | None:
        """For a numbered column with further words, as in ``setup_times_2 paint (min)``."""
        found = WITH_LABEL.fullmatch(str(header)[:200])
        if not found:
            return None
        unit = f"({found[2]})" if is_unit(found[2]) else found[3] or ""
        key = self.match(f"{found[1]} {unit}".strip())
        return key if key and key.position else None

    def _match(self, text: str) -> Key | None:
        if (folded := fold(text)) in self.plain:
            return Key(self.plain[folded])
        found = NUMBERED.fullmatch(folded)
        return (
            Key(self.numbered[found[1]], int(found[2]))
            if found and found[1] in self.numbered
            else None
        )

    def recognised(self, row: Cells) -> int:
        return sum(self.match(cell) is not None for cell in row if cell)

    def names(self) -> list[str]:
        return [*self.plain.values(), *{f"{key}_1" for key in self.numbered.values()}]
