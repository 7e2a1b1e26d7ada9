"""The fast path from one plan in Python to the ledger, which stays in compiled code.

Each of the model's routines is connected only after the Run has once done that work the slow way.
So nothing is compiled for an algorithm that would not use it.
"""

import ctypes
import functools
import math
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from lotbench.documents import Document
from lotbench.jit import interpreted
from lotbench.modelling.problem import Problem
from lotbench.running.ledger.memory import Ledger

NUMBERS = {float, int, np.float64, np.float32, np.int64, np.int32}
SEQUENCES = (list, tuple)
FLOAT = np.dtype(np.float64)


@functools.cache
def _packer(length: int) -> Callable[..., bytes]:
    return struct.Struct(f"{length}d").pack


class FastPath:
    """Connects a problem's compiled routines to a ledger."""

    def __init__(self, ledger: Ledger, problem: Problem) -> None:
        self._header = ledger.header
        self._address = ledger.address
        self._problem = problem
        self._routines = getattr(problem.space, "routines", {})
        self._scorers: Document = {}  # holding them keeps their constants alive
        self._enter: Callable[[int, int, bytes], float] | None = None

    def score(self, request: int, row: Any) -> float:
        """Score and count one row of plain numbers. NaN means that nothing was done, and that the
        Run must take the slow way.
        """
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
        """Compile the entry points, and put their address into the ledger."""
        from lotbench.running.ledger.entry_points import entry_points_to_ledger

        header = self._header
        space = self._problem.space
        enter, from_python = entry_points_to_ledger()
        header.enter = enter.address
        header.n_var = space.n_var
        header.width = space.width
        self._enter = from_python

    def connect(self, step: str, single: bool) -> None:
        """Connect the evaluator, and the routine that turns a row into a plan: ``decode`` for
        vectors, or ``check`` for plans. It is worth it once a ``single`` row has been scored.
        """
        if step in self._scorers or not (single or self._enter) or interpreted():
            return
        scorer = self._scorers.setdefault(step, self._problem.scorer())
        if scorer and (routine := self._routines.get(step)):
            self.open()
            # Another thread may be running, so each address of code is set after its data.
            setattr(self._header, f"{step}_data", routine.addresses[1])
            setattr(self._header, step, routine.addresses[0])
            self._header.model, self._header.score = reversed(scorer.addresses)

    def connect_moves(self, rng: np.random.Generator) -> None:
        """Connect the space's moves and the run's random generator, for ``run.compiled.mutate``."""
        header = self._header
        space = self._problem.space
        if self._enter and not header.mutate and (routine := self._routines.get("mutate")):
            source = rng.bit_generator.ctypes
            header.next_float = ctypes.cast(source.next_double, ctypes.c_void_p).value
            header.generator = source.state_address
            header.moves = len(space.moves)
            header.draws = getattr(space, "draws", 0)
            header.mutate_data, header.mutate = reversed(routine.addresses)
