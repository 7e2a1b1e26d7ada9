"""A bound for ``learning`` where its diagram would not fit: one forward pass that stores no arcs.

The partial plans that end in a layer fall into the cells of a table, by their sum of s / T and by
how much they have just forgotten. Each cell becomes a node, with the least cost of its partial
plans and a box around their states. That is a relaxed diagram too, so its shortest path is a bound.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.decision_diagrams.layout import Path
from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.algorithms.exact.tolerances import LONG_SUM, SAME_VALUE, TINY
from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.learning import (
    Constants,
    LearningProblem,
    Tables,
    forgetting_power,
    next_time,
)

Ends = tuple[float, float]
MOST_NODES = 12_000_000
CHUNK = 20_000_000
"""Arcs between two looks at the clock."""
VALUE, SOURCE, POWER_LOW, POWER_HIGH, LOST_LOW, LOST_HIGH, TIME, ROW, FLOOR = range(9)
"""A node holds its least cost and time per part, the ends of its forgetting power, and for the
batch after it the ends of the sum of s / T and the table's row. FLOOR is the least time from
there to the layer's end. A cell has the first six, with powers times the logarithm of the size."""


class Pass(NamedTuple):
    """The settings of one forward pass."""

    multiplier: float
    cutoff: float
    rows: int
    columns: int
    reach: float
    """The sum of s / T at which the last row starts. Rows are narrowest near 0."""


class ForwardPass:
    """Forward passes with a table of one shape. ``plan`` must be feasible; it sets the table's
    range, and the cutoff.
    """

    def __init__(
        self,
        problem: LearningProblem,
        plan: Floats,
        shape: tuple[int, int],
        stop: Callable[[], bool],
    ) -> None:
        self.problem = problem
        self.stop = stop
        self.shape = shape
        self._cost, self._span = (float(each[0]) for each in problem.measure(plan[None])[:2])
        self._lost = float(np.sum(problem.constants.setup / problem.unit_times(plan[None])))

    def nodes(self, multiplier: float) -> tuple[Floats, Ints]:
        """All nodes, with cost + multiplier x span as their value; and each layer's first node,
        followed by their number.
        """
        constants = self.problem.constants
        tables = self.problem.tables
        parts = self.problem.instance.parts
        cutoff = (self._cost + multiplier * self._span) * (1 + SAME_VALUE)
        this = Pass(multiplier, cutoff, *self.shape, 0.8 * self._lost)
        ahead = np.zeros(parts + 1)
        firsts = np.zeros(parts + 2, np.int64)
        _without_forgetting(constants, tables, this, ahead)
        nodes = np.empty((min(parts * math.prod(self.shape) + 1, MOST_NODES), 9))
        cells = np.empty((math.prod(self.shape), 6))
        lows = np.empty(parts + 1)
        layer = 0
        while layer <= parts:
            if self.stop():
                raise Stopped
            layer = _advance(constants, tables, this, ahead, nodes, firsts, lows, cells, layer)
            if layer < 0:
                raise TooLarge
        return nodes, firsts

    def shortest(self, multiplier: float) -> Path:
        """The path with the least cost + multiplier x span."""
        constants = self.problem.constants
        (nodes, firsts) = self.nodes(multiplier)
        trail = [firsts[-2] + nodes[firsts[-2] : firsts[-1], VALUE].argmin()]
        while trail[0]:
            trail.insert(0, int(nodes[trail[0], SOURCE]))
        done = np.searchsorted(firsts, trail, side="right") - 1
        sizes = np.diff(done)
        durations = nodes[trail[:-1], TIME] * sizes
        cost = durations @ done[1:] + constants.setup * done[:-1].sum()
        span = durations.sum() + constants.setup * (len(sizes) - 1)
        return Path(cost * (1 - LONG_SUM), span * (1 - LONG_SUM), sizes.tolist(), [0] * len(sizes))


@helper
def _weights(constants: Constants, this: Pass, done: int, end: int) -> tuple[float, float]:
    """The Lagrangian cost of a batch is its time per part times the first of these, plus the
    second.
    """
    by_setup = done + this.multiplier if done else 0.0
    return (end - done) * (end + this.multiplier), constants.setup * by_setup


@kernel
def _without_forgetting(constants: Constants, tables: Tables, this: Pass, ahead: Floats) -> None:
    """By parts done, a bound on the cost to go: that of an operator who never forgets."""
    for done in range(len(ahead) - 2, -1, -1):
        time = next_time(constants, 0.0, 0.0, tables.practice[done])
        least = math.inf
        for end in range(done + 1, len(ahead)):
            rate, flat = _weights(constants, this, done, end)
            least = min(least, time * rate + flat + ahead[end])
        ahead[done] = least


