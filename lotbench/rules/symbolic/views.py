"""Stand-ins for the objects that a rule reaches while it is traced."""

import dataclasses
import types
from collections.abc import Callable
from typing import Any, Protocol

from lotbench.rules.symbolic.recording import ConcretisationError, Impure, Recording


class Converter(Protocol):
    """Gives the stand-in for whatever a view leads to. ``sandbox.Sandbox`` is the one there is."""

    recording: Recording

    def convert(self, value: object) -> object: ...

    def attribute(self, thing: object, name: str) -> object: ...

    def callable_for(self, thing: object) -> Callable[..., object]: ...


class View:
    """The stand-in for an object, a class, a module or a function. Its attributes are stand-ins
    too, and cannot be set. Its own slots have long names, so that they hide none of the user's.
    """

    __slots__ = ("_view_call", "_view_converter", "_view_thing")

    def __init__(self, converter: Converter, thing: object) -> None:
        for name, value in (
            ("_view_converter", converter),
            ("_view_thing", thing),
            ("_view_call", None),
        ):
            object.__setattr__(self, name, value)

    def __getattr__(self, name: str) -> Any:
        return self._view_converter.attribute(self._view_thing, name)

    def __setattr__(self, name: str, _: object = None) -> None:
        self._view_converter.recording.refuse(Impure(f"it changes {name}, which outlives the step"))

    __delattr__ = __setattr__

    def __call__(self, *operands: object, **options: object) -> object:
        if self._view_call is None:
            object.__setattr__(
                self, "_view_call", self._view_converter.callable_for(self._view_thing)
            )
        return self._view_call(*operands, **options)


def _special(name: str) -> Any:
    """A special method of ``View``, such as ``__len__``. It works only where the user's own class
    defines it.
    """

    def method(view: View, *operands: object) -> Any:
        converter = view._view_converter
        thing = view._view_thing
        if isinstance(own := getattr(type(thing), name, None), types.FunctionType):
            return converter.convert(own)(view, *operands)
        if name == "__bool__" and not hasattr(thing, "__len__") and own is None:
            return True
        converter.recording.refuse(
            ConcretisationError(f"it uses a {type(thing).__name__} in an unknown way")
        )

    return method


for _name in "bool len iter next getitem setitem contains eq lt le gt ge float str format".split():  # noqa: SIM905
    setattr(View, f"__{_name}__", _special(f"__{_name}__"))
View.__hash__ = _special("__hash__")  # type: ignore[method-assign]


class Local(View):
    """A dataclass object that the rule has made in this step. It may change, since it ends with
    the step, and its fields hold symbols as they are."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name in _fields_of(self._view_thing):
            return getattr(self._view_thing, name)
        return self._view_converter.attribute(self._view_thing, name)

    def __setattr__(self, name: str, value: object = None) -> None:
        if name not in _fields_of(self._view_thing):
            reason = f"it sets {name}, which is no field of {type(self._view_thing).__name__}"
            self._view_converter.recording.refuse(ConcretisationError(reason))
        setattr(self._view_thing, name, value)


def _fields_of(record: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(record)]


def thing_behind(view: View) -> object:
    """The real object for which a view stands."""
    return view._view_thing
