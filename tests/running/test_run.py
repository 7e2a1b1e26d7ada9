import contextlib
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import lotbench
from lotbench.problems.learning import LearningProblem
from lotbench.running.run import OutOfBudget
from lotbench.stopwatch import untimed
from tests.support import SHAPES, small


class InPython(LearningProblem):
    def measure(self, sizes):
        flow_time, span = super().measure(sizes)
        return flow_time + 1, span


PROBLEMS = {model: lambda model=model: small(model, tight=True).problem() for model in SHAPES}
PROBLEMS["real sizes"] = lambda: small("deterioration", integer_sizes=False, tight=True).problem()
PROBLEMS["not compiled"] = lambda: InPython(small("learning", tight=True))


@numba.njit(nogil=True)
def each_vector(run, vectors):
    return [run.evaluate(vector) for vector in vectors]


@numba.njit
def each_plan(run, plans):
    return [run.evaluate_plans(plan) for plan in plans]


@numba.njit
def at_once(run, vectors):
    return run.evaluate(vectors)


@numba.njit
def until_done(run, vector):
    while not run.done:
        run.evaluate(vector)
    return run.evaluations, run.best_flow_time, run.elapsed


@numba.njit
def neighbours(run, plans, moves):
    return [run.mutate(plans[row], moves[row]) for row in range(len(plans))]


WAYS = {
    "vectors": lambda run, x, _: [run.evaluate(row) for row in x],
    "lists": lambda run, _, plans: [run.evaluate_plans(row) for row in plans.tolist()],
    "compiled vectors": lambda run, x, _: each_vector(run.compiled, x),
    "compiled plans": lambda run, _, plans: each_plan(run.compiled, plans),
    "compiled matrix": lambda run, x, _: at_once(run.compiled, x).tolist(),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", PROBLEMS)
def test_every_way_to_score_gives_the_same_fitness_best_plan_and_trace(kind, way):
    problem = PROBLEMS[kind]()
    vectors = np.random.default_rng(0).random((4200, problem.n_var))
    plans = problem.decode(vectors)
    truth = problem.fitness(problem.score(plans))
    run = lotbench.Run(problem, seconds=1e6)
    assert WAYS[way](run, vectors, plans) == truth.tolist()
    assert run.evaluations == len(truth)
    assert run.best_plan.tolist() == problem.space.trim(plans[truth.argmin()]).tolist()
    records = truth < np.minimum.accumulate(np.append(problem.ceiling, truth))[:-1]
    expected = [(row + 1, truth[row]) for row in np.flatnonzero(records)]
    assert [(point.evaluations, point.flow_time) for point in run.ledger.trace()] == expected


@pytest.mark.parametrize("kind", PROBLEMS)
def test_compiled_moves_are_those_of_the_space(kind):
    problem = PROBLEMS[kind]()
    moves = np.arange(40) % len(problem.space.moves)
    plans = problem.space.sample(np.random.default_rng(1), 40)
    expected = problem.space.mutate(np.random.default_rng(5), plans, moves)
    assert np.array_equal(neighbours(lotbench.Run(problem, 5).compiled, plans, moves), expected)


def test_compiled_code_is_held_to_the_budget_and_told_of_bad_plans():
    problem = small("learning").problem()
    run, vectors = lotbench.Run(problem, budget=5), np.full((8, problem.n_var), 0.5)
    each_plan(run.compiled, np.array([[14.0], [14.0]]))
    with pytest.raises(lotbench.InputError, match="must add up to parts = 14"):
        each_plan(run.compiled, np.array([[13.0]]))
    assert np.isfinite(at_once(run.compiled, vectors)).tolist() == [True] * 3 + [False] * 5
    with pytest.raises(OutOfBudget):
        each_vector(run.compiled, vectors)
    assert run.evaluations == 5


def test_compiled_code_is_held_to_the_time_limit():
    problem = small("learning").problem()
    run, vector = lotbench.Run(problem, budget=9), np.full(problem.n_var, 0.5)
    count, best, elapsed = until_done(run.compiled, vector)
    assert (count, best) == (9, run.best_flow_time)
    assert 0 < elapsed <= run.elapsed
    run = lotbench.Run(problem, seconds=0.05)
    with contextlib.suppress(OutOfBudget):  # the time may end between the look and the call
        until_done(run.compiled, vector)
    assert run.ledger.header.out_of_time
    assert run.elapsed >= 0.05


def test_compiled_threads_share_one_exact_count():
    problem = small("learning").problem()
    run = lotbench.Run(problem)
    vectors = np.random.default_rng(0).random((4, 50_000, problem.n_var))
    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(lambda part: each_vector(run.compiled, part), vectors))
    assert (run.evaluations, run.best_flow_time) == (200_000, np.min(found))


