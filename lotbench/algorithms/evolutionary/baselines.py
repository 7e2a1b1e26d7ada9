"""The two controls: random vectors, and the starting plans with no search."""

from lotbench.algorithms.evolutionary.starting import scored_starts
from lotbench.registry import algorithm
from lotbench.running.run import Run


@algorithm("random", kind="own")
def random_search(run: Run) -> None:
    """Uniform random vectors: the floor."""
    while not run.done:
        run.evaluate(run.rng.random((200, run.problem.n_var)))


@algorithm("starts", kind="own")
def starts(run: Run) -> None:
    """The starting plans, and nothing else: the control."""
    scored_starts(run)
