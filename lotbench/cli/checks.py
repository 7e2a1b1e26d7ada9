"""The commands that pass or fail: ``check`` and ``reproduce``."""

import itertools
import textwrap
from pathlib import Path

from lotbench.cli.output import own_options, print_table
from lotbench.cli.single import program_of
from lotbench.errors import InputError


def check(plugin_file: Path | None = None, /, *, instance: tuple[str, ...] = (), **own: str) -> int:
    """Try a plug-in on small instances: it must run, stop on its budget and repeat for a seed.

    Args:
        plugin_file: A Python file that registers algorithms or models.
        instance: Try it on this instance too, as for a model with no generator. May be repeated.
        own: Options for the generators of its models, as in --jobs 5. Without a file, --command
            "./solver" names a solver in another language, and --model the one model that it takes.
    """
    from lotbench.experiments.check import check_file, check_program
    from lotbench.jit import announce_if_cold

    # With a file, these two stay options of its generators, as in earlier releases.
    if plugin_file:
        lines = check_file(plugin_file, instance, own_options(own))
    elif "command" in own and own.keys() <= {"command", "model"}:
        models = [own["model"]] if "model" in own else []
        lines = check_program(program_of(own["command"], None, models), instance)
    else:
        raise InputError('give a plug-in file, or else --command "./solver" and at most --model')
    announce_if_cold()
    passed = True
    for line in lines:
        print(
            f"{'ok  ' if line.passed else 'FAIL'} {line.subject}: {line.text.rstrip()}", flush=True
        )
        passed &= line.passed
    return int(not passed)


def reproduce() -> int:
    """Recompute the four papers' tables, and compare each figure with the print."""
    from lotbench.experiments.reproduce import figures

    print("Deterioration and the flow shop are scored in their published variants.\n")
    count = failed = 0
    for source, group in itertools.groupby(figures(), key=lambda figure: figure.source):
        rows = []
        reasons: dict[str, int] = {}
        for figure in group:
            verdict = figure.verdict
            if figure.reason and figure.verdict != "agrees":
                verdict += f" [{reasons.setdefault(figure.reason, len(reasons) + 1)}]"
            printed = "none" if figure.printed is None else f"{figure.printed:,}"
            rows.append([figure.what, printed, f"{figure.ours:,.3f}", verdict])
            count = count + 1
            failed = failed + (not figure.holds)
        print(source)
        print_table(["figure", "printed", "ours", "verdict"], rows, (0, 3))
        for reason, number in reasons.items():
            print(textwrap.fill(f"[{number}] {reason}", 100, subsequent_indent="    "))
        print(flush=True)
    print(f"{count} figures; {failed or 'none'} outside the tolerance.")
    return int(failed > 0)
