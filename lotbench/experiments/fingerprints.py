"""Digests of code that are the same in every process, and change when the code does."""

import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from lotbench.compatibility import name_as_released, past_misreadings
from lotbench.jit import PACKAGE
from lotbench.plugins.ownership import is_local, is_own_module
from lotbench.registry import Entry, Model

RUN_VERSION = 1
"""Raise it for a change to the Run, or to a public base class, that can alter any run's result."""


def digest(*parts: object) -> str:
    """A short hash of values whose ``ascii`` form is the same in every process."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


@functools.cache
def built_in_code() -> str:
    """A digest of lotbench's own evaluators, encodings and algorithms. A cluster's workers must
    have the same as its client.
    """
    folders = (
        PACKAGE / name for name in ("modelling", "rules", "running", "problems", "algorithms")
    )
    return _files(path for folder in folders for path in folder.rglob("*.py"))


def fingerprint(entry: Entry) -> str:
    """Identifies the code of a model or an algorithm.

    A built-in goes by its version, a plug-in file by its bytes, and a function of a script by its
    bytecode and all of the user's that it refers to.
    """
    if entry.built_in:
        code = "built in"  # its version stands for its code
    elif own := getattr(entry, "digest", None):
        code = own
    elif entry.file:
        code = entry.file.digest
    else:
        home = sys.modules.get(entry.module.partition(".")[0])
        installed = home is not None and not is_local(home)
        target = entry.instance_type if isinstance(entry, Model) else getattr(entry, "function", 0)
        code = digest(installed and _module(home), *_walk(target, {}))
    if isinstance(entry, Model) and not entry.built_in:
        for mark in past_misreadings(entry.instance_type.problem_type):
            code = digest(code, mark)
    return digest(entry.name, code, entry.version, RUN_VERSION)


def live_digest(entry: Entry) -> str:
    """A digest of the code and constants, as they are in memory, of all the user's modules that a
    script's entry reaches.

    ``fingerprint`` goes only by the files of the modules that it names, and so misses what those
    import.
    """
    seen: dict[int, Any] = {}
    for _ in _walk(
        entry.instance_type if isinstance(entry, Model) else getattr(entry, "function", 0), seen
    ):
        pass
    modules = {m.__name__: m for m in seen.values() if is_own_module(m)}
    parts = []
    waiting = sorted(modules)
    for name in waiting:
        for key, value in sorted(vars(modules[name]).items()):
            function = (
                inspect.getattr_static(value, "__wrapped__", value)
                if not isinstance(value, type)
                else value
            )
            members = vars(value).values() if isinstance(value, type) else [function]
            home = (
                value
                if isinstance(value, types.ModuleType)
                else sys.modules.get(str(getattr(function, "__module__", "")))
            )
            if (
                home
                and is_own_module(home)
                and modules.setdefault(home.__name__, home)
                and home.__name__ not in waiting
            ):
                waiting.append(home.__name__)
            codes = [
                getattr(getattr(m, "__func__", m), "__code__", None)
                for m in members
                if is_own_module(home)
            ]
            constant = isinstance(value, int | float | str) and not key.startswith("__")
            parts.append([name, key, constant and value, [code for code in codes if code]])
    return data_digest(parts) if parts else ""


def data_digest(data: object) -> str:
    """A digest of any value, with the user's code that it refers to."""
    return digest(*_walk(data, {}))


def _files(paths: Iterable[Path]) -> str:
    return digest(*sorted(digest(path.read_bytes().replace(b"\r\n", b"\n")) for path in paths))


def _module(module: ModuleType | None) -> str:
    paths = [
        path for folder in getattr(module, "__path__", ()) for path in Path(folder).rglob("*.py")
    ]
    file = Path(getattr(module, "__file__", None) or "")
    if not paths and file.is_file():
        paths = [file]
    return _files(paths)


def _walk(thing: object, seen: dict[int, object]) -> Iterator[object]:
    """Describe an object, and all the user's code and data that it refers to.

    Its pickle will not do: that holds file names, line numbers and random class identifiers.
    """
    if thing is None or isinstance(thing, str | bytes | int | float | complex):
        yield thing
    elif id(thing) in seen:
        yield "again"
    elif isinstance(thing, set | frozenset):
        yield sorted(digest(*_walk(member, dict(seen))) for member in thing)
    else:
        if not isinstance(thing, tuple):  # equal tuples are shared or not as Python sees fit
            seen[id(thing)] = thing
        yield type(thing).__name__
        for part in _parts(thing):
            yield from _walk(part, seen)


def _parts(thing: object) -> Iterable[object]:
    """What an object consists of, as far as that bears on a run."""
    if isinstance(thing, list | tuple):
        return [len(thing), *thing]
    if isinstance(thing, dict):
        return [len(thing), *(part for pair in thing.items() for part in pair)]
    if isinstance(thing, types.ModuleType):
        return [thing.__name__, is_local(thing) and _module(thing)]
    if isinstance(thing, types.CodeType):
        # The table says which lines a ``try`` covers. Code without one keeps its stored digest.
        handlers = [thing.co_exceptiontable] if thing.co_exceptiontable else []
        return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, *handlers]
    if isinstance(thing, type | types.FunctionType):
        if "<" not in thing.__qualname__ and not is_local(sys.modules.get(thing.__module__)):
            return [name_as_released(str(thing.__module__)), thing.__qualname__]
        return _class_parts(thing) if isinstance(thing, type) else _function_parts(thing)
    if isinstance(thing, property):
        return [thing.fget]
    if wrapped := inspect.getattr_static(thing, "__wrapped__", None):  # by Numba or functools
        return [thing.__wrapped__ if isinstance(thing, classmethod | staticmethod) else wrapped]
    try:
        reduced = thing.__reduce_ex__(4)
    except Exception:  # an object that cannot be pickled cannot be shipped either
        return []
    if isinstance(reduced, str):
        return [reduced]
    return [*reduced[:3], *(list(rest) for rest in reduced[3:5] if rest is not None)]


def _class_parts(kind: type) -> list[object]:
    """A class's own members, without those that differ from process to process."""
    hidden = ("__pydantic", "_abc", "__module__", "__firstlineno__", "__slotnames__", "__signature")
    own = {key: value for key, value in vars(kind).items() if not key.startswith(hidden)}
    # From Python 3.14, annotations are worked out, and then kept, when first asked for.
    if sys.version_info >= (3, 14):
        own = {
            key: value
            for key, value in own.items()
            if not key.startswith(("__annotat", "__classdict"))
        }
        with suppress(Exception):
            own["__annotations__"] = inspect.get_annotations(kind)
    defaults = [field.default for field in getattr(kind, "model_fields", {}).values()]
    return [kind.__qualname__, kind.__bases__, own, defaults]


def _function_parts(function: types.FunctionType) -> list[object]:
    """A function's code and defaults, and the globals and closure variables that it uses."""
    names = set()
    codes = [function.__code__]
    for code in codes:
        names |= set(code.co_names)
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
    used = [function.__globals__[name] for name in sorted(names & function.__globals__.keys())]
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, used, cells]
