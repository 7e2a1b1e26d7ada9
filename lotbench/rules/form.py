"""What a model declares beside its rule: decisions, an objective and a range of sizes.

A method counts as one of these hooks only if the model clearly means it so. Models from before a
hook existed may have a method of that name for their own use.
"""

import functools
import inspect
import itertools
import logging
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lotbench import limits
from lotbench.errors import InputError, show

DECISIONS = {"machine": "machines", "item": "items", "choice": "choices"}
"""Each parameter of ``step``, and the method that names its values."""
MOST_LABELS = 2_000

_log = logging.getLogger("lotbench")


@dataclass(frozen=True)
class Form:
    parts: int
    whole: bool
    least: Any
    most: Any
    """Of a batch's parts."""
    names: dict[str, list[str]]
    """For each decision that ``step`` asks for."""
    demands: tuple[int, ...]
    """By item. A model without items has one."""
    objective: str | None

    @functools.cached_property
    def labels(self) -> list[dict[str, int]]:
        """All combinations of the decisions. A plan has one's index for each batch."""
        ranges = (range(len(names)) for names in self.names.values())
        return [dict(zip(self.names, values)) for values in itertools.product(*ranges)]

    @property
    def machines(self) -> int:
        return len(self.names.get("machine", [""]))

    def most_for(self, label: int) -> Any:
        return min(self.most, self.demands[self.labels[label].get("item", 0)])


def asked_for(function: Any, after: int) -> list[str]:
    """The decisions among its parameters, after so many others. One with a default is none."""
    listed = list(inspect.signature(function).parameters.values())[after:]
    required = [each.name for each in listed if each.default is each.empty]
    return [name for name in DECISIONS if name in required]


def read_form(model: Any, instance: Any) -> Form:
    names, demands = {}, None
    for decision in asked_for(model.step, 4):
        found = _declared(model, instance, decision)
        names[decision] = [str(name) for name in found]
        if not found or len(set(names[decision])) < len(found):
            hook = DECISIONS[decision]
            raise InputError(f"{model.__name__}.{hook} = {show(found)}: must list names, each once")
        if decision == "item":
            demands = _demands(model, found)
    if demands is None and not hasattr(instance, "parts"):
        raise InputError(f"{model.__name__}: its instance needs parts, or its step needs an item")
    demands, whole = demands or (instance.parts,), getattr(instance, "integer_sizes", True)
    if names and not whole:
        raise InputError(f"{model.__name__}: a rule with decisions needs whole sizes")
    least, most = _size_range(model, instance, whole) or (int(whole), max(demands))
    form = Form(
        sum(demands), whole, least, min(most, max(demands)), names, demands, objective_of(model)
    )
    if len(form.labels) > MOST_LABELS:
        raise InputError(
            f"{model.__name__}: its decisions combine in {len(form.labels):,} ways; "
            f"the limit is {MOST_LABELS:,}"
        )
    return form


def _declared(model: Any, instance: Any, decision: str) -> Any:
    hook = DECISIONS[decision]
    if not callable(getattr(model, hook, None)):
        raise InputError(f"{model.__name__}: step takes {decision}, so define {hook}(instance)")
    found = getattr(model, hook)(instance)
    if decision == "item":
        if not isinstance(found, Mapping):
            raise InputError(
                f"{model.__name__}.items must return {{name: parts}}, not {show(found)}"
            )
        return found
    if isinstance(found, numbers.Integral):
        return range(1, int(found) + 1)
    if isinstance(found, str) or not hasattr(found, "__iter__"):
        raise InputError(f"{model.__name__}.{hook} must return a list of names, not {show(found)}")
    return list(found)


def _demands(model: Any, items: Mapping[Any, Any]) -> tuple[int, ...]:
    for name, parts in items.items():
        if not (
            isinstance(parts, numbers.Real) and 0 <= float(parts) <= limits.PARTS and parts % 1 == 0
        ):
            raise InputError(
                f"{model.__name__}.items gives {show(parts)} parts of {show(name)}; "
                f"they must be a whole number from 0 to {limits.PARTS:,}"
            )
    if not 0 < sum(items.values()) <= limits.PARTS:
        raise InputError(
            f"{model.__name__}.items must give from 1 to {limits.PARTS:,} parts in all"
        )
    return tuple(int(parts) for parts in items.values())


def _takes(model: Any, name: str, count: int) -> bool:
    """Whether it has a static or class method of this name, with so many other parameters."""
    if not isinstance(
        found := inspect.getattr_static(model, name, None), staticmethod | classmethod
    ):
        own = inspect.isfunction(found) and list(inspect.signature(found).parameters)
        if not own or own[0] == "self":
            return False
    function = getattr(model, name)
    try:
        inspect.signature(function).bind(*range(count), **dict.fromkeys(asked_for(function, count)))
    except TypeError:
        return False
    return True


def _size_range(model: Any, instance: Any, whole: bool) -> tuple[Any, Any] | None:
    if not _takes(model, "size_range", 1):
        return None
    found = model.size_range(instance)
    if not (
        isinstance(found, tuple | list)
        and len(found) == 2
        and all(isinstance(end, numbers.Real) for end in found)
    ):
        _say(f"{model.__name__}.size_range does not return two numbers, so it limits no size")
        return None
    least, most = map(float, found)
    if whole:
        least, most = max(-int(-least // 1), 1), int(min(most, limits.PARTS))
    if not 0 <= least <= most > 0:
        raise InputError(
            f"{model.__name__}.size_range = {show(found)}: must be the least and the most parts "
            "in a batch, in that order"
        )
    return least, most


def objective_of(model: Any) -> str | None:
    named = isinstance(name := getattr(model, "objective", None), str) and bool(name.strip())
    if named and not _takes(model, "cost", 5):
        _say(
            f"{model.__name__} has an objective but no static method "
            "cost(instance, setup, duration, size, done), so its value is the flow time"
        )
        return None
    return name if named else None


@functools.cache
def _say(text: str) -> None:
    _log.warning("%s", text)
