"""A bound for ``learning`` where its graph would not fit: one forward pass that stores no arcs.

The histories that end at a layer fall into the cells of a table, by their sum of s / T and by how
much they have just forgotten. Each cell becomes a node, with the least cost of its histories and a
box around their states.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.algorithms.exact.single_machine.layout import Path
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
    price: float
    cutoff: float
    rows: int
    columns: int
    reach: float
    """The sum of s / T at which the last row starts. Rows are narrowest near 0."""


class Sweep:
    """``plan`` is a feasible one. It sets the table's range, and the cutoff."""

    def __init__(
        self,
        problem: LearningProblem,
        plan: Floats,
        shape: tuple[int, int],
        stop: Callable[[], bool],
    ) -> None:
        self.problem, self.stop, self.shape = problem, stop, shape
        self._cost, self._span = (float(each[0]) for each in problem.measure(plan[None])[:2])
        self._lost = float(np.sum(problem.constants.setup / problem.unit_times(plan[None])))

    def nodes(self, price: float) -> tuple[Floats, Ints]:
        """With cost + price x span as their value; and each layer's first, then their number."""
        k, tables, parts = self.problem.constants, self.problem.tables, self.problem.instance.parts
        cutoff = (self._cost + price * self._span) * (1 + 1e-9)
        this = Pass(price, cutoff, *self.shape, 0.8 * self._lost)
        ahead, firsts = np.zeros(parts + 1), np.zeros(parts + 2, np.int64)
        _without_forgetting(k, tables, this, ahead)
        nodes = np.empty((min(parts * math.prod(self.shape) + 1, MOST_NODES), 9))
        cells, lows, layer = np.empty((math.prod(self.shape), 6)), np.empty(parts + 1), 0
        while layer <= parts:
            if self.stop():
                raise Stopped
            layer = _advance(k, tables, this, ahead, nodes, firsts, lows, cells, layer)
            if layer < 0:
                raise TooLarge
        return nodes, firsts

    def shortest(self, price: float) -> Path:
        k, (nodes, firsts) = self.problem.constants, self.nodes(price)
        trail = [firsts[-2] + nodes[firsts[-2] : firsts[-1], VALUE].argmin()]
        while trail[0]:
            trail.insert(0, int(nodes[trail[0], SOURCE]))
        done = np.searchsorted(firsts, trail, side="right") - 1
        sizes = np.diff(done)
        durations = nodes[trail[:-1], TIME] * sizes
        cost = durations @ done[1:] + k.setup * done[:-1].sum()
        span = durations.sum() + k.setup * (len(sizes) - 1)
        return Path(cost * (1 - 1e-12), span * (1 - 1e-12), sizes.tolist(), [0] * len(sizes))


@helper
def _weights(k: Constants, this: Pass, done: int, end: int) -> tuple[float, float]:
    """A batch costs its time per part times the first, plus the second."""
    by_setup = done + this.price if done else 0.0
    return (end - done) * (end + this.price), k.setup * by_setup


@kernel
def _without_forgetting(k: Constants, tables: Tables, this: Pass, ahead: Floats) -> None:
    for done in range(len(ahead) - 2, -1, -1):
        time, least = next_time(k, 0.0, 0.0, tables.practice[done]), math.inf
        for end in range(done + 1, len(ahead)):
            rate, flat = _weights(k, this, done, end)
            least = min(least, time * rate + flat + ahead[end])
        ahead[done] = least


@helper
def _join(cells: Floats, cell: int, value: float, source: float, power: Ends, lost: Ends) -> None:
    if value < cells[cell, VALUE]:
        cells[cell, VALUE], cells[cell, SOURCE] = value, source
    cells[cell, POWER_LOW] = min(cells[cell, POWER_LOW], power[0])
    cells[cell, POWER_HIGH] = max(cells[cell, POWER_HIGH], power[1])
    cells[cell, LOST_LOW] = min(cells[cell, LOST_LOW], lost[0])
    cells[cell, LOST_HIGH] = max(cells[cell, LOST_HIGH], lost[1])


