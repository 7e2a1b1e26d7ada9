"""Reads and checks what a step rule's hook ``deliveries`` returns."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from lotbench import limits
from lotbench.errors import InputError, show, unknown
from lotbench.fields import FOR_REAL_DEMANDS, DueDate, as_demand, checked
from lotbench.modelling.deliveries import Delivery
from lotbench.modelling.hook_callers import is_called_nearby, leave_in_doubt
from lotbench.modelling.hooks import Hook, pass_over

ROWS = (list, tuple, np.ndarray)


def read_deliveries(
    model: type, hook: Hook | None, instance: object, items: Sequence[str] | None, whole: bool
) -> tuple[Delivery, ...]:
    """The deliveries, by date. There are none if the method is for the model's own use.

    That can be so only if the instance has a ``due_date``, as it needed before the hook existed.
    """
    if hook is None:
        return ()
    may_be_own = hasattr(instance, "due_date")
    if may_be_own and is_called_nearby(model, hook.name):
        leave_in_doubt(model, hook.name, "other code calls it, and the instance has a due_date")
        return ()
    returned = hook.call(model, {"instance": instance})
    entries = list(returned) if hasattr(returned, "__iter__") else []
    form = "(due_date, parts, item name)" if items else "(due_date, parts)"
    if not entries or not all(isinstance(entry, ROWS) for entry in entries):
        fault = f"it must return a list of {form}, not {show(returned)}"
        if not may_be_own:
            raise InputError(f"{model.__name__}.deliveries: {fault}")
        pass_over(model, hook.name, fault)
        return ()

    deliveries = []
    for number, entry in enumerate(entries, 1):
        try:
            if len(entry) != (3 if items else 2):
                raise InputError(f"it must be {form}")
            deliveries.append(_delivery(entry, items, whole))
        except InputError as fault:
            place = f"{model.__name__}.deliveries, entry {number} = {show(entry)}"
            raise InputError(f"{place}: {fault}") from None
    if not 0 < sum(each.parts for each in deliveries) <= limits.PARTS:
        raise InputError(
            f"{model.__name__}.deliveries must have from 1 to {limits.PARTS:,} parts in all"
        )
    return tuple(sorted(each for each in deliveries if each.parts))


def fault_of_demand(parts: Any, whole: bool) -> str | None:
    """What a number of parts must be, if it is not."""
    is_in_range = isinstance(parts, numbers.Real) and 0 <= float(parts) <= limits.PARTS
    if is_in_range and (not whole or parts % 1 == 0):
        return None
    fault = f"must be a {'whole ' * whole}number from 0 to {limits.PARTS:,}"
    return f"{fault}, {FOR_REAL_DEMANDS}" if is_in_range else fault


def _delivery(entry: Any, items: Sequence[str] | None, whole: bool) -> Delivery:
    due_date = checked("due_date", entry[0], DueDate)
    parts = entry[1]
    if fault := fault_of_demand(parts, whole):
        raise InputError(f"its parts {fault}")
    if items and str(entry[2]) not in items:
        raise InputError(unknown("item", entry[2], items))
    return Delivery(due_date, items.index(str(entry[2])) if items else 0, as_demand(parts))


def verify_totals(
    model: type, deliveries: Sequence[Delivery], demands: Sequence[int], items: Sequence[str] | None
) -> None:
    """Refuse deliveries that do not add up to each item's demand."""
    for item, demand in enumerate(demands):
        own = [(each.due_date, each.parts) for each in deliveries if each.item == item]
        total = sum(parts for _, parts in own)
        if not math.isclose(total, demand, rel_tol=1e-12):
            whose = f" of item {show(items[item])}" if items else ""
            raise InputError(
                f"{model.__name__}.deliveries: the entries{whose}, {show(own)}, have {total:,} "
                f"parts, but the demand is {demand:,}"
            )
