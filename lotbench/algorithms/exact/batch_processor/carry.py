"""The batch processor's dynamic programme over the parts carried from interval to interval.

It goes from the last interval to the first. A state is the vector of parts still to be made
earlier, and keeps the least cost of getting there.
"""

import math
from contextlib import suppress

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.batch_processor import carry_kernels as kernels
from lotbench.algorithms.exact.batch_processor import lagrangian
from lotbench.algorithms.exact.batch_processor.annealer import Annealer
from lotbench.algorithms.exact.conclusions import round_up
from lotbench.algorithms.exact.signals import Stopped
from lotbench.algorithms.exact.tolerances import CANCELLATION, LONG_SUM, SHORT_SUM
from lotbench.modelling.arrays import Floats, Ints
from lotbench.problems.batch_processor.evaluator import Constants
from lotbench.problems.batch_processor.problem import BatchProcessorProblem
from lotbench.registry import proof
from lotbench.running.run import Run

MOST_NUMBERS = 100_000_000
"""In all the states kept, which is 800 MB."""
QUICK = 300_000
"""The fillings to try, after which a proof without the Lagrangian bound is given up."""
ENTRIES_PER_SECOND = 50_000_000
"""A low estimate of how many fillings times items are tried in a second."""
SORTED_AS_ONE = 10
"""With so many items, sorting a filling's batches takes as long as all else that is done for it."""
CHUNK_SECONDS = 0.02
"""The time between two looks at the clock."""
RESTARTS, LAST_RESTARTS = 3, 20
"""How many searches for a plan to run: before multipliers are sought, and after a proof is given
up.
"""
LARGE = 300
"""From so many entries in a plan, no quick proof is tried, and the searches are the annealer's."""
LAST_CYCLES = 3
ANNEALING_SHARE = 0.8
"""With little time, a good plan counts for more than the decomposition's bound."""
SUBGRADIENT_WORK = 10_000_000_000
ROUNDS = 500, 3000
"""The steps of work for seeking multipliers, and the fewest and the most rounds that they are spent
in.
"""


def log_effort(problem: BatchProcessorProblem) -> tuple[float, float]:
    """Base-10 logarithms of upper limits on the number of plans, and on the programme's steps."""
    constants = problem.constants
    levels = problem.space.levels.reshape(-1, len(constants.slots))
    plans = 0.0
    steps = 0.0
    for h in range(len(levels), 0, -1):
        # An item's carry is what is due from here to some later date, less whole batches.
        due = np.cumsum(constants.demand[h + 1 :], axis=0)
        states = min(plans, np.log10(1 + np.ceil(due / constants.capacity).sum(axis=0)).sum())
        most = int(min(constants.room[h] / constants.slots.min(), 1e6))
        items = len(constants.slots)
        fillings = min(np.log10(levels[h - 1]).sum(), math.log10(math.comb(most + items, items)))
        plans += fillings
        steps = float(
            np.logaddexp(steps * math.log(10), (states + fillings) * math.log(10)) / math.log(10)
        )
    return plans, steps


def enumerate_all(run: Run) -> None:
    """Every count of batches in every interval, with no bound and no dominance."""
    if _backward_pass(run, None) is None and not run.done:
        run.note = "the plans would not fit in memory"


@proof(BatchProcessorProblem)
def prove(run: Run) -> None:
    """Run the programme with a beam of states, and widen that until it has had to drop none."""
    annealer = _first_search(run)
    constants = run.problem.constants
    nothing = np.zeros_like(constants.demand[:1])
    run.certify(
        max(
            _bound(constants, _usable(constants), len(constants.demand) - 1, nothing)[0],
            constants.demand.sum(axis=0) @ constants.times,
        )
    )
    if reason := _overload(run.problem):
        run.certify(math.inf, reason + _advice(run, "would be enough"))
    note = run.note
    with run.share_of_time(0.25):
        if annealer is None and _widen(run, QUICK):
            return
    run.note = note  # why the quick attempt failed no longer matters
    decomposition = _decompose(run, annealer) if math.isfinite(run.best_flow_time) else None
    if not _widen(run, math.inf, decomposition) and not run.done:
        run.note = run.note or "the proof would not fit in memory"
        for _ in range(LAST_CYCLES if annealer else LAST_RESTARTS):
            _search_again(run, annealer, share=1.0)


