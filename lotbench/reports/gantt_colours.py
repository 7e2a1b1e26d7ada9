"""The colours of a Gantt chart's batches, and its legend's entries for them."""

import itertools

from lotbench.modelling.schedule import Schedule
from lotbench.reports.style import short
from lotbench.wording import natural

# Paul Tol's light colours, on which black figures can be read.
FILLS = ("#77AADD", "#EE8866", "#44BB99", "#EEDD88", "#FFAABB", "#99DDFF", "#BBCC33", "#AAAA00")
LONGEST_KEY = 40
Key = tuple[str, str]
"""A text and its colour."""


def is_by_item(schedule: Schedule) -> bool:
    """Whether the colours do not tell the items, so that the bars must name them."""
    items = {batch.item for batch in schedule.batches}
    kinds = {(batch.item, batch.choice) for batch in schedule.batches}
    return len(items) > 1 and len(kinds) > len(FILLS)


def colours(schedule: Schedule) -> tuple[list[str], list[Key]]:
    """Each batch's colour, and the legend's entries. A choice counts before the item."""
    batches = schedule.batches
    has_items = batches[0].item is not None
    items = [f"item {batch.item}" if has_items else "" for batch in batches]
    choices = [batch.choice or "" for batch in batches]
    both = [", ".join(filter(None, pair)) for pair in zip(items, choices)]
    for names in (both, choices):
        if any(names) and len(set(names)) <= len(FILLS):
            fill = dict(zip(sorted(set(names), key=natural), FILLS))
            keys = [(short(name, LONGEST_KEY), colour) for name, colour in fill.items()]
            return [fill[name] for name in names], keys
    if any(choices):
        return _by_commonest(choices)
    if not has_items and schedule.machines == 1:
        return [FILLS[0]] * len(batches), [("batch, with its size", FILLS[0])]

    # There are too many items for a legend. The colour changes wherever the item does.
    runs = itertools.groupby(items if has_items else range(len(batches)))
    fills = [fill for (_, run), fill in zip(runs, itertools.cycle(FILLS)) for _ in run]
    text = "batch, with its item above its size" if has_items else "batch, with its size"
    if schedule.machines > 1:
        text += "; it keeps its colour along its route"
    return fills, [(text, FILLS[0])]


def _by_commonest(choices: list[str]) -> tuple[list[str], list[Key]]:
    """The rarest choices share the last colour."""
    named = sorted(dict.fromkeys(choices), key=choices.count, reverse=True)[: len(FILLS) - 1]
    fill = dict(zip(named, FILLS))
    keys = [(short(name, LONGEST_KEY), colour) for name, colour in fill.items()]
    return [fill.get(name, FILLS[-1]) for name in choices], [*keys, ("other choices", FILLS[-1])]
