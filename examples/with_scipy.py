"""scipy.optimize knows no budget. The run ends it when the evaluations are spent."""

from scipy.optimize import dual_annealing

import lotbench


@lotbench.algorithm("dual-annealing")
def scipy_search(run: lotbench.Run) -> None:
    while not run.done:
        dual_annealing(run.evaluate, [(0, 1)] * run.problem.n_var, rng=run.rng)
