"""The machine that runs a program on boxes of states, along every way that they allow."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules import enclosures
from lotbench.rules import operations as ops
from lotbench.rules.formulas import (
    DONE,
    DURATION,
    END,
    FIRST_STATE,
    LABEL,
    LIMIT,
    SIZE,
    STATE,
)
from lotbench.rules.intervals import Interval
from lotbench.rules.program import FIRST, MODE, OP, SECOND, STRICT, TARGET, Program, extent

LANES = 32
LOW, HIGH, MAY_BE_NAN = range(3)
"""A register holds an interval, and 1 if the value may be NaN as well."""


class Workspace(NamedTuple):
    """Working space."""

    registers: Floats
    """By register, its three parts, and lane."""
    waiting: Ints
    """Rows, each with the lanes that are still to go on from there."""
    out: Floats
    """By lane and way: the outputs' low ends, then the states' high ends."""
    path_counts: Ints
    """By lane."""


def workspace_for(program: Program) -> Workspace:
    registers = np.zeros((program.registers, 3, LANES))
    registers[: len(program.presets), :MAY_BE_NAN] = program.presets[:, None, None]
    registers[:, MAY_BE_NAN] = np.isnan(registers[:, LOW])
    out = np.zeros((LANES, program.most_paths + 1, STATE + 2 * program.states))
    return Workspace(
        registers, np.zeros((program.depth, 2), np.int64), out, np.zeros(LANES, np.int64)
    )


def box_width(program: Program) -> int:
    """A box is its states' low ends, their high ends, and what is prepared from them."""
    return 2 * program.states + 3 * program.prepared


@helper
@inlined
def _set(registers: Floats, target: int, lane: int, value: Interval, may_be_nan: bool) -> None:
    registers[target, LOW, lane], registers[target, HIGH, lane] = value
    registers[target, MAY_BE_NAN, lane] = 1.0 if may_be_nan or value[0] != value[0] else 0.0


@helper
@inlined
def _get(registers: Floats, source: int, lane: int) -> tuple[Interval, bool]:
    return (registers[source, LOW, lane], registers[source, HIGH, lane]), registers[
        source, MAY_BE_NAN, lane
    ] > 0


@helper
@inlined
def _ordinary(
    op: int, registers: Floats, a: int, b: int, target: int, first: int, stop: int
) -> bool:
    """A loop without branches, which the processor runs on several lanes at once.

    Return whether that was right, as it is where all numbers are finite and no divisor can be 0.
    """
    trouble = 0
    for lane in range(np.uint64(first), np.uint64(stop)):
        x, y = _get(registers, a, lane), _get(registers, b, lane)
        low, high = enclosures.of_finite(op, x[0], y[0])
        finite = (x[0][1] - x[0][0]) + (y[0][1] - y[0][0]) < math.inf
        trouble |= (
            x[1] | y[1] | (not finite) | ((op == ops.DIVIDE) & (y[0][0] <= 0) & (y[0][1] >= 0))
        )
        registers[target, LOW, lane], registers[target, HIGH, lane] = low, high
        registers[target, MAY_BE_NAN, lane] = 0.0
    return not trouble