def test_all_threads_read_one_clock():
    with untimed():
        time.sleep(0.3)
    run = lotbench.Run(small("learning").problem())
    with ThreadPoolExecutor(1) as threads:
        assert run.elapsed <= threads.submit(lambda: run.elapsed).result() <= run.elapsed


def test_runs_in_threads_of_their_own_are_not_charged_to_each_other():
    instance = small("learning")
    with ThreadPoolExecutor(4) as threads:
        results = list(
            threads.map(
                lambda n: lotbench.solve(instance, "random", evaluations=n), range(9000, 9008)
            )
        )
    assert [result.evaluations for result in results] == list(range(9000, 9008))


def test_a_long_plan_and_a_long_trace_are_kept_whole():
    problem = (
        small("deterioration", integer_sizes=False, parts=100)
        .replace(due_date=1e9, weibull_scale=1e9)
        .problem()
    )
    run = lotbench.Run(problem)
    run.evaluate_sizes(np.full(2000, 0.05))
    assert len(run.best_plan) == 2000
    for head in np.linspace(1, 30, 3000):
        run.evaluate_sizes([head, 100 - head])
    assert (len(run.ledger.trace()), run.best_plan.tolist()) == (3001, [30, 70])


@pytest.mark.parametrize("model", SHAPES)
def test_an_empty_list_scores_to_an_empty_array(model):
    run = lotbench.Run(small(model).problem(), budget=5)
    assert run.evaluate([]).shape == run.evaluate_plans([]).shape == (0,)
    assert (run.problem.score([]).flow_time.shape, run.evaluations) == ((0,), 0)


def test_real_sizes_that_nearly_add_up_are_rescaled():
    run = lotbench.Run(lotbench.load("paper-deterioration").problem())
    sizes = np.array([1, 2, 4]) * run.problem.instance.parts / 7
    rough = sizes.astype(np.float32) * np.float32(1 + 5e-7)
    assert run.evaluate_sizes(rough) == pytest.approx(run.evaluate_sizes(sizes), rel=1e-7)
    assert lotbench.evaluate(run.model, rough).status == "feasible"
    with pytest.raises(lotbench.InputError, match="must add up"):
        run.evaluate_sizes(sizes * (1 + 2e-6))


READER = """
import sys
import numba
import lotbench

@numba.njit(cache=True)
def done(run):
    return run.done

@numba.njit(cache=True)
def progress(run):
    return run.progress

@lotbench.algorithm("reader")
def reader(run):
    run.evaluate(run.rng.random((3, run.problem.n_var)))
    print([globals()[name](run.compiled) for name in sys.argv[1:]])

lotbench.solve("small-learning-1", "reader", evaluations=10)
"""


def test_cached_code_is_not_linked_to_what_another_process_compiled(tmp_path):
    """One process compiles ``run.done`` first and another ``run.progress``, so by default Numba
    would give both symbols the same serial number.
    """
    script = tmp_path / "reader.py"
    script.write_text(READER)

    def readings(*names):
        return subprocess.check_output([sys.executable, script, *names], text=True).strip()

    assert readings() == "[]"  # the next two then find lotbench's own code in the cache
    assert readings("done") == "[False]"
    assert readings("progress", "done") == "[0.3, False]"
