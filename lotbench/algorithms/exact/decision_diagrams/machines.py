"""Machines side by side. They are tied only by their shares of the parts, which must add up to the
demand.

A forward pass bounds every share of every machine. A knapsack picks the shares whose bounds add up
to the least, which is a bound for the whole. Those shares are then solved on a diagram, which
raises their bounds, until the pick consists of solved shares.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from lotbench.algorithms.exact.decision_diagrams import forward_pass
from lotbench.algorithms.exact.decision_diagrams.any_rule import bounds_for, dynamics_of
from lotbench.algorithms.exact.decision_diagrams.layout import Dynamics, Path
from lotbench.algorithms.exact.decision_diagrams.refinement import Goal
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.tolerances import CANCELLATION, LONG_SUM, SHORT_SUM
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.running.run import Run


def forward_bounds(run: Run, goal: Goal) -> tuple[list[Dynamics], list[forward_pass.ForwardPass]]:
    """Each machine's dynamics, and its bounds by share. Items count as free choices here, which is
    a relaxation.
    """
    checked = goal.checked
    form = checked.rule.form
    machines = [dynamics_of(checked, goal.weights, machine) for machine in range(form.machines)]
    cost = goal.target() if math.isfinite(goal.target()) else form.parts * goal.longest
    typical = cost / form.machines / goal.longest
    return machines, [
        forward_pass.forward_pass(k, goal.longest, typical, lambda: run.done) for k in machines
    ]


def cheapest(lower: Floats) -> tuple[float, list[int]]:
    """The least sum of bounds, given by machine and share, and the shares that give it."""
    best = lower[0]
    picks = []
    count = lower.shape[1]
    for own in lower[1:]:
        sums = np.full(count, np.inf)
        pick = np.zeros(count, np.int64)
        for share in np.flatnonzero(own < np.inf):
            trial = best[: count - share] + own[share]
            better = np.flatnonzero(trial < sums[share:])
            sums[share + better] = trial[better]
            pick[share + better] = share
        best = sums
        picks.append(pick)
    shares = []
    left = count - 1
    for pick in reversed(picks):
        shares.append(int(pick[left]))
        left -= shares[-1]
    return float(best[-1]), [left, *reversed(shares)]


def bounds(run: Run, goal: Goal) -> Iterator[float]:
    """Rising bounds for the whole shop. A share is filtered at the target less the other machines'
    bounds, since it cannot be part of a better plan above that.
    """
    with suppress(Stopped):
        machines, forward_passes = forward_bounds(run, goal)
        lower = np.array([each.bounds for each in forward_passes])
        best = {(machine, 0): Path(0.0, 0.0, [], []) for machine in range(len(machines))}
        finished = set(best)
        while not run.done:
            total, shares = cheapest(lower)
            picked = list(enumerate(shares))
            if math.isfinite(total) and all(pick in best for pick in picked):
                paths = [best[pick] for pick in picked]
                sizes = [size for path in paths for size in path.sizes]
                labels = [label for path in paths for label in path.labels]
                goal.offer([Path(sum(path.cost for path in paths), 0.0, sizes, labels)], 0)
            yield min(total, goal.target())
            waiting = [pick for pick in picked if pick not in finished]
            if total >= goal.target() or not waiting:
                return
            # Shares with no plan yet come first, so that the target falls early.
            for machine, share in [pick for pick in waiting if pick not in best] or waiting:
                others = sum(lower[pick] for pick in picked if pick[0] != machine)
                cutoff = (goal.target() - others) * (1 + LONG_SUM) + SHORT_SUM * others
                dynamics = machines[machine]._replace(parts=share)
                bound, path = _solve(run, dynamics, goal, cutoff)
                if path or bound < cutoff or bound <= lower[machine, share]:
                    finished.add((machine, share))
                lower[machine, share] = max(lower[machine, share], bound)
                if path:
                    best[machine, share] = path
                if bound >= cutoff:
                    break


def _solve(run: Run, dynamics: Dynamics, goal: Goal, cutoff: float) -> tuple[float, Path | None]:
    """A bound for one share, and its best plan if that is below the cutoff."""
    checked = goal.checked
    best = None
    bound = 0.0

    def offer(paths: list[Path], _: int) -> None:
        nonlocal best, cutoff
        for path in paths:
            steps = checked.rule.walk(path.batches)
            cost = sum(step.value for step in steps)
            span = sum(step.span for step in steps)
            sound = len(steps) == len(path.sizes) and all(step.limit <= TOLERANCE for step in steps)
            if sound and span <= run.problem.longest_span and cost * (1 - CANCELLATION) < cutoff:
                best = path._replace(cost=cost, span=span)
                cutoff = cost * (1 - CANCELLATION)

    for found in bounds_for(run, dynamics, goal._replace(target=lambda: cutoff, offer=offer)):
        bound = found
    return bound, best
