"""Budgets of processor time, which count all of a run's threads and child processes."""

import math
import threading

from lotbench.processes import own_family
from lotbench.running.ledger.layout import Header
from lotbench.stopwatch import clock

LOOK = 0.004
"""The seconds between two readings, in which the stopwatch stands in for the processor time."""
LATE = 1.1
"""A first plan, and whatever an exact method hands in, counts up to this multiple of the budget."""
CUT_SHORT = "cut short by the wall clock"
"""In the message of a run that met its limit of ``seconds`` before it had used its budget. Stored
runs are recognised by these words, so they must not change."""


class Meter:
    """Keeps a ledger's time at the processor time that its run has used.

    Between two readings the stopwatch estimates that time. The estimate may be too high by
    ``LOOK``. The time then stands still until the processor has caught up, and never goes back.

    Attributes:
        is_cut_short: Whether the limit of wall-clock time has ended the run before its budget.
    """

    def __init__(self, header: Header, pace: float, wall_seconds: float | None) -> None:
        """``pace`` is what one second here counts for. ``wall_seconds`` still limits the run."""
        self.is_cut_short = False
        self._header = header
        self._budget = float(header.seconds)
        self._wall_seconds = wall_seconds or math.inf
        self._deadline = clock.now() + self._wall_seconds
        self._look_every = min(LOOK, self._budget / pace / 200)
        self._family = own_family()
        self._reading = threading.Lock()
        self._used = 0.0
        self._before = self._total()
        header.most = 0.0
        header.pace = pace
        header.origin = self._before
        header.read_clock = True
        self.read()

    @property
    def is_late(self) -> bool:
        """Whether the budget was used up so long ago that nothing counts any more."""
        self.read_if_due()
        return self._used * self._header.pace > LATE * self._budget

    def read_if_due(self) -> None:
        if clock.now() >= self._header.next_look:
            self.read()

    def read(self) -> None:
        """Correct the ledger's time. If another thread is doing so, that reading will do."""
        if self._reading.acquire(blocking=False):
            try:
                self._correct()
            finally:
                self._reading.release()

    def close(self) -> float:
        """Stop the run's time for good, and return it."""
        header = self._header
        if header.origin < math.inf:
            self.read()
            header.most = header.least
            header.origin = math.inf
        return float(header.least * header.pace)

    def remark(self) -> str:
        """What the result must say of its time, if anything."""
        if not self.is_cut_short:
            return ""
        used = self._header.least * self._header.pace
        return (
            f"{CUT_SHORT}: seconds = {self._wall_seconds:g} had passed after {used:.2f} of "
            f"cpu_seconds = {self._budget:g}"
        )

    def _correct(self) -> None:
        header = self._header
        if header.origin == math.inf:
            return
        self._used = max(self._used, self._total() - self._before)  # a child may end unseen
        now = clock.now()
        shown = min(header.most, now - header.started)
        # Other threads read these fields meanwhile. In this order, none sees the time go back.
        header.least = max(header.least, shown, self._used)
        header.started = now - self._used
        header.most = self._used + self._look_every
        header.next_look = now + self._look_every
        counted = header.least * header.pace
        if now >= self._deadline and counted < header.seconds:
            self.is_cut_short = True
            header.seconds = max(counted, math.ulp(1.0))  # progress divides by it

    def _total(self) -> float:
        """The processor seconds of this process, and of all that it has started."""
        return clock.processor_time() + self._family.time_of_others()
