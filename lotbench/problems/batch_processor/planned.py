"""A user's table of batches as a schedule of the batch processor."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from lotbench.errors import Faults, unknown, warn_once
from lotbench.modelling.schedule import Batch, Operation, Schedule
from lotbench.problems.batch_processor.instance import BatchProcessorInstance, Item


def as_schedule(
    instance: BatchProcessorInstance, batches: Sequence[tuple[str, Any]], faults: Faults
) -> Schedule:
    """From start times if every batch has one; else packed backward from the batches' due dates."""
    items = {item.name: item for item in instance.items}
    dates = instance.due_dates
    timed = any(batch.start is not None for _, batch in batches)
    entries = []
    for place, batch in batches:
        name = batch.item or (next(iter(items)) if len(items) == 1 else None)
        when = batch.start if timed else batch.due_date or (dates[0] if len(dates) == 1 else None)
        if batch.size != int(batch.size):
            faults.add(f"{place}: size = {batch.size:g}: must be a whole number")
        elif name not in items:
            faults.add(f"{place}: {unknown('item', name, items) if name else 'item is missing'}")
        elif when is None:
            faults.add(f"{place}: {'start' if timed else 'start or due_date'} is missing")
        elif not timed and when not in dates:
            faults.add(
                f"{place}: {unknown('due_date', f'{when:.15g}', (f'{d:.15g}' for d in dates))}"
            )
        else:
            entries.append((when, items[name], int(batch.size)))
            _point_out_unused_end(place, batch, items[name])
    faults.raise_any()
    entries.sort(key=lambda entry: entry[0])
    if not timed:
        return pack(entries, dates)
    laid_out = (
        Batch(
            size,
            (Operation(start - item.setup_time, start, start + item.processing_time),),
            item.name,
        )
        for start, item, size in entries
    )
    return Schedule(tuple(laid_out), dates)


def _point_out_unused_end(place: str, batch: Any, item: Item) -> None:
    """A batch is placed by its start or its due date, so its end is never read."""
    if batch.end is None:
        return
    if batch.start is None:
        warn_once(f"{place}: end = {batch.end:.10g} is not used; to place a batch, give its start.")
        return
    end = batch.start + item.processing_time
    if not math.isclose(batch.end, end, rel_tol=1e-8, abs_tol=2e-4):  # both may have been printed
        warn_once(
            f"{place}: end = {batch.end:.10g} is not used; by its start, it ends at {end:.10g}."
        )


def pack(batches: Iterable[tuple[float, Item, int]], due_dates: tuple[float, ...]) -> Schedule:
    """Lay (due date, item, size) triples, in processing order, backward from their dates."""
    leads: dict[float, float] = {}
    packed = []
    for due_date, item, size in reversed(list(batches)):
        end = leads.get(due_date, 0.0)
        start = end + item.processing_time
        leads[due_date] = start + item.setup_time
        operation = Operation(due_date - leads[due_date], due_date - start, due_date - end)
        packed.append(Batch(size, (operation,), item.name))
    return Schedule(tuple(reversed(packed)), due_dates)
