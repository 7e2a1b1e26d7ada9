"""The world as a rule sees it while it is traced.

Each name that the rule reads gives a *stand-in*: a copy of a function whose bytecode has been
checked, a read-only container, or a view of an object. So every function that a symbol reaches has
been checked, nothing outside the step can change, and whatever is not known to be translated
faithfully is refused. All reads are noted, to tell later whether the trace still holds.

This guards against mistakes, and is no protection from hostile code.
"""

import enum
import functools
import inspect
import types
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from lotbench.rules.symbolic import bytecode, containers, library
from lotbench.rules.symbolic.foreign_calls import call_foreign, inputs_behind
from lotbench.rules.symbolic.origins import (
    PLAIN,
    is_among,
    is_plain_dataclass,
    is_users_function,
    unwrapped,
)
from lotbench.rules.symbolic.recording import ConcretisationError, Impure, Recording
from lotbench.rules.symbolic.views import Local, View


class _Globals(dict[str, object]):
    """The globals of a function's checked copy. Each name is turned into its stand-in when it is
    first read.
    """

    def __init__(self, sandbox: "Sandbox", function: Any) -> None:
        self._sandbox = sandbox
        self._own = function.__globals__
        self._builtins = function.__builtins__
        names = {key: self._own.get(key) for key in ("__name__", "__package__")}
        super().__init__(names, __builtins__={"__import__": self._import})

    def __missing__(self, name: str) -> Any:
        if name not in self._own and name not in self._builtins:
            raise NameError(f"name {name!r} is not defined")
        own = self._own
        builtins = self._builtins
        self[name] = self._sandbox.read(lambda: own[name] if name in own else builtins[name])
        return self[name]

    def _import(self, *operands: object) -> object:
        return self._sandbox.convert(self._builtins["__import__"](*operands))


