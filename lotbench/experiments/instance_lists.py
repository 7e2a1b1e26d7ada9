"""A campaign's lists of instances: files, globs, bundled names, inline tables and designs."""

import dataclasses
import fnmatch
import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lotbench.errors import Faults, InputError, show
from lotbench.experiments.designs import Tagged, Tags, expand_design, is_design
from lotbench.files.instances import DATA, bundled, read_instances
from lotbench.files.sheets import split_sheet
from lotbench.files.text import pairs_of, plain, tidy
from lotbench.modelling.instance import Instance
from lotbench.registry import Registry
from lotbench.wording import natural

LATER = ("standard-train-", "timed-train-", "standard-", "timed-")
"""Globs from before these instances were bundled must keep their meaning. So only one that starts
with an instance's own prefix can match it, and a user's files come first."""


def resolve(campaign: Path, entry: str | os.PathLike[str]) -> Path:
    """Relative to the campaign's file, with either kind of slash."""
    return campaign.parent / os.path.expanduser(tidy(os.fspath(entry))).replace("\\", "/")


def read_list(
    entries: list[object], known: Registry, path: Path, place: str, faults: Faults
) -> list[Tagged]:
    """By name. ``place`` names the list."""

    def read_all(entry: object) -> list[Instance]:
        return [i for source in _matches(entry, path) for i in _read(source, known, path)]

    found: dict[str, tuple[Instance, Tags, str]] = {}
    for number, entry in enumerate(entries, 1):
        here = f"{place}[{number}]"
        sources: list[object] = []
        with faults.collect(f"{here}: "):
            sources = list(_matches(entry, path))
        for source in sources:
            origin = str(source) if isinstance(source, Path | str) else here
            with faults.collect("" if isinstance(source, Path) else f"{here}: "):
                if is_design(source):
                    tagged = expand_design(source, known, read_all)
                else:
                    tagged = [(instance, Tags()) for instance in _read(source, known, path)]
                for instance, tags in tagged:
                    first, _, other = found.setdefault(instance.name, (instance, tags, origin))
                    if first.content_key != instance.content_key:
                        faults.add(
                            f"{place}: two different instances have the name "
                            f"{show(instance.name)}: {other} and {origin}"
                        )
    return [found[name][:2] for name in sorted(found, key=natural)]


def with_families(tags: dict[str, Tags], families: Any) -> dict[str, Tags]:
    """``families`` is a table from each family's name to globs over the instances' names."""
    if (pairs := pairs_of(families)) is None:
        raise InputError(f'{show(families)} must be a table, as in {{ presses = ["press-*"] }}')
    tags = dict(tags)
    for family, patterns in pairs:
        for pattern in map(
            str, plain(patterns) if isinstance(patterns, list | tuple) else [patterns]
        ):
            if not (names := [pattern] if pattern in tags else fnmatch.filter(tags, pattern)):
                raise InputError(f"{family}: {show(pattern)} matches no instance of the campaign")
            tags |= {name: dataclasses.replace(tags[name], family=str(family)) for name in names}
    return tags


def _prefix_of(name: str) -> str:
    return next((prefix for prefix in LATER if name.startswith(prefix)), "")


def _bundled(pattern: str) -> list[str]:
    """``small-learning-*`` means the model learning, and so leaves out learning-wear."""
    names = fnmatch.filter(bundled(), pattern)
    names = [name for name in names if pattern.startswith(_prefix_of(name))]
    return [name for name in names if f"-{bundled()[name]['model']}-" in pattern] or names


def _matches(entry: object, campaign: Path) -> Iterator[object]:
    """What an entry stands for: paths, bundled names, or itself."""
    if not isinstance(entry, str | os.PathLike):
        yield entry
    elif os.path.isfile(split_sheet(path := resolve(campaign, entry))[0]):
        yield path
    elif not re.search(r"[*?\[]", text := tidy(os.fspath(entry))):
        yield path if split_sheet(path)[0].suffix and text not in bundled() else text
    else:
        pattern = os.path.expanduser(text).replace("\\", "/")
        hits = [
            campaign.parent / p
            for p in glob.glob(pattern, root_dir=campaign.parent, recursive=True)
        ]
        # Excel keeps a lock file named ~$... beside an open workbook.
        files = [p for p in hits if p.is_file() and p != campaign and not p.name.startswith("~$")]
        names = _bundled(text)
        if campaign.is_relative_to(DATA) or (
            names and not Path(text).suffix and not text.startswith(LATER)
        ):
            files = []
        if not (files or names):
            raise InputError(f"{show(text)} matches no file and no bundled instance")
        yield from sorted(files) or names


def _read(source: Any, known: Registry, campaign: Path) -> list[Instance]:
    if isinstance(source, Instance):
        instances = [source.as_now_defined()]
    else:
        folder = Path() if isinstance(source, Path) else campaign.parent
        instances = read_instances(source, known, folder)
    return [i if i.name else i.replace(name=f"{i.model}-{i.content_key[:6]}") for i in instances]
