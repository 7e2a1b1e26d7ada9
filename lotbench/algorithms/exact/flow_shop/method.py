"""How ``exact`` treats the flow shop."""

import math
from typing import Any

import numpy as np

from lotbench.algorithms.exact import plans
from lotbench.algorithms.exact.flow_shop import search, shares
from lotbench.algorithms.exact.flow_shop.batches import Batches, Weights, weigh
from lotbench.algorithms.run import Run
from lotbench.jit import kernel
from lotbench.problems.arrays import TOLERANCE, Floats, Ints
from lotbench.problems.flow_shop import evaluator
from lotbench.problems.flow_shop.evaluator import BASE, CARRY, SLOPE, Constants
from lotbench.problems.flow_shop.problem import FlowShopProblem
from lotbench.registry import proof

FEW_PARTS = 16
"""Up to here the plain search is over before Y could be chosen."""
MOST_WHOLE = 300
"""More whole parts are bounded as if their sizes were real."""
COARSE = 150
FINER = (3, 8, 16)
"""The coarse grid's cells, on which Y is chosen, and the multiples of it that give bounds."""
CLOSE_ENOUGH = 2e-4


@proof(FlowShopProblem)
def prove(run: Run) -> None:
    problem, parts = run.problem, run.problem.instance.parts
    run.certify(fluid_bound(problem.instance))
    plans.search(run, 10 * parts**2 if problem.integer_sizes else plans.SEARCH, share=0.3)
    if problem.space.continuous:
        plans.polish(run)
    whole = problem.integer_sizes and parts <= MOST_WHOLE
    if math.isinf(run.best_flow_time) or (whole and parts <= FEW_PARTS):
        return search.prove(run)
    cells = parts if whole else COARSE
    charging = choose_charging(run, cells, whole)
    if whole:
        return _search_graph(run, _certified(run, cells, whole, charging))
    for multiple in FINER:
        fits = (multiple * cells) ** 2 / 2 * len(problem.instance.setup_times) <= shares.MOST_TIMES
        if (
            fits
            and not run.done
            and (run.lower_bound or 0) < (1 - CLOSE_ENOUGH) * run.best_flow_time
        ):
            _certified(run, multiple * cells, whole, charging)
    return None


def fluid_bound(shop: Any) -> float:
    """Part x waits on each machine for at least x parts, made with all earlier experience.

    Real sizes in the published variant take no time as they shrink, and only setups hold them up.
    """
    n, bounds = shop.parts, []
    for time, setup, slope in zip(shop.processing_times, shop.setup_times, shop.learning_slopes):
        if shop.variant == "physical" or shop.integer_sizes:
            bounds.append(time * n ** (2 - slope) / (2 - slope))
        else:
            bounds.append(math.sqrt(time * n**-slope * setup) * n**2 - setup * n)
    return max(0.0, *bounds)


def choose_charging(run: Run, cells: int, whole: bool) -> shares.Charging:
    best, problem = run.best_flow_time, run.problem
    planes = shares.Planes(problem, shares.first_charging(problem, cells), best)
    for steps in (40, 150):
        graph = _certified(run, cells, whole, planes.best, 1.1).graph
        with run.share_of_time(0.75):
            planes.improve(graph, steps, lambda: run.done)
    return planes.best


def _certified(
    run: Run, cells: int, whole: bool, charging: shares.Charging, room: float = 1.0
) -> shares.Solved:
    cutoff = room * run.best_flow_time
    solved = shares.tighten(run.problem, cells, whole, charging, cutoff, lambda: run.done)
    run.certify(min(solved.bound, run.best_flow_time * (1 if whole else 1 - 10 * TOLERANCE)))
    return solved


def _search_graph(run: Run, solved: shares.Solved) -> None:
    """Depth first through the graph, with each plan's own experience."""
    k, parts = run.problem.constants, run.problem.instance.parts
    machines = k.machines.shape[1]
    state, work = np.zeros((2, parts + 1, machines)), np.zeros((4, parts, machines))
    trail, costs, sizes = (
        np.zeros((parts + 1, 2), np.int64),
        np.zeros(parts + 1),
        np.zeros((2, parts)),
    )
    limits, depth = np.array([run.best_flow_time, run.problem.longest_span, solved.offset]), 0
    while depth >= 0:
        if run.done:
            return
        before = limits[0]
        depth, count = _walk(k, *solved[:3], limits, state, work, trail, costs, sizes, depth)
        run.submit(sizes[1] if limits[0] < before else None, count)
    run.certify(run.best_flow_time)


@kernel
def _walk(
    k: Constants, graph: Batches, weights: Weights, ahead: Floats, limits: Floats, state: Floats,
    work: Floats, trail: Ints, costs: Floats, sizes: Floats, depth: int,
) -> tuple[int, int]:  # fmt: skip
    """Go on for a while; return where to resume (-1: done) and the plans timed.

    ``limits`` holds the best flow time, the longest span and the offset; ``trail`` each depth's
    node and next arc; ``sizes`` the plan at hand and the best.
    """
    shop, parts, count = k.machines, sizes.shape[1], 0
    times = np.empty((1, shop.shape[1]))
    for _ in range(1 + 1_000_000 // shop.shape[1] ** 2):
        node, arc = trail[depth, 0], trail[depth, 1]
        if arc == graph.offsets[node + 1]:
            if depth == 0:
                return -1, count
            depth -= 1
            continue
        trail[depth, 1], target = arc + 1, graph.targets[arc]
        done, end = node // graph.levels, target // graph.levels
        size, room = (
            float(end - done),
            (limits[0] + limits[2]) * (1 + 1e-11) - ahead[target] - costs[depth],
        )
        if weigh(weights, graph.times, arc, done, end, size) >= room:
            continue
        evaluator.run_batch(k, size, depth, state, work)
        spoiled, sizes[0, depth] = 0.0, size
        for m in range(shop.shape[1]):
            spoiled = shop[CARRY, m] * (spoiled + size)
            times[0, m] = work[BASE, depth, m] + work[SLOPE, depth, m] * spoiled
        cost = weigh(weights, times, 0, done, end, size)
        if cost >= room:
            continue
        if end < parts:
            depth += 1
            trail[depth, 0], trail[depth, 1] = target, graph.offsets[target]
            costs[depth] = costs[depth - 1] + cost
            continue
        count += 1
        flow_time, span = evaluator.pack(k, sizes[0], depth + 1, work)
        if flow_time < limits[0] and span <= limits[1]:
            limits[0] = flow_time
            for j in range(parts):
                sizes[1, j] = sizes[0, j] if j <= depth else 0.0
    return depth, count
