"""Where a command's code lies, as far as its words show.

A stored run may stand in for a new one only if the code is the same. ``./solver`` and
``python solver.py`` name their code. ``java Solver``, ``python -m solver`` and a shell script leave
it to another program to find, and so cannot be identified.
"""

import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from lotbench.processes import IS_WINDOWS

INTERPRETER = re.compile(
    r"(python|pypy|java|node|Rscript|julia|octave(-cli)?|perl|ruby|php|lua(jit)?|tclsh|mono|dotnet)"
    r"[\d.]*(\.exe|\.EXE)?"
)
SHELL = re.compile(r"((ba|da|z|k|c|tc|fi)?sh|pwsh|powershell|cmd|env)(\.exe)?")
FINDS_CODE_ITSELF = {"-m", "-c", "-e", "-cp", "-classpath", "--class-path", "--module", "--eval"}
"""Options by which an interpreter gets code that is in no file of the command."""
NATIVE = (b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")
"""The first bytes of a compiled program on Linux, Windows and macOS."""
LONGEST_SCRIPT = 2_000_000


def executable_of(word: str, folder: str) -> str | None:
    """The file that a command's first word starts, as the system's shell would find it.

    A word with no slash is looked for on the PATH. Windows looks in the folder first, and adds a
    suffix such as ``.exe``.
    """
    is_bare = os.path.basename(word) == word
    path = os.path.join(folder, os.path.expanduser(word))
    if not IS_WINDOWS:
        return shutil.which(word) if is_bare else shutil.which(path) or path
    places = [path, *(os.path.join(each, word) for each in os.get_exec_path() if is_bare and each)]
    suffixes = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";")
    if word.lower().endswith(tuple(filter(None, suffixes))):
        suffixes = [""]
    found = filter(os.path.isfile, (place + suffix for place in places for suffix in suffixes))
    return next(map(os.path.normpath, found), None if is_bare else path)


def first_line(path: str | Path) -> bytes:
    with suppress(OSError), open(path, "rb") as file:
        return file.readline(300)
    return b""


def names_its_code(command: Sequence[str], folder: str) -> bool:
    """Whether the command is a compiled program of the user's, or runs a script that it names."""
    if _script_of(command, folder):
        return True
    name = os.path.basename(command[0])
    executable = executable_of(command[0], folder) or ""
    is_on_path = name == command[0] and not (IS_WINDOWS and Path(executable).parent == Path(folder))
    if is_on_path or INTERPRETER.fullmatch(name) or SHELL.fullmatch(name):
        return False
    return first_line(executable).startswith(NATIVE)


def further_code(command: Sequence[str], folder: str) -> list[Path]:
    """Files that the command does not name, but that hold its code or are likely to.

    Those are the files beside a script whose names it mentions, and the class or module that a word
    of the command may stand for. A change to any of them repeats the runs.
    """
    if script := _script_of(command, folder):
        return _mentioned_by(script)
    roots = [Path(folder), *(Path(folder, word) for word in command[1:])]
    found: set[Path] = set()
    for root in filter(os.path.isdir, roots):
        for word in command[1:]:
            if re.fullmatch(r"\w+(\.\w+)*", word):
                place = root.joinpath(*word.split("."))
                found |= {*place.parent.glob(f"{place.name}*.class"), *place.glob("**/*.py")}
                if (module := place.with_suffix(".py")).is_file():
                    found |= {module, *_mentioned_by(module)}
    return sorted(found)


def _script_of(command: Sequence[str], folder: str) -> Path | None:
    """The file that the command has an interpreter run. A shell script only starts other code."""
    if INTERPRETER.fullmatch(os.path.basename(command[0])):
        for word in command[1:]:
            if word in FINDS_CODE_ITSELF:
                return None
            if not word.startswith("-"):
                return Path(folder, word) if os.path.isfile(Path(folder, word)) else None
        return None
    executable = executable_of(command[0], folder) or ""
    line = first_line(executable).decode(errors="replace")
    is_interpreted = any(INTERPRETER.fullmatch(os.path.basename(word)) for word in line.split())
    is_local = os.path.basename(command[0]) != command[0]
    return Path(executable) if line.startswith("#!") and is_interpreted and is_local else None


def _mentioned_by(script: Path) -> list[Path]:
    """The files of the script's own language, beside it, whose names it or they mention."""
    suffix = script.suffix or ".py"
    found = {script}
    waiting = [script]
    while waiting:
        with suppress(OSError), open(waiting.pop(), "rb") as file:
            words = set(re.findall(r"\w+", file.read(LONGEST_SCRIPT).decode(errors="replace")))
            for entry in script.parent.iterdir():
                files = []
                if entry.stem in words and entry.suffix == suffix:
                    files = [entry]
                elif entry.name in words and entry.is_dir():
                    files = list(entry.rglob(f"*{suffix}"))
                waiting += set(files) - found
                found.update(files)
    return sorted(found - {script})
