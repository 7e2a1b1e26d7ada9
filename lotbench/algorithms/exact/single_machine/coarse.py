"""Bounds that need no graph, for every number of parts at once.

A *sweep* has one box for each number of parts done, and stores no arcs. The *fluid* bound shares a
batch's cost among its parts, and takes moments at any size.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.single_machine.graph import first_box
from lotbench.algorithms.exact.single_machine.layout import MOST_LIMIT, Dynamics, charge
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules import interval_interpreter
from lotbench.rules.formulas import LIMIT, STATE
from lotbench.rules.interval_interpreter import LANES, Workspace

CHUNK = 1_000_000
"""Rows of code, run for all lanes, between two looks at the clock."""
BLOCKS, ROUNDS, PATIENCE = 64, 200, 4
SAFE = 1 - 1e-12


class Sweep(NamedTuple):
    bounds: Floats
    """By the number of parts, a bound on their cost."""
    last_batches: Ints
    """By the number of parts and the price, the label and size that end the shortest path."""

    def paths(self, parts: int) -> list[list[tuple[int, int]]]:
        """For each price, the batches of the shortest path. With no state, those are optimal."""
        paths = []
        for price in range(self.last_batches.shape[1]):
            path: list[tuple[int, int]] = []
            done = parts
            while done and (size := int(self.last_batches[done, price, 1])):
                path.append((int(self.last_batches[done, price, 0]), size))
                done -= size
            paths.append(path[::-1])
        return paths


def sweep(k: Dynamics, longest: float, typical: float, stop: Callable[[], bool]) -> Sweep:
    """``typical`` is about the due date's price."""
    prices = np.append(0.0, typical * 2.0 ** np.arange(-3, 4))
    values, spans = np.full((k.parts + 1, len(prices)), np.inf), np.full(k.parts + 1, np.inf)
    boxes = np.zeros((k.parts + 1, interval_interpreter.box_width(k.program)))
    values[0], spans[0], boxes[0] = 0.0, 0.0, first_box(k)
    last_batches = np.zeros((*values.shape, 2), np.int64)
    layer, workspace = 1, interval_interpreter.workspace_for(k.program)
    while layer <= k.parts:
        if stop():
            raise Stopped
        layer = _sweep(k, workspace, longest, prices, layer, values, spans, boxes, last_batches)
    return Sweep((values * SAFE - prices * longest).max(axis=1), last_batches)


def fluid(k: Dynamics) -> Floats:
    """For each part in turn, the least share that it can have of its batch's cost."""
    sizes = np.unique(np.geomspace(1, k.most.max() + 1, 160).round().astype(np.int64))
    edges = np.unique(np.linspace(0, k.parts, BLOCKS + 1).astype(np.int64))
    workspace, box, states = (
        interval_interpreter.workspace_for(k.program),
        first_box(k),
        k.program.states,
    )
    for turn in range(ROUNDS):  # until the box holds every state that can follow one of its own
        wider = box.copy()
        _shares(k, workspace, sizes, edges[[0, -1]], box[None], wider, np.empty(1))
        if not (moved := wider[: 2 * states] != box[: 2 * states]).any():
            break
        if turn >= PATIENCE:
            floor = np.where(wider[:states] >= 0, 0.0, -np.inf)
            wider[: 2 * states][moved] = np.append(floor, np.full(states, np.inf))[moved]
        box = wider
    else:
        return np.zeros(k.parts)
    for _ in range(PATIENCE):  # what follows such a box, with the start, is one too
        narrower = first_box(k)
        _shares(k, workspace, sizes, edges[[0, -1]], box[None], narrower, np.empty(1))
        box = narrower
    shares = np.empty(len(edges) - 1)
    _shares(k, workspace, sizes, edges, box[None], box.copy(), shares)
    return np.repeat(shares * SAFE, np.diff(edges))


@helper
@inlined
def _widen(box: Floats, outputs: Floats, states: int) -> None:
    for state in range(states):
        box[state] = min(box[state], outputs[STATE + state])
        box[states + state] = max(box[states + state], outputs[STATE + states + state])


@kernel
def _sweep(
    k: Dynamics, workspace: Workspace, longest: float, prices: Floats, first: int, values: Floats,
    spans: Floats, boxes: Floats, last_batches: Ints,
) -> int:  # fmt: skip
    """Make layers for a while, and return the next. ``values`` is by layer and price."""
    states, work = k.program.states, 0
    for layer in range(first, k.parts + 1):
        if work > CHUNK:
            return layer
        for end in range(2 * states):
            boxes[layer, end] = math.inf if end < states else -math.inf
        for label in range(len(k.labels)):
            last = layer - k.least[label]
            for start in range(max(layer - k.most[label], 0), last + 1, LANES):
                count, work = min(LANES, last + 1 - start), work + k.program.registers
                for done in range(start, start + count):
                    size, before = float(layer - done), float(done)
                    interval_interpreter.set_batch(
                        k.program,
                        workspace,
                        done - start,
                        boxes[done],
                        (size, size),
                        (before, before),
                        k.labels[label],
                    )
                interval_interpreter.run(k.program, workspace, count)
                for done in range(start, start + count):
                    for outcome in range(
                        workspace.path_counts[done - start] if spans[done] < math.inf else 0
                    ):
                        outputs = workspace.out[done - start, outcome]
                        cost, span = charge(k.weights, outputs, done, layer, False)
                        if outputs[LIMIT] <= MOST_LIMIT and spans[done] + span <= longest:
                            spans[layer] = min(spans[layer], spans[done] + span)
                            for p in range(len(prices)):
                                value = values[done, p] + cost + prices[p] * span
                                if value < values[layer, p]:
                                    values[layer, p] = value
                                    last_batches[layer, p, 0] = k.labels[label]
                                    last_batches[layer, p, 1] = layer - done
                            _widen(boxes[layer], outputs, states)
        interval_interpreter.prepare(
            k.program, workspace, boxes[layer : layer + 1], (float(layer), float(layer))
        )
    return k.parts + 1


@kernel
def _shares(
    k: Dynamics,
    workspace: Workspace,
    sizes: Ints,
    edges: Ints,
    box: Floats,
    wider: Floats,
    shares: Floats,
) -> None:
    """For each block of parts, try every range of sizes that can cover one of them."""
    for block in range(len(shares)):
        shares[block] = math.inf
        for bucket in range(len(sizes) - 1):
            for label in range(len(k.labels)):
                least = max(sizes[bucket], k.least[label])
                most = min(sizes[bucket + 1] - 1, k.most[label])
                done = (
                    max(edges[block] + 1.0 - most, 0.0),
                    min(edges[block + 1] - 1.0, k.parts - least),
                )
                if least > most or done[0] > done[1]:
                    continue
                interval_interpreter.prepare(k.program, workspace, box, done)
                interval_interpreter.set_batch(
                    k.program,
                    workspace,
                    0,
                    box[0],
                    (float(least), float(most)),
                    done,
                    k.labels[label],
                )
                interval_interpreter.run(k.program, workspace, 1)
                end = max(done[0] + least, edges[block] + 1.0)
                for outcome in range(workspace.path_counts[0]):
                    if workspace.out[0, outcome, LIMIT] <= MOST_LIMIT:
                        cost = charge(k.weights, workspace.out[0, outcome], done[0], end, False)[0]
                        shares[block] = min(shares[block], cost / most)
                        _widen(wider, workspace.out[0, outcome], k.program.states)
