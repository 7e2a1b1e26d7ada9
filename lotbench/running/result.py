"""What a run leaves behind, after the checker has re-scored its answer."""

import math
from dataclasses import dataclass, field, replace

from lotbench.documents import Document
from lotbench.errors import InputError, InternalError, show
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.modelling.batch_count import count_of
from lotbench.modelling.checker import Verdict
from lotbench.modelling.hook_callers import doubts_about
from lotbench.modelling.problem import Problem
from lotbench.modelling.schedule import Schedule
from lotbench.running.ledger.memory import TracePoint
from lotbench.running.run import Run

FAILURES = ("error", "timeout", "crashed")
AGREEMENT = 1e-8
"""How far, relatively, two computations of one flow time may lie apart."""


@dataclass(frozen=True)
class Result:
    """What one run has found. The checker has re-scored its plan.

    Example:
        >>> import lotbench
        >>> result = lotbench.solve("paper-learning")
        >>> result.status, result.sizes, round(result.flow_time, 2)
        ('optimal', [2, 3], 10.35)
    """

    status: str
    """``optimal`` or ``infeasible`` (both proved), ``feasible`` or ``no-solution``; in a campaign
    also ``error``, ``timeout`` or ``crashed``."""
    flow_time: float | None = None
    """The value of the best feasible plan; None if there is none."""
    lower_bound: float | None = None
    """No feasible plan scores below this. Only exact methods give one."""
    evaluations: int = 0
    """How many plans were scored, or examined by an exact method."""
    seconds: float = 0.0
    """The time that the algorithm took, without imports and compilation."""
    schedule: Schedule | None = field(default=None, repr=False)
    """The best plan, laid out in time."""
    plan: tuple[float, ...] = field(default=(), repr=False)
    """The best plan as numbers, in the form that ``Run.evaluate_plans`` takes."""
    trace: tuple[TracePoint, ...] = field(default=(), repr=False)
    """Each improvement of the best feasible flow time."""
    terms: dict[str, float] = field(default_factory=dict)
    """Figures that go with the flow time, such as the batch processor's holding term."""
    message: str = ""
    """Whatever the reader should know beside the figures."""
    out_of_time: bool = False
    """Whether the time limit cut the algorithm short."""
    algorithm: str | None = None
    """The name of the algorithm."""
    out_of_budget: bool = False
    """Whether the budget of evaluations cut a deterministic algorithm short."""
    read_clock: bool = field(default=False, repr=False)
    """Whether the algorithm looked at the time, so that another limit could change the result."""
    prover: str | None = None
    """The plug-in whose proof method stands behind the bound, if it is not one of lotbench's."""
    objective: str | None = None
    """What ``flow_time`` holds, if the model minimises something else."""
    reads_instance: bool | None = field(default=None, repr=False)
    """Whether the algorithm read the instance, and so could score plans by itself."""
    pace: float | None = field(default=None, repr=False)
    """In a calibrated run, the reference machine's seconds that one second here counted for."""

    @property
    def sizes(self) -> list[float]:
        """The batch sizes in processing order."""
        return [batch.size for batch in self.schedule.batches] if self.schedule else []

    def to_dict(self) -> Document:
        """The result as ``--json`` prints it.

        Returns:
            Its figures, its ``terms``, and its ``batches`` with their times.
        """
        keys = ("status", "flow_time", "lower_bound", "evaluations", "seconds", "algorithm")
        batches = [batch.to_dict() for batch in self.schedule.batches] if self.schedule else []
        rest = {
            "out_of_time": self.out_of_time,
            "out_of_budget": self.out_of_budget,
            "prover": self.prover,
            "message": self.message,
            "batches": batches,
        }
        named = {"objective": self.objective} if self.objective else {}
        return {key: getattr(self, key) for key in keys} | named | self.terms | rest


def checked_answer(problem: Problem, plan: Floats, flow_time: float) -> Document:
    """A result's fields for a plan that the evaluator found feasible, if the checker agrees."""
    schedule = problem.schedule(plan)
    if not isinstance(schedule, Schedule):
        raise InputError(
            f"{type(problem).__name__}.schedule must return a Schedule, not {show(schedule)}"
        )
    if not isinstance(verdict := problem.check(schedule), Verdict):
        raise InputError(
            f"{type(problem).__name__}.check must return a Verdict, not {show(verdict)}"
        )
    where = f"on {problem.instance.name or problem.instance.model}, for the plan {plan.tolist()}"
    if verdict.violations:
        raise InternalError(
            f"the checker refuses what the evaluator took {where}: {verdict.violations[0]}"
        )
    if not abs(verdict.flow_time - flow_time) <= AGREEMENT * flow_time + verdict.rounding:
        raise InternalError(
            f"the evaluator gives {flow_time!r} but the checker {verdict.flow_time!r} {where}"
        )
    return {
        "flow_time": flow_time,
        "schedule": schedule,
        "plan": tuple(plan.tolist()),
        "terms": verdict.terms,
        "message": verdict.remark,
        "objective": problem.name_of_objective(),
    }


