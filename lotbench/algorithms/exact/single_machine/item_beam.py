"""Follows real histories through the graph, each with its parts left of every item and its state.

The priced cost to come bounds each. Of those that are alike, one that is no dearer and no longer
serves as well. A layer keeps at most so many, and the least bound among those that it drops is a
lower bound; a pass that drops none has seen every plan below the cutoff.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.algorithms.exact.single_machine.item_prices import Batches, Outlook, Pricing
from lotbench.algorithms.exact.single_machine.layout import (
    MOST_LIMIT,
    Dynamics,
    Indices,
    Path,
    charge,
)
from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules import float_interpreter, formulas
from lotbench.rules.program import Program

MOST_BYTES = 1_000_000_000
COST, SPAN, PRICED, BOUND, STATE = range(5)
"""A history's numbers."""
NODE, PARENT, ARC = range(3)
"""Where it is, and how it got there."""
CUTOFF, DROPPED = range(2)
BINS = 512
EMPTY = -1


class Histories(NamedTuple):
    numbers: Floats
    places: Indices
    left: Indices
    keys: Ints
    """A hash of ``left``."""


class Beam(NamedTuple):
    kept: Histories
    firsts: Ints
    """By node, its first history. Those of a node go by rising priced cost."""
    new: Histories
    table: Indices
    """Finds the new ones by their hash."""
    salts: Ints
    limits: Floats
    """The CUTOFF in the layer at hand, and the least bound that was DROPPED."""
    bins: Ints
    registers: Floats
    outputs: Floats


class Setting(NamedTuple):
    program: Program
    """For numbers."""
    boxes: Floats
    layers: Indices
    credits: Floats
    price: float
    offset: float
    """Turns a priced cost into a bound."""
    longest: float
    by_span: Floats
    """By node, the least span to come."""
    width: int


