"""What an evaluator returns."""

from typing import NamedTuple

from lotbench.modelling.arrays import Floats


class Scores(NamedTuple):
    """What an evaluator finds for a matrix of plans."""

    flow_time: Floats
    """Shape (plans,): the value of each plan, feasible or not."""
    constraints: Floats
    """Shape (plans, constraints). A plan is feasible if no entry of its row is above 0."""
