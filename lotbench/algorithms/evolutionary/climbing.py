"""The compiled loop of the local search. It reaches the model only through ``run.compiled``."""

from typing import Any, NamedTuple

import numpy as np

from lotbench.jit import helper, kernel, owns_arrays
from lotbench.modelling.arrays import Floats, Ints

BROOD = 24
"""The most neighbours per call of the evaluator, which matters for a model in plain Python."""
FREE = 5
"""The most plans, for each one that is paid for, whose fitness is only looked up."""


class Memory(NamedTuple):
    wins: Floats
    tries: Floats
    """By kind of move. Both fade."""
    keys: Ints
    scores: Floats
    """A table of the plans scored, in which a new one replaces whichever had its place."""


@helper
@owns_arrays
def _key(plan: Floats) -> int:
    key = 0
    for bits in plan.view(np.int64):
        key = (key + (bits ^ bits >> 32) + 1) * 0x1E3779B97F4A7C15
        key ^= key >> 29
    return key | 1 << 62  # never 0, which marks an empty place


@helper
@owns_arrays
def _score(run: Any, memory: Memory, plans: Floats, pay: bool) -> Floats:
    """Fitness, without paying twice for a plan; but with ``pay`` for one, so budgets run out."""
    mask = len(memory.keys) - 1
    if mask < 0:
        return run.evaluate_plans(plans)
    scores = np.empty(len(plans))
    keys = np.empty(len(plans), np.int64)
    fresh = np.empty(plans.shape)
    place = np.empty(len(plans), np.int64)
    count = 0
    for row in range(len(plans)):
        key = _key(plans[row])
        place[row] = -1
        for earlier in range(count):
            if keys[earlier] == key:
                place[row] = earlier
        if memory.keys[key & mask] == key and (count or row < len(plans) - 1 or not pay):
            scores[row] = memory.scores[key & mask]
        elif place[row] < 0:
            for j in range(plans.shape[1]):
                fresh[count, j] = plans[row, j]
            keys[count] = key
            place[row] = count
            count += 1
    found = run.evaluate_plans(fresh[:count]) if count else scores
    for row in range(len(plans)):
        if place[row] >= 0:
            key = keys[place[row]]
            scores[row] = found[place[row]]
            memory.keys[key & mask] = key
            memory.scores[key & mask] = scores[row]
    return scores


@helper
@owns_arrays
def _draw_moves(rng: Any, memory: Memory, moves: Ints) -> None:
    """In proportion to each kind's rate of success, plus three tenths of the mean rate."""
    kinds = len(memory.wins)
    rates = np.empty(kinds)
    total = 0.0
    fading = 1 - len(moves) / 3000
    for kind in range(kinds):
        rates[kind] = memory.wins[kind] / (memory.tries[kind] + 1e-9)
        total += rates[kind]
        memory.wins[kind] = fading * memory.wins[kind] + (1 - fading) / 5
        memory.tries[kind] *= fading
    for child in range(len(moves)):
        kind = 0
        left = 1.3 * total * rng.random()
        while kind < kinds - 1 and left > rates[kind] + 0.3 * total / kinds:
            left -= rates[kind] + 0.3 * total / kinds
            kind += 1
        moves[child] = kind


@helper
def _brood(memory: Memory, plans: int) -> int:
    """Few while many neighbours are better, since only one of a brood can be kept."""
    wins = tries = 0.0
    for kind in range(len(memory.wins)):
        wins = wins + memory.wins[kind]
        tries = tries + memory.tries[kind]
    return int(max(min(BROOD // plans, 0.2 * tries / wins), 1))


@kernel
@owns_arrays
def climb(
    run: Any,
    rng: Any,
    memory: Memory,
    plans: Floats,
    fitness: Floats,
    tries: int,
    patience: float,
    heat: float,
) -> None:
    """Give each plan a brood of neighbours, and replace it by the best if that is no worse.

    With ``heat``, a share of the fitness, one that is worse by about so much may be taken too. It
    falls over the ``tries``, which are those that are paid for.
    """
    width = plans.shape[1]
    idle = 0
    tried = 0
    begun = run.evaluations
    parents = np.empty((BROOD + len(plans), width))
    moves = np.empty(BROOD + len(plans), np.int64)
    while run.evaluations - begun < tries and idle < patience:
        brood = 1 if heat else _brood(memory, len(plans))
        size = brood * len(plans)
        for child in range(size):
            for j in range(width):
                parents[child, j] = plans[child // brood, j]
        _draw_moves(rng, memory, moves[:size])
        children = run.mutate(parents[:size], moves[:size])
        scores = _score(run, memory, children, tried >= FREE * (1 + run.evaluations - begun))
        idle = idle + size
        tried = tried + size
        allowed = heat * 0.04 ** ((run.evaluations - begun) / tries)
        for owner in range(len(plans)):
            best = -1
            least = fitness[owner]
            if heat:
                least *= 1 - allowed * np.log(1 - rng.random())
            for child in range(owner * brood, (owner + 1) * brood):
                memory.tries[moves[child]] += 1
                if scores[child] < fitness[owner] * (1 - 1e-9):
                    memory.wins[moves[child]] += 1
                    idle = 0
                if scores[child] <= least:
                    best = child
                    least = scores[child]
            if best >= 0:
                fitness[owner] = least
                for j in range(width):
                    plans[owner, j] = children[best, j]


@kernel
@owns_arrays
def kick(run: Any, rng: Any, plans: Floats, kinds: int, known: Floats) -> tuple[Floats, float]:
    """Give all plans the same few kinds of move; return the best whose fitness is not ``known``."""
    moves = np.empty(len(plans), np.int64)
    for _ in range(1 + int(7 * rng.random())):
        kind = int(kinds * rng.random())
        for row in range(len(plans)):
            moves[row] = kind
        plans = run.mutate(plans, moves)
    scores = run.evaluate_plans(plans)
    best = 0
    least = np.inf
    for row in range(len(plans)):
        new = scores[row] < least
        for fitness in known:
            new &= fitness != scores[row]
        if new:
            best = row
            least = scores[row]
    return plans[best : best + 1], scores[best]
