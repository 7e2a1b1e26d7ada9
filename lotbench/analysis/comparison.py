"""Who did how well, on terms that flatter nobody. Every table and figure is drawn from here."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

from lotbench.experiments.store.reader import Contents, Row
from lotbench.problems.arrays import Floats
from lotbench.wording import plural

PENALTY = 100.0
"""A run that failed or found no plan counts as the instance's worst gap plus this many points."""
DIGITS = 6
"""Mean gaps, in percent, that agree to so many decimals are a tie."""
NEAR_BEST_KNOWN = 1e-4
"""The gap, in percent, within which a run has reached a value that is not a proved optimum."""
CHARGE_NOTE = (
    "Includes runs that failed or found no plan. Each counts as the worst gap on its instance "
    f"plus {PENALTY:g} points."
)
REFERENCES = {"optimal": "the proved optimum", "best-known": "the best known value (not proved)"}


@dataclass(frozen=True)
class Block:
    """Instances, and the algorithms that have run on every one of them."""

    instances: list[str]
    algorithms: list[str]


@dataclass(frozen=True)
class Standing:
    """One line of a table. Gaps are in percent; the mean weighs all instances alike."""

    algorithm: str
    rank: int | None
    """None for an algorithm that has run on only some of the table's instances."""
    instances: int
    runs: int
    mean: float
    median: float
    worst: float
    to_bound: float | None
    reached: float
    """The percentage of runs at the reference."""
    feasible: int
    failed: int
    evaluations: float
    seconds: float

    @property
    def charged(self) -> bool:
        return self.feasible < self.runs


@dataclass(frozen=True)
class Table:
    model: str
    kind: str
    instances: int
    standings: list[Standing]

    @property
    def title(self) -> str:
        count = plural(self.instances, "instance")
        return f"{self.model}: gap in % to {REFERENCES[self.kind]}, {count}"


def sound(row: Row) -> bool:
    return not row.failed and row.gap_percent is not None


class Comparison:
    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        # An instance listed under two names is one piece of evidence.
        firsts = {s.basis: s.name for s in reversed(contents.subjects.values())}
        self.subjects = {
            name: s
            for name, s in contents.subjects.items()
            if s.known.kind and firsts[s.basis] == name
        }
        self.cells: dict[tuple[str, str], list[Row]] = defaultdict(list)
        self.coverage: dict[str, set[str]] = defaultdict(set)
        self._worst: dict[str, float] = defaultdict(float)
        for row in contents.rows:
            if row.instance in self.subjects:
                self.cells[row.instance, row.algorithm].append(row)
                self.coverage[row.algorithm].add(row.instance)
                self._worst[row.instance] = max(self._worst[row.instance], row.gap_percent or 0.0)
        self.models = list(dict.fromkeys(s.model for s in contents.subjects.values()))

    def gap(self, row: Row) -> float:
        return (row.gap_percent or 0.0) if sound(row) else self.charge(row.instance)

    def charge(self, instance: str) -> float:
        return self._worst[instance] + PENALTY

    def score(self, instance: str, algorithm: str) -> float:
        """The mean gap over seeds."""
        return fmean(map(self.gap, self.cells[instance, algorithm]))

    def mean(self, instances: list[str], algorithm: str) -> float:
        """The mean gap over seeds, then over instances."""
        return fmean(self.score(instance, algorithm) for instance in instances)

    def runs(self, instances: list[str], algorithm: str) -> list[Row]:
        return [row for instance in instances for row in self.cells[instance, algorithm]]

    def scores(self, block: Block) -> Floats:
        """One row per instance and one column per algorithm."""
        table = [[self.score(i, a) for a in block.algorithms] for i in block.instances]
        return np.round(table, DIGITS)

    def instances(self, model: str | None = None, kind: str | None = None) -> list[str]:
        return [
            name
            for name, s in self.subjects.items()
            if model in (None, s.model) and kind in (None, s.known.kind)
        ]

    def blocks(self, instances: Iterable[str]) -> Iterator[Block]:
        """Part the instances into blocks, the one with most pairings first, each in rank order."""
        left = list(instances)
        while covered := {
            a: c for a, own in self.coverage.items() if (c := own.intersection(left))
        }:
            sets = {frozenset(own) for own in covered.values()}
            sets |= {a & b for a in sets for b in sets if a & b} if len(sets) < 50 else set()

            def merit(shared: frozenset[str]) -> tuple[bool, int, int, list[str]]:
                count = sum(shared <= own for own in covered.values())
                return count > 1, count * len(shared), count, sorted(shared)

            best = max(sets, key=merit)
            names = [name for name in left if name in best]
            algorithms = [a for a in self.contents.algorithms if best <= covered.get(a, set())]
            algorithms.sort(key=lambda a: round(self.mean(names, a), DIGITS))
            yield Block(names, algorithms)
            left = [name for name in left if name not in best]

    def tables(self, model: str) -> list[Table]:
        return [
            self._table(model, kind, block)
            for kind in REFERENCES
            for block in self.blocks(self.instances(model, kind))
        ]

    def _table(self, model: str, kind: str, block: Block) -> Table:
        means = [round(self.mean(block.instances, a), DIGITS) for a in block.algorithms]
        ranks = {a: means.index(mean) + 1 for a, mean in zip(block.algorithms, means)}
        standings = [
            self._standing(algorithm, ranks.get(algorithm), own, kind)
            for algorithm in dict.fromkeys([*block.algorithms, *self.contents.algorithms])
            if (own := [i for i in block.instances if (i, algorithm) in self.cells])
        ]
        return Table(model, kind, len(block.instances), standings)

    def _standing(
        self, algorithm: str, rank: int | None, instances: list[str], kind: str
    ) -> Standing:
        rows = self.runs(instances, algorithm)
        gaps = [self.gap(row) for row in rows]
        scores = [self.score(instance, algorithm) for instance in instances]
        known = [self.subjects[instance].known for instance in instances]
        to_bound = None
        if kind != "optimal" and all(0 < k.bound < math.inf for k in known):
            to_bound = fmean((100 + gap) * k.best / k.bound - 100 for gap, k in zip(scores, known))
        near = 0.0 if kind == "optimal" else NEAR_BEST_KNOWN
        return Standing(
            algorithm=algorithm,
            rank=rank,
            instances=len(instances),
            runs=len(rows),
            mean=fmean(scores),
            median=median(gaps),
            worst=max(gaps),
            to_bound=to_bound,
            reached=100 * fmean(gap <= near for gap in gaps),
            feasible=sum(map(sound, rows)),
            failed=sum(row.failed for row in rows),
            evaluations=fmean(row.evaluations for row in rows),
            seconds=fmean(row.seconds for row in rows),
        )
