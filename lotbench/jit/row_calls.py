"""Calls a routine for each row of some matrices. Importing this imports Numba."""

import numpy as np
from numpy.typing import NDArray

from lotbench.jit.addresses import call
from lotbench.jit.kernels import kernel


@kernel
def call_rows(
    code: int,
    constants: int,
    first: NDArray[np.float64],
    second: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None:
    for row in range(len(out)):
        call(code, (constants, first[row], second[row], out[row]))
