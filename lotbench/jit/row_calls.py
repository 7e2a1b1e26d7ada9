"""Calls a routine for each row of some matrices. Importing this imports Numba."""

from typing import Any

from lotbench.jit.addresses import call
from lotbench.jit.kernels import kernel


@kernel
def call_rows(code: int, constants: int, first: Any, second: Any, out: Any) -> None:
    for row in range(len(out)):
        call(code, (constants, first[row], second[row], out[row]))
