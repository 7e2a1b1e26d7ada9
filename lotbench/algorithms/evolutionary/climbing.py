"""The compiled loop of the local search. It reaches the model only through ``run.compiled``."""

from typing import Any, NamedTuple

import numpy as np

from lotbench.jit import helper, kernel, owns_arrays
from lotbench.modelling.arrays import Floats, Ints

BROOD = 24
"""Neighbours per call of the evaluator, which matters for a model in plain Python."""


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
def _score(run: Any, memory: Memory, plans: Floats) -> Floats:
    """Fitness, without paying twice for a plan. Each call pays for one, so budgets run out."""
    mask = len(memory.keys) - 1
    if mask < 0:
        return run.evaluate_plans(plans)
    scores, keys = np.empty(len(plans)), np.empty(len(plans), np.int64)
    fresh, place = np.empty(plans.shape), np.empty(len(plans), np.int64)
    count = 0
    for row in range(len(plans)):
        key, place[row] = _key(plans[row]), -1
        for earlier in range(count):
            if keys[earlier] == key:
                place[row] = earlier
        if memory.keys[key & mask] == key and (count or row < len(plans) - 1):
            scores[row] = memory.scores[key & mask]
        elif place[row] < 0:
            for j in range(plans.shape[1]):
                fresh[count, j] = plans[row, j]
            keys[count], place[row] = key, count
            count += 1
    found = run.evaluate_plans(fresh[:count])
    for row in range(len(plans)):
        if place[row] >= 0:
            key, scores[row] = keys[place[row]], found[place[row]]
            memory.keys[key & mask], memory.scores[key & mask] = key, scores[row]
    return scores


@helper
@owns_arrays
def _draw_moves(rng: Any, memory: Memory, moves: Ints) -> None:
    """In proportion to each kind's rate of success, plus three tenths of the mean rate."""
    kinds = len(memory.wins)
    rates, total = np.empty(kinds), 0.0
    for kind in range(kinds):
        rates[kind] = memory.wins[kind] / (memory.tries[kind] + 1e-9)
        total += rates[kind]
        memory.wins[kind] = 0.995 * memory.wins[kind] + 0.001
        memory.tries[kind] *= 0.995
    for child in range(len(moves)):
        kind, left = 0, 1.3 * total * rng.random()
        while kind < kinds - 1 and left > rates[kind] + 0.3 * total / kinds:
            left -= rates[kind] + 0.3 * total / kinds
            kind += 1
        moves[child] = kind


@kernel
@owns_arrays
def climb(
    run: Any, rng: Any, memory: Memory, plans: Floats, fitness: Floats, tries: int, patience: float
) -> None:
    """Give each plan a brood of neighbours, and replace it by the best if that is no worse."""
    brood, width = max(2, BROOD // len(plans)), plans.shape[1]
    size, idle = brood * len(plans), 0
    parents, moves = np.empty((size, width)), np.empty(size, np.int64)
    for _ in range(-(-tries // size)):
        for child in range(size):
            for j in range(width):
                parents[child, j] = plans[child // brood, j]
        _draw_moves(rng, memory, moves)
        children = run.mutate(parents, moves)
        scores = _score(run, memory, children)
        idle += size
        for owner in range(len(plans)):
            best = owner * brood
            for child in range(best, best + brood):
                memory.tries[moves[child]] += 1
                if scores[child] < fitness[owner] * (1 - 1e-9):
                    memory.wins[moves[child]] += 1
                    idle = 0
                if scores[child] < scores[best]:
                    best = child
            if scores[best] <= fitness[owner]:
                fitness[owner] = scores[best]
                for j in range(width):
                    plans[owner, j] = children[best, j]
        if idle >= patience:
            return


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
    best, least = 0, np.inf
    for row in range(len(plans)):
        new = scores[row] < least
        for fitness in known:
            new &= fitness != scores[row]
        if new:
            best, least = row, scores[row]
    return plans[best : best + 1], scores[best]
