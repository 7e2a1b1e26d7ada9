"""A bound that needs no stored diagram, and so reaches far more parts.

The *forward pass* is a relaxed diagram with one node in each layer, whose arcs are used once and
not kept. For a rule with no state it is exact.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.cost_weights import arc_weights
from lotbench.algorithms.exact.decision_diagrams.diagram import first_box
from lotbench.algorithms.exact.decision_diagrams.layout import MOST_LIMIT, Dynamics
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.tolerances import LONG_SUM
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.instructions.formulas import LIMIT, STATE
from lotbench.rules.interpreters import interval_interpreter
from lotbench.rules.interpreters.interval_interpreter import LANES, Workspace

CHUNK = 1_000_000
"""The instructions, run on all lanes, between two looks at the clock."""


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
    return ForwardPass((values * (1 - LONG_SUM) - multipliers * longest).max(axis=1), last_batches)


@helper
@inlined
def widen(box: Floats, outputs: Floats, states: int) -> None:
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
                        widen(boxes[layer], outputs, states)
        interval_interpreter.prepare(
            dynamics.program, workspace, boxes[layer : layer + 1], (float(layer), float(layer))
        )
    return dynamics.parts + 1
