"""The way from one plan to the ledger that stays in compiled code.

Each routine is connected when the Run has first done its work the long way, so nothing is compiled
for an algorithm that would not use it.
"""

import ctypes
import functools
import math
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from lotbench.jit import interpreted
from lotbench.modelling.problem import Problem
from lotbench.running.ledger.memory import Ledger

NUMBERS = {float, int, np.float64, np.float32, np.int64, np.int32}
SEQUENCES = (list, tuple)
FLOAT = np.dtype(np.float64)


@functools.cache
def _packer(length: int) -> Callable[..., bytes]:
    return struct.Struct(f"{length}d").pack


class Shortcut:
    def __init__(self, ledger: Ledger, problem: Problem) -> None:
        self._book, self._address, self._problem = ledger.book, ledger.address, problem
        self._routines = getattr(problem.space, "routines", {})
        self._scorers: dict[str, Any] = {}  # holding them keeps their constants alive
        self._enter: Callable[[int, int, bytes], float] | None = None

    def score(self, request: int, row: Any) -> float:
        """The fitness of one ordinary row, now counted; NaN for everything else."""
        if (enter := self._enter) is None:
            return math.nan
        if type(row) is np.ndarray:
            if row.ndim == 1 and row.dtype.kind in "fi":
                floats = row if row.dtype is FLOAT else row.astype(FLOAT)
                return enter(self._address, request, floats.tobytes())
        elif isinstance(row, SEQUENCES) and row and type(row[0]) in NUMBERS:
            try:
                return enter(self._address, request, _packer(len(row))(*row))
            except (struct.error, OverflowError):
                pass
        return math.nan

    def open(self) -> None:
        from lotbench.running.ledger.entrance import entrances

        book, space = self._book, self._problem.space
        enter, from_python = entrances()
        book.enter, book.n_var, book.width = enter.address, space.n_var, space.width
        self._enter = from_python

    def connect(self, step: str, single: bool) -> None:
        """``step`` turns a row into a plan: ``decode`` for vectors, ``check`` for plans."""
        if step in self._scorers or not (single or self._enter) or interpreted():
            return
        scorer = self._scorers.setdefault(step, self._problem.scorer())
        if scorer and (routine := self._routines.get(step)):
            self.open()
            # Another thread may be running, so each address of code is set after its data.
            setattr(self._book, f"{step}_data", routine.addresses[1])
            setattr(self._book, step, routine.addresses[0])
            self._book.model, self._book.score = reversed(scorer.addresses)

    def connect_moves(self, rng: np.random.Generator) -> None:
        book, space = self._book, self._problem.space
        if self._enter and not book.mutate and (routine := self._routines.get("mutate")):
            source = rng.bit_generator.ctypes
            book.next_float = ctypes.cast(source.next_double, ctypes.c_void_p).value
            book.generator, book.moves = source.state_address, len(space.moves)
            book.draws = getattr(space, "draws", 0)
            book.mutate_data, book.mutate = reversed(routine.addresses)
