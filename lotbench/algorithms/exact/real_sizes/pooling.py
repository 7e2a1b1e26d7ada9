"""A fluid bound for real sizes where batches take different ways through the shop.

Take some stations, each a stage of a machine, and pool them into one with their joint speed.
Each part needs at least some time of the pool, between its start and its due date. Leave out the
setups, the other stations and the other dates. The best order is then the quickest part last.
"""

import itertools

import numpy as np

from lotbench.algorithms.exact.real_sizes.lagrangian import DURATION
from lotbench.modelling.arrays import Floats
from lotbench.rules.derived.slopes import BY_Y, MIDDLE, Slopes
from lotbench.rules.shop.form import Form


def fluid_bound(form: Form, slopes: Slopes, box: Floats) -> float:
    """``box`` holds every state that can arise, by stage."""
    labels = range(len(form.labels))
    operations = np.array([form.operations(label) for label in labels])
    cuts = np.tile([0.0, form.parts], (operations.size, 2))
    found = slopes.minorants(cuts, operations.ravel(), np.tile(box, (len(operations), 1)))
    constants, rates = found.affine[:, DURATION, [MIDDLE, BY_Y]].T.reshape(2, *operations.shape)
    largest = np.array([[form.most_for(label) or 1.0] for label in labels])
    per_part = rates + constants / largest
    item_of = np.array([form.item_of(label) for label in labels])

    stages = range(form.stage_count)
    pools = [[*stages[first:stop]] for first, stop in itertools.combinations([*stages, None], 2)]
    bounds = []
    for pool in pools if len(stages) <= 12 else [*([stage] for stage in stages), [*stages]]:
        by_item = np.full(len(form.demands), np.inf)
        np.minimum.at(by_item, item_of, per_part[:, pool].sum(axis=1))
        bounds.append(_on_one_station(form, by_item) / (len(pool) * form.machines))
    return form.flow_time_weight * max(bounds)


def _on_one_station(form: Form, times: Floats) -> float:
    """The least flow time if each date has the station to itself. ``times`` is by item."""
    flow_time = 0.0
    for _, due in itertools.groupby(form.all_deliveries, lambda each: each.due_date):
        taken = 0.0
        for time, parts in sorted((times[each.item], each.parts) for each in due):
            flow_time += parts * (taken + time * parts / 2)
            taken += time * parts
    return flow_time
