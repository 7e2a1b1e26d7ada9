"""What is known of each instance's optimum, and the guard that no run contradicts it."""

import dataclasses
import math

from lotbench.errors import InternalError
from lotbench.experiments.isolation.job import Job, PackedEntry
from lotbench.experiments.run_list import Task
from lotbench.experiments.solve import Settings
from lotbench.files.instances import bundled_references
from lotbench.modelling.arrays import TOLERANCE
from lotbench.running.result import AGREEMENT, Result, with_caveat


@dataclasses.dataclass
class OptimumBounds:
    """What is known of an instance's optimum: it lies between ``bound`` and ``best``. An infinite
    bound proves infeasibility.
    """

    best: float = math.inf
    bound: float = 0.0

    def add(self, flow_time: float | None, bound: float) -> None:
        self.best = min(self.best, math.inf if flow_time is None else flow_time)
        self.bound = max(self.bound, bound)

    @property
    def kind(self) -> str | None:
        """What ``best`` may be called: ``optimal`` or ``best-known``; None if no plan is known."""
        if math.isinf(self.best):
            return None
        return "optimal" if self.bound >= self.best * (1 - TOLERANCE) else "best-known"

    def admit(self, result: Result, trusted: bool, who: str) -> Result:
        """Take in a result, and return it. Only a ``trusted`` built-in may prove anything; a
        plug-in's claim that a known plan refutes becomes its error.
        """
        bound = proved_bound(result.status, result.lower_bound)
        trusted = trusted and result.prover is None
        if not trusted and self.best < bound * (1 - AGREEMENT):
            message = f"it claims a bound of {bound!r}, but a plan of {self.best!r} exists"
            result = dataclasses.replace(result, status="error", lower_bound=None, message=message)
        self.add(result.flow_time, bound if trusted else 0.0)
        self.insist(f"after {who}")
        return result

    def insist(self, where: str) -> None:
        """Stop everything if a plan lies below a proved bound, since then one of lotbench's own
        figures is wrong.
        """
        if self.best < self.bound * (1 - AGREEMENT):
            proof = "infeasibility" if math.isinf(self.bound) else f"a bound of {self.bound!r}"
            raise InternalError(
                f"{where}, a plan of flow time {self.best!r} contradicts a proof of {proof}"
            )


def proved_bound(status: str, lower_bound: float | None) -> float:
    return math.inf if status == "infeasible" else lower_bound or 0.0


def reference_job(task: Task, exact: PackedEntry, seconds: float) -> Job | None:
    """The job that finds an instance's reference: checking its bundled plan, or else running
    ``exact``. None if there is no time for that.
    """
    if task.model.built_in and (stored := bundled_references().get(task.instance.content_key)):
        return Job(task.model, task.data, None, plan=tuple(stored["plan"]))
    if not seconds:
        return None
    return Job(task.model, task.data, exact, Settings(seconds=seconds), grace=30 + seconds)


def with_bundled_bound(task: Task, scored: Result) -> Result:
    """The result of checking a bundled plan, with the bundled status and bound added."""
    stored = bundled_references()[task.instance.content_key]
    if not math.isclose(scored.flow_time or math.nan, stored["flow_time"], rel_tol=AGREEMENT):
        raise InternalError(
            f"the bundled plan of {task.instance.name} should score {stored['flow_time']!r}, "
            f"but is {scored.status} with {scored.flow_time!r}. {scored.message}"
        )
    bound = scored.flow_time if stored["status"] == "optimal" else stored["lower_bound"]
    known = dataclasses.replace(scored, status=stored["status"], lower_bound=bound)
    return with_caveat(task.instance.problem(), known)


def gap(flow_time: float | None, reference: float | None) -> float | None:
    """In percent. Differences within the models' tolerance are rounding, and count as none."""
    if flow_time is None or not reference:
        return None
    return 100 * (flow_time / reference - 1) if flow_time > reference * (1 + TOLERANCE) else 0.0
