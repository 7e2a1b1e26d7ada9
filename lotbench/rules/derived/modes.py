"""The *modes* of a rule: all the states that it can reach, where those are few.

The last item is such a state, and so is a count of batches that ``limits`` caps. A rule with modes
is a finite automaton. It can be run backward, and its states need no boxes.
"""

import itertools
from typing import Any

import numpy as np

from lotbench.modelling.arrays import TOLERANCE
from lotbench.rules.compiler.tracing import Trace
from lotbench.rules.instructions.formulas import FIRST_STATE, LABEL, LIMIT, STATE, ExecutionPath
from lotbench.rules.instructions.operations import Outcome
from lotbench.rules.shop.rule import Rule, State

MOST_MODES = 64
Mode = tuple[State, ...]
"""The state of each stage."""


class _Endless(Exception):
    """A next state depends on a size, or on the parts done."""


def modes_of(rule: Rule, trace: Trace) -> list[Mode] | None:
    """Every mode that a plan can reach, the machines' first ones first; None if they are not few.

    Every execution path is followed, whatever its guards. So some of these may never arise, but
    none that can is left out.
    """
    form = rule.plan_form
    stages = form.stage_count
    starts = [
        tuple(rule.starts[first : first + stages]) for first in range(0, len(rule.starts), stages)
    ]
    modes = list(dict.fromkeys(starts))
    if not rule.starts[0]:
        return modes
    by_label: dict[int, list[tuple[dict[int, int], list[ExecutionPath]]]] = {}
    for values, paths in trace.cases.items():
        pins = dict(zip(trace.pinned, values))
        by_label.setdefault(pins[LABEL], []).append((pins, paths))
    try:
        for mode in modes:  # the list grows as the loop goes
            for label in range(len(form.labels)):
                by_stage = [
                    _next_states(trace, by_label.get(operation, []), state)
                    for operation, state in zip(form.operations(label), mode)
                ]
                for following in itertools.product(*by_stage):
                    if following not in modes:
                        modes.append(following)
                    if len(modes) > MOST_MODES:
                        return None
    except _Endless:
        return None
    return modes


def _next_states(
    trace: Trace, cases: list[tuple[dict[int, int], list[ExecutionPath]]], state: State
) -> list[State]:
    """The states that one operation can lead to from this one."""
    formulas = trace.formulas
    inputs = {FIRST_STATE + place: np.array([value], float) for place, value in enumerate(state)}

    def value_of(node: int) -> float | None:
        """None if it depends on more than the state."""
        if formulas.nodes[node].uses & ((1 << FIRST_STATE) - 1):
            return None
        return float(formulas.columns(formulas.dependencies([node]), inputs, 1)[node][0])

    found: list[State] = []
    for pins, paths in cases:
        if any(pins.get(FIRST_STATE + place, value) != value for place, value in enumerate(state)):
            continue
        for _, outputs in paths:
            if outputs is Outcome.UNKNOWN:
                raise _Endless
            if not isinstance(outputs, list) or (value_of(outputs[LIMIT]) or 0.0) > TOLERANCE:
                continue
            values: list[Any] = [value_of(node) for node in outputs[STATE:]]
            if not all(value is not None and np.isfinite(value) for value in values):
                raise _Endless
            typed = (int(x) if whole else x for x, whole in zip(values, trace.whole_states))
            found.append(tuple(typed))
    return list(dict.fromkeys(found))
