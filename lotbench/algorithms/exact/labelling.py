"""A labelling algorithm in plain Python: forward dynamic programming with dominance.

It follows every partial plan that no other dominates, and assumes nothing of the rule. So it serves
rules that cannot be compiled, but reaches far only where few states can arise.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from lotbench.algorithms.exact.conclusions import certify_late, certify_searched
from lotbench.algorithms.exact.formulations import Formulation
from lotbench.algorithms.exact.signals import NO_MEMORY, Stopped, TooLarge
from lotbench.modelling.arrays import TOLERANCE
from lotbench.rules.shop.rule import Batch, Rule, State, Step
from lotbench.running.run import Run

MOST_PARTIAL_PLANS = 2_000_000


class Place(NamedTuple):
    """All that the rest of a plan depends on. Machines are filled one after the other."""

    left: tuple[int, ...]
    machine: int
    done: int
    state: State
    to_come: int | None = None
    """The batches that are still to come, if their number is fixed."""


class PartialPlan(NamedTuple):
    """The first batches of a plan, as its last batch and the partial plan before it."""

    cost: float
    span: float = 0.0
    """On the machine at hand."""
    batch: Batch = (0, 0)
    before: "PartialPlan | None" = None


def prove(run: Run, formulation: Formulation, batches: int | None = None) -> None:
    """Certify the optimum, if time and memory allow. ``batches`` fixes their number.

    The due date is left out at first, so that only the cheapest partial plan of each place matters.
    That gives a bound, and often the optimum.
    """
    try:
        if ends := _follow(run, formulation, batches, timed=False):
            run.certify(min(ends[0].cost, run.best_flow_time))
        if ends and run.best_flow_time <= ends[0].cost * (1 + TOLERANCE):
            return run.certify(run.best_flow_time)
        if ends and formulation.why_relaxed:
            return None
        ends = ends and _follow(run, formulation, batches, timed=True)
    except TooLarge:
        run.note = "; ".join(filter(None, [run.note, NO_MEMORY]))
        return None
    except Stopped:
        return None
    if math.isinf(run.best_flow_time) and formulation.plan_form.machines > 1:
        return certify_late(run, math.inf, shortest=False)
    return certify_searched(run, min((partial.span for partial in ends), default=math.inf))


Layers = list[dict[Place, list[PartialPlan]]]
"""By parts made in all, and by place, the partial plans that no other dominates."""
THE_END = Place((), 0, 0, ())


def _follow(
    run: Run, formulation: Formulation, batches: int | None, timed: bool
) -> list[PartialPlan]:
    """Extend all partial plans, layer by layer. Hand in the whole plans that remain, and return
    them. Without ``timed``, spans are ignored, which relaxes the due date."""
    rule = formulation.checked.rule
    form = rule.form
    # On one machine, late plans are kept too, to tell which due date would work.
    longest = run.problem.longest_span if timed and form.machines > 1 else math.inf
    layers: Layers = [{} for _ in range(form.parts + 1)]
    layers[0][Place(form.demands, 0, 0, rule.starts[0], batches)] = [PartialPlan(0.0)]
    count = 0
    for made in range(form.parts):
        for place, partials in layers[made].items():
            if run.done:
                raise Stopped
            if count > MOST_PARTIAL_PLANS:
                raise TooLarge
            highest_cost = run.best_flow_time * (1 + TOLERANCE)
            for label, size, step, there in _batches_from(rule, place):
                is_same_machine = form.labels[label].get("machine", 0) == place.machine
                for old in partials:
                    cost = old.cost + step.value
                    span = (old.span if is_same_machine else 0.0) + step.span if timed else 0.0
                    if cost <= highest_cost and span <= longest:
                        kept = layers[made + size].setdefault(there, [])
                        count += _keep(kept, PartialPlan(cost, span, (label, size), old))
        layers[made] = {}
    ends = layers[-1].get(THE_END, [])
    for partial in ends:
        run.submit(formulation.plan_of(_batches(partial)))
    return ends


def _batches_from(rule: Rule, place: Place) -> Iterator[tuple[int, int, Step, Place]]:
    """Each feasible next batch: its label and size, what the rule gives, and where it leads."""
    form = rule.form
    for label, decisions in enumerate(form.labels):
        machine = decisions.get("machine", 0)
        item = decisions.get("item", 0)
        if machine < place.machine:
            continue
        state, done = (
            (place.state, place.done) if machine == place.machine else (rule.starts[machine], 0)
        )
        for size in range(form.least_for(label), min(form.most_for(label), place.left[item]) + 1):
            step = rule.run(state, size, done, label)
            if step is None or step.limit > TOLERANCE:
                continue
            left = (*place.left[:item], place.left[item] - size, *place.left[item + 1 :])
            to_come = place.to_come and place.to_come - 1
            if to_come is not None and any(left) != (to_come > 0):
                continue
            there = Place(left, machine, done + size, step.state, to_come) if any(left) else THE_END
            yield label, size, step, there


def _keep(kept: list[PartialPlan], new: PartialPlan) -> int:
    """Add a partial plan to those of its place, unless one of them costs no more and is no longer.
    Drop those that it dominates in turn. Return the change in their number.
    """
    before = len(kept)
    if not any(old.cost <= new.cost and old.span <= new.span for old in kept):
        kept[:] = [old for old in kept if old.cost < new.cost or old.span < new.span] + [new]
    return len(kept) - before


def _batches(partial: PartialPlan) -> list[Batch]:
    batches = []
    while partial.before:
        batches.append(partial.batch)
        partial = partial.before
    return batches[::-1]