class Sandbox:
    """Makes and keeps the stand-ins for one trace."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self._checks: list[Callable[[], bool]] = []
        self._known: dict[Hashable, tuple[object, object]] = {}

    def changed(self) -> bool:
        """Whether anything that the rule has read is different now."""
        try:
            return not all(check() for check in self._checks)
        except (AttributeError, KeyError, ValueError):
            return True

    def read(self, get: Callable[[], object]) -> Any:
        """The stand-in for what ``get`` returns. ``changed`` will call ``get`` again, to
        compare.
        """
        value = get()
        self._checks.append(lambda: _same(get(), value))
        return self.convert(value)

    def attribute(self, thing: object, name: str) -> Any:
        """The stand-in for an attribute. A property of the user's is traced like any method."""
        if (key := (id(thing), name)) not in self._known:
            found = inspect.getattr_static(type(thing), name, None)
            if isinstance(found, property) and is_users_function(found.fget):
                return self.convert(found.fget)(self.convert(thing))
            self._known[key] = thing, self.read(lambda: getattr(thing, name))
        return self._known[key][1]

    def convert(self, value: object) -> Any:
        """The stand-in for a value. One object always gets the same stand-in."""
        if isinstance(value, enum.Enum):  # as itself, so that it compares as it should
            if any(map(is_users_function, vars(type(value)).values())):
                self.recording.refuse(
                    ConcretisationError(f"{type(value).__name__} is an enum with methods")
                )
            return value
        if isinstance(value, (*PLAIN, View)) or is_among(value, library.TRANSPARENT):
            return value
        if isinstance(value, type) and issubclass(value, BaseException):
            return value
        if id(value) not in self._known:
            self._known[id(value)] = value, self._stand_in(value)
        return self._known[id(value)][1]

    def _stand_in(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray and value.dtype != object:
            array = containers.read_only_array(value)
            self._checks.append(lambda: value.tobytes() == array.tobytes())
            return array
        if kind in (list, dict, set):
            before = value.copy()
            self._checks.append(lambda: value == before)
        if kind is dict:
            return containers.Dict({key: self.convert(entry) for key, entry in value.items()})
        if kind in (list, tuple, set):
            copy: Any = containers.COPIES[kind]
            return copy(map(self.convert, value))
        if isinstance(value, tuple) and hasattr(kind, "_make"):
            return self._record_type(kind)._make(map(self.convert, value))
        return View(self, value)

    def _record_type(self, kind: Any) -> Any:
        """A named tuple's type, with checked copies of its own methods."""
        if (key := (kind,)) not in self._known:
            own: dict[str, object] = {"__getitem__": containers.Tuple.__getitem__}
            for name, member in inspect.getmembers_static(kind):
                if isinstance(member, property) and is_users_function(member.fget):
                    own[name] = property(self.convert(member.fget))
                elif isinstance(member, staticmethod | classmethod) and is_users_function(
                    member.__func__
                ):
                    own[name] = self.attribute(kind, name)
                elif is_users_function(member):
                    own[name] = _as_method(self.convert(member))
            self._known[key] = kind, type(kind.__name__, (kind,), own)
        return self._known[key][1]

    def callable_for(self, thing: Any) -> Callable[..., object]:
        """What to call in place of a function, a method, a class or a callable object."""
        if is_among(thing, library.OF_ITERABLES):
            return library.OF_ITERABLES[thing]
        if isinstance(thing, functools.partial):
            options = {key: self.convert(value) for key, value in thing.keywords.items()}
            return functools.partial(self.convert(thing.func), *self.convert(thing.args), **options)
        if isinstance(thing, types.MethodType) and is_users_function(unwrapped(thing.__func__)):
            return functools.partial(self.convert(thing.__func__), self.convert(thing.__self__))
        if is_users_function(function := unwrapped(thing)):
            return self._checked(function)
        if isinstance(thing, type):
            if issubclass(thing, tuple) and hasattr(thing, "_make"):
                return self._record_type(thing)
            if is_plain_dataclass(thing):
                return functools.partial(self._make_local, thing)
        elif is_users_function(call := inspect.getattr_static(type(thing), "__call__", None)):
            return functools.partial(self.convert(call), self.convert(thing))
        return functools.partial(call_foreign, self, thing)

    def _make_local(self, kind: type, *operands: object, **options: object) -> Local:
        made = kind(*operands, **options)
        local = Local(self, made)
        self._known[id(made)] = made, local  # so that its methods get this stand-in as ``self``
        return local

    def _checked(self, function: types.FunctionType) -> Callable[..., object]:
        """A copy of a user's function whose globals, closure and defaults are stand-ins.

        If its bytecode does not pass the check, the copy may still run on plain numbers.
        """
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        for cell, theirs in zip(cells, function.__closure__ or ()):
            if theirs != types.CellType():
                cell.cell_contents = self.read(functools.partial(getattr, theirs, "cell_contents"))
        defaults = tuple(self.convert(function.__defaults__ or ()))
        copy = types.FunctionType(
            function.__code__, _Globals(self, function), None, defaults, cells
        )
        copy.__kwdefaults__ = dict(self.convert(function.__kwdefaults__ or {}))
        if (finding := bytecode.first_finding(function)) is None:
            return copy

        def on_numbers_only(*operands: object, **options: object) -> object:
            if finding.impure:
                self.recording.refuse(Impure(finding.cause, place=finding.place))
            if uses := inputs_behind([operands, options]):
                self.recording.refuse(ConcretisationError(finding.cause, uses, finding.place))
            return copy(*operands, **options)

        return on_numbers_only


def _as_method(function: Callable[..., object]) -> Callable[..., object]:
    return lambda *operands, **options: function(*operands, **options)


def _same(now: object, then: object) -> bool:
    """Whether a name that is read again still has its value. Methods are made anew at each reading,
    so they are compared by equality.
    """
    methods = (types.MethodType, types.BuiltinMethodType)
    compared = type(now) is type(then) and isinstance(now, (int, float, str, tuple, *methods))
    return now is then or (compared and bool(now == then))
