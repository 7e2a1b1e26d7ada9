"""Proves optima for wear with whole sizes: a label for each history that no other dominates.

Of two histories with the same parts done, one that has no more use, cost or batches can go on in
any way that the other can, at no more cost. The table's bounds keep the rest few.
"""

import math
from collections.abc import Callable

import numpy as np

from lotbench.algorithms.exact.single_machine.graph import Path
from lotbench.algorithms.exact.single_machine.graph_kernels import Costs, Cutoffs, arc
from lotbench.algorithms.exact.single_machine.wear_table import Table, cell_of
from lotbench.jit import kernel
from lotbench.problems import deterioration
from lotbench.problems.arrays import Floats, Ints

USE, COST, SETUPS, TIME, LAYER, PARENT, COLUMNS = range(7)
MOST_LABELS = 3_000_000


def best_path(
    k: deterioration.Constants, costs: Costs, table: Table, cut: Cutoffs, stop: Callable[[], bool]
) -> list[Path] | None:
    """The best plan below the cutoff, if there is one; None if time or room runs out."""
    if not cut.price:  # the due date may not bind, and then the number of batches is no merit
        paths = _sweep(k, costs, table, cut._replace(span=math.inf), stop)
        if not paths or paths[0].span <= cut.span:
            return paths
    return _sweep(k, costs, table, cut, stop)


def _sweep(
    k: deterioration.Constants, costs: Costs, table: Table, cut: Cutoffs, stop: Callable[[], bool]
) -> list[Path] | None:
    labels, count, parts = np.empty((MOST_LABELS, COLUMNS)), 1, int(k.parts)
    labels[0], labels[0, TIME] = 0.0, k.first
    for layer in range(1, parts + 1):
        made = _extend(k, costs, cut, table, layer, labels[:count], labels[count:])
        if made < 0 or stop():
            return None
        tried = labels[count : count + made]
        kept = tried[_undominated(k, tried, np.argsort(tried[:, USE]), math.isfinite(cut.span))]
        labels[count : count + len(kept)] = kept
        count += len(kept)
    if not len(kept):
        return []
    label = kept[kept[:, COST].argmin()]
    cost, span, sizes = label[COST], label[USE] + label[SETUPS], []
    while label[LAYER]:
        before = labels[int(label[PARENT])]
        sizes.append(int(label[LAYER] - before[LAYER]))
        label = before
    return [Path(cost, span, sizes[::-1], np.empty(0))]


@kernel
def _extend(
    k: deterioration.Constants, costs: Costs, cut: Cutoffs, table: Table,
    layer: int, labels: Floats, tried: Floats,
) -> int:  # fmt: skip
    """A batch from every label to the layer; return how many may still win (-1: no room)."""
    ahead, least, width = table.ahead[layer], table.least_use[layer], table.width[layer]
    cutoff = cut.cost + cut.price * cut.span if cut.price > 0 else cut.cost
    limit = np.inf if layer == k.parts else k.use_limit * (1 + 1e-13)
    made = 0
    for label in range(len(labels)):
        done, time = labels[label, LAYER], labels[label, TIME]
        cost = labels[label, COST] + arc(costs, time, done, layer)[0]
        use = labels[label, USE] + time * (layer - done)
        setups = labels[label, SETUPS] + k.setup * (done > 0)
        if (
            cost + cut.price * (use + setups) + ahead[cell_of(use, least, width, len(ahead))]
            < cutoff
            and cost < cut.cost
            and use <= limit
            and use + setups + k.first * (k.parts - layer) <= cut.span
        ):
            if made == len(tried):
                return -1
            tried[made, USE], tried[made, COST], tried[made, SETUPS] = use, cost, setups
            tried[made, LAYER], tried[made, PARENT] = layer, label
            made += 1
    return made


@kernel
def _undominated(k: deterioration.Constants, tried: Floats, by_use: Ints, binding: bool) -> Ints:
    """The rows to keep. Those get their time per part."""
    cheapest = np.full(int(k.parts) + 1 if binding else 1, np.inf)  # with at most so many setups
    keep = np.zeros(len(by_use), np.bool_)
    for row in by_use:
        setups, cost = round(tried[row, SETUPS] / k.setup) * binding, tried[row, COST]
        if cost < cheapest[setups]:
            keep[row], tried[row, TIME] = True, deterioration.worn_time(k, tried[row, USE])
            while setups < len(cheapest) and cheapest[setups] > cost:
                cheapest[setups] = cost
                setups += 1
    return np.flatnonzero(keep)
