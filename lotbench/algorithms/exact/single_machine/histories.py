"""Follows every history that differs from the others, in plain Python.

It assumes nothing of the rule. It reaches far only where few states can arise.
"""

import math
from typing import Any, NamedTuple

from lotbench.algorithms.exact.conclusions import certify_late, certify_searched
from lotbench.algorithms.exact.signals import NO_MEMORY, Stopped, TooLarge
from lotbench.modelling.arrays import TOLERANCE
from lotbench.rules.rule import State
from lotbench.running.run import Run

MOST_HISTORIES = 2_000_000


class Place(NamedTuple):
    """All that the future depends on. Machines are filled one after the other."""

    left: tuple[int, ...]
    machine: int
    done: int
    state: State


class History(NamedTuple):
    cost: float
    span: float = 0.0
    """On the machine at hand."""
    batch: tuple[int, ...] = ()
    before: Any = None


def prove(run: Run) -> None:
    """Without the due date, only the cheapest history of a state matters. That is tried first."""
    try:
        if ends := _follow(run, timed=False):
            run.certify(min(ends[0].cost, run.best_flow_time))
        if ends and run.best_flow_time <= ends[0].cost * (1 + TOLERANCE):
            return run.certify(run.best_flow_time)
        ends = ends and _follow(run, timed=True)
    except TooLarge:
        run.note = "; ".join(filter(None, [run.note, NO_MEMORY]))
        return None
    except Stopped:
        return None
    if math.isinf(run.best_flow_time) and run.problem.rule.form.machines > 1:
        return certify_late(run, math.inf, shortest=False)
    return certify_searched(run, min((history.span for history in ends), default=math.inf))


def _follow(run: Run, timed: bool) -> list[History]:
    """The whole plans that no other beats. They are handed in."""
    rule, form, count = run.problem.rule, run.problem.rule.form, 0
    # On one machine, late histories are kept too, to tell what due date would work.
    longest = run.problem.longest_span if timed and form.machines > 1 else math.inf
    layers: list[dict[Place, list[History]]] = [{} for _ in range(form.parts + 1)]
    layers[0][Place(form.demands, 0, 0, rule.starts[0])] = [History(0.0)]
    the_end = Place((), 0, 0, ())
    for made in range(form.parts):
        for place, histories in layers[made].items():
            if run.done or count > MOST_HISTORIES:
                raise Stopped if run.done else TooLarge
            dearest = run.best_flow_time * (1 + TOLERANCE)
            for label, decisions in enumerate(form.labels):
                machine, item = decisions.get("machine", 0), decisions.get("item", 0)
                stays = machine == place.machine
                state, done = (place.state, place.done) if stays else (rule.starts[machine], 0)
                most = (
                    min(form.most_for(label), place.left[item]) if machine >= place.machine else 0
                )
                for size in range(form.least_for(label), most + 1):
                    step = rule.run(state, size, done, label)
                    if step is None or step.limit > TOLERANCE:
                        continue
                    left = (*place.left[:item], place.left[item] - size, *place.left[item + 1 :])
                    there = Place(left, machine, done + size, step.state) if any(left) else the_end
                    batch = (label, size) if form.names else (size,)
                    for old in histories:
                        span = old.span * stays + step.span if timed else 0.0
                        if old.cost + step.cost <= dearest and span <= longest:
                            kept = layers[made + size].setdefault(there, [])
                            count += _keep(kept, History(old.cost + step.cost, span, batch, old))
        layers[made] = {}
    ends = layers[-1].get(the_end, [])
    for history in ends:
        run.submit(_plan(history))
    return ends


def _keep(kept: list[History], new: History) -> int:
    """Of histories with the same state, one that is no dearer and no longer serves as well."""
    before = len(kept)
    if not any(old.cost <= new.cost and old.span <= new.span for old in kept):
        kept[:] = [old for old in kept if old.cost < new.cost or old.span < new.span] + [new]
    return len(kept) - before


def _plan(history: History) -> list[int]:
    batches = []
    while history.before:
        batches.append(history.batch)
        history = history.before
    return [number for batch in reversed(batches) for number in batch]
