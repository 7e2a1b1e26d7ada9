"""Plans from the paths that the bound finds."""

import itertools
from contextlib import suppress

import numpy as np

from lotbench.algorithms.evolutionary.local_search import POLISHED_BATCHES
from lotbench.algorithms.exact.real_sizes.cells import IDLE, LABEL, SOURCE, TARGET, Network
from lotbench.algorithms.exact.real_sizes.lagrangian import SIDES
from lotbench.modelling.arrays import Ints
from lotbench.rules.shop.form import Form
from lotbench.running.nlp import Programme, rescaled, without_vanished
from lotbench.running.run import OutOfBudget, Run


def polish(run: Run, form: Form, network: Network, arcs: Ints) -> None:
    """Make a plan of a path's batches, and take it to a local optimum."""
    pairs = network.pairs[arcs[:, 0]]
    ends = np.column_stack(network.cells[:2])
    cuts = ends[pairs[:, [SOURCE, TARGET]], SIDES[arcs[:, 1]]]
    batches = [
        (label, size)
        for label, size in zip(pairs[:, LABEL].tolist(), np.diff(cuts)[:, 0].tolist())
        if label != IDLE and size > 0
    ]
    wanted = {item for item, demand in enumerate(form.demands) if demand}
    if {form.item_of(label) for label, _ in batches} != wanted:
        return
    numbers = itertools.chain(*(batch if form.names else batch[1:] for batch in batches))
    plan = rescaled(run, np.array(list(numbers), dtype=float))
    run.submit(plan)
    with suppress(OutOfBudget):
        if len(batches) <= POLISHED_BATCHES:
            polished, _ = Programme(run, plan, 150 * len(batches)).solve()
            run.submit(without_vanished(run, polished))
