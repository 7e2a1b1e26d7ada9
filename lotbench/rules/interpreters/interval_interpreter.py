"""The interpreter that runs a program on boxes of states, in interval arithmetic.

A *box* is an interval for each state. Where a box does not decide an ``if``, both sides are run, so
one batch can end on several execution paths. Each path gives the least limit, setup, duration and
cost, and a box around the next state. The invariant is that whatever the rule gives for any state
in the box is covered by one of those paths.

Up to ``LANES`` batches run together, each in a *lane*. A set of lanes is an integer with a bit for
each. At an ``if``, the lanes that may take the false side wait on a stack while the others go on.

The interpreter is large, and several kernels use it. So it is compiled once, as a routine, and they
call it by its address.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.jit import Routine, helper, inlined, kernel, routine
from lotbench.jit.memory import call_routine
from lotbench.jit.routines import Handle
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.formulas import (
    DONE,
    DURATION,
    END,
    FIRST_STATE,
    LABEL,
    LIMIT,
    SIZE,
    STATE,
)
from lotbench.rules.instructions.program import FIRST, MODE, OP, SECOND, STRICT, TARGET, Program
from lotbench.rules.interpreters import enclosures
from lotbench.rules.interpreters.intervals import Interval

LANES = 32
LOW, HIGH, MAY_BE_NAN = range(3)
"""The three parts of a register: an interval's ends, and 1 if the value may be NaN as well."""


START, COUNT = range(2)
"""A request to the interpreter: its first instruction, and how many lanes are in use."""


class Workspace(NamedTuple):
    """What the interpreter's callers hold: its inputs, its results, and the way to it."""

    registers: Floats
    """By register, part and lane."""
    out: Floats
    """By lane and path: the low end of each output, and then the high end of each state."""
    path_counts: Ints
    """By lane, how many paths ``out`` holds."""
    request: Floats
    interpreter: Handle


class Memory(NamedTuple):
    """The interpreter's own view of a workspace."""

    program: Program
    registers: Floats
    out: Floats
    path_counts: Ints
    waiting: Ints
    """A stack of branches still to be run: each an instruction's index and a set of lanes."""


def workspace_for(program: Program) -> Workspace:
    registers = np.zeros((program.registers, 3, LANES))
    registers[: len(program.presets), :MAY_BE_NAN] = program.presets[:, None, None]
    registers[:, MAY_BE_NAN] = np.isnan(registers[:, LOW])
    out = np.zeros((LANES, program.most_paths + 1, STATE + 2 * program.states))
    shared = registers, out, np.zeros(LANES, np.int64)
    memory = Memory(program, *shared, np.zeros((program.depth, 2), np.int64))
    return Workspace(*shared, np.zeros(2), Routine(_interpret, memory).handle())


def box_width(program: Program) -> int:
    """A box is stored as its states' low ends, their high ends, and the prepared registers."""
    return 2 * program.states + 3 * program.prepared


