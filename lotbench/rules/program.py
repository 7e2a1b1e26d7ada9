"""A rule as rows of code. The machines that run it are compiled once and serve every rule.

A row is an operation, its mode, its two arguments' registers, and the register or the row that is
its target. The first registers hold the inputs. Every jump goes forward, and no way writes a
register twice.

A machine runs several batches in step, each in a *lane*. That shares the cost of reading a row, and
the lanes do not wait for each other. A set of lanes is a number with a bit for each.
"""

from typing import Any, NamedTuple

from lotbench.jit import helper, inlined
from lotbench.modelling.arrays import Floats

OP, MODE, FIRST, SECOND, TARGET = range(5)
PLAIN, STRICT = range(2)
"""Modes. With RAISE or DOUBT as its mode, a row ends the way if its result is true."""


class Program(NamedTuple):
    code: Any
    outputs: Any
    """The registers that each RETURN hands back."""
    numbers: Floats
    presets: Floats
    """What the first registers hold at the start."""
    registers: int
    states: int
    prepared: int
    """How many registers after the states' are worked out once for a box."""
    prepare_at: int
    most_paths: int
    """The most that one batch from a box can take."""
    depth: int
    """The most that can be waiting at once."""


@helper
@inlined
def extent(lanes: int) -> tuple[int, int]:
    """The first of some lanes, and the one after their last."""
    first = 0
    while not lanes >> first & 1:
        first += 1
    stop = first + 1
    while lanes >> stop:
        stop += 1
    return first, stop
