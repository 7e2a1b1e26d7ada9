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
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from lotbench.errors import InputError, InternalError, RunFailed, UnsoundClock, Unsupported
from lotbench.experiments.environment import describe_environment
from lotbench.experiments.isolation.janitor import MARK
from lotbench.experiments.isolation.job import Job, LoadedPlugin
from lotbench.experiments.isolation.journal import LEFTOVERS, Journal
from lotbench.experiments.isolation.leftovers import ProcessState
from lotbench.experiments.solve import execute, score_plan
from lotbench.jit import PACKAGE
from lotbench.modelling.charging import reserve
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem
from lotbench.plugins import scopes
from lotbench.plugins.watching import watching
from lotbench.processes import become_worker
from lotbench.running.calibration import measure_pace
from lotbench.running.result import Result
from lotbench.stopwatch import clock, untimed


def main(folder: str) -> None:
    # The pipes move out of the way of whatever a plug-in reads or prints, in Python or in C.
    jobs = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    become_worker(os.environ[MARK])
    faulthandler.enable(all_threads=False)
    if hasattr(signal, "SIGUSR1"):
        faulthandler.register(signal.SIGUSR1, all_threads=False)
    journal = Journal(Path(folder))
    home = os.getcwd()
    streams = (sys.stdout, sys.stderr)
    clock.on_change = journal.note_clock
    me = os.getpid()
    loaded = 0
    answer: object = {"process": me, **describe_environment()}
    while os.getpid() == me:  # a process that a plug-in forked must not answer too
        with untimed():
            pickle.dump(answer, answers)
            answers.flush()
            try:
                while callable(job := pickle.load(jobs)):
                    job()
            except EOFError:
                break
            sys.stdout, sys.stderr = streams
            if len(sys.modules) > loaded + 50:  # or every collection would walk the libraries anew
                gc.collect()
                gc.freeze()
                loaded = len(sys.modules)
            with suppress(OSError):
                os.chdir(home)
            before = None if job.built_in else ProcessState()
        with np.errstate():
            answer = _answer(job, journal)
        if before and os.getpid() == me:
            before.restore_variables()
            journal.counters[LEFTOVERS] = before.has_changed()
    os._exit(0)


def _answer(job: Job, journal: Journal) -> Result | Exception:
    """A result, or the error that must stop the whole campaign."""
    try:
        with ExitStack() as stack:
            with untimed():
                # Before any of the user's code, which could slow the workload and so gain time.
                pace = measure_pace() if job.settings.calibrated else None
                if not job.built_in:
                    stack.callback(scopes.close_all)
                    stack.enter_context(watching(journal.note_source))
                    scopes.keep_compiled_code_current()
                model, algorithm = _open(job, stack)
                problem = _problem(model.instance_type(**job.instance), job.max_batches)
                if algorithm is None:
                    return score_plan(problem, np.array(job.plan, dtype=float))
                reserve(problem.content_key)
            return execute(problem, algorithm, job.settings, journal.ledger, pace)
    except Unsupported as refusal:
        return Result("skipped", message=refusal.reason)
    except UnsoundClock as error:
        return error
    except RunFailed as failure:
        return Result(failure.status, message=str(failure))
    except BaseException as error:
        if job.built_in and isinstance(error, InternalError):
            return error
        if job.built_in and getattr(error, "errno", 0) in (errno.ENOSPC, errno.EFBIG):
            return InputError(f"a worker cannot write its files; is the disk full? {error}")
        return Result("error", message=_describe(error, job.built_in))


def _open(job: Job, stack: ExitStack) -> tuple[Any, Any]:
    """The model and the algorithm. The job goes on within the scope of the last plug-in."""
    loaded = LoadedPlugin()
    entries = job.model.open(loaded), job.algorithm and job.algorithm.open(loaded)
    if job.built_in:
        scopes.close_all()
    else:
        stack.enter_context(loaded.scope.entered())
    return entries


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
