"""The problem that a step rule amounts to."""

import functools
import logging
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from lotbench.jit import Routine
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.modelling.checker import (
    Verdict,
    check_timeline,
    time_rounding,
    time_tolerance,
    wrong_total,
)
from lotbench.modelling.schedule import Schedule, Work, pack_backward
from lotbench.modelling.sizing import SizingProblem
from lotbench.rules.rule import UNDEFINED, Rule
from lotbench.rules.tracing import Obstacle
from lotbench.stopwatch import untimed

State = tuple[float, ...]

_log = logging.getLogger("lotbench")


class StepRule:
    """What one batch does. ``exact`` needs nothing else."""

    instance: Any
    boxes: ClassVar[Any] = None
    """Optional: ``boxes(instance, low, high, size, done)``, for all states between two. It returns
    the least setup, the least duration, and two states between which all next ones lie."""

    @staticmethod
    def start(instance: Any) -> State:
        """The state before the first batch."""
        return ()

    @staticmethod
    def step(instance: Any, state: State, size: float, done: float) -> tuple[float, float, State]:
        """The setup before a batch after ``done`` parts, its duration, and the next state."""
        raise NotImplementedError("a StepProblem needs a static method step")

    @staticmethod
    def limits(instance: Any, state: State) -> tuple[float, ...]:
        """Numbers that must be at most 0 before each batch."""
        return ()

    @functools.cached_property
    def rule(self) -> Rule:
        return Rule(type(self), self.instance)


class StepProblem(StepRule, SizingProblem):
    """One machine and one due date. A model defines ``start``, ``step`` and maybe ``limits``."""

    extra_constraints = 1
    scored_by = ("compute", "fitness", "measure", "longest_span")  # whatever the rule is
    obstacle: str | None = None
    """Why the rule runs in plain Python, if it does."""

    def __init__(self, instance: Any, max_batches: int | None = None) -> None:
        self.instance = instance
        with untimed():
            self.obstacle = self._find_obstacle()
        if self.obstacle:
            _announce(type(self).__name__, self.obstacle)
        super().__init__(instance, max_batches)

    def _find_obstacle(self) -> str | None:
        """A trace could miss something, such as a random number; so try it on a few plans."""
        plans = self.rule.trial_plans()
        expected = self._measure_plainly(plans)
        try:
            found = self._measure_compiled(plans)
        except Obstacle as obstacle:
            return str(obstacle)
        if np.allclose(found, expected, rtol=1e-9, atol=1e-9):
            return None
        line = getattr(getattr(self.step, "__code__", None), "co_firstlineno", "?")
        return f"the step at line {line} does not depend on its arguments alone"

    def measure(self, sizes: Floats) -> tuple[Floats, ...]:
        measure = self._measure_plainly if self.obstacle else self._measure_compiled
        return tuple(measure(sizes))

    def scorer(self) -> Routine | None:
        if self.obstacle or not self.keeps_evaluator_of(StepProblem):
            return None
        from lotbench.rules import evaluator

        return Routine(evaluator.score, self._model())

    def _model(self) -> Any:
        from lotbench.rules import evaluator

        start = np.array(self.rule.start, dtype=float)
        return evaluator.Model(*self.rule.on_numbers.advance.addresses, start, self.deadline)

    def _measure_compiled(self, sizes: Floats) -> Floats:
        from lotbench.rules import evaluator

        out = np.empty((3, len(sizes)))
        evaluator.measure(self._model(), sizes, out)
        return out

    def _measure_plainly(self, sizes: Floats) -> Floats:
        out = np.empty((3, len(sizes)))
        for row, plan in enumerate(sizes.tolist()):
            plan = [size for size in plan if size]
            flow_time = span = done = 0.0
            for size, step in zip(plan, steps := self.rule.walk(plan)):
                setup = step.setup if done else 0.0
                flow_time += step.duration * (done + size) + setup * done
                span, done = span + step.duration + setup, done + size
            if len(steps) < len(plan):
                out[:, row] = 0.0, 0.0, UNDEFINED
            else:
                out[:, row] = (
                    flow_time,
                    span,
                    min(max(s.limit for s in steps) - TOLERANCE, UNDEFINED),
                )
        return out

    def schedule(self, plan: Floats) -> Schedule:
        sizes = self.sizes_of(plan)
        times = [(step.duration, step.setup) for step in self.rule.walk(sizes)]
        times += [(0.0, 0.0)] * (len(sizes) - len(times))
        work = [Work(size, *pair) for size, pair in zip(sizes, times)]
        return pack_backward(work, self.instance.due_date)

    def check(self, schedule: Schedule) -> Verdict:
        sizes: Sequence[float] = [batch.size for batch in schedule.batches]
        steps, slack, parts = self.rule.walk(sizes), time_tolerance(schedule), self.instance.parts
        violations = check_timeline(schedule, [[step.setup] for step in steps]) + wrong_total(
            schedule, parts
        )
        if len(steps) < len(sizes):
            violations.insert(
                0,
                f"batch {len(steps) + 1} gets a negative, infinite or undefined time",
            )
        for number, (batch, step) in enumerate(zip(schedule.batches, steps), 1):
            if not math.isclose(batch.end - batch.start, step.duration, rel_tol=0, abs_tol=slack):
                violations.append(f"batch {number} should take {step.duration:.10g}")
            if step.limit > 1.001 * TOLERANCE:
                violations.append(f"before batch {number}, a limit is passed by {step.limit:.6g}")
        return Verdict(schedule.flow_time(), parts * time_rounding(schedule), violations)


@functools.cache
def _announce(model: str, obstacle: str) -> None:
    _log.warning("%s runs in plain Python, slowly and with few proofs: %s", model, obstacle)
