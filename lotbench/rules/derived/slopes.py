"""Affine functions that lie below a rule's times and cost, for real sizes between two cuts.

A batch runs from the cut x, its parts done, to the cut y = x + size. With each cut in an interval,
the mean value theorem gives, about the middle of those intervals,

    f(x, y)  >=  f(middle) + slope_x dx + slope_y dy - |dx| radius_x - |dy| radius_y

where each true slope lies within its radius of the one that is used. The radii shrink with the
intervals, so the function falls short of f only by a term in the square of their width.

The states can be treated in the same way as the cuts, each about the middle of its box. The next
state then gets an affine function too, which holds within an error on both sides.

On a wide box of states the radii are large, or infinite. There it is better to start from the least
value, at the least size, and to go on from it with the least slope in the size.
"""

import math
from collections.abc import Callable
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
CHUNK = 10_000
"""The operations between two looks at the clock."""
FUNCTIONS = 3
"""The setup, the duration and the cost."""
MIDDLE, BY_X, BY_Y, BY_STATE = range(4)
"""The numbers of an affine function: its value at the middle, its two slopes in the cuts, and from
BY_STATE on those in the states. That of a next state ends with its error.
"""
Ray = tuple[float, float]
"""A function's least value, and its least slope in the size."""


class Minorants(NamedTuple):
    """For each of some operations, what holds for all its cuts and states."""

    affine: Floats
    """By operation, function and number."""
    next_states: Floats
    """By operation, state and number. It has no states unless slopes are taken in them."""
    following: Floats
    """By operation, the low ends and then the high ends of the next state."""
    is_possible: Ints
    """0 if the rule allows no such operation."""


class Slopes:
    """Works out the minorants of a compiled rule with real sizes.

    Its program has further states beyond the rule's. Going in, the first of them are the size, the
    parts done and the states at the middle. Coming out, they are each function's value there, its
    slopes in those, and its value anywhere.
    """

    def __init__(self, translation: Translation, in_states: bool) -> None:
        """``in_states`` says whether slopes are taken in the states too."""
        trace = translation.trace
        formulas = trace.formulas
        self.states = translation.starts.shape[1]
        self._sloped = self.states if in_states else 0
        variables = [SIZE, DONE, *range(FIRST_STATE, FIRST_STATE + self._sloped)]
        first_extra = FIRST_STATE + self.states
        centres = {each: formulas.input(first_extra + n) for n, each in enumerate(variables)}
        form = MeanValueForm(formulas, {}, sum(1 << each for each in variables))

        def extended(path: ExecutionPath) -> ExecutionPath:
            if not isinstance(path.outputs, list):
                return path
            functions = path.outputs[SETUP : STATE + self._sloped]
            extra = [node for output in functions for node in form.expansion(output, centres)]
            return path._replace(outputs=[*path.outputs, *extra])

        cases = [(values, list(map(extended, paths))) for values, paths in trace.cases.items()]
        extras = (FUNCTIONS + self._sloped) * (BY_STATE + self._sloped + 1)
        self._program = generate_program(formulas, trace.pinned, cases, self.states + extras, [])
        self._workspace = interval_interpreter.workspace_for(self._program)

    def minorants(
        self, cuts: Floats, labels: Ints, boxes: Floats, check: Callable[[], None] = lambda: None
    ) -> Minorants:
        """By operation, ``cuts`` has the ends of x and then of y, and ``boxes`` those of the state.
        ``check`` is called now and then, and may raise an exception to end the work.
        """
        count = len(cuts)
        numbers = BY_STATE + self._sloped
        found = Minorants(
            np.zeros((count, FUNCTIONS, numbers)),
            np.zeros((count, self._sloped, numbers + 1)),
            np.zeros(boxes.shape),
            np.zeros(count, np.int64),
        )
        cuts, boxes = (np.ascontiguousarray(each, float) for each in (cuts, boxes))
        labels = np.ascontiguousarray(labels, np.int64)
        box = np.zeros(2 * self._program.states)
        for first in range(0, count, CHUNK):
            check()
            rows = slice(first, first + CHUNK)
            own = Minorants._make(column[rows] for column in found)
            _minorants(
                self._program, self._workspace, cuts[rows], labels[rows], boxes[rows], box, own
            )
        return found


