"""Who did how well. Gaps are those measured; a missing plan shows in the ranks and the counts."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from lotbench.analysis import anytime
from lotbench.analysis.statistics import confidence_interval
from lotbench.analysis.study import Study
from lotbench.experiments.store.reader import Subject

DIGITS = 6
"""Mean gaps, in percent, that agree to so many decimals are a tie."""
NEAR = {"optimal": 0.0, "best-known": 1e-4}
"""By kind of reference, the gap in percent within which a run has reached it."""


@dataclass
class Block:
    """Instances, and the algorithms that have run on every one of them."""

    study: Study
    instances: list[str]
    members: list[str]

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        """Also those of algorithms that have run on only some of the instances."""
        return self.study.compared[self.study.compared.instance.isin(self.instances)]

    @property
    def subjects(self) -> list[Subject]:
        return [self.study.subjects[name] for name in self.instances]

    @functools.cached_property
    def cells(self) -> pd.DataFrame:
        return summarise(self.runs[self.runs.algorithm.isin(self.members)], ["instance"])

    @functools.cached_property
    def observed(self) -> pd.DataFrame:
        """By observation and algorithm, the means over its instances of ``lost`` and ``mean``.

        The ranks, and so the order of the table, and every test rest on these.
        """
        cells = self.cells.reset_index()
        families = self.runs.groupby("instance").observation.first()
        means = cells.groupby([cells.instance.map(families), "algorithm"])[["lost", "mean"]].mean()
        return means.round({"lost": 9, "mean": DIGITS})

    @functools.cached_property
    def ranks(self) -> pd.DataFrame:
        """Observations by algorithms: fewer runs without a plan come first, then the lower mean."""
        return self.observed.fillna(0).groupby(["lost", "mean"]).ngroup().unstack().rank(axis=1)

    @functools.cached_property
    def mean_ranks(self) -> pd.Series:
        """Best first."""
        return self.ranks[self.members].mean().round(9).sort_values(kind="stable")

    @property
    def algorithms(self) -> list[str]:
        """The members, best first."""
        return list(self.mean_ranks.index)

    @property
    def shown(self) -> list[str]:
        """The members in the user's order if there is one, and else best first."""
        return self.members if self.study.ordered else self.algorithms

    @property
    def farthest_from_bound(self) -> float | None:
        """In percent, how far above its optimum any of the references can lie."""
        known = [subject.known for subject in self.subjects]
        if not all(k.bound > 0 for k in known):
            return None
        return max(100 * (k.best / k.bound - 1) for k in known)


def summarise(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """By these columns and the algorithm: ``runs``, ``plans``, ``lost`` (a share) and ``mean``."""
    cells = runs.groupby([*keys, "algorithm"]).gap.agg(runs="size", plans="count", mean="mean")
    return cells.assign(lost=1 - cells.plans / cells.runs)


def blocks(study: Study, model: str, kind: str | None = None) -> Iterator[Block]:
    """Part a model's instances into blocks, the one with most pairings first."""
    runs = study.compared[study.compared.model == model]
    if kind:
        runs = runs[runs.reference_kind == kind]
    left = list(runs.instance.unique())
    coverage = {a: frozenset(own) for a, own in runs.groupby("algorithm").instance.unique().items()}
    while covered := {a: rest for a, own in coverage.items() if (rest := own.intersection(left))}:
        sets = set(covered.values())
        if len(sets) < 50:
            sets |= {a & b for a in sets for b in sets if a & b}

        def merit(shared: frozenset[str]) -> tuple[bool, int, int, list[str]]:
            count = sum(shared <= own for own in covered.values())
            return count > 1, count * len(shared), count, sorted(shared)

        best = max(sets, key=merit)
        members = [a for a in study.algorithms if best <= covered.get(a, frozenset())]
        yield Block(study, [name for name in left if name in best], members)
        left = [name for name in left if name not in best]


def standings(block: Block) -> pd.DataFrame:
    """One row per algorithm. One that is not a member of the block comes last, with no rank."""
    runs = block.runs.assign(
        reached=block.runs.gap <= block.runs.reference_kind.map(NEAR).astype(float),
        to_bound=block.runs.bound_gap_percent.mask(block.runs.failed),
    )
    groups = runs.assign(seconds=runs.seconds.mask(runs.timed_elsewhere)).groupby("algorithm")
    table = groups.agg(
        instances=("instance", "nunique"),
        runs=("gap", "size"),
        plans=("gap", "count"),
        sd=("gap", "std"),
        median=("gap", "median"),
        worst=("gap", "max"),
        reached=("reached", "mean"),
        failed=("failed", "sum"),
        cut_off=("out_of_budget", "sum"),
        least_budget=("budget", "min"),
        budget=("budget", "max"),
        fewest=("evaluations", "min"),
        evaluations=("evaluations", "max"),
        archived=("archived", "any"),
        timed_elsewhere=("timed_elsewhere", "any"),
        seconds=("seconds", "mean"),
        anytime=("anytime_score", "mean"),
    )
    by_instance = runs.groupby(["algorithm", "instance"])[["gap", "to_bound"]].mean()
    table[["mean", "to_bound"]] = by_instance.groupby("algorithm").mean()
    if block.farthest_from_bound is None:
        table["to_bound"] = math.nan
    intervals = {name: _interval(own, len(block.instances)) for name, own in groups}
    table["low"], table["high"] = zip(*map(intervals.get, table.index))
    table["mean_rank"] = block.mean_ranks
    table["rank"] = block.mean_ranks.rank(method="min")
    table["complete"] = table["rank"].notna() & (table.plans == table.runs)
    others = [a for a in block.study.algorithms if a in table.index and a not in block.members]
    return table.loc[[*block.shown, *others]]


def _interval(runs: pd.DataFrame, instances: int) -> tuple[float, float]:
    """Over independent instances or families; for a single instance, over its seeds."""
    found = runs[runs.gap.notna()]
    if instances == 1:
        return confidence_interval(found.gap, found.index)
    means = found.groupby("instance").agg(gap=("gap", "mean"), observation=("observation", "first"))
    return confidence_interval(means.gap, means.observation)


def efforts(block: Block) -> dict[float, pd.DataFrame]:
    """For each target gap, the expected evaluations or seconds by algorithm."""
    study = block.study
    return {
        target: anytime.expected_effort(block.runs, study.traces, target, study.effort)
        for target in anytime.TARGETS
    }
