"""Hooks: the methods by which a model's class declares what its problem is.

A hook that is skipped in silence would have lotbench solve another problem than the user's, and
still call the result optimal. So each is either *bound*, which settles what each of its parameters
gets, or refused with the signature that would work.

There is one exception. A model that was written before a hook existed may have a method of that
name for its own use. Such a method gets a warning, and the model keeps working.
"""

import inspect
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from lotbench.documents import Keywords
from lotbench.errors import InputError, warn_once
from lotbench.modelling.hook_callers import (
    attributes_read,
    is_called_by_model,
    is_called_nearby,
    leave_in_doubt,
)

DECISIONS = {"machine": "machines", "item": "items", "choice": "choices"}
"""Each decision that a batch can have, and the hook that names its values."""

NAMED = (*DECISIONS, "stage")
"""What tells one operation from another, besides its batch's size and place."""
TIMING_HOOKS = ("stages", "deliveries", "flow_time_weight")
"""These came in release 0.4, so any earlier model may have such a method for its own use."""


class Signature(NamedTuple):
    """What a hook of a step rule is offered."""

    parameters: tuple[str, ...]
    """In their usual order. A method may give these any names."""
    extras: tuple[str, ...] = ()
    """A method gets these only if it asks for them by name."""


STEP_HOOKS = {
    "start": Signature(("instance",), ("machine", "stage")),
    "step": Signature(("instance", "state", "size", "done"), NAMED),
    "limits": Signature(("instance", "state"), NAMED),
    "cost": Signature(("instance", "setup", "duration", "size", "done"), ("state", *NAMED)),
    "size_range": Signature(("instance",), NAMED),
    "boxes": Signature(("instance", "low", "high", "size", "done")),
    **dict.fromkeys([*DECISIONS.values(), *TIMING_HOOKS], Signature(("instance",))),
}

MODEL = "<the model's class>"
"""Stands for what a method gets as ``self``, if its ``@staticmethod`` was forgotten."""

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


class Misfit(InputError):
    """A method has a hook's name, but cannot be called as that hook."""


class Hook(NamedTuple):
    """A method, with what each of its parameters gets."""

    name: str
    by_position: tuple[str, ...]
    """The names of the values to pass in order."""
    by_keyword: tuple[tuple[str, str], ...]
    """Each further parameter, with the name of its value."""
    required: frozenset[str]
    """The extras that it names without a default."""
    named: frozenset[str]
    """The extras that it names at all. With ``**keywords``, it gets the decisions unnamed."""

    def call(self, model: object, values: Keywords) -> Any:
        """Call the method of ``model``. A decision that ``values`` lacks keeps its default."""
        arguments = [model if name is MODEL else values[name] for name in self.by_position]
        keywords = {key: values[name] for key, name in self.by_keyword if name in values}
        return getattr(model, self.name)(*arguments, **keywords)

    def caller(self, names: tuple[str, ...], fixed: Keywords) -> Callable[..., object]:
        """A quicker ``call``, for a hook that is called for every batch. It takes the model and
        then the values with these ``names``. All other values are ``fixed``.
        """
        if self.by_position != names or any(name in names for _, name in self.by_keyword):
            return lambda model, *values: self.call(model, {**dict(zip(names, values)), **fixed})
        method = self.name
        keywords = {key: fixed[name] for key, name in self.by_keyword if name in fixed}
        return lambda model, *values: getattr(model, method)(*values, **keywords)

    def gets(self, value: str) -> bool:
        return value in self.by_position or any(name == value for _, name in self.by_keyword)


def bind(model: type, name: str) -> Hook:
    """Match the parameters of ``model``'s method ``name`` to what that hook is offered.

    A parameter with one of the hook's own names gets that value, wherever it stands. Any other
    gets the value of its position, or keeps its default. Raises ``Misfit`` otherwise.
    """
    offered = STEP_HOOKS[name]
    parameters = parameters_of(model, name)
    if _has_usual_place(parameters, offered) and (
        not callable(getattr(model, "stages", None)) or is_called_by_model(model, "stages")
    ):
        offered = offered._replace(extras=tuple(set(offered.extras) - {"stage"}))
    by_position: list[str] = []
    if _takes_self(model, name, parameters):
        by_position.append(MODEL)
        parameters = parameters[1:]
    by_keyword: dict[str, str] = {}
    names = {parameter.name for parameter in parameters}
    in_order = True
    guessed = False
    for place, parameter in enumerate(parameters):
        usual = offered.parameters[place] if place < len(offered.parameters) else None
        if parameter.kind is parameter.VAR_POSITIONAL:
            by_position += offered.parameters[place:]
        elif parameter.kind is parameter.VAR_KEYWORD:
            by_keyword |= {extra: extra for extra in offered.extras if extra in NAMED}
        elif parameter.name in offered.parameters and in_order and parameter.kind in _POSITIONAL:
            by_position.append(parameter.name)
        elif parameter.name in (*offered.parameters, *offered.extras):
            by_keyword[parameter.name] = parameter.name
            in_order = False
        elif usual and usual not in names and in_order and parameter.kind in _POSITIONAL:
            by_position.append(usual)
            guessed = guessed or place > 0
        elif parameter.default is parameter.empty:
            raise misfit(model, name, f"nothing is known to pass as {parameter.name}")
        else:
            in_order = False
    if guessed and not {*by_position, *by_keyword} >= set(offered.parameters):
        raise misfit(model, name, "it has too few parameters to tell which is which")
    extras = [parameter for parameter in parameters if parameter.name in offered.extras]
    return Hook(
        name,
        tuple(by_position),
        tuple(by_keyword.items()),
        frozenset(extra.name for extra in extras if extra.default is extra.empty),
        frozenset(extra.name for extra in extras),
    )


