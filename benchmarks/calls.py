"""One plan at a time: lotbench against the same formula in plain Python.

Each figure is measured with a time limit set, in this process and inside a campaign's worker.
This file is also the plug-in that the campaign loads.
"""

import tempfile

import numba
import numpy as np
import plain
from harness import SHAPES, best_time, finish, report

import lotbench

PLANS = 200
EVALUATIONS = 20_000
CALLERS = ("from-python", "from-numba")
TARGETS = {"from-python": 3, "from-numba": 15, "annealing": 10, "memetic": 6}


def sample(problem) -> np.ndarray:
    """Neighbours of a good plan, as a local search would score them."""
    rng = np.random.default_rng(0)
    best = np.array(lotbench.solve(problem, "memetic", evaluations=2000).plan)
    return problem.space.mutate(rng, np.tile(best, (PLANS, 1)), rng.integers(4, size=PLANS))


@numba.njit(cache=True)
def score_each(run, plans):
    while not run.done:
        run.evaluate_plans(plans[run.evaluations % len(plans)])


@lotbench.algorithm("from-python")
def from_python(run: lotbench.Run, plans: list) -> None:
    while True:
        for plan in plans:
            run.evaluate_plans(plan)


@lotbench.algorithm("from-numba")
def from_numba(run: lotbench.Run, plans: list) -> None:
    padded = np.zeros((len(plans), run.problem.space.width))
    for row, plan in zip(padded, plans):
        row[: len(plan)] = plan
    score_each(run.compiled, padded)


def plain_scoring(problem, plans: np.ndarray):
    """A sizing model's formula is given the sizes, and spared the decoding."""
    if problem.instance.model == "batch-processor":
        score, rows = plain.PlainProblem(problem).score, problem.encode(plans).tolist()
        return lambda: [score(row) for row in rows]
    formula = getattr(plain, problem.instance.model.replace("-", "_"))
    instance, rows = problem.instance, [problem.space.trim(plan).tolist() for plan in plans]
    return lambda: [formula(instance, row) for row in rows]


def compare(instance, name: str, plans: np.ndarray, baseline) -> None:
    """The sides take turns, and each is judged by its best time, since machines drift."""
    listed = [np.trim_zeros(plan, "b").tolist() for plan in plans]
    if instance.model == "batch-processor":
        listed = plans.tolist()
    given = {"plans": listed} if name in CALLERS else {}
    limits = {"evaluations": EVALUATIONS, "seconds": 600}
    entry = {"name": name, "label": name} | {key: [value] for key, value in given.items()}
    campaign = {"instances": [instance], "algorithms": [entry], "reference_seconds": 0} | limits
    slow, here, there = [], [], []
    for _ in range(2):
        for seed in range(12):
            here.append(lotbench.solve(instance, name, seed=seed, **limits, **given))
            slow.append(best_time(baseline, 3) / PLANS)
        with tempfile.TemporaryDirectory() as folder:
            there += lotbench.run_campaign(campaign | {"seeds": 12}, folder, jobs=1).rows
    for where, runs in (("", here), (", in a campaign", there)):
        fast = min(run.seconds / run.evaluations for run in runs)
        detail = f"{1e6 * fast:.2f} us against {1e6 * min(slow):.1f} us"
        report(f"{instance.model}, {name}{where}", min(slow) / fast, TARGETS[name], True, detail)


if __name__ == "__main__":
    for model, shape in SHAPES.items():
        whole = {"integer_sizes": True} if model in ("deterioration", "flow-shop") else {}
        problem = lotbench.generate(model, seed=1, **shape, **whole).problem()
        neighbours = sample(problem)
        for algorithm in TARGETS:
            compare(problem.instance, algorithm, neighbours, plain_scoring(problem, neighbours))
    finish()
