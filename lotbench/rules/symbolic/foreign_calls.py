"""Calls that a traced rule makes to functions which are not the user's, such as ``math.exp``."""

import dataclasses
import enum
import functools
import inspect
import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from lotbench.documents import Document
from lotbench.rules.symbolic import library, numpy_library
from lotbench.rules.symbolic.origins import CHANCE, PLAIN, home_of, is_among
from lotbench.rules.symbolic.recording import ConcretisationError, Impure, Recording, union
from lotbench.rules.symbolic.symbols import Symbol
from lotbench.rules.symbolic.vectors import Vector
from lotbench.rules.symbolic.views import Converter, View, thing_behind

TRANSLATED = library.OF_NUMBERS | numpy_library.FUNCTIONS
OVERFLOWING: dict[Hashable, Callable[..., float]] = {math.pow: np.power} | {
    getattr(math, name): getattr(np, name) for name in ("exp", "exp2", "expm1", "sinh", "cosh")
}
"""Functions that raise on an overflow, each with its counterpart that gives infinity."""


def call_foreign(
    converter: Converter, function: Callable[..., object], /, *operands: Any, **options: Any
) -> object:
    """Call a function that is not the user's.

    On symbols, only its translation may run. On plain numbers it is simply called, if it is known
    to be pure, and its result is a constant of the trace.
    """
    recording = converter.recording
    _require_pure(recording, function)
    if uses := inputs_behind([operands, options]):
        return _call_translation(recording, function, operands, options, uses)
    if function is type and not all(isinstance(x, (*PLAIN, View)) for x in operands):
        recording.refuse(ConcretisationError("it asks for the type of a container"))
    try:
        found = function(*map(_seen_through, operands), **_seen_through(options))
    except OverflowError:
        if not is_among(function, OVERFLOWING):
            raise
        with np.errstate(all="ignore"):
            return float(OVERFLOWING[function](*map(float, operands)))
    is_fresh = isinstance(found, np.ndarray | list | tuple) or hasattr(found, "__next__")
    return found if is_fresh else converter.convert(found)


def _name_of(function: Callable[..., object]) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _require_pure(recording: Recording, function: Callable[..., object]) -> None:
    """Refuse a function unless it is known to give one answer, and to change nothing."""
    name = _name_of(function)
    home = home_of(function)
    if home.startswith(tuple(f"{module}." for module in CHANCE)) or name == "rvs":
        recording.refuse(Impure(f"{name} gives another answer each time"))
    is_pure = (
        home.startswith(tuple(f"{module}." for module in library.PURE_MODULES))
        or is_among(function, TRANSLATED)
        or is_among(function, library.PURE_BUILTINS)
    )
    if not is_pure:
        recording.refuse(ConcretisationError(f"it calls {name}, which is not translated"))


def _call_translation(
    recording: Recording,
    function: Any,
    operands: tuple[object, ...],
    options: Document,
    uses: int,
) -> Any:
    """Run the function's translation on symbols, or refuse the call if there is none for these
    arguments. ``uses`` has a bit for each input that they depend on.
    """
    name = _name_of(function)
    reason = f"{name} is not among the functions that can be bounded"
    if is_among(function, TRANSLATED):
        reason = f"{name} is not translated with these arguments"
        translation = TRANSLATED[function]
        if any(library.symbols_in(operands)) and _takes(translation, len(operands), tuple(options)):
            try:
                return translation(*operands, **options)
            except library.Untranslated as why:
                reason += f": {why}" if str(why) else ""
    recording.refuse(ConcretisationError(reason, uses))


@functools.cache
def _takes(function: Callable[..., object], count: int, keywords: tuple[str, ...]) -> bool:
    """Whether a function accepts so many positional arguments and these keywords."""
    try:
        inspect.signature(function).bind(*range(count), **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True


def inputs_behind(value: Any) -> int:
    """A bit for each input that anything in the value depends on. What cannot be looked into, such
    as a generator, may depend on all.
    """
    if type(value) is Symbol:
        return value.uses or -1
    if isinstance(value, View):
        thing = thing_behind(value)
        fields = []
        if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
            fields = [getattr(thing, field.name) for field in dataclasses.fields(thing)]
        return union(library.symbols_in(fields))
    if isinstance(value, (*PLAIN, enum.Enum, type)) or is_among(value, library.TRANSPARENT):
        return 0
    if isinstance(value, np.ndarray) and value.dtype != object:
        return 0
    if isinstance(value, list | tuple | set | dict | Vector):
        return union(map(inputs_behind, value.values() if isinstance(value, dict) else value))
    return -1


def _seen_through(value: Any) -> Any:
    """The real objects behind any views, for a function that is not the user's."""
    if type(value) is dict:
        return {key: _seen_through(entry) for key, entry in value.items()}
    if type(value) is tuple:
        return tuple(map(_seen_through, value))
    return thing_behind(value) if isinstance(value, View) else value
