"""The command ``rank``."""

import json as jsonlib
import sys
from pathlib import Path
from typing import Literal

from lotbench.cli.campaigns import announce_records, draw_report
from lotbench.cli.output import print_grid, program_entry, progress_bar, say, setting
from lotbench.cli.reports import open_study, print_failures
from lotbench.documents import Document
from lotbench.errors import InputError


def rank(
    plugin_file: Path | None = None,
    /,
    *,
    suite: Literal["standard", "timed"] = "standard",
    train: bool = False,
    set: tuple[str, ...] = (),
    seeds: int | None = None,
    command: str | None = None,
    without_instance: bool = False,
    algorithm: tuple[str, ...] = (),
    model: tuple[str, ...] = (),
    archive: tuple[Path, ...] = (),
    fresh: bool = False,
    out: Path | None = None,
    jobs: int | None = None,
    retry_failed: bool = False,
    no_report: bool = False,
    json: bool = False,
) -> int:
    """Run your algorithm on a frozen suite, and print its place among the baselines.

    Args:
        plugin_file: A Python file that registers algorithms.
        suite: standard counts evaluations. timed counts processor time, and is the one for an
            algorithm that computes the objective itself.
        train: Use the suite's training instances, on which parameters may be tuned.
        set: A parameter of your algorithm, as in depth=3, or several values to be ranked side by
            side, as in depth=[3,10]. May be repeated.
        seeds: How many runs your algorithm makes on each instance. The baselines keep the suite's
            own number, which is the default.
        command: Or a solver in another language, as in "./solver --quiet".
        without_instance: With --command, do not send the solver the instance. It is then not
            marked as reading it.
        algorithm: Rank only this one; may be repeated. With --command, the solver's name.
        model: With --command, a model that the solver takes. By default, all. May be repeated.
        archive: Another researcher's folder of results, to compare with too. May be repeated.
        fresh: Run the baselines here, in place of using their archived runs.
        out: The folder for the results. By default, results/rank-NAME.
        jobs: How many runs at once. By default, one per core.
        retry_failed: Repeat the runs that ended as error, timeout or crashed.
        no_report: Do not write report.html.
        json: Print one JSON list, with an object for each of your algorithms.
    """
    from lotbench.analysis.ranking import rankings
    from lotbench.experiments import rank_campaign, runner
    from lotbench.files.writers import file_stem
    from lotbench.reports import ranking as shown

    entries: list[object] = list(algorithm)
    if command is not None:
        entry = program_entry(command, next(iter(algorithm), None), model)
        entries = [entry | {"send_instance": not without_instance}]
    elif model:
        raise InputError("--model goes with --command; a plug-in lists its own in models=[...]")
    elif without_instance:
        raise InputError("--without-instance goes with --command; a plug-in is watched as it runs")
    elif not (plugin_file or algorithm):
        raise InputError('give a plug-in file, or --command "./solver"')
    files = [plugin_file] if plugin_file else []
    name = f"{suite}-train" if train else suite
    campaign = rank_campaign.campaign_for(files, entries, archive, name, _settings(set), seeds)
    labels = campaign.ranked
    suffix = "" if name == "standard" else f"-{name}"
    out = out or Path("results", file_stem(f"rank-{labels[0]}") + suffix)
    with progress_bar() as progress:
        runner.run(campaign, out, jobs, None, retry_failed, progress, fresh)
    study = open_study(out)
    found = rankings(study)
    for reason in filter(None, map(shown.why_void, found)):
        raise InputError(f"{out}: {reason}")
    try:
        if json:
            print(jsonlib.dumps([shown.as_data(each) for each in found]))
        for each in [] if json else found:
            for grid in shown.tables(each):
                print_grid(grid)
            print(shown.verdict(each), end="\n\n")
        sys.stdout.flush()
    finally:
        print_failures(study)
        announce_records(study, say if json else print)
        if not no_report:
            draw_report(study, (), say if json else print, out)
    if len(found) < len(labels):
        say("An algorithm that has refused every instance has no place.")
    return int(
        len(found) < len(labels) or study.runs.failed[study.runs.algorithm.isin(labels)].any()
    )


def _settings(texts: tuple[str, ...]) -> Document:
    settings = {}
    for key, value in map(setting, texts):
        if key in settings:
            raise InputError(f"--set {key}: is given twice; list its values, as in {key}=[1,2]")
        settings[key] = value
    return settings
