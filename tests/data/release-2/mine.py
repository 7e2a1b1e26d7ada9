import lotbench


@lotbench.algorithm("mine")
def mine(run, reach: float = 1.0):
    while not run.done:
        run.evaluate(reach * run.rng.random(run.problem.n_var))
