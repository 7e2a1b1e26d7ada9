"""Looks for the prices with the highest bound. No bound rests on how well it does.

The subgradient says by how much each instant of each stage is overbooked. It is very rough, since
the batches crowd into whatever is cheapest. So it is averaged over the recent steps, and smoothed
over time. The steps and the smoothing shrink by a fixed schedule.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.many_items.annealer import SPAN, Annealer
from lotbench.algorithms.exact.many_items.shop import LABEL, SIZE
from lotbench.algorithms.exact.many_items.time_indexed import Relaxation
from lotbench.jit import kernel
from lotbench.modelling.arrays import Floats
from lotbench.rules.shop.routes import SKIPS

MOMENTUM = 0.8
UNSMOOTHED = 0.1
"""This share of the subgradient is added as it is, so that the prices can have kinks."""
DIVERGED = 0.6
"""An ascent that ends below this share of its highest value goes back to the prices of that."""
LONG_QUEUE = 12
"""In batches."""
AVERAGED = 0.1
"""The prices of this last share of the steps are averaged."""


class Schedule(NamedTuple):
    """How one ascent goes. Lengths are in operations of a good plan, and steps in its batches."""

    cell: float
    steps: int
    step_sizes: tuple[float, float]
    smoothing: tuple[float, float]
    """Each pair is a first and a last value."""


class Scales(NamedTuple):
    """What is typical of a good plan. It makes a schedule fit any instance."""

    operation: float
    """The time for which a batch takes a stage."""
    batch: float
    """The parts in a batch."""
    largest: int
    """A size above which no batch is likely to pay."""
    horizon: float
    """A lead beyond which no stage is likely to be in demand."""

    @classmethod
    def of(cls, annealer: Annealer) -> "Scales":
        shop = annealer.shop
        sequence = annealer.sequence
        batches = sequence[:, LABEL], sequence[:, SIZE]
        lengths = shop.durations[batches] + shop.setups[batches]
        operation = lengths.sum() / (shop.roles[batches[0]] != SKIPS).sum()
        largest = min(int(1.3 * sequence[:, SIZE].max()) + 2, shop.costs.shape[1] - 1)
        horizon = 1.08 * annealer.walk.taken[len(sequence)].max()
        return cls(float(operation), float(sequence[:, SIZE].mean()), largest, float(horizon))


def start_prices(relaxation: Relaxation, annealer: Annealer, scales: Scales) -> None:
    """Where the queues are so long that prices could not climb from 0, start from what each instant
    is worth to the annealer's present sequence. Elsewhere those prices are too rough to help.
    """
    shop = annealer.shop
    sequence = annealer.sequence
    batches = sequence[:, LABEL], sequence[:, SIZE]
    lengths = shop.durations[batches] + shop.setups[batches]
    ends = annealer.walk.taken[1 : len(sequence) + 1]
    slopes = annealer.walk.slopes[1 : len(sequence) + 1]
    is_late = annealer.walk.values[SPAN] > shop.longest  # the slopes then show only its penalty
    if is_late or slopes.sum(axis=1).mean() < LONG_QUEUE * scales.batch:
        return
    edges = relaxation.cell * np.arange(relaxation.grid.cells + 1)
    for stage, own in enumerate(relaxation.prices):
        times = np.column_stack([ends[:, stage] - lengths[:, stage], ends[:, stage]]).ravel()
        paid = np.column_stack(
            [0 * lengths[:, stage], slopes[:, stage] * lengths[:, stage]]
        ).cumsum()
        own[:] = (np.diff(np.interp(edges, times, paid)) / relaxation.cell).clip(0)


def ascend(
    relaxation: Relaxation, schedule: Schedule, scales: Scales, hurry: Callable[[], float],
    check: Callable[[], None],
) -> None:  # fmt: skip
    """Improve the relaxation's prices. ``hurry`` gives the share of the time that is gone, which
    counts where the steps lag behind it.
    """
    prices = relaxation.prices
    use, direction, smoothed = np.zeros((3, *prices.shape))
    mean = np.zeros_like(prices)
    averaged = 0
    best = prices.copy()
    highest = 0.0
    total_lead = relaxation.grid.shop.total_lead * relaxation.cell
    step = 0
    while (progress := max(step / schedule.steps, hurry())) < 1:
        if (value := relaxation.solve(check, use) - total_lead) > highest:
            highest = value
            best[:] = prices
        step_size = scales.batch * _between(*schedule.step_sizes, progress)
        width = scales.operation * _between(*schedule.smoothing, progress)
        _step(prices, use, direction, smoothed, step_size, math.exp(-relaxation.cell / width))
        step += 1
        if progress > 1 - AVERAGED:
            mean += prices
            averaged += 1
    if averaged:
        prices[:] = mean / averaged
    if relaxation.solve(check) - total_lead < DIVERGED * highest:
        prices[:] = best


def _between(first: float, last: float, progress: float) -> float:
    return float(first * (last / first) ** progress)


@kernel
def _step(
    prices: Floats, use: Floats, direction: Floats, smoothed: Floats, step_size: float, keep: float
) -> None:
    """One step of all prices. The smoothing is exponential, forward and then backward in time."""
    stages, cells = prices.shape
    for stage in range(stages):
        level = 0.0
        for cell in range(cells):
            excess = MOMENTUM * direction[stage, cell] + (1 - MOMENTUM) * (use[stage, cell] - 1)
            direction[stage, cell] = excess
            is_at_floor = prices[stage, cell] <= 0 and excess < 0
            level = keep * level + (1 - keep) * (0.0 if is_at_floor else excess)
            smoothed[stage, cell] = level
        level = 0.0
        for cell in range(cells - 1, -1, -1):
            level = keep * level + (1 - keep) * smoothed[stage, cell]
            change = step_size * (level + UNSMOOTHED * direction[stage, cell])
            prices[stage, cell] = max(prices[stage, cell] + change, 0.0)
