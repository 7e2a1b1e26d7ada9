"""Learns which ends of the boxes matter. It guides the splitting; no bound rests on it.

Take the relaxed graph's best path. At each of its nodes, widen the true state to the node's box,
one end at a time, and run the rest of the plan on that. What the cost falls by is the end's worth.
Importing this imports Numba.
"""

import math

import numpy as np

from lotbench.algorithms.exact.single_machine.layout import MOST_LIMIT, Dynamics, Path, charge
from lotbench.jit import helper, kernel
from lotbench.jit.addresses import call
from lotbench.modelling.arrays import Floats
from lotbench.rules.rule import DURATION, LIMIT, SETUP, STATE, Rule

BINS = 8
FADING = 0.2
MOST_CUTS = 60


class Worth:
    def __init__(self, rule: Rule, dynamics: Dynamics) -> None:
        self._rule, self._dynamics, self._parts = rule, dynamics, rule.instance.parts
        self._gains, self._widths = np.zeros((2, BINS, 2 * dynamics.states))
        self.scale = np.full(2 * dynamics.states, 1e-300)
        """By end: how far its state varies along a plan."""

    def learn(self, path: Path, price: float, fine: float) -> None:
        """``fine`` is charged for a batch that breaks a limit."""
        k, sizes = self._dynamics, np.array(path.sizes, dtype=float)
        states = [self._rule.start, *(step.state for step in self._rule.walk(path.sizes))]
        points = np.tile(np.array(states[: len(sizes)], ndmin=2), 2)
        finite = np.where(np.isfinite(points), points, 0.0)
        varies = np.maximum(np.ptp(finite, axis=0), 1e-3 * np.abs(finite).max(axis=0))
        self.scale = np.maximum(self.scale, np.where(varies > 0, varies, 1e-3))
        with np.errstate(invalid="ignore"):
            shifts = np.nan_to_num(path.boxes[: len(points)] - points).clip(-self.scale, self.scale)
        shifts[:, : k.states], shifts[:, k.states :] = (
            shifts[:, : k.states].clip(max=0),
            shifts[:, k.states :].clip(0),
        )
        gains, stride = np.zeros_like(points), math.ceil(len(sizes) / MOST_CUTS)
        box = np.zeros(2 * k.states + self._rule.on_boxes.prepared)
        out = np.zeros(2 + k.ways * (STATE + 2 * k.states))
        _gains(k, sizes, points, shifts, stride, price, fine, box, out, gains)
        bins = ((np.cumsum(sizes) - sizes) * BINS // self._parts).astype(int)[: len(points)]
        for total, new in ((self._gains, gains), (self._widths, np.abs(shifts))):
            total *= FADING
            np.add.at(total, bins[::stride], np.nan_to_num(new[::stride], posinf=0.0).clip(0))

    def by_layer(self, floor: float) -> Floats:
        """``floor`` is the least that an end is worth over its whole scale."""
        gains, widths = (total + 0.1 * total.mean(axis=0) for total in (self._gains, self._widths))
        worth = gains / np.maximum(widths, 1e-12 * self.scale + 1e-300) + floor / self.scale
        return worth[np.minimum(np.arange(self._parts + 1) * BINS // self._parts, BINS - 1)]


@helper
def _rest(
    k: Dynamics, sizes: Floats, done: float, price: float, fine: float, box: Floats, out: Floats
) -> float:
    """The least priced cost of these batches from a box."""
    total, width, address = 0.0, STATE + 2 * k.states, out.ctypes.data
    for size in sizes:
        out[0], out[1] = size, done
        call(k.prepare, (k.constants, box, address, 2, box))
        ways = call(k.advance, (k.constants, box, address, 2, address + 16, 0))
        least = math.inf
        for end in range(2 * k.states):
            box[end] = math.inf if end < k.states else -math.inf
        for first in range(2, 2 + int(ways) * width, width):
            cost, span = charge(k, out[first + SETUP], out[first + DURATION], done, done + size)
            least = min(least, cost + price * span + fine * (out[first + LIMIT] > MOST_LIMIT))
            for end in range(2 * k.states):
                value = out[first + STATE + end]
                box[end] = min(box[end], value) if end < k.states else max(box[end], value)
        if not least < math.inf:
            return total + fine
        total, done = total + least, done + size
    return total


@kernel
def _gains(
    k: Dynamics, sizes: Floats, points: Floats, shifts: Floats, stride: int, price: float,
    fine: float, box: Floats, out: Floats, gains: Floats,
) -> None:  # fmt: skip
    done, ends, exact = 0.0, 2 * k.states, 0.0
    for cut in range(len(points)):
        for widened in range(-1, ends if cut % stride == 0 else -1):
            if widened < 0 or shifts[cut, widened] != 0:
                for end in range(ends):
                    box[end] = points[cut, end] + (shifts[cut, end] if end == widened else 0.0)
                cost = _rest(k, sizes[cut:], done, price, fine, box, out)
                if widened < 0:
                    exact = cost
                else:
                    gains[cut, widened] = exact - cost
        done += sizes[cut]
