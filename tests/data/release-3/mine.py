import lotbench


@lotbench.algorithm("mine")
def mine(run):
    run.evaluate(run.rng.random((30, run.problem.n_var)))