@helper
def _work_out(program: Program, registers: Floats, row: int, first: int, stop: int) -> None:
    """One row that gives a value. Lanes in between that are on another way do not mind."""
    code = program.code
    op, a, b, target = code[row, OP], code[row, FIRST], code[row, SECOND], code[row, TARGET]
    # Each is named, so that it gets a loop of its own.
    if (
        (op == ops.ADD and _ordinary(ops.ADD, registers, a, b, target, first, stop))
        or (op == ops.SUBTRACT and _ordinary(ops.SUBTRACT, registers, a, b, target, first, stop))
        or (op == ops.MULTIPLY and _ordinary(ops.MULTIPLY, registers, a, b, target, first, stop))
        or (op == ops.DIVIDE and _ordinary(ops.DIVIDE, registers, a, b, target, first, stop))
        or (op == ops.LESS and _ordinary(ops.LESS, registers, a, b, target, first, stop))
        or (
            op == ops.LESS_EQUAL and _ordinary(ops.LESS_EQUAL, registers, a, b, target, first, stop)
        )
        or (op == ops.EQUAL and _ordinary(ops.EQUAL, registers, a, b, target, first, stop))
        or (op == ops.MIN and _ordinary(ops.MIN, registers, a, b, target, first, stop))
        or (op == ops.MAX and _ordinary(ops.MAX, registers, a, b, target, first, stop))
    ):
        return
    if ops.ADD <= op < ops.LOOK_UP:
        for lane in range(np.uint64(first), np.uint64(stop)):
            (x, x_nan), (y, y_nan) = _get(registers, a, lane), _get(registers, b, lane)
            value, may_be_nan = enclosures.quick(op, code[row, MODE] == STRICT, x, y, x_nan, y_nan)
            _set(registers, target, lane, value, may_be_nan)
    elif op == ops.LOAD:
        for lane in range(first, stop):
            _set(registers, target, lane, (program.numbers[a], program.numbers[a]), False)
    else:
        for lane in range(np.uint64(first), np.uint64(stop)):
            (x, x_nan), (y, y_nan) = _get(registers, a, lane), _get(registers, b, lane)
            value, may_be_nan = enclosures.slow(
                op, code[row, MODE] == STRICT, x, y, x_nan, y_nan, program.numbers
            )
            _set(registers, target, lane, value, may_be_nan)


@helper
@inlined
def _hand_back(program: Program, workspace: Workspace, listed: int, lane: int) -> None:
    """Unless no batch on this way is sound. A state that may be NaN can be anything."""
    registers, states, path = workspace.registers, program.states, workspace.path_counts[lane]
    out = workspace.out[lane, path]
    for place in range(STATE + states):
        (low, high), may_be_nan = _get(registers, program.outputs[listed + place], lane)
        out[place] = low
        if place >= STATE:
            out[place], out[place + states] = (-math.inf, math.inf) if may_be_nan else (low, high)
    longest = registers[program.outputs[listed + DURATION], HIGH, lane]
    if not (longest >= 0 and out[DURATION] < math.inf and out[LIMIT] == out[LIMIT]):
        return
    if path + 1 < program.most_paths:
        workspace.path_counts[lane] += 1
        return
    # With an interval for the size too, there can be more ways than rows. Those become one.
    for place in range(len(out)):
        old = workspace.out[lane, path - 1, place]
        wider = out[place] > old if place >= STATE + states else out[place] < old
        workspace.out[lane, path - 1, place] = out[place] if wider or old != old else old


@helper
def _truths(registers: Floats, tested: int, lanes: int, first: int, stop: int) -> tuple[int, int]:
    """Of these lanes, those where it may be true, and those where it may be false."""
    true = false = 0
    for lane in range(first, stop):
        (low, high), may_be_nan = _get(registers, tested, lane)
        true |= int((low < 0) | (high > 0) | may_be_nan) << lane
        false |= int((low <= 0) & (high >= 0)) << lane
    return true & lanes, false & lanes


@helper
def _switch(program: Program, workspace: Workspace, row: int, lanes: int, pending: int) -> int:
    """Put each case that some lanes allow among the waiting, and count those."""
    code, (first, stop), place = program.code, extent(lanes), 0.0
    least = program.numbers[code[row, SECOND]]
    while place < code[row, TARGET]:
        own, following = 0, math.inf
        for lane in range(first, stop):
            (low, high), _ = _get(workspace.registers, code[row, FIRST], lane)
            if lanes >> lane & 1:
                own |= int(low <= least + place <= high) << lane
                if high >= least + place + 1:
                    following = min(following, max(np.ceil(low) - least, place + 1))
        if own:
            workspace.waiting[pending, 0] = code[row + 1 + int(place), TARGET]
            workspace.waiting[pending, 1], pending = own, pending + 1
        place = following
    return pending


