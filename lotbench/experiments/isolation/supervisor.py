"""Starts one worker and watches it: its clock, its memory and its life."""

import json
import math
import os
import pickle
import queue
import secrets
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from lotbench import processes
from lotbench.algorithms.external.diagnoses import IDLE_SECONDS
from lotbench.algorithms.external.protocol import FLUSH
from lotbench.documents import Document
from lotbench.errors import InputError, warn_once
from lotbench.experiments.isolation import janitor
from lotbench.experiments.isolation.job import Job
from lotbench.experiments.isolation.journal import LEFT_OUT, TIMED, Journal
from lotbench.jit.cache import cache_variables
from lotbench.running.ledger.memory import read_header
from lotbench.running.result import Result

POLL = 0.02
OVERSTAY = 1.1
"""A run is killed at this multiple of its limit, with the job's grace on top."""
LONGEST_STALL = 900.0
"""The seconds that one run may spend on imports and compilation, which its clock leaves out."""
THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from lotbench.experiments.isolation.worker import main; main(sys.argv[2])"
)


class Worker:
    """One worker process, seen from outside. It is a fresh interpreter and never a fork, so that it
    behaves alike on every system.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.mark = secrets.token_hex(16)
        self.journal = Journal(folder, create=True)
        self.elapsed = 0.0
        """Of the last run, as far as polling can tell."""
        self.processor_time = 0.0
        """Likewise, if that run had a budget of processor time."""
        environment = os.environ | {f"{pool}_NUM_THREADS": "1" for pool in THREAD_POOLS}
        environment |= {
            "VECLIB_MAXIMUM_THREADS": "1",
            "PYTHONHASHSEED": "0",  # the order of a set of names must not vary between workers
            "PYTHONIOENCODING": "utf-8:replace",
            janitor.MARK: self.mark,
            **cache_variables(),
        }
        path = json.dumps([os.path.abspath(entry) for entry in sys.path])
        self._job = processes.job_for_worker(self.mark)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", START, path, str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.journal.open_log(),
            env=environment,
            **processes.DETACHED,  # or Ctrl-C would store the interrupted runs as failures
        )
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.environment: Document = {}
        """What it says of itself once it is ready."""
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def perform(self, job: Job) -> Result:
        self.environment = self.environment or self._first_answer()
        if not self.environment:
            raise InputError(f"a worker process could not start: {self.journal.output()[-1000:]}")
        self.journal.clear()
        self.send(job)
        answer = self._watch(job)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _first_answer(self) -> Document:
        """On Windows, Ctrl-C cannot end a wait that has no time limit."""
        while True:
            with suppress(queue.Empty):
                return self._answers.get(timeout=10 * POLL) or {}

    def send(self, task: Job | Callable[[], None]) -> None:
        """A job gets an answer, and a function is only called."""
        assert self.process.stdin
        with suppress(OSError):  # if it has died, watching will tell how
            pickle.dump(task, self.process.stdin)
            self.process.stdin.flush()

    def kill(self) -> None:
        """End the worker, and whatever it has started."""
        if self._job:
            self._job.terminate()
            self.process.kill()
        else:
            # The janitor's own search for those that have left the process group needs Linux.
            is_known = sys.platform != "linux" and self.alive
            known = processes.Family(self.process.pid).offspring() if is_known else []
            janitor.kill(self.process.pid, self.mark, [each.pid for each in known])
        self.process.wait()

    def close(self) -> None:
        self.kill()
        self.journal.close()
        if self._job:
            self._job.close()
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.close()

    def _listen(self) -> None:
        """In a thread: pass on the worker's answers, and then None once its output ends."""
        assert self.process.stdout
        with self.process.stdout as pipe, suppress(Exception):  # any broken answer is a death
            while True:
                self._answers.put(pickle.load(pipe))
        self._answers.put(None)

    def _watch(self, job: Job) -> Result | Exception:
        """Wait for the job's answer, and kill the worker if it passes its time or its memory. Time
        and memory count only while the run's clock goes.
        """
        seconds = job.settings.seconds
        cpu_seconds = job.settings.cpu_seconds
        deadline = OVERSTAY * (seconds or math.inf) + job.grace
        processor_deadline = OVERSTAY * (cpu_seconds or math.inf) + job.grace
        family = processes.Family(self.environment["process"], self._job)
        self.elapsed = self.processor_time = stalled = grown = 0.0
        then = time.monotonic()
        was_timed = False
        held = self._megabytes(job)
        while True:
            with suppress(queue.Empty):
                return self._answers.get(timeout=POLL) or self._post_mortem()
            if not self.alive and self._answers.empty():  # a child of its own may hold the pipe
                return self._post_mortem()
            now = time.monotonic()
            timed = self.journal.counters[TIMED]
            holds = self._megabytes(job)
            step = min(now - then, 1.0)  # a longer one means that this process was suspended
            if timed:
                self.elapsed += step
                grown += (holds - held) * was_timed
            else:
                stalled += step
            then = now
            was_timed = bool(timed)
            held = holds
            self.journal.cap_log()
            if cpu_seconds:
                self._read_processor_time(family)
            if self.elapsed > IDLE_SECONDS and job.algorithm and self._has_idle_program():
                warn_once(
                    f"{job.algorithm.name} has sent nothing for {IDLE_SECONDS:g} s, and is not "
                    f"computing. {FLUSH}"
                )
            if job.memory_mb and grown > job.memory_mb:
                return self._end("crashed", f"killed for passing memory_mb = {job.memory_mb:g}")
            if self.elapsed > deadline:
                return self._end("timeout", f"killed for running on past seconds = {seconds:g}")
            if self.processor_time > processor_deadline:
                cause = f"killed for running on past cpu_seconds = {cpu_seconds:g}"
                return self._end("timeout", cause)
            if stalled > LONGEST_STALL:
                return self._end("timeout", f"killed after {stalled:.0f} s of loading or compiling")

    def _has_idle_program(self) -> bool:
        header = read_header(self.journal.ledger)
        return bool(header and header.idle_program)

    def _read_processor_time(self, family: processes.Family) -> None:
        """Measure the run from outside, since one that is stuck never reads its own clock."""
        header = read_header(self.journal.ledger)
        if header is None:
            return
        with suppress(psutil.Error):
            total = family.processor_time()
            # Only now: if the clock goes, then every pause so far is among the time left out.
            if self.journal.counters[TIMED]:
                used = total - self.journal.counters[LEFT_OUT] / 1e9 - header.origin
                self.processor_time = max(self.processor_time, used * header.pace)

    def _megabytes(self, job: Job) -> float:
        with suppress(psutil.Error):
            # Not the process that was started: in a Windows venv, that is only a launcher.
            interpreter = self.environment["process"]
            return psutil.Process(interpreter).memory_info().rss / 1e6 if job.memory_mb else 0
        return 0.0

    def _end(self, status: str, cause: str) -> Result:
        """Kill the worker, and return the failed result."""
        if status == "timeout" and hasattr(signal, "SIGUSR1"):
            self.process.send_signal(signal.SIGUSR1)  # it then prints where it is
            time.sleep(0.1)
        self.kill()
        return Result(status, message=cause + self._last_words())

    def _post_mortem(self) -> Result:
        """The result for a worker that has died by itself."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        self.kill()
        code = self.process.returncode
        fault = processes.cause_of_death(code)
        cause = f"was killed by {fault}" if fault else f"ended with exit status {code}"
        return Result("crashed", message=f"the process {cause}{self._last_words()}")

    def _last_words(self) -> str:
        """The user's frames of the stack that the worker printed as it ended, if it did."""
        _, found, stack = self.journal.output().rpartition("Stack (most recent call first):")
        lines = [line for line in stack.splitlines() if line.startswith("  File")]
        own = [line for line in lines if f"{os.sep}lotbench{os.sep}" not in line][:-1]
        return "\n".join(["", found, *(own or lines)[:20]]) if found else ""
