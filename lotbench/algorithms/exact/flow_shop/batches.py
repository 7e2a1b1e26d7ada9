"""A diagram of batches for the flow shop, with the least time of each on every machine.

A node stands for partial plans with the same number of cells done. For real sizes, the cuts are
rounded without bias, and each arc carries an allowance for the curvature of its times;
``docs/exact.md`` derives it.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import Floats, Ints


class Batches(NamedTuple):
    """A diagram whose arcs are batches, each with its least time on every machine. Sizes are
    counted in cells.
    """

    cell: float
    rounding: float
    """How far a true cut may lie from the grid's: a cell, or 0 for whole sizes."""
    done: Ints
    """By node, the cells done, which never fall. Paths start at node 0."""
    offsets: Ints
    """By node, where its outgoing arcs start."""
    targets: Ints
    times: Floats
    """By arc and machine."""
    allowances: Floats
    """By arc, the allowance for each unit of slope in the weights."""


class ChainWeights(NamedTuple):
    """How a batch's times count in the bound, under one choice of the parts' chains."""

    shares: Floats
    """By cells done c, and m from 0 to all machines: Y_m(c), how many of the first c parts have
    their chain along one of the first m machines.
    """
    slopes: Floats
    """By cells done, the steepest slope of any Y_m on either side."""
    setups: Floats


def outline(cells: int, cell: float, rounding: float) -> Batches:
    """One node for each number of cells, and every arc, as yet without times."""
    done = np.arange(cells + 1)
    offsets = np.append(0, np.cumsum(cells - done))
    targets = np.concatenate([done[node + 1 :] for node in done])
    return Batches(cell, rounding, done, offsets, targets, np.empty((0, 0)), np.empty(0))


@helper
def weigh(
    weights: ChainWeights, times: Floats, row: int, done: int, end: int, parts: float
) -> float:
    """A batch's share of the bound, given its time on each machine in a row of ``times``."""
    shares = weights.shares
    cost = 0.0
    for m in range(len(weights.setups)):
        stay = shares[end, m] if end < len(shares) - 1 else 0.0  # the last batch takes all along
        cost += times[row, m] * (shares[done, m + 1] + parts - stay)
        cost += weights.setups[m] * (shares[done, m + 1] - shares[done, m])
    return cost


@helper
def arc_cost(diagram: Batches, weights: ChainWeights, arc: int, done: int, end: int) -> float:
    """An arc's share of the bound, less its allowance for the rounding of real sizes."""
    cost = weigh(weights, diagram.times, arc, done, end, (end - done) * diagram.cell)
    return cost - diagram.allowances[arc] * (1 + weights.slopes[done] + weights.slopes[end])


@kernel
def to_go(diagram: Batches, weights: ChainWeights, ahead: Floats, choices: Ints) -> None:
    """By node, the least cost to come and the arc that gives it, or -1 at a path's end."""
    cells = len(weights.shares) - 1
    for node in range(len(ahead) - 1, -1, -1):
        done = diagram.done[node]
        choices[node] = -1
        ahead[node] = 0.0 if done == cells else math.inf
        if diagram.rounding and done == cells - 1:  # a tiny last batch still has its setup
            ahead[node] = weights.shares[done, -1] * weights.setups[-1]
        for arc in range(diagram.offsets[node], diagram.offsets[node + 1]):
            target = diagram.targets[arc]
            total = arc_cost(diagram, weights, arc, done, diagram.done[target]) + ahead[target]
            if total < ahead[node]:
                ahead[node] = total
                choices[node] = arc


@kernel
def through(
    diagram: Batches, weights: ChainWeights, ahead: Floats, behind: Floats, costs: Floats
) -> None:
    """By node, the least cost up to it; by arc, the least cost of a path through it.

    ``behind`` starts as infinity.
    """
    behind[0] = 0.0
    for node in range(len(ahead)):
        for arc in range(diagram.offsets[node], diagram.offsets[node + 1]):
            target = diagram.targets[arc]
            cost = arc_cost(diagram, weights, arc, diagram.done[node], diagram.done[target])
            behind[target] = min(behind[target], behind[node] + cost)
            costs[arc] = behind[node] + cost + ahead[target]
