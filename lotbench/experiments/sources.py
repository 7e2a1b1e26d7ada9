"""The user's files that a run loaded, beyond those in its plug-ins' digests.

They are known only once it has run, so they are stored with it. It counts for as long as they are
unchanged. Paths start from the plug-in's folder, so that a project can be moved.
"""

import functools
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from lotbench.experiments.isolation.job import Job
from lotbench.plugins.ownership import digest_of
from lotbench.plugins.watching import PROGRAMS

LIVE = "<modules of the script>"
"""Stands for those that travel with what a script or a notebook has registered."""


def to_store(job: Job, loaded: Mapping[str, str]) -> str | None:
    """What to store with a run about the files that it ``loaded``, which are digests by real path.
    None if its plug-ins' own digests cover them all.
    """
    packed_entries = job.packed_entries
    known = {
        digest_of(source) for p in packed_entries if p.file for source in p.file.sources.values()
    }
    static = {Path(name).name for p in packed_entries if p.file for name in p.file.sources}
    found = {
        _relative(path, _folder(job)): digest
        for path, digest in loaded.items()
        if path != PROGRAMS and not (digest in known and Path(path).name in static)
    }
    if live := _live(job):
        found[LIVE] = live
    return json.dumps(found, sort_keys=True) if found else None


class CurrentSources:
    """The user's files as they are now. Each is read once, when it is first asked for."""

    def __init__(self) -> None:
        self._digest = functools.cache(_digest_at)

    def changed(self, job: Job, stored: str | None) -> list[str]:
        """Which of a stored run's sources are different for this job, or gone."""
        return [
            name
            for name, digest in json.loads(stored or "{}").items()
            if digest
            != (_live(job) if name == LIVE else self._digest(os.path.join(_folder(job), name)))
        ]


def _digest_at(path: str) -> str | None:
    with suppress(OSError):
        return digest_of(Path(path).read_bytes())
    return None


def _folder(job: Job) -> str:
    """The folder from which stored paths start: that of the job's last plug-in file."""
    return next(
        (
            packed_entry.file.folder
            for packed_entry in reversed(job.packed_entries)
            if packed_entry.file
        ),
        "",
    )


def _live(job: Job) -> str:
    return "".join(packed_entry.live for packed_entry in job.packed_entries)


def _relative(path: str, folder: str) -> str:
    with suppress(ValueError):  # it is on another drive
        return Path(os.path.relpath(path, folder)).as_posix() if folder else path
    return path
