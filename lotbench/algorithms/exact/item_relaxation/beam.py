"""Beam search over real partial plans, guided by the relaxed diagram.

The diagram forgets how many parts of each item a path has made. A *partial plan* here, the label of
a labelling algorithm, remembers that and its exact state. It is extended along the diagram's arcs,
one layer at a time, by running the rule itself.

Three things keep their number down, and each leaves the bound valid:

- Bounding. A partial plan's Lagrangian cost, plus the diagram's Lagrangian cost to go, is at most
  the cost of any feasible completion. One that reaches the cutoff cannot lead to a better plan.
- Dominance. Of two partial plans with the same node, parts left and state, every completion of one
  serves the other too. So one that is neither cheaper nor shorter is dropped.
- The beam. A layer keeps only so many. The least bound among those that it drops bounds all plans
  that were lost; a pass that drops none has seen every plan below the cutoff.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.cost_weights import arc_weights
from lotbench.algorithms.exact.decision_diagrams.layout import MOST_LIMIT, Dynamics, Indices, Path
from lotbench.algorithms.exact.item_relaxation.partial_plans import (
    ARC,
    BINS,
    BOUND,
    COST,
    CUTOFF,
    DROPPED,
    EMPTY,
    LAGRANGIAN,
    NODE,
    PARENT,
    SPAN,
    STATE,
    Layer,
    PartialPlans,
    admit,
    partial_plans,
    thin,
)
from lotbench.algorithms.exact.item_relaxation.paths import (
    Batches,
    CostToGo,
    ItemRelaxation,
)
from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.algorithms.exact.tolerances import LONG_SUM, SAME_VALUE, SHORT_SUM
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.instructions import formulas
from lotbench.rules.instructions.program import Program
from lotbench.rules.interpreters import float_interpreter

MOST_BYTES = 1_000_000_000


class Beam(NamedTuple):
    """The memory of one pass."""

    kept: PartialPlans
    """Those of all finished layers, by node and then by rising Lagrangian cost."""
    firsts: Ints
    """By node, the row of its first partial plan."""
    layer: Layer
    salts: Ints
    """By item, a random number. The hash of the parts made is the sum of parts times salt."""
    registers: Floats
    outputs: Floats
    """What the rule gave for the batch that was tried last."""


class Setting(NamedTuple):
    """What stays the same throughout a pass."""

    program: Program
    """The rule, for the interpreter on floats."""
    boxes: Floats
    layers: Indices
    """Both by node."""
    item_multipliers: Floats
    multiplier: float
    """Of the span."""
    offset: float
    """The constant terms of the Lagrangian, which turn a Lagrangian cost into a bound."""
    longest: float
    span_to_go: Floats
    """By node, the least span from there on."""
    width: int


def search(
    relaxation: ItemRelaxation, multipliers: Floats, program: Program, span_to_go: Floats,
    width: int, cutoff: float, stop: Callable[[], bool],
) -> tuple[float, Path | None]:  # fmt: skip
    """One pass with a beam of this width. Return a bound, up to the cutoff, and the best plan.

    ``relaxation`` must have been solved at these multipliers, which fills its cost to go.
    """
    diagram = relaxation.diagram
    beam = _first_beam(relaxation, program, width, cutoff)
    setting = Setting(
        program, diagram.boxes, diagram.layers, multipliers[:-1], float(multipliers[-1]),
        _offset(relaxation, multipliers), relaxation.longest, span_to_go, width,
    )  # fmt: skip
    for first, end in zip(diagram.firsts[1:], diagram.firsts[2:]):
        if stop():
            raise Stopped
        beam.layer.limits[CUTOFF] = cutoff
        count = _extend(
            diagram.dynamics, setting, relaxation.batches, relaxation.cost_to_go, beam, first, end
        )
        _keep_layer(beam, count, first, end)
    dropped = float(beam.layer.limits[DROPPED])
    best = _best_plan(relaxation, beam)
    return (min(dropped, best.cost) if best else dropped), best


def _first_beam(relaxation: ItemRelaxation, program: Program, width: int, cutoff: float) -> Beam:
    """A beam that holds only the empty plan."""
    dynamics = relaxation.diagram.dynamics
    items = len(relaxation.demands)
    row_bytes = sum(column.nbytes for column in partial_plans(1, program.states, items))
    kept = partial_plans(
        min(MOST_BYTES // row_bytes, width * dynamics.parts + 1), program.states, items
    )
    kept.numbers[0, STATE:] = dynamics.start
    kept.left[0] = relaxation.demands
    firsts = np.ones(len(relaxation.diagram.layers) + 1, np.int64)
    firsts[0] = 0
    layer = Layer(
        partial_plans(3 * width, program.states, items),
        np.full(1 << (6 * width).bit_length(), EMPTY, np.int32),
        np.full(2, cutoff),
        np.zeros(BINS, np.int64),
    )
    salts = np.random.default_rng(0).integers(2**62, size=items)
    registers = float_interpreter.registers_for(program, 1)
    return Beam(kept, firsts, layer, salts, registers, np.zeros(formulas.STATE + program.states))


def _offset(relaxation: ItemRelaxation, multipliers: Floats) -> float:
    """Less an allowance for rounding, since these large terms cancel against the paths' costs."""
    span_term = multipliers[-1] * relaxation.longest if multipliers[-1] else 0.0
    rounding = SHORT_SUM * (np.abs(multipliers[:-1]) @ relaxation.demands + span_term)
    return float(multipliers[:-1] @ relaxation.demands) - float(span_term) - float(rounding)


