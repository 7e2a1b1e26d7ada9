"""Which run, if any, pays when an instance is scored outside the run's own problem."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from lotbench.errors import InputError
from lotbench.modelling.arrays import Floats

if TYPE_CHECKING:
    from lotbench.modelling.problem import Problem, Scores

NOTICE = "LOTBENCH_RUNNING"
"""Names a file with a worker's process id and its instance, for the processes that it starts."""
OTHER_PROCESS = (
    "a run cannot be used from another process, where its evaluations would go uncounted. "
    "Pass many plans to run.evaluate at once, or use threads; --jobs runs many runs at once"
)


class Accountant(Protocol):
    problem: "Problem"

    def charge(self, plans: Floats) -> "Scores":
        """Score checked plans against a budget."""


_open: list[Accountant] = []
_of_this_thread: ContextVar[tuple[Accountant, ...]] = ContextVar("accountants", default=())


@contextmanager
def charging(accountant: Accountant) -> Iterator[None]:
    """In the block, whatever scores the accountant's instance is charged to it."""
    token = _of_this_thread.set((*_of_this_thread.get(), accountant))
    _open.append(accountant)
    try:
        yield
    finally:
        _open.remove(accountant)
        _of_this_thread.reset(token)


def accountant_for(problem: "Problem") -> Accountant | None:
    """A worker does one run at a time. Elsewhere other threads may have runs of their own, so an
    equal instance counts only in the run's thread, and in others only the run's own object."""
    notice = os.environ.get(NOTICE)
    for accountant in reversed(_open):
        if problem.instance is accountant.problem.instance:
            return accountant
        concerned = notice or accountant in _of_this_thread.get()
        if concerned and problem.content_key == accountant.problem.content_key:
            return accountant
    if notice and not _open:
        with suppress(OSError):
            process, _, key = Path(notice).read_text().partition(" ")
            if process != str(os.getpid()) and key == problem.content_key:
                raise InputError(OTHER_PROCESS)
    return None