def _first_search(run: Run) -> Annealer | None:
    """Find a good plan. Return an annealer if the oven is large enough to be worth compiling it."""
    problem = run.problem
    if problem.n_var < LARGE or len(problem.constants.demand) < 3:
        plans.search(run, 100 * problem.n_var)
        return None
    plans.sketch(run, 50)
    if math.isinf(run.best_flow_time):
        plans.search(run, 100 * problem.n_var)
    if math.isinf(run.best_flow_time):
        return None
    annealer = Annealer(run)
    _search_again(run, annealer, share=0.5)
    return annealer


def _search_again(run: Run, annealer: Annealer | None, share: float) -> None:
    if annealer is None:
        return plans.search(run, share=share)
    with run.share_of_time(share):
        annealer.cool()
    return None


def _widen(run: Run, effort: float, decomposition: lagrangian.Decomposition | None = None) -> bool:
    """Widen the beam, and return whether a proof came before about ``effort`` fillings were
    tried.
    """
    width = 64
    limit = run.evaluations + effort
    while (
        run.evaluations < limit
        and (dropped := _backward_pass(run, width, decomposition)) is not None
    ):
        if dropped == math.inf:
            return True
        run.certify(min(dropped, run.best_flow_time))
        width *= 8
    return False


def _decompose(run: Run, annealer: Annealer | None) -> lagrangian.Decomposition | None:
    """After a quick proof has failed, spend far more on the plan, and on the Lagrangian bound. None
    if that bound is too costly.
    """
    constants = run.problem.constants
    share = 0.25 if lagrangian.fits(constants) else 0.6
    for _ in range(RESTARTS):
        _search_again(run, annealer, ANNEALING_SHARE if annealer else share)
    if run.done or run.best_plan is None or not lagrangian.fits(constants):
        return None
    with suppress(Stopped):
        return _seek_multipliers(run, run.best_plan)
    return None


def _seek_multipliers(run: Run, plan: Floats) -> lagrangian.Decomposition:
    constants = run.problem.constants
    before = run.elapsed
    decomposition = lagrangian.Decomposition(constants, plan, lambda: run.done)
    run.certify(min(decomposition.bound, run.best_flow_time))
    begun = run.elapsed
    left = plans.seconds_left(run)
    # Improving ends with up to two more bounds like the first, and time is kept for them.
    allowed = min(0.7 * left, left - 2.5 * (begun - before))
    if allowed > 0:
        rounds = int(np.clip(SUBGRADIENT_WORK / lagrangian.work(constants), *ROUNDS))
        decomposition.improve(rounds, lambda: 1.0 if run.done else (run.elapsed - begun) / allowed)
    run.certify(min(decomposition.bound, run.best_flow_time))
    return decomposition


