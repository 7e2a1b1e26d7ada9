"""What a worker writes down as it goes, so that it is known even if the worker dies."""

import json
import mmap
import os
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

RUN, TIMED, LEFT_OUT, LEFTOVERS = range(4)
"""The counters: the run's number, whether its clock goes, the nanoseconds of processor time that
the clock has left out, and whether the run has left anything behind in the worker."""
COUNTER_BYTES = 4 * 8
LOG_BYTES = 32_000
"""Of each end of a run's output."""
LOG_FILE_BYTES = 10_000_000


class Journal:
    """Files in a folder of the worker's own. The worker and its supervisor both open them."""

    def __init__(self, folder: Path, create: bool = False) -> None:
        self.log = folder / "log"
        self._folder = folder
        if create:
            (folder / "counters").write_bytes(bytes(COUNTER_BYTES))
            self.log.touch()
        with open(folder / "counters", "r+b") as file:
            self._memory = mmap.mmap(file.fileno(), COUNTER_BYTES)
        self.counters = memoryview(self._memory).cast("q")

        self._shared_log: BinaryIO | None = None

    def close(self) -> None:
        if self._shared_log:
            self._shared_log.close()
        self.counters.release()
        self._memory.close()

    @property
    def ledger(self) -> Path:
        """A new file for each run, so that a thread left over from one cannot write in the next."""
        return self._folder / f"ledger-{self.counters[RUN]}"

    # The worker's side.

    def note_clock(self, stopped: bool, left_out: float) -> None:
        """The time comes first, so that it is up to date whenever the clock is seen to go."""
        self.counters[LEFT_OUT] = round(left_out * 1e9)
        self.counters[TIMED] = not stopped

    def note_source(self, path: str, digest: str) -> None:
        """Write down that the run has loaded a file of the user's."""
        with open(self._folder / "sources", "a") as file:
            print(json.dumps([path, digest]), file=file)

    # The supervisor's side.

    def open_log(self) -> BinaryIO:
        """The worker's standard error. It stays open here too, so the two share one position."""
        self._shared_log = open(self.log, "r+b", buffering=0)  # noqa: SIM115
        return self._shared_log

    def sources(self) -> dict[str, str]:
        if not (path := self._folder / "sources").exists():
            return {}
        return dict(map(json.loads, path.read_text().split("\n")[:-1]))

    def clear(self) -> None:
        """Make ready for the next run."""
        with suppress(OSError):  # Windows keeps a file that is still mapped
            self.ledger.unlink()
        (self._folder / "sources").unlink(missing_ok=True)
        self.counters[RUN] += 1
        self.counters[TIMED] = 0
        self._cut_log(0)

    def cap_log(self) -> None:
        """Cut a log that has grown too long back to its beginning."""
        if self.log.stat().st_size > LOG_FILE_BYTES:
            self._cut_log(2 * LOG_BYTES)

    def _cut_log(self, size: int) -> None:
        """Move the worker's position back too. Append mode would do that, but not on Windows, where
        the gap would fill with NULs."""
        assert self._shared_log
        self._shared_log.truncate(size)
        self._shared_log.seek(size)
        # A write between those two steps has left a gap at the old position.
        self._shared_log.truncate()

    def output(self) -> str:
        """What the run has printed, with the middle left out if that is long."""
        with open(self.log, "rb") as file:
            text = file.read(2 * LOG_BYTES)
            if file.seek(0, os.SEEK_END) > len(text):
                file.seek(-LOG_BYTES, os.SEEK_END)
                text = text[:LOG_BYTES] + b"\n[...]\n" + file.read(LOG_BYTES)
        return text.decode(errors="replace")
