"""Plans with labels that are given as lists of ``(label, size)`` pairs."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lotbench.errors import InputError, show, unknown

LISTS = (list, tuple, np.ndarray)


def flattened(
    plans: Any, decisions: Mapping[str, Sequence[str]], is_plan: Callable[[Any], bool]
) -> Any:
    """One plan of pairs as a flat row, and several as a list of rows. Anything else stays as it is.

    A matrix of two columns may also be so many plans of one batch. It is read in that way if each
    of its rows ``is_plan``. A label is its index, a name, or for several decisions a name or index
    for each, in the order machine, item, choice.
    """
    if not _is_filled(plans) or not _is_filled(plans[0]):
        return plans
    if _are_pairs(plans):
        rows = [(_index(label, decisions), size) for label, size in plans]
        is_plain = all(isinstance(label, numbers.Real) for label, _ in plans)
        if is_plain and all(map(is_plan, rows)):
            return plans
        return [number for row in rows for number in row]
    if all(_is_filled(plan) and _are_pairs(plan) for plan in plans):
        return [
            [n for label, size in plan for n in (_index(label, decisions), size)] for plan in plans
        ]
    return plans


def _is_filled(value: object) -> bool:
    return isinstance(value, LISTS) and getattr(value, "ndim", 1) > 0 and len(value) > 0


def _are_pairs(rows: Any) -> bool:
    return all(_is_filled(row) and len(row) == 2 and not isinstance(row[1], LISTS) for row in rows)


def _index(label: object, decisions: Mapping[str, Sequence[str]]) -> Any:
    if not isinstance(label, (str, *LISTS)):
        return label
    values = [label] if isinstance(label, str) else label
    if len(values) != len(decisions):
        raise InputError(f"label = {show(label)}: must give the {' and the '.join(decisions)}")
    index = 0
    for value, (what, names) in zip(values, decisions.items()):
        if value not in (names if isinstance(value, str) else range(len(names))):
            raise InputError(unknown(what, value, names))
        index = index * len(names) + (names.index(value) if isinstance(value, str) else value)
    return index


def label_places(labels: Sequence[str | None], names: list[str], what: str) -> list[int]:
    """Each label's index among the names. Letter case counts only where names differ by it."""
    places = []
    for label in labels:
        if not label:
            raise InputError(f"a batch has no {what}")
        alike = [place for place, name in enumerate(names) if name.casefold() == label.casefold()]
        if label not in names and len(alike) != 1:
            raise InputError(unknown(what, label, names))
        places.append(names.index(label) if label in names else alike[0])
    return places
