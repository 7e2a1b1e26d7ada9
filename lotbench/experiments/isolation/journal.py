"""What a worker writes down as it goes, so that it is known even if the worker dies."""

import mmap
import os
import pickle
from contextlib import suppress
from pathlib import Path

from lotbench.algorithms.run import TracePoint
from lotbench.problems.arrays import Floats

EVALUATIONS, TIMED = range(2)
LOG_BYTES = 32_000
"""Of each end of a run's output."""
LOG_FILE_BYTES = 10_000_000


class Journal:
    """Three files in a folder of the worker's own. The worker and its supervisor both open them."""

    def __init__(self, folder: Path, create: bool = False) -> None:
        self.log, self._plans = folder / "log", folder / "plans"
        if create:
            (folder / "counters").write_bytes(bytes(16))
            self.log.touch()
        with open(folder / "counters", "r+b") as file:
            self._memory = mmap.mmap(file.fileno(), 16)
        self.counters = memoryview(self._memory).cast("q")
        self._file = open(self._plans, "ab", buffering=0)  # noqa: SIM115

    def close(self) -> None:
        self.counters.release()
        self._memory.close()
        self._file.close()

    # The worker's side.

    def counted(self, evaluations: int) -> None:
        self.counters[EVALUATIONS] = min(evaluations, 2**62)

    def improved(self, plan: Floats, points: list[TracePoint]) -> None:
        with suppress(OSError):  # a full disk must not change a run
            self._file.write(pickle.dumps((plan.tolist(), [tuple(point) for point in points])))

    def clock_stopped(self, stopped: bool) -> None:
        self.counters[TIMED] = not stopped

    # The supervisor's side.

    def clear(self) -> None:
        self.counters[EVALUATIONS] = self.counters[TIMED] = 0
        self._file.truncate(0)
        os.truncate(self.log, 0)

    def best(self) -> tuple[tuple[float, ...], tuple[TracePoint, ...]]:
        """The last plan that was written whole, and the trace up to it."""
        plan: list[float] = []
        trace: list[TracePoint] = []
        with open(self._plans, "rb") as file, suppress(EOFError, pickle.UnpicklingError):
            while True:
                plan, points = pickle.load(file)
                trace += [TracePoint(*point) for point in points]
        return tuple(plan), tuple(trace)

    def cap_log(self) -> None:
        if self.log.stat().st_size > LOG_FILE_BYTES:
            os.truncate(self.log, 2 * LOG_BYTES)

    def output(self) -> str:
        with open(self.log, "rb") as file:
            text = file.read(2 * LOG_BYTES)
            if file.seek(0, os.SEEK_END) > len(text):
                file.seek(-LOG_BYTES, os.SEEK_END)
                text = text[:LOG_BYTES] + b"\n[...]\n" + file.read(LOG_BYTES)
        return text.decode(errors="replace")
