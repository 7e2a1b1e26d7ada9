"""An algorithm's keyword parameters: what they are, and whether given values fit them."""

import inspect
import typing
from collections.abc import Mapping
from typing import Any

from pydantic import PydanticUserError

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


def validate(algorithm: Algorithm, given: Mapping[str, Any]) -> dict[str, Any]:
    """``given``, checked against the function's signature and annotations."""
    named, open_ended = declared(algorithm)
    faults, values = Faults(), dict(given)
    for name, value in given.items():
        if name not in named and not open_ended:
            faults.add(f"{algorithm.name}: {unknown('parameter', name, named)}")
        elif (
            name in named
            and not isinstance(kind := named[name].annotation, str)
            and kind is not EMPTY
        ):
            with faults.collect(f"{algorithm.name}: "):
                try:
                    values[name] = checked(name, value, kind)
                except PydanticUserError:
                    continue  # a type that pydantic cannot check
    for name, parameter in named.items():
        if parameter.default is EMPTY and name not in given:
            faults.add(f"{algorithm.name}: the parameter {name} has no default and is not set")
    faults.raise_any()
    return values
