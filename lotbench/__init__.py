"""Benchmark optimisation algorithms on just-in-time batch scheduling.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package, and with it starting the command, costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.5.0"

if TYPE_CHECKING:
    from lotbench.algorithms.evolutionary.pymoo_plugin import pymoo_algorithm as pymoo_algorithm
    from lotbench.errors import InputError as InputError
    from lotbench.errors import Unsupported as Unsupported
    from lotbench.experiments.solve import evaluate as evaluate
    from lotbench.experiments.solve import solve as solve
    from lotbench.files.instances import load as load
    from lotbench.files.instances import load_all as load_all
    from lotbench.modelling.checker import Verdict as Verdict
    from lotbench.modelling.generate import tighten as tighten
    from lotbench.modelling.instance import Instance as Instance
    from lotbench.modelling.instance import Record as Record
    from lotbench.modelling.problem import Problem as Problem
    from lotbench.modelling.problem import Scores as Scores
    from lotbench.modelling.schedule import Batch as Batch
    from lotbench.modelling.schedule import Operation as Operation
    from lotbench.modelling.schedule import Schedule as Schedule
    from lotbench.modelling.schedule import Work as Work
    from lotbench.modelling.shop import ShopProblem as ShopProblem
    from lotbench.modelling.single_machine import SingleMachineInstance as SingleMachineInstance
    from lotbench.modelling.single_machine import SingleMachineProblem as SingleMachineProblem
    from lotbench.modelling.sizing import SizingInstance as SizingInstance
    from lotbench.modelling.sizing import SizingProblem as SizingProblem
    from lotbench.modelling.spaces.decoded import Space as Space
    from lotbench.modelling.spaces.labelled import ItemSizes as ItemSizes
    from lotbench.modelling.spaces.labelled import MachineSizes as MachineSizes
    from lotbench.modelling.spaces.permutations import Permutations as Permutations
    from lotbench.modelling.spaces.public import ChoiceSizes as ChoiceSizes
    from lotbench.modelling.spaces.public import Sizes as Sizes
    from lotbench.problems.batch_processor.instance import (
        BatchProcessorInstance as BatchProcessorInstance,
    )
    from lotbench.problems.deterioration import DeteriorationInstance as DeteriorationInstance
    from lotbench.problems.flow_shop.instance import FlowShopInstance as FlowShopInstance
    from lotbench.problems.learning import LearningInstance as LearningInstance
    from lotbench.problems.learning_wear import LearningWearInstance as LearningWearInstance
    from lotbench.problems.maintenance import MaintenanceInstance as MaintenanceInstance
    from lotbench.problems.multi_item import MultiItemInstance as MultiItemInstance
    from lotbench.problems.multi_stage import MultiStageInstance as MultiStageInstance
    from lotbench.registry import algorithm as algorithm
    from lotbench.registry import problem as problem
    from lotbench.registry import proof as proof
    from lotbench.registry.generation import generate as generate
    from lotbench.results import Results as Results
    from lotbench.results import merge as merge
    from lotbench.results import open_results as open_results
    from lotbench.results import run_campaign as run_campaign
    from lotbench.rules.problem import StepProblem as StepProblem
    from lotbench.running.result import Result as Result
    from lotbench.running.run import Run as Run
    from lotbench.sensitivity import Sweep as Sweep
    from lotbench.sensitivity import sweep as sweep

_HOMES = {
    "sensitivity": ["Sweep", "sweep"],
    "algorithms.evolutionary.pymoo_plugin": ["pymoo_algorithm"],
    "running.result": ["Result"],
    "running.run": ["Run"],
    "experiments.solve": ["evaluate", "solve"],
    "errors": ["InputError", "Unsupported"],
    "files.instances": ["load", "load_all"],
    "problems.batch_processor.instance": ["BatchProcessorInstance"],
    "problems.deterioration": ["DeteriorationInstance"],
    "problems.flow_shop.instance": ["FlowShopInstance"],
    "modelling.generate": ["tighten"],
    "registry.generation": ["generate"],
    "modelling.instance": ["Instance", "Record"],
    "problems.maintenance": ["MaintenanceInstance"],
    "problems.multi_item": ["MultiItemInstance"],
    "problems.multi_stage": ["MultiStageInstance"],
    "problems.learning": ["LearningInstance"],
    "modelling.problem": ["Problem", "Scores"],
    "modelling.schedule": ["Batch", "Operation", "Schedule", "Work"],
    "modelling.single_machine": ["SingleMachineInstance", "SingleMachineProblem"],
    "modelling.sizing": ["SizingInstance", "SizingProblem"],
    "results": ["Results", "merge", "open_results", "run_campaign"],
    "rules.problem": ["StepProblem"],
    "problems.learning_wear": ["LearningWearInstance"],
    "modelling.checker": ["Verdict"],
    "modelling.shop": ["ShopProblem"],
    "modelling.spaces.decoded": ["Space"],
    "modelling.spaces.labelled": ["ItemSizes", "MachineSizes"],
    "modelling.spaces.permutations": ["Permutations"],
    "modelling.spaces.public": ["ChoiceSizes", "Sizes"],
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
