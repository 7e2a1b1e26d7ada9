"""Real sizes that have been written down with few digits, and so no longer add up exactly."""

import numbers
from typing import Any

import numpy as np

from lotbench.errors import InputError
from lotbench.modelling.arrays import Floats, Plan
from lotbench.modelling.deliveries import Steps
from lotbench.modelling.problem import Problem
from lotbench.modelling.spaces.sizes import ROUNDING

MOST_DIGITS = 10
"""Sizes with more significant digits are taken to be exact."""


def row_as_meant(problem: Problem, plan: Plan) -> Floats:
    """A user's own plan, in any form, as a checked row without the errors of its rounding."""
    rows, single = problem.plan_rows(plan)
    if not single:
        raise InputError(f"evaluate takes one plan, not {len(rows)}")
    space: Any = problem.space
    has_jumps = getattr(space, "deliveries", ()) and space.continuous
    return _snapped_to_deliveries(space, rows[0]) if has_jumps and _looks_rounded(plan) else rows[0]


def _looks_rounded(plan: Plan) -> bool:
    """Whether every number in a plan, of any form, has few digits or is a float32."""
    if isinstance(plan, list | tuple | np.ndarray):
        return all(map(_looks_rounded, plan))
    if isinstance(plan, np.float32) or not isinstance(plan, numbers.Real):
        return True
    return float(f"{float(plan):.{MOST_DIGITS}g}") == plan


def _snapped_to_deliveries(space: Any, plan: Floats) -> Floats:
    """The plan with each run of batches rescaled that fills an item's deliveries but for rounding.

    A plan's value jumps there. If the run falls short by a crumb, the next batch holds that crumb,
    and must end by the earlier date too.
    """
    plan = plan.copy()
    sizing = space.sizing_of(space.trim(plan))
    for item in np.unique(sizing.items):
        places = sizing.places[sizing.items == item]
        made = np.cumsum(plan[places])
        first = 0
        served = 0
        for total in Steps.of(space.deliveries, int(item)).totals:
            last = int(np.abs(made - total).argmin())
            if last >= first and abs(made[last] - total) <= ROUNDING * total:
                run = places[first : last + 1]
                plan[run] *= (total - served) / plan[run].sum()
                first = last + 1
                served = total
    return plan