def _keep_layer(beam: Beam, count: int, first: int, end: int) -> None:
    """Append the new partial plans, whose nodes are ``first`` to ``end``, to those kept."""
    new = beam.layer.plans
    start = beam.firsts[first]
    if start + count > len(beam.kept.keys):
        raise TooLarge
    order = np.lexsort((new.numbers[:count, LAGRANGIAN], new.places[:count, NODE]))
    for column, source in zip(beam.kept, new):
        source.take(order, axis=0, out=column[start : start + count], mode="clip")  # type: ignore[attr-defined,index]
    nodes = beam.kept.places[start : start + count, NODE]
    beam.firsts[first : end + 1] = start + nodes.searchsorted(np.arange(first, end + 1))


def _best_plan(relaxation: ItemRelaxation, beam: Beam) -> Path | None:
    """The cheapest plan that has reached the last layer, traced back through its parents."""
    diagram = relaxation.diagram
    finished = range(beam.firsts[diagram.firsts[-2]], beam.firsts[-1])
    if not finished:
        return None
    row = finished[beam.kept.numbers[finished, COST].argmin()]
    cost, span = beam.kept.numbers[row, [COST, SPAN]].tolist()
    arcs: list[int] = []
    while row:
        arcs.insert(0, beam.kept.places[row, ARC])
        row = beam.kept.places[row, PARENT]
    sizes = relaxation.batches.sizes[arcs].tolist()
    labels = diagram.dynamics.labels[relaxation.batches.labels[arcs]].tolist()
    return Path(cost, span, sizes, labels)


@kernel
def _extend(
    dynamics: Dynamics, setting: Setting, batches: Batches, cost_to_go: CostToGo, beam: Beam,
    first: int, end: int,
) -> int:  # fmt: skip
    """Make the partial plans that end in the nodes ``first`` to ``end``, and count them."""
    count = 0
    for node in range(first, end):
        for arc in range(batches.offsets[node], batches.offsets[node + 1]):
            count = _follow_arc(dynamics, setting, batches, cost_to_go, beam, node, arc, count)
    return thin(beam.layer, count, setting.width)


