"""A command as an algorithm, and what identifies it."""

import functools
import hashlib
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lotbench.algorithms.external.protocol import converse
from lotbench.errors import InputError, RunFailed, show
from lotbench.fields import Name, checked
from lotbench.registry import Algorithm
from lotbench.running.run import Run
from lotbench.stopwatch import untimed


@dataclass(frozen=True)
class Program:
    command: tuple[str, ...]
    folder: str
    files: tuple[str | None, ...]
    """For each word of the command that names a file in the folder, the digest of its content."""

    def __call__(self, run: Run, /, **parameters: Any) -> None:
        with untimed():
            now = _digests(self.command, self.folder)
        for word, before, after in zip(self.command, self.files, now):
            if before and before != after:
                raise RunFailed("error", f"{word} has changed or gone since the command began")
        executable = _executable(self.command[0], self.folder) or self.command[0]
        converse(run, [executable, *self.command[1:]], self.folder, parameters)

    def identity(self) -> str:
        """A file goes by its name and content, so that the folder may move."""
        executable = _executable(self.command[0], self.folder)
        files = [executable and _digest_of(executable), *self.files[1:]]
        words = [(Path(word).name, own) if own else word for word, own in zip(self.command, files)]
        return hashlib.sha256(ascii(words).encode()).hexdigest()[:32]


def as_algorithm(name: Any, command: Any, folder: Path, models: Sequence[str] = ()) -> Algorithm:
    """``command`` starts in ``folder``. A program that is not there fails when it is run."""
    if not isinstance(command, list | tuple) or not command or command[0] == "":
        raise InputError(f'command = {show(command)}: must be a list, as in ["./solver", "--fast"]')
    for word in command:
        if not isinstance(word, str) or "\0" in word:
            raise InputError(f"command = {show(command)}: {show(word)} must be text in quotes")
    home = os.path.abspath(folder)
    program = Program(tuple(command), home, _digests(command, home))
    return Algorithm(
        name=checked("name", name, Name),
        summary="",
        source=home,
        module=f"the command {' '.join(Path(word).name or word for word in command)}",
        function=program,
        kind="program",
        deterministic=False,
        models=tuple(models) or None,
        supports=None,
        budgeted=True,
        digest=program.identity(),
    )


def _executable(word: str, folder: str) -> str | None:
    """As in a shell, a word with no slash is looked for on the PATH."""
    if os.path.basename(word) == word:
        return shutil.which(word)
    path = os.path.join(folder, os.path.expanduser(word))
    return shutil.which(path) or path


def _digests(command: Sequence[str], folder: str) -> tuple[str | None, ...]:
    return tuple(_digest_of(os.path.join(folder, word)) for word in command)


def _digest_of(path: str) -> str | None:
    try:
        about = os.stat(path)
        return _read(path, about.st_mtime_ns, about.st_size) if os.path.isfile(path) else None
    except OSError:
        return None


@functools.lru_cache(64)
def _read(path: str, *_: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
