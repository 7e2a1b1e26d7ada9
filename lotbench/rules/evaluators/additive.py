"""The evaluator of a compiled rule whose form is additive: it walks along plans, and has the
interpreter run each batch.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, inlined, kernel, owns_arrays, routine
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints
from lotbench.modelling.sizing import UNDEFINED, Deadline, verdict_on
from lotbench.rules.compiler.translation import Translation
from lotbench.rules.instructions.formulas import COST, DURATION, FIRST_STATE, LIMIT, SETUP, STATE
from lotbench.rules.instructions.program import Program
from lotbench.rules.interpreters import float_interpreter

LANES = 16
VALUE, LONGEST, WORST, MACHINES = range(4)
"""The columns of a plan's *walk*, the row that holds its progress: its value, its longest span and
its largest limit so far. From MACHINES on follows a group of columns for each machine.
"""
MADE, SPAN, HELD = range(3)
"""The columns of that group: the machine's parts done, its span, and from HELD on its state."""


class Model(NamedTuple):
    """All that the evaluator needs of a rule and its instance."""

    program: Program
    starts: Floats
    """By machine."""
    machine_of: Ints
    """By label."""
    labelled: bool
    """Whether a label stands before each size in a plan."""
    flow_time_weight: float
    """A plan's value is this times its flow time, plus the rule's own costs."""
    ranges: Floats
    """By label, the least and the greatest size, widened by the tolerance."""
    deadline: Deadline


def model_of(translation: Translation, deadline: Deadline) -> Model:
    form = translation.rule.form
    return Model(
        translation.float_program, translation.starts, translation.machine_of, bool(form.names),
        form.flow_time_weight, translation.ranges, deadline,
    )  # fmt: skip


@helper
@inlined
def _begin(model: Model, walked: Floats) -> None:
    """Start the walk of a new plan."""
    walked[VALUE] = 0.0
    walked[LONGEST] = 0.0
    walked[WORST] = -math.inf
    for machine in range(len(model.starts)):
        at = MACHINES + machine * (HELD + model.program.states)
        walked[at + MADE] = walked[at + SPAN] = 0.0
        for state in range(model.program.states):
            walked[at + HELD + state] = model.starts[machine, state]


@helper
@inlined
def _batch(model: Model, plan: Floats, j: int) -> tuple[int, float]:
    """The label and the size of a plan's batch j. Beyond the plan's end, the size is 0."""
    if model.labelled:
        return (int(plan[2 * j]), plan[2 * j + 1]) if 2 * j < len(plan) else (0, 0.0)
    return 0, plan[j] if j < len(plan) else 0.0


@helper
@inlined
def _set_inputs(
    model: Model, walked: Floats, label: int, size: float, registers: Floats, lane: int
) -> None:
    """Put a batch, and the state of its machine, into a lane of the registers."""
    at = MACHINES + model.machine_of[label] * (HELD + model.program.states)
    float_interpreter.set_batch(registers, lane, size, walked[at + MADE], label)
    for state in range(model.program.states):
        registers[FIRST_STATE + state, lane] = walked[at + HELD + state]


