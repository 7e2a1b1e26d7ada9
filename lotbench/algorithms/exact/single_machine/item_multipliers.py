"""Lagrangian relaxation of the items' demands, which a path through the diagram need not meet.

For any multipliers, the least over all paths of cost + multiplier x (span - longest) + the sum over
items of multiplier x (demand - parts made) is a bound. A feasible plan makes the last term 0, and
the middle one at most 0.

The relaxation is strengthened in one way. A path remembers how many parts of its present item it
has made in a row, which cannot be more than that item's demand. So it has to change over between
items, as a plan does.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.algorithms.exact.single_machine.diagram import Diagram
from lotbench.algorithms.exact.single_machine.layout import Indices, Labels, Path
from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.stopwatch import clock, untimed

MOST_ENTRIES = 60_000_000
MOST_CUTS = 300
CHUNK = 20_000_000
"""The entries of the cost to go that are tried between two looks at the clock."""


class Batches(NamedTuple):
    """All of a diagram's arcs, by the node that they lead into."""

    offsets: Ints
    sources: Indices
    labels: Labels
    items: Labels
    sizes: Indices
    costs: Floats
    spans: Floats


class CostToGo(NamedTuple):
    """For each node, the least Lagrangian cost from there to the end.

    Column ``columns[g] + r`` is for after a batch of item g, of which r more parts may follow
    before another item must. It is filled only if the node can be entered with g.
    """

    values: Floats
    arcs: Indices
    """The first arc of that best path, in the same shape."""
    fresh: Floats
    fresh_arcs: Indices
    """By node and item, the same two where a series of that item starts at the node."""
    entered: Labels
    """By node and item, 1 if some arc into the node is a batch of that item."""
    columns: Ints
    demands: Ints
    last: int
    """The first node of the last layer."""


class ItemRelaxation:
    """The relaxed problem on one diagram. A vector of multipliers holds the items' and then the
    span's.
    """

    def __init__(
        self, diagram: Diagram, demands: Ints, longest: float, is_overdue: Callable[[], bool]
    ) -> None:
        """Once ``is_overdue`` is true, the methods raise ``Stopped``."""
        self._is_overdue = is_overdue
        self.diagram = diagram
        self.demands = demands
        self.longest = longest
        count = len(diagram.layers)
        columns = np.append(0, np.cumsum(demands + 1))
        if count * columns[-1] > MOST_ENTRIES:
            raise TooLarge
        counts = np.concatenate([np.diff(arcs.offsets) for arcs in diagram.arcs])
        used: Any = [[column[: arcs.offsets[-1]] for column in arcs[1:]] for arcs in diagram.arcs]
        sources, labels, costs, spans = map(np.concatenate, zip(*used))
        self._targets = np.repeat(np.arange(count, dtype=np.int32), counts)
        items = diagram.dynamics.item_of.astype(np.int16)[labels]
        sizes = diagram.layers[self._targets] - diagram.layers[sources]
        self.batches = Batches(
            np.append(0, counts.cumsum()), sources, labels, items, sizes, costs, spans
        )
        entered = np.zeros((count, len(demands)), np.int16)
        entered[self._targets, items] = 1
        wide = count, columns[-1]
        self.cost_to_go = CostToGo(
            np.empty(wide), np.empty(wide, np.int32), np.empty(entered.shape),
            np.empty(entered.shape, np.int32), entered, columns, demands, diagram.firsts[-2],
        )  # fmt: skip

    def solve(self, multipliers: Floats) -> tuple[float, Path, Floats]:
        """The bound at these multipliers, the path that gives it, and a subgradient. It also fills
        ``cost_to_go``.
        """
        batches = self.batches
        node = len(self.cost_to_go.values) - 1
        while node > 0:
            if self._is_overdue():
                raise Stopped
            node = _look_back(batches, multipliers[:-1], multipliers[-1], self.cost_to_go, node)
        taken = self._best_arcs()
        cost = batches.costs[taken].sum()
        span = batches.spans[taken].sum()
        path = self.diagram.path([0, *self._targets[taken]], batches.labels[taken], cost, span)
        made = np.bincount(batches.items[taken], batches.sizes[taken], len(self.demands))
        slope = np.append(
            self.demands - made, span - self.longest if self.longest < math.inf else 0.0
        )
        rounding = 1e-13 * (np.abs(multipliers[:-1]) @ self.demands + multipliers[-1] * span)
        return (cost + multipliers @ slope - rounding if taken else math.inf), path, slope

    def _best_arcs(self) -> list[int]:
        """The arcs of the path that ``cost_to_go`` has found best; none if there is no path."""
        batches = self.batches
        cost_to_go = self.cost_to_go
        item = int(cost_to_go.fresh[0].argmin())
        if not math.isfinite(cost_to_go.fresh[0, item]):
            return []
        taken = [cost_to_go.fresh_arcs[0, item]]
        room = self.demands[item]  # the parts that the present series of one item may still have
        while (node := self._targets[taken[-1]]) < cost_to_go.last:
            if batches.items[taken[-1]] != item:
                item = batches.items[taken[-1]]
                room = self.demands[item]
            room -= batches.sizes[taken[-1]]
            taken.append(cost_to_go.arcs[node, cost_to_go.columns[item] + room])
        return taken

    def improve(
        self, multipliers: Floats, target: float, seconds_left: Callable[[], float]
    ) -> Floats:
        """Better multipliers, by Kelley's cutting planes within a trust region around the best so
        far. It leaves time to solve the relaxation once more.
        """
        with untimed():
            from scipy.optimize import linprog

        before = clock.now()
        best, path, slope = self.solve(multipliers)
        reserve = 2 * (clock.now() - before)
        if math.isinf(best):
            return multipliers
        scale = min(target, 2 * path.cost) or 1.0
        batches = self.batches
        # Steps are taken in units that matter about equally. A multiplier on the span raises each
        # item's credit by its time per part, which leaves only the setups to be weighed.
        rates = np.full(len(self.demands), np.inf)
        np.minimum.at(rates, batches.items, batches.spans / batches.sizes)
        units = np.diag(np.full(len(multipliers), scale / self.demands.sum()))
        units[:, -1] = (
            np.append(np.nan_to_num(rates, posinf=0.0), 1.0) * 8 * scale / max(path.span, 1e-300)
        )
        rows = [slope @ units / scale]
        heights = [(best - multipliers @ slope) / scale]
        radius = 0.25
        objective = np.append(np.zeros(len(multipliers)), -1.0)
        for _ in range(MOST_CUTS):
            box = np.linalg.solve(units, multipliers)[:, None] + [-radius, radius]
            box[-1] = box[-1].clip(0, None if self.longest < math.inf else 0)
            found = linprog(
                objective,
                np.column_stack([-np.array(rows), np.ones(len(rows))]),
                heights,
                bounds=[*box, (None, None)],
            )
            if best >= target or seconds_left() <= reserve or not found.success:
                break
            hope = -found.fun * scale - best
            if hope < 1e-7 * scale + 0.01 * min(target - best, 0.02 * scale) * min(radius * 20, 1):
                break
            trial = units @ found.x[:-1].clip(*box.T)
            value, _, slope = self.solve(trial)
            rows.append(slope @ units / scale)
            heights.append((value - trial @ slope) / scale)
            if value > best:
                radius *= 1.5 if value - best > 0.5 * hope else 1.0
                best = value
                multipliers = trial
            elif best - value > 2 * hope:
                radius *= 0.85
        return multipliers


