"""The batch processor's dynamic programme over the parts carried from interval to interval.

It goes from the last interval to the first. A state is the vector of parts still to be made
earlier, and keeps the least cost of getting there.
"""

import math
from contextlib import suppress

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.batch_processor import carry_kernels as kernels
from lotbench.algorithms.exact.batch_processor import prices
from lotbench.algorithms.exact.conclusions import round_up
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants
from lotbench.problems.batch_processor.problem import BatchProcessorProblem
from lotbench.registry import proof
from lotbench.running.run import OutOfBudget, Run

MOST_NUMBERS = 100_000_000
"""In all the states kept, which is 800 MB."""
QUICK = 300_000
"""Fillings tried, after which a proof without prices is given up."""
RESTARTS, LAST_RESTARTS = 3, 20
"""Searches for a plan: before the prices are sought, and after a proof is given up."""
PRICING = 10_000_000_000
ROUNDS = 500, 3000
"""The steps for seeking prices, and the fewest and most rounds that they are spent in."""


def log_effort(problem: BatchProcessorProblem) -> tuple[float, float]:
    """Base-10 logarithms of upper limits on the number of plans, and on the programme's steps."""
    k = problem.constants
    levels = problem.space.levels.reshape(-1, len(k.slots))
    plans, steps = 0.0, 0.0
    for h in range(len(levels), 0, -1):
        # An item's carry is what is due from here to some later date, less whole batches.
        due = np.cumsum(k.demand[h + 1 :], axis=0)
        states = min(plans, np.log10(1 + np.ceil(due / k.capacity).sum(axis=0)).sum())
        most, items = int(min(k.room[h] / k.slots.min(), 1e6)), len(k.slots)
        fillings = min(np.log10(levels[h - 1]).sum(), math.log10(math.comb(most + items, items)))
        plans += fillings
        steps = float(
            np.logaddexp(steps * math.log(10), (states + fillings) * math.log(10)) / math.log(10)
        )
    return plans, steps


def enumerate_all(run: Run) -> None:
    """Every count of batches in every interval, with no bound and no dominance."""
    if _sweep(run, None) is None and not run.done:
        run.note = "the plans would not fit in memory"


@proof(BatchProcessorProblem)
def prove(run: Run) -> None:
    """Sweep with a beam of states, and widen it until it has had to drop none."""
    plans.search(run, 100 * run.problem.n_var)
    k = run.problem.constants
    nothing = np.zeros_like(k.demand[:1])
    run.certify(
        max(_bound(k, _usable(k), len(k.demand) - 1, nothing)[0], k.demand.sum(axis=0) @ k.times)
    )
    if reason := _overload(run.problem):
        run.certify(math.inf, reason + _advice(run, "would be enough"))
    with run.share_of_time(0.25):
        if _widen(run, QUICK):
            return
    priced = _price(run) if math.isfinite(run.best_flow_time) else None
    if not _widen(run, math.inf, priced) and not run.done:
        run.note = run.note or "the proof would not fit in memory"
        with suppress(OutOfBudget):
            for _ in range(LAST_RESTARTS):
                plans.search(run, share=1.0)


def _widen(run: Run, effort: float, priced: prices.Prices | None = None) -> bool:
    """Whether a proof came before about ``effort`` fillings were tried."""
    width, limit = 64, run.evaluations + effort
    while run.evaluations < limit and (dropped := _sweep(run, width, priced)) is not None:
        if dropped == math.inf:
            return True
        run.certify(min(dropped, run.best_flow_time))
        width *= 8
    return False


def _price(run: Run) -> prices.Prices | None:
    """A quick proof has failed, so spend far more on the plan, and on a sharper bound."""
    k = run.problem.constants
    share = 0.25 if prices.fits(k) else 0.6
    with run.share_of_time(share):
        for _ in range(RESTARTS):
            if not run.done:
                plans.search(run, share=share)
    if run.done or run.best_plan is None or not prices.fits(k):
        return None
    priced, begun = prices.Prices(k, run.best_plan), run.elapsed
    allowed = 0.7 * ((run.seconds or math.inf) - begun)
    rounds = int(np.clip(PRICING / prices.work(k), *ROUNDS))
    priced.improve(rounds, lambda: 1.0 if run.done else (run.elapsed - begun) / max(allowed, 1e-9))
    run.certify(min(priced.bound, run.best_flow_time))
    return priced