def _backward_pass(
    run: Run, width: int | None, decomposition: lagrangian.Decomposition | None = None
) -> float | None:
    """One pass of the programme, from the last interval to the first. A ``width`` of None turns off
    all bounding.

    Return the least bound among the states that the beam dropped, which bounds every plan that was
    lost; or None if the pass was cut short.
    """
    constants: Constants = run.problem.constants
    usable = _usable(constants)
    items = len(constants.slots)
    carried = np.zeros((1, items), dtype=np.int64)
    costs = np.zeros(1)
    layers_so_far: list[tuple[Ints, Ints]] = []
    dropped = math.inf
    stored = 0
    for h in range(len(constants.demand) - 1, 0, -1):
        grown = _expand(
            run, h, width is not None, carried, costs, (MOST_NUMBERS - stored) // (2 * items + 12)
        )
        if grown is None:
            return None
        states, values, parents = grown
        kept = np.arange(len(values))
        if width is not None:
            bounds = values + _bound(constants, usable, h - 1, states)
            if decomposition:
                bounds = np.maximum(bounds, values + decomposition.to_go(h - 1, states))
            kept = np.flatnonzero(bounds < run.best_flow_time * (1 - CANCELLATION))
            if len(kept) > width:
                # Until a plan is known to be in time, the least backlog is the best hope.
                merit = bounds if math.isfinite(run.best_flow_time) else states @ constants.slots
                ranked = kept[np.argpartition(merit[kept], width)]
                kept = ranked[:width]
                dropped = min(dropped, bounds[ranked[width:]].min())
        carried = states[kept]
        costs = values[kept]
        layers_so_far.append((carried, parents[kept]))
        stored += len(kept) * (items + 1)
    if len(costs):
        last_costs, overflow = kernels.close(constants, carried)
        in_time = overflow <= 0
        best = np.where(in_time, costs + last_costs, np.inf) if in_time.any() else overflow
        run.submit(_trace_back(constants, layers_so_far, int(best.argmin())))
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
        values = np.empty(room)
        parents = np.empty(room, dtype=np.int64)
        start = count = 0
        while 0 <= start < len(costs):
            if run.done:
                return None
            most_fillings = _most_fillings(run, carried.shape[1])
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
                most_fillings,
                _fillings_in(CHUNK_SECONDS, carried.shape[1]),
            )
            run.submit(examined=tried)
        if start >= 0:
            return states[:count], values[:count], parents[:count]
        if count < room and most_fillings < kernels.MOST_FILLINGS:
            run.note = "an interval has more fillings than the time allows to try"
        if count < room or room == most:
            break
        room = min(4 * room, most)
    return None


def _most_fillings(run: Run, items: int) -> int:
    """The kernel cannot look at the clock within one state, so its work is capped by the time."""
    return _fillings_in(max(plans.seconds_left(run) / 2, 2 * CHUNK_SECONDS), items)


def _fillings_in(seconds: float, items: int) -> int:
    """A filling's batches are sorted, which takes most of its time where the items are many."""
    entries = items * (1 + items / SORTED_AS_ONE)
    return int(np.clip(seconds * ENTRIES_PER_SECOND / entries, 1, kernels.MOST_FILLINGS))


def _trace_back(constants: Constants, layers_so_far: list[tuple[Ints, Ints]], state: int) -> Floats:
    """The batch counts of the plan that ends in this state."""
    carries = []  # into interval 0, 1, ...
    for carried, parents in reversed(layers_so_far):
        carries.append(carried[state])
        state = parents[state]
    into = np.array([*carries, np.zeros_like(constants.demand[0])])
    made = constants.demand + into - np.vstack([np.zeros_like(into[0]), into[:-1]])
    return np.ceil(made / constants.capacity).ravel()


def _bound(constants: Constants, usable: Floats, last: int, states: Ints) -> Floats:
    """The fluid bound on the cost to go, for each state."""
    return kernels.fluid_bound(constants, last, np.argsort(constants.slots), usable, states) * (
        1 - LONG_SUM
    )


def _usable(constants: Constants) -> Floats:
    """The most of each interval that whole batches can fill."""
    longest = constants.room[1:].max(initial=0.0)
    fills = np.zeros(1)
    for slot in np.unique(constants.slots):
        if len(fills) * (longest / slot + 1) > 1e6:
            return constants.room
        fills = np.unique(fills[:, None] + slot * np.arange(longest // slot + 2))
        fills = fills[fills <= longest * (1 + LONG_SUM)]
    return fills[np.searchsorted(fills, constants.room * (1 + LONG_SUM), side="right") - 1]


def _overload(problem: BatchProcessorProblem) -> str:
    """Names a due date whose orders need more time than there is, however they are arranged."""
    constants = problem.constants
    batches = np.ceil(np.cumsum(constants.demand, axis=0) / constants.capacity)
    needed = (
        batches @ constants.slots * (1 - SHORT_SUM)
        - constants.setups[constants.demand.any(axis=0)].max()
    )
    for due_date, time, room in zip(problem.due_dates, needed, np.cumsum(constants.room)):
        if time > room:
            return f"the orders due by {due_date:.10g} take at least {time:.10g}"
    return ""


def _advice(run: Run, verdict: str) -> str:
    """By how much the best plan starts before time 0."""
    plan = run.best_plan
    assert plan is not None
    early = -run.problem.schedule(plan).batches[0].start
    return f"; putting off every due date by {round_up(early)} {verdict}" if early > 0 else ""