@helper
def run(program: Program, workspace: Workspace, count: int) -> None:
    """The first so many lanes. Where only Python can tell, a way is added that allows anything."""
    code, registers, waiting = program.code, workspace.registers, workspace.waiting
    row, lanes, first, stop, pending, deferred = 0, (1 << count) - 1, 0, count, 0, 0
    for lane in range(count):
        workspace.path_counts[lane] = 0
    while lanes or pending:
        if not lanes:
            pending -= 1
            row, lanes = waiting[pending, 0], waiting[pending, 1]
            first, stop = extent(lanes)
        op = code[row, OP]
        if op >= ops.LOAD:
            _work_out(program, registers, row, first, stop)
            if code[row, MODE] > STRICT:
                true, lanes = _truths(registers, code[row, TARGET], lanes, first, stop)
                deferred |= true if code[row, MODE] == ops.DEFER else 0
        elif op == ops.IF:
            lanes, false = _truths(registers, code[row, FIRST], lanes, first, stop)
            if false:
                waiting[pending, 0] = code[row, TARGET]
                waiting[pending, 1] = false
                pending = pending + 1
                first, stop = extent(lanes) if lanes else (0, 0)
        else:
            if op == ops.SWITCH:
                pending = _switch(program, workspace, row, lanes, pending)
            for lane in range(first, stop if op == ops.RETURN else 0):
                if lanes >> lane & 1:
                    _hand_back(program, workspace, code[row, FIRST], lane)
            deferred, lanes = deferred | lanes if op == ops.DEFER else deferred, 0
        row += 1
    for lane in range(count if deferred else 0):
        if deferred >> lane & 1:
            for place in range(STATE + 2 * program.states):
                highs = place >= STATE + program.states
                workspace.out[lane, workspace.path_counts[lane], place] = (
                    math.inf if highs else -math.inf
                )
            workspace.path_counts[lane] += 1


@helper
@inlined
def _set_states(
    program: Program, workspace: Workspace, lane: int, box: Floats, done: Interval
) -> None:
    _set(workspace.registers, DONE, lane, done, False)
    for state in range(program.states):
        low, high = box[state], box[program.states + state]
        _set(
            workspace.registers,
            FIRST_STATE + state,
            lane,
            (low, high),
            low == -math.inf and high == math.inf,
        )


@helper
@inlined
def set_batch(
    program: Program,
    workspace: Workspace,
    lane: int,
    box: Floats,
    size: Interval,
    done: Interval,
    label: int,
) -> None:
    _set_states(program, workspace, lane, box, done)
    for place in range(program.prepared):
        at, register = 2 * program.states + 3 * place, FIRST_STATE + program.states + place
        _set(workspace.registers, register, lane, (box[at], box[at + 1]), box[at + 2] > 0)
    _set(workspace.registers, SIZE, lane, size, False)
    _set(workspace.registers, END, lane, (size[0] + done[0], size[1] + done[1]), False)
    _set(workspace.registers, LABEL, lane, (float(label), float(label)), False)


@helper
def prepare(program: Program, workspace: Workspace, boxes: Floats, done: Interval) -> None:
    """Fill in the rest of each box from its states' ends."""
    for first in range(0, len(boxes) if program.prepared else 0, LANES):
        count, row = min(LANES, len(boxes) - first), program.prepare_at
        for lane in range(count):
            _set_states(program, workspace, lane, boxes[first + lane], done)
        while program.code[row, OP] != ops.RETURN:
            _work_out(program, workspace.registers, row, 0, count)
            row += 1
        for place in range(3 * program.prepared):
            register = program.outputs[program.code[row, FIRST] + place // 3]
            for lane in range(count):
                boxes[first + lane, 2 * program.states + place] = workspace.registers[
                    register, place % 3, lane
                ]


@kernel
def run_batch(
    program: Program, workspace: Workspace, boxes: Floats, size: float, done: float, label: int
) -> None:
    """Prepare the first of the boxes, and run one batch from it in lane 0."""
    prepare(program, workspace, boxes[:1], (done, done))
    set_batch(program, workspace, 0, boxes[0], (size, size), (done, done), label)
    run(program, workspace, 1)
