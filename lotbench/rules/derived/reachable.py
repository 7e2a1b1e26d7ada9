"""One box that holds every state which a rule can reach."""

from collections.abc import Callable

import numpy as np

from lotbench.modelling.arrays import Floats

ROUNDS = 200
PATIENCE = 4
"""After so many rounds, an end of the box that still moves is sent as far as it can go."""


def box_of_all_states(start: Floats, following: Callable[[Floats], Floats]) -> Floats:
    """A box that holds the start, and that no batch can leave.

    A box is its states' low ends and then their high ends, along the last axis. ``following`` gives
    one that holds every state which can come after a state in its argument.

    It is found as in abstract interpretation: by widening until nothing can leave the box, and then
    narrowing again.
    """
    states = start.shape[-1] // 2
    is_low = np.arange(2 * states) < states

    def hull(first: Floats, second: Floats) -> Floats:
        return np.where(is_low, np.minimum(first, second), np.maximum(first, second))

    box = start
    for turn in range(ROUNDS):
        wider = hull(box, following(box))
        if (wider == box).all():
            break
        if turn >= PATIENCE:
            farthest = np.where(is_low, np.where(wider >= 0, 0.0, -np.inf), np.inf)
            wider = np.where(wider == box, box, farthest)
        box = wider
    else:
        return np.broadcast_to(np.where(is_low, -np.inf, np.inf), start.shape).copy()
    # What follows such a box, together with the start, is such a box too.
    for _ in range(PATIENCE if turn > PATIENCE else 0):
        narrower = hull(start, following(box))
        if (narrower == box).all():
            break
        box = narrower
    return box
