"""Learns which ends of the boxes matter. It guides the splitting; no bound rests on it.

Take the relaxed graph's best path. At each of its nodes, widen the true state to the node's box,
one end at a time, and run the rest of the plan on that. What the cost falls by is the end's worth.
"""

import math

import numpy as np

from lotbench.algorithms.exact.single_machine.layout import MOST_LIMIT, Dynamics, Path, charge
from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules import interval_interpreter
from lotbench.rules.formulas import LIMIT, STATE
from lotbench.rules.interval_interpreter import Workspace
from lotbench.rules.rule import Rule

BINS = 8
FADING = 0.2
MOST_CUTS = 60
RUNAWAY = 2.0


class Worth:
    def __init__(self, rule: Rule, dynamics: Dynamics) -> None:
        self._rule, self._dynamics, self._parts = rule, dynamics, dynamics.parts
        self._gains, self._widths = np.zeros((2, BINS, 2 * dynamics.program.states))
        self.scale = np.full(2 * dynamics.program.states, 1e-300)
        """By end: how far its state varies along a plan."""

    def learn(self, path: Path, price: float, fine: float) -> None:
        """``fine`` is charged for a batch that breaks a limit."""
        k, steps = self._dynamics, self._rule.walk(path.batches)
        # Where the true times run away from the path's, they say nothing of any good plan.
        sane = int(np.searchsorted(np.cumsum([step.span for step in steps]), RUNAWAY * path.span))
        if sane < len(steps):
            path = path._replace(sizes=path.sizes[: sane + 1], labels=path.labels[: sane + 1])
        sizes = np.array(path.sizes, dtype=float)
        states = [k.start, *(step.state for step in steps)]
        points = np.tile(np.array(states[: len(sizes)], dtype=float, ndmin=2), 2)
        finite = np.where(np.isfinite(points), points, 0.0)
        varies = np.maximum(np.ptp(finite, axis=0), 1e-3 * np.abs(finite).max(axis=0))
        self.scale = np.maximum(self.scale, np.where(varies > 0, varies, 1e-3))
        with np.errstate(invalid="ignore"):
            shifts = np.nan_to_num(path.boxes[: len(points)] - points).clip(-self.scale, self.scale)
        count = k.program.states
        shifts[:, :count], shifts[:, count:] = (
            shifts[:, :count].clip(max=0),
            shifts[:, count:].clip(0),
        )
        gains, stride = np.zeros_like(points), math.ceil(len(sizes) / MOST_CUTS)
        box, workspace = (
            np.zeros((1, interval_interpreter.box_width(k.program))),
            interval_interpreter.workspace_for(k.program),
        )
        _gains(
            k,
            workspace,
            np.array(path.batches),
            points,
            shifts,
            stride,
            float(price),
            float(fine),
            box,
            gains,
        )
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
    k: Dynamics,
    workspace: Workspace,
    batches: Ints,
    done: float,
    price: float,
    fine: float,
    boxes: Floats,
) -> float:
    """The least priced cost of these labels and sizes from a box."""
    total, states, box = 0.0, k.program.states, boxes[0]
    for batch in range(len(batches)):
        size = float(batches[batch, 1])
        interval_interpreter.prepare(k.program, workspace, boxes, (done, done))
        interval_interpreter.set_batch(
            k.program, workspace, 0, box, (size, size), (done, done), batches[batch, 0]
        )
        interval_interpreter.run(k.program, workspace, 1)
        least = math.inf
        for end in range(2 * states):
            box[end] = math.inf if end < states else -math.inf
        for outcome in range(workspace.path_counts[0]):
            cost, span = charge(
                k.weights, workspace.out[0, outcome], done, done + size, done + size == k.parts
            )
            least = min(
                least, cost + price * span + fine * (workspace.out[0, outcome, LIMIT] > MOST_LIMIT)
            )
            for end in range(2 * states):
                value = workspace.out[0, outcome, STATE + end]
                box[end] = min(box[end], value) if end < states else max(box[end], value)
        if not least < math.inf:
            return total + fine
        total, done = total + least, done + size
    return total


@kernel
def _gains(
    k: Dynamics, workspace: Workspace, batches: Ints, points: Floats, shifts: Floats, stride: int,
    price: float, fine: float, boxes: Floats, gains: Floats,
) -> None:  # fmt: skip
    done, ends, exact = 0.0, 2 * k.program.states, 0.0
    for cut in range(len(points)):
        for widened in range(-1, ends if cut % stride == 0 else -1):
            if widened < 0 or shifts[cut, widened] != 0:
                for end in range(ends):
                    boxes[0, end] = points[cut, end] + (shifts[cut, end] if end == widened else 0.0)
                cost = _rest(k, workspace, batches[cut:], done, price, fine, boxes)
                if widened < 0:
                    exact = cost
                else:
                    gains[cut, widened] = exact - cost
        done += batches[cut, 1]
