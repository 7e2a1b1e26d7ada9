"""From one diagram of the flow shop to a finer one: nodes split by experience, and poor arcs go.

A node holds the most experience that any partial plan leading there can have. Any way to share a
node's incoming arcs among its pieces keeps every plan, so the choice of pieces bears on speed
alone.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.flow_shop.arcs import SHIFTED, SURE, experience_left, time_arc
from lotbench.algorithms.exact.flow_shop.batches import Batches, ChainWeights, arc_cost
from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.jit import helper, kernel, owns_arrays
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.flow_shop.evaluator import LEARNING, Constants

CHUNK = 200_000
"""Arcs times machines, between two looks at the clock."""


class Refinement(NamedTuple):
    """How to filter and split the coarse diagram."""

    weights: ChainWeights
    ahead: Floats
    through: Floats
    limit: float
    """An arc goes if the least cost of a path ``through`` it reaches this."""
    sensitivity: Floats
    """By machine, what a relative error in its experience matters."""
    tolerance: float
    """The most that the weighted errors in a node may add up to."""
    alike: bool
    """Whether an arc keeps out of nodes with more experience and less cost. That does nothing for
    this bound, but keeps the diagram sharp under other weights and for a search through it."""


class Scratch(NamedTuple):
    """Working memory for building the finer diagram."""

    experience: Floats
    """By node, bound and machine."""
    behind: Floats
    """By node, the least cost up to it."""
    marks: Floats
    """By node and machine, the weighted logarithm of its cheapest arc's experience."""
    left: Floats
    reached: Floats
    """By arc, the experience and the least cost after it."""
    latest: Ints
    earlier: Ints
    """The new arcs into each coarse node, as a chain: its latest, and by arc the one before."""


def refined(
    constants: Constants,
    coarse: Batches,
    refinement: Refinement,
    most_arcs: int,
    stop: Callable[[], bool],
) -> Batches:
    """The finer diagram. Raises ``TooLarge`` if it would have more than ``most_arcs``."""
    machines = constants.machines.shape[1]
    most_nodes = most_arcs // 4 + len(coarse.done)
    fine = Batches(
        coarse.cell, coarse.rounding, np.zeros(most_nodes, np.int64),
        np.zeros(most_nodes + 1, np.int64), np.empty(most_arcs, np.int64),
        np.empty((most_arcs, machines)), np.empty(most_arcs),
    )  # fmt: skip
    work = Scratch(
        np.zeros((most_nodes, 2, machines)), np.zeros(most_nodes),
        np.empty((most_nodes + 1, machines)),
        np.empty((most_arcs, 2, machines)), np.empty(most_arcs),
        np.full(len(coarse.done), -1), np.empty(most_arcs, np.int64),
    )  # fmt: skip
    # At the start, batches that the rounding leaves empty may have given some experience.
    work.experience[0] = coarse.rounding
    parent = nodes = arcs = 0
    while parent < len(coarse.done):
        if stop():
            raise Stopped
        parent, nodes, arcs = _fill(constants, coarse, refinement, fine, work, parent, nodes, arcs)
        if parent < 0:
            raise TooLarge
    return fine._replace(
        done=fine.done[:nodes], offsets=fine.offsets[: nodes + 1], targets=fine.targets[:arcs]
    )


@helper
@owns_arrays
def _split(refinement: Refinement, work: Scratch, parent: int, first: int, targets: Ints) -> int:
    """Share the arcs into a coarse node among new nodes; return where those end, or -1.

    The cheapest arcs come first. Each joins a node that has about as much experience, or more.
    """
    chain = []
    arc = work.latest[parent]
    while arc >= 0:
        chain.append((work.reached[arc], arc))
        arc = work.earlier[arc]
    chain.sort()
    left = work.left
    marks = work.marks
    end = first
    for cost, arc in chain:
        for m in range(marks.shape[1]):
            marks[end, m] = refinement.sensitivity[m] * math.log(left[arc, SURE, m] + 1)
        node = end
        for other in range(end - 1, first - 1, -1):
            excess = 0.0
            for m in range(marks.shape[1]):
                more = marks[end, m] - marks[other, m]
                excess += abs(more) if refinement.alike else max(more, 0.0)
            if excess <= refinement.tolerance:
                node = other
                break
        if node == len(work.behind):
            return -1
        if node == end:
            work.behind[node] = cost
            end = end + 1
        targets[arc] = node
        for bound in (SURE, SHIFTED):
            for m in range(marks.shape[1]):
                most = max(work.experience[node, bound, m], left[arc, bound, m])
                work.experience[node, bound, m] = most
    return end


@kernel
def _fill(
    constants: Constants, coarse: Batches, refinement: Refinement, fine: Batches, work: Scratch,
    start: int, nodes: int, arcs: int,
) -> tuple[int, int, int]:  # fmt: skip
    """Work through the coarse nodes from ``start`` on for a while. Return the next one, or -1 if
    there is no room, and the numbers of new nodes and arcs.
    """
    machines = constants.machines.shape[1]
    experience = work.experience
    tried = 0
    for parent in range(start, len(coarse.done)):
        if tried * machines > CHUNK:
            return parent, nodes, arcs
        if parent and work.latest[parent] < 0:
            continue
        done = coarse.done[parent]
        first = nodes
        nodes = _split(refinement, work, parent, first, fine.targets) if parent else 1
        if nodes < 0:
            return -1, nodes, arcs
        for node in range(first, nodes):
            for old in range(coarse.offsets[parent], coarse.offsets[parent + 1]):
                if refinement.through[old] >= refinement.limit:
                    continue
                if arcs == len(fine.targets):
                    return -1, nodes, arcs
                target = coarse.targets[old]
                tried = tried + 1
                end = coarse.done[target]
                time_arc(constants, fine, arcs, end - done, experience, node)
                reached = work.behind[node] + arc_cost(fine, refinement.weights, arcs, done, end)
                if reached + refinement.ahead[target] >= refinement.limit:
                    continue
                for m in range(machines):
                    work.left[arcs, SURE, m], work.left[arcs, SHIFTED, m] = experience_left(
                        constants, constants.machines[LEARNING, m], experience[node, SURE, m],
                        experience[node, SHIFTED, m], (end - done) * fine.cell, fine.rounding,
                    )  # fmt: skip
                work.reached[arcs] = reached
                work.earlier[arcs] = work.latest[target]
                work.latest[target] = arcs
                arcs = arcs + 1
            fine.done[node] = done
            fine.offsets[node + 1] = arcs
    return len(coarse.done), nodes, arcs
