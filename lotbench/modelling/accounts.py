"""Which run, if any, pays when an instance is scored outside the run's own problem."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol

from lotbench.errors import InputError
from lotbench.modelling.arrays import Floats

if TYPE_CHECKING:
    from lotbench.modelling.problem import Problem, Scores

NOTICE = "LOTBENCH_RUNNING"
"""In a worker and the processes that it starts: its process id, and its run's instance."""
OTHER_PROCESS = (
    "a run cannot be used from another process, where its evaluations would go uncounted. "
    "Pass many plans to run.evaluate at once, or use threads; --jobs runs many runs at once"
)


class Accountant(Protocol):
    problem: "Problem"
    thread: int

    def charge(self, plans: Floats) -> "Scores":
        """Score checked plans against a budget."""


_open: list[Accountant] = []


@contextmanager
def charging(accountant: Accountant) -> Iterator[None]:
    """In the block, whatever scores the accountant's instance is charged to it."""
    _open.append(accountant)
    try:
        yield
    finally:
        _open.remove(accountant)


def reserve(content_key: str) -> None:
    """For a worker: this process does one run, and no process that it starts may score for it."""
    os.environ[NOTICE] = f"{os.getpid()} {content_key}"


def accountant_for(problem: "Problem") -> Accountant | None:
    """Outside a worker, other threads may have runs of their own. There an equal instance counts
    only in the run's thread, and in others only the run's own object."""
    worker, _, reserved = os.environ.get(NOTICE, "").partition(" ")
    for accountant in reversed(_open):
        if problem.instance is accountant.problem.instance:
            return accountant
        concerned = worker or accountant.thread == threading.get_ident()
        if concerned and problem.content_key == accountant.problem.content_key:
            return accountant
    if worker and worker != str(os.getpid()) and reserved == problem.content_key:
        raise InputError(OTHER_PROCESS)
    return None
