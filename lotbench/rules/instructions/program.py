"""A rule as a list of instructions for a register interpreter.

An instruction is five numbers: its operation, its mode, the registers of its two arguments, and its
target, which is a register or, for a jump, an instruction. The first registers hold the inputs.
Every jump goes forward, and no execution path writes a register twice.

The interpreters run several batches together, each in a *lane* of the registers. That shares the
cost of reading an instruction, and lets the processor overlap the lanes' work.
"""

from typing import Any, NamedTuple

from lotbench.modelling.arrays import Floats

OP, MODE, FIRST, SECOND, TARGET = range(5)
PLAIN, STRICT = range(2)
"""Modes. A STRICT operation cannot make a NaN, since Python would have raised an error. With RAISE
or DEFER as its mode, an instruction is an exit: the path ends in that way if the result is true.
"""


class Program(NamedTuple):
    """A compiled rule. It is plain data, so the interpreters need no compiling for each rule."""

    code: Any
    """A matrix with a row for each instruction."""
    outputs: Any
    """The registers that each RETURN hands back, one list after the other."""
    numbers: Floats
    """The constants and tables that instructions refer to."""
    presets: Floats
    """What the first registers hold at the start."""
    registers: int
    states: int
    prepared: int
    """How many registers, after those of the states, are worked out once for a box."""
    prepare_at: int
    """The first of the instructions that work those out."""
    most_paths: int
    """The most execution paths that one batch from a box can take."""
    depth: int
    """The most branches that can be waiting at once."""
