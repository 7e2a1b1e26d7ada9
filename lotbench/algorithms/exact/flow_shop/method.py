"""How ``exact`` treats the flow shop."""

import math
from contextlib import suppress

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.flow_shop import grid, search, shares
from lotbench.algorithms.exact.flow_shop.batches import Batches, ChainWeights, weigh
from lotbench.algorithms.exact.flow_shop.search import misses_count
from lotbench.algorithms.exact.signals import PruningLevel, Stopped, TooLarge
from lotbench.algorithms.exact.tolerances import CANCELLATION, CLOSE_FOR_FLOW_SHOP
from lotbench.jit import kernel, owns_arrays
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints
from lotbench.modelling.batch_count import count_of
from lotbench.problems.flow_shop import evaluator
from lotbench.problems.flow_shop.evaluator import BASE, CARRY, SLOPE, Constants
from lotbench.problems.flow_shop.instance import FlowShopInstance
from lotbench.problems.flow_shop.problem import FlowShopProblem
from lotbench.registry import proof
from lotbench.running.run import Run

FEW_PARTS = 16
"""Up to here the plain search is over before Y could be chosen."""
MOST_WHOLE = 300
"""More whole parts are bounded as if their sizes were real."""
COARSE = 150
FINER = (3, 8, 16)
"""The coarse grid's cells, on which Y is chosen, and the multiples of it that give bounds."""
TOLERANCES = tuple(0.02 / 3**step for step in range(7))
"""Of the errors in experience within a node, as a share of the time."""
MOST_LOWERINGS = 2


@proof(FlowShopProblem)
def prove(run: Run) -> None:
    problem = run.problem
    parts = run.problem.instance.parts
    run.certify(fluid_bound(problem.instance))
    if count_of(problem) and problem.space.continuous:
        run.note = "with real sizes, the flow shop's bound is that for any number of batches"
    plans.search(run, 10 * parts**2 if problem.integer_sizes else plans.SEARCH, share=0.3)
    if problem.space.continuous:
        plans.polish(run)
    whole = problem.integer_sizes and parts <= MOST_WHOLE
    if math.isinf(run.best_flow_time) or (whole and parts <= FEW_PARTS):
        return search.prove(run)
    with suppress(Stopped):
        cells = parts if whole else COARSE
        chain_shares = _choose_chain_shares(run, cells, whole)
        if whole:
            return _prove_whole(run, chain_shares)
        for multiple in FINER:
            if grid.fits(problem, multiple * cells) and _gap(run) > CLOSE_FOR_FLOW_SHOP:
                _climb(
                    run, grid.Grid(problem, multiple * cells, False, chain_shares, lambda: run.done)
                )
    return None


def fluid_bound(shop: FlowShopInstance) -> float:
    """Part x waits on each machine for at least x parts, made with all earlier experience.

    Real sizes in the published variant take no time as they shrink, and only setups hold them up.
    """
    n = shop.parts
    bounds = []
    for time, setup, slope in zip(shop.processing_times, shop.setup_times, shop.learning_slopes):
        if shop.variant == "physical" or shop.integer_sizes:
            bounds.append(time * n ** (2 - slope) / (2 - slope))
        else:
            bounds.append(math.sqrt(time * n**-slope * setup) * n**2 - setup * n)
    return max(0.0, *bounds)


def _gap(run: Run) -> float:
    return 1 - (run.lower_bound or 0) / run.best_flow_time


def _certify(run: Run, solved: shares.Solved, cutoff: float) -> float:
    """A grid proves nothing for real sizes, so there the bound stays short of the plan."""
    highest = run.best_flow_time * (1 - 10 * TOLERANCE if solved.diagram.rounding else 1)
    run.certify(bound := min(solved.bound, cutoff, highest))
    return bound


def _sharp_diagram(run: Run, on: grid.Grid, cutoff: float, steps: int) -> shares.Solved:
    """The finest of some diagrams that are small enough to be searched many times. Its bound is
    certified.
    """
    solved = on.prune(cutoff)
    with suppress(TooLarge):
        for tolerance in TOLERANCES[:steps]:
            solved = on.split(cutoff, tolerance, alike=True, share=0.2)
    _certify(run, solved, cutoff)
    return solved


def _choose_chain_shares(run: Run, cells: int, whole: bool) -> shares.ChainShares:
    """Choose the parts' chains by cutting planes, on diagrams that get finer as the choice
    improves.
    """
    best = run.best_flow_time
    problem = run.problem
    search = shares.ShareSearch(problem, shares.first_chain_shares(problem, cells), best)
    for fineness, steps in ((0, 40), (1, 60), (3, 150)):
        on = grid.Grid(problem, cells, whole, search.best, lambda: run.done)
        diagram = _sharp_diagram(run, on, 1.1 * best, fineness).diagram
        with run.share_of_time(0.5):
            search.improve(diagram, steps, lambda: run.done)
    return search.best


