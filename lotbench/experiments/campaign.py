"""Reads a campaign, and reports all of its faults before anything runs."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import model_validator

from lotbench import limits
from lotbench.documents import Keywords
from lotbench.errors import Faults, InputError, show, unknown
from lotbench.experiments.designs import Tags
from lotbench.experiments.instance_lists import read_list, resolve, with_families
from lotbench.experiments.parameter_grids import Variant, expand
from lotbench.experiments.solve import DEFAULT_EVALUATIONS, unreachable_budget
from lotbench.fields import Evaluations, OptionalName, Range, Seconds, Seed
from lotbench.files.instances import bundled_campaigns
from lotbench.files.records import Reading
from lotbench.files.text import Pairs, fold, pairs_of, read_document
from lotbench.modelling.instance import Instance, Record
from lotbench.plugins import with_plugins
from lotbench.registry import Registry
from lotbench.wording import natural

Source = Keywords | str | os.PathLike[str]
LISTS = ("instances", "algorithms", "plugins", "training", "archives")


class Options(Record):
    """The keys of a campaign file that hold one value."""

    name: OptionalName = ""
    description: str = ""
    evaluations: Evaluations = DEFAULT_EVALUATIONS
    seconds: Seconds = 600.0
    reference_seconds: Annotated[float, Range(0, limits.SECONDS)] = 30.0
    memory_mb: Annotated[float, Range(1, 1e9)] | None = None
    evaluations_per_part: Annotated[float, Range(0, 1e7, open_low=True)] | None = None
    cpu_seconds: Seconds | None = None
    calibrated: bool = False
    trials: Annotated[int, Range(1, 100_000)] = 40
    max_batches: Annotated[int, Range(1, limits.BATCHES)] | None = None

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.evaluations_per_part and "evaluations" in self.model_fields_set:
            raise ValueError("give either evaluations or evaluations_per_part, not both")
        if self.cpu_seconds and (
            self.evaluations_per_part or "evaluations" in self.model_fields_set
        ):
            raise ValueError("give either cpu_seconds or a budget of evaluations, not both")
        if self.calibrated and not self.cpu_seconds:
            raise ValueError("calibrated = true scales cpu_seconds, which is missing")
        if self.cpu_seconds and self.seconds < self.cpu_seconds:
            raise ValueError(
                f"seconds = {self.seconds:g} would end runs before cpu_seconds = "
                f"{self.cpu_seconds:g}; raise it"
            )
        return self

    def budget_for(self, instance: Instance) -> int:
        """A searcher's evaluations on this instance."""
        if self.cpu_seconds:
            return unreachable_budget(self.cpu_seconds)
        if self.evaluations_per_part is None:
            return self.evaluations
        return min(max(round(self.evaluations_per_part * instance.size), 1), limits.EVALUATIONS)


class _SeedCount(Record):
    seeds: Annotated[int, Range(1, limits.RUNS)] = 1


class _SeedList(Record):
    seeds: tuple[Seed, ...]


@dataclass(frozen=True)
class Campaign:
    """A campaign file, read and checked."""

    place: str
    options: Options
    instances: list[Instance]
    """Sorted by name, like the variants and the seeds: the order of the lists means nothing."""
    variants: list[Variant]
    seeds: list[int]
    known: Registry
    tags: dict[str, Tags] = field(default_factory=dict)
    """By the name of an instance."""
    training: list[Instance] = field(default_factory=list)
    archives: list[Path] = field(default_factory=list)
    ranked: list[str] = field(default_factory=list)
    """For ``rank``, the labels whose places are asked for."""
    further_seeds: list[int] = field(default_factory=list)
    """With which only those run."""


def read_campaign(source: Source, known: Registry | None = None) -> Campaign:
    """Read a campaign from a file, a bundled name or a dictionary.

    ``known`` has its plug-ins, if the caller has loaded them already.
    """
    path, place, data = _open(source)
    faults = Faults()
    lists, rest, seeding = _sort_keys(data, place, faults)
    options = Options()
    seeds = [0]
    with faults.collect():
        options = Reading(place).build(Options, rest)
    with faults.collect():
        seeds = _seeds(seeding, place)
    files, archives = (
        _paths(lists[key], path, f"{place}: {key}", faults) for key in ("plugins", "archives")
    )
    known = known or with_plugins(files, faults)
    tagged, for_training = (
        read_list(lists[key], known, path, f"{place}: {key}", faults)
        for key in ("instances", "training")
    )
    instances = [i for i, _ in tagged]
    training = [i for i, _ in for_training]
    tags = {instance.name: own for instance, own in tagged}
    with faults.collect(f"{place}: families: "):
        tags = (
            with_families(tags, lists["families"][0])
            if lists["families"] and not faults.found
            else tags
        )
    variants = read_variants(lists["algorithms"], known, path.parent, place, faults)
    runs = len(instances) * sum(1 if v.algorithm.deterministic else len(seeds) for v in variants)
    if runs > limits.RUNS:
        faults.add(f"{place}: it has {runs:,} runs; the limit is {limits.RUNS:,}")
    faults.raise_any()
    _check_tuning(place, variants, instances, training)
    options = options.model_copy(update={"name": options.name or path.stem})
    return Campaign(place, options, instances, variants, seeds, known, tags, training, archives)