def conclude(run: Run, algorithm: str, deterministic: bool) -> Result:
    reads_instance = run.reads_instance  # before the checker reads it
    result = replace(_result_of(run, algorithm, deterministic), reads_instance=reads_instance)
    if result.out_of_time:
        result = replace(result, message=_joined(run.remark_on_time, result.message))
    return with_caveat(run.model, result)


def with_caveat(problem: Problem, result: Result) -> Result:
    caveat = problem.caveat(result.status in ("optimal", "infeasible"))
    return with_doubts(problem, replace(result, message=_joined(result.message, caveat)))


def with_doubts(problem: Problem, result: Result) -> Result:
    """The result, with a word on each method of its model that may have been meant as a hook."""
    return replace(result, message=_joined(result.message, *doubts_about(type(problem))))


def _joined(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))


def _result_of(run: Run, algorithm: str, deterministic: bool) -> Result:
    header = run.ledger.header
    note = str(run.note or "")[:10_000].encode(errors="replace").decode()
    cut_off = bool(deterministic and header.out_of_budget)
    if cut_off and not note:
        note = (
            f"cut off by the budget of {run.budget:,} evaluations; "
            "registered with budgeted=False, it would run to its own end"
        )
    fields: Document = {
        "seconds": run.close(),
        "evaluations": run.evaluations,
        "out_of_time": bool(header.out_of_time),
        "out_of_budget": cut_off,
        "read_clock": bool(header.read_clock or header.out_of_time),
        "algorithm": algorithm,
        "message": note,
        "objective": run.model.name_of_objective(),
    }
    flow_time = run.best_flow_time
    bound = run.lower_bound
    plan = run.best_plan
    if bound is not None and (doubt := run.model.doubt_of_claims(plan)):
        fields["message"] = f"there is no proof and no bound, because {doubt}"
        bound = None
    if run.prover and bound is not None:
        claim = f"the proof or bound rests on {run.prover}, which lotbench cannot verify"
        fields |= {"prover": run.prover, "message": f"{note}; {claim}" if note else claim}
    if plan is None or math.isinf(flow_time):
        if bound == math.inf:
            return Result("infeasible", **fields)
        fields["message"] = fields["message"] or _nothing_found(run)
        return Result("no-solution", lower_bound=bound, **fields)
    if bound is not None and bound > flow_time * (1 + AGREEMENT):
        raise InternalError(
            f"{algorithm} claims a bound of {bound!r} but has a plan of {flow_time!r}"
        )
    answer = checked_answer(run.model, plan, flow_time)
    is_proved = bound is not None and bound >= flow_time * (1 - TOLERANCE)
    message = _joined(fields["message"], answer["message"], _about_the_cap(run, plan, is_proved))
    fields |= answer | {"message": message, "trace": run.ledger.trace()}
    if is_proved:
        fields["out_of_time"] = False
        return Result("optimal", lower_bound=flow_time, **fields)
    return Result("feasible", lower_bound=bound, **fields)


def _about_the_cap(run: Run, plan: Floats, is_proved: bool) -> str:
    """``max_batches`` caps the searchers' encoding, and is no constraint. Say where that shows."""
    space = run.model.space
    if not hasattr(space, "room_for") or count_of(run.model):
        return ""
    batches, cap = space.room_for(plan)
    advice = "max_batches limits only their encoding, and is no constraint of the model"
    if batches > cap:
        return f"this plan has {batches} batches, beyond the searchers' cap of {cap}: {advice}"
    if is_proved or not getattr(space, "cap_was_given", False):
        return ""
    if run.budget is None and run.lower_bound is not None:
        return (
            f"the search for plans did not go beyond the searchers' cap of {cap} batches, so one "
            f"with more may be better, though any bound holds for all: {advice}"
        )
    if batches == cap:
        return f"this plan is at the searchers' cap of {cap} batches: {advice}"
    return ""


def _nothing_found(run: Run) -> str:
    if (plan := run.best_plan) is None:
        return "the algorithm evaluated no plan" + (
            " in time" if run.ledger.header.out_of_time else ""
        )
    faults = run.model.check(run.model.schedule(plan)).violations
    closest = f"; in the closest, {faults[0]}" if faults else ""
    return f"no feasible plan was found, which does not prove that there is none{closest}"
