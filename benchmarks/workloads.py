"""The work that the other benchmarks time, in a form that the last release can run too.

It reads a workload's name from each line, and answers with its seconds. ``releases.py`` drives it.
"""

import cmath
import contextlib
import runpy
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import calls
import decisions  # noqa: F401
import numpy as np
import rules  # noqa: F401 (registers the step rules)
from harness import FIRST_SEED, ROOT, SHAPES, best_time

import lotbench

WHOLE = {"integer_sizes": True}
SCORED = SHAPES | {
    "learning-again": {"parts": 200},
    "maintenance": {"parts": 200},
    "ageing-machines": {"parts": 200},
    "multi-item": {"items": 10, "parts": 30},
}
LIBRARIES = {name: {"pop_size": 50} for name in ("ga", "de", "pso", "es", "cmaes", "deap-ga")}
"""With equal populations, since a library's overhead comes with each generation."""
PROVED = [
    ("learning", {"parts": 200}),
    ("learning-wear", {"parts": 100}),
    ("learning-again", {"parts": 100}),
    ("overhaul", {"parts": 100}),
    ("maintenance", {"parts": 200}),
    ("ageing-machines", {"parts": 100}),
    ("multi-item", {"items": 6, "parts": 20}),
    ("multi-item", {"items": 4, "parts": 25, "changeovers": True}),
    ("deterioration", {"parts": 300} | WHOLE),
    ("flow-shop", {"parts": 30} | WHOLE),
    ("batch-processor", {"items": 4, "due_dates": 12}),
]


def problem_of(model: str) -> lotbench.Problem:
    return lotbench.generate(model, seed=1, **SCORED[model]).problem()


def population(model: str) -> float:
    problem = problem_of(model)
    vectors = np.random.default_rng(0).random((1000, problem.n_var))
    return best_time(lambda: problem.evaluate(vectors), 20)


def one_at_a_time(model: str, caller: str) -> float:
    """The seconds for each call. Both sides score the same plan."""
    problem = problem_of(model)
    plan = problem.decode(np.linspace(0, 1, problem.n_var)).tolist()
    runs = (lotbench.solve(problem, caller, evaluations=5000, plans=[plan]) for _ in range(5))
    return min(run.seconds / run.evaluations for run in runs)


def search(model: str, algorithm: str, evaluations: int, **parameters: int) -> float:
    """Over several seeds, since the two sides may visit other plans."""
    problem = problem_of(model)
    solve = partial(lotbench.solve, problem, algorithm, evaluations=evaluations, **parameters)
    return sum(solve(seed=seed).seconds for seed in range(3))


def proofs(model: str, options: dict) -> float:
    """Eight instances, of which two are tight."""
    seeds = range(FIRST_SEED, FIRST_SEED + 8)
    instances = [lotbench.generate(model, seed=s, tight=s % 4 == 3, **options) for s in seeds]
    return sum(lotbench.solve(instance, "exact", seconds=10).seconds for instance in instances)


def enumeration(model: str, **options: object) -> float:
    return lotbench.solve(lotbench.generate(model, seed=1, **options), "exhaustive").seconds


class Untranslated(lotbench.StepProblem):
    """A rule that must run as plain Python, since it calls a library that is not translated."""

    @staticmethod
    def start(instance):
        return (0.0,)

    @staticmethod
    def step(instance, state, size, done):
        duration = size * instance.processing_time * (1 + cmath.sqrt(state[0]).real / 100)
        return instance.setup_time, duration, (state[0] + duration,)


def plain_rule() -> float:
    instance = lotbench.SingleMachineInstance(
        parts=100, due_date=1e4, processing_time=1, setup_time=2
    )
    problem = Untranslated(instance)
    vectors = np.random.default_rng(0).random((200, problem.n_var))
    return best_time(lambda: problem.evaluate(vectors), 3)


def shop() -> float:
    jobs = runpy.run_path(str(ROOT / "examples" / "permutation_flow_shop.py"))["Jobs"]
    times = np.random.default_rng(0).integers(1, 100, (20, 5)).tolist()
    problem = jobs(due_date=10_000, times=times).problem()
    plans = problem.space.sample(np.random.default_rng(0), 200)
    return best_time(lambda: problem.compute(plans), 10)


def campaign(timed: str) -> float:
    """The seconds for many short runs, or for their report."""
    keys = {"instances": ["small-learning-*"], "algorithms": ["random", "annealing"]}
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        results = lotbench.run_campaign(keys | {"seeds": 100, "evaluations": 200}, folder, jobs=1)
        if timed == "report":
            started = time.perf_counter()
            results.report()
        return time.perf_counter() - started


WORKLOADS: dict[str, Callable[[], float]] = {}
for name in SCORED:
    WORKLOADS[f"{name}, a population"] = partial(population, name)
    for caller in calls.CALLERS:
        WORKLOADS[f"{name}, a call {caller}"] = partial(one_at_a_time, name, caller)
    for searcher in ("annealing", "memetic"):
        WORKLOADS[f"{name}, {searcher}"] = partial(search, name, searcher, 20_000)
for searcher, given in LIBRARIES.items():
    WORKLOADS[f"learning, {searcher}"] = partial(search, "learning", searcher, 3000, **given)
for name, shape in PROVED:
    WORKLOADS[f"{name} {shape}, exact"] = partial(proofs, name, shape)
WORKLOADS |= {
    "learning, exhaustive": partial(enumeration, "learning", parts=25),
    "deterioration, exhaustive": partial(enumeration, "deterioration", parts=25, **WHOLE),
    "flow-shop, exhaustive": partial(enumeration, "flow-shop", parts=21, **WHOLE),
    "a rule in plain Python": plain_rule,
    "a ShopProblem": shop,
    "a campaign of 1,200 short runs": partial(campaign, "runs"),
    "the report of 1,200 runs": partial(campaign, "report"),
}

if __name__ == "__main__":
    for line in map(str.strip, sys.stdin):
        with contextlib.redirect_stdout(sys.stderr):
            answer = ";".join(WORKLOADS) if line == "list" else WORKLOADS[line]()
        print(answer, flush=True)
