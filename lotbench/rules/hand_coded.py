"""A built-in step rule that also has an evaluator written by hand, for speed.

That evaluator, and the proofs that go with it, hold for the built-in's own rule only. A subclass
that changes the rule is therefore evaluated, checked and proved as any other ``StepProblem`` is.
"""

import functools
from abc import abstractmethod
from typing import Any

from lotbench.errors import InputError
from lotbench.jit import Routine
from lotbench.modelling.arrays import Floats
from lotbench.modelling.checker import Verdict
from lotbench.modelling.hooks import is_users
from lotbench.modelling.problem import Problem
from lotbench.modelling.schedule import Schedule
from lotbench.modelling.single_machine import SingleMachineProblem
from lotbench.modelling.sizing import SizingProblem
from lotbench.rules.problem import StepProblem
from lotbench.rules.shop.hooks import read_hooks

CORE_HOOKS = ("start", "step", "limits")
TIME_METHODS = ("unit_times", "checked_unit_times")


class HandCodedProblem(StepProblem, SingleMachineProblem):
    """Sends each call to the hand-coded model, or to the general one if the rule was changed."""

    takes_real_sizes = True
    """Whether the hand-coded evaluator does."""

    def __init__(self, instance: Any, max_batches: int | None = None) -> None:
        whole = getattr(instance, "integer_sizes", True)
        self.follows_rule = self._changes_rule() or not (whole or self.takes_real_sizes)
        """Whether plans are scored by ``step`` and the other hooks, and not by hand."""
        if self.follows_rule:
            self.extra_constraints = StepProblem.extra_constraints
            StepProblem.__init__(self, instance, max_batches)
        else:
            SizingProblem.__init__(self, instance, max_batches)

    @abstractmethod
    def measure_by_hand(self, sizes: Floats) -> tuple[Floats, ...]:
        """``measure`` for the built-in's own rule."""

    @abstractmethod
    def scorer_by_hand(self) -> Routine:
        """``scorer`` for the built-in's own rule."""

    def check_by_hand(self, schedule: Schedule) -> Verdict:
        """``check`` for the built-in's own rule, or for a subclass's ``unit_times``."""
        return SingleMachineProblem.check(self, schedule)

    def extra_constraints_by_times(self, sizes: Floats) -> tuple[Floats, ...]:
        """The model's further constraints, where a subclass has its own ``unit_times``."""
        return ()

    @classmethod
    def verify_declared_hooks(cls) -> None:
        changed = cls._changed_hooks()
        times = [name for name in TIME_METHODS if is_users(cls, name)]
        if changed and times and not cls._is_written_out():
            raise InputError(
                f"{cls.__name__} overrides both {times[0]} and {changed[0]}, and only one can "
                f"count; drop {times[0]}, and give a batch's duration in step"
            )

    @classmethod
    def was_misread(cls) -> bool:
        return cls._changes_rule() or cls._has_own_times()

    def keeps_evaluator_of(self, model: type) -> bool:
        if model is StepProblem:
            return self.follows_rule and not any(is_users(type(self), n) for n in model.scored_by)
        if model.__module__.startswith("lotbench."):
            return not self.follows_rule and not self._has_own_evaluator()
        return super().keeps_evaluator_of(model)

    def measure(self, sizes: Floats) -> tuple[Floats, ...]:
        if self.follows_rule:
            return StepProblem.measure(self, sizes)
        if self._by_own_times:
            columns = SingleMachineProblem.measure(self, sizes)
            return *columns, *self.extra_constraints_by_times(sizes)
        return self.measure_by_hand(sizes)

    def scorer(self) -> Routine | None:
        if self.follows_rule:
            return StepProblem.scorer(self)
        return None if self._has_own_evaluator() else self.scorer_by_hand()

    def schedule(self, plan: Floats) -> Schedule:
        return (StepProblem if self.follows_rule else SingleMachineProblem).schedule(self, plan)

    def check(self, schedule: Schedule) -> Verdict:
        if self.follows_rule:
            return StepProblem.check(self, schedule)
        return self.check_by_hand(schedule)

    # The next four would compile the rule, which the hand-coded model needs only for a proof.

    @property
    def obstacle(self) -> str | None:
        return self.checked_rule.obstacle if self.follows_rule else None

    def catch_up(self) -> None:
        if self.follows_rule:
            StepProblem.catch_up(self)

    def doubt_of_claims(self, plan: Floats | None) -> str | None:
        return StepProblem.doubt_of_claims(self, plan) if self.follows_rule else None

    def caveat(self, proved: bool) -> str:
        return StepProblem.caveat(self, proved) if self.follows_rule else ""

    @functools.cached_property
    def _by_own_times(self) -> bool:
        return self._has_own_times()

    @classmethod
    def _has_own_evaluator(cls) -> bool:
        return any(is_users(cls, name) for name in Problem.scored_by)

    @classmethod
    def _has_own_times(cls) -> bool:
        return is_users(cls, "unit_times")

    @classmethod
    def _changes_rule(cls) -> bool:
        return bool(cls._changed_hooks()) and not cls._is_written_out()

    @classmethod
    def _changed_hooks(cls) -> list[str]:
        """Those that a user's subclass has added or overridden."""
        if cls.__module__.startswith("lotbench."):
            return []
        hooks = read_hooks(cls)
        timing = [hooks.stages, hooks.deliveries, hooks.flow_time_weight]
        added = [hooks.cost, hooks.size_range, *hooks.decisions.values(), *timing]
        overridden = [name for name in (*CORE_HOOKS, "boxes") if is_users(cls, name)]
        return [*overridden, *(hook.name for hook in added if hook)]

    @classmethod
    def _is_written_out(cls) -> bool:
        """Whether a subclass has an evaluator and times of its own, to go with its new ``step``."""
        has_evaluator = is_users(cls, "measure") and is_users(cls, "unit_times")
        return has_evaluator and set(cls._changed_hooks()) <= {*CORE_HOOKS, "boxes"}
