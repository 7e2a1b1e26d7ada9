"""A command as an algorithm, and what identifies it."""

import functools
import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lotbench.algorithms.external.code_files import executable_of, further_code, names_its_code
from lotbench.algorithms.external.protocol import converse
from lotbench.errors import InputError, RunFailed, show
from lotbench.fields import Name, checked
from lotbench.registry import Algorithm
from lotbench.running.run import Run
from lotbench.stopwatch import untimed


@dataclass(frozen=True)
class Program:
    """A command, called as an algorithm's function is."""

    command: tuple[str, ...]
    folder: str
    files: tuple[str | None, ...]
    """For each word of the command that names a file in the folder, the digest of its content."""
    is_identified: bool = True
    """Whether its code is known to lie in the files that its identity covers."""
    sends_instance: bool = True

    def __call__(self, run: Run, /, **parameters: object) -> None:
        with untimed():
            now = _digests(self.command, self.folder)
        for word, before, after in zip(self.command, self.files, now):
            if before and before != after:
                raise RunFailed("error", f"{word} has changed or gone since the command began")
        executable = executable_of(self.command[0], self.folder) or self.command[0]
        converse(run, [executable, *self.command[1:]], self.folder, parameters, self.sends_instance)

    def identity(self) -> str:
        """A digest of the command and its code. A file goes by its name and its content, so that
        the folder may move."""
        executable = executable_of(self.command[0], self.folder)
        files = [executable and _digest_of(executable), *self.files[1:]]
        words: list[object] = [
            (Path(word).name, digest) if digest else word
            for word, digest in zip(self.command, files)
        ]
        words += [
            (path.name, _digest_of(str(path))) for path in further_code(self.command, self.folder)
        ]
        if not self.sends_instance:
            words.append(("without", "the", "instance"))
        return hashlib.sha256(ascii(words).encode()).hexdigest()[:32]


def is_unidentified(algorithm: Algorithm) -> bool:
    """Whether it is a program whose code may differ although its fingerprint is the same."""
    return isinstance(algorithm.function, Program) and not algorithm.function.is_identified


def as_algorithm(
    name: object,
    command: object,
    folder: Path,
    models: Sequence[str] = (),
    sends_instance: bool = True,
) -> Algorithm:
    """``command`` starts in ``folder``. A program that is not there fails when it is run."""
    if not isinstance(command, list | tuple) or not command or command[0] == "":
        raise InputError(f'command = {show(command)}: must be a list, as in ["./solver", "--fast"]')
    for word in command:
        if not isinstance(word, str) or "\0" in word:
            raise InputError(f"command = {show(command)}: {show(word)} must be text in quotes")
    home = os.path.abspath(folder)
    program = Program(
        tuple(command), home, _digests(command, home), names_its_code(command, home), sends_instance
    )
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
