"""How the batch processor's multipliers move in one round. No bound rests on this."""

import numpy as np

from lotbench.modelling.arrays import Floats
from lotbench.problems.batch_processor.evaluator import Constants

FIRST, LAST = 0.6, 0.001
"""The steps' size, as a share of the cost of holding a full batch for an interval."""


class Steps:
    """Subgradient steps that are scaled in groups: all multipliers of an interval by the time that
    their batches take, and all of an item by their batches and by their parts.

    Each group's step is a running mean of its surplus over that surplus's usual size, as in Kingma
    and Ba's Adam (2015).
    """

    def __init__(self, constants: Constants, batches: Floats, loads: Floats) -> None:
        self._batches = batches
        self._loads = loads
        self._times = constants.slots / constants.slots.mean()
        self._holding = constants.capacity * constants.lengths[1:].mean()
        self._mean = np.zeros((*constants.demand.shape, len(batches)))
        self._squares: dict[str, Floats] = {}

    def _scaled(self, group: str, mean: Floats, latest: Floats) -> Floats:
        squares = self._squares.setdefault(group, latest**2)
        squares += 0.02 * (latest**2 - squares)
        return mean / np.sqrt(squares + 0.05)

    def along(self, surplus: Floats, progress: float) -> Floats:
        """The change of the multipliers for this subgradient, when a share ``progress`` of the
        search is done.
        """
        from scipy.ndimage import uniform_filter1d

        self._mean += 0.2 * (surplus - self._mean)
        both = np.stack([self._mean, surplus])
        batches = (both * self._batches).sum(axis=3)
        loads = (both * self._loads).sum(axis=3)
        time = self._scaled("time", *(batches * self._times).sum(axis=2))
        time = time + uniform_filter1d(time, 5) + uniform_filter1d(time, 25)
        by_batch = self._scaled("batches", *batches) / 2 + np.outer(time, self._times)
        by_load = self._scaled("loads", *loads) / 2
        step = self._mean + by_batch[..., None] * self._batches + by_load[..., None] * self._loads
        step[0] = 0.0
        return step * self._holding * FIRST * (LAST / FIRST) ** progress
