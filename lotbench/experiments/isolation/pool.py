"""The workers of one process. They are reused, since starting one takes a second."""

import dataclasses
import platform
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lotbench.errors import InputError
from lotbench.experiments.fingerprints import built_in_code
from lotbench.experiments.isolation import janitor
from lotbench.experiments.isolation.job import Job, Outcome
from lotbench.experiments.isolation.journal import LEFTOVERS
from lotbench.experiments.isolation.supervisor import Worker
from lotbench.processes import DETACHED
from lotbench.running.ledger.memory import read_salvage
from lotbench.running.result import FAILURES, Result


class Pool:
    """Starts workers as they are needed. Any number of threads may call ``perform``, and each gets
    a worker to itself.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._janitor: subprocess.Popen[bytes] | None = None
        self._folder = ""
        self._closed = False

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
        self.dismiss_idle()
        if self._janitor and self._janitor.stdin:
            self._janitor.stdin.close()
            self._janitor.wait()

    def hire_ahead(self, preparation: Callable[[], None] | None = None) -> None:
        """Start a worker for the first job. It calls ``preparation`` while it waits for that."""
        worker = self._take()
        if preparation:
            worker.send(preparation)
        self._give_back(worker, reusable=True)

    def dismiss_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._dismiss(self._idle.pop())

    def perform(self, job: Job) -> Outcome:
        """Have a worker do the job. A run that fails keeps what its ledger shows."""
        if job.code != built_in_code():
            raise InputError(
                f"the worker on {platform.node()} has another version of lotbench than the client"
            )
        worker = self._take()
        reusable = False
        try:
            result = worker.perform(job)
            journal = worker.journal
            log = journal.output()
            loaded = journal.sources()
            # What a run has left behind ends with its worker.
            reusable = not (journal.counters[LEFTOVERS] or result.message.startswith("MemoryError"))
            if result.status in (*FAILURES, "skipped"):
                result = _with_ledger(result, job, worker)
        finally:
            self._give_back(worker, reusable)
        if result.status in FAILURES and result.plan:
            result = self._salvage(job, result)
        return Outcome(result, log, worker.environment, loaded)

    def _salvage(self, job: Job, failed: Result) -> Result:
        """Give a failed run its best plan, once a sound worker has scored and checked that."""
        scored = self.perform(Job(job.model, job.instance, None, plan=failed.plan)).result
        if scored.status != "feasible":
            return dataclasses.replace(failed, plan=(), trace=())
        return dataclasses.replace(
            failed,
            plan=scored.plan,
            flow_time=scored.flow_time,
            schedule=scored.schedule,
            terms=scored.terms,
        )

    def _take(self) -> Worker:
        with self._lock:
            if self._closed:
                raise InputError("the campaign was stopped")
            while self._idle and not self._idle[-1].alive:
                self._dismiss(self._idle.pop())
            try:
                worker = self._idle.pop() if self._idle else self._hire()
            except OSError as error:
                raise InputError(f"a worker cannot be started; is the disk full? {error}") from None
            self._busy.add(worker)
            return worker

    def _give_back(self, worker: Worker, reusable: bool) -> None:
        with self._lock:
            self._busy.remove(worker)
            if reusable and worker.alive:
                self._idle.append(worker)
            else:
                self._dismiss(worker)

    def _hire(self) -> Worker:
        """Start a worker, and with the first one the janitor."""
        if self._janitor is None:
            self._folder = tempfile.mkdtemp(prefix="lotbench-")
            self._janitor = subprocess.Popen(
                [sys.executable, "-I", "-S", janitor.__file__, self._folder],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                **DETACHED,
            )
        worker = Worker(Path(tempfile.mkdtemp(dir=self._folder)))
        self._tell_janitor(f"+{worker.process.pid} {worker.mark}")
        return worker

    def _dismiss(self, worker: Worker) -> None:
        worker.close()
        self._tell_janitor(f"-{worker.process.pid} {worker.mark}")
        shutil.rmtree(worker.folder, ignore_errors=True)

    def _tell_janitor(self, line: str) -> None:
        assert self._janitor and self._janitor.stdin
        with suppress(OSError, ValueError):  # it has gone with the pool
            self._janitor.stdin.write(f"{line}\n".encode())


def _with_ledger(failed: Result, job: Job, worker: Worker) -> Result:
    """A failed result with what its ledger shows. Its time is of the kind that its budget is."""
    salvage = read_salvage(worker.journal.ledger)
    times = [point.seconds for point in salvage.trace[-1:]]
    if not job.settings.cpu_seconds:
        times.append(worker.elapsed)
    else:
        times.append(salvage.processor_time)
        if not worker.alive:  # it could not take a last reading of its own
            times.append(worker.processor_time)
    return dataclasses.replace(
        failed,
        evaluations=salvage.evaluations,
        read_clock=salvage.read_clock or failed.status == "timeout",
        seconds=max(times),
        plan=salvage.plan,
        trace=salvage.trace,
        out_of_time=failed.status == "timeout",
    )
