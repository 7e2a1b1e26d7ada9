"""Stand-ins for NumPy arrays of one dimension whose entries are traced."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from lotbench.rules.symbolic.arithmetic import ufunc_power
from lotbench.rules.symbolic.recording import ConcretisationError, Traced, union

UNROLLED, BLOCK = 8, 128
"""NumPy sums in so many interleaved strands, and halves anything longer than a block."""


def is_row(value: object) -> bool:
    """Whether NumPy would take the value for an array, and not for one number."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return type(value) is Vector or isinstance(value, list | tuple)


def entrywise(function: Callable[..., object], *operands: Any) -> "Vector":
    """Apply a function to each entry of the rows among the operands, as broadcasting does."""
    rows = list(filter(is_row, operands))
    length = len(rows[0])
    if any(len(row) != length for row in rows):
        raise ConcretisationError("it combines arrays of different shapes")
    columns = (operand if is_row(operand) else [operand] * length for operand in operands)
    return Vector(function(*entries) for entries in zip(*columns))


def _by_entry(name: str) -> Callable[..., "Vector"]:
    def method(self: "Vector", *others: object) -> "Vector":
        return entrywise(lambda entry, *rest: getattr(entry, name)(*rest), self, *others)

    return method


def _pairwise_sum(entries: Sequence[Any]) -> Any:
    """Add up in the order in which NumPy does, so that each rounding is the same."""
    count = len(entries)
    if count < UNROLLED:
        return sum(entries[1:], entries[0])
    if count > BLOCK:
        half = count // 2 - count // 2 % UNROLLED
        return _pairwise_sum(entries[:half]) + _pairwise_sum(entries[half:])
    full = count - count % UNROLLED
    strands = [sum(entries[s + UNROLLED : full : UNROLLED], entries[s]) for s in range(UNROLLED)]
    while len(strands) > 1:
        strands = [left + right for left, right in zip(strands[::2], strands[1::2])]
    return sum(entries[full:], strands[0])


class Vector:
    """Stands for a NumPy array of one dimension. Every entry is a symbol."""

    __array_ufunc__ = None

    def __init__(self, entries: Iterable[Any]) -> None:
        self.entries = list(entries)
        if not self.entries or not all(isinstance(entry, Traced) for entry in self.entries):
            raise ConcretisationError("it makes an array that is not translated")

    def sum(self) -> Any:
        # Adding 0 turns truth values into numbers, and a sum of -0.0 into NumPy's 0.0.
        return _pairwise_sum([self.entries[0] + 0, *(entry * 1 for entry in self.entries[1:])])

    def mean(self) -> Any:
        return self.sum() / len(self)

    def __len__(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.entries)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice | int | np.integer | Traced):
            self._refuse()
        found = self.entries[index]  # type: ignore[index]
        return Vector(found) if isinstance(index, slice) else found

    def __pow__(self, exponent: object) -> "Vector":
        if is_row(exponent):
            self._refuse()
        return entrywise(ufunc_power, self, exponent)

    def _refuse(self, *_: object) -> NoReturn:
        uses = union(entry.uses for entry in self.entries)
        self.entries[0].concretise("it uses an array in a way that is not translated", uses)
        raise AssertionError

    __getattr__ = __bool__ = __format__ = __repr__ = __rpow__ = __matmul__ = __rmatmul__ = _refuse
    # A change in place would have to reach every other name for the same array.
    __setitem__ = __iadd__ = __isub__ = __imul__ = __itruediv__ = _refuse
    __ipow__ = __ifloordiv__ = __imod__ = _refuse


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod"):
    setattr(Vector, f"__{_name}__", _by_entry(f"__{_name}__"))
    setattr(Vector, f"__r{_name}__", _by_entry(f"__r{_name}__"))
for _name in ("neg", "abs", "lt", "le", "gt", "ge", "eq", "ne"):
    setattr(Vector, f"__{_name}__", _by_entry(f"__{_name}__"))
