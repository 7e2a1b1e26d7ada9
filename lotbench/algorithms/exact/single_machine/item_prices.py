"""Prices on the items' demands, which a path through the graph need not meet.

For any prices, the least of cost + price x (span - longest) + credits x (demands - parts made) is a
bound. A path does remember how long its present item has run, which cannot be more than that
item's demand. So it has to change over as often as a plan does.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lotbench.algorithms.exact.signals import TooLarge
from lotbench.algorithms.exact.single_machine.graph import Graph
from lotbench.algorithms.exact.single_machine.layout import Indices, Labels, Path
from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.stopwatch import untimed

MOST_ENTRIES = 60_000_000
MOST_CUTS = 300


class Batches(NamedTuple):
    """All of a graph's arcs, by the node that they lead into."""

    offsets: Ints
    sources: Indices
    labels: Labels
    items: Labels
    sizes: Indices
    costs: Floats
    spans: Floats


class Outlook(NamedTuple):
    """By node, the least priced cost to come.

    Column ``columns[g] + r`` is for after a batch of item g, of which r more may follow before
    another item. It is filled only if the node can be entered with g.
    """

    values: Floats
    arcs: Indices
    """The first of the best way on, in the same shape."""
    fresh: Floats
    fresh_arcs: Indices
    """By node and item, the same if that item's run starts there."""
    entered: Labels
    columns: Ints
    demands: Ints
    last: int
    """The first node of the last layer."""


class Pricing:
    """``prices`` holds the credits by item, then the span's price."""

    def __init__(self, graph: Graph, demands: Ints, longest: float) -> None:
        self.graph, self.demands, self.longest = graph, demands, longest
        count, columns = len(graph.layers), np.append(0, np.cumsum(demands + 1))
        if count * columns[-1] > MOST_ENTRIES:
            raise TooLarge
        counts = np.concatenate([np.diff(arcs.offsets) for arcs in graph.arcs])
        used: Any = [[column[: arcs.offsets[-1]] for column in arcs[1:]] for arcs in graph.arcs]
        sources, labels, costs, spans = map(np.concatenate, zip(*used))
        self._targets = np.repeat(np.arange(count, dtype=np.int32), counts)
        items = graph.dynamics.item_of.astype(np.int16)[labels]
        sizes = graph.layers[self._targets] - graph.layers[sources]
        self.batches = Batches(
            np.append(0, counts.cumsum()), sources, labels, items, sizes, costs, spans
        )
        entered = np.zeros((count, len(demands)), np.int16)
        entered[self._targets, items] = 1
        wide = count, columns[-1]
        self.outlook = Outlook(
            np.empty(wide), np.empty(wide, np.int32), np.empty(entered.shape),
            np.empty(entered.shape, np.int32), entered, columns, demands, graph.firsts[-2],
        )  # fmt: skip

    def solve(self, prices: Floats) -> tuple[float, Path, Floats]:
        """The bound, the path that gives it, and the bound's slope. It fills ``outlook``."""
        batches, outlook = self.batches, self.outlook
        _look_back(batches, prices[:-1], prices[-1], outlook)
        taken, item = [], int(outlook.fresh[0].argmin())
        arc, room, least = outlook.fresh_arcs[0, item], self.demands[item], outlook.fresh[0, item]
        while math.isfinite(least):
            room = (
                room if batches.items[arc] == item else self.demands[batches.items[arc]]
            ) - batches.sizes[arc]
            taken.append(arc)
            if (node := self._targets[arc]) >= outlook.last:
                break
            arc = outlook.arcs[node, outlook.columns[item := batches.items[arc]] + room]
        cost, span = batches.costs[taken].sum(), batches.spans[taken].sum()
        path = self.graph.path([0, *self._targets[taken]], batches.labels[taken], cost, span)
        made = np.bincount(batches.items[taken], batches.sizes[taken], len(self.demands))
        slope = np.append(
            self.demands - made, span - self.longest if self.longest < math.inf else 0.0
        )
        rounding = 1e-13 * (np.abs(prices[:-1]) @ self.demands + prices[-1] * span)
        return (cost + prices @ slope - rounding if taken else math.inf), path, slope

    def improve(self, prices: Floats, target: float, stop: Callable[[], bool]) -> Floats:
        """By cutting planes, within a box around the best prices so far."""
        with untimed():
            from scipy.optimize import linprog

        best, path, slope = self.solve(prices)
        if math.isinf(best):
            return prices
        scale, batches = min(target, 2 * path.cost) or 1.0, self.batches
        # Steps are taken in units that matter about equally. A price on the span raises each
        # item's credit by its time per part, which leaves only the setups to be weighed.
        rates = np.full(len(self.demands), np.inf)
        np.minimum.at(rates, batches.items, batches.spans / batches.sizes)
        units = np.diag(np.full(len(prices), scale / self.demands.sum()))
        units[:, -1] = (
            np.append(np.nan_to_num(rates, posinf=0.0), 1.0) * 8 * scale / max(path.span, 1e-300)
        )
        rows, heights, radius = [slope @ units / scale], [(best - prices @ slope) / scale], 0.25
        objective = np.append(np.zeros(len(prices)), -1.0)
        for _ in range(MOST_CUTS):
            box = np.linalg.solve(units, prices)[:, None] + [-radius, radius]
            box[-1] = box[-1].clip(0, None if self.longest < math.inf else 0)
            found = linprog(
                objective,
                np.column_stack([-np.array(rows), np.ones(len(rows))]),
                heights,
                bounds=[*box, (None, None)],
            )
            if best >= target or stop() or not found.success:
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
                best, prices = value, trial
            elif best - value > 2 * hope:
                radius *= 0.85
        return prices


