"""A graph of batches for the flow shop, with the least time of each on every machine.

A node is a number of cells done and a level of the last batch's size. It holds the most experience
that any history leading there can have. For real sizes, the cuts are rounded without bias, and each
arc carries an allowance for the curvature of its times; ``docs/exact.md`` derives it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.jit import helper, kernel
from lotbench.problems.arrays import Floats, Ints
from lotbench.problems.flow_shop.evaluator import CARRY, LEARNING, TIME, Constants, operate

Mask = NDArray[np.bool_]
"""By cells done and size, whether such a batch is kept."""


class Batches(NamedTuple):
    cell: float
    blur: float
    """How far a true cut may lie from the grid's: a cell, or 0 for whole sizes."""
    levels: int
    offsets: Ints
    """By node, where its outgoing arcs start. Node c x levels + level has c cells done."""
    targets: Ints
    times: Floats
    """By arc and machine."""
    bends: Floats
    """By arc, the allowance for each unit of slope in the weights."""


class Weights(NamedTuple):
    shares: Floats
    """Y, by cells done and from 0 to all machines: the parts that are charged on so many."""
    slopes: Floats
    """By cells done, the steepest that any of those is on either side."""
    setups: Floats


def build(k: Constants, cell: float, blur: float, keep: Mask, levels: int) -> Batches:
    machines, most = k.machines.shape[1], int(keep.sum()) * levels
    graph = Batches(
        cell, blur, levels, np.zeros(len(keep) * levels + 1, np.int64), np.zeros(most, np.int64),
        np.zeros((most, machines)), np.zeros(most),
    )  # fmt: skip
    done, sizes = np.nonzero(keep)
    ranges = np.array([np.full(len(keep), len(keep)), np.zeros(len(keep))], dtype=float)
    np.minimum.at(ranges[0], done + sizes, sizes)
    np.maximum.at(ranges[1], done + sizes, sizes)
    _fill(k, keep, ranges, np.full((len(keep) * levels, machines), -1.0), graph)
    return graph


@helper
def _retained(k: Constants, learning: float, gained: float) -> float:
    growth = math.log1p(k.deterioration * gained)
    return min(gained, math.exp(min(growth + growth / learning, 700.0)))


@helper
def _slopes(
    k: Constants, learning: float, spoils: float, low: float, high: float
) -> tuple[float, float]:
    """Bounds on the first two derivatives of a batch's time over t, for sizes from low to high.

    They hold for any experience. The batch's deterioration is ``spoils`` times its size.
    """
    rate, pace = k.deterioration, low**-learning
    work, bend = high ** (1 - learning) / (1 - learning), rate * (1 + 2 * spoils)
    if not k.published:
        return (1 + rate * (1 + spoils) * high) * pace + rate * spoils * work, bend * pace
    rise = 1 + bend * high
    return pace * high * (1 + bend * high / 2) + work * rise, 2 * pace * rise + work * bend


@kernel
def _fill(k: Constants, keep: Mask, ranges: Floats, experience: Floats, graph: Batches) -> None:
    shop, (cell, blur, levels, offsets, targets, times, bends) = k.machines, graph
    cells, arc = len(keep) - 1, 0
    for m in range(shop.shape[1]):
        experience[0, m] = blur  # from batches that the rounding has left empty
    for node in range(len(experience)):
        done, offsets[node] = node // levels, arc
        for size in range(1, cells - done + 1 if experience[node, 0] >= 0 else 0):
            if not keep[done, size]:
                continue
            end, parts, spoils = done + size, size * cell, 0.0
            level = int(levels * (size - ranges[0, end]) / (ranges[1, end] - ranges[0, end] + 1))
            targets[arc] = target = end * levels + level
            for m in range(shop.shape[1]):
                time, learning, start = shop[TIME, m], shop[LEARNING, m], experience[node, m]
                spoils = shop[CARRY, m] * (spoils + 1)
                base, slope, _, _ = operate(
                    time,
                    learning,
                    k.deterioration,
                    k.published,
                    parts,
                    start,
                    start ** (1 - learning),
                )
                times[arc, m] = base + slope * spoils * parts
                if blur:
                    first, second = _slopes(
                        k, learning, spoils, max(parts - blur, blur), parts + blur
                    )
                    if size == 1:  # it may stand for a batch of next to nothing
                        pace = (start + 2 * blur) ** -learning
                        times[arc, m], first = (
                            0.0 if k.published else time * pace * parts,
                            4 * first,
                        )
                    times[arc, m] -= time * second * blur**2 / 8
                    bends[arc] += time * (first / 2 + second * blur / 8) * blur**2
                kept = 0.0
                if learning > 0:
                    kept = _retained(k, learning, start + parts + blur)
                    if _retained(k, learning, kept + blur) > kept:
                        kept += blur  # batches that the rounding leaves empty may add to it
                experience[target, m] = max(experience[target, m], min(kept, end * cell + blur))
            arc += 1
    offsets[len(experience)] = arc


@helper
def weigh(weights: Weights, times: Floats, row: int, done: int, end: int, parts: float) -> float:
    """A batch's share of the bound, given its time on each machine in a row of ``times``."""
    shares, cost = weights.shares, 0.0
    for m in range(len(weights.setups)):
        stay = shares[end, m] if end < len(shares) - 1 else 0.0  # the last batch takes all along
        cost += times[row, m] * (shares[done, m + 1] + parts - stay)
        cost += weights.setups[m] * (shares[done, m + 1] - shares[done, m])
    return cost


@helper
def _arc_cost(graph: Batches, weights: Weights, arc: int, done: int) -> float:
    end = graph.targets[arc] // graph.levels
    cost = weigh(weights, graph.times, arc, done, end, (end - done) * graph.cell)
    return cost - graph.bends[arc] * (1 + weights.slopes[done] + weights.slopes[end])


@kernel
def to_go(graph: Batches, weights: Weights, ahead: Floats, choices: Ints) -> None:
    """By node, the least cost to come and the arc that gives it, or -1 at a path's end."""
    cells = len(weights.shares) - 1
    for node in range(len(ahead) - 1, -1, -1):
        done, choices[node] = node // graph.levels, -1
        ahead[node] = 0.0 if done == cells else math.inf
        if graph.blur and done == cells - 1:  # a tiny last batch still has its setup
            ahead[node] = weights.shares[done, -1] * weights.setups[-1]
        for arc in range(graph.offsets[node], graph.offsets[node + 1]):
            total = _arc_cost(graph, weights, arc, done) + ahead[graph.targets[arc]]
            if total < ahead[node]:
                ahead[node], choices[node] = total, arc


@kernel
def prune(
    graph: Batches, weights: Weights, ahead: Floats, cutoff: float, behind: Floats, keep: Mask
) -> None:
    """Mark the batches that lie on some path below the cutoff. ``behind`` starts as infinity."""
    behind[0] = 0.0
    for node in range(len(ahead)):
        done = node // graph.levels
        for arc in range(graph.offsets[node], graph.offsets[node + 1]):
            target, reached = (
                graph.targets[arc],
                behind[node] + _arc_cost(graph, weights, arc, done),
            )
            if reached + ahead[target] < cutoff:
                keep[done, target // graph.levels - done] = True
                behind[target] = min(behind[target], reached)
