"""Stand-ins for NumPy arrays of one dimension."""

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np

from lotbench.rules.symbols import Demand, Symbol, union


def _by_entry(name: str) -> Any:
    def method(self: "Vector", *others: Any) -> "Vector":
        return entrywise(lambda *entries: getattr(entries[0], name)(*entries[1:]), self, *others)

    return method


def is_row(value: Any) -> bool:
    return (
        value.ndim > 0
        if isinstance(value, np.ndarray)
        else type(value) is Vector or isinstance(value, list | tuple)
    )


def entrywise(function: Callable[..., Any], *operands: Any) -> "Vector":
    rows = list(filter(is_row, operands))
    if any(len(row) != len(rows[0]) for row in rows):
        raise Demand("it combines arrays of different shapes")
    columns = (x if any(x is row for row in rows) else [x] * len(rows[0]) for x in operands)
    return Vector(function(*entries) for entries in zip(*columns))


class Vector:
    """Stands for a NumPy array of one dimension. Every entry is a symbol."""

    __array_ufunc__ = None

    def __init__(self, entries: Iterable[Symbol]) -> None:
        self.entries = list(entries)
        if not self.entries or any(type(entry) is not Symbol for entry in self.entries):
            raise Demand("it makes an array that is not translated")

    def sum(self) -> Any:
        return sum(self.entries[1:], self.entries[0] + 0)

    def mean(self) -> Any:
        return self.sum() / len(self)

    def __len__(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Any:
        return iter(self.entries)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice | int | np.integer | Symbol):
            self._refuse()
        found = self.entries[index]
        return Vector(found) if isinstance(index, slice) else found

    def _refuse(self, *_: Any) -> NoReturn:
        uses = union(entry.uses for entry in self.entries)
        self.entries[0].demand("it uses an array in a way that is not translated", uses)

    # Changes in place would reach other names for the same array.
    __getattr__ = __bool__ = __setitem__ = __format__ = __repr__ = _refuse
    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = __ifloordiv__ = __imod__ = _refuse
    __neg__, __abs__ = _by_entry("__neg__"), _by_entry("__abs__")


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    for _side in ("", "r"):
        setattr(Vector, f"__{_side}{_name}__", _by_entry(f"__{_side}{_name}__"))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(Vector, f"__{_name}__", _by_entry(f"__{_name}__"))
