"""One batch of the flow shop's graph: its least times, and the most experience that it leaves.

Experience is held as two bounds for each machine. SURE bounds the experience itself. SHIFTED bounds
it as if the true cut were as late as the rounding allows. Where experience builds up, the errors of
successive cuts cancel in SHIFTED, while in SURE they would add up. For whole sizes both are equal.
"""

import math

from lotbench.algorithms.exact.flow_shop.batches import Batches
from lotbench.jit import helper
from lotbench.modelling.arrays import Floats
from lotbench.problems.flow_shop.evaluator import CARRY, LEARNING, TIME, Constants, operate

SURE, SHIFTED = range(2)


@helper
def _retained(k: Constants, learning: float, gained: float) -> float:
    growth = math.log1p(k.deterioration * gained)
    return min(gained, math.exp(min(growth + growth / learning, 700.0)))


@helper
def experience_left(
    k: Constants, learning: float, sure: float, shifted: float, parts: float, blur: float
) -> tuple[float, float]:
    """Both bounds after a batch, and after any batches that the rounding then leaves empty."""
    if learning == 0:
        return 0.0, 0.0
    gained = shifted + parts
    kept = _retained(k, learning, min(gained, sure + parts + blur))
    if blur == 0:
        return kept, kept
    # Below its cap, what is retained is convex, so the cut is at one end of its range.
    early = _retained(k, learning, max(gained - 2 * blur, 0.0)) + 2 * blur
    late = kept if gained <= sure + parts + blur else _retained(k, learning, gained)
    shifted = min(gained, max(early, late), kept + 2 * blur)
    if shifted <= kept or _retained(k, learning, kept + blur) > kept:
        return shifted, shifted
    return kept, shifted


@helper
def _slopes(
    k: Constants, learning: float, spoils: float, low: float, high: float
) -> tuple[float, float]:
    """Bounds on the first two derivatives of a batch's time over t, for sizes from low to high.

    They hold for any experience. The batch's deterioration is ``spoils`` times its size.
    """
    rate, pace = k.deterioration, low**-learning
    work, bend = high ** (1 - learning) / (1 - learning), rate * (1 + 2 * spoils)
    if not k.published:
        return (1 + rate * (1 + spoils) * high) * pace + rate * spoils * work, bend * pace
    rise = 1 + bend * high
    return pace * high * (1 + bend * high / 2) + work * rise, 2 * pace * rise + work * bend


@helper
def time_arc(
    k: Constants, graph: Batches, arc: int, size: int, experience: Floats, node: int
) -> None:
    """Fill in the times and the allowance of a batch of ``size`` cells that starts at a node."""
    shop, blur, parts, spoils, bend = k.machines, graph.blur, size * graph.cell, 0.0, 0.0
    for m in range(shop.shape[1]):
        time, learning, start = shop[TIME, m], shop[LEARNING, m], experience[node, SURE, m]
        spoils = shop[CARRY, m] * (spoils + 1)
        base, slope, _, _ = operate(
            time, learning, k.deterioration, k.published, parts, start, start ** (1 - learning)
        )
        least = base + slope * spoils * parts
        if blur:
            first, second = _slopes(k, learning, spoils, max(parts - blur, blur), parts + blur)
            if size == 1:  # it may stand for a batch of next to nothing
                least = 0.0 if k.published else time * (start + 2 * blur) ** -learning * parts
                first *= 4
            least -= time * second * blur**2 / 8
            bend += time * (first / 2 + second * blur / 8) * blur**2
        graph.times[arc, m] = least
    graph.bends[arc] = bend