def _climb(run: Run, on: grid.Grid) -> None:
    """Certify bounds from ever finer nodes, while they gain. A diagram that is too large gets a
    lower cutoff.
    """
    pruning = PruningLevel(run, lambda: run.best_flow_time)
    bound = _certify(run, on.prune(pruning.level), pruning.level)
    waiting = list(TOLERANCES) if any(run.problem.instance.learning_slopes) else []
    while waiting and bound < pruning.level and pruning.lowerings <= MOST_LOWERINGS:
        try:
            before = bound
            bound = _certify(run, on.split(pruning.level, waiting[0], alike=False), pruning.level)
        except TooLarge:
            pruning.lower(bound)
            on.prune(pruning.level)
            continue
        gap = 1 - bound / run.best_flow_time
        if waiting.pop(0) < gap / 10 and bound - before < 0.05 * gap * bound:
            return


def _prove_whole(run: Run, chain_shares: shares.ChainShares) -> None:
    on = grid.Grid(run.problem, run.problem.instance.parts, True, chain_shares, lambda: run.done)
    solved = _sharp_diagram(run, on, run.best_flow_time, 4)
    with run.share_of_time(0.8):
        _search_graph(run, solved)
    if _gap(run) > 0:
        _climb(run, on)


def _search_graph(run: Run, solved: shares.Solved) -> None:
    """Branch and bound: search the diagram depth first, with each plan's own experience, and its
    cost to go as the bound.
    """
    constants = run.problem.constants
    parts = run.problem.instance.parts
    machines = constants.machines.shape[1]
    state = np.zeros((2, parts + 1, machines))
    work = np.zeros((4, parts, machines))
    trail = np.zeros((parts + 1, 2), np.int64)
    costs = np.zeros(parts + 1)
    sizes = np.zeros((2, parts))
    limits = np.array([run.best_flow_time, run.problem.longest_span, solved.offset])
    batches = count_of(run.problem) or 0
    depth = 0
    while depth >= 0:
        if run.done:
            return
        before = limits[0]
        depth, count = _walk(
            constants, *solved[:3], limits, state, work, trail, costs, sizes, depth, batches
        )
        run.submit(sizes[1] if limits[0] < before else None, count)
    run.certify(run.best_flow_time)


@kernel
@owns_arrays
def _walk(
    constants: Constants,
    diagram: Batches,
    weights: ChainWeights,
    ahead: Floats,
    limits: Floats,
    state: Floats,
    work: Floats,
    trail: Ints,
    costs: Floats,
    sizes: Floats,
    depth: int,
    batches: int,
) -> tuple[int, int]:
    """Go on for a while; return where to resume (-1: done) and the plans timed.

    ``limits`` holds the best flow time, the longest span and the offset; ``trail`` each depth's
    node and next arc; ``sizes`` the plan at hand and the best. ``batches`` is 0 unless their number
    is fixed.
    """
    shop = constants.machines
    parts = sizes.shape[1]
    count = 0
    times = np.empty((1, shop.shape[1]))
    for _ in range(1 + 1_000_000 // shop.shape[1] ** 2):
        node = trail[depth, 0]
        arc = trail[depth, 1]
        if arc == diagram.offsets[node + 1]:
            if depth == 0:
                return -1, count
            depth -= 1
            continue
        trail[depth, 1] = arc + 1
        target = diagram.targets[arc]
        done = diagram.done[node]
        end = diagram.done[target]
        size = float(end - done)
        if batches and misses_count(batches - 1 - depth, parts - end):
            continue
        room = (limits[0] + limits[2]) * (1 + CANCELLATION) - ahead[target] - costs[depth]
        if weigh(weights, diagram.times, arc, done, end, size) >= room:
            continue
        evaluator.run_batch(constants, size, depth, state, work)
        spoiled = 0.0
        sizes[0, depth] = size
        for m in range(shop.shape[1]):
            spoiled = shop[CARRY, m] * (spoiled + size)
            times[0, m] = work[BASE, depth, m] + work[SLOPE, depth, m] * spoiled
        cost = weigh(weights, times, 0, done, end, size)
        if cost >= room:
            continue
        if end < parts:
            depth += 1
            trail[depth, 0] = target
            trail[depth, 1] = diagram.offsets[target]
            costs[depth] = costs[depth - 1] + cost
            continue
        count += 1
        flow_time, span = evaluator.pack(constants, sizes[0], depth + 1, work)
        if flow_time < limits[0] and span <= limits[1]:
            limits[0] = flow_time
            for j in range(parts):
                sizes[1, j] = sizes[0, j] if j <= depth else 0.0
    return depth, count
