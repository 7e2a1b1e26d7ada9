"""The P-Algorithm of the learning paper, for every model whose plans can be counted."""

from lotbench.algorithms.exact import enumeration
from lotbench.algorithms.exact.batch_processor import carry
from lotbench.algorithms.exact.counting import LONGEST, countable, too_many
from lotbench.algorithms.exact.flow_shop import search as flow_shop
from lotbench.algorithms.exact.plans import hedged
from lotbench.errors import Unsupported
from lotbench.modelling.batch_count import count_of
from lotbench.problems.batch_processor.problem import BatchProcessorProblem
from lotbench.problems.flow_shop.problem import FlowShopProblem
from lotbench.registry import algorithm
from lotbench.running.run import Run


@algorithm("exhaustive", kind="published", supports=countable, deterministic=True)
def exhaustive(run: Run) -> None:
    """P-Algorithm: try every plan, which proves the optimum of a small instance."""
    problem = run.problem
    if reason := too_many(problem, run.seconds or LONGEST):
        raise Unsupported(f"exhaustive does not take this instance: {reason}")
    if isinstance(problem, BatchProcessorProblem):
        hedged(run, carry.enumerate_all)
    elif type(problem) is FlowShopProblem and not count_of(problem):
        hedged(run, flow_shop.enumerate_all)
    else:
        enumeration.enumerate_all(run)
