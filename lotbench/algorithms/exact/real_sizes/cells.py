"""The cells, and the pairs of them that a good plan's batches may still join."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.formulations import known_modes
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints
from lotbench.rules.derived.reachable import box_of_all_states
from lotbench.rules.derived.slopes import FUNCTIONS, Slopes
from lotbench.rules.verification.checked import CheckedRule

SOURCE, TARGET, LABEL, MODE, NEXT_MODE = range(5)
"""The columns of a pair: its two cells, its batch's label, and the modes before and after."""
IDLE = -1
"""The label of a pair that is no batch, but goes from one machine's last cut to the next
machine.
"""


class Cells(NamedTuple):
    """Intervals of cuts, in rising order and machine by machine.

    Each machine's first cell is the single point 0, and the very last cell is the plan's end.
    """

    low: Floats
    high: Floats
    pieces: Ints
    """The piece of the multipliers' grid that each lies in; -1 for a first cell, -2 for the end."""

    def halved(self) -> tuple["Cells", Ints]:
        """The cells with each interval cut in two, and for each old cell its first new one."""
        counts = np.where(self.pieces < 0, 1, 2)
        firsts = np.cumsum(counts) - counts
        low = self.low.repeat(counts)
        high = self.high.repeat(counts)
        split = firsts[counts == 2]
        high[split] = low[split + 1] = (low[split] + high[split]) / 2
        return Cells(low, high, self.pieces.repeat(counts)), firsts


@dataclass(frozen=True)
class Network:
    """Some cells, and every pair of them that a plan below the cutoff may use."""

    cells: Cells
    pairs: Ints
    """Sorted by source, and then by target."""
    affine: Floats
    """By pair and stage, the minorants of the setup, the duration and the cost."""

    def only(self, kept: Ints) -> "Network":
        return replace(self, pairs=self.pairs[kept], affine=self.affine[kept])


