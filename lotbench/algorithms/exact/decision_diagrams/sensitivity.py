"""Estimates how much each end of a box lowers the bound. It guides the splitting, and no bound
rests on it.

Take the diagram's shortest path. At each of its nodes, widen the true state to the node's box, one
end at a time, and run the rest of the plan on that. The fall in cost, for each unit of widening, is
that end's sensitivity.
"""

import math

import numpy as np

from lotbench.algorithms.exact.cost_weights import arc_weights
from lotbench.algorithms.exact.decision_diagrams.layout import MOST_LIMIT, Dynamics, Path
from lotbench.algorithms.exact.tolerances import LONG_SUM, TINY
from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.instructions.formulas import LIMIT, STATE
from lotbench.rules.interpreters import interval_interpreter
from lotbench.rules.interpreters.interval_interpreter import Workspace
from lotbench.rules.shop.rule import Rule

LEAST_SPREAD = 1e-3
"""A state counts as varying by at least this share of its size."""
BINS = 8
"""The layers are pooled into so many groups."""
FADING = 0.2
"""The weight that earlier passes keep."""
MOST_CUTS, MOST_STATE_CUTS = 60, 1_000
"""The most nodes to measure at. The work for each grows with the square of the states."""
RUNAWAY = 2.0
"""A path is followed only while its true span is within this factor of its relaxed one."""


class Sensitivity:
    """Running estimates of the sensitivities, by group of layers and end of a box."""

    def __init__(self, rule: Rule, dynamics: Dynamics) -> None:
        self._rule = rule
        self._dynamics = dynamics
        self._parts = dynamics.parts
        self._gains, self._widths = np.zeros((2, BINS, 2 * dynamics.program.states))
        self.scale = np.full(2 * dynamics.program.states, TINY)
        """By end: how far its state varies along a plan."""

    def learn(self, path: Path, multiplier: float, penalty: float) -> None:
        """Add the measurements along one path. ``penalty`` is the cost of a batch that breaks a
        limit.
        """
        dynamics = self._dynamics
        steps = self._rule.walk(path.batches, is_guess=True)
        # Where the true times run away from the path's, they say nothing of any good plan.
        sane = int(np.searchsorted(np.cumsum([step.span for step in steps]), RUNAWAY * path.span))
        if sane < len(steps):
            path = path._replace(sizes=path.sizes[: sane + 1], labels=path.labels[: sane + 1])
        sizes = np.array(path.sizes, dtype=float)
        states = [dynamics.start, *(step.state for step in steps)]
        points = np.tile(np.array(states[: len(sizes)], dtype=float, ndmin=2), 2)
        finite = np.where(np.isfinite(points), points, 0.0)
        varies = np.maximum(np.ptp(finite, axis=0), LEAST_SPREAD * np.abs(finite).max(axis=0))
        self.scale = np.maximum(self.scale, np.where(varies > 0, varies, LEAST_SPREAD))
        with np.errstate(invalid="ignore"):
            shifts = np.nan_to_num(path.boxes[: len(points)] - points).clip(-self.scale, self.scale)
        count = dynamics.program.states
        shifts[:, :count], shifts[:, count:] = (
            shifts[:, :count].clip(max=0),
            shifts[:, count:].clip(0),
        )
        gains = np.zeros_like(points)
        stride = math.ceil(len(sizes) / min(MOST_CUTS, MOST_STATE_CUTS / max(count, 1) ** 2 + 2))
        box = np.zeros((1, interval_interpreter.box_width(dynamics.program)))
        workspace = interval_interpreter.workspace_for(dynamics.program)
        _gains(
            dynamics,
            workspace,
            np.array(path.batches),
            points,
            shifts,
            stride,
            float(multiplier),
            float(penalty),
            box,
            gains,
        )
        bins = ((np.cumsum(sizes) - sizes) * BINS // self._parts).astype(int)[: len(points)]
        for total, new in ((self._gains, gains), (self._widths, np.abs(shifts))):
            total *= FADING
            np.add.at(total, bins[::stride], np.nan_to_num(new[::stride], posinf=0.0).clip(0))

    def by_layer(self, floor: float) -> Floats:
        """The estimates for each layer. ``floor`` is the least that an end counts for over its
        whole scale.
        """
        gains, widths = (total + 0.1 * total.mean(axis=0) for total in (self._gains, self._widths))
        sensitivity = gains / np.maximum(widths, LONG_SUM * self.scale + TINY) + floor / self.scale
        return sensitivity[np.minimum(np.arange(self._parts + 1) * BINS // self._parts, BINS - 1)]


@helper
def _rest(
    dynamics: Dynamics,
    workspace: Workspace,
    batches: Ints,
    done: float,
    multiplier: float,
    penalty: float,
    boxes: Floats,
) -> float:
    """The least Lagrangian cost of some batches, given as labels and sizes, when they start from a
    box.
    """
    total = 0.0
    states = dynamics.program.states
    box = boxes[0]
    for batch in range(len(batches)):
        size = float(batches[batch, 1])
        interval_interpreter.prepare(dynamics.program, workspace, boxes, (done, done))
        interval_interpreter.set_batch(
            dynamics.program, workspace, 0, box, (size, size), (done, done), batches[batch, 0]
        )
        interval_interpreter.run(workspace, 1)
        least = math.inf
        for end in range(2 * states):
            box[end] = math.inf if end < states else -math.inf
        for outcome in range(workspace.path_counts[0]):
            cost, span = arc_weights(
                dynamics.weights,
                workspace.out[0, outcome],
                done,
                done + size,
                done + size == dynamics.parts,
            )
            least = min(
                least,
                cost
                + multiplier * span
                + penalty * (workspace.out[0, outcome, LIMIT] > MOST_LIMIT),
            )
            for end in range(2 * states):
                value = workspace.out[0, outcome, STATE + end]
                box[end] = min(box[end], value) if end < states else max(box[end], value)
        if not least < math.inf:
            return total + penalty
        total = total + least
        done = done + size
    return total


@kernel
def _gains(
    dynamics: Dynamics,
    workspace: Workspace,
    batches: Ints,
    points: Floats,
    shifts: Floats,
    stride: int,
    multiplier: float,
    penalty: float,
    boxes: Floats,
    gains: Floats,
) -> None:
    """For every ``stride``-th batch of a path, and each end of its box, by how much shifting that
    end lowers the cost of the rest.
    """
    done = 0.0
    ends = 2 * dynamics.program.states
    exact = 0.0
    for cut in range(len(points)):
        for widened in range(-1, ends if cut % stride == 0 else -1):
            if widened < 0 or shifts[cut, widened] != 0:
                for end in range(ends):
                    boxes[0, end] = points[cut, end] + (shifts[cut, end] if end == widened else 0.0)
                cost = _rest(dynamics, workspace, batches[cut:], done, multiplier, penalty, boxes)
                if widened < 0:
                    exact = cost
                else:
                    gains[cut, widened] = exact - cost
        done += batches[cut, 1]
