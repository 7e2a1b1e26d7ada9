"""Tells what kind of thing a rule has reached: a plain value, the user's code, or a library's."""

import dataclasses
import inspect
import sys
import types
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from lotbench.rules.symbolic.symbols import Symbol

PLAIN = (
    int,
    float,
    complex,
    str,
    bytes,
    range,
    frozenset,
    type(None),
    np.generic,
    np.dtype,
    Symbol,
)
"""Immutable types, whose values need no stand-in."""
CHANCE = ("random", "_random", "numpy.random", "secrets", "time", "datetime", "uuid")
"""Modules whose functions give another answer each time."""
FOREIGN = {*sys.stdlib_module_names, "numpy", "scipy", "pydantic", "pandas"}
"""Packages whose functions are not the user's, and so are never traced into."""


def is_users_function(thing: object) -> bool:
    """Whether it is a Python function that comes from no well-known library."""
    if not isinstance(thing, types.FunctionType):
        return False
    home = str(thing.__globals__.get("__name__")).partition(".")[0]
    return home not in FOREIGN and not home.startswith("namedtuple_")


def unwrapped(thing: Any) -> Any:
    """The function behind Numba's wrapper or an ``lru_cache``, neither of which changes a value."""
    if type(thing).__module__.startswith("numba."):
        return getattr(thing, "py_func", thing)
    return thing.__wrapped__ if type(thing).__name__ == "_lru_cache_wrapper" else thing


def home_of(function: Callable[..., object]) -> str:
    """The name of a function's module, with a dot after it."""
    owner = getattr(function, "__self__", None)
    if isinstance(function, np.ufunc) or isinstance(owner, np.ufunc):
        return "numpy."
    if owner is not None and not isinstance(owner, types.ModuleType):
        return f"{(owner if isinstance(owner, type) else type(owner)).__module__}."
    return f"{getattr(function, '__module__', None) or type(function).__module__}."


def is_among(thing: object, known: Container[object]) -> bool:
    """Whether a callable is in a set or a dictionary of them."""
    try:
        return callable(thing) and thing in known
    except TypeError:  # it has no hash
        return False


def is_plain_dataclass(kind: type) -> bool:
    """Whether making and changing one runs no code of the user's, which would go unchecked."""
    if not dataclasses.is_dataclass(kind) or hasattr(kind, "__post_init__"):
        return False
    own = [inspect.getattr_static(kind, name) for name in ("__init__", "__setattr__", "__new__")]
    written = [
        each for each in own if hasattr(each, "__code__") and each.__code__.co_filename[0] != "<"
    ]
    fields = dataclasses.fields(kind)
    has_descriptor = any(
        isinstance(inspect.getattr_static(kind, f.name, 0), property) for f in fields
    )
    plain_defaults = all(
        field.default_factory in (dataclasses.MISSING, list, dict)
        and (field.default is dataclasses.MISSING or isinstance(field.default, PLAIN))
        for field in fields
    )
    return plain_defaults and not written and not has_descriptor
