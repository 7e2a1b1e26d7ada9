"""The compiled loop of the local search. It reaches the model only through ``run.compiled``.

Two memories save evaluations. One holds the fitness of plans that have been scored. The other holds
what each *change* did, such as moving one part between two given batches. In a long plan a change
that was bad mostly stays bad, whatever has happened elsewhere since, so it is seldom tried again.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lotbench.jit import helper, inlined, kernel, owns_arrays
from lotbench.modelling.arrays import Floats, Ints
from lotbench.running.run import Run

CONTEXT, REGION = 2, 16
"""A change is known by so many entries on either side, and by its place to within so many."""
FORGIVEN = 0.05
"""The chance that a change is tried although it is remembered to be too bad."""
COOLING = 0.04
"""The last temperature of a climb, as a share of its first."""
PHASES = 50
"""Time counts in so many steps, so that a run which is far within its limit repeats exactly."""
PERIOD = 32
"""The tries between two updates of the temperature and of the moves' chances."""
LOW_BITS = 2**62 - 1
"""Of a hash. Python's integers do not wrap round as compiled ones do."""


class Memory(NamedTuple):
    gains: Floats
    tries: Floats
    """By kind of move. Both fade."""
    keys: Ints
    values: Floats
    """A table of plans with their fitness, and of changes with their relative rise in fitness. A
    new entry replaces whichever had its place."""


class Effort(NamedTuple):
    """How one climb is to go."""

    evaluations: float
    until: float
    """It ends after so many evaluations, or when the run's progress has come so far."""
    patience: float
    """It also ends after so many tries in a row without a gain."""
    heat: float
    """The first temperature, as a share of the fitness."""
    free: float
    """The most neighbours, for each one that is paid for, that memory may turn away."""
    by_change: bool
    """Whether changes are remembered, and not plans."""


@helper
@inlined
def _mixed(key: int, number: float) -> int:
    key = (key + int(number * 1048576.0) + 1) * 0x1E3779B97F4A7C15
    return key ^ key >> 29


@helper
@inlined
def _length(plan: Floats) -> int:
    length = len(plan)
    while length and plan[length - 1] == 0:
        length -= 1
    return length


@helper
def _key(parent: Floats, length: int, child: Floats, by_change: bool) -> int:
    """A hash of the child, or of how it differs from its parent; 0 if it does not."""
    own = _length(child)
    first = 0
    while first < min(own, length) and child[first] == parent[first]:
        first += 1
    if first == own == length:
        return 0
    key = 0
    if not by_change:
        for j in range(own):
            key = _mixed(key, child[j])
        return key & LOW_BITS | 1 << 62
    while min(own, length) > first and child[own - 1] == parent[length - 1]:
        own -= 1
        length -= 1
    for j in range(max(first - CONTEXT, 0), min(length + CONTEXT, len(parent))):
        key = _mixed(key, parent[j])
    for j in range(first, own):
        key = _mixed(key, child[j])
    return _mixed(key, first // REGION) & LOW_BITS | 1 << 62


@helper
def _set_chances(memory: Memory, chances: Floats) -> None:
    """Cumulative chances of the moves: in proportion to each one's gain per try, plus three
    tenths of the mean."""
    kinds = len(chances)
    fading = 1 - PERIOD / 3000
    total = 0.0
    for kind in range(kinds):
        memory.gains[kind] = fading * memory.gains[kind] + (1 - fading) / 5
        memory.tries[kind] *= fading
        total += memory.gains[kind] / (memory.tries[kind] + 1e-9)
        chances[kind] = total
    for kind in range(kinds):
        chances[kind] = (chances[kind] / total + 0.3 * (kind + 1) / kinds) / 1.3


@helper
@inlined
def _drawn(chances: Floats, draw: float) -> int:
    kind = 0
    while kind < len(chances) - 1 and draw > chances[kind]:
        kind += 1
    return kind


@helper
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(target)):
        target[j] = source[j]


@kernel
@owns_arrays
def climb(
    run: Run, rng: Generator, memory: Memory, best: Floats, least: float, effort: Effort
) -> float:
    """Anneal from a plan, one neighbour at a time. Leave the best plan met in its place, and return
    that one's fitness."""
    plan = best.copy()
    fitness = least
    length = _length(plan)
    mask = len(memory.keys) - 1
    chances = np.empty(len(memory.gains))
    begun = run.evaluations
    progress = run.progress
    temperature = 0.0
    tries = 0
    idle = 0
    while run.evaluations - begun < effort.evaluations and idle < effort.patience:
        if tries % PERIOD == 0:
            _set_chances(memory, chances)
            share = (
                np.floor(PHASES * (run.progress - progress) / (effort.until - progress)) / PHASES
            )
            if share >= 1:
                break
            share = max(share, (run.evaluations - begun) / effort.evaluations)
            is_feasible = run.best_flow_time < math.inf
            temperature = effort.heat * COOLING**share if is_feasible else 0.0
        tries += 1
        idle += 1
        move = _drawn(chances, rng.random())
        child = run.mutate(plan, move)
        allowed = -temperature * math.log(1 - rng.random()) if temperature else 0.0

        key = 1
        tried = math.nan
        if tries <= (1 + effort.free) * (1 + run.evaluations - begun):
            key = _key(plan, length, child, effort.by_change)
            if key == 0:
                continue
            if memory.keys[key & mask] == key:
                if not effort.by_change:
                    tried = memory.values[key & mask]
                elif memory.values[key & mask] > allowed and rng.random() > FORGIVEN:
                    continue
        if math.isnan(tried):
            tried = run.evaluate_plans(child)
            memory.keys[key & mask] = key
            memory.values[key & mask] = tried / fitness - 1 if effort.by_change else tried

        memory.tries[move] += 1
        if tried < fitness * (1 - 1e-9):
            # A gain counts by its size, or moves that only undo the heat would crowd out the rest.
            memory.gains[move] += min(100 * length * (1 - tried / fitness), 20.0)
            idle = 0
        if tried <= fitness * (1 + allowed):
            plan = child
            fitness = tried
            length = _length(plan)
            if fitness <= least:
                least = fitness
                _copy(plan, best)
    return least


@kernel
@owns_arrays
def kick(
    run: Run, rng: Generator, plans: Floats, kinds: int, known: Floats
) -> tuple[Floats, float]:
    """Give all plans the same few kinds of move; return the best whose fitness is not ``known``."""
    for _ in range(1 + int(7 * rng.random())):
        kind = int(kinds * rng.random())
        for row in range(len(plans)):
            _copy(run.mutate(plans[row], kind), plans[row])
    best = 0
    least = math.inf
    first = math.inf
    for row in range(len(plans)):
        score = run.evaluate_plans(plans[row])
        first = first if row else score
        if score < least and score not in known:
            best = row
            least = score
    return plans[best], least if least < math.inf else first
