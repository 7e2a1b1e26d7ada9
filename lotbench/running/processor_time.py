"""Budgets of processor time, which count all of a run's threads and child processes."""

import math
import os
from contextlib import suppress
from typing import Any

from lotbench.running.ledger.layout import Header
from lotbench.stopwatch import clock

LOOK = 0.004
"""The seconds between two readings, in which the stopwatch stands in for the processor time."""
RECOUNT = 0.1
"""The seconds between two searches for child processes, which take milliseconds."""


class Meter:
    """Keeps a ledger's time at the processor time that its run has used."""

    def __init__(self, header: Header, pace: float, wall_seconds: float | None) -> None:
        """``pace`` is what one second here counts for. ``wall_seconds`` still limits the run."""
        self._header = header
        self._children: list[Any] = []
        self._recount_at = -math.inf
        self._used = 0.0
        self._before = clock.processor_time() + self._of_children()
        self._deadline = clock.now() + (wall_seconds or math.inf)
        self._look_every = min(LOOK, header.seconds / 200)
        header.pace = pace
        header.read_clock = True
        self.read()

    def read_if_due(self) -> None:
        if clock.now() >= self._header.next_look:
            self.read()

    def read(self) -> None:
        header = self._header
        used = clock.processor_time() + self._of_children() - self._before
        self._used = max(self._used, used)  # a child may end unseen
        now = clock.now()
        header.started = now - self._used
        header.next_look = now + self._look_every
        if now >= self._deadline:
            header.seconds = min(header.seconds, self._used * header.pace)

    def _of_children(self) -> float:
        """The processor seconds of all descendants, whether they live or have been waited for."""
        ended = os.times()
        total = ended.children_user + ended.children_system
        if not _may_have_children():
            return total
        import psutil

        if clock.now() >= self._recount_at:
            self._recount_at = clock.now() + RECOUNT
            self._children = psutil.Process().children(recursive=True)
        for child in self._children:
            with suppress(psutil.Error):
                total += sum(child.cpu_times()[:4])
        return total


def _may_have_children() -> bool:
    if not hasattr(os, "waitid"):
        return True
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True
