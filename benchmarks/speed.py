"""The evaluators, exhaustive and memetic against plain Python, and how they scale."""

import itertools
import time
from statistics import fmean

import numpy as np
import plain
import rules
from harness import SHAPES, best_time, finish, in_new_process, report
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

import lotbench


def evaluators() -> None:
    for model, shape in SHAPES.items():
        ours = lotbench.generate(model, seed=1, **shape).problem()
        theirs = plain.PlainProblem(ours)
        vectors = np.random.default_rng(0).random((1000, ours.n_var))
        np.testing.assert_allclose(ours.evaluate(vectors)[0], theirs.evaluate(vectors)[0], 1e-7)
        fast = best_time(lambda: ours.evaluate(vectors), 50)  # noqa: B023
        slow = best_time(lambda: theirs.evaluate(vectors), 10)  # noqa: B023
        report(f"{model}, plans per second", slow / fast, 30, True, f"{1000 / fast:,.0f} a second")


def step_rules() -> None:
    for model, again in (("learning", rules.Learner), ("deterioration", rules.Worn)):
        whole = {} if model == "learning" else {"integer_sizes": True}
        instance = lotbench.generate(model, seed=1, parts=200, **whole)
        by_hand, from_rule = instance.problem(), again(**instance.model_dump()).problem()
        plans = by_hand.decode(np.random.default_rng(0).random((1000, by_hand.n_var)))
        slow, fast = (best_time(lambda: p.compute(plans), 50) for p in (from_rule, by_hand))  # noqa: B023
        report(f"{model}, time from a rule over time by hand", slow / fast, 2, False)


def compositions(parts: int):
    for count in range(parts):
        for cuts in itertools.combinations(range(1, parts), count):
            yield [end - start for start, end in itertools.pairwise((0, *cuts, parts))]


def enumeration() -> None:
    """The plain version scores each plan whole, where ``exhaustive`` shares common first batches.

    It is timed on fewer parts, which favours it: its plans are shorter.
    """
    for model, fewer, more in (
        ("learning", 18, 26),
        ("deterioration", 18, 26),
        ("flow-shop", 15, 22),
    ):
        whole = {} if model == "learning" else {"integer_sizes": True}
        small, large = (lotbench.generate(model, seed=1, parts=n, **whole) for n in (fewer, more))
        score, started = getattr(plain, model.replace("-", "_")), time.perf_counter()
        best = min(
            flow for flow, late in (score(small, q) for q in compositions(fewer)) if late <= 0
        )
        slow = (time.perf_counter() - started) / 2 ** (fewer - 1)
        np.testing.assert_allclose(best, lotbench.solve(small, "exhaustive").flow_time, 1e-9)
        result = lotbench.solve(large, "exhaustive")
        fast = result.seconds / result.evaluations
        report(f"exhaustive on {model}, per plan", slow / fast, 300, True, f"{1e9 * fast:.0f} ns")
    code = "from lotbench import *; solve(generate('learning', parts={}), 'exhaustive'); found={{}}"
    few, many = (in_new_process(code.format(parts))["mb"] for parts in (18, 28))
    report(
        "exhaustive, memory for 1,024 times the plans", many / few, 1.05, False, f"{many:.0f} MB"
    )


def time_to_target(searcher, problem, target: float, seed: int) -> tuple[float, bool]:
    def watch(algorithm) -> None:
        if algorithm.opt[0].feas and algorithm.opt[0].f <= target:
            algorithm.termination.terminate()

    started = time.perf_counter()
    found = minimize(problem, searcher, ("n_evals", 20_000), seed=seed, callback=watch).F
    return time.perf_counter() - started, found is not None and found[0] <= target


def memetic() -> None:
    ours, theirs, compiled, hits = [], [], [], 0
    for seed in range(10):
        instance = lotbench.generate("learning", seed=seed, parts=200)
        target = 1.001 * lotbench.solve(instance, "exact").flow_time
        result = lotbench.solve(instance, "memetic", seed=seed)
        ours.append(
            next((p.seconds for p in result.trace if p.flow_time <= target), result.seconds)
        )
        problem = plain.PlainProblem(instance.problem())
        timings = [time_to_target(searcher(), problem, target, seed) for searcher in (GA, DE)]
        theirs.append(min(timings)[0])
        compiled.append(
            min(time_to_target(s(), instance.problem(), target, seed) for s in (GA, DE))[0]
        )
        hits += any(hit for _, hit in timings)
    detail = f"{1000 * fmean(ours):.0f} ms against {fmean(theirs):.2f} s"
    detail += f"; GA or DE got there on {hits} of 10"
    detail += f"; {fmean(theirs) / fmean(compiled):.1f}x is the evaluator's share"
    detail += f" and {fmean(compiled) / fmean(ours):.0f}x the search's"
    report("memetic, time to a 0.1% gap", fmean(theirs) / fmean(ours), 50, True, detail)


def scaling() -> None:
    code = (
        "import lotbench as l; i = l.generate({!r}, seed=1, parts={}); "
        "found = {{'seconds': min(l.solve(i, {!r}).seconds for _ in range(2))}}"
    )
    for model, name in itertools.product(list(SHAPES)[:3], ("memetic", "ga", "random")):
        small, large = (in_new_process(code.format(model, parts, name)) for parts in (200, 2000))
        for key in ("seconds", "mb"):
            report(
                f"{name} on {model}, {key} for 10x the parts", large[key] / small[key], 10, False
            )


if __name__ == "__main__":
    evaluators()
    step_rules()
    enumeration()
    memetic()
    scaling()
    finish()
