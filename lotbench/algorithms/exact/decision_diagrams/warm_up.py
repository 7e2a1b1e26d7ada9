"""Shares the compiling for a first proof of a step rule between two processes.

Numba uses one core. So the command's worker compiles the diagram's steps while the command compiles
the others, and the proof then finds all of them in the cache. No result rests on this.
"""

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.cost_weights import FLOW_TIME
from lotbench.algorithms.exact.decision_diagrams.any_rule import dynamics_of
from lotbench.algorithms.exact.decision_diagrams.diagram import Diagram, first_box
from lotbench.algorithms.exact.decision_diagrams.layout import (
    Cutoffs,
    DiagramBounds,
    Dynamics,
    Path,
)
from lotbench.algorithms.exact.decision_diagrams.sensitivity import Sensitivity
from lotbench.algorithms.exact.decision_diagrams.splitting import Fineness
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem
from lotbench.rules.compiler.code_generation import generate_program
from lotbench.rules.instructions.formulas import Formulas
from lotbench.rules.problem import StepProblem
from lotbench.running.run import Run


def needs_diagram(instance: Instance) -> bool:
    """Whether ``exact`` is likely to build one, as far as can be told without the problem."""
    is_whole = getattr(instance, "integer_sizes", True)
    return is_whole and issubclass(instance.problem_type, StepProblem)


def compile_diagram() -> None:
    """Refine the diagram of a rule that allows no batch. Only the types of its data matter."""
    program = generate_program(Formulas(), [], [], 0, [])
    zeros = np.zeros(1, np.int64)
    dynamics = Dynamics(program, FLOW_TIME, 1, np.zeros(0), zeros, zeros, zeros, zeros)
    fineness = Fineness(np.zeros((2, 0)), np.zeros(0), 0.0, 1.0, 0.0, 0.0, np.zeros(0, np.int32))
    bounds = DiagramBounds(0.0, [], np.zeros((2, 3)))
    diagram = Diagram.complete(dynamics)
    diagram.refined(bounds, Cutoffs(0.0, 0.0, 0.0), fineness, 1.0, lambda: False).shortest(1.0, 0.0)


def compile_the_rest(problem: Problem) -> None:
    """Do a little of each other thing that the proof will do."""
    assert isinstance(problem, StepProblem)
    plans.sketch(Run(problem))
    checked = problem.checked_rule
    if checked.for_boxes is not None:
        dynamics = dynamics_of(checked, FLOW_TIME)
        box = first_box(dynamics)[None, : 2 * len(dynamics.start)]
        Sensitivity(checked.rule, dynamics).learn(Path(0.0, 0.0, [1], [0], box), 0.0, 1.0)