@helper
@inlined
def _add(
    model: Model, walked: Floats, label: int, size: float, registers: Floats, lane: int, row: int
) -> bool:
    """Run the program from the instruction ``row`` on, and add the batch to the walk.

    Return whether the plan has a value so far. If not, the walk is marked as infeasible, or with
    the value NaN if only the user's Python can tell.
    """
    program = model.program
    outputs = model.program.outputs
    at = MACHINES + model.machine_of[label] * (HELD + program.states)
    listed = float_interpreter.run(program, registers, lane, row)
    done = walked[at + MADE]
    value = walked[VALUE]
    cost = math.nan if listed == float_interpreter.UNKNOWN else math.inf
    if listed >= 0 and model.ranges[label, 0] <= size <= model.ranges[label, 1]:
        limit = registers[outputs[listed + LIMIT], lane]
        duration = registers[outputs[listed + DURATION], lane]
        setup = registers[outputs[listed + SETUP], lane] if done > 0 else 0.0
        if 0 <= setup < math.inf and 0 <= duration < math.inf and not math.isnan(limit):
            cost = registers[outputs[listed + COST], lane]
            if cost >= 0 and model.flow_time_weight:
                cost += model.flow_time_weight * (duration * (done + size) + setup * done)
            for state in range(program.states):
                walked[at + HELD + state] = registers[outputs[listed + STATE + state], lane]
            walked[at + MADE] = done + size
            walked[at + SPAN] += duration + setup
            walked[VALUE] = value + cost
            walked[LONGEST] = max(walked[LONGEST], walked[at + SPAN])
            walked[WORST] = max(walked[WORST], min(limit - TOLERANCE, UNDEFINED))
    if not 0 <= cost < math.inf:
        walked[VALUE] = 0.0 if cost > 0 else math.nan
        walked[LONGEST] = 0.0
        walked[WORST] = UNDEFINED
    return 0 <= cost < math.inf


@kernel
@owns_arrays
def measure(model: Model, plans: Floats, out: Floats) -> None:
    """Write each plan's value, span and largest limit into a column of ``out``."""
    walked = np.empty((LANES, MACHINES + len(model.starts) * (HELD + model.program.states)))
    places = np.zeros((LANES, 2), np.int64)
    _measure(
        model, plans, out, float_interpreter.registers_for(model.program, LANES), walked, places
    )


@helper
def _measure(
    model: Model, plans: Floats, out: Floats, registers: Floats, walked: Floats, places: Ints
) -> None:
    """Walk several plans at once, one in each lane. ``places`` holds each lane's plan and batch. A
    lane whose plan ends takes the next.
    """
    started = busy = min(LANES, len(plans))
    for lane in range(busy):
        _begin(model, walked[lane])
        places[lane, 0] = lane
    while busy:
        for lane in range(busy):
            label, size = _batch(model, plans[places[lane, 0]], places[lane, 1])
            _set_inputs(model, walked[lane], label, size, registers, lane)
        row = float_interpreter.run_in_step(model.program, registers) if busy == LANES else 0
        for lane in range(busy - 1, -1, -1):
            plan = plans[places[lane, 0]]
            own = walked[lane]
            label, size = _batch(model, plan, places[lane, 1])
            places[lane, 1] += 1
            if (
                _add(model, own, label, size, registers, lane, row)
                and _batch(model, plan, places[lane, 1])[1]
            ):
                continue
            for column in range(3):
                out[column, places[lane, 0]] = own[column]
            if started < len(plans):
                _begin(model, own)
                places[lane, 0] = started
                places[lane, 1] = 0
                started = started + 1
            else:
                busy -= 1
                places[lane, 0], places[lane, 1] = places[busy, 0], places[busy, 1]
                for column in range(len(own)):
                    own[column] = walked[busy, column]


@routine
@owns_arrays
def score(model: Model, plan: Floats, _: Floats, __: Floats) -> float:
    """The routine for one plan: its value, minus its violation, or NaN if only Python can tell."""
    walked = np.empty(MACHINES + len(model.starts) * (HELD + model.program.states))
    _walk(model, plan, float_interpreter.registers_for(model.program, 1), walked)
    if math.isnan(walked[VALUE]):
        return math.nan
    return verdict_on(model.deadline, walked[VALUE], walked[LONGEST], max(walked[WORST], 0.0))


@helper
@inlined
def _walk(model: Model, plan: Floats, registers: Floats, walked: Floats) -> None:
    _begin(model, walked)
    for j in range(len(plan)):
        label, size = _batch(model, plan, j)
        if size == 0:
            return
        _set_inputs(model, walked, label, size, registers, 0)
        if not _add(model, walked, label, size, registers, 0, 0):
            return
