"""Budgets of processor time, and what a heuristic may ask of its run."""

import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import lotbench
from tests.support import near, small


def burn(seconds):
    started = time.thread_time()
    while time.thread_time() - started < seconds:
        pass


def in_a_thread(seconds):
    thread = threading.Thread(target=burn, args=(seconds,))
    thread.start()
    thread.join()


def in_a_child(seconds):
    code = f"import time\nwhile time.process_time() < {seconds}: pass"
    subprocess.run([sys.executable, "-S", "-c", code], check=True)


@pytest.mark.parametrize("work", [burn, in_a_thread, in_a_child])
def test_threads_and_children_spend_the_budget(work):
    run = lotbench.Run(small("learning").problem(), cpu_seconds=0.1)
    work(0.15)
    assert (run.done, run.progress) == (True, 1)


def test_waiting_spends_none_of_it():
    run = lotbench.Run(small("learning").problem(), cpu_seconds=0.2)
    time.sleep(0.3)
    assert not run.done


def test_a_faster_machine_gets_less_of_its_own_time():
    run = lotbench.Run(small("learning").problem(), cpu_seconds=1, pace=20)
    burn(0.06)
    assert run.done


def test_progress_follows_the_evaluations():
    run = lotbench.Run(small("learning").problem(), budget=40, seconds=1e6)
    run.evaluate(run.rng.random((10, run.problem.n_var)))
    assert run.progress == 0.25


def test_more_starts_begin_with_the_same_and_cost_nothing():
    problem = small("multi-item").problem()
    run = lotbench.Run(problem, seed=3, budget=5)
    few = run.starts(30)
    run.rng.random(9)
    assert np.array_equal(run.starts(120)[:30], few)
    assert not np.array_equal(lotbench.Run(problem, seed=4).starts(30), few)
    assert run.evaluations == 0


def test_a_schedule_costs_one_evaluation_and_names_what_it_breaks():
    instance = lotbench.load("paper-learning")
    run = lotbench.Run(instance.problem(), budget=5)
    schedule, violations = run.schedule([2, 3])
    assert (schedule.flow_time(), violations, run.evaluations) == (near(10.35261648), [], 1)
    assert lotbench.Run(instance.replace(due_date=1).problem()).schedule([2, 3])[1]


def test_pairs_by_index_or_name_are_the_flat_plan():
    run = lotbench.Run(small("multi-item").problem())
    flat = run.evaluate_plans([1, 3, 0, 4, 1, 1])
    assert run.evaluate_plans([(1, 3), (0, 4), (1, 1)]) == flat
    assert run.evaluate_plans([("2", 3), ("1", 4), ("2", 1)]) == flat


def test_an_ovens_table_is_the_flat_plan():
    run = lotbench.Run(small("batch-processor").problem())
    [plan] = run.starts(1)
    assert run.evaluate_plans(plan.reshape(-1, 3).tolist()) == run.evaluate_plans(plan)


@pytest.mark.parametrize(
    "look, is_marked",
    [
        (lambda run: run.problem.space.demands, False),
        (lambda run: run.mutate(run.starts(1)[0], 0), False),
        (lambda run: run.problem.evaluate(np.zeros((1, run.problem.n_var))), False),
        (lambda run: run.problem.instance, True),
        (lambda run: run.problem.schedule(run.starts(1)[0]), True),
        (lambda run: run.model, True),
    ],
)
def test_reading_the_instance_is_noticed(look, is_marked):
    run = lotbench.Run(small("multi-item").problem(), budget=10)
    look(run)
    assert run.reads_instance == is_marked
