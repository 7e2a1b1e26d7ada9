"""Which run, if any, pays when an instance is scored outside the run's own problem. Without this,
an algorithm could score plans free of its budget.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from lotbench.errors import InputError
from lotbench.modelling.arrays import Floats
from lotbench.modelling.scores import Scores

NOTICE = "LOTBENCH_RUNNING"
"""In a worker and the processes that it starts: its process id, and its run's instance."""
OTHER_PROCESS = (
    "a run cannot be used from another process, where its evaluations would go uncounted. "
    "Pass many plans to run.evaluate at once, or use threads; --jobs runs many runs at once"
)


class Scorable(Protocol):
    """A problem, as far as it must be known to tell whose it is."""

    @property
    def instance(self) -> object: ...

    @property
    def content_key(self) -> str: ...


class PayingRun(Protocol):
    """A run, as far as a problem needs to know it."""

    thread: int
    reads_instance: bool

    @property
    def problem(self) -> Scorable: ...

    def charge(self, plans: Floats) -> Scores:
        """Score checked plans against a budget."""


_open: list[PayingRun] = []


@contextmanager
def charging(paying_run: PayingRun) -> Iterator[None]:
    """Within the block, whatever scores the run's instance is charged to that run."""
    _open.append(paying_run)
    try:
        yield
    finally:
        _open.remove(paying_run)


def reserve(content_key: str) -> None:
    """For a worker: this process does one run, and no process that it starts may score for it."""
    os.environ[NOTICE] = f"{os.getpid()} {content_key}"


def paying_run_for(problem: Scorable) -> PayingRun | None:
    """The run that must pay for what this problem scores, if any.

    Outside a worker, other threads may have runs of their own. There an equal instance counts only
    in the run's thread, and in other threads only the run's own object does.
    """
    worker, _, reserved = os.environ.get(NOTICE, "").partition(" ")
    for paying_run in reversed(_open):
        if problem.instance is vars(paying_run.problem)["_own_instance"]:
            return paying_run
        concerned = worker or paying_run.thread == threading.get_ident()
        if concerned and problem.content_key == paying_run.problem.content_key:
            return paying_run
    if worker and worker != str(os.getpid()) and reserved == problem.content_key:
        raise InputError(OTHER_PROCESS)
    return None
