"""Bounds that need no graph, for every number of parts at once.

A *sweep* has one box for each number of parts done, and stores no arcs. The *fluid* bound shares a
batch's cost among its parts, and takes moments at any size.
"""

import math
from collections.abc import Callable

import numpy as np

from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.single_machine.graph import first_box
from lotbench.algorithms.exact.single_machine.layout import MOST_LIMIT, Dynamics, charge
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules import on_boxes
from lotbench.rules.formulas import LIMIT, STATE
from lotbench.rules.on_boxes import LANES, Bench

CHUNK = 1_000_000
"""Rows of code, run for all lanes, between two looks at the clock."""
BLOCKS, ROUNDS, PATIENCE = 64, 200, 4
SAFE = 1 - 1e-12


def sweep(k: Dynamics, longest: float, typical: float, stop: Callable[[], bool]) -> Floats:
    """By the number of parts, a bound on their cost. ``typical`` is about the due date's price."""
    prices = np.append(0.0, typical * 2.0 ** np.arange(-3, 4))
    values, spans = np.full((k.parts + 1, len(prices)), np.inf), np.full(k.parts + 1, np.inf)
    boxes = np.zeros((k.parts + 1, on_boxes.box_width(k.program)))
    values[0], spans[0], boxes[0] = 0.0, 0.0, first_box(k)
    layer, bench = 1, on_boxes.bench_for(k.program)
    while layer <= k.parts:
        if stop():
            raise Stopped
        layer = _sweep(k, bench, longest, prices, layer, values, spans, boxes)
    bounds: Floats = (values * SAFE - prices * longest).max(axis=1)
    return bounds


def fluid(k: Dynamics) -> Floats:
    """For each part in turn, the least share that it can have of its batch's cost."""
    sizes = np.unique(np.geomspace(1, k.most.max() + 1, 160).round().astype(np.int64))
    edges = np.unique(np.linspace(0, k.parts, BLOCKS + 1).astype(np.int64))
    bench, box, states = on_boxes.bench_for(k.program), first_box(k), k.program.states
    for turn in range(ROUNDS):  # until the box holds every state that can follow one of its own
        wider = box.copy()
        _shares(k, bench, sizes, edges[[0, -1]], box[None], wider, np.empty(1))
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
        _shares(k, bench, sizes, edges[[0, -1]], box[None], narrower, np.empty(1))
        box = narrower
    shares = np.empty(len(edges) - 1)
    _shares(k, bench, sizes, edges, box[None], box.copy(), shares)
    return np.repeat(shares * SAFE, np.diff(edges))


@helper
@inlined
def _widen(box: Floats, outputs: Floats, states: int) -> None:
    for state in range(states):
        box[state] = min(box[state], outputs[STATE + state])
        box[states + state] = max(box[states + state], outputs[STATE + states + state])


@kernel
def _sweep(
    k: Dynamics, bench: Bench, longest: float, prices: Floats, first: int, values: Floats,
    spans: Floats, boxes: Floats,
) -> int:  # fmt: skip
    """Make layers for a while, and return the next. ``values`` is by layer and price."""
    states, work = k.program.states, 0
    for layer in range(first, k.parts + 1):
        if work > CHUNK:
            return layer
        for end in range(2 * states):
            boxes[layer, end] = math.inf if end < states else -math.inf
        for label in range(len(k.labels)):
            last = layer - k.least
            for start in range(max(layer - k.most[label], 0), last + 1, LANES):
                count, work = min(LANES, last + 1 - start), work + k.program.registers
                for done in range(start, start + count):
                    size, before = float(layer - done), float(done)
                    on_boxes.set_batch(
                        k.program,
                        bench,
                        done - start,
                        boxes[done],
                        (size, size),
                        (before, before),
                        k.labels[label],
                    )
                on_boxes.run(k.program, bench, count)
                for done in range(start, start + count):
                    for way in range(bench.ways[done - start] if spans[done] < math.inf else 0):
                        outputs = bench.out[done - start, way]
                        cost, span = charge(k.weights, outputs, done, layer, False)
                        if outputs[LIMIT] <= MOST_LIMIT and spans[done] + span <= longest:
                            spans[layer] = min(spans[layer], spans[done] + span)
                            for p in range(len(prices)):
                                value = values[done, p] + cost + prices[p] * span
                                values[layer, p] = min(values[layer, p], value)
                            _widen(boxes[layer], outputs, states)
        on_boxes.prepare(k.program, bench, boxes[layer : layer + 1], (float(layer), float(layer)))
    return k.parts + 1


@kernel
def _shares(
    k: Dynamics, bench: Bench, sizes: Ints, edges: Ints, box: Floats, wider: Floats, shares: Floats
) -> None:
    """For each block of parts, try every range of sizes that can cover one of them."""
    for block in range(len(shares)):
        shares[block] = math.inf
        for bucket in range(len(sizes) - 1):
            least = max(sizes[bucket], k.least)
            for label in range(len(k.labels)):
                most = min(sizes[bucket + 1] - 1, k.most[label])
                done = (
                    max(edges[block] + 1.0 - most, 0.0),
                    min(edges[block + 1] - 1.0, k.parts - least),
                )
                if least > most or done[0] > done[1]:
                    continue
                on_boxes.prepare(k.program, bench, box, done)
                on_boxes.set_batch(
                    k.program, bench, 0, box[0], (float(least), float(most)), done, k.labels[label]
                )
                on_boxes.run(k.program, bench, 1)
                end = max(done[0] + least, edges[block] + 1.0)
                for way in range(bench.ways[0]):
                    if bench.out[0, way, LIMIT] <= MOST_LIMIT:
                        cost = charge(k.weights, bench.out[0, way], done[0], end, False)[0]
                        shares[block] = min(shares[block], cost / most)
                        _widen(wider, bench.out[0, way], k.program.states)
