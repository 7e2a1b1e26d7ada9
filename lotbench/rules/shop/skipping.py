"""Which stages a batch skips. ``step`` says so by returning None.

A skip may depend only on the decisions and the stage. So one call settles it for all batches, and
any later call that disagrees is refused.
"""

import dis
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lotbench.errors import InputError, show
from lotbench.modelling.hooks import STEP_HOOKS
from lotbench.rules.shop.hooks import Hooks
from lotbench.rules.symbolic.places import place_in


def skipped_stages(
    model: type, hooks: Hooks, instance: object, decisions: Mapping[str, int], stages: int,
    sizes: Sequence[float],
) -> frozenset[int]:  # fmt: skip
    """Those of a batch with these decisions. ``sizes`` are tried until ``step`` takes one."""
    return frozenset(
        stage
        for stage in range(stages)
        if _is_skipped(model, hooks, instance, {**decisions, "stage": stage}, sizes)
    )


def _is_skipped(
    model: type, hooks: Hooks, instance: object, arguments: dict[str, int], sizes: Sequence[float]
) -> bool:
    step = hooks.step.caller(STEP_HOOKS["step"].parameters, arguments)
    for size in sizes:
        try:
            with np.errstate(all="ignore"):
                state = tuple(hooks.start.call(model, {"instance": instance, **arguments}))
                return step(model, instance, state, size, 0 * size) is None
        except Exception:  # the rule meets it again, and then reports it or counts it as infeasible
            continue
    return False


def unsteady_skip(model: Any, about: str) -> InputError:
    """For an operation that ``step`` has skipped in one call and not in another."""
    return InputError(
        f"{model.__name__}: {_where_it_skips(model)}: {about}, step returns None for some batches "
        "but not for all. A skip may depend only on the decisions and the stage, and not on the "
        "size, the parts done or the state"
    )


def no_stage(model: Any, decisions: Mapping[str, str]) -> InputError:
    about = ", ".join(f"{key} {show(name)}" for key, name in decisions.items())
    return InputError(
        f"{model.__name__}: {_where_it_skips(model)}: step returns None on every stage"
        f"{about and f' for {about}'}, but a batch must visit some stage"
    )


def _where_it_skips(model: Any) -> str:
    """The first line of ``step`` that returns None as such, or else its first line."""
    code = getattr(model.step, "__code__", None)
    if code is None:
        return "step"
    for one, following in itertools.pairwise([*dis.get_instructions(code), None]):
        assert one
        is_none = one.argval is None and "CONST" in one.opname
        is_returned = "RETURN" in one.opname or (following and "RETURN" in following.opname)
        if is_none and is_returned and one.positions and one.positions.lineno:
            return place_in(code, one.positions.lineno)
    return place_in(code, code.co_firstlineno)
