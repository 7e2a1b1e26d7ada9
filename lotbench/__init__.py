"""Benchmark optimisation algorithms on just-in-time batch scheduling.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package, and with it starting the command, costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from lotbench.algorithms.evolutionary.pymoo_plugin import pymoo_algorithm as pymoo_algorithm
    from lotbench.algorithms.result import Result as Result
    from lotbench.algorithms.run import Run as Run
    from lotbench.algorithms.solve import evaluate as evaluate
    from lotbench.algorithms.solve import solve as solve
    from lotbench.errors import InputError as InputError
    from lotbench.errors import Unsupported as Unsupported
    from lotbench.files.instances import load as load
    from lotbench.files.instances import load_all as load_all
    from lotbench.problems.batch_processor.instance import (
        BatchProcessorInstance as BatchProcessorInstance,
    )
    from lotbench.problems.checker import Verdict as Verdict
    from lotbench.problems.deterioration import DeteriorationInstance as DeteriorationInstance
    from lotbench.problems.flow_shop.instance import FlowShopInstance as FlowShopInstance
    from lotbench.problems.generate import generate as generate
    from lotbench.problems.instance import Instance as Instance
    from lotbench.problems.learning import LearningInstance as LearningInstance
    from lotbench.problems.learning_wear import LearningWearInstance as LearningWearInstance
    from lotbench.problems.problem import Problem as Problem
    from lotbench.problems.problem import Scores as Scores
    from lotbench.problems.schedule import Batch as Batch
    from lotbench.problems.schedule import Operation as Operation
    from lotbench.problems.schedule import Schedule as Schedule
    from lotbench.problems.schedule import Work as Work
    from lotbench.problems.shop import ShopProblem as ShopProblem
    from lotbench.problems.single_machine import SingleMachineInstance as SingleMachineInstance
    from lotbench.problems.single_machine import SingleMachineProblem as SingleMachineProblem
    from lotbench.problems.sizing import SizingInstance as SizingInstance
    from lotbench.problems.sizing import SizingProblem as SizingProblem
    from lotbench.problems.spaces.decoded import Space as Space
    from lotbench.problems.spaces.labelled import ItemSizes as ItemSizes
    from lotbench.problems.spaces.labelled import MachineSizes as MachineSizes
    from lotbench.problems.spaces.permutations import Permutations as Permutations
    from lotbench.problems.steps.problem import StepProblem as StepProblem
    from lotbench.registry import algorithm as algorithm
    from lotbench.registry import problem as problem
    from lotbench.registry import proof as proof
    from lotbench.results import Results as Results
    from lotbench.results import merge as merge
    from lotbench.results import open_results as open_results
    from lotbench.results import run_campaign as run_campaign
    from lotbench.sensitivity import Sweep as Sweep
    from lotbench.sensitivity import sweep as sweep

_HOMES = {
    "sensitivity": ["Sweep", "sweep"],
    "algorithms.evolutionary.pymoo_plugin": ["pymoo_algorithm"],
    "algorithms.result": ["Result"],
    "algorithms.run": ["Run"],
    "algorithms.solve": ["evaluate", "solve"],
    "errors": ["InputError", "Unsupported"],
    "files.instances": ["load", "load_all"],
    "problems.batch_processor.instance": ["BatchProcessorInstance"],
    "problems.deterioration": ["DeteriorationInstance"],
    "problems.flow_shop.instance": ["FlowShopInstance"],
    "problems.generate": ["generate"],
    "problems.instance": ["Instance"],
    "problems.learning": ["LearningInstance"],
    "problems.problem": ["Problem", "Scores"],
    "problems.schedule": ["Batch", "Operation", "Schedule", "Work"],
    "problems.single_machine": ["SingleMachineInstance", "SingleMachineProblem"],
    "problems.sizing": ["SizingInstance", "SizingProblem"],
    "results": ["Results", "merge", "open_results", "run_campaign"],
    "problems.steps.problem": ["StepProblem"],
    "problems.learning_wear": ["LearningWearInstance"],
    "problems.checker": ["Verdict"],
    "problems.shop": ["ShopProblem"],
    "problems.spaces.decoded": ["Space"],
    "problems.spaces.labelled": ["ItemSizes", "MachineSizes"],
    "problems.spaces.permutations": ["Permutations"],
    "registry": ["algorithm", "problem", "proof"],
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'lotbench' has no attribute {name!r}")
    return getattr(import_module(f"lotbench.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
