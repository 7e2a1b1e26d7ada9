"""``exact`` against two general solvers, on one thread each. They come with the extra ``peers``."""

import importlib.util
import math
import time

import numpy as np
from harness import finish, report

import lotbench

SECONDS = 8
SCALE = 1000
"""The generator's times have three decimals, so DIDPPy can count in whole numbers."""


def didp(instance: lotbench.MultiItemInstance) -> float | None:
    """The proved optimum, by A* over the parts that are left.

    Its bound is each item's least cost if it were alone from here on, plus the quicker of the two
    times for every pair of parts of different items.
    """
    import didppy as dp

    model, total = dp.Model(), instance.size
    counts = model.add_object_type(number=total + 1)
    number = model.add_int_table(list(range(total + 1)))
    done = model.add_element_var(counts, target=0)
    bound, others = 0, []
    for item in instance.items:
        each, setup = round(SCALE * item.processing_time), round(SCALE * item.setup_time)
        left = model.add_element_var(counts, target=item.parts)
        alone, before = np.zeros((total + 1, 2 * total + 1), dtype=int), np.arange(total + 1)
        for size in range(1, item.parts + 1):
            cost = size * each * (number[done] + size) + setup * number[done]
            effects = [(left, left - size), (done, done + size)]
            name = f"{size} of {item.name}"
            model.add_transition(
                dp.Transition(name, cost + dp.IntExpr.state_cost(), [left >= size], effects)
            )
            ways = [
                q * each * (before + q) + setup * before + alone[size - q, before + q]
                for q in range(1, size + 1)
            ]
            alone[size, before] = np.min(ways, axis=0)
        bound += model.add_int_table(alone[:, : total + 1].tolist())[left, done]
        bound += sum(min(each, its) * number[left] * number[other] for its, other in others)
        others.append((each, left))
    model.add_base_case([done == total])
    model.add_dual_bound(bound)
    found = dp.CAASDy(model, time_limit=SECONDS, quiet=True).search()
    return found.cost / SCALE if found.is_optimal else None


def scip(instance: lotbench.LearningInstance) -> float | None:
    """The proved optimum, from one programme for each number of batches.

    Binaries pick each size and each count of parts done, so that their powers and logarithms are
    linear. Each programme is cut off by the best value so far, and the first by ``lagrange``.
    """
    import pyscipopt as ps

    n, p, s = instance.parts, instance.processing_time, instance.setup_time
    slope = -math.log2(instance.learning_rate)
    low = instance.min_processing_time
    high = instance.max_processing_time
    best, deadline = lotbench.solve(instance, "lagrange").flow_time, time.monotonic() + SECONDS
    for count in range(1, n + 1):
        model = ps.Model()
        model.hideOutput()

        def pick(values, model=model):
            chosen = {value: model.addVar(vtype="B") for value in values}
            model.addCons(ps.quicksum(chosen.values()) == 1)
            return lambda of: ps.quicksum(of(value) * flag for value, flag in chosen.items())

        unit, done, pauses, cost = model.addVar(lb=p, ub=p), 0, 0, 0
        for j in range(count):
            size = pick(range(1, n - count + 2))
            after = pick(range(j + 1, n - count + j + 2) if j < count - 1 else [n])
            parts, reached = model.addVar(lb=1, ub=n), model.addVar(lb=j + 1, ub=n)
            model.addCons(parts == size(float)), model.addCons(reached == after(float))
            model.addCons(reached == done + parts)
            cost = cost + unit * parts * reached + s * done
            done = reached
            pauses = pauses + s / unit
            if j < count - 1:
                rate = slope * (1 - slope) * size(math.log) / ps.log(1 + s / unit)
                lost = ps.exp(rate * ps.log(1 + unit * pauses / instance.forgetting_time)) - 1
                raw = model.addVar(lb=0, ub=1e3 * high)
                model.addCons(raw == p * (after(lambda c: (1 + c) ** -slope) + lost))
                unit = model.addVar(lb=max(low, p * (1 + n) ** -slope), ub=high)
                model.addCons(2 * unit == low + high + abs(raw - low) - abs(raw - high))
        value = model.addVar()
        model.addCons(value >= cost)
        model.setObjective(value)
        model.setObjlimit(best * (1 + 1e-6))
        model.setParam("limits/time", max(deadline - time.monotonic(), 0))
        model.optimize()
        if model.getStatus() not in ("optimal", "infeasible"):
            return None
        best = min(best, model.getObjVal()) if model.getStatus() == "optimal" else best
    return best


def race(what: str, peer, instance: lotbench.Instance) -> None:
    """Our time includes reading the rule. Where the peer runs out of time, the ratio is a floor."""
    lotbench.solve(instance, "exact")
    times = [time.perf_counter()]
    ours = lotbench.solve(instance, "exact")
    times.append(time.perf_counter())
    theirs = peer(instance)
    here, there = times[1] - times[0], time.perf_counter() - times[1]
    assert ours.status == "optimal" and math.isclose(
        ours.flow_time, theirs or ours.flow_time, rel_tol=1e-4
    )
    detail = f"{here:.3f} s against {there:.3f} s" + " with no proof" * (theirs is None)
    report(f"{what}, times sooner", there / here, 1, True, detail)


if __name__ == "__main__":
    if not all(map(importlib.util.find_spec, ["didppy", "pyscipopt"])):
        print("skipped: the races need pip install '.[peers]'")
        finish()
    for items, parts in (2, 5), (2, 20), (3, 10), (3, 30), (5, 10), (5, 20), (10, 30):
        made = lotbench.generate("multi-item", seed=7000, items=items, parts=parts)
        race(f"DIDPPy, {items} items of {parts} parts", didp, made)
    for parts in 6, 10, 15, 20:
        race(
            f"SCIP, learning, {parts} parts",
            scip,
            lotbench.generate("learning", seed=7000, parts=parts),
        )
    finish()