@helper
def _finish(cost_to_go: CostToGo, node: int) -> None:
    """Complete a node's cost to go, once all arcs from it have been seen: after any item, a series
    of another may start.
    """
    for item in range(len(cost_to_go.demands)):
        least = 0.0 if node >= cost_to_go.last else math.inf
        arc = 0
        for other in range(len(cost_to_go.demands) if cost_to_go.entered[node, item] else 0):
            if other != item and cost_to_go.fresh[node, other] < least:
                least = cost_to_go.fresh[node, other]
                arc = cost_to_go.fresh_arcs[node, other]
        stop = cost_to_go.columns[item + 1] if cost_to_go.entered[node, item] else 0
        for column in range(cost_to_go.columns[item], stop):
            if least < cost_to_go.values[node, column]:
                cost_to_go.values[node, column] = least
                cost_to_go.arcs[node, column] = arc


@kernel
def _look_back(
    batches: Batches, item_multipliers: Floats, multiplier: float, cost_to_go: CostToGo, start: int
) -> int:
    """The backward pass that fills ``cost_to_go``. It goes from the node ``start`` for a while, and
    returns the next one.

    Each arc either starts a series of its item, which may then have the item's whole demand, or
    goes on with the series that its source was entered with, which must have room for its size.
    """
    values = cost_to_go.values
    fresh = cost_to_go.fresh
    for node in range(len(values) if start == len(values) - 1 else 0):
        for item in range(len(item_multipliers)):
            fresh[node, item] = math.inf
            for column in range(
                cost_to_go.columns[item],
                cost_to_go.columns[item + 1] * cost_to_go.entered[node, item],
            ):
                values[node, column] = math.inf
    work = 0
    for target in range(start, 0, -1):
        if work > CHUNK:
            return target
        _finish(cost_to_go, target)
        for arc in range(batches.offsets[target], batches.offsets[target + 1]):
            source = batches.sources[arc]
            item = batches.items[arc]
            size = batches.sizes[arc]
            first = cost_to_go.columns[item]
            demand = cost_to_go.demands[item]
            work += demand - size + 8
            cost = (
                batches.costs[arc] + multiplier * batches.spans[arc] - item_multipliers[item] * size
            )
            if cost + values[target, first + demand - size] < fresh[source, item]:
                fresh[source, item] = cost + values[target, first + demand - size]
                cost_to_go.fresh_arcs[source, item] = arc
            if cost_to_go.entered[source, item]:
                after = values[target, first:]
                here = values[source, first + size :]
                arcs = cost_to_go.arcs[source, first + size :]
                for room in range(demand - size):
                    better = cost + after[room] < here[room]
                    here[room] = cost + after[room] if better else here[room]
                    arcs[room] = arc if better else arcs[room]
    return 0