@helper
def _gather(
    k: Constants, tables: Tables, this: Pass, room: float, nodes: Floats, firsts: Ints,
    lows: Floats, cells: Floats, end: int,
) -> int:  # fmt: skip
    """Put every batch that ends at a layer for less than ``room`` into its cell; count the work."""
    # Between these two, forgetting changes the time. Column 1 is for what lies below, and
    # column 0 for single parts, after which the time is known exactly.
    least = math.log(1 + max(k.fastest / k.first - tables.practice[end], 0.0))
    most = math.log(1 + k.slowest / k.first - tables.practice[end])
    scale, work = (this.columns - 3) ** 2 / (most - least + 1e-300), end
    for done in range(end):
        (rate, flat), log_size = _weights(k, this, done, end), tables.log_size[end - done]
        slowest = (room - lows[done] - flat) / rate
        for node in range(firsts[done], firsts[done + 1]):
            if nodes[node, FLOOR] > slowest:
                break
            work += 1
            value = nodes[node, VALUE] + nodes[node, TIME] * rate + flat
            if value >= room:
                continue
            low, high = nodes[node, POWER_LOW] * log_size, nodes[node, POWER_HIGH] * log_size
            column = 2 + int(math.sqrt((min(low, most) - least) * scale)) if low > least else 1
            if end - done == 1:
                column = 0
            cell = min(column, this.columns - 1) * this.rows + int(nodes[node, ROW])
            lost = nodes[node, LOST_LOW], nodes[node, LOST_HIGH]
            _join(cells, cell, value, float(node), (low, high), lost)
    # A wide box would give a batch the cost of its least time, and the s / T of its greatest. So
    # whatever reaches beyond its column is handed on to the next.
    for cell in range(this.rows, len(cells) - this.rows):
        edge, high = least + (cell // this.rows - 1) ** 2 / scale, cells[cell, POWER_HIGH]
        if high > edge:
            lost, above = (cells[cell, LOST_LOW], cells[cell, LOST_HIGH]), cell + this.rows
            _join(cells, above, cells[cell, VALUE], cells[cell, SOURCE], (edge, high), lost)
            cells[cell, POWER_HIGH] = edge
    return work


@kernel
def _advance(
    k: Constants, tables: Tables, this: Pass, ahead: Floats, nodes: Floats, firsts: Ints,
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
            work += _gather(k, tables, this, room, nodes, firsts, lows, cells, end)
        else:
            cells[0, VALUE] = cells[0, SOURCE] = cells[0, POWER_LOW] = cells[0, LOST_LOW] = 0.0
        node, lows[end] = firsts[end], math.inf
        for cell in range(len(cells)):
            if cells[cell, VALUE] == math.inf:
                continue
            if node == len(nodes):
                return -1
            quick = next_time(k, cells[cell, POWER_LOW], 1.0, tables.practice[end])
            slow = next_time(k, cells[cell, POWER_HIGH], 1.0, tables.practice[end])
            nodes[node, VALUE], nodes[node, SOURCE] = cells[cell, VALUE], cells[cell, SOURCE]
            nodes[node, POWER_LOW] = forgetting_power(k, quick, cells[cell, LOST_LOW])
            nodes[node, POWER_HIGH] = forgetting_power(k, slow, cells[cell, LOST_HIGH])
            nodes[node, LOST_LOW] = cells[cell, LOST_LOW] + k.setup / slow
            nodes[node, LOST_HIGH] = cells[cell, LOST_HIGH] + k.setup / quick
            height = math.sqrt(min(nodes[node, LOST_LOW] / this.reach, 1.0))
            nodes[node, ROW] = (this.rows - 1) * height
            nodes[node, TIME] = quick
            lows[end], node = min(lows[end], cells[cell, VALUE]), node + 1
        firsts[end + 1], floor = node, math.inf
        for node in range(firsts[end + 1] - 1, firsts[end] - 1, -1):
            nodes[node, FLOOR] = floor = min(floor, nodes[node, TIME])
    return len(ahead)