@helper
def prepare(program: Program, workspace: Workspace, boxes: Floats, done: Interval) -> None:
    """Fill in the prepared part of each box: what the rule works out without the batch's size."""
    if not program.prepared:
        return
    for first in range(0, len(boxes), LANES):
        count = min(LANES, len(boxes) - first)
        for lane in range(count):
            _set_states(program.states, workspace.registers, lane, boxes[first + lane], done)
        workspace.request[START] = program.prepare_at
        workspace.request[COUNT] = count
        listed = int(call_routine(workspace.interpreter, workspace.request))
        for place in range(3 * program.prepared):
            register = program.outputs[listed + place // 3]
            for lane in range(count):
                value = workspace.registers[register, place % 3, lane]
                boxes[first + lane, 2 * program.states + place] = value


@helper
@inlined
def set_batch(
    program: Program, workspace: Workspace, lane: int, box: Floats, size: Interval, done: Interval,
    label: int,
) -> None:  # fmt: skip
    """Put the inputs of one batch, from a box that has been prepared, into a lane."""
    registers = workspace.registers
    _set_states(program.states, workspace.registers, lane, box, done)
    for place in range(program.prepared):
        at = 2 * program.states + 3 * place
        register = FIRST_STATE + program.states + place
        _set(registers, register, lane, (box[at], box[at + 1]), box[at + 2] > 0)
    _set(registers, SIZE, lane, size, False)
    _set(registers, END, lane, (size[0] + done[0], size[1] + done[1]), False)
    _set(registers, LABEL, lane, (float(label), float(label)), False)


@helper
def run(workspace: Workspace, count: int) -> None:
    """Run the batches in the first ``count`` lanes. The results go into ``workspace.out``."""
    workspace.request[START] = 0
    workspace.request[COUNT] = count
    call_routine(workspace.interpreter, workspace.request)


@kernel
def run_batch(
    program: Program, workspace: Workspace, boxes: Floats, size: float, done: float, label: int
) -> None:
    """Prepare the first of the boxes, and run one batch from it in lane 0."""
    prepare(program, workspace, boxes[:1], (done, done))
    set_batch(program, workspace, 0, boxes[0], (size, size), (done, done), label)
    run(workspace, 1)


@routine
def _interpret(memory: Memory, request: Floats, _: Floats, __: Floats) -> float:
    """Serve a request. From instruction 0, the results go into ``memory.out``.

    From any other, it is the part of the program that prepares a box, which has no branches. Its
    results stay in their registers, and the place where the program lists those is returned.
    """
    program = memory.program
    start = int(request[START])
    count = int(request[COUNT])
    code = program.code
    registers = memory.registers
    for lane in range(count):
        memory.path_counts[lane] = 0
    deferred = 0  # the lanes in which a path has come to where only Python can tell the result
    waiting = _push(memory, 0, start, (1 << count) - 1)
    while waiting:
        waiting -= 1
        at = memory.waiting[waiting, 0]
        lanes = memory.waiting[waiting, 1]
        first, stop = _extent(lanes)
        while lanes:
            op = code[at, OP]
            if op >= ops.LOAD:
                _execute(program, registers, at, first, stop)
                if code[at, MODE] > STRICT:  # an exit: only lanes that may avoid it go on
                    exiting, lanes = _truths(registers, code[at, TARGET], lanes, first, stop)
                    if code[at, MODE] == ops.DEFER:
                        deferred |= exiting
            elif op == ops.IF:
                lanes, other_side = _truths(registers, code[at, FIRST], lanes, first, stop)
                waiting = _push(memory, waiting, int(code[at, TARGET]), other_side)
                if lanes and other_side:
                    first, stop = _extent(lanes)
            else:
                if start:
                    return code[at, FIRST]
                if op == ops.SWITCH:
                    waiting = _switch(memory, at, lanes, waiting)
                elif op == ops.DEFER:
                    deferred |= lanes
                elif op == ops.RETURN:
                    for lane in range(first, stop):
                        if lanes >> lane & 1:
                            _add_path(memory, code[at, FIRST], lane)
                lanes = 0
            at += 1
    for lane in range(count):
        if deferred >> lane & 1:
            _add_unbounded_path(memory, lane)
    return 0.0


@helper
def _execute(program: Program, registers: Floats, at: int, first: int, stop: int) -> None:
    """Run one instruction that gives a value, on the lanes ``first`` to ``stop``.

    It also runs on lanes in between that took another branch. Their results are never read.
    """
    code = program.code
    op = int(code[at, OP])
    a = code[at, FIRST]
    b = code[at, SECOND]
    target = code[at, TARGET]
    # Each operation is named, so that the compiler gives it a vectorised loop of its own.
    if (
        (op == ops.ADD and _on_finite(ops.ADD, registers, a, b, target, first, stop))
        or (op == ops.SUBTRACT and _on_finite(ops.SUBTRACT, registers, a, b, target, first, stop))
        or (op == ops.MULTIPLY and _on_finite(ops.MULTIPLY, registers, a, b, target, first, stop))
        or (op == ops.DIVIDE and _on_finite(ops.DIVIDE, registers, a, b, target, first, stop))
        or (op == ops.LESS and _on_finite(ops.LESS, registers, a, b, target, first, stop))
        or (
            op == ops.LESS_EQUAL
            and _on_finite(ops.LESS_EQUAL, registers, a, b, target, first, stop)
        )
        or (op == ops.EQUAL and _on_finite(ops.EQUAL, registers, a, b, target, first, stop))
        or (op == ops.ABSOLUTE and _on_finite(ops.ABSOLUTE, registers, a, b, target, first, stop))
        or (op == ops.MIN and _on_finite(ops.MIN, registers, a, b, target, first, stop))
        or (op == ops.MAX and _on_finite(ops.MAX, registers, a, b, target, first, stop))
    ):
        return
    strict = code[at, MODE] == STRICT
    for lane in range(np.uint64(first), np.uint64(stop)):
        if op == ops.LOAD:
            _set(registers, target, lane, (program.numbers[a], program.numbers[a]), False)
            continue
        x, x_nan = _get(registers, a, lane)
        y, y_nan = _get(registers, b, lane)
        if ops.ADD <= op < ops.LOOK_UP:
            value, may_be_nan = enclosures.quick(op, strict, x, y, x_nan, y_nan)
        else:
            value, may_be_nan = enclosures.slow(op, strict, x, y, x_nan, y_nan, program.numbers)
        _set(registers, target, lane, value, may_be_nan)


@helper
@inlined
def _on_finite(
    op: int, registers: Floats, a: int, b: int, target: int, first: int, stop: int
) -> bool:
    """Try the common case in a loop without branches, which the processor runs on several lanes at
    once. Return whether it applied: all numbers were finite, and no divisor could be 0."""
    trouble = 0
    for lane in range(np.uint64(first), np.uint64(stop)):
        x, x_nan = _get(registers, a, lane)
        y, y_nan = _get(registers, b, lane)
        low, high = enclosures.of_finite(op, x, y)
        is_finite = (x[1] - x[0]) + (y[1] - y[0]) < math.inf
        divides_by_zero = (op == ops.DIVIDE) & (y[0] <= 0) & (y[1] >= 0)
        trouble |= x_nan | y_nan | (not is_finite) | divides_by_zero
        registers[target, LOW, lane] = low
        registers[target, HIGH, lane] = high
        registers[target, MAY_BE_NAN, lane] = 0.0
    return not trouble


@helper
def _truths(registers: Floats, tested: int, lanes: int, first: int, stop: int) -> tuple[int, int]:
    """Of these lanes, those in which a register may be true, and those in which it may be false.

    As in Python, NaN is true.
    """
    true = 0
    false = 0
    for lane in range(first, stop):
        (low, high), may_be_nan = _get(registers, tested, lane)
        true |= int((low < 0) | (high > 0) | may_be_nan) << lane
        false |= int((low <= 0) & (high >= 0)) << lane
    return true & lanes, false & lanes


@helper
def _switch(memory: Memory, at: int, lanes: int, waiting: int) -> int:
    """Push each case of a SWITCH that some lane's interval holds. Return the stack's new height."""
    program = memory.program
    code = program.code
    first, stop = _extent(lanes)
    least = program.numbers[code[at, SECOND]]
    case = 0.0
    while case < code[at, TARGET]:
        holding = 0
        next_case = math.inf  # the first one after this that any lane holds
        for lane in range(first, stop):
            (low, high), _ = _get(memory.registers, code[at, FIRST], lane)
            if lanes >> lane & 1:
                holding |= int(low <= least + case <= high) << lane
                if high >= least + case + 1:
                    next_case = min(next_case, max(np.ceil(low) - least, case + 1))
        waiting = _push(memory, waiting, int(code[at + 1 + int(case), TARGET]), holding)
        case = next_case
    return waiting


@helper
@inlined
def _push(memory: Memory, height: int, at: int, lanes: int) -> int:
    """Have these lanes, if any, go on from an instruction later. Return the stack's new height."""
    if not lanes:
        return height
    memory.waiting[height, 0] = at
    memory.waiting[height, 1] = lanes
    return height + 1


@helper
def _add_path(memory: Memory, listed: int, lane: int) -> None:
    """Store the outputs of a RETURN, unless no batch on this path can be feasible.

    ``listed`` is where the program lists their registers. A state that may be NaN gets the whole
    real line, which ``_set_states`` reads as "anything, NaN included".
    """
    program = memory.program
    registers = memory.registers
    states = program.states
    path = memory.path_counts[lane]
    out = memory.out[lane, path]
    for place in range(STATE + states):
        (low, high), may_be_nan = _get(registers, program.outputs[listed + place], lane)
        out[place] = low
        if place >= STATE:
            out[place] = -math.inf if may_be_nan else low
            out[place + states] = math.inf if may_be_nan else high
    longest = registers[program.outputs[listed + DURATION], HIGH, lane]
    if not (longest >= 0 and out[DURATION] < math.inf and not math.isnan(out[LIMIT])):
        return
    if path + 1 < program.most_paths:
        memory.path_counts[lane] += 1
        return
    # With an interval for the size too, there can be more paths than room. The last one is then
    # widened to cover this one.
    last = memory.out[lane, path - 1]
    for place in range(len(out)):
        is_high_end = place >= STATE + states
        is_wider = out[place] > last[place] if is_high_end else out[place] < last[place]
        if is_wider or math.isnan(last[place]):
            last[place] = out[place]


@helper
def _add_unbounded_path(memory: Memory, lane: int) -> None:
    """Add a path that allows any result, in place of one that only Python could work out."""
    out = memory.out[lane, memory.path_counts[lane]]
    for place in range(len(out)):
        out[place] = math.inf if place >= STATE + memory.program.states else -math.inf
    memory.path_counts[lane] += 1


@helper
@inlined
def _set_states(states: int, registers: Floats, lane: int, box: Floats, done: Interval) -> None:
    _set(registers, DONE, lane, done, False)
    for state in range(states):
        low = box[state]
        high = box[states + state]
        is_anything = low == -math.inf and high == math.inf
        _set(registers, FIRST_STATE + state, lane, (low, high), is_anything)


@helper
@inlined
def _set(registers: Floats, target: int, lane: int, value: Interval, may_be_nan: bool) -> None:
    """An empty interval means that the value is surely NaN."""
    registers[target, LOW, lane] = value[0]
    registers[target, HIGH, lane] = value[1]
    registers[target, MAY_BE_NAN, lane] = 1.0 if may_be_nan or math.isnan(value[0]) else 0.0


@helper
@inlined
def _get(registers: Floats, source: int, lane: int) -> tuple[Interval, bool]:
    value = registers[source, LOW, lane], registers[source, HIGH, lane]
    return value, registers[source, MAY_BE_NAN, lane] > 0


@helper
@inlined
def _extent(lanes: int) -> tuple[int, int]:
    """The first of a set of lanes, which must not be empty, and the one after its last."""
    first = 0
    while not lanes >> first & 1:
        first += 1
    stop = first + 1
    while lanes >> stop:
        stop += 1
    return first, stop
