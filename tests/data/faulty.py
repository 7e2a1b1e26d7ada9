"""Plug-ins that go wrong, most of them after they have found a plan."""

import faulthandler
import os
import random
import sys
import time

import numpy as np

import lotbench


def begin(run):
    run.evaluate(run.rng.random((10, run.problem.n_var)))


@lotbench.algorithm("raises")
def raises(run):
    begin(run)
    return 1 / 0


@lotbench.algorithm("exits")
def exits(run):
    begin(run)
    sys.exit(0)


@lotbench.algorithm("exits-hard")
def exits_hard(run):
    begin(run)
    os._exit(3)


@lotbench.algorithm("segfaults")
def segfaults(run):
    begin(run)
    faulthandler._read_null()  # on Windows, ctypes would turn this into an OSError


@lotbench.algorithm("hangs")
def hangs(run):
    import numba

    @numba.njit
    def spin(x):
        while x >= 0:
            x = (x * x + 1) % 7
        return x

    begin(run)
    if marker := os.environ.get("HANG_MARKER"):
        spin(-1)
        open(marker, "w").close()
    spin(1)


@lotbench.algorithm("hoards")
def hoards(run):
    begin(run)
    kept = []
    for _ in range(100):
        kept.append(np.ones(2_000_000))
        time.sleep(0.01)


@lotbench.algorithm("nan")
def nan(run):
    run.evaluate(np.full(run.problem.n_var, np.nan))


@lotbench.algorithm("misshapen")
def misshapen(run):
    run.evaluate(np.zeros(run.problem.n_var + 1))


@lotbench.algorithm("boasts", kind="exact")
def boasts(run):
    run.submit([run.problem.instance.parts])
    run.certify(run.best_flow_time)


@lotbench.algorithm("chatty")
def chatty(run):
    print("from Python")
    os.write(1, b"from C\n")
    begin(run)


@lotbench.algorithm("slow")
def slow(run):
    while not run.done:
        begin(run)
        time.sleep(0.1)


@lotbench.algorithm("unseeded")
def unseeded(run):
    source = random.SystemRandom()
    for _ in range(50):
        run.evaluate([source.random() for _ in range(run.problem.n_var)])