def _has_usual_place(parameters: list[inspect.Parameter], offered: Signature) -> bool:
    """Whether ``stage`` is only the method's own name for one of the usual parameters."""
    names = [parameter.name for parameter in parameters if parameter.name != "self"]
    return any(
        name == "stage" and usual not in names for name, usual in zip(names, offered.parameters)
    )


def misfit(model: type, name: str, reason: str) -> Misfit:
    """The refusal of a method, with the signature that would work."""
    offered = STEP_HOOKS[name]
    advice = f"write @staticmethod def {name}({', '.join(offered.parameters)})"
    if offered.extras:
        advice += f", which may also ask for {', '.join(offered.extras)}"
    return Misfit(f"{model.__name__}.{name}: {reason}; {advice}")


def parameters_of(model: type, name: str) -> list[inspect.Parameter]:
    """As the class itself offers the method, so that ``self`` is among them."""
    try:
        return list(inspect.signature(getattr(model, name)).parameters.values())
    except (TypeError, ValueError):
        raise misfit(model, name, "it is not a method") from None


def _takes_self(model: type, name: str, parameters: list[inspect.Parameter]) -> bool:
    """Whether ``@staticmethod`` was forgotten. The class can stand in for an unused ``self``.

    A method whose ``self`` stands in the place of the instance has always got the instance.
    """
    function = inspect.getattr_static(model, name)
    if not inspect.isfunction(function) or not parameters or parameters[0].name != "self":
        return False
    offered = STEP_HOOKS[name]
    others = [
        parameter.name
        for parameter in parameters[1:]
        if parameter.default is parameter.empty and parameter.name not in offered.extras
    ]
    is_extra = "instance" in others or len(others) == len(offered.parameters)
    read = attributes_read(function.__code__, ["self"])
    if "instance" in read or (is_extra and not all(hasattr(model, each) for each in read)):
        raise misfit(model, name, "it is called on the class, and so gets no self")
    return is_extra


def owner_of(model: type, name: str) -> type | None:
    """The class that gives ``model`` this attribute."""
    return next((base for base in model.__mro__ if name in vars(base)), None)


def is_users(model: type, name: str) -> bool:
    """Whether the attribute is set, and by a class that is neither lotbench's nor pymoo's."""
    owner = owner_of(model, name)
    if owner is None or vars(owner)[name] is None:
        return False
    return owner.__module__.partition(".")[0] not in ("lotbench", "pymoo", "builtins")


def takes_instance(model: type, name: str) -> bool:
    """Whether it is a method with a parameter that the instance could be passed as."""
    if not callable(getattr(model, name, None)):
        return False
    try:
        return any(parameter.name != "self" for parameter in parameters_of(model, name))
    except Misfit:
        return False


def pass_over(model: type, name: str, reason: str) -> None:
    """Warn that a method is taken to be for the model's own use."""
    warn_once(f"{model.__name__}.{name} is not used as a hook: {reason}")


def refuse_step_hooks(model: type, but: Collection[str] = ()) -> None:
    """For a model that is no step rule, and so would ignore a step rule's hooks."""
    for name in STEP_HOOKS:
        if name in but or not is_users(model, name) or not callable(getattr(model, name)):
            continue
        if is_called_by_model(model, name):
            continue
        reason = "it is a hook of lotbench.StepProblem, which this class is not"
        is_surely_meant = name not in TIMING_HOOKS and _is_written_as_hook(model, name)
        if is_surely_meant and is_called_nearby(model, name):
            leave_in_doubt(model, name, reason, "write the model as a StepProblem")
        elif is_surely_meant:
            raise InputError(
                f"{model.__name__}.{name} would be ignored: {reason}. Write the model as a "
                "StepProblem, or rename the method if it is for your own use"
            )
        else:
            pass_over(model, name, reason)


def _is_written_as_hook(model: type, name: str) -> bool:
    try:
        hook = bind(model, name)
    except Misfit:
        return False
    own = [parameter for parameter in parameters_of(model, name) if parameter.name != "self"]
    wanted = STEP_HOOKS[name].parameters
    is_static = isinstance(inspect.getattr_static(model, name), staticmethod)
    names_instance = bool(own) and own[0].name == "instance"
    return (is_static or names_instance) and len(own) >= len(wanted) and all(map(hook.gets, wanted))
