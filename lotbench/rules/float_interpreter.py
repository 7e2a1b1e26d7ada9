"""The machine that runs a program on numbers."""

import numpy as np

from lotbench.jit import helper, inlined, owns_arrays
from lotbench.modelling.arrays import Floats
from lotbench.rules import operations as ops
from lotbench.rules.formulas import DONE, END, LABEL, SIZE
from lotbench.rules.program import FIRST, MODE, OP, SECOND, STRICT, TARGET, Program

NO_VALUE, UNKNOWN = -1, -2
"""How a way ends that returns nothing."""


@helper
@owns_arrays
def registers_for(program: Program, lanes: int) -> Floats:
    """By register and lane."""
    registers = np.empty((program.registers, lanes))
    for register in range(len(program.presets)):
        for lane in range(lanes):
            registers[register, lane] = program.presets[register]
    return registers


@helper
@inlined
def set_batch(registers: Floats, lane: int, size: float, done: float, label: int) -> None:
    registers[SIZE, lane], registers[DONE, lane] = size, done
    registers[END, lane], registers[LABEL, lane] = size + done, label


@helper
@inlined
def run(program: Program, registers: Floats, lane: int, start: int) -> int:
    """One lane, from a row on. Return where the outputs' registers are listed, or how it ended."""
    code, numbers, row, at = program.code, program.numbers, np.uint64(start), np.uint64(lane)
    while True:
        op, a, target = code[row, OP], code[row, FIRST], code[row, TARGET]
        if op >= ops.ADD:
            value = ops.operate(op, registers[a, at], registers[code[row, SECOND], at], numbers)
            registers[target, at] = value
            if code[row, MODE] > STRICT and value:
                return NO_VALUE if code[row, MODE] == ops.RAISE else UNKNOWN
        elif op == ops.RETURN:
            return int(a)
        elif op == ops.LOAD:
            registers[target, at] = numbers[a]
        elif op == ops.IF:
            if not registers[a, at]:
                row = np.uint64(target)
                continue
        elif op == ops.SWITCH:
            place = registers[a, at] - numbers[code[row, SECOND]]
            if not 0 <= place < target:
                return NO_VALUE
            row = np.uint64(code[row + np.uint64(place + 1), TARGET])
            continue
        else:
            return NO_VALUE if op == ops.RAISE else UNKNOWN
        row += np.uint64(1)


@helper
@inlined
def _across(op: int, registers: Floats, a: int, b: int, target: int) -> None:
    for lane in range(registers.shape[1]):
        registers[target, lane] = ops.quick(op, registers[a, lane], registers[b, lane])


@helper
def run_in_step(program: Program, registers: Floats) -> int:
    """All lanes, for as long as they go one way. Return the row from which ``run`` must go on."""
    code, numbers, lanes, row = program.code, program.numbers, registers.shape[1], 0
    while True:
        op, a, b, target = code[row, OP], code[row, FIRST], code[row, SECOND], code[row, TARGET]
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
            return row
        if op == ops.IF or code[row, MODE] > STRICT:
            true = 0
            for lane in range(lanes):
                true += registers[a if op == ops.IF else target, lane] != 0
            if true and (op != ops.IF or true < lanes):
                return row
            if op == ops.IF and not true:
                row = target - 1
        row += 1
