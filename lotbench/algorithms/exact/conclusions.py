"""How exact methods state what they have shown."""

import math

from lotbench.modelling.arrays import Plan
from lotbench.modelling.batch_count import batches_in, count_of
from lotbench.modelling.sizing import NO_DUE_DATE
from lotbench.running.run import Run
from lotbench.wording import rounded_up

WEAK = 1.05
"""A plan so many times its bound calls for an explanation."""


def round_up(value: float) -> str:
    """To seven digits, and upward, so that a due date typed from a message does work."""
    return f"{float(rounded_up(value, 7)):.7g}"


def shortest_span(run: Run, plan: Plan | None) -> float:
    """From the plan's first start to the due date; infinity if it breaks another constraint."""
    if plan is None:
        return math.inf
    rows = run.model.space.read(plan)[0]
    if (batches := count_of(run.problem)) and batches_in(run.problem, rows)[0] != batches:
        return math.inf
    _, span, *others = run.problem.measure(rows)
    return math.inf if any(other[0] > 0 for other in others) else float(span[0])


def certify_late(run: Run, span: float, shortest: bool = True) -> None:
    """No plan meets the due date. Some plan takes ``span``: the least there is, if ``shortest``."""
    due_date = run.problem.deadline.due_date
    if due_date == NO_DUE_DATE:
        return run.certify(math.inf, "every plan breaks a constraint")
    if math.isinf(span) and shortest:
        return run.certify(math.inf, "every plan breaks a constraint other than the due date")
    if getattr(run.problem.space, "deliveries", ()):
        reason = "no plan meets the due dates from time 0"
        if math.isinf(span):
            return run.certify(math.inf, f"{reason} within the model's other constraints")
        verdict = "is the least that would work" if shortest else "would work"
        delay = round_up(span - due_date)
        return run.certify(math.inf, f"{reason}; putting off every one by {delay} {verdict}")
    advice = ""
    if shortest:
        advice = f"; the earliest due date that would work is {round_up(span)}"
    elif math.isfinite(span):
        advice = f"; a due date of {round_up(span)} would work"
    run.certify(math.inf, f"no plan fits between time 0 and due_date = {due_date:.10g}{advice}")


def certify_searched(run: Run, least_span: float) -> None:
    """Every plan has been accounted for, and ``least_span`` was the shortest."""
    if math.isfinite(run.best_flow_time):
        run.certify(run.best_flow_time)
    else:
        certify_late(run, least_span)


def explain_weak_bound(run: Run) -> None:
    """If the best plan is far above the bound, say why and what would help.

    A method that knows a reason of its own has left it in the run's note.
    """
    bound = run.lower_bound or 0.0
    if not WEAK * bound < run.best_flow_time < math.inf or "no bound" in run.note:
        return
    reasons = [run.note] if run.note else []
    if run.done:
        reasons.append("the time ran out, and more seconds may raise the bound")
    elif not reasons:
        reasons.append("the method has reached its finest grid, so only a smaller instance helps")
    if bound:
        opening = f"the plan lies {run.best_flow_time / bound - 1:.0%} above the bound"
    else:
        opening = "no bound above 0 was found"
    run.note = f"{opening}: {'; '.join(reasons)}"
