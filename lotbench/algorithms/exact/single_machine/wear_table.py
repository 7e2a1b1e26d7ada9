"""For wear, a lower bound on the cost to come, by parts done and use so far.

Less use is never worse, so rounding it down to a cell keeps the bound valid. Where wear is strong
this needs far more cells than the relaxed graph can hold nodes, since a table stores no arcs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.single_machine.dynamics import WearDynamics
from lotbench.algorithms.exact.single_machine.graph_kernels import Costs, arc
from lotbench.jit import helper, kernel
from lotbench.problems import deterioration
from lotbench.problems.arrays import Floats

STEPS = 300_000_000
"""About how many batches are tried, over all cells."""


class Table(NamedTuple):
    ahead: Floats
    """The least of cost + price x span to come, by layer and cell."""
    least_use: Floats
    width: Floats
    """Of a layer's cells."""


def build(dynamics: WearDynamics, price: float, stop: Callable[[], bool]) -> Table | None:
    k, costs, layers = dynamics.constants, dynamics.costs, dynamics.layers
    cells = min(max(2 * STEPS // layers**2, 16), 4 * layers, 4096)
    least = k.first * costs.unit * np.arange(layers + 1, dtype=np.float64)
    most = np.zeros(layers + 1)
    for layer in range(layers):  # the smallest batches wear the machine most
        age = min(most[layer] / k.scale, 1.0)
        most[layer + 1] = most[layer] + costs.unit * (k.first + k.wear_time * age**k.shape)
    table = Table(
        np.zeros((layers + 1, cells)), least, np.maximum(most - least, 1e-9 * most[1]) / cells
    )
    for layer in reversed(range(layers)):
        if stop():
            return None
        _fill(k, costs, price, layer, table)
    return table


@helper
def cell_of(use: float, least: float, width: float, cells: int) -> int:
    return int(min(max((use - least) / width, 0.0), cells - 1))


@kernel
def _fill(k: deterioration.Constants, costs: Costs, price: float, layer: int, table: Table) -> None:
    ahead, least_use, width = table
    layers, cells = ahead.shape[0] - 1, ahead.shape[1]
    uses = least_use[layer] + width[layer] * np.arange(cells)
    times, best = np.empty(cells), ahead[layer]
    lag = costs.slack * (k.first + 1.001 * k.wear_time)  # the most use that a grid can overstate
    for cell in range(cells):
        times[cell], best[cell] = deterioration.worn_time(k, max(uses[cell] - lag, 0.0)), np.inf
    for end in range(layer + 1, layers + 1):
        fixed_cost, fixed_span = arc(costs, 0.0, layer, end)
        weight = costs.base + costs.unit * (costs.by_start * layer + costs.by_end * end) + price
        size, fixed = (end - layer) * costs.unit, fixed_cost + price * fixed_span
        limit = np.inf if end == layers else k.use_limit * (1 + 1e-13) + lag
        onward, least, step = ahead[end], least_use[end], width[end]
        for cell in range(cells):
            work = times[cell] * size
            if uses[cell] + work > limit:
                break
            total = fixed + work * weight + onward[cell_of(uses[cell] + work, least, step, cells)]
            best[cell] = min(best[cell], total)
