"""The cells, and the pairs of them that a good plan's batches may still join."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.formulations import known_modes
from lotbench.algorithms.exact.real_sizes import levels
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints
from lotbench.rules.derived.reachable import box_of_all_states
from lotbench.rules.derived.slopes import Slopes
from lotbench.rules.shop.rule import Batch
from lotbench.rules.shop.timing import steps_of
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
    following: Floats
    """By pair and stage, the affine forms of the next states, where the modes are levels."""
    boxes: Floats
    """By mode and stage, the low ends and then the high ends of the state."""

    def only(self, kept: Ints) -> "Network":
        pairs, affine, following = self.pairs[kept], self.affine[kept], self.following[kept]
        return replace(self, pairs=pairs, affine=affine, following=following)


class Builder:
    """Makes the networks of one rule.

    Where the rule has few modes, they are exact. Otherwise one or two states can be divided into
    *levels*, whose boxes are the modes. Without levels there is one mode, whose box holds every
    state that can arise. The bound is then valid, but *blind* to what the state does.

    Attributes:
        boxes: Those of the first network's modes.
    """

    def __init__(
        self, checked: CheckedRule, check: Callable[[], None], batches: int | None = None,
        good_plan: Sequence[Batch] = (), is_gentle: bool = False,
    ) -> None:  # fmt: skip
        """``check`` is called now and then, and may raise an exception to end the work. With a
        ``good_plan``, the states get levels around its own. That needs ``may_have_levels``.
        If it ``is_gentle``, the levels beyond those are narrow too. With ``batches``, every path
        has so many.
        """
        assert checked.translation
        self.rule = rule = checked.rule
        self.batches = batches
        self.form = form = rule.plan_form
        self.check = check
        self._operations = np.array([form.operations(label) for label in range(len(form.labels))])
        self._ranges = np.array(form.ranges, float) * [1 - TOLERANCE, 1 + TOLERANCE]
        self._machine_of = np.array([label.get("machine", 0) for label in form.labels])
        states = len(rule.starts[0])
        starts = checked.translation.starts.reshape(form.machines, form.stage_count, states)
        modes = known_modes(checked)
        are_few = starts.size <= levels.MOST_STATES and form.machines == 1
        self.may_have_levels = modes is None and are_few
        self.has_levels = bool(good_plan)
        self.is_blind = modes is None and not self.has_levels
        self.slopes = Slopes(checked.translation, self.has_levels)
        self._first_modes = [0] * form.machines
        self.all_states = self._box_of_all_states(starts)
        if modes is not None:
            self.boxes = np.tile(np.array(modes, dtype=float), 2)
            self._first_modes = [modes.index(tuple(map(tuple, own.tolist()))) for own in starts]
        elif self.has_levels:
            after = [[step.state for step in route] for route in steps_of(rule, good_plan)]
            seen = np.array([starts[0], *after], dtype=float)
            seen = seen[np.isfinite(seen).all(axis=(1, 2))]
            everything = self._with_capped_ages(self.all_states, starts[0], seen)
            self.boxes = levels.first_boxes(starts[0], everything, seen, is_gentle)
        else:
            self.boxes = self.all_states[None]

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
                    if self.has_levels and mode == 0:  # the start, which no batch leads to
                        kept = sources == 0
                    groups.append(_pairs(sources[kept], targets[kept], label, mode))
            for mode in range(len(self.boxes)) if machines > 1 else ():
                following = self._first_modes[(machine + 1) % machines]
                own = np.arange(count) + machine * count
                groups.append(_pairs(own, (machine + 1) * count, IDLE, mode, following))
        pairs = np.concatenate(groups)
        is_batch = pairs[:, LABEL] != IDLE
        next_modes = np.arange(int(self.has_levels), len(self.boxes))
        batches = pairs[is_batch].repeat(len(next_modes), axis=0)
        batches[:, NEXT_MODE] = np.tile(next_modes, is_batch.sum())
        network = self._network(cells, self.boxes, np.concatenate([pairs[~is_batch], batches]))
        return _counted(network, self.batches) if self.batches else network

    def refined(self, network: Network, depth: int) -> Network:
        """The same pairs, with every cell halved that they use. Levels and cells take turns."""
        if self.has_levels and depth % 2 == 0:
            return self._with_finer_levels(network)
        last = len(network.cells.low) - 1
        used = np.unique(np.append(network.pairs[:, [SOURCE, TARGET]], [0, last]))
        cells, firsts = Cells._make(column[used] for column in network.cells).halved()
        old = network.pairs.copy()
        old[:, [SOURCE, TARGET]] = firsts[np.searchsorted(used, old[:, [SOURCE, TARGET]])]
        groups = []
        for halves in ((0, 0), (0, 1), (1, 0), (1, 1)):
            exists = (cells.pieces[old[:, [SOURCE, TARGET]]] >= 0) | np.equal(halves, 0)
            pairs = old[exists.all(axis=1)]
            pairs[:, [SOURCE, TARGET]] += halves
            groups.append(pairs[pairs[:, SOURCE] <= pairs[:, TARGET]])
        return self._network(cells, network.boxes, np.concatenate(groups))

    def _with_finer_levels(self, network: Network) -> Network:
        pairs = network.pairs.copy()
        used = np.unique(np.append(pairs[:, [MODE, NEXT_MODE]], 0))
        pairs[:, [MODE, NEXT_MODE]] = np.searchsorted(used, pairs[:, [MODE, NEXT_MODE]])
        boxes, parents = levels.halved(network.boxes[used])
        return self._network(network.cells, boxes, _with_halves(pairs, MODE, parents), parents)

    def _network(
        self, cells: Cells, boxes: Floats, pairs: Ints, parents: Ints | None = None
    ) -> Network:
        """Run the rule on each pair, and drop those that it forbids.

        With ``parents``, each pair's next mode is still a box of which ``boxes`` has the halves.
        """
        stages = self.form.stage_count
        idle = pairs[pairs[:, LABEL] == IDLE]
        pairs = pairs[pairs[:, LABEL] != IDLE]
        least, most = self._ranges[pairs[:, LABEL]].T
        longest = cells.high[pairs[:, TARGET]] - cells.low[pairs[:, SOURCE]]
        shortest = cells.low[pairs[:, TARGET]] - cells.high[pairs[:, SOURCE]]
        pairs = pairs[(longest >= least) & (shortest <= most)]

        # Pairs that differ only in their next mode share one run of the rule.
        shape = len(cells.low), len(cells.low), len(self._ranges), len(boxes)
        keys = np.ravel_multi_index(tuple(pairs[:, :NEXT_MODE].T), shape)
        different, rows = np.unique(keys, return_inverse=True)
        sources, targets, labels, modes = np.unravel_index(different, shape)
        cuts = np.column_stack([ends[own] for own in (sources, targets) for ends in cells[:2]])
        found = self.slopes.minorants(
            np.repeat(cuts, stages, axis=0),
            self._operations[labels].ravel(),
            boxes[modes].reshape(len(modes) * stages, boxes.shape[2]),
            self.check,
        )
        affine, following, reached = (
            column.reshape(len(modes), stages, *column.shape[1:]) for column in found[:3]
        )
        affine[cells.pieces[sources] == -1, :, 0] = 0.0  # a first setup does not count
        is_possible = np.asarray(found.is_possible.reshape(-1, stages).all(axis=1))
        is_possible &= np.isfinite(affine).all(axis=(1, 2, 3))

        pairs = np.column_stack([pairs, rows])[is_possible[rows]]
        if parents is not None:
            pairs = _with_halves(pairs, NEXT_MODE, parents)
        self.check()
        if not self.is_blind:
            pairs = pairs[levels.reaches(reached[pairs[:, -1]], boxes[pairs[:, NEXT_MODE]])]
        rows = np.append(np.zeros(len(idle), np.int64), pairs[:, -1] + 1)
        pairs = np.concatenate([idle, pairs[:, :-1]])
        order = np.argsort(pairs[:, SOURCE] * len(cells.low) + pairs[:, TARGET], kind="stable")
        self.check()
        # A first row of zeros serves the idle pairs.
        affine, following = (np.insert(each, 0, 0.0, axis=0) for each in (affine, following))
        return Network(cells, pairs[order], affine[rows[order]], following[rows[order]], boxes)

    def _box_of_all_states(self, starts: Floats) -> Floats:
        """By stage, a box that no batch can leave."""
        stages = self.form.stage_count
        states = self.slopes.states
        if not states:
            return np.empty((stages, 0))
        labels = self._operations.ravel()
        cuts = np.tile([0.0, self.form.parts], (len(labels), 2))
        first = np.concatenate([starts.min(axis=0), starts.max(axis=0)], axis=1)

        def following(box: Floats) -> Floats:
            found = self.slopes.minorants(cuts, labels, np.tile(box, (len(self._operations), 1)))
            ends = found.following.reshape(-1, stages, 2 * states)
            ends = np.where(found.is_possible.reshape(-1, stages, 1), ends, first)
            low = ends[..., :states].min(axis=0)
            return np.concatenate([low, ends[..., states:].max(axis=0)], axis=1)

        return box_of_all_states(first, following)

    def _with_capped_ages(self, box: Floats, start: Floats, seen: Floats) -> Floats:
        """The box of all states, with a finite end for states that grow only with the parts."""
        stages, states = start.shape
        tried = box.copy()
        tried[:, states:] = np.minimum(box[:, states:], levels.FAR_BEYOND * (1 + abs(seen).max()))
        labels = self._operations.ravel()
        cuts = np.tile([0.0, self.form.parts], (len(labels), 2))
        found = self.slopes.minorants(cuts, labels, np.tile(tried, (len(self._operations), 1)))
        forms = found.next_states.reshape(-1, stages, *found.next_states.shape[1:])
        caps = start + levels.growth(forms, tried, self.form.parts)
        # The forms hold only as long as every state stays in the box that was tried.
        highs = np.minimum(box[:, states:], caps)
        if not (highs <= tried[:, states:]).all():
            return box
        return np.concatenate([box[:, :states], highs], axis=1)


def _counted(network: Network, batches: int) -> Network:
    """The network in which each mode also counts the batches so far, and must end with so many."""
    rows = np.arange(len(network.pairs)).repeat(batches + 1)
    pairs = network.pairs[rows]
    before = np.tile(np.arange(batches + 1), len(network.pairs))
    after = before + (pairs[:, LABEL] != IDLE)
    is_last = pairs[:, TARGET] == len(network.cells.low) - 1
    is_kept = np.where(is_last, after == batches, after <= batches)
    is_kept &= (pairs[:, SOURCE] > 0) | (before == 0)
    pairs[:, MODE] += before * len(network.boxes)
    pairs[:, NEXT_MODE] += after * len(network.boxes)
    boxes = np.tile(network.boxes, (batches + 1, 1, 1))
    return replace(network.only(rows[is_kept]), pairs=pairs[is_kept], boxes=boxes)


def _with_halves(pairs: Ints, column: int, parents: Ints) -> Ints:
    """Each pair once for each half of the box in this column."""
    counts = np.bincount(parents)[pairs[:, column]]
    firsts = np.searchsorted(parents, pairs[:, column])
    pairs = pairs.repeat(counts, axis=0)
    pairs[:, column] = (firsts - (counts.cumsum() - counts)).repeat(counts) + np.arange(len(pairs))
    return pairs


def _pairs(sources: Ints, targets: Ints | int, label: int, mode: int, next_mode: int = 0) -> Ints:
    return np.column_stack(np.broadcast_arrays(sources, targets, label, mode, next_mode))
