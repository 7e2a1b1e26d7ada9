"""The worker process: reads jobs from its standard input, and answers each."""

import errno
import faulthandler
import gc
import inspect
import os
import pickle
import signal
import sys
import traceback
from contextlib import suppress
from pathlib import Path

import numpy as np

from lotbench.errors import InputError, InternalError, Unsupported
from lotbench.experiments.environment import describe_environment
from lotbench.experiments.isolation.job import Job
from lotbench.experiments.isolation.journal import Journal
from lotbench.experiments.solve import execute, score_plan
from lotbench.jit import PACKAGE
from lotbench.modelling.accounts import reserve
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem
from lotbench.running.result import Result
from lotbench.stopwatch import clock, untimed


def main(folder: str) -> None:
    # The pipes move out of the way of whatever a plug-in reads or prints, in Python or in C.
    jobs, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable(all_threads=False)
    if hasattr(signal, "SIGUSR1"):
        faulthandler.register(signal.SIGUSR1, all_threads=False)
    journal, home, streams = Journal(Path(folder)), os.getcwd(), (sys.stdout, sys.stderr)
    clock.on_change = journal.clock_stopped
    me, loaded = os.getpid(), 0
    answer: object = {"process": me, **describe_environment()}
    while os.getpid() == me:  # a process that a plug-in forked must not answer too
        with untimed():
            pickle.dump(answer, answers)
            answers.flush()
            try:
                job = pickle.load(jobs)
            except EOFError:
                break
            sys.stdout, sys.stderr = streams
            if len(sys.modules) > loaded + 50:  # or every collection would walk the libraries anew
                gc.collect()
                gc.freeze()
                loaded = len(sys.modules)
            with suppress(OSError):
                os.chdir(home)
        with np.errstate():
            answer = _answer(job, journal)
    os._exit(0)


def _answer(job: Job, journal: Journal) -> Result | Exception:
    """A result, or the error that must stop the whole campaign."""
    try:
        with untimed():
            model, beside = job.model.open()
            problem = _problem(model.instance_type(**job.instance), job.max_batches)
            if job.algorithm is None:
                return score_plan(problem, np.array(job.plan, dtype=float))
            algorithm = job.algorithm.open(beside)[0]
            reserve(problem.content_key)
        return execute(problem, algorithm, job.settings, journal.ledger)
    except Unsupported as refusal:
        return Result("skipped", message=refusal.reason)
    except BaseException as error:
        if job.built_in and isinstance(error, InternalError):
            return error
        if job.built_in and getattr(error, "errno", 0) in (errno.ENOSPC, errno.EFBIG):
            return InputError(f"a worker cannot write its files; is the disk full? {error}")
        return Result("error", message=_describe(error, job.built_in))


def _problem(instance: Instance, max_batches: int | None) -> Problem:
    if max_batches and "max_batches" in inspect.signature(instance.problem_type).parameters:
        return instance.problem(max_batches=max_batches)
    return instance.problem()


def _describe(error: BaseException, built_in: bool) -> str:
    """A one-line cause, then the traceback with only the user's own frames where there are any."""
    report = traceback.TracebackException.from_exception(error)
    frames = [frame for frame in report.stack if not frame.filename.startswith(str(PACKAGE))]
    if frames and not built_in:
        report.stack = traceback.StackSummary.from_list(frames)
    cause = f"{type(error).__name__}: {report}".removesuffix(": ").partition("\n")[0][:500]
    text = f"{cause}\n{''.join(report.format())[-8000:]}"
    return text.encode(errors="replace").decode()