@helper
def _join(cells: Floats, cell: int, value: float, source: float, power: Ends, lost: Ends) -> None:
    """Add partial plans to a cell: keep the least value, and widen its box."""
    if value < cells[cell, VALUE]:
        cells[cell, VALUE] = value
        cells[cell, SOURCE] = source
    cells[cell, POWER_LOW] = min(cells[cell, POWER_LOW], power[0])
    cells[cell, POWER_HIGH] = max(cells[cell, POWER_HIGH], power[1])
    cells[cell, LOST_LOW] = min(cells[cell, LOST_LOW], lost[0])
    cells[cell, LOST_HIGH] = max(cells[cell, LOST_HIGH], lost[1])


@helper
def _gather(
    constants: Constants, tables: Tables, this: Pass, room: float, nodes: Floats, firsts: Ints,
    lows: Floats, cells: Floats, end: int,
) -> int:  # fmt: skip
    """Put every batch that ends at a layer for less than ``room`` into its cell; count the work."""
    # Between these two, forgetting changes the time. Column 1 is for what lies below, and
    # column 0 for single parts, after which the time is known exactly.
    least = math.log(1 + max(constants.fastest / constants.first - tables.practice[end], 0.0))
    most = math.log(1 + constants.slowest / constants.first - tables.practice[end])
    scale = (this.columns - 3) ** 2 / (most - least + TINY)
    work = end
    for done in range(end):
        (rate, flat) = _weights(constants, this, done, end)
        log_size = tables.log_size[end - done]
        slowest = (room - lows[done] - flat) / rate
        for node in range(firsts[done], firsts[done + 1]):
            if nodes[node, FLOOR] > slowest:
                break
            work += 1
            value = nodes[node, VALUE] + nodes[node, TIME] * rate + flat
            if value >= room:
                continue
            low = nodes[node, POWER_LOW] * log_size
            high = nodes[node, POWER_HIGH] * log_size
            column = 2 + int(math.sqrt((min(low, most) - least) * scale)) if low > least else 1
            if end - done == 1:
                column = 0
            cell = min(column, this.columns - 1) * this.rows + int(nodes[node, ROW])
            lost = nodes[node, LOST_LOW], nodes[node, LOST_HIGH]
            _join(cells, cell, value, float(node), (low, high), lost)
    # A wide box would give a batch the cost of its least time, and the s / T of its greatest. So
    # whatever reaches beyond its column is handed on to the next.
    for cell in range(this.rows, len(cells) - this.rows):
        edge = least + (cell // this.rows - 1) ** 2 / scale
        high = cells[cell, POWER_HIGH]
        if high > edge:
            lost = (cells[cell, LOST_LOW], cells[cell, LOST_HIGH])
            above = cell + this.rows
            _join(cells, above, cells[cell, VALUE], cells[cell, SOURCE], (edge, high), lost)
            cells[cell, POWER_HIGH] = edge
    return work


@kernel
def _advance(
    constants: Constants, tables: Tables, this: Pass, ahead: Floats, nodes: Floats, firsts: Ints,
    lows: Floats, cells: Floats, start: int,
) -> int:  # fmt: skip
    """Make layers for a while; return the next, or -1 if out of room.

    ``lows`` holds each layer's least cost.
    """
    work = 0
    for end in range(start, len(ahead)):
        if work > CHUNK:
            return end
        for cell in range(len(cells)):
            cells[cell, VALUE] = cells[cell, POWER_LOW] = cells[cell, LOST_LOW] = math.inf
            cells[cell, POWER_HIGH] = cells[cell, LOST_HIGH] = 0.0
        if end:
            room = this.cutoff - ahead[end]
            work += _gather(constants, tables, this, room, nodes, firsts, lows, cells, end)
        else:
            cells[0, VALUE] = cells[0, SOURCE] = cells[0, POWER_LOW] = cells[0, LOST_LOW] = 0.0
        node = firsts[end]
        lows[end] = math.inf
        for cell in range(len(cells)):
            if cells[cell, VALUE] == math.inf:
                continue
            if node == len(nodes):
                return -1
            quick = next_time(constants, cells[cell, POWER_LOW], 1.0, tables.practice[end])
            slow = next_time(constants, cells[cell, POWER_HIGH], 1.0, tables.practice[end])
            nodes[node, VALUE] = cells[cell, VALUE]
            nodes[node, SOURCE] = cells[cell, SOURCE]
            nodes[node, POWER_LOW] = forgetting_power(constants, quick, cells[cell, LOST_LOW])
            nodes[node, POWER_HIGH] = forgetting_power(constants, slow, cells[cell, LOST_HIGH])
            nodes[node, LOST_LOW] = cells[cell, LOST_LOW] + constants.setup / slow
            nodes[node, LOST_HIGH] = cells[cell, LOST_HIGH] + constants.setup / quick
            height = math.sqrt(min(nodes[node, LOST_LOW] / this.reach, 1.0))
            nodes[node, ROW] = (this.rows - 1) * height
            nodes[node, TIME] = quick
            lows[end] = min(lows[end], cells[cell, VALUE])
            node = node + 1
        firsts[end + 1] = node
        floor = math.inf
        for node in range(firsts[end + 1] - 1, firsts[end] - 1, -1):
            nodes[node, FLOOR] = floor = min(floor, nodes[node, TIME])
    return len(ahead)
