"""What lotbench adds to a user's rule, to a ShopProblem's ``work``, and to a pipe."""

import json
import runpy
import shutil
import subprocess
import tempfile
from pathlib import Path

import lines
import numba
import numpy as np
from harness import best_time, finish, report
from proofs import DECIDED, generated

import lotbench
from lotbench.algorithms.external.program import as_algorithm
from lotbench.experiments.solve import Settings, execute
from lotbench.rules.problem import batches_of

EXAMPLES = Path(__file__).parents[1] / "examples"
EVALUATIONS = 20_000


def plainly(problem, plans) -> None:
    """The rule as written, on plans that are decoded already, with no moves and no checks."""
    instance, step, form = problem.instance, problem.step, problem.rule.form
    cost, start = form.objective and problem.cost, problem.start(instance)
    for batches in plans:
        state, done, machine, value = start, 0, 0, 0.0
        for size, decided, own in batches:
            if own != machine:
                state, done, machine = start, 0, own
            setup, duration, state = step(instance, state, size, done, *decided)
            if cost:
                value += cost(instance, setup, duration, size, done, *decided)
            else:
                value += duration * (done + size) + setup * done
            done += size


def rule(model: str, options: dict, target: float = 3, evaluations: int = EVALUATIONS) -> None:
    problem = generated(model, options, 1)[0].problem()
    best = lotbench.solve(problem, "memetic").plan
    rng = np.random.default_rng(0)
    space = problem.space
    labels = problem.rule.form.labels
    plans = [
        [
            (size, tuple(labels[label].values()), labels[label].get("machine", 0))
            for label, size in batches_of(problem, plan)
        ]
        for plan in space.mutate(rng, np.tile(best, (200, 1)), rng.integers(4, size=200))
    ]
    slow = best_time(lambda: plainly(problem, plans), 20) / len(plans)
    runs = (lotbench.solve(problem, "memetic", seed=s, evaluations=evaluations) for s in range(5))
    fast = min(run.seconds for run in runs) / evaluations
    detail = f"{1e6 * fast:.1f} us against {1e6 * slow:.1f} us"
    report(f"memetic on {model} {options}, times as fast", slow / fast, target, True, detail)


@numba.njit
def score_each(run, plans) -> None:
    for plan in plans:
        run.evaluate_plans(plan)


def line() -> None:
    """Neighbours of a good plan, one at a time."""
    problem = generated("learning-line", {}, 1)[0].problem()
    run = lotbench.Run(problem)
    best = lotbench.solve(problem, "memetic").plan
    plans = run.mutate(np.tile(best, (2000, 1)), run.rng.integers(4, size=2000))
    lists = [[int(size) for size in plan if size] for plan in plans]
    score = lines.plain_line(problem.instance)
    slow = best_time(lambda: list(map(score, lists))) / len(plans)
    fast = best_time(lambda: score_each(run.compiled, plans)) / len(plans)
    detail = f"{1e6 * fast:.1f} us against {1e6 * slow:.1f} us"
    report(
        "a plan with 3 stages in a compiled search, times as fast", slow / fast, 10, True, detail
    )


def shop(file: str, model: str, **options) -> None:
    runpy.run_path(str(EXAMPLES / file))
    problem = lotbench.generate(model, **options).problem()
    plans = problem.space.sample(np.random.default_rng(0), 200)
    own = best_time(lambda: [list(problem.work(plan)) for plan in plans], 20)
    whole = best_time(lambda: problem.compute(plans), 20)
    report(f"{model}, lotbench's time over that of work", (whole - own) / own, 1, False)


def pipe(solver: Path, name: str) -> None:
    """Against the same program, answered without looking at its lines."""
    problem, count = lotbench.load(name).problem(), 10_000

    def bare() -> None:
        with subprocess.Popen([solver], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            process.stdin.write(f"{problem.n_var} {count} 0 600\n{json.dumps({})}\n".encode())
            for answer in [b"1.5\n"] * count + [b"done\n"]:
                process.stdin.flush()
                process.stdout.readline()
                process.stdin.write(answer)

    algorithm = as_algorithm("solver", [str(solver)], solver.parent)
    pairs = [
        (
            best_time(bare, 1),
            best_time(lambda: execute(problem, algorithm, Settings(0, count, 600)), 1),
        )
        for _ in range(3)
    ]
    trip, ours = (min(times) / count for times in zip(*pairs))
    detail = f"{1e6 * ours:.1f} us against {1e6 * trip:.1f} us"
    report(
        f"a program on {name}, {problem.n_var} numbers a line, over a bare round trip",
        ours / trip,
        2,
        False,
        detail,
    )


if __name__ == "__main__":
    for model, options in DECIDED:
        rule(model, options)
    rule("multi-item", {"items": 3, "parts": 22}, 2, 50_000)
    line()
    shop("permutation_flow_shop.py", "permutation-flow-shop", jobs=20)
    shop("shared_stage.py", "shared-stage", parts=60)
    if shutil.which("g++"):
        with tempfile.TemporaryDirectory() as folder:
            built = Path(folder, "solver")
            subprocess.run(["g++", "-O2", "-o", built, EXAMPLES / "solver.cpp"], check=True)
            for name in ("paper-learning", "medium-learning-5", "standard-long-oven-1"):
                pipe(built, name)
    finish()
