import lotbench


@lotbench.algorithm("my-search")
def my_search(run: lotbench.Run, population: int = 50) -> None:
    while not run.done:
        run.evaluate(run.rng.random((population, run.problem.n_var)))