@helper
def _finish(outlook: Outlook, node: int) -> None:
    """All arcs from the node have been seen. Whatever its item, another may follow."""
    for item in range(len(outlook.demands)):
        least, arc = 0.0 if node >= outlook.last else math.inf, 0
        for other in range(len(outlook.demands) if outlook.entered[node, item] else 0):
            if other != item and outlook.fresh[node, other] < least:
                least, arc = outlook.fresh[node, other], outlook.fresh_arcs[node, other]
        stop = outlook.columns[item + 1] if outlook.entered[node, item] else 0
        for column in range(outlook.columns[item], stop):
            if least < outlook.values[node, column]:
                outlook.values[node, column], outlook.arcs[node, column] = least, arc


@kernel
def _look_back(batches: Batches, credits: Floats, price: float, outlook: Outlook) -> None:
    values, fresh = outlook.values, outlook.fresh
    for node in range(len(values)):
        for item in range(len(credits)):
            fresh[node, item] = math.inf
            for column in range(
                outlook.columns[item], outlook.columns[item + 1] * outlook.entered[node, item]
            ):
                values[node, column] = math.inf
    for target in range(len(values) - 1, 0, -1):
        _finish(outlook, target)
        for arc in range(batches.offsets[target], batches.offsets[target + 1]):
            source, item, size = batches.sources[arc], batches.items[arc], batches.sizes[arc]
            first, demand = outlook.columns[item], outlook.demands[item]
            cost = batches.costs[arc] + price * batches.spans[arc] - credits[item] * size
            if cost + values[target, first + demand - size] < fresh[source, item]:
                fresh[source, item] = cost + values[target, first + demand - size]
                outlook.fresh_arcs[source, item] = arc
            if outlook.entered[source, item]:
                after, here = values[target, first:], values[source, first + size :]
                arcs = outlook.arcs[source, first + size :]
                for room in range(demand - size):
                    better = cost + after[room] < here[room]
                    here[room] = cost + after[room] if better else here[room]
                    arcs[room] = arc if better else arcs[room]
