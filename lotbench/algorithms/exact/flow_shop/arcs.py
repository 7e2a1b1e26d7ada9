"""One batch of the flow shop's diagram: its least times, and the most experience that it leaves.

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
def _retained(constants: Constants, learning: float, gained: float) -> float:
    """The experience that is left after a batch, of all that had been gained."""
    growth = math.log1p(constants.deterioration * gained)
    return min(gained, math.exp(min(growth + growth / learning, 700.0)))


@helper
def experience_left(
    constants: Constants,
    learning: float,
    sure: float,
    shifted: float,
    parts: float,
    rounding: float,
) -> tuple[float, float]:
    """Both bounds after a batch, and after any batches that the rounding then leaves empty."""
    if learning == 0:
        return 0.0, 0.0
    gained = shifted + parts
    kept = _retained(constants, learning, min(gained, sure + parts + rounding))
    if rounding == 0:
        return kept, kept
    # Below its cap, what is retained is convex, so the cut is at one end of its range.
    early = _retained(constants, learning, max(gained - 2 * rounding, 0.0)) + 2 * rounding
    late = kept if gained <= sure + parts + rounding else _retained(constants, learning, gained)
    shifted = min(gained, max(early, late), kept + 2 * rounding)
    if shifted <= kept or _retained(constants, learning, kept + rounding) > kept:
        return shifted, shifted
    return kept, shifted


@helper
def _slopes(
    constants: Constants, learning: float, spoils: float, low: float, high: float
) -> tuple[float, float]:
    """Bounds on the first two derivatives of a batch's time over t, for sizes from low to high.

    They hold for any experience. The batch's deterioration is ``spoils`` times its size.
    """
    rate = constants.deterioration
    pace = low**-learning
    work = high ** (1 - learning) / (1 - learning)
    bend = rate * (1 + 2 * spoils)
    if not constants.published:
        return (1 + rate * (1 + spoils) * high) * pace + rate * spoils * work, bend * pace
    rise = 1 + bend * high
    return pace * high * (1 + bend * high / 2) + work * rise, 2 * pace * rise + work * bend


@helper
def time_arc(
    constants: Constants, diagram: Batches, arc: int, size: int, experience: Floats, node: int
) -> None:
    """Fill in the times and the allowance of a batch of ``size`` cells that starts at a node."""
    shop = constants.machines
    rounding = diagram.rounding
    parts = size * diagram.cell
    spoils = 0.0
    bend = 0.0
    for m in range(shop.shape[1]):
        time = shop[TIME, m]
        learning = shop[LEARNING, m]
        start = experience[node, SURE, m]
        spoils = shop[CARRY, m] * (spoils + 1)
        base, slope, _, _ = operate(
            time,
            learning,
            constants.deterioration,
            constants.published,
            parts,
            start,
            start ** (1 - learning),
        )
        least = base + slope * spoils * parts
        if rounding:
            first, second = _slopes(
                constants, learning, spoils, max(parts - rounding, rounding), parts + rounding
            )
            if size == 1:  # it may stand for a batch of next to nothing
                least = (
                    0.0
                    if constants.published
                    else time * (start + 2 * rounding) ** -learning * parts
                )
                first *= 4
            least -= time * second * rounding**2 / 8
            bend += time * (first / 2 + second * rounding / 8) * rounding**2
        diagram.times[arc, m] = least
    diagram.allowances[arc] = bend
