"""Read-only copies of the lists, tuples, dictionaries, sets and arrays that a rule reads. A symbol
can index those that are flat tables of numbers.
"""

import math
from typing import Any, NoReturn

import numpy as np

from lotbench.rules.instructions import operations as ops
from lotbench.rules.symbolic.recording import EXACT_WHOLES, KINDS, PYTHON, Impure, Kind
from lotbench.rules.symbolic.symbols import Symbol


def _changed(*_: object, **__: object) -> NoReturn:
    raise Impure("it changes a list, an array or a dictionary that outlives the step")


def _read_only(kind: type, names: str) -> type:
    """A subclass of a container in which the methods with these names refuse the rule as impure."""
    return type(kind.__name__, (kind,), dict.fromkeys(names.split(), _changed))


def _kind_of_entries(entries: list[Any]) -> Kind | None:
    """The kind of any entry of a flat table of numbers; None for any other table."""
    kinds = [KINDS.get(kind) for kind in set(map(type, entries))]
    numbers = [kind for kind in kinds if kind and not kind.truth]
    if len(numbers) < len(kinds) or len({kind.owner for kind in numbers}) != 1:
        return None
    if any(EXACT_WHOLES < abs(entry) < math.inf for entry in entries):
        return None
    wholes = [kind.whole for kind in numbers]
    owner = numbers[0].owner
    return Kind(all(wholes), owner=owner, mixed=owner == PYTHON and any(wholes) and not all(wholes))


def _look_up(index: Symbol, count: int, table: int, kind: Kind) -> Symbol:
    """The entry at a traced index. The table holds its ``count`` entries twice over, since a
    negative index counts from the end."""
    recording = index.recording
    recording.end_if_compared(ops.LESS, index.node, recording.constant(-count))
    recording.end_if_compared(ops.LESS_EQUAL, recording.constant(count), index.node)
    return (index + count).then(ops.LOOK_UP, kind, table)


def _indexed(base: Any) -> Any:
    """``base.__getitem__``, extended to a symbol as the index of a flat table of numbers."""

    def get(self: Any, index: Any) -> Any:
        if type(index) is tuple:
            index = tuple(part.__index__() if type(part) is Symbol else part for part in index)
        if type(index) is not Symbol:
            return base.__getitem__(self, index)
        if "table" not in vars(self):
            entries = list(self)
            kind = _kind_of_entries(entries)
            self.table = kind and (index.recording.formulas.table(entries * 2), kind)
        if not self.table or not index.kind.whole or index.kind.truth:
            index.__index__()  # which asks the tracer for the index's value
        return _look_up(index, len(self), *self.table)

    return get


class Tuple(tuple[object, ...]):
    """A tuple that a symbol can index."""

    __getitem__ = _indexed(tuple)


List: Any = _read_only(
    list,
    "__setitem__ __delitem__ __iadd__ __imul__ append clear extend insert pop remove reverse sort",
)
List.__getitem__ = _indexed(list)
Dict = _read_only(dict, "__setitem__ __delitem__ __ior__ clear pop popitem setdefault update")
Set = _read_only(
    set,
    "__iand__ __ior__ __isub__ __ixor__ add clear difference_update discard intersection_update "
    "pop remove symmetric_difference_update update",
)


class Array(np.ndarray[Any, Any]):
    """An array that a symbol can index. What is computed from it is a plain array again."""

    __getitem__ = _indexed(np.ndarray)

    def __array_wrap__(self, array: Any, context: object = None, scalar: bool = False) -> Any:
        return array[()] if scalar else np.asarray(array)


def read_only_array(array: Any) -> Any:
    copy = array.copy().view(Array)
    copy.flags.writeable = False
    return copy


COPIES: dict[type, type] = {list: List, tuple: Tuple, set: Set}
