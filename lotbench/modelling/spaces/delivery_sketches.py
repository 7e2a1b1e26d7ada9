"""Starting plans of regular shapes for several due dates.

A batch that serves two dates must end by the earlier one, so its later parts wait long. Good plans
therefore cut at the deliveries, and begin a new ramp of sizes for each date.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.deliveries import Delivery

DRAWS = 3
ITEM, PARTS, DATE = range(3)


def sketch(
    rng: Generator, count: int, deliveries: Sequence[Delivery], slots: Ints, whole: bool
) -> Floats:
    """Plans by row, batch, and then item and size. ``slots`` is by item, the most batches."""
    dates = np.unique([each.due_date for each in deliveries], return_inverse=True)[1]
    entries = [(each.item, each.parts, date) for each, date in zip(deliveries, dates)]
    table = np.array(entries, dtype=np.float64)
    draws = rng.random((count, DRAWS))
    draws[:, 0] = (np.arange(count) + draws[:, 0]) / count  # cover every number of batches
    # Within a date the items keep one order, or in half of the plans take a new one each time.
    keys = rng.random((count, len(slots)))[:, table[:, ITEM].astype(int)]
    keys[::2] = rng.random(keys[::2].shape)
    orders = np.argsort(dates + keys, axis=1)
    totals = np.bincount(dates, table[:, PARTS]).astype(float)
    plans = np.zeros((count, slots.sum(), 2))
    _fill(table, totals, orders, draws, whole, np.tile(slots, (count, 1)), plans)
    return plans


@kernel
def _fill(
    table: Floats,
    totals: Floats,
    orders: Ints,
    draws: Floats,
    whole: bool,
    slots: Ints,
    plans: Floats,
) -> None:
    """Write each plan, delivery by delivery. ``slots`` is by plan and item, and is used up."""
    # At constant times, the best number of batches grows with the root of the parts.
    roots = 0.0
    for total in totals:
        roots += total**0.5
    for row in range(len(plans)):
        how_many = draws[row, 0]
        is_linear = draws[row, 1]
        steepness = draws[row, 2]
        power = 1 + (1.0 if is_linear < 0.4 else 1.5 * steepness)
        plan = plans[row]
        count = 0
        date = -1
        done = 0.0
        for delivery in orders[row]:
            item = int(table[delivery, ITEM])
            if table[delivery, DATE] != date:
                date = int(table[delivery, DATE])
                done = 0.0
            share = totals[date]
            batches = max(how_many**1.5 * len(plan) * share**0.5 / roots, 1.0)
            left = table[delivery, PARTS]
            while left > 0 and slots[row, item]:
                size = share * ((done / share) ** (1 / power) + 1 / batches) ** power - done
                if whole:
                    size = max(np.rint(size), 1.0)
                if left < 1.5 * size:  # no small remnant is left over
                    size = left
                plan[count, 0] = item
                plan[count, 1] = size
                count += 1
                slots[row, item] -= 1
                done += size
                left -= size
            _add_to_last_batch(plan, count, item, left)


@helper
def _add_to_last_batch(plan: Floats, count: int, item: int, parts: float) -> None:
    for j in range(count - 1, -1, -1):
        if plan[j, 0] == item:
            plan[j, 1] += parts
            return
