"""An algorithm's keyword parameters: what they are, and whether given values fit them."""

import dataclasses
import enum
import inspect
import typing
from typing import Any

from pydantic import BaseModel, PydanticUserError

from lotbench.documents import Document, Keywords
from lotbench.errors import Faults, InputError, unknown
from lotbench.fields import checked
from lotbench.registry import Algorithm

EMPTY = inspect.Parameter.empty


def declared(algorithm: Algorithm) -> tuple[dict[str, inspect.Parameter], bool]:
    """The parameters after ``run``, and whether any other keyword is taken too."""
    try:
        signature = inspect.signature(algorithm.function, eval_str=True)
    except (NameError, AttributeError, TypeError):  # annotations that only a type checker can read
        signature = inspect.signature(algorithm.function)
    listed = list(signature.parameters.values())
    if not listed:
        raise InputError(
            f"{algorithm.source}: {algorithm.name} must take the run as its first argument"
        )
    named = {p.name: p for p in listed[1:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    return named, any(p.kind is p.VAR_KEYWORD for p in listed)


def takes_list(algorithm: Algorithm, name: str) -> bool:
    parameter = declared(algorithm)[0].get(name)
    if parameter is None:
        return False
    kinds = [parameter.annotation, *typing.get_args(parameter.annotation), type(parameter.default)]
    names = [getattr(typing.get_origin(kind) or kind, "__name__", "") for kind in kinds]
    return any(name in ("list", "tuple", "Sequence", "ndarray") for name in names)


def validate(algorithm: Algorithm, given: Keywords) -> Document:
    """``given``, checked against the function's signature, and as the types that it declares."""
    named, open_ended = declared(algorithm)
    takes = getattr(algorithm.function, "takes_keyword", lambda _: open_ended)
    faults = Faults()
    values = dict(given)
    for name, value in given.items():
        if name in named:
            with faults.collect(f"{algorithm.name}: "):
                values[name] = _converted(named[name], value)
        elif not takes(name):
            faults.add(f"{algorithm.name}: {unknown('parameter', name, named)}")
    for name, parameter in named.items():
        if parameter.default is EMPTY and name not in given:
            faults.add(f"{algorithm.name}: the parameter {name} has no default and is not set")
    faults.raise_any()
    return values


def with_defaults(algorithm: Algorithm, given: Keywords) -> Document:
    """Every parameter's value in a run."""
    named = declared(algorithm)[0]
    return {name: p.default for name, p in named.items() if p.default is not EMPTY} | dict(given)


def as_data(value: object) -> object:
    """For JSON, a value that only Python can give, without its address in memory."""
    if isinstance(value, enum.Enum):
        return value.value if isinstance(value.value, str) else value.name
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, BaseModel):
        return value.model_dump()
    if hasattr(value, "tolist") and not isinstance(value, type):
        return value.tolist()
    return getattr(value, "__name__", None) or repr(value).partition(" at 0x")[0]


def _converted(parameter: inspect.Parameter, value: Any) -> object:
    kind = parameter.annotation
    if kind is EMPTY and _is_own_type(parameter.default):
        kind = type(parameter.default)
    if kind is EMPTY or isinstance(kind, str):
        return value
    if _is_own_type(value) and isinstance(kind, type) and not isinstance(value, kind):
        value = as_data(value)  # made from another import of the plug-in's file
    if isinstance(kind, enum.EnumType) and isinstance(value, str):
        members: Any = kind.__members__
        value = next((m for m in members.values() if m.value == value), members.get(value, value))
    try:
        return checked(parameter.name, value, kind)
    except PydanticUserError:
        return value  # a type that pydantic cannot check
    except InputError:
        if parameter.annotation is EMPTY:
            return value  # the default only hinted at the type
        raise


def _is_own_type(value: object) -> bool:
    return isinstance(value, enum.Enum) or dataclasses.is_dataclass(type(value))