@kernel
def _minorants(
    program: Program, workspace: Workspace, cuts: Floats, labels: Ints, boxes: Floats, box: Floats,
    found: Minorants,
) -> None:  # fmt: skip
    states = boxes.shape[1] // 2
    sloped = found.next_states.shape[1]
    for first in range(0, len(cuts), LANES):
        lanes = min(LANES, len(cuts) - first)
        for lane in range(lanes):
            row = first + lane
            x_low, x_high, y_low, y_high = cuts[row, 0], cuts[row, 1], cuts[row, 2], cuts[row, 3]
            size = max(y_low - x_high, LEAST_SIZE), y_high - x_low
            for high in range(2):
                at = high * program.states
                for state in range(states):
                    box[at + state] = boxes[row, high * states + state]
                box[at + states] = (size[0] + size[1]) / 2
                box[at + states + 1] = (x_low + x_high) / 2
                for state in range(sloped):
                    box[at + states + 2 + state] = _middle(
                        boxes[row, state], boxes[row, states + state]
                    )
            interval_interpreter.set_batch(
                program, workspace, lane, box, size, (x_low, x_high), labels[row]
            )
        interval_interpreter.run(workspace, lanes)
        for lane in range(lanes):
            row = first + lane
            if not _join_paths(workspace.out[lane], workspace.path_counts[lane], program.states):
                continue
            hull = workspace.out[lane, 0]
            lows = hull[STATE : STATE + program.states]
            highs = hull[STATE + program.states :]
            found.is_possible[row] = 1
            for state in range(states):
                found.following[row, state] = lows[state]
                found.following[row, states + state] = highs[state]
            for function in range(FUNCTIONS + sloped):
                at = states + function * (BY_STATE + sloped + 1)
                if function < FUNCTIONS:
                    affine = found.affine[row, function]
                else:
                    affine = found.next_states[row, function - FUNCTIONS]
                error = _fit(lows[at:], highs[at:], cuts[row], boxes[row], sloped, affine)
                if function >= FUNCTIONS:
                    affine[BY_STATE + sloped] = error
                    continue
                least = max(hull[SETUP + function], 0.0)
                ray = lows[at + BY_STATE + sloped], lows[at + 1]
                if cuts[row, 2] < cuts[row, 1]:
                    _lower_within(affine, error, least, ray, cuts[row], boxes[row])
                else:
                    _lower(affine, error, least, ray, cuts[row])


@helper
def _middle(low: float, high: float) -> float:
    """Of an interval without an end, any point will do."""
    return (low + high) / 2 if high - low < math.inf else min(max(0.0, low), high)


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
def _fit(
    lows: Floats, highs: Floats, cuts: Floats, box: Floats, sloped: int, affine: Floats
) -> float:
    """Write one function's affine form, and return how far the function can lie from it.

    ``lows`` and ``highs`` enclose its value at the middle, and its slopes in the size, the parts
    done and the states. The error is infinite where the form does not hold.
    """
    half_x = (cuts[1] - cuts[0]) / 2
    half_y = (cuts[3] - cuts[2]) / 2
    by_size = (lows[1] + highs[1]) / 2
    # Where both cuts lie in one interval, the middle size is not the size at the middle cuts.
    overlap = max(cuts[1] - cuts[2], 0.0)
    affine[MIDDLE] = (lows[0] + highs[0]) / 2 - by_size * overlap / 2
    affine[BY_X] = (lows[2] + highs[2]) / 2 - by_size
    affine[BY_Y] = by_size
    spread = highs[0] - lows[0]
    spread += (highs[1] - lows[1]) * (half_x + half_y) + (highs[2] - lows[2]) * half_x
    for state in range(sloped):
        place = BY_STATE + state
        affine[place] = (lows[place] + highs[place]) / 2
        if lows[place] != 0 or highs[place] != 0:
            half_width = (box[len(box) // 2 + state] - box[state]) / 2
            spread += (highs[place] - lows[place]) * half_width
    return spread / 2 if spread < math.inf else math.inf


@helper
def _lower(affine: Floats, error: float, least: float, ray: Ray, cuts: Floats) -> None:
    """Make an affine form a minorant. It gives way to the function's least value, or to the ray,
    where one of those is higher at the middle.
    """
    if least < affine[MIDDLE] - error < math.inf:
        affine[MIDDLE] -= error
    else:
        _set_ray(affine, least, 0.0)
    middle = ray[0] + ray[1] * (cuts[1] - cuts[0] + cuts[3] - cuts[2]) / 2
    if affine[MIDDLE] < middle < math.inf:
        _set_ray(affine, middle, ray[1])


@helper
def _lower_within(
    affine: Floats, error: float, least: float, ray: Ray, cuts: Floats, box: Floats
) -> None:
    """The same where both cuts lie in one interval. Such batches form circles, which must not cost
    less than nothing. So the minorant is a constant and a rate in the size, neither negative.
    """
    half = (cuts[1] - cuts[0]) / 2
    at_no_size = affine[MIDDLE] - error - abs(affine[BY_X] + affine[BY_Y]) * half
    for state in range(len(affine) - BY_STATE):
        if affine[BY_STATE + state] != 0:
            width = box[len(box) // 2 + state] - box[state]
            at_no_size -= abs(affine[BY_STATE + state]) * width / 2
    best = (least, 0.0)
    for constant, rate in ((at_no_size, affine[BY_Y]), ray):
        is_higher = best[0] + best[1] * half < constant + rate * half < math.inf
        if is_higher and constant >= 0 and rate >= 0:
            best = (constant, rate)
    _set_ray(affine, best[0], best[1])


@helper
def _set_ray(affine: Floats, middle: float, by_size: float) -> None:
    for number in range(len(affine)):
        affine[number] = 0.0
    affine[MIDDLE] = middle
    affine[BY_X] = -by_size
    affine[BY_Y] = by_size
