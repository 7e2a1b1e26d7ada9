"""The interpreter that runs a program on floats, for the evaluator and the beam search."""

import numpy as np

from lotbench.jit import helper, inlined, owns_arrays
from lotbench.modelling.arrays import Floats
from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.formulas import DONE, END, LABEL, SIZE
from lotbench.rules.instructions.program import FIRST, MODE, OP, SECOND, STRICT, TARGET, Program

NO_VALUE, UNKNOWN = -1, -2
"""What ``run`` returns for a batch that is infeasible, and for one that only the user's Python can
work out.
"""


@helper
@owns_arrays
def registers_for(program: Program, lanes: int) -> Floats:
    """New registers, by register and lane, with the program's constants in place."""
    registers = np.empty((program.registers, lanes))
    for register in range(len(program.presets)):
        for lane in range(lanes):
            registers[register, lane] = program.presets[register]
    return registers


@helper
@inlined
def set_batch(registers: Floats, lane: int, size: float, done: float, label: int) -> None:
    """Put a batch's inputs, other than its state, into a lane."""
    registers[SIZE, lane] = size
    registers[DONE, lane] = done
    registers[END, lane] = size + done
    registers[LABEL, lane] = label


@helper
@inlined
def run(program: Program, registers: Floats, lane: int, start: int) -> int:
    """Run one lane from the instruction ``start`` on.

    Return where ``program.outputs`` lists the registers of the results, or else NO_VALUE or
    UNKNOWN.
    """
    code = program.code
    numbers = program.numbers
    at = np.uint64(start)
    own_lane = np.uint64(lane)
    while True:
        op = code[at, OP]
        a = code[at, FIRST]
        target = code[at, TARGET]
        if op >= ops.ADD:
            value = ops.operate(
                op, registers[a, own_lane], registers[code[at, SECOND], own_lane], numbers
            )
            registers[target, own_lane] = value
            if code[at, MODE] > STRICT and value:
                return NO_VALUE if code[at, MODE] == ops.RAISE else UNKNOWN
        elif op == ops.RETURN:
            return int(a)
        elif op == ops.LOAD:
            registers[target, own_lane] = numbers[a]
        elif op == ops.IF:
            if not registers[a, own_lane]:
                at = np.uint64(target)
                continue
        elif op == ops.SWITCH:
            place = registers[a, own_lane] - numbers[code[at, SECOND]]
            if not 0 <= place < target:
                return NO_VALUE
            at = np.uint64(code[at + np.uint64(place + 1), TARGET])
            continue
        else:
            return NO_VALUE if op == ops.RAISE else UNKNOWN
        at += np.uint64(1)


@helper
@inlined
def _across(op: int, registers: Floats, a: int, b: int, target: int) -> None:
    """One operation on all lanes, in a loop that the compiler can vectorise."""
    for lane in range(registers.shape[1]):
        registers[target, lane] = ops.quick(op, registers[a, lane], registers[b, lane])


@helper
def run_in_step(program: Program, registers: Floats) -> int:
    """Run all lanes together for as long as they take the same path. Return the instruction from
    which ``run`` must go on, lane by lane.
    """
    code = program.code
    numbers = program.numbers
    lanes = registers.shape[1]
    at = 0
    while True:
        op = code[at, OP]
        a = code[at, FIRST]
        b = code[at, SECOND]
        target = code[at, TARGET]
        if op == ops.ADD:
            _across(ops.ADD, registers, a, b, target)
        elif op == ops.MULTIPLY:
            _across(ops.MULTIPLY, registers, a, b, target)
        elif op == ops.DIVIDE:
            _across(ops.DIVIDE, registers, a, b, target)
        elif op >= ops.ADD:
            for lane in range(lanes):
                registers[target, lane] = ops.operate(
                    op, registers[a, lane], registers[b, lane], numbers
                )
        elif op != ops.IF:
            return at
        if op == ops.IF or code[at, MODE] > STRICT:
            true = 0
            for lane in range(lanes):
                true += registers[a if op == ops.IF else target, lane] != 0
            if true and (op != ops.IF or true < lanes):
                return at
            if op == ops.IF and not true:
                at = target - 1
        at += 1
