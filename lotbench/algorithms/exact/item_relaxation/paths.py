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
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.cutting_planes import Domain, Policy, Search
from lotbench.algorithms.exact.decision_diagrams.diagram import Diagram
from lotbench.algorithms.exact.decision_diagrams.layout import Indices, Labels, Path
from lotbench.algorithms.exact.signals import Stopped, TooLarge
from lotbench.algorithms.exact.tolerances import SHORT_SUM, TINY
from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.stopwatch import clock

MOST_ENTRIES = 60_000_000
MOST_CUTS = 300
POLICY = Policy(
    growth=1.5, good_gain=0.5, shrinkage=0.85, bad_loss=2.0, worthwhile=0.01, widest_gap=0.02
)
FIRST_RADIUS = 0.25
SPAN_STEP = 8
"""The span's multiplier takes longer steps than the others, as only the setups respond to it."""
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
        sources = np.concatenate([arcs.sources[: arcs.offsets[-1]] for arcs in diagram.arcs])
        labels = np.concatenate([arcs.labels[: arcs.offsets[-1]] for arcs in diagram.arcs])
        costs = np.concatenate([arcs.costs[: arcs.offsets[-1]] for arcs in diagram.arcs])
        spans = np.concatenate([arcs.spans[: arcs.offsets[-1]] for arcs in diagram.arcs])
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
        while node >= 0:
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
        rounding = SHORT_SUM * (np.abs(multipliers[:-1]) @ self.demands + multipliers[-1] * span)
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
        """Better multipliers, by cutting planes. It leaves time for one more ``solve``."""
        before = clock.now()
        bound, path, slope = self.solve(multipliers)
        reserve = 2 * (clock.now() - before)
        if math.isinf(bound):
            return multipliers
        scale = min(target, 2 * path.cost) or 1.0

        def oracle(trial: Floats) -> tuple[float, Floats]:
            value, _, subgradient = self.solve(trial)
            return value, subgradient

        search = Search(self._domain(scale, path.span), POLICY, scale, multipliers, FIRST_RADIUS)
        search.learn(multipliers, bound, slope)
        search.climb(oracle, MOST_CUTS, target, lambda: seconds_left() <= reserve)
        return search.multipliers

    def _domain(self, scale: float, span: float) -> Domain:
        """A step in the multiplier of the span also raises each item's credit by its time per part,
        which leaves only the setups to be weighed.
        """
        batches = self.batches
        size = len(self.demands) + 1
        rates = np.full(len(self.demands), np.inf)
        np.minimum.at(rates, batches.items, batches.spans / batches.sizes)
        units = np.diag(np.full(size, scale / self.demands.sum()))
        span_unit = SPAN_STEP * scale / max(span, TINY)
        units[:, -1] = span_unit * np.append(np.nan_to_num(rates, posinf=0.0), 1.0)
        lowest = np.append(np.full(size - 1, -np.inf), 0.0)
        highest = np.append(np.full(size - 1, np.inf), np.inf if self.longest < math.inf else 0.0)
        return Domain(units, lowest, highest, np.empty((0, size)), np.empty(0))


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
    returns the next one, or -1 at the end.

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
    return -1