@helper
@inlined
def _follow_arc(
    dynamics: Dynamics, setting: Setting, batches: Batches, cost_to_go: CostToGo, beam: Beam,
    node: int, arc: int, count: int,
) -> int:  # fmt: skip
    """Extend each partial plan at the arc's source by its batch. Return the layer's new count."""
    kept = beam.kept
    limits = beam.layer.limits
    source = batches.sources[arc]
    item = batches.items[arc]
    size = batches.sizes[arc]
    done = setting.layers[source]
    is_last = node >= cost_to_go.last
    demand_term = setting.item_multipliers[item] * size
    # The relaxed arc bounds the batch, so most partial plans fail before the rule is run.
    least_step = (
        batches.costs[arc] + setting.multiplier * batches.spans[arc] - demand_term + setting.offset
    )
    column = cost_to_go.columns[item]
    least_rest = least_step + cost_to_go.values[node, column + cost_to_go.demands[item] - size]
    for parent in range(beam.firsts[source], beam.firsts[source + 1]):
        so_far = kept.numbers[parent, LAGRANGIAN]
        if not so_far + least_rest < limits[CUTOFF]:
            break  # the later ones cost still more
        left = kept.left[parent, item] - size
        if left < 0:
            continue
        to_go = cost_to_go.values[node, column + left]
        if not so_far + least_step + to_go < limits[CUTOFF]:
            continue

        ending = _run_rule(setting, beam, parent, size, done, dynamics.labels[batches.labels[arc]])
        if ending == float_interpreter.UNKNOWN:  # it cannot be followed, so it counts as dropped
            limits[DROPPED] = min(limits[DROPPED], so_far + least_step + to_go)
        if ending:
            continue
        cost, span = arc_weights(dynamics.weights, beam.outputs, done, done + size, is_last)
        lagrangian = so_far + (cost + setting.multiplier * span - demand_term)
        bound = lagrangian + setting.offset + to_go
        span += kept.numbers[parent, SPAN]
        if not (bound < limits[CUTOFF] and span + setting.span_to_go[node] <= setting.longest):
            continue
        if not (is_last or _lands_in_box(setting, beam.outputs, node)):
            continue

        new = beam.layer.plans
        new.numbers[count, COST] = kept.numbers[parent, COST] + cost
        new.numbers[count, SPAN] = span
        new.numbers[count, LAGRANGIAN] = lagrangian
        # A whole plan needs no multipliers, and no state.
        new.numbers[count, BOUND] = new.numbers[count, COST] if is_last else bound
        for state in range(setting.program.states):
            new.numbers[count, STATE + state] = (
                0.0 if is_last else beam.outputs[formulas.STATE + state]
            )
        _descend(beam, count, parent, node, arc, item, size)
        count = admit(beam.layer, count, setting.width, setting.longest < math.inf)
    return count


@helper
@inlined
def _descend(beam: Beam, row: int, parent: int, node: int, arc: int, item: int, size: int) -> None:
    """Note where a new partial plan is, how it got there, and the parts that it has left."""
    new = beam.layer.plans
    new.places[row, NODE] = node
    new.places[row, PARENT] = parent
    new.places[row, ARC] = arc
    for other in range(new.left.shape[1]):
        new.left[row, other] = beam.kept.left[parent, other]
    new.left[row, item] -= size
    new.keys[row] = beam.kept.keys[parent] + size * beam.salts[item]


@helper
@inlined
def _run_rule(setting: Setting, beam: Beam, parent: int, size: int, done: int, label: int) -> int:
    """Run one batch after a partial plan, into ``beam.outputs``.

    Return 0 if the batch is feasible, and else the interpreter's NO_VALUE or UNKNOWN.
    """
    program = setting.program
    registers = beam.registers
    out = beam.outputs
    float_interpreter.set_batch(registers, 0, size, done, label)
    for state in range(program.states):
        registers[formulas.FIRST_STATE + state, 0] = beam.kept.numbers[parent, STATE + state]
    listed = float_interpreter.run(program, registers, 0, 0)
    if listed < 0:
        return listed
    for place in range(len(out)):
        out[place] = registers[program.outputs[listed + place], 0]
    setup = out[formulas.SETUP] if done else 0.0
    sound = 0 <= setup < math.inf and 0 <= out[formulas.DURATION] < math.inf
    return 0 if sound and out[formulas.LIMIT] <= MOST_LIMIT else float_interpreter.NO_VALUE


@helper
@inlined
def _lands_in_box(setting: Setting, outputs: Floats, node: int) -> bool:
    """Whether the next state lies in the node's box.

    If not, the arc stands for another execution path of the rule. The right one has an arc of its
    own, unless that was filtered out, so nothing is lost by dropping this extension.
    """
    states = setting.program.states
    inside = True
    for state in range(states):
        value = outputs[formulas.STATE + state]
        slack = SAME_VALUE * abs(value) + LONG_SUM
        is_below = value + slack < setting.boxes[node, state]
        is_above = value - slack > setting.boxes[node, states + state]
        inside &= not (is_below or is_above)
    return inside