class Builder:
    """Makes the networks of one rule.

    Where the rule has few modes, they are exact. Otherwise there is one mode, whose box holds every
    state that can arise; the bound is then valid, but blind to what the state does.

    A pair's functions are by the place on its batch's route, which is the order of the chains.

    Attributes:
        boxes: By mode and stage, the low ends and then the high ends of the state.
    """

    def __init__(self, checked: CheckedRule) -> None:
        assert checked.translation
        rule = checked.rule
        self.form = form = rule.plan_form
        self._slopes = Slopes(checked.translation)
        self._operations = np.array([form.operations(label) for label in range(len(form.labels))])
        self._ranges = np.array(form.ranges, float) * [1 - TOLERANCE, 1 + TOLERANCE]
        self._machine_of = np.array([label.get("machine", 0) for label in form.labels])
        starts = checked.translation.starts.reshape(
            form.machines, form.stage_count, self._slopes.states
        )
        modes = known_modes(checked)
        self.is_blind = modes is None
        if modes is None:
            self.boxes = self._box_of_all_states(starts)[None]
            self._first_modes = [0] * form.machines
        else:
            self.boxes = np.tile(np.array(modes, dtype=float), 2)
            self._first_modes = [modes.index(tuple(map(tuple, own.tolist()))) for own in starts]

    def first(self, knots: Floats, per_piece: int) -> Network:
        """All pairs, of so many cells between each two knots."""
        machines = self.form.machines
        wide = np.flatnonzero(np.diff(knots) > 0)
        edges = np.linspace(knots[wide], knots[wide + 1], per_piece + 1, axis=1)
        low = np.append(0.0, edges[:, :-1])
        high = np.append(0.0, edges[:, 1:])
        pieces = np.append(-1, np.repeat(wide, per_piece))
        count = len(low)
        cells = Cells(
            np.append(np.tile(low, machines), self.form.parts),
            np.append(np.tile(high, machines), self.form.parts),
            np.append(np.tile(pieces, machines), -2),
        )
        groups = []
        for machine in range(machines):
            # With one machine, a batch may end the plan. With several, an idle pair does.
            sources, targets = np.triu_indices(count, m=count + (machines == 1))
            sources, targets = (own[targets > 0] + machine * count for own in (sources, targets))
            for label in np.flatnonzero(self._machine_of == machine).tolist():
                for mode in range(len(self.boxes)):
                    kept = (sources > machine * count) | (mode == self._first_modes[machine])
                    groups.append(_pairs(sources[kept], targets[kept], label, mode))
            for mode in range(len(self.boxes)) if machines > 1 else ():
                following = self._first_modes[(machine + 1) % machines]
                own = np.arange(count) + machine * count
                groups.append(_pairs(own, (machine + 1) * count, IDLE, mode, following))
        return self._network(cells, np.concatenate(groups))

    def refined(self, network: Network) -> Network:
        """The same pairs, with every cell that they use halved."""
        last = len(network.cells.low) - 1
        used = np.unique(np.append(network.pairs[:, [SOURCE, TARGET]], [0, last]))
        cells, firsts = Cells._make(column[used] for column in network.cells).halved()
        old = network.pairs.copy()
        old[old[:, LABEL] != IDLE, NEXT_MODE] = 0  # it is worked out anew
        old = np.unique(old, axis=0) if len(self.boxes) > 1 else old
        old[:, [SOURCE, TARGET]] = firsts[np.searchsorted(used, old[:, [SOURCE, TARGET]])]
        groups = []
        for halves in ((0, 0), (0, 1), (1, 0), (1, 1)):
            exists = (cells.pieces[old[:, [SOURCE, TARGET]]] >= 0) | np.equal(halves, 0)
            pairs = old[exists.all(axis=1)]
            pairs[:, [SOURCE, TARGET]] += halves
            groups.append(pairs[pairs[:, SOURCE] <= pairs[:, TARGET]])
        return self._network(cells, np.concatenate(groups))

    def _network(self, cells: Cells, pairs: Ints) -> Network:
        """Run the rule on each pair. Drop those that it forbids, and add each next mode."""
        stages = self.form.stage_count
        idle = pairs[pairs[:, LABEL] == IDLE]
        pairs = pairs[pairs[:, LABEL] != IDLE]
        cuts = np.column_stack(
            [ends[pairs[:, end]] for end in (SOURCE, TARGET) for ends in cells[:2]]
        )
        least, most = self._ranges[pairs[:, LABEL]].T
        fits = (cuts[:, 3] - cuts[:, 0] >= least) & (cuts[:, 2] - cuts[:, 1] <= most)
        pairs = pairs[fits]
        found = self._slopes.minorants(
            np.repeat(cuts[fits], stages, axis=0),
            self._operations[pairs[:, LABEL]].ravel(),
            self.boxes[pairs[:, MODE]].reshape(len(pairs) * stages, self.boxes.shape[2]),
        )
        affine = found.affine.reshape(-1, stages, FUNCTIONS, 3)
        affine[cells.pieces[pairs[:, SOURCE]] == -1, :, 0] = 0.0  # a first setup does not count
        is_possible = found.is_possible.reshape(-1, stages).all(axis=1)
        is_possible &= np.isfinite(affine).all(axis=(1, 2, 3))
        states = self._slopes.states
        following = found.following.reshape(len(pairs), stages, 2 * states)
        all_pairs = [idle]
        all_affine = [np.zeros((len(idle), *affine.shape[1:]))]
        for mode, box in enumerate(self.boxes):
            apart = (following[..., :states] > box[:, states:]) | (
                following[..., states:] < box[:, :states]
            )
            leads_there = is_possible & (self.is_blind | ~apart.any(axis=(1, 2)))
            all_pairs.append(pairs[leads_there])
            all_pairs[-1][:, NEXT_MODE] = mode
            all_affine.append(affine[leads_there])
        network = Network(cells, np.concatenate(all_pairs), np.concatenate(all_affine))
        return network.only(np.lexsort(network.pairs[:, [TARGET, SOURCE]].T))

    def _box_of_all_states(self, starts: Floats) -> Floats:
        """By stage, a box that no batch can leave."""
        stages = self.form.stage_count
        states = self._slopes.states
        labels = self._operations.ravel()
        cuts = np.tile([0.0, self.form.parts], (len(labels), 2))
        first = np.concatenate([starts.min(axis=0), starts.max(axis=0)], axis=1)

        def following(box: Floats) -> Floats:
            found = self._slopes.minorants(cuts, labels, np.tile(box, (len(self._operations), 1)))
            ends = found.following.reshape(-1, stages, 2 * states)
            ends = np.where(found.is_possible.reshape(-1, stages, 1), ends, first)
            low = ends[..., :states].min(axis=0)
            return np.concatenate([low, ends[..., states:].max(axis=0)], axis=1)

        return box_of_all_states(first, following)


def _pairs(sources: Ints, targets: Ints | int, label: int, mode: int, next_mode: int = 0) -> Ints:
    return np.column_stack(np.broadcast_arrays(sources, targets, label, mode, next_mode))
