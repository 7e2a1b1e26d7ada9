"""Which hooks a step rule's class declares. ``read_hooks`` is the one place that checks them."""

from contextlib import suppress
from typing import NamedTuple

from lotbench.compatibility import were_called_otherwise
from lotbench.errors import InputError, warn_once
from lotbench.modelling.hook_callers import is_called_by_model, is_called_nearby, leave_in_doubt
from lotbench.modelling.hooks import (
    DECISIONS,
    NAMED,
    STEP_HOOKS,
    TIMING_HOOKS,
    Hook,
    Misfit,
    bind,
    is_users,
    misfit,
    parameters_of,
    pass_over,
    takes_instance,
)


class Hooks(NamedTuple):
    """The bound methods of one step rule. None stands for a hook that it does not have."""

    start: Hook
    step: Hook
    limits: Hook
    cost: Hook | None
    size_range: Hook | None
    boxes: Hook | None
    decisions: dict[str, Hook]
    """By decision, the hook that names its values."""
    stages: Hook | None
    deliveries: Hook | None
    flow_time_weight: Hook | None
    required: frozenset[str]
    """The decisions, and perhaps the stage, that some method cannot do without."""
    objective: str | None
    """What the value of a plan is called, if the model has a ``cost`` or a weight."""

    @property
    def were_misread(self) -> bool:
        """Whether an earlier release solved another problem than these hooks describe."""
        came_later = self.stages or self.deliveries or self.flow_time_weight
        older = filter(None, (self.start, self.step, self.limits, self.cost, self.size_range))
        return bool(came_later) or were_called_otherwise(older, self.decisions)


def read_hooks(model: type) -> Hooks:
    """Bind the hooks of a step rule's class, or raise ``InputError`` with what would work."""
    if not callable(getattr(model, "step", None)) or getattr(model.step, "is_missing", False):  # type: ignore[attr-defined]
        raise misfit(model, "step", "a step rule needs this method")
    start, step, limits = (bind(model, name) for name in ("start", "step", "limits"))
    weight = _flow_time_weight(model)
    cost = _cost(model, is_needed=weight is None)
    size_range = _size_range(model)
    boxes = bind(model, "boxes") if getattr(model, "boxes", None) is not None else None
    bound = [hook for hook in (start, step, limits, cost, size_range) if hook]
    decisions = {}
    for decision in DECISIONS:
        if hook := _decision(model, decision, bound):
            decisions[decision] = hook
    stages = _decision(model, "stage", bound)
    deliveries = _optional(model, "deliveries")
    required = frozenset(NAMED).intersection(name for hook in bound for name in hook.required)
    objective = _objective_name(model) if cost or weight else None
    return Hooks(
        start, step, limits, cost, size_range, boxes, decisions, stages, deliveries, weight,
        required, objective,
    )  # fmt: skip


def _optional(model: type, name: str) -> Hook | None:
    """A hook that takes only the instance, unless the method cannot be one."""
    if getattr(model, name, None) is None:
        return None
    if takes_instance(model, name):
        with suppress(Misfit):
            return bind(model, name)
    pass_over(model, name, f"it must be @staticmethod def {name}(instance)")
    return None


def _flow_time_weight(model: type) -> Hook | None:
    if (hook := _optional(model, "flow_time_weight")) is None:
        return None
    if is_called_by_model(model, hook.name):
        leave_in_doubt(model, hook.name, "the model calls it itself, so it would count twice")
    elif _objective_name(model) is None:
        pass_over(model, hook.name, 'set objective to a name, as in objective = "total cost"')
    else:
        return hook
    return None


def _objective_name(model: type) -> str | None:
    name = getattr(model, "objective", None)
    return name if isinstance(name, str) and name.strip() else None


def _cost(model: type, is_needed: bool) -> Hook | None:
    """``cost`` counts only beside a named ``objective``, and that only beside a ``cost`` or
    a ``flow_time_weight``."""
    has_cost = callable(getattr(model, "cost", None))
    if _objective_name(model) is None:
        if has_cost and is_users(model, "cost") and not is_called_by_model(model, "cost"):
            pass_over(model, "cost", 'set objective to its name, as in objective = "total cost"')
        return None
    if has_cost and _is_meant_as_cost(model):
        hook = bind(model, "cost")
        if parameters_of(model, "cost")[0].name == "self" and hook.by_position[:1] == ("instance",):
            raise misfit(model, "cost", "it is called on the class, and so gets no self")
        return hook
    if not is_needed:
        return None
    warn_once(
        f"{model.__name__} has an objective but no static method "
        "cost(instance, setup, duration, size, done), so its value is the flow time"
    )
    return None


def _is_meant_as_cost(model: type) -> bool:
    """Before the hook existed, a helper such as ``cost(self, plan)`` was the model's own affair."""
    names = [parameter.name for parameter in parameters_of(model, "cost")]
    if len(names) >= len(STEP_HOOKS["cost"].parameters):
        return True
    if any(each.kind is each.VAR_POSITIONAL for each in parameters_of(model, "cost")):
        return True
    telling = {"setup", "duration", "size", "done", "state", "schedule", *DECISIONS}
    return bool(telling.intersection(names)) and not is_called_by_model(model, "cost")


def _size_range(model: type) -> Hook | None:
    if getattr(model, "size_range", None) is None:
        return None
    reason = "it must be @staticmethod def size_range(instance)"
    if takes_instance(model, "size_range"):
        try:
            hook = bind(model, "size_range")
        except Misfit:
            if not is_called_nearby(model, "size_range"):
                raise
        else:
            if hook.by_position == ("instance",) or not is_called_by_model(model, "size_range"):
                return hook
    pass_over(model, "size_range", reason)
    return None


def _decision(model: type, decision: str, bound: list[Hook]) -> Hook | None:
    """The hook that names a decision's values, or the stages, if the model has them."""
    name = DECISIONS.get(decision, "stages")
    is_used_otherwise = is_called_nearby if name in TIMING_HOOKS else is_called_by_model
    if needs := [hook.name for hook in bound if decision in hook.required]:
        if not callable(getattr(model, name, None)):
            raise InputError(
                f"{model.__name__}: {needs[0]} takes {decision}, so define {name}(instance)"
            )
        return bind(model, name)
    if getattr(model, name, None) is None:
        return None
    is_named = any(decision in hook.named for hook in bound)
    if not takes_instance(model, name):
        reason = f"it must be @staticmethod def {name}(instance)"
    elif not is_named and is_used_otherwise(model, name):
        leave_in_doubt(model, name, "other code calls it", f"let step ask for {decision}")
        return None
    elif decision == "choice" and not any(hook.gets(decision) for hook in bound):
        reason = "no method asks for choice, so all choices would be alike"
    else:
        # Machines, stages or items that no method tells apart are identical ones.
        try:
            return bind(model, name)
        except Misfit as refusal:
            if name not in TIMING_HOOKS and not is_called_nearby(model, name):
                raise
            reason = str(refusal).partition(": ")[2]
    pass_over(model, name, reason)
    return None