def _sweep(run: Run, width: int | None, priced: prices.Prices | None = None) -> float | None:
    """One pass; the least bound among the states that the beam dropped, or None if cut short."""
    k: Constants = run.problem.constants
    usable, items = _usable(k), len(k.slots)
    carried, costs = np.zeros((1, items), dtype=np.int64), np.zeros(1)
    history: list[tuple[Ints, Ints]] = []
    dropped, stored = math.inf, 0
    for h in range(len(k.demand) - 1, 0, -1):
        grown = _expand(
            run, h, width is not None, carried, costs, (MOST_NUMBERS - stored) // (2 * items + 12)
        )
        if grown is None:
            return None
        states, values, parents = grown
        kept = np.arange(len(values))
        if width is not None:
            bounds = values + _bound(k, usable, h - 1, states)
            if priced:
                bounds = np.maximum(bounds, values + priced.to_go(h - 1, states))
            kept = np.flatnonzero(bounds < run.best_flow_time * (1 - 1e-11))
            if len(kept) > width:
                # Until a plan is known to be in time, the least backlog is the best hope.
                merit = bounds if math.isfinite(run.best_flow_time) else states @ k.slots
                ranked = kept[np.argpartition(merit[kept], width)]
                kept, dropped = ranked[:width], min(dropped, bounds[ranked[width:]].min())
        carried, costs = states[kept], values[kept]
        history.append((carried, parents[kept]))
        stored += len(kept) * (items + 1)
    if len(costs):
        last_costs, overflow = kernels.close(k, carried)
        in_time = overflow <= 0
        best = np.where(in_time, costs + last_costs, np.inf) if in_time.any() else overflow
        run.submit(_trace_back(k, history, int(best.argmin())))
    if dropped == math.inf and math.isfinite(run.best_flow_time):
        run.certify(run.best_flow_time)
    elif dropped == math.inf:
        reason = _overload(run.problem) or "the batches cannot be fitted between the due dates"
        run.certify(math.inf, reason + _advice(run, "is the least that would work"))
    return dropped


def _expand(
    run: Run, h: int, only_full: bool, carried: Ints, costs: Floats, most: int
) -> tuple[Ints, Floats, Ints] | None:
    """The states after interval h, their costs and their parents."""
    room = min(max(16 * len(costs), 4096), most)
    while room > 0:
        table = np.full(1 << (2 * room).bit_length(), -1, dtype=np.int64)
        states = np.empty((room, carried.shape[1]), dtype=np.int64)
        values, parents = np.empty(room), np.empty(room, dtype=np.int64)
        start = count = 0
        while 0 <= start < len(costs):
            if run.done:
                return None
            start, count, tried = kernels.expand(
                run.problem.constants,
                h,
                only_full,
                carried,
                costs,
                start,
                table,
                states,
                values,
                parents,
                count,
            )
            run.submit(examined=tried)
        if start >= 0:
            return states[:count], values[:count], parents[:count]
        if count < room or room == most:
            break
        room = min(4 * room, most)
    return None


def _trace_back(k: Constants, history: list[tuple[Ints, Ints]], state: int) -> Floats:
    carries = []  # into interval 0, 1, ...
    for carried, parents in reversed(history):
        carries.append(carried[state])
        state = parents[state]
    into = np.array([*carries, np.zeros_like(k.demand[0])])
    made = k.demand + into - np.vstack([np.zeros_like(into[0]), into[:-1]])
    return np.ceil(made / k.capacity).ravel()


def _bound(k: Constants, usable: Floats, last: int, states: Ints) -> Floats:
    return kernels.fluid_bound(k, last, np.argsort(k.slots), usable, states) * (1 - 1e-12)


def _usable(k: Constants) -> Floats:
    """The most of each interval that whole batches can fill."""
    longest = k.room[1:].max(initial=0.0)
    fills = np.zeros(1)
    for slot in np.unique(k.slots):
        if len(fills) * (longest / slot + 1) > 1e6:
            return k.room
        fills = np.unique(fills[:, None] + slot * np.arange(longest // slot + 2))
        fills = fills[fills <= longest * (1 + 1e-12)]
    return fills[np.searchsorted(fills, k.room * (1 + 1e-12), side="right") - 1]


def _overload(problem: BatchProcessorProblem) -> str:
    """Names a due date whose orders need more time than there is, however they are arranged."""
    k = problem.constants
    batches = np.ceil(np.cumsum(k.demand, axis=0) / k.capacity)
    needed = batches @ k.slots * (1 - 1e-13) - k.setups[k.demand.any(axis=0)].max()
    for due_date, time, room in zip(problem.due_dates, needed, np.cumsum(k.room)):
        if time > room:
            return f"the orders due by {due_date:.10g} take at least {time:.10g}"
    return ""


def _advice(run: Run, verdict: str) -> str:
    """By how much the best plan starts before time 0."""
    problem = run.problem
    early = -problem.schedule(run.best_plan).batches[0].start
    return f"; putting off every due date by {round_up(early)} {verdict}" if early > 0 else ""
