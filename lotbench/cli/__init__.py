"""The ``lotbench`` command: parse, call the library, print.

Each command imports what it needs when it runs, so that ``--help`` is quick.
"""

import gc
import io
import logging
import os
import sys
from collections.abc import Callable, Sequence

from lotbench import __version__
from lotbench.errors import InputError, InternalError


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0: done. 1: no feasible schedule, or a check or a run failed. 2: bad input."""
    if arguments is None:  # the process is ours; imports, compiling and drawing make many objects
        gc.set_threshold(100_000)
    try:
        return _main(arguments)
    except KeyboardInterrupt:
        saved = "A campaign's finished runs are saved, and the same command goes on."
        print(f"Interrupted. {saved}", file=sys.stderr)
        return 130


def _main(arguments: Sequence[str] | None) -> int:
    from cyclopts import App, CycloptsError, Parameter

    from lotbench.cli import campaigns, catalogue, checks, ranks, reports, single, sweeps
    from lotbench.cli.output import Messages, say

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    log = logging.getLogger("lotbench")
    log.handlers = [Messages()]
    log.propagate = False
    log.setLevel(logging.INFO)
    app = App(
        name="lotbench",
        help="Benchmark optimisation algorithms on just-in-time batch scheduling.",
        version=__version__,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
    )
    commands: dict[str, Callable[..., int | None]] = {
        "rank": ranks.rank,
        "list": catalogue.list_names,
        "solve": single.solve,
        "evaluate": single.evaluate,
        "run": campaigns.run,
        "report": reports.report,
        "export": reports.export,
        "merge": campaigns.merge,
        "sweep": sweeps.sweep,
        "check": checks.check,
        "generate": catalogue.generate,
        "reproduce": checks.reproduce,
    }
    for place, (name, command) in enumerate(commands.items()):
        app.command(command, name=name, sort_key=place)
    try:
        command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
        status = command(*bound.args, **bound.kwargs) or 0
        sys.stdout.flush()
        return status
    except (InputError, CycloptsError) as error:
        say(f"error: {error}")
        return 2
    except InternalError as error:
        say(f"internal error: {error}. One of the two is wrong, so do not publish these figures.")
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has had enough
        return 141
    except OSError as error:
        say(f"error: {error}")
        return 2
