"""Ordinary plug-ins that could lose their budget, or escape it."""

import dataclasses
import enum
import multiprocessing
import os
import pickle
import queue
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

import numba
import numpy as np

import lotbench

RUNS = []


def vectors(run, *shape):
    return run.rng.random((*shape, run.problem.n_var))


class Move(enum.Enum):
    SWAP = "swap"
    SHIFT = "shift"


@dataclasses.dataclass
class Cooling:
    rate: float = 0.5


@lotbench.algorithm("typed")
def typed(run, move: Move = Move.SWAP, cooling: Cooling | None = None):
    run.note = f"{move is Move.SHIFT} {cooling == Cooling(0.9)}"
    run.evaluate(vectors(run, 200))


@lotbench.algorithm("pool")
def pool(run):
    with ThreadPool(2) as threads:
        while not run.done:
            threads.map(run.evaluate, vectors(run, 30))


@lotbench.algorithm("endless-pool")
def endless_pool(run):
    with ThreadPool(2) as threads:
        while True:
            threads.map(run.problem.evaluate, vectors(run, 30))


@lotbench.algorithm("queue")
def with_queue(run):
    work = queue.Queue()

    def serve():
        while True:
            run.evaluate(work.get())
            work.task_done()

    threading.Thread(target=serve, daemon=True).start()
    while not run.done:
        for vector in vectors(run, 30):
            work.put(vector)
        work.join()


@lotbench.algorithm("race")
def race(run):
    with ThreadPoolExecutor(4) as threads:
        while not run.done:
            list(threads.map(run.evaluate, vectors(run, 4, 70)))


@lotbench.algorithm("fresh")
def fresh(run):
    with ThreadPoolExecutor(1) as threads:
        while True:
            twin = run.problem.instance.replace(name="twin").problem()
            threads.submit(twin.evaluate, vectors(run, 7)).result()
            lotbench.evaluate(twin, [twin.instance.parts])


@lotbench.algorithm("nested")
def nested(run):
    while True:
        lotbench.solve(run.problem.instance, "annealing", evaluations=70)


@numba.njit(cache=True)
def draw(rows, columns):
    return np.random.random((rows, columns))


@lotbench.algorithm("numba-draws")
def numba_draws(run):
    run.evaluate(draw(200, run.problem.n_var))


def score(vector):
    return RUNS[-1].evaluate(vector)


@lotbench.algorithm("forks")
def forks(run):
    RUNS.append(run)
    run.evaluate(vectors(run))
    with multiprocessing.get_context("fork").Pool(2) as processes:
        processes.map(score, vectors(run, 20))


@lotbench.algorithm("pickles")
def pickles(run):
    pickle.dumps(run.problem)


@lotbench.algorithm("spawns")
def spawns(run):
    instance = run.problem.instance
    code = f"import lotbench; lotbench.evaluate({instance.to_dict()}, [{instance.parts}])"
    raise RuntimeError(
        subprocess.run([sys.executable, "-c", code], capture_output=True).stderr[-300:]
    )


@numba.njit(cache=True)
def search(run, rng, n_var, count):
    for _ in range(count):
        run.evaluate(rng.random(n_var))


@lotbench.algorithm("killed")
def killed(run):
    search(run.compiled, run.rng, run.problem.n_var, 150)
    os._exit(1)


def construct(run):
    for batches in range(1, 301):
        run.evaluate(np.full(run.problem.n_var, batches / 300))


lotbench.algorithm("cut", deterministic=True)(construct)
lotbench.algorithm("uncut", deterministic=True, budgeted=False)(construct)
