"""Array types, and the one place where an algorithm's input becomes an array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotbench.errors import InputError, show
from lotbench.jit.routines import as_floats

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

Plan = Sequence[float] | Floats
"""One plan, or one vector, as an algorithm may give it."""
Pairs = Sequence[tuple[object, float]]
"""A plan with labels, as a label and a size for each batch."""
Plans = Plan | Pairs | Sequence[Plan | Pairs]
"""One plan or several: a list of them, or a matrix with one in each row."""

TOLERANCE = 1e-9
"""The relative tolerance with which every limit is compared."""


def is_empty(values: Any) -> bool:
    """Whether there are no rows at all, as when a heuristic has no neighbour left."""
    listed = isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0
    return listed and len(values) == 0


def as_rows(values: Any, what: str, pad: bool = False) -> tuple[Floats, bool]:
    """``values`` as a matrix of finite numbers, and whether they were a single row.

    With ``pad``, rows of different lengths are filled up with zeros.
    """
    try:
        if pad and isinstance(values, list | tuple) and values and np.ndim(values[0]) == 1:
            rows = np.zeros((len(values), max(map(len, values))))
            for row, entries in zip(rows, values):
                row[: len(entries)] = entries
        else:
            rows = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} must be a row or a matrix of numbers, not {show(values)}"
        ) from None
    if rows.ndim not in (1, 2):
        raise InputError(f"{what} must be a row or a matrix, not of shape {rows.shape}")
    single = rows.ndim == 1
    rows = as_floats(rows[None] if single else rows)
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0]
        value = "NaN" if np.isnan(rows[row, column]) else "infinity"
        raise InputError(f"{what} must be finite, but row {row}, column {column} is {value}")
    return rows, single
