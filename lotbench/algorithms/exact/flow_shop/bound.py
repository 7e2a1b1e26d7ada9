"""A lower bound for the flow shop: look at one machine at a time.

From its start, a batch must pass the machines before m; machine m must then make it and all later
batches, with their setups; and the last batch must pass the machines after m. With operations at
their least possible lengths, that is a path cost over parts done and a level of experience. A
weighted mean of the machines' costs is a bound as well.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.tolerances import CANCELLATION
from lotbench.jit import helper, kernel, owns_arrays
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.flow_shop.evaluator import CARRY, LEARNING, SETUP, TIME, Constants, operate
from lotbench.problems.flow_shop.problem import FlowShopProblem

LAYERS = 1_000
LEVELS = 32
HEAD, OWN, TAIL = range(3)


class Relaxation(NamedTuple):
    """The least times of all operations, by size and level of experience. For real sizes or many
    parts, cuts are rounded up to a grid, with one cell of slack.
    """

    unit: float
    slack: float
    setups: Floats
    times: Floats
    """The least time before, on and after a machine: by those three, level, size and machine."""
    next_level: Ints
    """By level and size. A level caps a + Q of the batch before, on every machine."""


def relax(problem: FlowShopProblem) -> Relaxation:
    """The relaxation of an instance. Each level of experience is rounded up, which can only shorten
    the times.
    """
    constants = problem.constants
    parts = problem.instance.parts
    on_grid = not problem.integer_sizes or parts > LAYERS
    layers = LAYERS if on_grid else parts
    unit = parts / layers
    slack = unit * on_grid
    caps = np.append(0.0, np.geomspace(min(1.0, parts / 8), parts, LEVELS - 1))
    slopes = constants.machines[LEARNING]
    with np.errstate(all="ignore"):
        growth = np.log1p(constants.deterioration * caps)[:, None]
        kept = np.minimum(caps[:, None], np.exp(growth + growth / slopes))
    experience = np.where(slopes > 0, kept, 0.0)
    sizes = unit * np.arange(layers + 1)
    own = _least_times(constants, experience, np.maximum(sizes - slack, 0.0))
    passed = own.cumsum(axis=2)
    times = np.stack([passed - own, own, passed[:, :, -1:] - passed])
    reached = experience.max(axis=1)[:, None] + sizes + slack
    next_level = np.minimum(np.searchsorted(caps, reached), LEVELS - 1)
    return Relaxation(unit, slack, constants.machines[SETUP].copy(), times, next_level)


def best_bound(shop: Relaxation, span: bool, stop: Callable[[], bool]) -> tuple[Floats, Floats]:
    """Weights of the machines, and by parts done and level the least weighted cost to come.

    The cost is the flow time, or the span. The weights drift to the machines that cost most.
    """
    machines = len(shop.setups)
    weights = np.full(machines, 1 / machines)
    tried = []
    for step in range(14):
        ahead, by_machine = _to_go(shop, shop.times @ weights, float(weights @ shop.setups), span)
        tried.append((weights, ahead * (1 - CANCELLATION)))
        if stop() or not np.ptp(by_machine) > 0:
            break
        weights = weights * np.exp(
            3 * 0.8**step * (by_machine - by_machine.max()) / np.ptp(by_machine)
        )
        weights /= weights.sum()
    return max(tried, key=lambda pair: pair[1][0, 0])


@helper
def batch_cost(
    head: float,
    own: float,
    tail: float,
    setup: float,
    before: float,
    size: float,
    after: float,
    span: bool,
) -> float:
    """One batch's share. ``before`` and ``after`` count parts; the first has ``before`` below 0."""
    if span:
        return own + tail + (head if before < 0 else setup)
    return head * size + (own + tail) * after + setup * max(before, 0.0)


@helper
def _grid_cost(
    shop: Relaxation,
    head: float,
    own: float,
    tail: float,
    setup: float,
    done: int,
    size: int,
    span: bool,
) -> float:
    """``batch_cost`` for a batch in cells, with the slack taken off its counts of parts."""
    before = done * shop.unit - shop.slack if done else -1.0
    after = (done + size) * shop.unit - shop.slack
    return batch_cost(head, own, tail, setup, before, size * shop.unit - shop.slack, after, span)


@kernel
@owns_arrays
def _least_times(constants: Constants, experience: Floats, sizes: Floats) -> Floats:
    """Batch times with no waits, by level, size and machine."""
    times = np.zeros((len(experience), len(sizes), constants.machines.shape[1]))
    for level in range(len(experience)):
        for q, size in enumerate(sizes):
            spoiled = 0.0
            for m in range(times.shape[2] if size > 0 else 0):
                learning = constants.machines[LEARNING, m]
                start = experience[level, m]
                base, slope, _, _ = operate(
                    constants.machines[TIME, m],
                    learning,
                    constants.deterioration,
                    constants.published,
                    size,
                    start,
                    start ** (1 - learning),
                )
                spoiled = constants.machines[CARRY, m] * (spoiled + size)
                times[level, q, m] = base + slope * spoiled
    return times


@kernel
@owns_arrays
def _to_go(shop: Relaxation, mean: Floats, setup: float, span: bool) -> tuple[Floats, Floats]:
    """The least cost to come under ``mean`` times, and each machine's cost along the best path."""
    next_level = shop.next_level
    levels = next_level.shape[0]
    layers = next_level.shape[1] - 1
    ahead = np.zeros((layers + 1, levels))
    choice = np.zeros((layers + 1, levels), np.int64)
    for done in range(layers - 1, -1, -1):
        for level in range(levels):
            least = np.inf
            for size in range(1, layers - done + 1):
                tail = mean[TAIL, level, size] if done + size == layers else 0.0
                cost = _grid_cost(
                    shop,
                    mean[HEAD, level, size],
                    mean[OWN, level, size],
                    tail,
                    setup,
                    done,
                    size,
                    span,
                )
                if cost >= least:  # costs rise with the size
                    break
                cost += ahead[done + size, next_level[level, size]]
                if cost < least:
                    least = cost
                    choice[done, level] = size
            ahead[done, level] = least
    by_machine = np.zeros(len(shop.setups))
    done = level = 0
    while done < layers:
        size = choice[done, level]
        for m in range(len(by_machine)):
            head = shop.times[HEAD, level, size, m]
            own = shop.times[OWN, level, size, m]
            tail = shop.times[TAIL, level, size, m]
            tail = tail if done + size == layers else 0.0
            by_machine[m] += _grid_cost(shop, head, own, tail, shop.setups[m], done, size, span)
        done = done + size
        level = next_level[level, size]
    return ahead, by_machine
