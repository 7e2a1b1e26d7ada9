"""Factorial designs: instances from levels of fields, generated or as variations of a base."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from lotbench import limits
from lotbench.documents import Document
from lotbench.errors import InputError, show
from lotbench.fields import Name, Range, Seed, checked
from lotbench.files.instances import bundled_family
from lotbench.files.notices import notice
from lotbench.files.records import entry_type, read_field
from lotbench.files.text import fold, pairs_of, plain
from lotbench.modelling.instance import Instance
from lotbench.registry import Registry
from lotbench.registry.generation import field_of, generate_from, generator_options, varied
from lotbench.wording import level

OWN_KEYS = ("generate", "base", "replicates", "seed", "name", "family", "tight", "tightness")


@dataclass(frozen=True)
class Tags:
    """What a campaign says of an instance, apart from its content."""

    family: str | None = None
    """Instances of one family are variations of each other, and count as one observation."""
    factors: Document = field(default_factory=dict)
    """Its levels in a design."""


Tagged = tuple[Instance, Tags]


def is_design(entry: object) -> bool:
    keys = {fold(str(key)) for key, _ in pairs_of(entry) or ()}
    return "model" not in keys and not keys.isdisjoint(["generate", "base"])


def expand_design(
    entry: Any, known: Registry, read: Callable[[object], list[Instance]]
) -> list[Tagged]:
    """``read`` gives the instances that a base stands for."""
    given: Document = {}
    for written, value in pairs_of(entry) or ():
        if (key := fold(written) if fold(written) in OWN_KEYS else written) in given:
            raise InputError(f"the key {key} is repeated, with {show(value)}")
        given[key] = plain(value)
    if "generate" in given and "base" in given:
        raise InputError("give either generate or base, not both")
    name, family = (
        checked(k, given.pop(k), Name) if k in given else None for k in ("name", "family")
    )
    if "generate" in given:
        found = _generated(given, known, name)
    else:
        scoring_keys = read(given.pop("base"))
        found = itertools.chain.from_iterable(
            _variations(base, given, name) for base in scoring_keys
        )
    return [(instance, Tags(family or tags.family, tags.factors)) for instance, tags in found]


def _generated(given: Document, known: Registry, name: str | None) -> Iterator[Tagged]:
    """A replicate has one seed in all cells, and so the same draws."""
    model = known.model(checked("generate", given.pop("generate"), str))
    count = checked(
        "replicates", given.pop("replicates", 1), Annotated[int, Range(1, limits.GENERATED)]
    )
    first = checked("seed", given.pop("seed", 0), Seed)
    grid = cells(model.instance_type, given, count, generator_options(model))
    for key in model.instance_type.problem_type.redrawn_by:
        if len({cell.get(key) for cell in grid}) > 1:
            notice(
                f"with another number of {key}, {model.name} draws its other fields anew, so these "
                "cells differ in more than that; set the fields that must stay the same"
            )
    for cell in grid:
        options = {key: value for key, value in cell.items() if key != "tight"}
        for seed in range(first, first + count):
            instance = generate_from(
                model, seed, checked("tight", cell.get("tight", False), bool), options
            )
            tags = Tags(f"{model.name}-s{seed}", cell)
            yield _named(instance, name or model.name, cell, f"s{seed}"), tags


def _variations(base: Instance, given: Document, name: str | None) -> Iterator[Tagged]:
    family = bundled_family(base.name, base.content_key) or base.name
    for cell in cells(type(base), given):
        instance = varied(base, cell, np.random.default_rng(0))
        yield _named(instance, name or base.name, cell), Tags(family, cell)


def cells(
    kind: type[Instance], given: Document, replicates: int = 1, options: Iterable[str] = ()
) -> list[Document]:
    """Every combination. A list is levels; for a field that takes a list, a list of lists is."""
    levels = {}
    for key, values in given.items():
        name, place = field_of(kind, key) or ("", None)
        whole_field = name and place is None and key not in options
        listed = whole_field and entry_type(kind.model_fields[name].annotation)
        several = isinstance(values, list | tuple | range | np.ndarray)
        if not several or (listed and not all(isinstance(v, list | tuple) for v in values)):
            values = [values]
        values = [v.item() if isinstance(v, np.generic) else v for v in values]
        if whole_field:
            values = [read_field(kind, name, value) for value in values]
        if not values or len({level(value) for value in values}) < len(values):
            raise InputError(f"{key} = {show(values)}: must list one level or more, each once")
        levels[key] = values
    if (count := replicates * math.prod(map(len, levels.values()))) > limits.GENERATED:
        raise InputError(f"it makes {count:,} instances; the limit is {limits.GENERATED:,}")
    return [dict(zip(levels, values)) for values in itertools.product(*levels.values())]


def _named(instance: Instance, stem: str, cell: Document, *ending: str) -> Instance:
    name = "-".join([stem, *(f"{key}={level(value)}" for key, value in cell.items()), *ending])
    if len(name) > limits.NAME_LENGTH:
        name = f"{name[: limits.NAME_LENGTH - 9]}-{instance.content_key[:8]}"
    return instance.replace(name=name)
