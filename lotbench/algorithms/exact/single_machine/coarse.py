"""Bounds that need no stored diagram, and so reach any number of parts.

The *forward pass* is a relaxed diagram with one node in each layer, whose arcs are used once and
not kept. For a rule with no state it is exact. The *fluid* bound shares each batch's cost among its
parts, and gives each part the least share that it could have.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.single_machine.diagram import first_box
from lotbench.algorithms.exact.single_machine.layout import MOST_LIMIT, Dynamics, arc_weights
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules import interval_interpreter
from lotbench.rules.formulas import LIMIT, STATE
from lotbench.rules.interval_interpreter import LANES, Workspace
from lotbench.stopwatch import untimed

CHUNK = 1_000_000
"""The instructions, run on all lanes, between two looks at the clock."""
BLOCKS, ROUNDS, PATIENCE = 64, 200, 4
SAFE = 1 - 1e-12
"""Lowers a bound by more than its rounding error."""


class ForwardPass(NamedTuple):
    """The result of a forward pass."""

    bounds: Floats
    """By the number of parts, a bound on their cost."""
    last_batches: Ints
    """By the number of parts and the multiplier, the label and size that end the shortest path."""

    def paths(self, parts: int) -> list[list[tuple[int, int]]]:
        """For each multiplier, the batches of the shortest path. With no state, those are
        optimal.
        """
        paths = []
        for multiplier in range(self.last_batches.shape[1]):
            path: list[tuple[int, int]] = []
            done = parts
            while done and (size := int(self.last_batches[done, multiplier, 1])):
                path.append((int(self.last_batches[done, multiplier, 0]), size))
                done -= size
            paths.append(path[::-1])
        return paths


def forward_pass(
    dynamics: Dynamics, longest: float, typical: float, stop: Callable[[], bool]
) -> ForwardPass:
    """Bound the cost of every number of parts, under several multipliers of the due date at once.
    ``typical`` is about the size of a good one.
    """
    multipliers = np.append(0.0, typical * 2.0 ** np.arange(-3, 4))
    values = np.full((dynamics.parts + 1, len(multipliers)), np.inf)
    spans = np.full(dynamics.parts + 1, np.inf)
    boxes = np.zeros((dynamics.parts + 1, interval_interpreter.box_width(dynamics.program)))
    values[0] = 0.0
    spans[0] = 0.0
    boxes[0] = first_box(dynamics)
    last_batches = np.zeros((*values.shape, 2), np.int64)
    layer = 1
    workspace = interval_interpreter.workspace_for(dynamics.program)
    while layer <= dynamics.parts:
        if stop():
            raise Stopped
        layer = _forward_pass(
            dynamics, workspace, longest, multipliers, layer, values, spans, boxes, last_batches
        )
    return ForwardPass((values * SAFE - multipliers * longest).max(axis=1), last_batches)


def fluid_bound(
    machines: Sequence[Dynamics], demands: Sequence[int], blocks: int = BLOCKS
) -> float:
    """Each part takes some place on some machine, no two the same, and has at least its share.

    With several items that is a transportation problem. Any multipliers of the demands give a bound
    on it, and the best are the duals of its linear programme.
    """
    parts = sum(demands)
    edges = np.unique(np.linspace(0, parts, blocks + 1).astype(np.int64))
    shares = np.concatenate([_least_shares(each, edges, len(demands)) for each in machines])
    places = np.tile(np.diff(edges), len(machines))
    multipliers = np.zeros(len(demands))
    if len(demands) > 1 and np.isfinite(shares).any():
        with untimed():
            from scipy import sparse
            from scipy.optimize import linprog

        costs = np.where(np.isfinite(shares), shares, 10 * shares[np.isfinite(shares)].max())
        by_block = sparse.kron(sparse.eye(len(shares)), np.ones((1, len(demands))))
        by_item = sparse.kron(np.ones((1, len(shares))), sparse.eye(len(demands)))
        found = linprog(costs.ravel(), by_block, places, by_item, demands)
        multipliers = found.eqlin.marginals if found.success else multipliers
    by_place = np.sort(np.repeat((shares - multipliers).min(axis=1), places))
    rounding = 1e-12 * np.abs(multipliers) @ demands
    return float(by_place[:parts].sum() + multipliers @ demands - rounding)


def _least_shares(dynamics: Dynamics, edges: Ints, items: int) -> Floats:
    """By block of parts between two edges, and by item, the least share that one such part can have
    of its batch's cost.

    That needs one box that holds every state which can arise. It is found as in abstract
    interpretation: by widening until nothing can leave the box, and then narrowing again.
    """
    sizes = np.unique(np.geomspace(1, dynamics.most.max() + 1, 160).round().astype(np.int64))
    workspace = interval_interpreter.workspace_for(dynamics.program)
    box = first_box(dynamics)
    states = dynamics.program.states
    for turn in range(ROUNDS):  # until the box holds every state that can follow one of its own
        wider = box.copy()
        _shares(dynamics, workspace, sizes, edges[[0, -1]], box[None], wider, np.empty((1, items)))
        if not (moved := wider[: 2 * states] != box[: 2 * states]).any():
            break
        if turn >= PATIENCE:
            floor = np.where(wider[:states] >= 0, 0.0, -np.inf)
            wider[: 2 * states][moved] = np.append(floor, np.full(states, np.inf))[moved]
        box = wider
    else:
        return np.zeros((len(edges) - 1, items))
    for _ in range(PATIENCE):  # what follows such a box, with the start, is one too
        narrower = first_box(dynamics)
        _shares(
            dynamics, workspace, sizes, edges[[0, -1]], box[None], narrower, np.empty((1, items))
        )
        if (narrower[: 2 * states] == box[: 2 * states]).all():
            break
        box = narrower
    shares = np.empty((len(edges) - 1, items))
    _shares(dynamics, workspace, sizes, edges, box[None], box.copy(), shares)
    return shares * SAFE


@helper
@inlined
def _widen(box: Floats, outputs: Floats, states: int) -> None:
    """Widen a box to hold the next state of one execution path."""
    for state in range(states):
        box[state] = min(box[state], outputs[STATE + state])
        box[states + state] = max(box[states + state], outputs[STATE + states + state])


@helper
@inlined
def _relax(
    values: Floats, last_batches: Ints, multipliers: Floats, layer: int, batch: tuple[int, int],
    cost: float, span: float,
) -> None:  # fmt: skip
    """Under each multiplier, keep a batch into this layer if it ends the cheapest path so far."""
    label, size = batch
    for place in range(len(multipliers)):
        value = values[layer - size, place] + cost + multipliers[place] * span
        if value < values[layer, place]:
            values[layer, place] = value
            last_batches[layer, place, 0] = label
            last_batches[layer, place, 1] = size


@kernel
def _forward_pass(
    dynamics: Dynamics,
    workspace: Workspace,
    longest: float,
    multipliers: Floats,
    first: int,
    values: Floats,
    spans: Floats,
    boxes: Floats,
    last_batches: Ints,
) -> int:
    """Build layers from ``first`` on for a while, and return the next. ``values`` is by layer and
    multiplier.
    """
    states = dynamics.program.states
    work = 0
    for layer in range(first, dynamics.parts + 1):
        if work > CHUNK:
            return layer
        for end in range(2 * states):
            boxes[layer, end] = math.inf if end < states else -math.inf
        for label in range(len(dynamics.labels)):
            last = layer - dynamics.least[label]
            for start in range(max(layer - dynamics.most[label], 0), last + 1, LANES):
                count = min(LANES, last + 1 - start)
                work = work + dynamics.program.registers
                for done in range(start, start + count):
                    size = float(layer - done)
                    before = float(done)
                    interval_interpreter.set_batch(
                        dynamics.program,
                        workspace,
                        done - start,
                        boxes[done],
                        (size, size),
                        (before, before),
                        dynamics.labels[label],
                    )
                interval_interpreter.run(workspace, count)
                work += LANES * workspace.path_counts[0]
                for done in range(start, start + count):
                    if spans[done] == math.inf:  # no partial plan ends there
                        continue
                    for outcome in range(workspace.path_counts[done - start]):
                        outputs = workspace.out[done - start, outcome]
                        cost, span = arc_weights(dynamics.weights, outputs, done, layer, False)
                        if not (outputs[LIMIT] <= MOST_LIMIT and spans[done] + span <= longest):
                            continue
                        spans[layer] = min(spans[layer], spans[done] + span)
                        batch = dynamics.labels[label], layer - done
                        _relax(values, last_batches, multipliers, layer, batch, cost, span)
                        _widen(boxes[layer], outputs, states)
        interval_interpreter.prepare(
            dynamics.program, workspace, boxes[layer : layer + 1], (float(layer), float(layer))
        )
    return dynamics.parts + 1


@kernel
def _shares(
    dynamics: Dynamics,
    workspace: Workspace,
    sizes: Ints,
    edges: Ints,
    box: Floats,
    wider: Floats,
    shares: Floats,
) -> None:
    """For each block of parts between two ``edges``, and each item, the least cost per part of any
    batch that covers one of them. ``wider`` is widened to hold every next state.
    """
    for block in range(len(shares)):
        for item in range(shares.shape[1]):
            shares[block, item] = math.inf
        for bucket in range(len(sizes) - 1):
            for label in range(len(dynamics.labels)):
                least = max(sizes[bucket], dynamics.least[label])
                most = min(sizes[bucket + 1] - 1, dynamics.most[label])
                done = (
                    max(edges[block] + 1.0 - most, 0.0),
                    min(edges[block + 1] - 1.0, dynamics.parts - least),
                )
                if least > most or done[0] > done[1]:
                    continue
                interval_interpreter.prepare(dynamics.program, workspace, box, done)
                interval_interpreter.set_batch(
                    dynamics.program,
                    workspace,
                    0,
                    box[0],
                    (float(least), float(most)),
                    done,
                    dynamics.labels[label],
                )
                interval_interpreter.run(workspace, 1)
                end = max(done[0] + least, edges[block] + 1.0)
                for outcome in range(workspace.path_counts[0]):
                    if workspace.out[0, outcome, LIMIT] <= MOST_LIMIT:
                        cost = arc_weights(
                            dynamics.weights, workspace.out[0, outcome], done[0], end, False
                        )[0]
                        item = dynamics.item_of[label]
                        shares[block, item] = min(shares[block, item], cost / most)
                        _widen(wider, workspace.out[0, outcome], dynamics.program.states)