def search(
    pricing: Pricing, prices: Floats, program: Program, by_span: Floats, width: int, cutoff: float,
    stop: Callable[[], bool],
) -> tuple[float, Path | None]:  # fmt: skip
    """A bound, up to the cutoff, and the best plan. ``pricing`` has been solved at these prices."""
    graph, demands, longest = pricing.graph, pricing.demands, pricing.longest
    k, credits, price = graph.dynamics, prices[:-1], float(prices[-1])

    def histories(count: int) -> Histories:
        return Histories(
            np.zeros((count, STATE + program.states)), np.zeros((count, 3), np.int32),
            np.zeros((count, len(demands)), np.int32), np.zeros(count, np.int64),
        )  # fmt: skip

    room = min(MOST_BYTES // sum(each.nbytes for each in histories(1)), width * k.parts + 1)
    registers = float_interpreter.registers_for(program, 1)
    beam = Beam(
        histories(room), np.ones(len(graph.layers) + 1, np.int64), histories(3 * width),
        np.full(1 << (6 * width).bit_length(), EMPTY, np.int32),
        np.random.default_rng(0).integers(2**62, size=len(demands)), np.full(2, cutoff),
        np.zeros(BINS, np.int64), registers, np.zeros(formulas.STATE + program.states),
    )  # fmt: skip
    kept, beam.firsts[0] = beam.kept, 0
    kept.numbers[0, STATE:], kept.left[0] = k.start, demands
    rounding = 1e-13 * (np.abs(credits) @ demands + (price * longest if price else 0.0))
    offset = float(credits @ demands) - (price * longest if price else 0.0) - float(rounding)
    setting = Setting(
        program, graph.boxes, graph.layers, credits, price, offset, longest, by_span, width
    )
    for first, end in zip(graph.firsts[1:], graph.firsts[2:]):
        if stop():
            raise Stopped
        beam.limits[CUTOFF] = cutoff
        count = _extend(k, setting, pricing.batches, pricing.outlook, beam, first, end)
        numbers = beam.new.numbers[:count]
        places = beam.new.places[:count]
        start = beam.firsts[first]
        if start + count > room:
            raise TooLarge
        order = np.lexsort((numbers[:, PRICED], places[:, NODE]))
        columns: Any = zip(kept, beam.new)
        for column, source in columns:
            source.take(order, axis=0, out=column[start : start + count], mode="clip")
        nodes = kept.places[start : start + count, NODE]
        beam.firsts[first : end + 1] = start + nodes.searchsorted(np.arange(first, end + 1))
    finished = range(beam.firsts[graph.firsts[-2]], beam.firsts[-1])
    if not finished:
        return float(beam.limits[DROPPED]), None
    history, arcs = finished[kept.numbers[finished, COST].argmin()], list[int]()
    cost, span = kept.numbers[history, [COST, SPAN]].tolist()
    while history:
        arcs.insert(0, kept.places[history, ARC])
        history = kept.places[history, PARENT]
    sizes = pricing.batches.sizes[arcs].tolist()
    labels = k.labels[pricing.batches.labels[arcs]].tolist()
    return min(float(beam.limits[DROPPED]), cost), Path(cost, span, sizes, labels)


@helper
@inlined
def _slot(beam: Beam, row: int, timed: bool) -> int:
    """Where the new history goes in the table; EMPTY if another serves as well.

    Those that it beats get an infinite bound.
    """
    new, mask = beam.new, len(beam.table) - 1
    key = new.keys[row] + np.int64(new.places[row, NODE]) * 0x2545F4914F6CDD1D
    for state in range(STATE, new.numbers.shape[1]):
        key = key * 31 + int(new.numbers[row, state] % 1e6 * 1e9)
    key = (key ^ key >> 31) * 0x1E3779B97F4A7C15
    slot = (key ^ key >> 29) & mask
    while beam.table[slot] != EMPTY:
        old, slot = beam.table[slot], (slot + 1) & mask
        alike = new.keys[old] == new.keys[row] and new.places[old, NODE] == new.places[row, NODE]
        for item in range(new.left.shape[1] if alike else 0):
            alike &= new.left[old, item] == new.left[row, item]
        for state in range(STATE, new.numbers.shape[1] if alike else 0):
            alike &= new.numbers[old, state] == new.numbers[row, state]
        if alike:
            dearer = new.numbers[row, COST] - new.numbers[old, COST]
            longer = new.numbers[row, SPAN] - new.numbers[old, SPAN] if timed else 0.0
            if dearer >= 0 and longer >= 0:
                return EMPTY
            if dearer <= 0 and longer <= 0:
                new.numbers[old, BOUND] = math.inf
    return slot


@helper
def _thin(beam: Beam, count: int, width: int) -> int:
    """Keep at most ``width`` of the new histories, by their bounds, and empty the table."""
    new, least, most, alive = beam.new, math.inf, -math.inf, 0
    for row in range(count):
        if new.numbers[row, BOUND] < math.inf:
            least, most = min(least, new.numbers[row, BOUND]), max(most, new.numbers[row, BOUND])
            alive += 1
    level = math.inf
    if alive > width:
        step, total, place = (most - least) / (BINS - 1) + 1e-300, 0, 0
        beam.bins[:] = 0
        for row in range(count):
            if new.numbers[row, BOUND] < math.inf:
                beam.bins[min(int((new.numbers[row, BOUND] - least) / step), BINS - 1)] += 1
        while total + beam.bins[place] <= width:
            total, place = total + beam.bins[place], place + 1
        level = least + max(place, 1) * step
        beam.limits[CUTOFF] = min(beam.limits[CUTOFF], level)
    kept = 0
    for row in range(count):
        bound = new.numbers[row, BOUND]
        if bound <= level and bound < math.inf and kept < width:
            for column in range(new.numbers.shape[1]):
                new.numbers[kept, column] = new.numbers[row, column]
            for column in range(3):
                new.places[kept, column] = new.places[row, column]
            for column in range(new.left.shape[1]):
                new.left[kept, column] = new.left[row, column]
            new.keys[kept], kept = new.keys[row], kept + 1
        else:
            beam.limits[DROPPED] = min(beam.limits[DROPPED], bound)
    beam.limits[DROPPED] = min(beam.limits[DROPPED], beam.limits[CUTOFF])
    if count:
        beam.table[:] = EMPTY
    return kept


@helper
@inlined
def _step(s: Setting, beam: Beam, history: int, size: int, done: int, label: int) -> int:
    """Run the rule itself into ``beam.outputs``. Return 0, or else NO_VALUE or UNKNOWN."""
    program, registers, out = s.program, beam.registers, beam.outputs
    float_interpreter.set_batch(registers, 0, size, done, label)
    for state in range(program.states):
        registers[formulas.FIRST_STATE + state, 0] = beam.kept.numbers[history, STATE + state]
    listed = float_interpreter.run(program, registers, 0, 0)
    if listed < 0:
        return listed
    for place in range(len(out)):
        out[place] = registers[program.outputs[listed + place], 0]
    setup = out[formulas.SETUP] if done else 0.0
    sound = 0 <= setup < math.inf and 0 <= out[formulas.DURATION] < math.inf
    return 0 if sound and out[formulas.LIMIT] <= MOST_LIMIT else float_interpreter.NO_VALUE


@kernel
def _extend(
    k: Dynamics, s: Setting, batches: Batches, outlook: Outlook, beam: Beam, first: int, end: int
) -> int:
    """Make the histories that end in the nodes of one layer, and count them."""
    kept, new, count, states = beam.kept, beam.new, 0, s.program.states
    timed, last = s.longest < math.inf, first >= outlook.last
    for node in range(first, end):
        for arc in range(batches.offsets[node], batches.offsets[node + 1]):
            source, item, size = batches.sources[arc], batches.items[arc], batches.sizes[arc]
            column, done, credit = outlook.columns[item], s.layers[source], s.credits[item] * size
            least = batches.costs[arc] + s.price * batches.spans[arc] - credit + s.offset
            soonest = least + outlook.values[node, column + outlook.demands[item] - size]
            for history in range(beam.firsts[source], beam.firsts[source + 1]):
                priced, left = kept.numbers[history, PRICED], kept.left[history, item] - size
                if not priced + soonest < beam.limits[CUTOFF]:
                    break
                if (
                    left < 0
                    or not priced + least + outlook.values[node, column + left]
                    < beam.limits[CUTOFF]
                ):
                    continue
                to_come = outlook.values[node, column + left]
                ending = _step(s, beam, history, size, done, k.labels[batches.labels[arc]])
                if ending == float_interpreter.UNKNOWN:
                    beam.limits[DROPPED] = min(beam.limits[DROPPED], priced + least + to_come)
                if ending:
                    continue
                cost, span = charge(k.weights, beam.outputs, done, done + size, last)
                priced += cost + s.price * span - credit
                span += kept.numbers[history, SPAN]
                inside = (
                    priced + s.offset + to_come < beam.limits[CUTOFF]
                    and span + s.by_span[node] <= s.longest
                )
                for state in range(0 if last else states):  # or else this arc is for another way
                    value = beam.outputs[formulas.STATE + state]
                    slack = 1e-9 * abs(value) + 1e-12
                    inside &= not (
                        value + slack < s.boxes[node, state]
                        or value - slack > s.boxes[node, states + state]
                    )
                if not inside:
                    continue
                new.numbers[count, COST] = kept.numbers[history, COST] + cost
                new.numbers[count, SPAN] = span
                new.numbers[count, PRICED] = priced
                new.numbers[count, BOUND] = priced + s.offset + to_come
                if last:  # it is a whole plan, so no price is needed
                    new.numbers[count, BOUND] = new.numbers[count, COST]
                for state in range(states):
                    new.numbers[count, STATE + state] = (
                        0.0 if last else beam.outputs[formulas.STATE + state]
                    )
                new.places[count, NODE] = node
                new.places[count, PARENT] = history
                new.places[count, ARC] = arc
                for other in range(new.left.shape[1]):
                    new.left[count, other] = kept.left[history, other]
                new.left[count, item] = left
                new.keys[count] = kept.keys[history] + size * beam.salts[item]
                slot = _slot(beam, count, timed)
                if slot != EMPTY:
                    beam.table[slot], count = count, count + 1
                if count == len(new.keys):
                    count = _thin(beam, count, s.width)
                    for row in range(count):
                        slot = _slot(beam, row, timed)
                        if slot != EMPTY:
                            beam.table[slot] = row
    return _thin(beam, count, s.width)
