"""Printing. Results go to standard output, and all else to standard error; no text is markup."""

import json
import logging
import os
import sys
import textwrap
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from lotbench.documents import Document
from lotbench.errors import InputError, show

if TYPE_CHECKING:
    from lotbench.reports.grid import Grid


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], left: Container[int] = (0,)
) -> None:
    """Columns as wide as they need to be: a figure is never cut or wrapped."""
    from rich.cells import cell_len

    lines = [header, *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        pads = [" " * (width - cell_len(text)) for text, width in zip(line, widths)]
        cells = (
            text + pad if i in left else pad + text for i, (text, pad) in enumerate(zip(line, pads))
        )
        print("  ".join(cells).rstrip())


def print_grid(grid: "Grid") -> None:
    print(grid.title)
    print_table(grid.header, ([cell.text for cell in row] for row in grid.rows), grid.texts)
    print(*(textwrap.fill(note, 100) for note in grid.notes), "", sep="\n")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; elsewhere a line for every tenth."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:

        def print_line(stage: str, done: int, total: int) -> None:
            if not done or 10 * done // total > 10 * (done - 1) // total:
                say(f"{stage}: {done}/{total}")

        yield print_line
        return
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    stages: dict[str, progress.TaskID] = {}
    with progress.Progress(
        "{task.description}",
        *columns,
        progress.TimeRemainingColumn(),
        console=console,
        redirect_stdout=False,
    ) as bar:

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = bar.add_task(stage, total=total)
            bar.update(stages[stage], completed=done)

        yield advance


def parsed(text: str) -> object:
    """A value from the command line: a number, true, false or a list if it reads as one."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def setting(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {show(text)}: must be a name and a value, as in pop_size=20")
    return key.strip(), parsed(value)


def own_options(given: dict[str, str]) -> Document:
    return {key.replace("-", "_"): parsed(text) for key, text in given.items()}


def program_entry(command: str, name: str | None, models: Sequence[str] = ()) -> Document:
    """``--command`` as a campaign would list it. It is split into words, but meets no shell."""
    import shlex

    try:
        words = json.loads(command) if command.lstrip()[:1] == "[" else None
        if words is None:  # a backslash parts the folders of a path on Windows
            words = shlex.split(command.replace("\\", "/") if os.name == "nt" else command)
    except (ValueError, RecursionError) as error:
        raise InputError(f"--command {show(command)}: {error}") from None
    if not words:
        raise InputError(f"--command {show(command)}: is empty")
    files = [word for word in map(str, words) if os.path.isfile(word)]
    stem = Path(files[-1] if files else str(words[0])).stem
    return {"name": name or stem or "program", "command": words, "models": list(models)}
