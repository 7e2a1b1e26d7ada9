"""The *fluid* bound, which holds for any number of parts.

It shares each batch's cost among its parts, and gives each part the least share that it could have.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from lotbench.algorithms.exact.cost_weights import arc_weights
from lotbench.algorithms.exact.decision_diagrams.diagram import first_box
from lotbench.algorithms.exact.decision_diagrams.forward_pass import CHUNK, widen
from lotbench.algorithms.exact.decision_diagrams.layout import MOST_LIMIT, Dynamics
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.tolerances import LONG_SUM, TINY
from lotbench.jit import kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.derived.reachable import box_of_all_states
from lotbench.rules.instructions.formulas import LIMIT
from lotbench.rules.interpreters import interval_interpreter
from lotbench.rules.interpreters.interval_interpreter import Workspace
from lotbench.stopwatch import clock, untimed

LONE_RUN = 10
"""What an instruction counts for when it is prepared and run for one batch alone."""
BLOCKS = 64
SHARE_OF_TIME = 0.5
"""The fluid bound is made so coarse that it takes about this share of the time left."""


def fluid_bound(
    machines: Sequence[Dynamics], demands: Sequence[int], seconds_left: Callable[[], float]
) -> float:
    """Each part takes some place on some machine, no two the same, and has at least its share.

    With several items that is a transportation problem. Any multipliers of the demands give a bound
    on it, and the best are the duals of its linear programme.

    The places are taken in blocks, which are fewer where little time is left.

    Raises:
        Stopped: If the time ends first.
    """
    parts = sum(demands)
    finders = [_Shares(each, len(demands), seconds_left) for each in machines]
    boxes = [finder.box_of_all_states() for finder in finders]
    seconds_for_a_block = sum(finder.seconds_for_a_block for finder in finders)
    affordable = SHARE_OF_TIME * seconds_left() / max(seconds_for_a_block, TINY)
    blocks = int(np.clip(affordable, 1, BLOCKS))
    edges = np.unique(np.linspace(0, parts, blocks + 1).astype(np.int64))
    shares = np.concatenate([finder.least(edges, box) for finder, box in zip(finders, boxes)])
    places = np.tile(np.diff(edges), len(machines))
    multipliers = np.zeros(len(demands))
    if len(demands) > 1 and np.isfinite(shares).any():
        with untimed():
            from scipy import sparse
            from scipy.optimize import linprog

        costs = np.where(np.isfinite(shares), shares, 10 * shares[np.isfinite(shares)].max())
        by_block = sparse.kron(sparse.eye(len(shares)), np.ones((1, len(demands))))
        by_item = sparse.kron(np.ones((1, len(shares))), sparse.eye(len(demands)))
        found = linprog(costs.ravel(), by_block, places, by_item, demands)
        multipliers = found.eqlin.marginals if found.success else multipliers
    by_place = np.sort(np.repeat((shares - multipliers).min(axis=1), places))
    rounding = LONG_SUM * np.abs(multipliers) @ demands
    return float(by_place[:parts].sum() + multipliers @ demands - rounding)


class _Shares:
    """Finds the least share that a part can have of its batch's cost, on one machine."""

    def __init__(self, dynamics: Dynamics, items: int, seconds_left: Callable[[], float]) -> None:
        self._dynamics = dynamics
        self._items = items
        self._seconds_left = seconds_left
        buckets = np.geomspace(1, dynamics.most.max() + 1, 160)
        self._sizes = np.unique(buckets.round().astype(np.int64))
        self._workspace = interval_interpreter.workspace_for(dynamics.program)
        self.seconds_for_a_block = math.inf

    def box_of_all_states(self) -> Floats:
        """With what the program prepares from it."""
        box = first_box(self._dynamics)
        ends = 2 * self._dynamics.program.states

        def following(states: Floats) -> Floats:
            box[:ends] = states
            wider = first_box(self._dynamics)
            before = clock.now()
            self._in_block(0, self._dynamics.parts, box, wider)
            self.seconds_for_a_block = min(self.seconds_for_a_block, clock.now() - before)
            return wider[:ends]

        box[:ends] = box_of_all_states(box[:ends].copy(), following)
        return box

    def least(self, edges: Ints, box: Floats) -> Floats:
        """The least shares, by block of parts between two edges and by item."""
        blocks = (self._in_block(low, high, box, box.copy()) for low, high in pairwise(edges))
        return np.array(list(blocks)) * (1 - LONG_SUM)

    def _in_block(self, low: int, high: int, box: Floats, wider: Floats) -> Floats:
        shares = np.full(self._items, math.inf)
        label = 0
        while label < len(self._dynamics.labels):
            if self._seconds_left() <= 0:
                raise Stopped
            block = (int(low), int(high))
            label = _shares(
                self._dynamics, self._workspace, self._sizes, block, label, box[None], wider, shares
            )
        return shares


@kernel
def _shares(
    dynamics: Dynamics,
    workspace: Workspace,
    sizes: Ints,
    block: tuple[int, int],
    first: int,
    box: Floats,
    wider: Floats,
    shares: Floats,
) -> int:
    """Lower each item's share to the least cost per part of any batch that covers a part of the
    block. ``wider`` is widened to hold every next state.

    It takes the labels from ``first`` on for a while, and returns the next.
    """
    low, high = block
    work = 0
    for label in range(first, len(dynamics.labels)):
        if work > CHUNK:
            return label
        for bucket in range(len(sizes) - 1):
            least = max(sizes[bucket], dynamics.least[label])
            most = min(sizes[bucket + 1] - 1, dynamics.most[label])
            done = (max(low + 1.0 - most, 0.0), min(high - 1.0, dynamics.parts - least))
            if least > most or done[0] > done[1]:
                continue
            work += LONE_RUN * dynamics.program.registers
            interval_interpreter.prepare(dynamics.program, workspace, box, done)
            interval_interpreter.set_batch(
                dynamics.program,
                workspace,
                0,
                box[0],
                (float(least), float(most)),
                done,
                dynamics.labels[label],
            )
            interval_interpreter.run(workspace, 1)
            end = max(done[0] + least, low + 1.0)
            for outcome in range(workspace.path_counts[0]):
                outputs = workspace.out[0, outcome]
                if outputs[LIMIT] <= MOST_LIMIT:
                    cost = arc_weights(dynamics.weights, outputs, done[0], end, False)[0]
                    item = dynamics.item_of[label]
                    shares[item] = min(shares[item], cost / most)
                    widen(wider, outputs, dynamics.program.states)
    return len(dynamics.labels)
