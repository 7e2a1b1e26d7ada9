"""Affine functions that lie below a rule's times and cost, for real sizes between two cuts.

A batch runs from the cut x, its parts done, to the cut y = x + size. With each cut in an interval,
the mean value theorem gives, about the middle of those intervals,

    f(x, y)  >=  f(middle) + slope_x dx + slope_y dy - |dx| radius_x - |dy| radius_y

where each true slope lies within its radius of the one that is used. The radii shrink with the
intervals, so the function falls short of f only by a term in the square of their width.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints
from lotbench.rules.compiler.code_generation import generate_program
from lotbench.rules.compiler.mean_value import MeanValueForm
from lotbench.rules.compiler.translation import Translation
from lotbench.rules.instructions.formulas import (
    DONE,
    FIRST_STATE,
    LIMIT,
    SETUP,
    SIZE,
    STATE,
    ExecutionPath,
)
from lotbench.rules.instructions.program import Program
from lotbench.rules.interpreters import interval_interpreter
from lotbench.rules.interpreters.interval_interpreter import LANES, Workspace

LEAST_SIZE = 1e-200
"""No size is 0. Leaving that out spares the intervals 0 x infinity."""
FUNCTIONS = 3
"""The setup, the duration and the cost."""
MIDDLE, BY_X, BY_Y = range(3)
"""The numbers of an affine function: its value at the middle, and its two slopes."""
EXTRA = 3 * FUNCTIONS
"""The program has so many states beyond the rule's. Going in, the first two are the size and the
parts done at the middle. Coming out, they are each function's value there and its slopes in those.
"""


class Minorants(NamedTuple):
    """For each of some operations, what holds for all its cuts and states."""

    affine: Floats
    """By operation, function and number."""
    following: Floats
    """By operation, the low ends and then the high ends of the next state."""
    is_possible: Ints
    """0 if the rule allows no such operation."""


class Slopes:
    """Works out the minorants of a compiled rule with real sizes."""

    def __init__(self, translation: Translation) -> None:
        trace = translation.trace
        formulas = trace.formulas
        self.states = translation.starts.shape[1]
        first_extra = FIRST_STATE + self.states
        centres = {SIZE: formulas.input(first_extra), DONE: formulas.input(first_extra + 1)}
        form = MeanValueForm(formulas, {}, 1 << SIZE | 1 << DONE)

        def extended(path: ExecutionPath) -> ExecutionPath:
            if not isinstance(path.outputs, list):
                return path
            functions = path.outputs[SETUP:STATE]
            extra = [node for output in functions for node in form.expansion(output, centres)]
            return path._replace(outputs=[*path.outputs, *extra])

        cases = [(values, list(map(extended, paths))) for values, paths in trace.cases.items()]
        self._program = generate_program(formulas, trace.pinned, cases, self.states + EXTRA, [])
        self._workspace = interval_interpreter.workspace_for(self._program)

    def minorants(self, cuts: Floats, labels: Ints, boxes: Floats) -> Minorants:
        """By operation, ``cuts`` has the ends of x and then of y, and ``boxes`` those of
        the state.
        """
        count = len(cuts)
        found = Minorants(
            np.zeros((count, FUNCTIONS, 3)), np.zeros(boxes.shape), np.zeros(count, np.int64)
        )
        box = np.zeros(2 * self._program.states)
        _minorants(
            self._program, self._workspace, np.ascontiguousarray(cuts, float),
            np.ascontiguousarray(labels, np.int64), np.ascontiguousarray(boxes, float), box, found,
        )  # fmt: skip
        return found


@kernel
def _minorants(
    program: Program, workspace: Workspace, cuts: Floats, labels: Ints, boxes: Floats, box: Floats,
    found: Minorants,
) -> None:  # fmt: skip
    states = program.states - EXTRA
    for first in range(0, len(cuts), LANES):
        lanes = min(LANES, len(cuts) - first)
        for lane in range(lanes):
            row = first + lane
            x_low, x_high, y_low, y_high = cuts[row, 0], cuts[row, 1], cuts[row, 2], cuts[row, 3]
            for high in range(2):
                at = high * program.states
                for state in range(states):
                    box[at + state] = boxes[row, high * states + state]
                box[at + states] = (y_low + y_high) / 2 - (x_low + x_high) / 2
                box[at + states + 1] = (x_low + x_high) / 2
            size = max(y_low - x_high, LEAST_SIZE), y_high - x_low
            interval_interpreter.set_batch(
                program, workspace, lane, box, size, (x_low, x_high), labels[row]
            )
        interval_interpreter.run(workspace, lanes)
        for lane in range(lanes):
            row = first + lane
            if _join_paths(workspace.out[lane], workspace.path_counts[lane], program.states):
                hull = workspace.out[lane, 0]
                found.is_possible[row] = 1
                for state in range(states):
                    found.following[row, state] = hull[STATE + state]
                    found.following[row, states + state] = hull[STATE + program.states + state]
                for function in range(FUNCTIONS):
                    _fit(hull, program.states, function, cuts[row], found.affine[row, function])


@helper
def _join_paths(out: Floats, count: int, states: int) -> bool:
    """Write the hull of the paths that keep the limits into the first row. Return whether any does.

    Each path's formula has its value at the middle and its slopes within that hull. So the minorant
    of the hull lies below all of them.
    """
    kept = 0
    for path in range(count):
        if out[path, LIMIT] > TOLERANCE:
            continue
        for place in range(out.shape[1]):
            value = out[path, place]
            is_high_end = place >= STATE + states
            if math.isnan(value):
                value = math.inf if is_high_end else -math.inf
            if kept:
                value = max(value, out[0, place]) if is_high_end else min(value, out[0, place])
            out[0, place] = value
        kept += 1
    return kept > 0


@helper
def _fit(hull: Floats, states: int, function: int, cuts: Floats, affine: Floats) -> None:
    """The minorant of one function. It is the function's least value, or 0, where that is higher at
    the middle, and where the two cuts lie in one interval: x <= y then covers only half the box."""
    low = STATE + states - EXTRA + 3 * function
    high = low + states
    by_size = (hull[low + 1] + hull[high + 1]) / 2
    by_done = (hull[low + 2] + hull[high + 2]) / 2
    size_radius = (hull[high + 1] - hull[low + 1]) / 2
    done_radius = (hull[high + 2] - hull[low + 2]) / 2
    half_x = (cuts[1] - cuts[0]) / 2
    half_y = (cuts[3] - cuts[2]) / 2
    middle = hull[low] - size_radius * (half_x + half_y) - done_radius * half_x
    least = max(hull[SETUP + function], 0.0)
    if cuts[2] >= cuts[1] and least < middle < math.inf:
        affine[MIDDLE] = middle
        affine[BY_X] = by_done - by_size
        affine[BY_Y] = by_size
    else:
        affine[MIDDLE] = least
