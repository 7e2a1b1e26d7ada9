"""A campaign's list of algorithms, with its grids expanded to labelled variants."""

import enum
import itertools
import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lotbench import limits
from lotbench.algorithms.external.program import as_algorithm
from lotbench.documents import Document
from lotbench.errors import Faults, InputError, show
from lotbench.experiments.ranges import Ranges, read_ranges, some_setting
from lotbench.fields import Name, checked
from lotbench.files.text import fold, pairs_of, plain, tidy
from lotbench.registry import Algorithm, Registry
from lotbench.running import parameters


@dataclass(frozen=True)
class Variant:
    """An algorithm with values for its parameters, under the label that results show."""

    label: str
    algorithm: Algorithm
    parameters: Document
    given: Document
    """The same before they became the algorithm's own types. This is what goes to a worker."""
    ranges: Ranges = field(default_factory=dict)
    """Of the parameters that are still to be tuned."""
    tuning: Document | None = None
    """How its parameters were found, if they were tuned."""


def expand(entry: Any, known: Registry, folder: Path = Path()) -> list[Variant]:
    """The variants of one entry: a name, a registered function, or a table with parameters.

    A command in it starts in ``folder``.
    """
    pairs = pairs_of(entry)
    given: Document = {}
    for key, value in [("name", entry)] if pairs is None else pairs:
        key = fold(key) if fold(str(key)) in ("name", "label", "tune") else str(key)
        if key in given:
            raise InputError(f"the key {key} is repeated, with {show(value)}")
        given[key] = plain(value)
    if "name" not in given:
        raise InputError("name is missing")
    algorithm = _program(given, known, folder) or _find(given.pop("name"), known)
    label = checked("label", given.pop("label"), Name) if "label" in given else None
    # An algorithm may have a parameter of that name, as in earlier releases.
    own = "tune" in parameters.declared(algorithm)[0]
    tune = None if own else given.pop("tune", None)
    grid = {key: values for key, values in given.items() if _is_grid(algorithm, key, values)}
    count = math.prod(map(len, grid.values()))
    if not 0 < count <= limits.VARIANTS:
        raise InputError(
            f"the lists {', '.join(grid)} give {count:,} variants; "
            f"there must be from 1 to {limits.VARIANTS:,}"
        )
    faults = Faults()
    variants = []
    for choice in itertools.product(*grid.values()):
        with faults.collect():
            chosen = given | dict(zip(grid, choice))
            ranges = {} if tune is None else read_ranges(algorithm, chosen, tune)
            values = parameters.validate(algorithm, some_setting(ranges) | chosen)
            values = {key: values[key] for key in chosen}
            # The default of a parameter that is tuned would mislead in the label.
            named = sorted(grid if label else grid.keys() | (values.keys() - ranges.keys()))
            shown = ",".join(f"{key}={_brief(values[key])}" for key in named)
            name = tidy(label or algorithm.name) + (f"[{shown}]" if shown else "")
            variants.append(Variant(name, algorithm, values, chosen, ranges))
    faults.raise_any()
    return variants


def _program(given: Document, known: Registry, folder: Path) -> Algorithm | None:
    """The solver in another language that an entry names, if it does. Its keys leave ``given``."""
    name = given["name"]
    if "command" not in given or not isinstance(name, str):
        return None
    if (taken := known.algorithms.get(tidy(name))) and not taken.gives_way:
        named, open_ended = parameters.declared(taken)
        if "command" in named or (open_ended and not taken.built_in):
            return None  # a parameter of that name, as in earlier releases
        raise InputError(f"name = {show(name)}: is taken; give the command a name of its own")
    listed = given.pop("models", [])
    models = [known.model(str(m)).name for m in (listed if isinstance(listed, list) else [listed])]
    sends = checked("send_instance", given.pop("send_instance", True), bool)
    return as_algorithm(tidy(given.pop("name")), given.pop("command"), folder, models, sends)


def _find(name: object, known: Registry) -> Algorithm:
    if isinstance(name, str):
        return known.algorithm(tidy(name))
    for algorithm in known.algorithms.values():
        if algorithm.function is name:
            return algorithm
    raise InputError(f"{show(name)} is not an algorithm's name, or a table with a name")


def _is_grid(algorithm: Algorithm, key: str, values: object) -> bool:
    """A list is a grid, unless the parameter takes a list: then a list of lists is."""
    if not isinstance(values, list):
        return False
    nested = bool(values) and all(isinstance(value, list) for value in values)
    return nested or not parameters.takes_list(algorithm, key)


def _brief(value: object) -> str:
    if isinstance(value, enum.Enum):
        value = parameters.as_data(value)
    if isinstance(value, str) and value.isprintable():
        return value
    return json.dumps(value, separators=(",", ":"), default=parameters.as_data)