def read_variants(
    entries: Sequence[object], known: Registry, folder: Path, place: str, faults: Faults
) -> list[Variant]:
    """The variants that the entries of a campaign's ``algorithms`` stand for, sorted by label."""
    variants: list[Variant] = []
    for number, entry in enumerate(entries, 1):
        with faults.collect(f"{place}: algorithms[{number}]: "):
            variants += expand(entry, known, folder)
    for label, uses in Counter(variant.label for variant in variants).items():
        if uses > 1:
            faults.add(f"{place}: algorithms: {show(label)} is listed {uses} times")
    return sorted(variants, key=lambda variant: natural(variant.label))


def _paths(entries: list[object], campaign: Path, place: str, faults: Faults) -> list[Path]:
    paths = []
    for entry in entries:
        if isinstance(entry, str | os.PathLike):
            paths.append(resolve(campaign, entry))
        else:
            faults.add(f"{place}: {show(entry)} is not the name of a file")
    return list(dict.fromkeys(paths))


def _check_tuning(
    place: str, variants: list[Variant], instances: list[Instance], training: list[Instance]
) -> None:
    """Refuse tuning that has no training instances, or that would train on a test instance."""
    tuned = [variant.label for variant in variants if variant.ranges]
    if tuned and not training:
        raise InputError(f"{place}: training is missing; {tuned[0]} needs instances to be tuned on")
    tested = {instance.content_key: instance.name for instance in instances}
    if shared := [i for i in training if i.content_key in tested]:
        raise InputError(
            *(
                f"{place}: training: {show(i.name)} is the test instance "
                f"{show(tested[i.content_key])}; "
                "tune on others, such as a design with another seed"
                for i in shared
            )
        )


def _open(source: Source) -> tuple[Path, str, object]:
    if isinstance(source, Mapping):
        return Path("campaign"), "campaign", dict(source)
    path = Path(os.path.expanduser(source))
    text = os.fspath(source)
    if not os.path.isfile(path) and text in bundled_campaigns():
        path = bundled_campaigns()[text]
    elif not os.path.exists(path) and not path.suffix:
        raise InputError(unknown("campaign", text, bundled_campaigns()))
    return path, text, read_document(path)


def _sort_keys(
    data: Any, place: str, faults: Faults
) -> tuple[dict[str, list[object]], Pairs, Pairs]:
    """The lists, the options, and what is said of the seeds."""
    if (pairs := pairs_of(data)) is None or any(fold(str(key)) == "model" for key, _ in pairs):
        raise InputError(f"{place}: this is no campaign; one lists instances and algorithms")
    lists: dict[str, list[Any]] = {}
    rest = Pairs()
    seeding = Pairs()
    keys = [*LISTS, "seeds", "families", *Options.model_fields]
    for written, value in pairs:
        key = fold(str(written))
        if key not in map(fold, keys):
            faults.add(f"{place}: {unknown('key', written, keys)}")
        elif key in lists:
            faults.add(f"{place}: the key {key} is repeated, with {show(value)}")
        elif key == "families":
            lists[key] = [value]
        elif key in LISTS:
            single = pairs_of(value) is not None or not isinstance(value, list | tuple)
            lists[key] = [value] if single else list(value)
        else:
            (seeding if key == "seeds" else rest).append((written, value))
    for key in LISTS[:2]:
        if not lists.get(key):
            faults.add(f"{place}: {key} is {'empty' if key in lists else 'missing'}")
    return {key: lists.get(key, []) for key in (*LISTS, "families")}, rest, seeding


def _seeds(pairs: Pairs, place: str) -> list[int]:
    if not pairs or not isinstance(listed := pairs[0][1], list | tuple | range):
        return list(range(Reading(place).build(_SeedCount, pairs).seeds))
    if not 0 < len(listed) <= limits.RUNS:
        raise InputError(f"{place}: seeds: must list from 1 to {limits.RUNS:,} seeds")
    if isinstance(listed, range):
        pairs[0] = "seeds", list(listed)
    seeds = Counter(Reading(place).build(_SeedList, pairs).seeds)
    if repeated := [seed for seed, uses in seeds.items() if uses > 1]:
        raise InputError(f"{place}: seeds: {repeated[0]} is listed twice")
    return sorted(seeds)
