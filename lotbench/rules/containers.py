"""Read-only copies of the containers that a rule reaches. A symbol can index the flat ones."""

from typing import Any, NoReturn

import numpy as np

from lotbench.rules.library import look_up, table_kind
from lotbench.rules.symbols import Impure, Symbol


def _changed(*_: Any, **__: Any) -> NoReturn:
    raise Impure("it changes a list, an array or a dictionary that outlives the step")


def _read_only(kind: type, names: str) -> type:
    return type(kind.__name__, (kind,), dict.fromkeys(names.split(), _changed))


def _indexed(base: Any) -> Any:
    def get(self: Any, index: Any) -> Any:
        if type(index) is tuple:
            index = tuple(part.__index__() if type(part) is Symbol else part for part in index)
        if type(index) is not Symbol:
            return base.__getitem__(self, index)
        if "table" not in vars(self):
            kind = table_kind(entries := list(self))
            self.table = kind and (index.recording.formulas.table(entries * 2), kind)
        if not self.table or not index.kind.whole or index.kind.truth:
            index.__index__()
        return look_up(index, len(self), *self.table)

    return get


class Tuple(tuple[Any, ...]):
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
    __getitem__ = _indexed(np.ndarray)

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False) -> Any:
        return array[()] if scalar else np.asarray(array)


def read_only_array(array: Any) -> Any:
    copy = array.copy().view(Array)
    copy.flags.writeable = False
    return copy


COPIES: dict[type, type] = {list: List, tuple: Tuple, set: Set}
