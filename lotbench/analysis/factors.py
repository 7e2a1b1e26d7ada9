"""Mean gaps by the levels of one or two of the instances' fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lotbench.analysis.comparison import DIGITS, summarise
from lotbench.analysis.study import Study
from lotbench.errors import InputError, show, unknown
from lotbench.experiments.suites import class_of, suite_of
from lotbench.wording import natural


@dataclass
class Breakdown:
    model: str
    keys: list[str]
    levels: list[tuple[object, ...]]
    instances: list[list[str]]
    """For each level."""
    algorithms: list[str]
    cells: pd.DataFrame
    """By the level's number and the algorithm: the columns of ``summarise``; ``complete`` if it has
    a plan from every run on every instance; ``best`` if it is the lowest of several such."""


def chosen_keys(study: Study, model: str, by: Sequence[str]) -> list[list[str]]:
    """The user's fields, or else each factor of a design that has several levels."""
    if len(by) > 2 or len(set(by)) < len(by):
        raise InputError(f"by = {show(list(by))}: must be one field, or two different ones")
    for key in by:
        if key not in study.fields:
            raise InputError(f"by: {unknown('field', key, study.fields.columns)}")
    if by:
        return [list(by)]
    own = [subject for subject in study.subjects.values() if subject.model == model]
    names = dict.fromkeys(key for subject in own for key in subject.factors)
    fields = study.fields.loc[[subject.name for subject in own]]
    return [[key] for key in names if key in fields and fields[key].nunique() > 1]


def breakdowns(study: Study, model: str, by: Sequence[str]) -> list[Breakdown]:
    found = (
        break_down(study, model, keys, study.fields[keys].dropna().apply(tuple, axis=1))
        for keys in chosen_keys(study, model, by)
    )
    return [breakdown for breakdown in found if breakdown.levels]


def by_instance(study: Study, model: str) -> Breakdown:
    return break_down(study, model, ["instance"], {name: (name,) for name in study.subjects})


def by_size(study: Study, model: str) -> Breakdown:
    """Or by class, for a suite: its classes differ in more than size."""
    if all(suite_of(name) for name, s in study.subjects.items() if s.model == model):
        return break_down(study, model, ["class"], {n: (class_of(n),) for n in study.subjects})
    return break_down(study, model, ["parts"], {n: (s.size,) for n, s in study.subjects.items()})


def break_down(study: Study, model: str, keys: list[str], level_of: Any) -> Breakdown:
    runs = study.compared[study.compared.model == model]
    level_of = {name: level_of[name] for name in runs.instance.unique() if name in level_of}
    levels = sorted(set(level_of.values()), key=lambda values: list(map(_sortable, values)))
    place = {values: number for number, values in enumerate(levels)}
    runs = runs[runs.instance.isin(list(level_of))]
    runs = runs.assign(level=runs.instance.map({n: place[v] for n, v in level_of.items()}))
    cells = summarise(runs, ["level"])
    instances = runs.groupby("level").instance.unique()
    covered = runs.groupby(["level", "algorithm"]).instance.nunique()
    cells["partial"] = covered < covered.index.get_level_values("level").map(instances.map(len))
    cells["complete"] = (cells.lost == 0) & ~cells.partial
    rivals = cells["mean"].round(DIGITS).where(cells.complete)
    groups = rivals.groupby("level")
    cells["best"] = (rivals == groups.transform("min")) & (groups.transform("size") > 1)
    present = set(runs.algorithm)
    algorithms = [label for label in study.algorithms if label in present]
    return Breakdown(model, keys, levels, [list(own) for own in instances], algorithms, cells)


def _sortable(value: object) -> tuple[object, ...]:
    return (1, natural(value)) if isinstance(value, str) else (0, value)
