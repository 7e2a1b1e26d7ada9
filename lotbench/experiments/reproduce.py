"""Recomputes the papers' tables, and judges each figure against the print."""

import functools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from lotbench.algorithms.published import lagrange, sweeps
from lotbench.experiments.solve import evaluate, solve
from lotbench.files.instances import DATA, load
from lotbench.problems.learning import LearningProblem
from lotbench.registry.generation import generate
from lotbench.running.run import Run

REASONS = {
    "above": "The printed totals lie up to 0.6% above what Eq. 8 gives at the printed sizes.",
    "minimum": "The printed optima are not the minima of Eq. 8.",
    "pre-check": "The paper calls this case unsolvable, by the pre-check of its Step 1. "
    "Its constraint, Eq. 12, allows it.",
    "late": "The equations give more than the print, and a schedule that would start before "
    "time 0. It is scored here as if the due date were later.",
    "drift": "The equations give more than the print for small N, and meet it near the optimum.",
    "misprint": "A misprint: the paper's own start on machine 2 implies 8311.",
    "holding": "The printed total leaves out the holding term of Eq. 17, which is 113,750.",
    "optimum": "Proved by exact. The paper's plan scores 346,300 by the same equation.",
    "fresh": "The paper's instances are unpublished. This is lagrange against exhaustive on 95 "
    "generated ones of 4 to 22 parts. It is optimal on most, and misses by several percent where "
    "forgetting is strong. The check passes up to 1%.",
}
DRIFT = 1e-5
"""How far, relatively, a figure may lie from what the equations are known to give."""
SOLVED_DRIFT = 1e-4
"""The same for a programme's optimum. Where SLSQP stops on a kink depends on the processor."""


@dataclass(frozen=True)
class Printed:
    """An entry of ``data/printed.json``: a figure, how to compute it, and what may be expected."""

    source: str
    what: str
    instance: str
    printed: float | None
    rounding: float
    """Half a unit of the print's last digit."""
    tolerance: float | None = None
    expected: float | None = None
    reason: str = ""
    sizes: list[float] | None = None
    start: list[int] | None = None
    algorithm: str | None = None
    term: str | None = None
    batches: int | None = None


@dataclass(frozen=True)
class Figure:
    source: str
    what: str
    printed: float | None
    ours: float
    holds: bool
    verdict: str
    reason: str


def figures() -> Iterator[Figure]:
    for data in json.loads((DATA / "printed.json").read_bytes()):
        entry = Printed(**data)
        yield judge(entry, _compute(entry))


def judge(entry: Printed, ours: float) -> Figure:
    off = abs(ours - (entry.printed or 0))
    if entry.reason == "fresh":
        holds = 0 <= ours <= 1
    elif entry.expected is None:
        holds = off <= (entry.tolerance or entry.rounding)
    else:
        drift = SOLVED_DRIFT if entry.batches else DRIFT
        holds = abs(ours / entry.expected - 1) <= drift and off <= (entry.tolerance or off)
    if not holds:
        verdict = "OUTSIDE THE TOLERANCE"
    elif entry.printed is not None and off <= entry.rounding:
        verdict = "agrees"
    elif not entry.reason:
        verdict = f"agrees to {100 * off / ours:.3f}%"
    elif entry.algorithm and (entry.printed is None or ours < entry.printed):
        verdict = "improved on"
    else:
        verdict = "differs"
    reason = REASONS.get(entry.reason, "")
    return Figure(entry.source, entry.what, entry.printed, ours, holds, verdict, reason)


def _compute(entry: Printed) -> float:
    if not entry.instance:
        return _mean_gap_of_lagrange()
    if entry.batches:
        return _at_fixed_batches(entry.instance)[entry.batches - 1]
    if entry.sizes:
        result = evaluate(entry.instance, entry.sizes)
    else:
        result = solve(entry.instance, entry.algorithm, seconds=3600)
    if entry.start and result.schedule:
        return result.schedule.batches[entry.start[0]].operations[entry.start[1]].start
    return result.terms[entry.term] if entry.term else result.flow_time or float("nan")


@functools.cache
def _at_fixed_batches(name: str) -> list[float]:
    """The published method's flow time for N = 1, 2, ..., with the due date out of the way."""
    problem = load(name).replace(due_date=1e5).problem()
    if isinstance(problem, LearningProblem):
        counts = range(1, problem.instance.parts + 1)
        return problem.score([sorted(lagrange.sizes_for(problem, n)) for n in counts])[0].tolist()
    return [fitness for _, _, fitness in sweeps.sweep(Run(problem), 20)]


def _mean_gap_of_lagrange() -> float:
    gaps = []
    for seed, parts in enumerate([*range(4, 23)] * 5):
        instance = generate("learning", seed=seed, parts=parts)
        found, best = (solve(instance, name).flow_time for name in ("lagrange", "exhaustive"))
        gaps.append(100 * (found / best - 1) if found and best else float("nan"))
    return fmean(gaps)
